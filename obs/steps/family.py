"""What an instrument family provides, and what its stages are given."""

import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

from obs.config.document import Document, to_yaml
from obs.config.site import Instrument, Site
from obs.data.block import Block
from obs.data.report import Report
from obs.errors import UsageError
from obs.steps.context import Need
from obs.steps.engine import Blocks, Wanted

STAGES = ("calibrate", "process", "retrieve")

S = TypeVar("S", bound=Instrument)


@dataclass(frozen=True)
class Scope(Generic[S]):
    """One stage of one instrument."""

    name: str
    settings: S
    site: Site
    stage: str
    document: Document
    instruments: Mapping[str, Instrument]  # all of the site
    report: Report
    products: frozenset[str] = frozenset()  # asked for with -p; empty for the default
    _said: set[str] = field(default_factory=set)

    def pending(self, *products: str) -> Wanted:
        """Tells this instrument's blocks of `products` (or of any) that have yet to pass the stage."""
        return lambda block: (
            block.instrument == self.name
            and self.stage not in block.stages
            and (not products or block.product in products)
        )

    def finished(self, *products: str) -> Wanted:
        """Tells this instrument's blocks of `products` that have passed, or were made in, the stage."""
        return lambda block: (
            block.instrument == self.name and self.stage in block.stages and block.product in products
        )

    def made(self, block: Block) -> Block:
        """Marks a block as having passed the stage. `retrieve` puts out only blocks so marked."""
        return block if self.stage in block.stages else replace(block, stages=(*block.stages, self.stage))

    def need(self, product: str, before: float, after: float, instrument: str | None = None) -> Need:
        """All records of a product around each record."""
        return Need(instrument or self.name, product, before, after)

    def nearest(self, product: str, tolerance: float, instrument: str | None = None) -> Need:
        """The record of a product that is nearest to each record."""
        return Need(instrument or self.name, product, tolerance, tolerance, nearest=True)

    @property
    def position(self) -> tuple[float, float] | None:
        """Latitude and longitude, if the definition gives them."""
        for place in (self.settings, self.site):
            if place.latitude is not None and place.longitude is not None:
                return place.latitude, place.longitude
        return None

    @property
    def altitude(self) -> float | None:
        """Above mean sea level, if the definition gives it."""
        return self.site.altitude if self.settings.altitude is None else self.settings.altitude

    def error(self, key: str, message: str) -> UsageError:
        """An error with the file and line of one of the instrument's keys, given as a dotted path."""
        return self.document.error(("instruments", self.name, *filter(None, key.split("."))), message)

    def warn(self, message: str) -> None:
        """Say something about the instrument, once."""
        if message not in self._said:
            self._said.add(message)
            self.report.warn(self.name, message)


@dataclass(frozen=True)
class Derived:
    """A new calibration: the entry for the site file, and lines on its quality."""

    entry: Mapping[str, Any]
    notes: Sequence[str] = ()

    def to_yaml(self) -> str:
        """To paste under the instrument's `calibrations:`. The entry holds plain Python values."""
        return "".join(f"# {note}\n" for note in self.notes) + to_yaml([dict(self.entry)])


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


def unchanged(blocks: Blocks, scope: Scope[Any]) -> Blocks:
    """A stage with nothing to do."""
    return blocks


@dataclass(frozen=True)
class Family(Generic[S]):
    """The settings and stages of some instrument models.

    A stage is given the blocks of all instruments, and passes on those that are not its business.
    """

    settings: type[S]
    calibrate: Callable[[Blocks, Scope[S]], Blocks] = unchanged
    process: Callable[[Blocks, Scope[S]], Blocks] = unchanged
    retrieve: Callable[[Blocks, Scope[S]], Blocks] = unchanged
    # What `retrieve` can make.
    products: tuple[str, ...] = ()
    # The methods of `calibrate --derive`, given blocks as they were read.
    derivations: Mapping[str, Callable[[Blocks, Scope[S]], Derived]] = field(default_factory=dict)
    # Seconds of input needed before and after a period for results with no seam.
    margin: Callable[[S], tuple[float, float]] = lambda _: (0, 0)
    # Other instruments of the site whose data it uses.
    companions: Callable[[S], Iterable[str]] = lambda _: ()
    # Raises `UsageError` for what validation cannot see, such as a file of the wrong coefficients.
    check: Callable[[Scope[S]], None] = lambda _: None
    # For `obs plan`.
    survey: Callable[[Scope[S]], Survey] | None = None
