"""Checks of data: age, gaps and scans against the plan, calibrations, alarms, signal, clock and disk."""

import shutil
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from obs import registry
from obs.config.health import Health
from obs.config.scope import Scope
from obs.config.site import Instrument
from obs.data.report import Report
from obs.data.summary import spoken
from obs.data.times import ALL_TIME, EARLIEST, EPOCH, LATEST, Period, duration, now, stamp, to_datetime64
from obs.data.variables import describe
from obs.declarations import Reading
from obs.errors import NoDataError, ObsError
from obs.monitoring.clocks import clock_findings
from obs.monitoring.findings import Finding, Status
from obs.monitoring.observation import MINUTE, Observation
from obs.monitoring.scans import scan_findings
from obs.physics.arrays import Array
from obs.pipeline import verbs
from obs.pipeline.observatory import Observatory
from obs.pipeline.request import Request
from obs.pipeline.session import journal_directory
from obs.schedule.program import Program
from obs.schedule.timeline import DAY, Activity, expand, seconds_of

_SHORTEST_GAP = 300
_CLOCK_TOLERANCE = 300
_REPEATED = 3  # an error that is logged so often in an hour is critical
_LONGEST_LOOK = 31 * DAY


def check_data(request: Request) -> Iterator[Finding]:
    """Check the inputs or, if there are none, the recent data in the source of the one chosen instrument."""
    end = now() if request.period.end == LATEST else request.period.end
    site, period = request.site, request.period
    if site and not request.inputs and period.start == EARLIEST:
        health = site.instruments[request.instruments[0]].health or Health()
        period = Period(end - duration(health.window), period.end)
    chosen = next(iter(request.instruments), "")
    seen: dict[str, Observation] = defaultdict(Observation)
    report = Report(silent=True)
    try:
        for block in verbs.through(
            replace(request, period=period, report=report, reads_stdin=False), "process"
        ):
            seen[block.instrument].add(block)
            if block.definition and not site:
                site = Observatory.carried(block.definition)
            if site and block.instrument in site.instruments:
                seen[block.instrument].take_readings(block, site.scope(block.instrument, "plan", report))
    except NoDataError:
        pass
    except (ObsError, OSError) as error:
        yield Finding(Status.UNKNOWN, "data", str(error), chosen)
        return
    if report.damaged:
        yield Finding(
            Status.WARNING,
            "damage",
            "damaged input was passed over; obs info tells where",
            chosen,
        )
    for name in request.instruments or list(seen) or [""]:
        if seen[name].newest == -np.inf or not site or name not in site.instruments:
            yield Finding(
                Status.CRITICAL, "missing", f"no data {period if period != ALL_TIME else 'found'}", name
            )
        else:
            start = None if period.start == EARLIEST else seconds_of(period.start)
            examination = _Examination(site.scope(name, "plan", report), seen[name], start, seconds_of(end))
            yield from (replace(finding, instrument=name) for finding in examination.findings())
        if site and name in site.instruments:
            yield from _disk(site, name, request)


def _when(seconds: float) -> str:
    return stamp(EPOCH + duration(round(seconds)))


@dataclass
class _Examination:
    scope: Scope[Instrument]
    seen: Observation
    asked_start: float | None
    end: float

    def findings(self) -> Iterator[Finding]:
        yield self._age()
        yield from self._gaps()
        yield from scan_findings(self.plan, self.seen, self.start, self.limits.min_coverage)
        yield from self._calibrations()
        yield from self._settings()
        yield from self._flags()
        yield from map(_judged, self.seen.readings.values())

    @cached_property
    def limits(self) -> Health:
        return self.scope.settings.health or Health()

    @cached_property
    def program(self) -> Program:
        return Program.of(self.scope)

    @cached_property
    def start(self) -> float:
        oldest = min(min(minutes) for minutes in self.seen.covered.values()) * MINUTE
        return max(self.asked_start or oldest, self.seen.newest - _LONGEST_LOOK)

    @cached_property
    def plan(self) -> list[Activity]:
        return self._plan(self.start, self.seen.newest)

    def _settings(self) -> Iterator[Finding]:
        seen = self.seen
        differences = dict(seen.differences or {})
        if seen.clock_offset is not None:
            message = differences.pop("clock", "")
            fine = f"the instrument's clock differs by {abs(seen.clock_offset):.0f} s"
            yield Finding(Status.of(message), "clock", message or fine, value=seen.clock_offset)
        elif seen.newest_block:
            yield from clock_findings(self.scope.settings, seen.newest_block, self.limits.max_clock_drift)
        for subject, message in differences.items():
            yield Finding(Status.WARNING, "settings", message, subject=subject)
        if seen.differences is not None and not differences:
            yield Finding(Status.OK, "settings", "the instrument's settings agree with the site file")

    def _plan(self, start: float, end: float) -> list[Activity]:
        """The planned activities.

        The real start of the measurement is unknown, so the previous midnight is assumed.
        """
        return list(expand(self.program, EPOCH + duration(start // DAY * DAY), EPOCH + duration(end)))

    def _age(self) -> Finding:
        newest, limit = self.seen.newest, self.limits.max_age
        if "max_age" not in self.limits.model_fields_set:
            limit = max(limit, 2 * self.seen.usual_interval())
        if newest > self.end + _CLOCK_TOLERANCE:
            return Finding(
                Status.WARNING, "stale", f"the newest record, of {_when(newest)}, lies in the future"
            )
        plan = self._plan(newest, min(self.end, newest + 7 * DAY))
        asleep = sum(
            max(0, min(a.end, self.end) - max(a.start, newest)) for a in plan if a.kind in ("sleep", "wait")
        )
        overdue = self.end - newest - asleep
        message = f"the newest record is {spoken(max(0, self.end - newest))} old ({_when(newest)})"
        return Finding(
            Status.of(overdue > limit, overdue > 4 * limit),
            "stale",
            "stale data: " * bool(overdue > limit) + message,
            value=float(max(0, self.end - newest)),
        )

    def _gaps(self) -> Iterator[Finding]:
        """Check for gaps up to the newest record. The time after that is covered by the check of the data's age."""
        plan = self.plan
        definitions = dict(self.program.measurement.sequence())
        for product in dict.fromkeys(name for each in definitions.values() for name in each.products) or [
            None
        ]:
            asking = {
                name: each
                for name, each in definitions.items()
                if product is None or product in each.products
            }
            planned = {
                minute
                for a in plan
                if a.is_measuring and a.definition in asking
                for minute in range(
                    int(max(a.start, self.start) // MINUTE), int(min(a.end, self.seen.newest) // MINUTE)
                )
            }
            paces = [_SHORTEST_GAP, *(2 * d.products[product] for d in asking.values() if product)]
            if product is None:
                paces.append(1.5 * self.seen.usual_interval())
            declared = registry.product_named(product or "", self.scope.settings.model)
            if declared.comes_from_scans:
                paces += [
                    1.5 * frame.every for each in asking.values() for frame in each.frames if frame.every
                ]
            # Processing may have turned the product into another, as raw signals into variances.
            covered = self.seen.covered.get(product or "") or (
                set() if declared.health.has_no_substitute else set().union(*self.seen.covered.values())
            )
            if planned:
                yield self._coverage(product or "data", np.array(sorted(planned)), covered, max(paces))

    def _coverage(self, what: str, planned: Array, covered: set[int], pace: float) -> Finding:
        edges = [-1, *np.flatnonzero(np.isin(planned, list(covered))).tolist(), len(planned)]
        gaps = [
            (after - before - 1, planned[before + 1])
            for before, after in pairwise(edges)
            if (after - before - 1) * MINUTE > pace
        ]
        coverage, least = 1 - sum(length for length, _ in gaps) / len(planned), self.limits.min_coverage
        message = f"{what}: {coverage:.0%} of the planned time is covered"
        if gaps:
            length, first = max(gaps)
            which = f"{len(gaps)} gaps, the longest" if len(gaps) > 1 else "one gap of"
            message += f"; {which} {spoken(length * MINUTE)} from {_when(first * MINUTE)}"
        return Finding(
            Status.of(coverage < least, coverage < least / 2), "gaps", message, subject=what, value=coverage
        )

    def _calibrations(self) -> Iterator[Finding]:
        settings, shown = self.scope.settings, self.seen.calibrated
        dates = [seconds_of(to_datetime64(entry.start)) for entry in getattr(settings, "calibrations", ())]
        last = max([date for date in dates if date <= self.end] + [shown.get("absolute", -np.inf)])
        usual = registry.models()[settings.model].calibration_interval if last > -np.inf else None
        if interval := self.limits.calibration_interval or usual:
            is_overdue = self.end - last > interval
            message = f"last calibrated {_when(last)}" if last > -np.inf else "never calibrated"
            yield Finding(
                Status.of(is_overdue), "calibration", "calibration overdue: " * bool(is_overdue) + message
            )
        plan = [a for a in self.plan if a.start >= self.start]
        for kind in (shown.keys() - {"absolute"}) | self.seen.expected_calibrations:
            missed = sum(a.kind == kind and a.start > shown.get(kind, -np.inf) for a in plan)
            if missed > 2:
                yield Finding(
                    Status.WARNING,
                    "calibration",
                    f"calibration overdue: the last {missed} of kind {kind} are not in the data",
                    subject=kind,
                )

    def _flags(self) -> Iterator[Finding]:
        last_hour = range(int(self.seen.newest // MINUTE) - 60, int(self.seen.newest // MINUTE) + 1)
        calm = {"alarm": "no alarm", "signal": "no low signal"}
        for (trouble, product, flag), counts in self.seen.flagged.items():
            total = sum(self.seen.records[product][minute] for minute in last_hour)
            share = sum(counts[minute] for minute in last_hour) / max(total, 1)
            if share > self.limits.max_flagged:
                calm.pop(trouble, None)
                what = "alarm" if trouble == "alarm" else "low signal"
                yield Finding(
                    Status.of(True, share > 0.5),
                    trouble,
                    f"{what}: {flag} in {share:.0%} of the last hour's {product}",
                    subject=f"{flag} in {product}",
                    value=share,
                )
        for name, counts in self.seen.events.items():
            if count := sum(number for minute, number in counts.items() if minute >= last_hour.start):
                calm.pop("alarm", None)
                message = f"alarm: {name.replace('_', ' ')} was logged {count} time{'s' * (count > 1)} in the last hour"
                yield Finding(
                    Status.of(True, count >= _REPEATED), "alarm", message, subject=name, value=count
                )
        for name, hours in self.seen.levels.items():
            means = {hour: total / count for hour, (total, count) in hours.items()}
            if means and (latest := means[max(means)]) < self.limits.min_signal_share * (
                best := max(means.values())
            ):
                calm.pop("signal", None)
                yield Finding(
                    Status.of(True, latest < self.limits.min_signal_share / 3 * best),
                    "signal",
                    f"low signal: {name} has fallen from {best:.3g} to {latest:.3g} {describe(name)['units']}",
                    subject=name,
                    value=float(latest / best),
                )
        tested = {trouble for trouble, _, _ in self.seen.flagged}
        yield from (
            Finding(Status.OK, trouble, f"{text} in the last hour")
            for trouble, text in calm.items()
            if trouble in tested
        )


def _judged(reading: Reading) -> Finding:
    name, value, unit, low, high = reading
    message = f"{name.replace('_', ' ')} is {value:.4g}{unit}"
    if low is not None and value < low:
        return Finding(
            Status.WARNING, name, f"{message}, below {low:g}{unit} (health.min_{name})", value=value
        )
    if high is not None and value > high:
        return Finding(
            Status.WARNING, name, f"{message}, above {high:g}{unit} (health.max_{name})", value=value
        )
    return Finding(Status.OK, name, message, value=value)


def _disk(site: Observatory, name: str, request: Request) -> Iterator[Finding]:
    settings = site.instruments[name]
    source, least = settings.source, (settings.health or Health()).min_free_disk
    places = [Path(path).absolute() for path in request.inputs] or [
        each.path for each in (source and source.files) or ()
    ]
    for place in places[:1] or [journal_directory(site, name)]:
        existing = next(path for path in (place, *place.parents) if path.exists())
        free = shutil.disk_usage(existing).free
        message = "low disk: " * (free < least) + f"{free / 1e9:.3g} GB free at {existing}"
        yield Finding(Status.of(free < least, free < least / 10), "disk", message, name, value=free)
