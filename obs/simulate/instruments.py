"""The data of any simulated instrument, with the truth behind them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from obs.config.simulation import Simulation
from obs.data.block import Block
from obs.data.ordering import sort_blocks
from obs.data.times import EARLIEST, LATEST, Period, duration, floor_time, from_seconds, now, to_datetime64
from obs.observatory.families import MODELS
from obs.physics.climatology import MODEL_HEIGHTS
from obs.physics.thermo import relative_humidity
from obs.simulate.atmosphere import DAY, HOUR
from obs.simulate.shift import Shift, shifts
from obs.steps.family import Scope
from obs.steps.select import within

MAX_DAYS = 3700
_TRUTH_SECONDS = 60


def settings_of(scope: Scope[Any]) -> Simulation:
    """Any instrument can be simulated, also one whose source is real."""
    return (scope.settings.source and scope.settings.source.simulate) or Simulation()


def period_for(scope: Scope[Any], asked: Period) -> Period:
    """The period asked for, with both of its ends."""
    settings, start, end = settings_of(scope), asked.start, asked.end
    length = duration(settings.duration)
    if start == EARLIEST and settings.start:
        start = to_datetime64(settings.start)
    elif start == EARLIEST:
        start = floor_time(np.array([now()]), DAY)[0] - duration(DAY) if end == LATEST else end - length
    end = start + length if end == LATEST else end
    if end - start > duration(MAX_DAYS * DAY):
        raise scope.error("source", f"a simulation covers at most {MAX_DAYS} days at once")
    return Period(start, end)


def simulated(scope: Scope[Any], period: Period, with_truth: bool = False) -> Iterator[Block]:
    """The blocks of a period, in order."""
    observe = _observer(scope)
    for shift in shifts(scope, settings_of(scope), period):
        blocks = [*observe(shift)]
        if with_truth:
            blocks.append(shift.weather(shift.start + np.arange(0, HOUR, _TRUTH_SECONDS)).truth())
        yield from sort_blocks(
            replace(within(block, period), simulated=True) for block in blocks if len(block)
        )


def _observer(scope: Scope[Any]) -> Callable[[Shift], Iterable[Block]]:
    model = scope.settings.model
    if model in _AUXILIARY:
        return _AUXILIARY[model]
    if (family := MODELS[model].split(".")[1]) == "steps":
        raise scope.error("model", f"a {model} cannot be simulated")
    observe: Callable[[Shift], Iterable[Block]] = import_module(f"obs.simulate.{family}").observe
    return observe


def _weather_station(shift: Shift) -> Iterator[Block]:
    samples = shift.samples(lambda activity: activity.is_measuring, "weather")
    yield Block.new("weather", samples.time, **shift.weather(samples.seconds).surface)


def _radiosonde(shift: Shift) -> Iterator[Block]:
    """An ascent every five hours, so that they come to fall on all hours of the day."""
    if shift.start // HOUR % 5 == 0:
        weather = shift.weather(np.array([shift.start]))
        air = weather.column
        yield Block.new(
            "sounding",
            from_seconds(np.full(len(MODEL_HEIGHTS), shift.start)),
            geopotential_height=MODEL_HEIGHTS + weather.place[2],
            air_pressure=air.pressure[0],
            air_temperature=air.temperature[0],
            relative_humidity=relative_humidity(air.vapour[0], air.temperature[0]),
        )


_AUXILIARY = {"weather-station": _weather_station, "radiosonde": _radiosonde}
