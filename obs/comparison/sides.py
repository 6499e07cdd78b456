"""One side of a comparison: the good values of its variables, put aside series by series."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from obs.data.block import Block
from obs.data.flags import flags_on
from obs.data.spool import Spool, Ticket
from obs.data.times import duration
from obs.formats.netcdf.metadata import position
from obs.physics.arrays import Array
from obs.registry import product_of
from obs.steps.ascents import ascent_profiles, is_sounding, with_whole_ascents
from obs.steps.gate import judged
from obs.steps.intervals import interval_starts

POINTING = ("elevation", "azimuth")
_NOT_COMPARED = ("coverage", *POINTING)
_STEPS_KEPT = 2000


@dataclass(frozen=True)
class Piece:
    """A block that was put aside, and the time that its records span."""

    ticket: Ticket
    start: np.datetime64
    end: np.datetime64


@dataclass
class StoredSeries:
    """One product of one instrument. `first` is its first record, which shows its variables and axes."""

    first: Block
    spool: Spool
    pieces: list[Piece] = field(default_factory=list)
    _steps: list[float] = field(default_factory=list)

    def add(self, block: Block) -> None:
        """Put more records aside."""
        if len(self._steps) < _STEPS_KEPT:
            before = [self.pieces[-1].end] if self.pieces else []
            steps = np.diff(np.unique(np.r_[np.array(before, block.time.dtype), block.time[:_STEPS_KEPT]]))
            self._steps += (steps / duration(1)).tolist()
        self.pieces.append(Piece(self.spool.put(block), interval_starts(block).min(), block.end))

    @property
    def has_intervals(self) -> bool:
        """Whether each record is a mean over an interval. A scan counts as an instant."""
        return "time_bounds" in self.first and self.length > 0 and not product_of(self.first).comes_from_scans

    @property
    def length(self) -> float:
        """The seconds that the first record spans."""
        return float((self.first.time[0] - interval_starts(self.first)[0]) / duration(1))

    @property
    def is_sounding(self) -> bool:
        """Whether each record is an ascent, on heights of its own."""
        return self.first.product == "sounding"

    @property
    def spacing(self) -> float:
        """The seconds that a record stands for: its interval, or else the usual time until the next."""
        if self.has_intervals:
            return self.length
        return float(np.median(self._steps)) if self._steps and not self.is_sounding else np.inf

    @property
    def altitude(self) -> float | None:
        """Above sea level, of the place that its heights count from."""
        return 0 if self.is_sounding else position(self.first).get("altitude")

    @property
    def title(self) -> str:
        """The product, with the instrument and what its files say of it."""
        return " ".join([self.first.product, "of", self.first.instrument, *self.first.identity.values()])

    def names(self) -> list[str]:
        """The variables that can be compared."""
        return [name for name in self.first.variables if is_comparable(self.first, name)]

    def period(self) -> tuple[np.datetime64, np.datetime64]:
        """Its first and last time."""
        return min(piece.start for piece in self.pieces), max(piece.end for piece in self.pieces)


def is_comparable(block: Block, name: str) -> bool:
    """Whether a variable is a measured series, spectrum or profile."""
    variable = block.variables[name]
    is_measured = variable.in_time and variable.data.dtype.kind == "f" and variable.data.ndim <= 2
    return is_measured and name not in _NOT_COMPARED and not name.endswith(("_error", "_std"))


def stored(
    blocks: Iterable[Block], spool: Spool, is_wanted: Callable[[str], bool], with_flagged: bool
) -> tuple[list[StoredSeries], list[str]]:
    """The series that have a wanted variable, and the names of all the variables that were seen."""
    found: dict[Hashable, StoredSeries] = {}
    seen: dict[str, None] = {}
    for block in _as_profiles(blocks, with_flagged):
        seen |= dict.fromkeys(names := [name for name in block.variables if is_comparable(block, name)])
        if names := [name for name in names if is_wanted(name)]:
            kept = _reduced(block, names, with_flagged)
            key = (kept.instrument, *kept.identity.values()) if kept.product == "sounding" else kept.layout
            if key not in found:
                found[key] = StoredSeries(kept.take(np.zeros(1, int)), spool)
            found[key].add(kept)
    return list(found.values()), list(seen)


def _as_profiles(blocks: Iterable[Block], with_flagged: bool) -> Iterator[Block]:
    ordered = (block.sorted() for block in blocks)
    for block in with_whole_ascents(ordered if with_flagged else map(judged, ordered)):
        yield from ascent_profiles(block, altitude=0) if is_sounding(block) else [block]


def _reduced(block: Block, names: list[str], with_flagged: bool) -> Block:
    """The variables with their errors, axes and pointing, and with NaN for what is flagged."""
    kept = {"time", "time_bounds", *names, *(f"{name}_error" for name in names)}
    kept |= {dim for name in names for dim in block.variables[name].dims}
    kept |= set() if product_of(block).comes_from_scans else set(POINTING)
    good = {} if with_flagged else {name: _good(block, name) for name in names}
    # Settings such as the pulses per ray keep records apart in a file, but are no reason for two comparisons.
    return replace(block.drop(*(block.variables.keys() - kept)).assign(**good), settings={}, stages=())


def _good(block: Block, name: str) -> Array:
    flags = flags_on(block, name)
    return np.where(flags == 0, block[name], np.nan) if flags is not None and flags.any() else block[name]
