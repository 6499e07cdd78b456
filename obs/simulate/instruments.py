"""The data of any simulated instrument, with the truth behind them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from obs import registry
from obs.config.scope import Scope
from obs.config.simulation import Simulation
from obs.config.site import Instrument
from obs.data.block import Block
from obs.data.ordering import sort_blocks
from obs.data.times import EARLIEST, LATEST, Period, duration, floor_time, now, to_datetime64
from obs.simulate.atmosphere import DAY, HOUR
from obs.simulate.shift import shifts
from obs.steps.select import within

MAX_DAYS = 3700
_TRUTH_SECONDS = 60


def settings_of(scope: Scope[Instrument]) -> Simulation:
    """The simulation settings of an instrument. An instrument with a real source can be simulated too."""
    return (scope.settings.source and scope.settings.source.simulate) or Simulation()


def period_for(scope: Scope[Instrument], asked: Period) -> Period:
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


def simulated(scope: Scope[Instrument], period: Period, with_truth: bool = False) -> Iterator[Block]:
    """The blocks of a period, in order."""
    if not (observe := registry.models()[scope.settings.model].simulator):
        raise scope.error("model", f"a {scope.settings.model} cannot be simulated")
    for shift in shifts(scope, settings_of(scope), period):
        blocks = [*observe(shift)]
        if with_truth:
            blocks.append(shift.weather(shift.start + np.arange(0, HOUR, _TRUTH_SECONDS)).truth())
        yield from sort_blocks(
            replace(within(block, period), simulated=True) for block in blocks if len(block)
        )
