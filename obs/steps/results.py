"""Results that are text rather than data: a derived calibration, and the survey of an installation."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from obs.config.document import to_yaml
from obs.config.history import Dated
from obs.data.times import stamp, to_datetime64


@dataclass(frozen=True)
class Derived:
    """A new calibration: the entry for the site file, and lines on its quality."""

    entry: Mapping[str, Any]
    notes: Sequence[str] = ()
    later: Sequence["Derived"] = ()  # an entry for each step, if the calibration changed within the data

    def among(self, history: Sequence[Dated], is_last: bool = True) -> "Derived":
        """With notes on the site's entries that these replace, and on the one that ends the last of them."""
        dates = [stamp(to_datetime64(entry.start).astype("datetime64[s]")) for entry in history]
        notes, start = list(self.notes), str(self.entry["from"])
        if start in dates:
            notes.append("it takes the place of the entry of the same time")
        if is_last and not self.later and (ending := [date for date in dates if date > start]):
            notes.append(
                f"the entry of {ending[0]} ends this one; if the new values still hold, add them there too"
            )
        later = [each.among(history, each is self.later[-1]) for each in self.later]
        return replace(self, notes=notes, later=later)

    def to_yaml(self) -> str:
        """To paste under the instrument's `calibrations:`. The entry holds plain Python values."""
        own = "".join(f"# {note}\n" for note in self.notes) + to_yaml([dict(self.entry)])
        return own + "".join(each.to_yaml() for each in self.later)


@dataclass(frozen=True)
class Survey:
    """An installation sized up before it is built: figures by name, each with its unit, and what is amiss."""

    figures: Mapping[str, tuple[float, str]]
    warnings: Sequence[str] = ()

    def to_text(self) -> str:
        """A line for each figure and warning."""
        lines = [
            f"{name.replace('_', ' '):<40} {v:.4g} {'' if u == '1' else u}"
            for name, (v, u) in self.figures.items()
        ]
        return "".join(
            f"{line.rstrip()}\n" for line in (*lines, *(f"warning: {text}" for text in self.warnings))
        )

    def to_json(self) -> str:
        """The same for scripts."""
        figures = {
            n: {"value": float(v) if math.isfinite(v) else None, "units": u}
            for n, (v, u) in self.figures.items()
        }
        return (
            json.dumps({"version": 1, "figures": figures, "warnings": list(self.warnings)}, indent=2) + "\n"
        )
