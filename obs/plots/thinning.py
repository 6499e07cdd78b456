"""Fewer values for a figure, without losing the highest and the lowest."""

import numpy as np

from obs.data.block import Block
from obs.data.flags import flags_on
from obs.physics.arrays import Array

_KEPT = 3  # records of each interval
_POINTING = ("elevation", "azimuth")
_SAME_DIRECTION = 0.5  # degrees


def thinned(block: Block, width: int) -> Block:
    """At most three records for each interval of `width` microseconds, of a block in time order.

    The first holds each variable's lowest good value, and the last its highest. Between them stands a record as it
    was measured: the most flagged one. Only records that look in the same direction are merged.
    """
    firsts = np.flatnonzero(np.r_[True, np.diff(block.time.view(np.int64) // width) != 0])
    sizes, index = np.diff(firsts, append=len(block)), np.arange(len(block))
    group = np.repeat(np.arange(len(firsts)), sizes)
    is_member = np.ones(len(block), bool)
    for name in (name for name in _POINTING if name in block and block.variables[name].dims == ("time",)):
        turn = block[name] - block[name][firsts + sizes // 2][group]
        is_member &= ~(np.abs((turn + 180) % 360 - 180) > _SAME_DIRECTION)
    low = np.minimum.reduceat(np.where(is_member, index, len(block)), firsts)
    high = np.maximum.reduceat(np.where(is_member, index, 0), firsts)
    has_flags = "quality_flag" in block and block.variables["quality_flag"].in_time
    flagged = (block["quality_flag"] != 0).reshape(len(block), -1).sum(axis=1) if has_flags else 0 * index
    off_centre = np.abs(index - (firsts + sizes // 2)[group])
    is_outer = (index == low[group]) | (index == high[group])
    middle = np.lexsort((off_centre, -flagged, is_outer, group))[firsts]

    kept = np.unique(np.r_[index[sizes[group] <= _KEPT], low, middle, high])
    merges = (sizes > _KEPT) & (low < high)
    rows = np.searchsorted(kept, low[merges]), np.searchsorted(kept, high[merges])
    result = block.take(kept)  # a copy, since it is taken by indices
    for name, variable in block.variables.items():
        if not variable.in_time or name in _POINTING:
            continue
        members = is_member.reshape(-1, *[1] * (variable.data.ndim - 1))
        if name == "quality_flag":
            least = np.where(members, variable.data, np.iinfo(variable.data.dtype).max)
            result[name][rows[0]] = result[name][rows[1]] = np.minimum.reduceat(least, firsts)[merges]
        elif variable.data.dtype.kind == "f":
            flags = flags_on(block, name)
            values = np.where(members, variable.data, np.nan)
            good = values if flags is None else _preferring_good(values, flags != 0, firsts, group)
            for row, extreme in zip(rows, (np.fmin, np.fmax), strict=True):
                result[name][row] = extreme.reduceat(good, firsts)[merges]
    return result


def _preferring_good(values: Array, bad: Array, firsts: Array, group: Array) -> Array:
    """Without the flagged values, wherever their group has others."""
    has_good = np.logical_or.reduceat(np.isfinite(values) & ~bad, firsts)
    return np.where(bad & has_good[group], np.nan, values)


def outstanding(values: Array, bad: Array, firsts: Array, usual: Array | float) -> tuple[Array, Array]:
    """Of each group of rows, the good value that is furthest from `usual`, and whether there were only bad ones."""
    if len(firsts) == len(values):
        return values, bad
    group = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(values)))
    good = _preferring_good(values, bad, firsts, group)
    low, high = np.fmin.reduceat(good, firsts), np.fmax.reduceat(good, firsts)
    is_bad = ~np.logical_or.reduceat(np.isfinite(values) & ~bad, firsts)
    return np.where(usual - low > high - usual, low, high), is_bad
