"""`obs average`, and `retrieve.<product>.average`: any product over longer intervals, up to months."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from obs import registry
from obs.data.block import Block, Variable
from obs.data.flags import flags_on
from obs.data.times import Every, duration, floor_time
from obs.physics.arrays import Array
from obs.steps.ascents import is_sounding
from obs.steps.average import WEIGHT, Groups
from obs.steps.context import Context
from obs.steps.coverage import LONGEST_REACH, record_seconds
from obs.steps.engine import Blocks, Wanted, transform
from obs.steps.gate import judged

_HOUR = 3600.0
_PARTIAL = "partial_average"  # a setting that marks hourly averages on their way to longer ones
# For a wind that has only a speed and a direction: its components, and the speed wherever it has those.
_COMPONENTS = ("wind_east", "wind_north", "wind_length")
_OVERHANG = 0.1  # records may reach so far beyond an interval, as a share of it, without a warning


def product_averages(
    blocks: Iterable[Block], wanted: Wanted, every: Every, min_coverage: float, warn: Callable[[str], None]
) -> Blocks:
    """The step that replaces the `wanted` blocks by their averages. Only good values count.

    Long intervals are put together from hourly averages, so that a month of fast data is never in memory.
    """
    is_long = every.longest > _HOUR and not every.seconds % _HOUR
    period = _HOUR if is_long else every.seconds
    reach = min(every.longest, LONGEST_REACH)

    def first_pass(block: Block, context: Context) -> Iterable[Block]:
        if is_sounding(block):
            warn(f"{block.product} holds ascents, whose levels cannot be averaged; they are left as they are")
            yield block
            return
        seconds = record_seconds(block, period, context, (reach, reach))
        is_too_long = np.zeros(len(block), bool)
        if "time_bounds" in block:
            is_too_long = np.diff(block["time_bounds"], axis=1)[:, 0] > duration(1.01 * every.longest)
        if is_too_long.any():
            warn(f"{block.product} has records that span more than {every}; they are left as they are")
            yield block.take(is_too_long)
            block, seconds = block.take(~is_too_long), seconds[~is_too_long]
        if not len(block):
            return
        if _overhangs(block, every):
            warn(
                f"records of {block.product} reach across the ends of the intervals of {every}; "
                "each counts in full for the interval that holds its middle"
            )
        block, starts = _with_wind_components(judged(block)), floor_time(block.moments, period)
        groups = Groups.of(block, starts, starts + duration(period), seconds)
        if not is_long:
            yield _finished(groups.averages(min_coverage=min_coverage), every)
            return
        # An hour may hold one record that stands for several, so what it covers is not limited to the hour.
        partial = groups.averages(is_partial=True).assign(**{"quality_flag" + WEIGHT: groups.good_seconds()})
        yield partial.with_settings(**{_PARTIAL: True})

    def whole(block: Block, horizon: np.datetime64) -> int:
        return int(np.searchsorted(every.bounds(block.moments)[1], horizon))

    def second_pass(block: Block, _: Context) -> Block:
        groups = Groups.of(block, *every.bounds(block.moments), seconds=np.zeros(len(block)))
        return _finished(groups.averages(min_coverage=min_coverage), every)

    blocks = transform(blocks, wanted, first_pass, period=period, margin=(reach, reach))
    return (
        transform(blocks, lambda block: _PARTIAL in block.settings, second_pass, whole=whole)
        if is_long
        else blocks
    )


def _overhangs(block: Block, every: Every) -> bool:
    if "time_bounds" not in block or registry.product_of(block).comes_from_scans:
        return False
    (starts, ends), own = every.bounds(block.moments), block["time_bounds"]
    return bool((np.maximum(starts - own[:, 0], own[:, 1] - ends) > _OVERHANG * (ends - starts)).any())


def _with_wind_components(block: Block) -> Block:
    if "wind_speed" not in block or "wind_direction" not in block:
        return block
    speed = block.variables["wind_speed"]
    if "scalar_wind_speed" not in block:
        block = block.assign(scalar_wind_speed=(speed.dims, _good(block, "wind_speed")))
    if "wind_gust" in registry.product_of(block).variables and "wind_gust" not in block:
        is_good = np.isfinite(_good(block, "wind_speed")).astype(np.int32)
        block = block.assign(wind_gust=(speed.dims, speed.data), scan_count=(speed.dims, is_good))
    if "u" in block and "v" in block:
        return block
    strength, angle = (
        _good(block, "wind_speed"),
        np.radians(_good(block, "wind_direction").astype(np.float64)),
    )
    components = (
        -strength * np.sin(angle),
        -strength * np.cos(angle),
        np.where(np.isnan(angle), np.nan, strength),
    )
    return block.assign(
        **{name: Variable(speed.dims, each) for name, each in zip(_COMPONENTS, components, strict=True)}
    )


def _good(block: Block, name: str) -> Array:
    flags = flags_on(block, name)
    return block[name] if flags is None else np.where(flags == 0, block[name], np.nan)


def _finished(block: Block, every: Every) -> Block:
    """With the wind as the mean vector. Without a direction, as from a cup alone, its speed is the plain mean."""
    east, north = ("u", "v") if "u" in block and "v" in block else _COMPONENTS[:2]
    if "wind_speed" in block and east in block:
        u, v, kind = block[east], block[north], block["wind_speed"].dtype
        speed = np.hypot(u, v)
        if (length := block.get(_COMPONENTS[2])) is not None:
            # Speeds with no direction, as in a calm, count as if the wind had been as steady as for the rest.
            speed = speed * block["wind_speed"] / np.where(length > 0, length, np.nan)
        has_vector = np.isfinite(speed)
        direction = np.round(np.degrees(np.arctan2(-u, -v)), 9) % 360
        block = block.drop(*_COMPONENTS).assign(
            wind_speed=np.where(has_vector, speed, block["wind_speed"]).astype(kind),
            wind_direction=np.where(has_vector, direction, block["wind_direction"]).astype(kind),
        )
    settings = {key: value for key, value in block.settings.items() if key != _PARTIAL}
    return replace(block, settings={**settings, "average": str(every) if every.months else every.seconds})
