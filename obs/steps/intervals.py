"""Records that hold for an interval: finding the one for a moment, and their mean over another interval."""

import numpy as np

from obs.data.block import Block
from obs.data.times import duration
from obs.physics.arrays import Array


def interval_starts(block: Block) -> Array:
    """When each record's interval begins. For a record of an instant, that is its stamp."""
    return block["time_bounds"][:, 0] if "time_bounds" in block else block.time


def holding_index(starts: Array, ends: Array, moments: Array, reach: float) -> Array:
    """For each moment, the record whose interval holds it and ends within `reach` seconds; else -1.

    The records are sorted by their `ends`.
    """
    index = np.minimum(np.searchsorted(ends, moments, "right"), len(ends) - 1)
    holds = (
        (starts[index] <= moments)
        & (moments < ends[index])
        & (ends[index] - moments <= duration(reach + 1e-6))
    )
    return np.where(holds, index, -1)


def interval_means(starts: Array, ends: Array, values: Array, bounds: Array) -> tuple[Array, Array]:
    """The mean of `values(record, ...)` within each of `bounds(interval, 2)`, and the weight behind it.

    The records are sorted by their `ends`, and NaN is left out. A record with an interval counts by the seconds
    that it overlaps. A record of an instant counts as one second, in the interval that it lies in or ends.
    Each mean is a sum over its own records alone, so it does not depend on what else is given.
    """
    first = np.searchsorted(ends, bounds[:, 0], "right")
    earliest_start = np.minimum.accumulate(starts[::-1])[::-1]
    last = np.maximum(
        np.searchsorted(earliest_start, bounds[:, 1]), np.searchsorted(ends, bounds[:, 1], "right")
    )
    counts = np.maximum(last - first, 0)
    interval = np.repeat(np.arange(len(bounds)), counts)
    offsets = np.cumsum(counts) - counts
    record = np.arange(len(interval)) - offsets[interval] + first[interval]
    overlap = np.minimum(ends[record], bounds[interval, 1]) - np.maximum(starts[record], bounds[interval, 0])
    is_instant = (starts[record] == ends[record]) & (ends[record] <= bounds[interval, 1])
    weights = np.where(is_instant, 1, np.maximum(overlap / duration(1), 0)).reshape(
        -1, *[1] * (values.ndim - 1)
    )
    picked = values[record]
    weights = weights * np.isfinite(picked)
    totals = np.zeros((len(bounds), *values.shape[1:]), np.result_type(values.dtype, np.float64))
    total_weights = np.zeros(totals.shape)
    if (has_any := counts > 0).any():
        totals[has_any] = np.add.reduceat(
            np.where(weights > 0, picked, 0) * weights, offsets[has_any], axis=0
        )
        total_weights[has_any] = np.add.reduceat(weights, offsets[has_any], axis=0)
    with np.errstate(invalid="ignore"):
        return totals / total_weights, total_weights
