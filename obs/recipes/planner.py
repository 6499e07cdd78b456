"""Which periods of a task there are, what each is made from, and whether it is up to date."""

import os
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from obs.config.settings import Location, locations_in
from obs.data.origin import OUTPUT_PREFIX
from obs.data.provenance import Definition, Source
from obs.data.report import Report
from obs.data.times import ALL_TIME, EARLIEST, EPOCH, LATEST, TICK, Period, now
from obs.errors import ObsError, UsageError
from obs.formats.locations import files_at, is_pattern
from obs.formats.packing import without_packing_suffix
from obs.pipeline.history import selection_step
from obs.pipeline.observatory import Observatory
from obs.pipeline.session import journal_directory
from obs.recipes.jobs import FIGURES, Job
from obs.recipes.survey import Facts, FactsCache
from obs.recipes.tasks import BoundTask, digest_of
from obs.schedule.program import Program
from obs.version import VERSION

MAX_PERIODS = 1_000_000
_REASONS = {
    "version": "obs has another version",
    "task": "the task has changed",
    "settings": "its settings have changed",
    "files": "coefficients or other files of its settings have changed",
    "inputs": "its input has changed",
}


class Candidate(NamedTuple):
    """A file that may be an input."""

    path: str
    recorded: str  # its path in the products
    instrument: str
    reading_key: str
    limits: tuple[int, int] | None = None  # of the period that it was made for


class Unit(NamedTuple):
    """One period of one task."""

    job: Job
    task: str
    period: Period
    key: dict[str, str]
    reason: str  # why it has to be run; empty if it is up to date
    inputs: dict[str, str]  # the hash of each file, by its path
    purged: dict[str, str]  # the same for the files that its outputs were made from and that are gone


def ticks(moment: np.datetime64) -> int:
    """A time as the integer that the state file stores."""
    return int((moment - EPOCH) // TICK)


@dataclass
class Planner:
    """Decides which periods have to be run.

    `done` holds the task, key and outputs of each finished unit, by its title.
    """

    directory: Path
    period: Period
    facts_cache: FactsCache
    done: dict[str, dict[str, Any]]
    strict: bool = False
    periods: dict[str, Period] = field(default_factory=dict)  # of tasks that need more than `period`
    _files: dict[str, list[tuple[str, str, int, int]]] = field(default_factory=dict)

    def candidates(self, task: BoundTask) -> list[Candidate]:
        """The files of the task's source, or the outputs of the tasks that it reads."""
        if task.task.input:
            return [
                Candidate(
                    str(self.directory / path),
                    OUTPUT_PREFIX + path,
                    name,
                    task.reading_key(name),
                    tuple(entry["period"]),
                )
                for entry in self.done.values()
                if entry["task"] in task.task.input
                for name in [entry["instrument"]]
                if name in task.definition.content["instruments"]
                for path in entry["outputs"]
                if not path.lower().endswith(FIGURES)
            ]
        period = self._whole_periods(task).widened(*task.margin)
        made = {str(self.directory / path) for entry in self.done.values() for path in entry["outputs"]}
        return [
            Candidate(str(path), _recorded(path, location, task.site), name, reading_key)
            for name in ([] if task.is_simulated else task.site.with_companions(task.instruments))
            for reading_key in [task.reading_key(name)]
            for location in _source(task, name)
            for path in files_at(location, period)
            if str(path) not in made
        ]

    def _whole_periods(self, task: BoundTask) -> Period:
        """Widen the requested time to whole periods, so that part of a day never replaces the whole day's
        product.
        """
        period = self.periods.get(task.name, self.period)
        if task.task.split == "none":
            return period
        start, end = period.start, period.end
        return Period(
            start if start == EARLIEST else next(task.periods(start, start)).start,
            end if end == LATEST else next(task.periods(end - TICK, end - TICK)).end,
        )

    def widen_for_readers(self, tasks: dict[str, BoundTask], limits: Period) -> None:
        """Extend each task's period by the margin that the tasks reading it need, within `limits`.

        `tasks` are in running order.
        """
        for task in reversed(tasks.values()):
            needed = self._whole_periods(task).widened(*task.margin)
            for name in task.task.input:
                own = self.periods.get(name, self.period)
                if not tasks[name].is_simulated:
                    self.periods[name] = Period(
                        min(own.start, max(needed.start, limits.start)),
                        max(own.end, min(needed.end, limits.end)),
                    )

    def units(
        self, task: BoundTask, found: Iterable[tuple[Candidate, Facts]], more: Iterable[Period] = ()
    ) -> Iterator[Unit]:
        """A unit for each period that has data, or that overlaps one of `more`."""
        # A stored product that a companion shares is read once. An original, such as an archive, may hold data of both.
        found = sorted(found, key=lambda each: each[0].instrument in task.instruments)
        files = sorted(
            {(c.path, f.is_original and c.instrument): (c, f) for c, f in found if f.has_records}.values(),
            key=lambda each: (each[1].start, each[0].recorded),
        )
        # What obs made may lie among an instrument's own files.
        originals = {candidate.instrument for candidate, facts in files if facts.is_original}
        files = [(c, facts) for c, facts in files if facts.is_original or c.instrument not in originals]
        spans = [_span(*each) for each in files]
        starts, reach = [facts.start for _, facts in files], list(accumulate((end for _, end in spans), max))
        own = [
            span
            for span, (candidate, _) in zip(spans, files, strict=True)
            if candidate.instrument in task.recording
        ]
        for period in self._periods(task, own + [(ticks(each.start), ticks(each.end) - 1) for each in more]):
            wide = period.widened(*task.margin)
            first, end = ticks(wide.start), ticks(wide.end)
            near = range(bisect_left(reach, first), bisect_left(starts, end + 1))
            yield self._unit(
                task, period, wide, [files[i] for i in near if spans[i][1] >= first and spans[i][0] < end]
            )

    def _periods(self, task: BoundTask, spans: list[tuple[int, int]]) -> list[Period]:
        limits = self._whole_periods(task)
        if task.is_simulated:
            if limits.start == EARLIEST:
                raise UsageError(f"the task {task.name} simulates, so it needs a period: give from and until")
            spans = [(ticks(limits.start), ticks(limits.end if limits.end != LATEST else now()) - 1)]
        if task.task.split == "none":
            return [limits] if spans else []
        found: dict[np.datetime64, Period] = {}
        for first, last in spans:
            start, end = max(EPOCH + first * TICK, limits.start), min(EPOCH + last * TICK, limits.end - TICK)
            if (end - start) / np.timedelta64(1, "h") > MAX_PERIODS:
                raise ObsError(
                    f"the task {task.name} has data from {start} to {end}; limit it with --from and --until"
                )
            if start <= end:
                found |= {period.start: period for period in task.periods(start, end)}
        return [found[start] for start in sorted(found)]

    def _unit(
        self, task: BoundTask, period: Period, wide: Period, files: list[tuple[Candidate, Facts]]
    ) -> Unit:
        definition = task.definition_for(wide)
        named = self._named_files(definition, wide)
        steps = [
            selection_step(wide),
            *(step.plain() for step in task.task.steps),
            wide != period and selection_step(period),
        ]
        job = Job(
            task.title(period),
            definition,
            task.instruments,
            tuple(
                Source(c.path, facts.signature[0], "input", facts.checksum, c.instrument)
                for c, facts in files
            ),
            tuple(step for step in steps if step),
            tuple(task.task.outputs),
            self.directory,
            named | {candidate.path: candidate.recorded for candidate, _ in files},
            self.strict,
        )
        key = {
            "version": VERSION,
            "task": digest_of(
                [
                    job.instruments,
                    [s.plain() for s in task.task.steps],
                    period != ALL_TIME and str(period),
                    [o.model_dump() for o in job.outputs],
                ]
            ),
            "settings": digest_of(definition.content),
            "files": digest_of([self.facts_cache.digest(path) for path in named]),
            "inputs": digest_of([(candidate.recorded, facts.checksum) for candidate, facts in files]),
        }
        reason, inputs = (
            self._reason(job.name, key),
            {candidate.path: facts.checksum for candidate, facts in files},
        )
        return Unit(
            job,
            task.name,
            period,
            key,
            reason,
            inputs,
            self._purged(job.name, wide, inputs) if reason else {},
        )

    def _purged(self, title: str, wide: Period, inputs: dict[str, str]) -> dict[str, str]:
        """A file that has only been moved, renamed or compressed is not gone."""
        entry = self.done.get(title, {})
        if not any((self.directory / path).exists() for path in entry.get("outputs", ())):
            return {}
        # A state of version 0.1 does not list the inputs, but it knows the periods of all the files that it has seen.
        former = (
            entry["inputs"]
            if "inputs" in entry
            else self.facts_cache.files_between(ticks(wide.start), ticks(wide.end))
        )
        names = {without_packing_suffix(os.path.basename(path)) for path in inputs.keys() - former.keys()}
        return {
            path: checksum
            for path, checksum in former.items()
            if not (
                os.path.exists(path)
                or checksum in inputs.values()
                or without_packing_suffix(os.path.basename(path)) in names
            )
        }

    def _named_files(self, definition: Definition, period: Period) -> dict[str, str]:
        """The files that settings name and that can serve in a period, each with its recorded path."""
        if definition.key not in self._files:
            site = Observatory.carried(definition)
            scopes = [site.scope(name, "plan", Report()) for name in site.instruments]
            settings = [(scope.settings, Program.of(scope).measurement) for scope in scopes]
            self._files[definition.key] = [
                (str(path), _recorded(path, location, site), ticks(served.start), ticks(served.end))
                for location in locations_in(settings)
                for path in files_at(location)
                for served in [_period_served(path, location)]
            ]
        start, end = ticks(period.start), ticks(period.end)
        return {
            path: recorded
            for path, recorded, first, last in self._files[definition.key]
            if first < end and last > start
        }

    def _reason(self, title: str, key: dict[str, str]) -> str:
        if (entry := self.done.get(title)) is None:
            return "it has not been made yet"
        if changed := [reason for part, reason in _REASONS.items() if entry["key"].get(part) != key[part]]:
            return changed[0]
        for path, checksum in entry["outputs"].items():
            if (found := self.facts_cache.digest(str(self.directory / path))) != checksum:
                return f"{path} has been altered" if found else f"{path} is missing"
        return ""


def _span(candidate: Candidate, facts: Facts) -> tuple[int, int]:
    """The first and last moment of a file. An average stamped at a period's end belongs to that period."""
    start, end = candidate.limits or (facts.start, facts.end + 1)
    return max(facts.start, start), min(facts.end, end - 1)


def _period_served(path: Path, location: Location) -> Period:
    """A file that is named outright serves at all times."""
    return location.period_served(path) if location.period_served and path != location.path else ALL_TIME


def _source(task: BoundTask, name: str) -> list[Location]:
    source = task.site.instruments[name].source
    if not task.site.records_data(name):
        return []
    if source and source.serial and not task.task.files:
        return [Location(os.path.join(journal_directory(task.site, name), "*.journal"))]
    locations = (task.task.files if name in task.recording else None) or (source and source.files)
    if not locations:
        raise task.site.document.error(
            ("instruments", name), f"it has no files for the task {task.name} to read"
        )
    for location in locations:
        if not is_pattern(location) and not location.path.exists():
            raise ObsError(f"{location.path}, which the task {task.name} reads, does not exist")
    return locations


def _recorded(path: Path, location: Location, site: Observatory) -> str:
    """The path as products record it: relative to the site definition, unless it was given as an absolute
    path elsewhere.
    """
    base = site.document.directory
    if os.path.isabs(os.path.expanduser(location.written)) and not path.is_relative_to(base):
        return path.as_posix()
    return os.path.relpath(path, base).replace(os.sep, "/")
