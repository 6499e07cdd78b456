"""Bringing two series to the same times and heights."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from obs.comparison.sides import StoredSeries
from obs.data.block import Block
from obs.data.times import duration
from obs.data.units import Conversion, conversion
from obs.errors import UsageError
from obs.physics.arrays import Array
from obs.physics.profiles import on_heights
from obs.registry import product_of
from obs.steps.context import nearest_index
from obs.steps.intervals import interval_means, interval_starts

_VERTICAL = ("height", "range", "height_above_ground")
_LONGEST_TOLERANCE = 900.0  # seconds, unless one is given
_MUCH_FINER = 1.5  # a series with so many records for each of the other is averaged rather than picked from
_SOUNDING_LEVELS = np.arange(0.0, 30_001, 100)
_ZENITH = 360 * 90


class Pairs(NamedTuple):
    """Values `(time, level)` that belong together. `error` is that of their difference, or NaN.

    `coverage` is the share of the coarser side's interval that the finer has good values for, or NaN.
    """

    time: Array
    test: Array
    reference: Array
    error: Array
    coverage: Array


@dataclass(frozen=True)
class Operand:
    """One variable of one series."""

    series: StoredSeries
    name: str

    @property
    def axis(self) -> str:
        """The dimension beside time; empty if there is none."""
        return "".join(self.series.first.variables[self.name].dims[1:])

    @property
    def levels(self) -> Array:
        """The values of that dimension."""
        first = self.series.first
        return first[self.axis] if self.axis in first else np.arange(first[self.name][0].size, dtype=float)

    @property
    def units(self) -> str:
        """As its file states them."""
        return str(self.series.first.variables[self.name].attrs.get("units", ""))

    @property
    def averaging(self) -> str:
        """Its declared way of averaging."""
        entry = product_of(self.series.first).variables.get(self.name)
        return entry.averaging if entry else "direction" if self.name.endswith("direction") else "mean"


@dataclass(frozen=True)
class Pairing:
    """How a variable of the test meets one of the reference."""

    test: Operand
    reference: Operand
    tolerance: float | None = None  # seconds
    at_height: float | None = None  # m; profiles are taken there
    min_coverage: float | None = None

    @property
    def obstacle(self) -> str:
        """Why the two cannot be compared; empty if they can."""
        is_profile = [side.axis in _VERTICAL for side in (self.test, self.reference)]
        axes = [side.axis for side in (self.test, self.reference) if side.axis not in _VERTICAL]
        for side in (self.test, self.reference) if self.at_height is not None else ():
            if side.axis in _VERTICAL and not side.series.is_sounding:
                low, high = side.levels.min(), side.levels.max()
                if not low <= self.at_height <= high:
                    return f"--at-height lies outside the profile, which reaches from {low:g} to {high:g} m"
        if any(is_profile) and not all(is_profile):
            return (
                "only one side is a profile; give --at-height" if self.at_height is None or any(axes) else ""
            )
        if len(set(axes)) > 1:
            return f"one side depends on {' and the other on '.join(axis or 'time alone' for axis in axes)}"
        return "" if self.levels is None or len(self.levels) else f"they have no {self.test.axis} in common"

    @property
    def has_profile(self) -> bool:
        """Whether either side depends on height."""
        return any(side.axis in _VERTICAL for side in (self.test, self.reference))

    @property
    def is_direction(self) -> bool:
        """Whether the values lie on a circle."""
        return self.test.averaging == "direction"

    @cached_property
    def levels(self) -> Array | None:
        """The heights or channels at which they meet, counted as those of the test; None for plain series."""
        sides = (self.test, self.reference)
        if self.at_height is not None and self.has_profile:
            return None
        if self.test.axis in _VERTICAL and self.reference.axis in _VERTICAL:
            grids = [
                side.levels + self._rise(side, side.series.first)
                for side in sides
                if not side.series.is_sounding
            ]
            if not grids:
                return _SOUNDING_LEVELS
            low, high = max(map(np.min, grids)), min(map(np.max, grids))
            return np.sort(
                min(
                    (grid[(grid >= low) & (grid <= high)] for grid in grids),
                    key=lambda grid: len(grid) or np.inf,
                )
            )
        if not self.test.axis:
            return None
        is_shared = np.isclose(self.test.levels[:, None], self.reference.levels, rtol=2e-3, atol=0).any(
            axis=1
        )
        return np.asarray(self.test.levels[is_shared])

    def _rise(self, side: Operand, block: Block) -> float:
        """How far the heights of one side start above the common ones."""
        others = [each.series for each in (self.test, self.reference) if not each.series.is_sounding]
        ground = others[0].altitude if others else None
        if side.series.is_sounding:
            return -float(block["height"][0] if ground is None else ground)
        altitude = side.series.altitude
        return (
            altitude - ground if side.axis == "height" and ground is not None and altitude is not None else 0
        )

    @cached_property
    def _conversion(self) -> Conversion | None:
        if self.test.units == self.reference.units:
            return None
        try:
            return conversion(self.reference.units, self.test.units)
        except ValueError:
            names = f"{self.test.name} is in {self.test.units} and {self.reference.name} in {self.reference.units}"
            raise UsageError(f"--pair: {names}, so they cannot be compared") from None

    def _values(self, side: Operand, block: Block) -> tuple[Array, Array | None]:
        """A block's values and errors on the common levels. Directions become unit vectors, and amounts rates."""
        values, error = block[side.name].astype(np.float64), block.get(f"{side.name}_error")
        error = None if error is None else np.broadcast_to(error, values.shape).astype(np.float64)
        if side is self.reference and (change := self._conversion):
            values, error = (
                values * change.scale + change.offset,
                None if error is None else error * change.scale,
            )
        if self.is_direction:
            values = np.exp(1j * np.radians(values))
        values = self._on_levels(side, block, values) / self._amount_seconds(block)
        return values, None if error is None else self._on_levels(side, block, error) / self._amount_seconds(
            block
        )

    def _amount_seconds(self, block: Block) -> Array | float:
        if self.test.averaging != "sum" or not (
            self.test.series.has_intervals and self.reference.series.has_intervals
        ):
            return 1.0
        return np.asarray(np.diff(block["time_bounds"], axis=1) / duration(1))

    def _on_levels(self, side: Operand, block: Block, values: Array) -> Array:
        if not side.axis:
            return values[:, None]
        own = block[side.axis] if side.series.is_sounding else side.levels
        wanted = np.array([self.at_height]) if self.levels is None else self.levels
        if side.axis not in _VERTICAL:
            return values[:, np.abs(own[:, None] - wanted).argmin(axis=0)]
        order, rise = np.argsort(own), self._rise(side, block)
        if self.levels is None and not side.series.is_sounding:
            rise = 0  # --at-height counts from the profiler itself
        return on_heights(values[:, order], own[order] + rise, wanted)

    @cached_property
    def coarser(self) -> Operand:
        """The side whose times the pairs have. If neither is coarser, it is the reference."""
        return (
            self.test if self.test.series.spacing > 1.01 * self.reference.series.spacing else self.reference
        )

    @property
    def _finer(self) -> Operand:
        return self.reference if self.coarser is self.test else self.test

    @property
    def _reach(self) -> float:
        """The seconds on each side of a record without an interval within which the other side counts."""
        return (
            min(self.coarser.series.spacing / 2, _LONGEST_TOLERANCE)
            if self.tolerance is None
            else self.tolerance
        )

    @property
    def _picks_nearest(self) -> bool:
        coarse, fine = self.coarser.series, self._finer.series
        return not coarse.has_intervals and min(coarse.spacing, 2 * self._reach) <= _MUCH_FINER * fine.spacing

    @property
    def method(self) -> str:
        """How the times are paired, in words."""
        finer, coarser = ("reference", "test") if self.coarser is self.test else ("test", "reference")
        if self.coarser.series.has_intervals:
            return f"the {finer} is averaged over each interval of the {coarser}"
        how = (
            f"the nearest record of the {finer} is taken"
            if self._picks_nearest
            else f"the {finer} is averaged"
        )
        return f"{how} within {self._reach:g} s of each record of the {coarser}"

    def pairs(self) -> Iterator[Pairs]:
        """The pairs, piece by piece. Where one side has no good value, it is NaN."""
        coarse, fine = self.coarser.series, self._finer.series
        starts, ends = (np.array([getattr(piece, key) for piece in fine.pieces]) for key in ("start", "end"))
        for piece in coarse.pieces:
            reach = duration(0 if coarse.has_intervals else self._reach)
            if not len(near := np.flatnonzero((starts <= piece.end + reach) & (ends >= piece.start - reach))):
                continue
            block = coarse.spool.get(piece.ticket)
            bounds = block["time_bounds"] if coarse.has_intervals else block.time[:, None] + [-reach, reach]
            values, error = self._values(self.coarser, block)
            met = _Met(block, bounds, values)
            meet: Callable[..., None] = met.take_nearest if self._picks_nearest else met.add_means
            for index in near:
                other = fine.spool.get(fine.pieces[index].ticket)
                meet(other, *self._values(self._finer, other))
            (theirs, their_error), coverage = met.result(), self._coverage(met)
            theirs[coverage < (self.min_coverage or 0) - 1e-9] = np.nan
            both = np.hypot(0 if error is None else error, np.nan_to_num(their_error))
            both = np.where(np.isfinite(their_error) | (error is not None), both, np.nan)
            sides = (values, theirs) if self.coarser is self.test else (theirs, values)
            test, reference, both = (each * self._amount_seconds(block) for each in (*sides, both))
            if self.is_direction:
                reference, test = np.degrees(np.angle(reference)) % 360, np.degrees(np.angle(test))
                test = reference + (test - reference + 180) % 360 - 180
            yield Pairs(block.time, test, reference, both, coverage)

    def _coverage(self, met: "_Met") -> Array:
        fine = self._finer.series
        if not self.coarser.series.has_intervals:
            return np.full(met.weights.shape, np.nan)
        seconds = met.weights * (1 if fine.has_intervals else fine.spacing)
        return np.asarray(seconds / (np.diff(met.bounds, axis=1) / duration(1)))


class _Met:
    """What the finer series has for each record of a block of the coarser."""

    def __init__(self, block: Block, bounds: Array, like: Array) -> None:
        self.time, self.bounds, self.pointing = block.time, bounds, _pointing(block)
        self.totals, self.weights = np.zeros_like(like), np.zeros(like.shape)
        self.errors = np.zeros(like.shape)
        self.distance = np.full(len(block), np.inf)

    def _alike(self, other: Block) -> Iterator[tuple[Array, Array | slice]]:
        """For each pointing: the own records that `other` can reach, and its records that look the same way."""
        is_near = (self.bounds[:, 1] >= interval_starts(other).min()) & (self.bounds[:, 0] <= other.end)
        pointing = _pointing(other)
        for label in np.intersect1d(self.pointing[is_near], pointing):
            is_same = pointing == label
            yield (
                np.flatnonzero(is_near & (self.pointing == label)),
                slice(None) if is_same.all() else is_same,
            )

    def add_means(self, other: Block, values: Array, error: Array | None) -> None:
        starts = other.time if product_of(other).comes_from_scans else interval_starts(other)
        for own, theirs in self._alike(other):
            records = starts[theirs], other.time[theirs]
            # As in `obs average`, an instant on the edge belongs to the interval that starts there.
            shift = np.where(records[0] == records[1], duration(1e-6), duration(0))
            records = records[0] + shift, records[1] + shift
            means, weights = interval_means(*records, values[theirs], self.bounds[own])
            self.totals[own] += np.where(weights > 0, means, 0) * weights
            self.weights[own] += weights
            errors: Array | float = np.nan
            if error is not None:
                used = np.where(np.isfinite(values), error, np.nan)[theirs]
                errors = interval_means(*records, used, self.bounds[own])[0]
            self.errors[own] += np.where(weights > 0, errors, 0) * weights

    def take_nearest(self, other: Block, values: Array, error: Array | None) -> None:
        reach = float((self.bounds[0, 1] - self.time[0]) / duration(1))
        for own, theirs in self._alike(other):
            index = nearest_index(other.time[theirs], self.time[own], reach, reach)
            distance = np.abs(other.time[theirs][index] - self.time[own]) / duration(1)
            is_nearer = (index >= 0) & (distance < self.distance[own])
            own, index = own[is_nearer], index[is_nearer]
            self.distance[own], self.totals[own], self.weights[own] = (
                distance[is_nearer],
                values[theirs][index],
                1,
            )
            self.errors[own] = np.nan if error is None else error[theirs][index]

    def result(self) -> tuple[Array, Array]:
        with np.errstate(invalid="ignore"):
            return self.totals / self.weights, self.errors / self.weights


def _pointing(block: Block) -> Array:
    """Equal for records that look the same way, to a degree. Those that state no pointing look up."""
    if "elevation" not in block or not block.variables["elevation"].in_time:
        return np.full(len(block), _ZENITH)
    elevation = np.nan_to_num(block["elevation"], nan=90).clip(-360, 360)
    azimuth = np.nan_to_num(block["azimuth"], posinf=0, neginf=0) if "azimuth" in block else 0
    slant = 360 * np.rint(elevation) + np.rint(azimuth % 360) % 360
    return np.where(np.abs(elevation - 90) <= 1, _ZENITH, slant).astype(np.int64)
