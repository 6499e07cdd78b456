"""Vertical rays, and the sliding windows in which they are summed up."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block, Value
from obs.data.flags import flagged
from obs.data.need import Need
from obs.data.times import duration, floor_time, to_seconds
from obs.instruments.lidar.flags import Flag
from obs.instruments.lidar.gates import co_rays
from obs.instruments.lidar.needs import VERTICAL
from obs.instruments.lidar.product_settings import Windowed
from obs.instruments.lidar.settings import Lidar
from obs.instruments.lidar.sweeps import Mode
from obs.physics.arrays import Array
from obs.steps.context import Context
from obs.steps.engine import Blocks, Wanted, transform

_KEPT = {
    "time",
    "time_bounds",
    "range",
    "azimuth",
    "elevation",
    "radial_velocity",
    "intensity",
    "attenuated_backscatter",
    "quality_flag",
}
UPRIGHT = 0.2  # degrees from the zenith within which the horizontal wind does not matter
_NEARLY_VERTICAL = 5.0
# A gap of up to this share of a window, as for a scan, leaves the window's statistics as they are.
_SHORT_GAP = 0.1


def is_vertical(block: Block, settings: Lidar) -> Array:
    """Which rays point to the zenith."""
    return np.asarray(np.abs(block["elevation"] - 90) <= settings.retrieve.zenith_tolerance + 1e-9)


def chosen_rays(block: Block, product: str, is_chosen: Array) -> Block:
    """Some of the rays, with the variables that statistics need, as an intermediate product."""
    block = replace(block.drop(*(block.variables.keys() - _KEPT)), product=product)
    return block if is_chosen.all() else block.take(is_chosen)


def vertical_rays(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """Add the rays that point to the zenith, as a product of their own."""

    def chosen(block: Block, _: Context) -> Block:
        is_chosen = is_vertical(block, scope.settings) & (block["sweep_mode"] != Mode.RHI)
        tilt = np.where(block["sweep_mode"] == Mode.FIXED, np.abs(block["elevation"] - 90), 0)
        if (~is_chosen & (tilt > 0) & (tilt <= _NEARLY_VERTICAL)).any():
            scope.warn(
                "a stare leans by more than retrieve.zenith_tolerance, so it does not count as vertical"
            )
        if (is_chosen & (tilt > UPRIGHT + 1e-9)).any():
            scope.assume(
                f"a stare that leans by more than {UPRIGHT}° is taken as vertical",
                "retrieve.zenith_tolerance",
            )
        return chosen_rays(block, VERTICAL, is_chosen)

    return transform(blocks, co_rays(scope), chosen, keep=True)


@dataclass(frozen=True)
class Window:
    """The records from `start` until `end`."""

    records: Block
    start: np.datetime64
    end: np.datetime64
    context: Context
    min_coverage: float

    @cached_property
    def coverage(self) -> float:
        """The share of the window that is not lost to long gaps."""
        length, seconds = (self.end - self.start) / duration(1), to_seconds(self.records.time, self.start)
        gaps, step = np.diff(np.r_[0, seconds, length]), np.median(np.diff(seconds))
        return float(1 - (gaps[gaps > max(_SHORT_GAP * length, 2 * step)] - step).sum() / length)

    def record(self, product: str, axes: dict[str, Array] | None = None, **values: Array | float) -> Block:
        """One record of a product, stamped at the window's end."""
        values["coverage"] = self.coverage
        rows: dict[str, Value] = {name: np.asarray(each, np.float32)[None] for name, each in values.items()}
        return self.records.derive(
            product,
            np.array([self.end]),
            axes,
            time_bounds=np.array([[self.start, self.end]]),
            sample_count=np.array([len(self.records)], np.int32),
            **rows,
        ).with_settings(**self.records.settings)

    def flagged(
        self, record: Block, tests: Mapping[Flag, Array | np.bool_ | bool], like: str = "time"
    ) -> Block:
        """The record with the flags of `tests`, which have no time axis, and `incomplete` if the window is."""
        tests = {**tests, Flag.INCOMPLETE: self.coverage < self.min_coverage}
        return flagged(record, {flag: np.asarray(test)[None] for flag, test in tests.items()}, like)


def windowed(
    blocks: Blocks,
    wanted: Wanted,
    settings: Windowed,
    min_coverage: float,
    function: Callable[[Window], Iterable[Block]],
    needs: Sequence[Need] = (),
) -> Blocks:
    """Add what `function` makes of each window that has enough records, and some in its last interval."""

    def each_window(block: Block, context: Context) -> Iterator[Block]:
        whole, _ = context.surrounded()
        for end in np.unique(floor_time(block.moments, settings.every)) + duration(settings.every):
            start = end - duration(settings.window)
            records = whole.take(slice(*np.searchsorted(whole.moments, [start, end])))
            if len(records) >= settings.min_rays:
                yield from function(Window(records, start, end, context, min_coverage))

    margin = (settings.window - settings.every, 0)
    return transform(
        blocks, wanted, each_window, needs=needs, margin=margin, period=settings.every, keep=True
    )
