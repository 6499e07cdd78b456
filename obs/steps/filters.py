"""Filters along time. Each takes a block within its margin, and compares only records of one pointing."""

import numpy as np

from obs.data.block import Block
from obs.data.flags import along
from obs.data.times import duration
from obs.physics.arrays import Array
from obs.steps.average import pointing_labels


def running_median(block: Block, name: str, neighbours: int, window: float) -> Array:
    """The median of each value and its `neighbours` on each side that lie within `window` seconds.

    The window stays symmetric at an edge, so that a trend is not taken for a spike.
    """
    data, labels = block[name], pointing_labels(block)
    index = np.arange(len(block))[:, None] + np.arange(-neighbours, neighbours + 1)
    clipped = np.clip(index, 0, len(block) - 1)
    near = (index == clipped) & (labels[clipped] == labels[:, None])
    near &= np.abs(block.time[clipped] - block.time[:, None]) <= duration(window)
    near &= near[:, ::-1]
    values = np.sort(np.where(along(near, data.ndim + 1), data[clipped], np.nan), axis=1)  # NaN sorts last
    count = np.count_nonzero(~np.isnan(values), axis=1, keepdims=True)
    low, high = (
        np.take_along_axis(values, middle, axis=1)[:, 0] for middle in ((count - 1) // 2, count // 2)
    )
    return np.asarray(np.where(count[:, 0] >= 3, low / 2 + high / 2, np.nan), data.dtype)


def running_mean(block: Block, name: str, counts: Array, neighbours: int, window: float) -> Array:
    """The mean of each value and its `neighbours` on each side that lie within `window` seconds.

    Only values that `counts` marks go in, and only in pairs, so that a trend is not shifted at an edge or gap.
    """
    data, labels, size = (
        np.where(counts, block[name], 0).astype(np.float64),
        pointing_labels(block),
        len(block),
    )
    total, number = data.copy(), np.ones(data.shape)
    for step in range(1, min(neighbours, (size - 1) // 2) + 1):
        middle, before, after = slice(step, size - step), slice(size - 2 * step), slice(2 * step, size)
        reach = np.maximum(block.time[after] - block.time[middle], block.time[middle] - block.time[before])
        is_near = (
            (labels[before] == labels[middle])
            & (labels[after] == labels[middle])
            & (reach <= duration(window))
        )
        is_used = along(is_near, data.ndim) & counts[before] & counts[after]
        total[middle] += is_used * (data[before] + data[after])
        number[middle] += 2 * is_used
    return np.asarray(total / number, block[name].dtype)


def bridge(block: Block, name: str, anchors: Array, max_gap: float) -> Array:
    """Each value interpolated linearly between the `anchors` before and after it.

    NaN where these are more than `max_gap` seconds apart.
    """
    result, labels = np.full(block[name].shape, np.nan, block[name].dtype), pointing_labels(block)
    for label in np.unique(labels):
        rows = np.flatnonzero(labels == label)
        data, time, is_anchor = block[name][rows], block.time[rows].view(np.int64), anchors[rows]
        index = along(np.arange(len(rows)), data.ndim)
        before = np.maximum.accumulate(np.where(is_anchor, index, -1), axis=0)
        after = np.minimum.accumulate(np.where(is_anchor, index, len(rows))[::-1], axis=0)[::-1]
        inside = (before >= 0) & (after < len(rows))
        before, after = before.clip(0), after.clip(max=len(rows) - 1)
        gap = time[after] - time[before]
        weight = (time[index] - time[before]) / np.maximum(gap, 1)
        with np.errstate(all="ignore"):
            line = (
                np.take_along_axis(data, before, 0) * (1 - weight)
                + np.take_along_axis(data, after, 0) * weight
            )
        result[rows] = np.where(inside & (gap <= max_gap * 1e6), line, np.nan)
    return result
