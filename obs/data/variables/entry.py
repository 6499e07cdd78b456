"""A row of the variable table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

Attributes = Mapping[str, Any]
Averaging = Literal["mean", "direction", "sum", "bits"]


@dataclass(frozen=True)
class Entry:
    """Units and CF attributes of a variable, and how its samples combine into an average."""

    units: str | None
    long_name: str
    standard_name: str | None = None
    averaging: Averaging = "mean"
    extra: Attributes = field(default_factory=dict)

    @cached_property
    def attributes(self) -> Attributes:
        """As written to netCDF."""
        named = {"units": self.units, "long_name": self.long_name, "standard_name": self.standard_name}
        return {key: value for key, value in named.items() if value} | dict(self.extra)
