"""Averages over clock-aligned intervals, stamped at their end."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from obs.data.block import Block, Value
from obs.data.flags import along, flags_on
from obs.data.times import duration, floor_time
from obs.data.variables import variable_table
from obs.physics.arrays import Array
from obs.steps.engine import Blocks, Wanted, transform


def pointing_labels(block: Block) -> Array:
    """Equal for records that look the same way, to half a degree. At zenith the azimuth does not count."""
    if "elevation" not in block or not block.variables["elevation"].in_time:
        return np.zeros(len(block), np.int64)
    elevation = np.rint(2 * np.clip(np.nan_to_num(block["elevation"], nan=-200), -200, 200)).astype(np.int64)
    if "azimuth" not in block:
        return np.asarray(elevation)
    azimuth = np.rint(np.nan_to_num(block["azimuth"], posinf=0, neginf=0) % 360).astype(np.int64) % 360
    return np.asarray(360 * elevation + np.where(elevation == 180, 0, azimuth))


def averaging(blocks: Iterable[Block], wanted: Wanted, period: float, spread: Iterable[str] = ()) -> Blocks:
    """The step that replaces the `wanted` blocks by their averages."""
    return transform(blocks, wanted, lambda block, _: average(block, period, spread), period=period)


def average(block: Block, period: float, spread: Iterable[str] = ()) -> Block:
    """One record for each interval and pointing. Variables in `spread` also get a `<name>_std`.

    Flagged samples are left out, unless there are no others: then the average bears their flags.
    """
    starts, labels = floor_time(block.moments, period), pointing_labels(block)
    order = np.lexsort((labels, starts))
    if (np.diff(order) != 1).any():
        block, starts, labels = block.take(order), starts[order], labels[order]
    is_first = np.r_[True, (starts[1:] != starts[:-1]) | (labels[1:] != labels[:-1])]
    groups = _Groups(block, np.flatnonzero(is_first), np.cumsum(is_first) - 1)
    ends = starts[groups.firsts] + duration(period)

    kept = {name: v for name, v in block.variables.items() if not v.in_time}
    values: dict[str, Value] = {"time": block.variables["time"].holding(ends), **kept}
    values["time_bounds"] = np.stack([starts[groups.firsts], ends], axis=1)
    for name, variable in block.variables.items():
        if (
            variable.in_time
            and name not in ("time", "time_bounds", "sample_count")
            and not name.endswith("_std")
        ):
            values[name] = variable.holding(groups.combine(name))
            if name in spread:
                values[f"{name}_std"] = (variable.dims, groups.deviation(name))
    values["sample_count"] = groups.count()
    return replace(block, variables={}).assign(**values).with_settings(average=period)


class _Groups:
    def __init__(self, block: Block, firsts: Array, group_of: Array) -> None:
        self.block, self.firsts, self.group_of = block, firsts, group_of
        self.samples = block["sample_count"] if "sample_count" in block else np.ones(len(block), np.int32)

    def total(self, values: Array) -> Array:
        total: Array = np.add.reduceat(values, self.firsts, axis=0)
        return total

    def used(self, name: str) -> Array:
        """Which values of a variable go into their average."""
        data, flags = self.block[name], flags_on(self.block, name)
        present = np.isfinite(data)
        if flags is None or not flags.any():
            return present
        good = present & (flags == 0)
        return np.where(np.logical_or.reduceat(good, self.firsts, axis=0)[self.group_of], good, present)

    def mean(self, values: Array, used: Array) -> Array:
        weights = used * along(self.samples, values.ndim).astype(np.float64)
        mean: Array = self.total(np.where(used, values, 0) * weights) / self.total(weights)
        return mean

    def combine(self, name: str) -> Array:
        data = self.block[name]
        method = variable_table()[name].averaging if name in variable_table() else "mean"
        if data.dtype.kind in "MU":
            return data[self.firsts]
        if method == "bits":
            bits = np.where(self.used(name), data, 0) if name == "quality_flag" else data
            return np.asarray(np.bitwise_or.reduceat(bits, self.firsts, axis=0), data.dtype)
        if method == "sum":
            return self.total(data).astype(data.dtype)
        kind, used = np.result_type(data.dtype, np.float32), self.used(name)
        with np.errstate(all="ignore"):
            if method == "mean":
                return self.mean(data, used).astype(kind)
            angle = np.radians(data.astype(np.float64))
            direction = np.degrees(np.arctan2(self.mean(np.sin(angle), used), self.mean(np.cos(angle), used)))
            return np.asarray(np.round(direction, 9) % 360, kind)

    def deviation(self, name: str) -> Array:
        data, used = self.block[name], self.used(name)
        with np.errstate(all="ignore"):
            squares = self.mean((data - self.mean(data, used)[self.group_of]) ** 2, used)
            count = self.total(used.astype(np.float64))
            return np.asarray(np.sqrt(squares * count / (count - 1)), np.result_type(data.dtype, np.float32))

    def count(self) -> Array:
        """The samples in each average; for a spectrum or profile, in its best-supported element."""
        used = self.used("quality_flag") if "quality_flag" in self.block else np.ones(len(self.block), bool)
        counts = self.total(used * along(self.samples, used.ndim))
        return np.asarray(counts.reshape(len(counts), -1).max(axis=1), np.int32)
