"""An hour of an instrument's work: what it does, and when it takes its samples."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from obs.config.scope import Scope
from obs.config.simulation import Simulation
from obs.config.site import Instrument
from obs.data.times import EPOCH, Period, duration, from_seconds, to_datetime64
from obs.physics.arrays import Array
from obs.schedule.definition import Definition
from obs.schedule.program import Program
from obs.schedule.timeline import Activity, expand, seconds_of
from obs.simulate.atmosphere import DAY, HOUR, Weather
from obs.simulate.noise import generator

_ROUNDING = 1e-3


class Samples(NamedTuple):
    """Sample times, each at the end of its integration. `activity` is an index into `Shift.activities`."""

    seconds: Array
    elevation: Array
    azimuth: Array
    activity: Array

    @property
    def time(self) -> Array:
        """The sample times as `datetime64`, as blocks store them."""
        return from_seconds(self.seconds.round(3))

    def take(self, index: Array) -> "Samples":
        """The samples selected by `index`."""
        return Samples(*(column[index] for column in self))


@dataclass(frozen=True)
class Shift:
    """One hour of a simulation.

    `activities` overlap the hour; `past` holds when each kind last ended before them.
    """

    scope: Scope[Any]  # each family reads its own settings class
    program: Program
    settings: Simulation
    start: float
    launched: float
    activities: list[Activity]
    past: dict[str, float]

    @cached_property
    def random(self) -> np.random.Generator:
        """The random number generator for the instrument's noise in this hour."""
        return generator(self.settings.seed, self.scope.name, self.start)

    def weather(self, seconds: Array) -> Weather:
        """The atmosphere at the instrument."""
        assert self.program.place
        return Weather(self.settings.seed, self.program.place, np.asarray(seconds, float))

    def definition(self, activity: Activity) -> Definition:
        """The measurement definition that an activity belongs to."""
        return dict(self.program.measurement.sequence())[activity.definition]

    def asks_for(self, product: str) -> bool:
        """Whether a definition at work in this hour lists the product."""
        return any(product in self.definition(activity).products for activity in self.activities)

    def holds(self, seconds: Array | float) -> Any:
        """Whether times lie in the hour."""
        return (np.round(seconds, 3) >= self.start) & (np.round(seconds, 3) < self.start + HOUR)

    def last(self, kinds: tuple[str, ...], seconds: Array) -> Array:
        """When a calibration of these kinds last ended before each time; else when the instrument was launched."""
        before = max([self.launched, *(self.past[kind] for kind in kinds if kind in self.past)])
        ends = np.array([before, *(activity.end for activity in self.activities if activity.kind in kinds)])
        return np.asarray(ends[(np.searchsorted(ends, seconds, "right") - 1).clip(0)])

    def samples(self, wanted: Callable[[Activity], bool], product: str = "", usual: float = 0) -> Samples:
        """The samples of the `wanted` activities.

        A stare uses the integration time of `product`; a scan uses its own.
        """
        parts = [np.zeros((4, 0))]
        for index, activity in enumerate(self.activities):
            if not wanted(activity):
                continue
            pace = self.definition(activity).products.get(product) or usual or activity.integration
            legs = activity.legs
            for begin, dwell, first, last in zip(
                activity.leg_starts, legs.dwell, legs.first, legs.last, strict=True
            ):
                if activity.scan:
                    ends = begin + activity.integration * np.arange(
                        1, max(1, int(dwell / activity.integration + _ROUNDING)) + 1
                    )
                else:  # on the clock, so that it goes on evenly from one hour's stare to the next
                    ends = pace * np.arange(
                        (begin + _ROUNDING) // pace + 1, (begin + dwell + _ROUNDING) // pace + 1
                    )
                directions = (
                    first[:, None]
                    + (last - first)[:, None] * (ends - activity.integration / 2 - begin) / dwell
                )
                parts.append(np.vstack([ends, directions, np.full(len(ends), index)]))
        seconds, elevation, azimuth, index_of = np.hstack(parts)
        return Samples(seconds, elevation, azimuth % 360, index_of.astype(int)).take(self.holds(seconds))


def shifts(scope: Scope[Instrument], settings: Simulation, period: Period) -> Iterator[Shift]:
    """Each hour that reaches into a period. The same hour is always the same, whatever the period."""
    program = Program.of(scope)
    if program.place is None:
        raise scope.error("source", "a simulation needs the site's latitude and longitude")
    first, end = seconds_of(period.start) // HOUR * HOUR, seconds_of(period.end)
    launch = seconds_of(to_datetime64(settings.start)) if settings.start else None
    upcoming = _activities(program, launch, first - HOUR, end + HOUR)
    activities, past, ahead = list[Activity](), dict[str, float](), next(upcoming, None)
    for start in np.arange(first, end, HOUR).tolist():
        while ahead and ahead.start < start + HOUR:
            activities.append(ahead)
            ahead = next(upcoming, None)
        launched = start // DAY * DAY if launch is None else launch
        past = past | {a.kind: a.end for a in activities if a.end < start - _ROUNDING}
        activities = [activity for activity in activities if activity.end >= start - _ROUNDING]
        if activities:
            yield Shift(
                scope,
                program,
                settings,
                start,
                launched,
                list(activities),
                {k: t for k, t in past.items() if t > launched},
            )


def _activities(program: Program, launch: float | None, start: float, end: float) -> Iterator[Activity]:
    if launch is not None:
        yield from expand(program, EPOCH + duration(launch), EPOCH + duration(end))
        return
    for midnight in np.arange(start // DAY * DAY, end, DAY).tolist():
        day = expand(program, EPOCH + duration(midnight), EPOCH + duration(midnight + DAY))
        yield from (activity for activity in day if activity.end <= midnight + DAY + _ROUNDING)
