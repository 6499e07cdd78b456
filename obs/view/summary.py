"""A variable reduced to what a screen can show. Each bin keeps its extremes, so that no spike is thinned away."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from obs.data.block import Block
from obs.data.times import to_seconds
from obs.physics.arrays import Array
from obs.plots.panels import is_flagged
from obs.plots.quantities import Quantity


class Summary(NamedTuple):
    """Bins, or single records. Times are seconds since 1970; the others are `(bin, element)`, NaN for none."""

    first: Array
    last: Array
    low: Array  # of the good values
    high: Array
    flagged_low: Array
    flagged_high: Array

    @classmethod
    def of(cls, block: Block, name: str) -> "Summary":
        """A bin for each record, in the unit in which the variable is shown."""
        values = Quantity.of(block, name).values.reshape(len(block), -1)
        bad, middles = is_flagged(block, name).reshape(values.shape), middle_seconds(block)
        if not bad.any():
            nothing = np.broadcast_to(np.float32(np.nan), values.shape)
            return cls(middles, middles, values, values, nothing, nothing)
        good, flagged = np.where(bad, np.nan, values), np.where(bad, values, np.nan)
        return cls(middles, middles, good, good, flagged, flagged)

    @classmethod
    def joined(cls, parts: Sequence["Summary"]) -> "Summary":
        """Parts in time order, as one."""
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))

    def between(self, start: float, end: float) -> "Summary":
        """The bins of a span, and one more on each side so that lines reach the edges."""
        rows = slice(
            max(0, int(np.searchsorted(self.last, start)) - 1), int(np.searchsorted(self.first, end)) + 1
        )
        return Summary(*(each[rows] for each in self))

    def thinned(self, seconds: float) -> "Summary":
        """With one bin for each interval of so many seconds."""
        firsts = np.flatnonzero(np.diff(self.first // seconds, prepend=-np.inf))
        if len(firsts) == len(self.first):
            return self
        lasts = np.r_[firsts[1:], len(self.first)] - 1
        kinds = (np.fmin, np.fmax) * 2
        return Summary(
            self.first[firsts],
            self.last[lasts],
            *(_reduced(kind, each, firsts) for kind, each in zip(kinds, self[2:], strict=True)),
        )


def _reduced(kind: np.ufunc, values: Array, firsts: Array) -> Array:
    if not values.strides[0]:  # there is nothing flagged
        return values[: len(firsts)]
    if values.shape[1] < 16 or len(values) < 8 * len(firsts):
        return np.asarray(kind.reduceat(values, firsts, axis=0))
    # For long profiles this is several times faster than `reduceat`, which goes down each column in turn.
    return np.array([kind.reduce(part, axis=0) for part in np.split(values, firsts[1:])])


def middle_seconds(block: Block) -> Array:
    """When each record is drawn: an average in the middle of its interval."""
    seconds = (
        to_seconds(block["time_bounds"]).mean(axis=1) if "time_bounds" in block else to_seconds(block.time)
    )
    return np.maximum.accumulate(seconds)
