"""Averages over clock-aligned intervals, stamped at their end. Each variable is averaged in its declared way."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from obs import registry
from obs.data.block import Block, Value, Variable
from obs.data.flags import along, flag_variable, flags_on, sensor_bits
from obs.data.times import duration, floor_time
from obs.data.variables import OWN_FLAG, Entry, variable_table
from obs.physics.arrays import Array
from obs.steps.context import Context
from obs.steps.coverage import LONGEST_REACH, new_share, record_seconds
from obs.steps.engine import Blocks, Wanted, transform
from obs.steps.gate import judged

# A variable with this suffix says how much went into each value of a partial average.
WEIGHT = "_weight"
_REMADE = ("time", "time_bounds", "sample_count", "coverage", "quality_flag")
_CELL_METHODS = {"sum": "time: sum", "minimum": "time: minimum", "maximum": "time: maximum"}


def pointing_labels(block: Block) -> Array:
    """Equal for records that look the same way, to half a degree. At zenith the azimuth does not count."""
    if "elevation" not in block or not block.variables["elevation"].in_time:
        return np.zeros(len(block), np.int64)
    elevation = np.rint(2 * np.clip(np.nan_to_num(block["elevation"], nan=-200), -200, 200)).astype(np.int64)
    if "azimuth" not in block:
        return np.asarray(elevation)
    azimuth = np.rint(np.nan_to_num(block["azimuth"], posinf=0, neginf=0) % 360).astype(np.int64) % 360
    return np.asarray(360 * elevation + np.where(elevation == 180, 0, azimuth))


def averaging(
    blocks: Iterable[Block],
    wanted: Wanted,
    period: float,
    spread: Iterable[str] = (),
    min_coverage: float | None = None,
) -> Blocks:
    """The step that replaces the `wanted` blocks by their averages. The arguments are those of `average`."""
    reach = 0 if min_coverage is None else min(period, LONGEST_REACH)

    def averaged(block: Block, context: Context) -> Block:
        seconds = record_seconds(block, period, context, (reach, 0)) if reach else None
        return average(block, period, spread, min_coverage, seconds)

    return transform(blocks, wanted, averaged, period=period, margin=(reach, 0))


def average(
    block: Block,
    period: float,
    spread: Iterable[str] = (),
    min_coverage: float | None = None,
    seconds: Array | None = None,
    weights: Array | None = None,
) -> Block:
    """One record for each interval and pointing. Variables in `spread` also get a `<name>_std`.

    Flagged samples are left out, unless there are no others: then the average bears their flags.
    With `min_coverage` the result has a `coverage`, and is flagged `incomplete` below that share.
    `seconds` is the time that each record stands for, and `weights` multiplies how much each counts.
    """
    if min_coverage is not None and seconds is None:
        seconds = record_seconds(block, period)
    starts = floor_time(block.moments, period)
    groups = Groups.of(
        judged(block) if min_coverage is not None else block,
        starts,
        starts + duration(period),
        seconds,
        weights,
    )
    return groups.averages(spread, min_coverage).with_settings(average=period)


@dataclass
class Groups:
    """A block's records, sorted into one group for each interval and pointing."""

    block: Block
    bounds: Array  # of each group
    firsts: Array  # the first record of each group
    group_of: Array  # for each record
    seconds: Array | None
    weights: Array

    @classmethod
    def of(
        cls,
        block: Block,
        starts: Array,
        ends: Array,
        seconds: Array | None = None,
        weights: Array | None = None,
    ) -> "Groups":
        """`starts` and `ends` are those of the interval that each record belongs to."""
        labels, own = pointing_labels(block), _own_weights(block)
        weights = own if weights is None else own * weights
        order = np.lexsort((labels, starts))
        if (np.diff(order) != 1).any():
            block, starts, ends, labels, weights = (
                block.take(order),
                starts[order],
                ends[order],
                labels[order],
                weights[order],
            )
            seconds = None if seconds is None else seconds[order]
        is_first = np.r_[True, (starts[1:] != starts[:-1]) | (labels[1:] != labels[:-1])]
        firsts = np.flatnonzero(is_first)
        seconds = None if seconds is None else seconds * np.where(is_first, 1, new_share(block))
        return cls(
            block,
            np.stack([starts[firsts], ends[firsts]], axis=1),
            firsts,
            np.cumsum(is_first) - 1,
            seconds,
            weights,
        )

    def averages(
        self, spread: Iterable[str] = (), min_coverage: float | None = None, is_partial: bool = False
    ) -> Block:
        """One record for each group. Partial averages keep their weights, to be averaged once more."""
        block = self.block
        values: dict[str, Value] = {"time": block.variables["time"].holding(self.bounds[:, 1])}
        values |= {name: v for name, v in block.variables.items() if not v.in_time}
        values["time_bounds"] = self.bounds
        with np.errstate(all="ignore"):
            for name, variable in block.variables.items():
                if (
                    not variable.in_time
                    or name.endswith(("_std", WEIGHT))
                    or (name in _REMADE and name != "quality_flag")
                ):
                    continue
                values[name] = self._flags(min_coverage) if name == "quality_flag" else self._combined(name)
                if name in spread:
                    values[f"{name}_std"] = (variable.dims, self._deviation(name))
                if is_partial and variable.data.dtype.kind == "f":
                    values[name + WEIGHT] = Variable(variable.dims, self._total(self._weights_of(name)))
        values["sample_count"] = self._count()
        if self.seconds is not None:
            values["coverage"] = self._best(self._covered(self._is_good())).astype(np.float32)
            if min_coverage is not None and "quality_flag" not in block:
                values["quality_flag"] = self._flags(min_coverage)
        return replace(block, variables={}).assign(**values)

    def _total(self, values: Array) -> Array:
        total: Array = np.add.reduceat(values, self.firsts, axis=0)
        return total

    def _best(self, values: Array) -> Array:
        """Of a spectrum or profile, the element with the most data."""
        return np.asarray(values.reshape(len(values), -1).max(axis=1))

    def _general_flags(self) -> Array:
        """Without the bits that concern one sensor alone."""
        if "quality_flag" not in self.block:
            return np.zeros(len(self.block), np.int32)
        flags = self.block.variables["quality_flag"]
        return np.asarray(flags.data & ~sum(sensor_bits(flags).values()))

    def _is_good(self) -> Array:
        return np.asarray(self._general_flags() == 0)

    def _or_else(self, good: Array, present: Array) -> Array:
        """The `good` values or, in groups that have none, those that are `present`."""
        return np.where(np.logical_or.reduceat(good, self.firsts, axis=0)[self.group_of], good, present)

    def _used(self, name: str) -> Array:
        """Which values of a variable go into their average."""
        present, flags = np.isfinite(self.block[name]), flags_on(self.block, name)
        return present if flags is None or not flags.any() else self._or_else(present & (flags == 0), present)

    def _weights_of(self, name: str) -> Array:
        partial = self.block.get(name + WEIGHT)
        return np.asarray(
            self._used(name) * (along(self.weights, self.block[name].ndim) if partial is None else partial)
        )

    def _mean(self, values: Array, weights: Array) -> Array:
        mean: Array = self._total(np.where(weights > 0, values, 0) * weights) / self._total(weights)
        return mean

    def _entry(self, name: str) -> Entry | None:
        product = registry.product_of(self.block)
        return product.variables.get(name) or product.family.variables.get(name) or variable_table().get(name)

    def _combined(self, name: str) -> Variable:
        variable, entry = self.block.variables[name], self._entry(name)
        data, method = variable.data, entry.averaging if entry else "mean"
        if data.dtype.kind in "MU":
            return variable.holding(data[self.firsts])
        if name.endswith(OWN_FLAG):  # it says why a value is missing, so it stays only if the average is too
            reasons = np.bitwise_or.reduceat(data, self.firsts, axis=0)
            return variable.holding(reasons * np.logical_and.reduceat(data != 0, self.firsts, axis=0))
        if method == "bits":
            return variable.holding(np.asarray(np.bitwise_or.reduceat(data, self.firsts, axis=0), data.dtype))
        kind = data.dtype if method == "sum" else np.result_type(data.dtype, np.float32)
        attrs = {**variable.attrs, "cell_methods": _CELL_METHODS.get(method, "time: mean")}
        return Variable(variable.dims, np.asarray(self._reduced(name, method), kind), attrs)

    def _reduced(self, name: str, method: str) -> Array:
        data, weights = self.block[name], self._weights_of(name)
        if method == "sum":
            total = self._total(np.where(weights > 0, data, 0))
            return np.where(self._total(weights) > 0, total, np.nan) if data.dtype.kind == "f" else total
        if method in ("minimum", "maximum"):
            extreme = np.fmin if method == "minimum" else np.fmax
            return np.asarray(extreme.reduceat(np.where(weights > 0, data, np.nan), self.firsts, axis=0))
        if method == "reciprocal":
            return np.asarray(1 / self._mean(1 / data, weights))
        if method == "direction":
            angle = np.radians(data.astype(np.float64))
            direction = np.degrees(
                np.arctan2(self._mean(np.sin(angle), weights), self._mean(np.cos(angle), weights))
            )
            return np.asarray(np.round(direction, 9) % 360)
        if name.endswith("_error") and (parent := self._entry(name.removesuffix("_error"))):
            if parent.averaging == "sum":
                power = 2 if parent.has_random_error else 1
                return np.asarray(self._total(np.where(weights > 0, data, 0) ** power) ** (1 / power))
            if parent.has_random_error:
                return np.asarray(
                    np.sqrt(self._total((np.where(weights > 0, data, 0) * weights) ** 2))
                    / self._total(weights)
                )
        return self._mean(data, weights)

    def _deviation(self, name: str) -> Array:
        data, weights = self.block[name], self._weights_of(name)
        squares = self._mean((data - self._mean(data, weights)[self.group_of]) ** 2, weights)
        count = self._total((weights > 0).astype(np.float64))
        return np.asarray(np.sqrt(squares * count / (count - 1)), np.result_type(data.dtype, np.float32))

    def _covered(self, is_counted: Array) -> Array:
        """The share of each interval that the counted records stand for."""
        assert self.seconds is not None
        length = np.diff(self.bounds, axis=1)[:, 0] / duration(1)
        partial = self.block.get("quality_flag" + WEIGHT)
        seconds = self._total(
            is_counted * (along(self.seconds, is_counted.ndim) if partial is None else partial)
        )
        return np.asarray(np.minimum(seconds / along(length, seconds.ndim), 1))

    def good_seconds(self) -> Variable:
        """For partial averages: the time that good samples cover, for each element of `quality_flag`."""
        assert self.seconds is not None
        is_good = self._is_good()
        dims = self.block.variables["quality_flag"].dims if "quality_flag" in self.block else ("time",)
        return Variable(dims, self._total(is_good * along(self.seconds, is_good.ndim)))

    def _flags(self, min_coverage: float | None) -> Variable:
        flags, general, is_good = (
            self.block.variables.get("quality_flag"),
            self._general_flags(),
            self._is_good(),
        )
        bits = np.bitwise_or.reduceat(general, self.firsts, axis=0) * ~np.logical_or.reduceat(
            is_good, self.firsts, axis=0
        )
        is_judged, least = min_coverage is not None, (min_coverage or 0) - 1e-9
        is_incomplete = (
            (bits == 0) & (self._covered(is_good) < least) if is_judged else np.zeros(bits.shape, bool)
        )
        for mask in sensor_bits(flags).values() if flags else ():
            assert flags
            works = flags.data & mask == 0
            has_failed = ~np.logical_or.reduceat(works, self.firsts, axis=0)
            if is_judged:
                has_failed |= ~is_incomplete & (bits == 0) & (self._covered(is_good & works) < least)
            bits = bits | has_failed * np.int32(mask)
        if flags and not is_judged:
            return flags.holding(bits.astype(flags.data.dtype))
        meanings = registry.product_of(self.block).meanings
        return flag_variable(
            meanings,
            flags.dims if flags else ("time",),
            bits | is_incomplete * np.int32(meanings["INCOMPLETE"]),
        )

    def _count(self) -> Array:
        """The samples in each average."""
        is_good = self._is_good()
        used = self._or_else(is_good, np.ones_like(is_good))
        samples = (
            self.block["sample_count"] if "sample_count" in self.block else np.ones(len(self.block), np.int32)
        )
        return self._best(self._total(used * along(samples, used.ndim))).astype(np.int32)


def _own_weights(block: Block) -> Array:
    """Averages count by their samples, and other records by the length of their interval if they state one."""
    if "sample_count" in block:
        return np.asarray(block["sample_count"], np.float64)
    if "time_bounds" not in block or registry.product_of(block).comes_from_scans:
        return np.ones(len(block))
    return np.asarray(np.maximum(np.diff(block["time_bounds"], axis=1)[:, 0] / duration(60), 1e-6))
