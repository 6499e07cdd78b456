"""Results that are text rather than data: a derived calibration, and the survey of an installation."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from obs.config.document import to_yaml


@dataclass(frozen=True)
class Derived:
    """A new calibration: the entry for the site file, and lines on its quality."""

    entry: Mapping[str, Any]
    notes: Sequence[str] = ()
    later: Sequence["Derived"] = ()  # an entry for each step, if the calibration changed within the data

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
