"""Vertical rays, and the sliding windows in which they are summed up."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block, Value
from obs.data.need import Need
from obs.data.times import duration, floor_time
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
    "radial_velocity",
    "intensity",
    "attenuated_backscatter",
    "quality_flag",
}


def vertical_rays(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """Add the rays that point to the zenith, as a product of their own."""
    tolerance = scope.settings.retrieve.zenith_tolerance + 1e-9

    def chosen(block: Block, _: Context) -> Block:
        is_vertical = (np.abs(block["elevation"] - 90) <= tolerance) & (block["sweep_mode"] != Mode.RHI)
        block = replace(block.drop(*(block.variables.keys() - _KEPT)), product=VERTICAL)
        return block if is_vertical.all() else block.take(is_vertical)

    return transform(blocks, scope.pending("rays"), chosen, keep=True)


@dataclass(frozen=True)
class Window:
    """The records from `start` until `end`."""

    records: Block
    start: np.datetime64
    end: np.datetime64
    context: Context

    def record(self, product: str, axes: dict[str, Array] | None = None, **values: Array | float) -> Block:
        """One record of a product, stamped at the window's end."""
        rows: dict[str, Value] = {name: np.asarray(each, np.float32)[None] for name, each in values.items()}
        return self.records.derive(
            product,
            np.array([self.end]),
            axes,
            time_bounds=np.array([[self.start, self.end]]),
            sample_count=np.array([len(self.records)], np.int32),
            **rows,
        ).with_settings(**self.records.settings)


def windowed(
    blocks: Blocks,
    wanted: Wanted,
    settings: Windowed,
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
                yield from function(Window(records, start, end, context))

    margin = (settings.window - settings.every, 0)
    return transform(
        blocks, wanted, each_window, needs=needs, margin=margin, period=settings.every, keep=True
    )
