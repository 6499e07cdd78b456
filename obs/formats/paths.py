"""Output paths, whose fields such as `{product}` and `{time:...}` split the data into files."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from string import Formatter

import numpy as np

from obs.data.block import Block
from obs.data.times import floor_time, to_datetime
from obs.data.units import parse_quantity
from obs.errors import UsageError, suggest

_FIELDS = ("site", "instrument", "product", "scan", "identity", "time")
_DEFAULT_TIME = "%Y%m%d"
# The finest directive in a pattern tells how often its text can change.
_RESOLUTIONS = (("SsTXcrf", 1), ("MR", 60), ("HIklp", 3600))


def safe_name(text: str) -> str:
    """Text from data or a definition as one harmless part of a path."""
    return re.sub(r"[^\w.+-]|^[.-]|\.(?=\.)|\.$", "_", text) or "unknown"


@dataclass(frozen=True)
class Template:
    """A path that may hold fields."""

    text: str

    def __post_init__(self) -> None:
        for name in self.fields:
            if name not in _FIELDS:
                raise UsageError(f"{self.text}: {{{name}}} is not a field; {suggest(name, _FIELDS)}")
        self._lengths()

    def _lengths(self) -> dict[str, float]:
        """The seconds that each field such as `{time/10min:...}` rounds down to."""
        found = {}
        for name in (name for _, name, _ in self._parts() if name and name.startswith("time/")):
            try:
                found[name] = parse_quantity(name.removeprefix("time/"), "s")
            except ValueError as error:
                raise UsageError(
                    f"{self.text}: {error}; write the field as {{time/10min:%Y%m%d_%H%M}}"
                ) from None
            if found[name] < 1 or found[name] % 1 or 86400 % found[name]:
                raise UsageError(f"{self.text}: a day must be a whole number of {name.removeprefix('time/')}")
        return found

    def _parts(self) -> list[tuple[str, str | None, str]]:
        try:
            return [(literal, name, form or "") for literal, name, form, _ in Formatter().parse(self.text)]
        except ValueError as error:
            raise UsageError(f"{self.text}: {error}") from None

    @property
    def fields(self) -> list[str]:
        """The names in braces."""
        return [
            "time" if name.startswith("time/") else name for _, name, _ in self._parts() if name is not None
        ]

    @property
    def root(self) -> Path:
        """The directory below which all its paths lie."""
        return Path(self.text.partition("{")[0] + "_").parent

    def path(self, block: Block, moment: np.datetime64) -> Path:
        """The path for a record of `block` at `moment`."""
        text = ""
        for literal, name, form in self._parts():
            if name == "time":
                text += literal + to_datetime(moment).strftime(form or _DEFAULT_TIME)
            elif name and name.startswith("time/"):
                start = floor_time(np.array([moment]), self._lengths()[name])[0]
                text += literal + to_datetime(start).strftime(form or f"{_DEFAULT_TIME}_%H%M")
            elif name == "identity":
                text += literal + safe_name("_".join(block.identity.values()))
            elif name == "scan":
                text += literal + safe_name(str(block.settings.get("scan_type") or "all").lower())
            else:
                text += literal + (safe_name(getattr(block, name)) if name else "")
        return Path(text)

    def split(self, block: Block) -> Iterator[tuple[Path, Block]]:
        """The block's records, by the file that they belong in."""
        if "time" not in self.fields:
            yield self.path(block, block.start), block
            return
        used = set(
            re.findall("%[-_0#]?(.)", "".join(form for _, name, form in self._parts() if name == "time"))
        )
        step = next((seconds for letters, seconds in _RESOLUTIONS if used & set(letters)), 86400)
        step = math.gcd(step, *map(int, self._lengths().values()))
        for part in block.runs(floor_time(block.moments, step)):
            yield self.path(block, part.moments[0]), part
