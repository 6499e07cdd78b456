"""What a record does not say of itself: its interval, its position, and whether its weather was measured."""

from functools import partial
from typing import Any

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.times import duration, to_seconds
from obs.instruments.scintillometer.needs import LONGEST_INTERVAL, TYPED_SECONDS
from obs.instruments.scintillometer.settings import Scintillometer
from obs.physics.arrays import Array
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform

# A temporary variable: 1 where the record holds the weather that was typed into the receiver.
TYPED = "typed_weather"

# What a Kipp & Zonen receiver without sensors writes, unless its owner has typed in something else.
_FACTORY_WEATHER = {"air_temperature": 290.15, "air_pressure": 101_200.0, "wind_speed": 2.2}
_NEIGHBOURS = 3  # on each side


def with_position(block: Block) -> Block:
    """With the GPS position of the file's header in each record. Without a fix, a header has zeros."""
    latitude, longitude = (block.attrs.get(name, 0) for name in ("gps_latitude", "gps_longitude"))
    if not (latitude or longitude) or abs(latitude) > 90 or abs(longitude) > 360:
        return block
    return block.assign(
        gps_latitude=np.full(len(block), float(latitude)), gps_longitude=np.full(len(block), float(longitude))
    )


def with_intervals(blocks: Blocks, scope: Scope[Scintillometer]) -> Blocks:
    """Give every record its `time_bounds`, and mark a receiver's typed-in weather. Live data do not wait."""
    has_defaults = bool(scope.settings.constants.voltage)
    measured, reach = (
        scope.pending("variance", "structure"),
        TYPED_SECONDS if has_defaults else LONGEST_INTERVAL,
    )
    function = partial(_described, _planned_interval(scope), has_defaults)
    for is_live in (False, True):

        def wanted(block: Block, is_live: bool = is_live) -> bool:
            is_open = has_defaults or "time_bounds" not in block
            return measured(block) and is_open and (block.live is not None) == is_live

        blocks = transform(blocks, wanted, function, margin=(reach, 0 if is_live else reach))
    return blocks


def _planned_interval(scope: Scope[Any]) -> float:
    """The interval of the records in the measurement file, if it has just one; else NaN."""
    if not scope.settings.measurement or not scope.settings.measurement.path.exists():
        return np.nan
    from obs.schedule.program import Program

    planned = {
        seconds
        for _, definition in Program.of(scope).measurement.sequence()
        for product, seconds in definition.products.items()
        if product in ("structure", "variance")
    }
    return planned.pop() if len(planned) == 1 else np.nan


def _described(planned: float, has_defaults: bool, block: Block, context: Context) -> Block:
    whole, inner = context.surrounded()
    if has_defaults and "status_flags" in block and all(name in block for name in _FACTORY_WEATHER):
        block = block.assign(**{TYPED: _is_typed(whole)[inner].astype(np.int8)})
    if "time_bounds" not in block:
        logged = block["log_interval"] if "log_interval" in block else np.full(len(block), np.nan)
        stated = np.where(logged > 0, logged, planned)
        own, usual = (each[inner] for each in _gaps(to_seconds(whole.time)))
        # A record cannot reach back past the one before it.
        seconds = np.nan_to_num(np.where(np.isnan(stated), usual, stated))
        length = np.rint(1e6 * np.minimum(seconds, own)).astype(np.int64) * duration(1e-6)
        block = block.assign(time_bounds=np.stack([block.time - length, block.time], axis=1))
    return block.drop("log_interval")


def _gaps(seconds: Array) -> tuple[Array, Array]:
    """For each stamp, the time since the one before, and the usual time between its neighbours (NaN if none)."""
    stamps, index = np.unique(seconds, return_inverse=True)
    gaps = np.round(np.diff(stamps), 3)
    own = np.r_[np.inf, gaps][index]
    if len(gaps) and gaps.min() == gaps.max() <= LONGEST_INTERVAL:
        return own, np.full(len(seconds), gaps[0])
    padded = np.r_[[-np.inf] * _NEIGHBOURS, stamps, [np.inf] * _NEIGHBOURS]
    around = np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1)
    around = np.where(np.abs(around - stamps[:, None]) <= LONGEST_INTERVAL, around, np.nan)
    near = np.sort(np.round(np.diff(around, axis=1), 3), axis=1)
    lower_median = near[np.arange(len(stamps)), np.maximum(np.isfinite(near).sum(axis=1) - 1, 0) // 2]
    return own, lower_median[index]


def _is_typed(block: Block) -> Array:
    """Where the weather is the factory's, or stays exactly the same for hours while the receiver warms or cools."""
    is_factory = np.all(
        [np.abs(block[name] - value) < 1e-4 for name, value in _FACTORY_WEATHER.items()], axis=0
    )
    changes = np.any([block[name][1:] != block[name][:-1] for name in _FACTORY_WEATHER], axis=0)
    changes |= np.diff(block.time) > duration(LONGEST_INTERVAL)
    run, seconds = np.r_[0, np.cumsum(changes)], to_seconds(block.time)
    first = np.maximum(np.searchsorted(run, run), np.searchsorted(seconds, seconds - TYPED_SECONDS))
    end = np.minimum(
        np.searchsorted(run, run, "right"), np.searchsorted(seconds, seconds + TYPED_SECONDS, "right")
    )
    is_constant = seconds[end - 1] - seconds[first] >= TYPED_SECONDS
    inside = (
        np.nan_to_num(block["device_temperature"]) if "device_temperature" in block else np.zeros(len(block))
    )
    drifts = np.r_[0, np.cumsum(inside[1:] != inside[:-1])]
    return np.asarray(is_factory | (is_constant & (drifts[end - 1] > drifts[first])))
