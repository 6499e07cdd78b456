"""Cells to times, however they are spelt.

Cells that differ only in their digits have one shape. A pattern is matched once for each shape, and the
digits of all its cells are then read at once.
"""

import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from obs.data.times import TIME, from_seconds
from obs.errors import InputError
from obs.physics.arrays import Array

_WIDTH = 48  # no time is longer
_MONTHS = {
    name: number
    for number, names in enumerate(
        ("jan", "feb", "mar mrz", "apr", "may mai", "jun", "jul", "aug", "sep", "oct okt", "nov", "dec dez"),
        1,
    )
    for name in names.split()
}
_ZONE = r"(?: ?(?P<z>z|(?:utc|gmt)?[+-]00(?::?00)?|utc|gmt))?"
_SECONDS = r"(?:[:.](?P<S>00?)(?:[.,](?P<f>0+))?)?"
_CLOCK = rf"(?:(?:t|_|[ ,]+)(?P<H>00?)[:.h](?P<M>00){_SECONDS}(?: ?(?P<p>[ap])\.?m\.?)?)?{_ZONE}"
_USUAL = [
    r"(?P<Y>0000)[-/. ](?P<m>00?)[-/. ](?P<d>00?)" + _CLOCK,
    r"(?P<Y>0000) (?P<m>00?) (?P<d>00?) (?P<H>00?) (?P<M>00?)(?: (?P<S>00?)(?:\.(?P<f>0+))?)?",
    r"(?P<Y>0000)(?P<m>00)(?P<d>00)[t _]?(?P<H>00)(?P<M>00)(?P<S>00)?" + _ZONE,
    r"(?P<Y>0000)(?P<m>00)(?P<d>00)" + _CLOCK,
    r"(?P<d>00?)\. ?(?P<m>00?)\. ?(?P<Y>0000)" + _CLOCK,
    r"(?P<first>00?)[-/](?P<second>00?)[-/](?P<Y>0000)" + _CLOCK,
    r"(?P<d>00?)[-/. ]*(?P<b>[a-z]{3})[a-z]*[-/., ]*(?:(?P<Y>0000)|(?P<y>00))" + _CLOCK,
    r"(?P<b>[a-z]{3})[a-z]*[. ]+(?P<d>00?),? (?P<Y>0000)" + _CLOCK,
]
# Match one separator only, so that a garbled digit beside it is not taken for part of it.
_SEPARATOR = r"\s*[-/.:,;|]\s*|\s+|_"
_SHORT_YEAR = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d\d(?!\d)")
_FIELDS = {
    "Y": "(?P<Y>0000)",
    "j": "(?P<j>0{1,3})",
    "f": "(?P<f>0+)",
    "p": r"(?P<p>[ap])\.?m\.?",
    "b": "(?P<b>[a-z]{3})[a-z]*",
    "B": "(?P<b>[a-z]{3})[a-z]*",
    "z": "",
}
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "us")
_YEARS = (1900, 2200)


class Times(NamedTuple):
    """Times, NaT where unreadable. Those that stated their zone are `in_utc`; the others are as written."""

    values: Array
    in_utc: Array


def as_bytes(cells: Sequence[str]) -> Array:
    """Cells in the compact form that `to_times` takes."""
    width = min(_WIDTH, max(map(len, cells), default=0) + 1)
    try:
        return np.array(cells, f"S{width}")
    except UnicodeEncodeError:
        plain = (" ".join(cell.split()).encode("ascii", "replace") for cell in cells)
        return np.array(list(plain), f"S{width}")


def to_times(cells: Array, pattern: str | None = None, guess: bool = True) -> Times:
    """Times from `as_bytes` cells, by a strftime `pattern` or, where that does not fit, by the usual forms.

    Raises `InputError` if the order of day and month cannot be told. Without `guess`, only the pattern counts.
    """
    if guess and (counted := _counted(cells, pattern)) is not None:
        return counted
    codes = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), cells.itemsize)
    shapes = np.where(codes - np.uint8(48) < 10, np.uint8(48), codes).view(cells.dtype)[:, 0]
    times = Times(np.full(len(cells), "NaT", TIME), np.zeros(len(cells), bool))
    found, forms = [], _forms(pattern)[: None if guess else 1]
    for shape, rows in _groups(shapes):
        text = shape.decode("latin-1").lower()
        if match := next(filter(None, (form.fullmatch(text) for form in forms)), None):
            found.append((rows, match, _fields(match, codes[rows])))
    if (
        guess
        and not found
        and len(cells)
        and _SHORT_YEAR.match(example := cells[0].decode("latin-1").strip())
    ):
        raise InputError(f"the order of day, month and year in '{example}' is open; set table.time.format")
    _settle_order([(cells[rows], fields) for rows, _, fields in found if "first" in fields], pattern)
    for rows, match, fields in found:
        times.values[rows], times.in_utc[rows] = _assembled(fields), bool(match.groupdict().get("z"))
    return times


def _counted(cells: Array, pattern: str | None) -> Times | None:
    """Read the cells as seconds since 1970 or as a spreadsheet's days since 1900, if they hold such numbers."""
    number = re.compile(rb"\s*(\d+)(?:[.,]\d*)?\s*")
    digits = {len(match[1]) if (match := number.fullmatch(cell)) else 0 for cell in cells[:3].tolist()}
    is_unix = pattern == "%s" or (pattern is None and digits == {10} and cells[0].strip()[:2] < b"19")
    if not is_unix and (digits != {5} or "%j" in (pattern or "")):
        return None
    values = np.array(
        [float(c.replace(b",", b".")) if number.fullmatch(c) else np.nan for c in cells.tolist()]
    )
    values[values > (7e9 if is_unix else 1e5)] = np.nan
    time = from_seconds(values) if is_unix else from_seconds(np.rint(values * 86400), _SPREADSHEET_EPOCH)
    return Times(time, np.full(len(cells), is_unix))


def _groups(shapes: Array) -> list[tuple[bytes, Array | slice]]:
    if not len(shapes) or (shapes == shapes[0]).all():
        return [(shape, slice(None)) for shape in shapes[:1]]
    order = np.argsort(shapes, kind="stable")
    edges = np.flatnonzero(shapes[order][1:] != shapes[order][:-1]) + 1
    return [(shapes[rows[0]], rows) for rows in np.split(order, edges)]


@cache
def _forms(pattern: str | None) -> list[re.Pattern[str]]:
    forms = [_translated(pattern), *_USUAL] if pattern else _USUAL
    return [re.compile(rf"\s*'?{form}\s*") for form in forms]


def _translated(pattern: str) -> str:
    """A strftime pattern as an expression for shapes. Any separator stands for any other."""
    tokens, parts = re.findall(r"%.|[^\W_]|(?:[^\w%]|_)+", pattern), []
    for index, token in enumerate(tokens):
        if not token.startswith("%"):
            literal = re.escape(re.sub(r"\d", "0", token.lower()))
            parts.append(literal if token.isalnum() else f"(?:{literal}|{_SEPARATOR})")
        elif token[1] in _FIELDS:
            parts.append(_FIELDS[token[1]])
        else:
            before, after = (0 <= i < len(tokens) and tokens[i][0] == "%" for i in (index - 1, index + 1))
            # Loggers write 00:05 as the number 5.
            digits = "0{0,2}?" if after and not before and token == "%H" else "00" if after else "00?"
            parts.append(f"(?P<{token[1].replace('I', 'H')}>{digits})")
    if tokens[-1] == "%M" and "%S" not in tokens:
        parts.append(_SECONDS)
    elif tokens[-1] == "%S" and "%f" not in tokens:
        parts.append(r"(?:[.,](?P<f>0+))?")
    return "".join(parts) + _ZONE


def _fields(match: re.Match[str], codes: Array) -> dict[str, Array]:
    def number(start: int, end: int) -> Array:
        value = np.zeros(len(codes), np.int64)
        for position in range(start, end):
            value = 10 * value + (codes[:, position] - 48)
        return value

    fields = {}
    for name, text in match.groupdict().items():
        start, end = match.span(name)
        if text is None:
            continue
        if name == "b":
            fields["m"] = np.full(len(codes), _MONTHS.get(text, 0))
        elif name == "p":
            fields["p"] = np.full(len(codes), 12 * (text == "p"))
        elif name == "f":
            fields["f"] = number(start, min(end, start + 6)) * 10 ** max(0, 6 - len(text))
        elif name != "z":
            fields[name] = number(start, end)
        elif sign := re.search("[+-]", text):
            hours = start + sign.end()
            minutes = 60 * number(hours, hours + 2) + (number(end - 2, end) if end > hours + 2 else 0)
            fields["z"] = minutes if sign[0] == "+" else -minutes
    return fields


def _settle_order(groups: list[tuple[Array, dict[str, Array]]], pattern: str | None) -> None:
    """Decide which number is the day and which the month in dates such as 01/02/2024."""
    if not groups:
        return
    first, second = (np.concatenate([fields[name] for _, fields in groups]) for name in ("first", "second"))
    if order := re.match(r"%([dm])\W*%[dm]", pattern or ""):
        day_first = order[1] == "d"
    elif (first > 12).any() != (second > 12).any() or (first == second).all():
        day_first = bool((first > 12).any())
    else:
        raise InputError(
            f"day and month cannot be told apart in '{groups[0][0][0].decode('latin-1').strip()}'; "
            "set table.time.format to %d/%m/%Y %H:%M or %m/%d/%Y %H:%M"
        )
    for _, fields in groups:
        fields["d"], fields["m"] = (fields[n] for n in ("first", "second")[:: 1 if day_first else -1])


def _assembled(fields: dict[str, Array]) -> Array:
    year = fields["Y"] if "Y" in fields else fields["y"] + np.where(fields["y"] < 69, 2000, 1900)
    month, day = fields.get("m", 1), fields.get("d", fields.get("j", 1))
    hour, minute, second = (fields.get(name, 0) for name in "HMS")
    valid = (year >= _YEARS[0]) & (year < _YEARS[1]) & (month >= 1) & (month <= 12) & (day >= 1)
    valid &= (minute < 60) & (second <= 60) & ((hour < 24) | ((hour == 24) & (minute + second == 0)))
    if "p" in fields:
        valid &= hour <= 12
        hour = hour % 12 + fields["p"]
    firsts = np.arange(f"{_YEARS[0]}-01", f"{_YEARS[1] + 1}-02", dtype="datetime64[M]")
    days = firsts.astype("datetime64[D]").astype(np.int64)
    index = np.where(valid, 12 * (year - _YEARS[0]) + month - 1, 0)
    valid &= day <= days[index + (1 if "d" in fields else 12)] - days[index]
    seconds = (((days[index] + day - 1) * 24 + hour) * 60 + minute - fields.get("z", 0)) * 60 + second
    return np.where(valid, (seconds * 1_000_000 + fields.get("f", 0)).view(TIME), np.datetime64("NaT", "us"))
