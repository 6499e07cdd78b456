"""A program expanded in time. Inside this module, times are seconds since 1970."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import chain, count, cycle, repeat

import numpy as np

from obs.data.times import EPOCH, duration, from_seconds, to_datetime64, to_seconds
from obs.physics.arrays import Array
from obs.schedule.definition import Awake, Calibration, Definition, Frame, Trigger
from obs.schedule.motion import Legs, away_from_sun, satellites_in_view, scan_legs
from obs.schedule.program import Program
from obs.schedule.scans import AnyScan, SatelliteScan

DAY = 86400.0
_LONGEST_ROW = 3600.0  # long stares and waits are cut at each hour
_ROUNDING = 1e-4


@dataclass(frozen=True)
class Activity:
    """One scan, calibration, stare or pause."""

    start: float
    kind: str  # stare, scan, wait, sleep, or the kind of a calibration
    name: str  # of the scan, if any
    definition: str
    legs: Legs
    integration: float
    scan: AnyScan | None = None

    @property
    def end(self) -> float:
        """The time at which the activity ends and the next can begin."""
        return self.start + self.legs.seconds

    @property
    def leg_starts(self) -> Array:
        """When each leg begins to measure, its slew done."""
        return np.asarray(self.start + np.cumsum(self.legs.slew + self.legs.dwell) - self.legs.dwell)

    @property
    def is_measuring(self) -> bool:
        """Whether it observes the atmosphere."""
        return self.kind in ("stare", "scan")


def seconds_of(moment: np.datetime64) -> float:
    """Convert a time to seconds since 1970."""
    return float(to_seconds(np.asarray(moment)))


def expand(program: Program, start: np.datetime64, end: np.datetime64) -> Iterator[Activity]:
    """All that the instrument does if it is launched at `start`, until the program or the period ends."""
    measurement, limit = program.measurement, seconds_of(end)
    runner = _Runner(program, seconds_of(start), np.array([90.0, 0.0]))
    repeats = measurement.batch.repeats if measurement.batch else 1
    for _ in count() if repeats == "forever" else range(repeats):
        began = runner.now
        for name, definition in measurement.sequence():
            for activity in runner.run(name, definition):
                if activity.start >= limit:
                    return
                yield activity
        if runner.now == began or runner.now >= limit:
            return


def _next_on_raster(now: float, origin: float, period: float) -> float:
    return origin + math.ceil((now - origin - _ROUNDING) / period) * period


def _triggered(trigger: Trigger, now: float) -> float:
    at = seconds_of(to_datetime64(trigger.at)) if trigger.at else None
    now = max(now, at or now)
    if not trigger.every and trigger.daily is None:
        return now
    origin = at if at is not None and trigger.daily is None else now // DAY * DAY + (trigger.daily or 0)
    return max(now, _next_on_raster(now, origin, trigger.every or DAY))


def _next_due(task: Frame | Calibration, now: float, began: float) -> float:
    """The first time from `now` on at which a task is due."""
    assert task.every
    if task.reference == "start":
        return max(_next_on_raster(now, began + task.offset, task.every), began + task.offset)
    if task.every > DAY:
        return _next_on_raster(now, began // DAY * DAY + task.offset, task.every)
    midnight = (now - task.offset) // DAY * DAY + task.offset
    return min(_next_on_raster(now, midnight, task.every), midnight + DAY)


def _waking_hours(awake: Awake | None, now: float) -> tuple[float, float]:
    """The daily measuring period that includes `now`, or else the next one."""
    if awake is None or (length := (awake.until - awake.start) % DAY) == 0:
        return now, math.inf
    wake = (now - awake.start) // DAY * DAY + awake.start
    wake += DAY * (now >= wake + length - _ROUNDING)
    return max(now, wake), wake + length


@dataclass
class _Runner:
    program: Program
    now: float
    pointing: Array

    def run(self, name: str, definition: Definition) -> Iterator[Activity]:
        self.name, self.definition = name, definition
        began = _triggered(definition.start, self.now)
        end = began + (definition.duration or math.inf)
        end = min(end, seconds_of(to_datetime64(definition.until))) if definition.until else end
        if end <= began:
            return
        yield from self._rest("wait", began)
        while self.now < end - _ROUNDING:
            wake, sleep = _waking_hours(definition.awake, self.now)
            yield from self._rest("sleep", min(wake, end))
            yield from self._measure(began, min(sleep, end))

    def _measure(self, began: float, end: float) -> Iterator[Activity]:
        """Run one measurement. No activity is interrupted, and none is begun that cannot finish by `end`."""
        definition = self.definition
        tasks: list[tuple[str, Frame | Calibration]] = [*definition.calibrations.items()]
        tasks += [("scan", frame) for frame in definition.frames if frame.every]
        due = [self.now if task.at_start else _next_due(task, self.now, began) for _, task in tasks]
        fillers = [frame for frame in definition.frames if not frame.every]
        filling = chain.from_iterable(map(self._scans_of, cycle(fillers)))
        while self.now < end - _ROUNDING:
            soonest = min(due, default=math.inf)
            if soonest <= self.now + _ROUNDING:
                kind, task = tasks[index := due.index(soonest)]
                due[index] = _next_due(task, self.now + 10 * _ROUNDING, began)
                if isinstance(task, Calibration):
                    yield from self._do(
                        kind, task.scan or "", self.program.calibration_scan(definition, kind), end
                    )
                for name in self._scans_of(task) if isinstance(task, Frame) else ():
                    if not (yield from self._do(kind, name, self.program.measurement.scans[name], end)):
                        break
            elif not (name := next(filling, "")):
                yield from self._rest("stare", min(soonest, end))
            elif not (yield from self._do("scan", name, self.program.measurement.scans[name], end)):
                yield from self._rest("stare", min(soonest, end, self.now + 60))

    def _scans_of(self, frame: Frame) -> Iterator[str]:
        return chain.from_iterable(repeat(frame.loop(list(self.program.measurement.scans)), frame.repeats))

    def _do(self, kind: str, name: str, scan: AnyScan | None, end: float) -> Generator[Activity, None, bool]:
        """The scan or calibration, if it fits; returns whether it did."""
        integration = self.program.integration(self.definition, scan)
        legs = (
            self._legs(scan, integration)
            if scan
            else self.program.calibration_legs(self.definition, kind, self.pointing)
        )
        if legs is None or self.now + legs.seconds > end + _ROUNDING:
            return False
        yield self._advance(Activity(self.now, kind, name, self.name, legs, integration, scan))
        return True

    def _legs(self, scan: AnyScan, integration: float) -> Legs | None:
        able, place = self.program.able, self.program.place
        pointings = scan.pointings()
        if isinstance(scan, SatelliteScan) and place:
            pointings = satellites_in_view(scan, EPOCH + duration(self.now), place)
        if not len(pointings):
            return None
        legs = scan_legs(scan, pointings, integration, self.pointing, able)
        if self.definition.avoid_sun and place and len(legs.first) == len(pointings):
            when = from_seconds(self.now + np.cumsum(legs.slew + legs.dwell) - legs.dwell / 2)
            pointings = away_from_sun(pointings, when, self.definition.avoid_sun, place)
            legs = scan_legs(scan, pointings, integration, self.pointing, able)
        return legs

    def _rest(self, kind: str, until: float) -> Iterator[Activity]:
        stare = self.definition.stare
        while self.now < until - _ROUNDING:
            seconds = (
                min(until, (self.now + _ROUNDING) // _LONGEST_ROW * _LONGEST_ROW + _LONGEST_ROW) - self.now
            )
            target = np.array([[stare.elevation, stare.azimuth] if kind == "stare" else self.pointing])
            slew = self.program.able.slew(self.pointing, target)
            if slew[0] >= seconds:  # no time to get there
                state, target, slew = "wait", self.pointing[None], np.zeros(1)
            else:
                state = kind
            legs = Legs(target, target, slew, seconds - slew)
            yield self._advance(
                Activity(self.now, state, "", self.name, legs, self.program.integration(self.definition))
            )

    def _advance(self, activity: Activity) -> Activity:
        self.now, self.pointing = activity.end, activity.legs.last[-1]
        return activity
