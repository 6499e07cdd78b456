"""How much time each record stands for, which tells how much of an interval an average covers."""

import numpy as np

from obs import registry
from obs.data.block import Block
from obs.data.times import TICK, duration, floor_time
from obs.physics.arrays import Array
from obs.steps.context import Context

LONGEST_REACH = 3 * 3600.0  # seconds beyond an interval within which neighbours are looked at
_LONE_SECONDS = 600.0  # what a record stands for if it has neither an interval nor a neighbour
_NEIGHBOURS = 3  # on each side


def record_seconds(
    block: Block, period: float, context: Context | None = None, reach: tuple[float, float] = (0, 0)
) -> Array:
    """The length of each record's interval or, if it states none, the usual time between its neighbours.

    Only neighbours within `reach` of the record's own `period` count, so that cuts between blocks do not matter.
    """
    stated = np.zeros(len(block))
    if "time_bounds" in block and not registry.product_of(block).comes_from_scans:
        lengths = np.diff(block["time_bounds"], axis=1)[:, 0]
        stated = np.where(lengths > TICK, lengths / duration(1), 0)
    seconds = (
        stated if stated.all() else np.where(stated > 0, stated, _spacing(block, period, context, reach))
    )
    return np.asarray(seconds * block["coverage"] if "coverage" in block else seconds)


def new_share(block: Block) -> Array:
    """The share of each record's time that the one before it does not cover too, as repeats and sliding windows do."""
    step = np.diff(block.time, prepend=block.time[:1]) / duration(1)
    if "time_bounds" not in block or registry.product_of(block).comes_from_scans:
        return np.asarray(step != 0)
    length = np.diff(block["time_bounds"], axis=1)[:, 0] / duration(1)
    return np.asarray(np.minimum(np.abs(step) / np.maximum(length, 1e-6), 1))


def _spacing(block: Block, period: float, context: Context | None, reach: tuple[float, float]) -> Array:
    parts = [*context.earlier, block, *context.later] if context else [block]
    moments = block.moments
    stamps, starts = np.unique(np.concatenate([part.moments for part in parts])), floor_time(moments, period)
    first = np.searchsorted(stamps, starts - duration(reach[0]))
    end = np.searchsorted(stamps, starts + duration(period + reach[1]))
    # Gap i lies between stamps i and i + 1.
    index = np.searchsorted(stamps, moments)[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS)
    is_near = (index >= first[:, None]) & (index < end[:, None] - 1)
    gaps = np.r_[np.diff(stamps) / duration(1), np.inf]
    near = np.sort(np.where(is_near, gaps[index.clip(0, len(gaps) - 1)], np.inf), axis=1)
    count = is_near.sum(axis=1)
    lower_median = near[np.arange(len(block)), np.maximum(count - 1, 0) // 2]
    return np.where(count > 0, lower_median, min(period, _LONE_SECONDS))
