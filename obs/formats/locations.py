"""Finding files: in directories, by wildcards, and in archives whose paths hold the date."""

import glob
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from obs.config.settings import Location
from obs.data.times import ALL_TIME, Period, to_datetime64

_TIME = re.compile(r"\{time:([^}]*)\}")
_DIGITS = {"Y": 4, "y": 2, "m": 2, "d": 2, "j": 3, "H": 2, "M": 2, "S": 2}
# Files run past midnight, and some are named in local time.
_SLACK = timedelta(days=1)


def walk(directory: Path) -> Iterator[Path]:
    """The files below a directory, by name, without hidden ones. Links are followed, each once."""
    seen = set()

    def refuse(error: OSError) -> None:
        raise error

    for root, directories, names in os.walk(directory, onerror=refuse, followlinks=True):
        seen.add(os.path.realpath(root))
        directories[:] = sorted(
            name for name in directories if name[0] != "." and os.path.realpath(Path(root, name)) not in seen
        )
        yield from (path for name in sorted(names) if name[0] != "." and (path := Path(root, name)).is_file())


def is_pattern(location: Location) -> bool:
    """Whether it stands for any number of paths."""
    return not location.path.exists() and bool(re.search(r"[*?\[]|\{time:", location.written))


def matches(location: Location, period: Period = ALL_TIME) -> list[Path]:
    """The files and directories that fit a pattern, less those whose date is far from `period`."""
    # Each directive becomes one private character, which neither glob nor re takes for syntax.
    marks = {letter: chr(0xE000 + index) for index, letter in enumerate(_DIGITS)}

    def marked(match: re.Match[str]) -> str:
        return re.sub("%(.)", lambda m: marks.get(m[1], "*"), match[1].replace("%F", "%Y-%m-%d"))

    template = _TIME.sub(marked, os.path.expanduser(location.written))
    wildcards = template.translate({ord(marks[letter]): "[0-9]" * n for letter, n in _DIGITS.items()})
    letters = [letter for mark in template for letter in _DIGITS if marks[letter] == mark]
    expression = re.escape(template.replace(os.sep, "/")).replace(r"\*", ".*?").replace(r"\?", ".")
    expression = expression.translate({ord(marks[letter]): rf"(\d{{{n}}})" for letter, n in _DIGITS.items()})
    found = []
    for name in sorted(glob.glob(wildcards, root_dir=location.base or None, recursive=True)):
        match = re.fullmatch(expression, name.replace(os.sep, "/"))
        if not match or _may_hold(dict(zip(letters, map(int, match.groups()), strict=True)), period):
            found.append(Location(name, location.base).path)
    return found


def files_at(location: Location, period: Period = ALL_TIME) -> Iterator[Path]:
    """The files that exist at or below a path or pattern."""
    for path in matches(location, period) if is_pattern(location) else [location.path]:
        with suppress(FileNotFoundError):  # a directory may go while it is searched
            yield from walk(path) if path.is_dir() else filter(Path.is_file, [path])


def _may_hold(fields: dict[str, int], period: Period) -> bool:
    if not fields.keys() & {"Y", "y"}:
        return True
    year = fields.get("Y") or fields.get("y", 0) + (1900 if fields.get("y", 0) >= 70 else 2000)
    has_day = "j" in fields or fields.keys() >= {"m", "d"}
    try:
        start = (
            datetime(year, 1, 1) + timedelta(fields["j"] - 1)
            if "j" in fields
            else datetime(year, fields.get("m", 1), fields.get("d", 1) if has_day else 1)
        )
        end = start + timedelta(1 if has_day else 31 if "m" in fields else 366)
        return bool(to_datetime64(start - _SLACK) < period.end and to_datetime64(end + _SLACK) > period.start)
    except (ValueError, OverflowError):
        return True
