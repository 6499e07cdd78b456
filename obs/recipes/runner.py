"""`obs run`: survey the inputs, do what is out of date, and remember it."""

import os
import time
from collections import Counter
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from obs.config.document import Document
from obs.data.locking import locked
from obs.data.origin import STATE_DIRECTORY, note_origin
from obs.data.report import Report, log
from obs.data.staging import UNFINISHED, final_of, write_whole
from obs.data.state import load_state, save_state
from obs.data.times import ALL_TIME, EARLIEST, LATEST, Period
from obs.errors import NoDataError
from obs.pipeline.inputs import warn_of_passed_over
from obs.plots.index import INDEX, write_index
from obs.recipes.executors import Cluster, Executor, Processes, usable_cores
from obs.recipes.jobs import Outcome, can_be_added_to, execute
from obs.recipes.planner import Candidate, Planner, Unit, ticks
from obs.recipes.progress import Progress, say
from obs.recipes.settings import Recipe
from obs.recipes.survey import Facts, FactsCache, Inspection, inspect
from obs.recipes.tasks import BoundTask, bind

_KIND = "a recipe"
_FILES_PER_INSPECTION = 4
_UNKNOWN_INPUT = "of an earlier run"  # stands in the state, and in messages, for a path that is not known


@dataclass(frozen=True)
class RunOptions:
    """The flags of `obs run`."""

    period: Period = ALL_TIME
    jobs: int | None = None
    cluster: str | None = None
    output_dir: Path | None = None
    dry_run: bool = False
    strict: bool = False
    force: bool = False  # make a product again even if some of its input has been purged


def load_recipe(path: Path) -> tuple[Recipe, dict[str, BoundTask]]:
    """A valid recipe and its tasks."""
    document = Document.load(path)
    recipe = document.validate(Recipe, document.data)
    return recipe, bind(recipe, document)


def run_recipe(path: Path, options: RunOptions) -> int:
    """Returns the exit code: 1 if any period failed, else 3 if damaged input was passed over."""
    recipe, tasks = load_recipe(path)
    directory = Path(os.path.abspath(options.output_dir or recipe.output_dir.path))
    limits, asked = recipe.period, options.period
    period = Period(
        limits.start if asked.start == EARLIEST else asked.start,
        limits.end if asked.end == LATEST else asked.end,
    )
    with ExitStack() as cleanup:
        state_path = directory / STATE_DIRECTORY / f"{path.stem}.state.json"
        if not options.dry_run:
            cleanup.enter_context(
                locked(state_path.with_suffix(".lock"), f"{path} is being run by another obs")
            )
            note_origin(directory, next(iter(tasks.values())).site.document.directory)
        state = load_state(state_path, _KIND)
        planner = Planner(
            directory,
            period,
            FactsCache(state.setdefault("files", {})),
            state.setdefault("done", {}),
            options.strict,
        )
        planner.widen_for_readers(tasks, limits)
        executor = Cluster(options.cluster) if options.cluster else Processes(options.jobs or usable_cores())
        run = _Run(planner, executor, state, None if options.dry_run else state_path, options.force)
        cleanup.callback(run.tidy_up)
        cleanup.enter_context(closing(executor))
        for wave in recipe.waves():
            run.do([tasks[name] for name in wave])
    return run.conclude()


def run_demo(directory: Path) -> int:
    """Copy the demo that comes with the package, and run it."""
    packaged = Path(__file__).with_name("demo")
    if not packaged.is_dir():  # only a wheel has it there, and this is a checkout
        packaged = Path(__file__).parents[2] / "site-configs/demo"
    for source in (*packaged.rglob("*.yaml"), *packaged.rglob("*.ret")):
        if not (copy := directory / source.relative_to(packaged)).exists():
            write_whole(copy, source.read_bytes())
    return run_recipe(directory / "recipe.yaml", RunOptions())


@dataclass
class _Run:
    planner: Planner
    executor: Executor
    state: dict[str, Any]
    state_path: Path | None  # None in a dry run
    force: bool = False
    report: Report = field(default_factory=Report)
    tally: Counter[str] = field(default_factory=Counter)
    failed: list[str] = field(default_factory=list)
    # By task, the periods that failed or, in a dry run, are to be made.
    unmade: dict[str, list[Period]] = field(default_factory=dict)
    pages: list[Path] = field(default_factory=list)
    _next_save: float = 0.0

    def do(self, tasks: list[BoundTask]) -> None:
        """Run a group of tasks that do not depend on each other."""
        due: dict[str, Unit] = {}
        for task in tasks:
            awaited = [period for other in task.task.input for period in self.unmade.get(other, ())]
            own = [
                unit
                for unit in map(self._guarded, self.planner.units(task, self._surveyed(task), awaited))
                if self._is_due(unit, task, awaited)
            ]
            for name in task.instruments if own and task.stages_run and self.state_path else ():
                # A mistake that would fail every period is told once.
                if "retrieve" in task.stages and (check := task.site.family(name).check):
                    check(task.site.scope(name, "retrieve", self.report))
            due |= {unit.job.name: unit for unit in own}
        if due:
            self.state["is_running"] = True
            self._save()
        progress = Progress(", ".join(task.name for task in tasks)[:30], len(due))
        for job, outcome in self.executor.run(execute, [unit.job for unit in due.values()]):
            progress.clear()
            progress.advance(f"{job.name}: {self._record(due[job.name], outcome)}")

    def _guarded(self, unit: Unit) -> Unit:
        """A product is never replaced by one made from less. Late files only add the records that it lacks."""
        entry = self.planner.done.get(unit.job.name, {})
        if self.force:
            return unit._replace(
                purged={}, reason=unit.reason or ("it is forced" if entry.get("is_kept") else "")
            )
        if not unit.purged:
            return unit if entry else unit._replace(job=replace(unit.job, is_unrecorded=True))
        first, *others = map(os.path.basename, unit.purged)
        more = f" and {len(others)} more are" if others else " is"
        log.warning(
            "%s: its input %s%s gone, so the records that it has made stay; --force makes it from what is left",
            unit.job.name,
            first,
            more,
        )
        former = set(entry.get("inputs", unit.inputs).values())
        if set(unit.inputs.values()) <= former or not any(map(can_be_added_to, unit.job.outputs)):
            if self.state_path:
                entry |= {"key": unit.key, "inputs": unit.purged | unit.inputs, "is_kept": True}
                self.state["is_running"] = True  # so that the state is saved
            return unit._replace(reason="")
        return unit._replace(job=replace(unit.job, only_adds=True))

    def _is_due(self, unit: Unit, task: BoundTask, awaited: list[Period]) -> bool:
        reach = unit.period.widened(*task.margin) if self.state_path is None else unit.period
        is_waiting = any(period.start < reach.end and reach.start < period.end for period in awaited)
        if self.state_path is None and (unit.reason or is_waiting):
            print(f"{unit.job.name}: {'its input will be made anew' if is_waiting else unit.reason}")
            self.tally["would run"] += 1
        elif is_waiting:
            self.tally["waiting for failed input"] += 1
        elif unit.reason:
            return True
        else:
            self.tally["up to date"] += bool(self.planner.done[unit.job.name]["outputs"])
            return False
        self.unmade.setdefault(task.name, []).append(unit.period)
        return False

    def _surveyed(self, task: BoundTask) -> list[tuple[Candidate, Facts]]:
        facts_cache, candidates = self.planner.facts_cache, self.planner.candidates(task)
        known = {
            candidate: facts_cache.get(candidate.reading_key, candidate.path) for candidate in candidates
        }
        inspections = []
        for name, reading_key in dict.fromkeys(
            (c.instrument, c.reading_key) for c, facts in known.items() if facts is None
        ):
            paths = [c.path for c, facts in known.items() if facts is None and c.instrument == name]
            for first in range(0, len(paths), _FILES_PER_INSPECTION):
                inspections.append(
                    Inspection(
                        tuple(paths[first : first + _FILES_PER_INSPECTION]),
                        task.definition,
                        name,
                        reading_key,
                    )
                )
        fresh = self._inspected(inspections)
        found = [
            (candidate, facts or fresh[candidate.reading_key, candidate.path])
            for candidate, facts in known.items()
        ]
        for (_, path), facts in fresh.items():  # once only, so that the next run is clean
            if facts.problem:
                self.report.damage(path, facts.problem)
        labels = {label for facts in fresh.values() for label in facts.passed_over}
        warn_of_passed_over(sorted(labels), self.report)
        return found

    def _inspected(self, inspections: list[Inspection]) -> dict[tuple[str, str], Facts]:
        """The facts of the files, by reading key and path, since two instruments may share a directory."""
        found: dict[tuple[str, str], Facts] = {}
        again: list[Inspection] = []
        progress = Progress("reading new files", len(inspections), logs=False)
        for inspection, outcome in self.executor.run(inspect, inspections):
            progress.advance("")
            if not outcome.error:
                facts = dict(zip(inspection.paths, outcome.result, strict=True))
                found |= {(inspection.reading_key, path): each for path, each in facts.items()}
                self.planner.facts_cache.put(inspection.reading_key, facts.items())
                self.state["is_running"] = True
                self._save()
            elif len(inspection.paths) > 1:  # find the file that is to blame
                again += [replace(inspection, paths=(path,)) for path in inspection.paths]
            else:
                found[inspection.reading_key, inspection.paths[0]] = Facts([], problem=outcome.error)
        return found | (self._inspected(again) if again else {})

    def _record(self, unit: Unit, outcome: Outcome) -> str:
        job = unit.job
        for level, message in outcome.messages:
            log.log(level, "%s: %s", job.name, message)
        self.report.damaged += outcome.damaged
        if outcome.error:
            log.error("%s: %s", job.name, outcome.error)
            self.failed.append(job.name)
            self.unmade.setdefault(unit.task, []).append(unit.period)
            return "failed"
        outputs = {
            Path(os.path.relpath(path, job.directory)).as_posix(): checksum
            for path, (_, checksum) in outcome.result.items()
        }
        self.planner.facts_cache.put("", ((path, Facts(*known)) for path, known in outcome.result.items()))
        former = self.planner.done.get(job.name, {}).get("outputs", {})
        outputs = former | outputs if job.only_adds else outputs
        for path in former.keys() - outputs.keys():
            if (job.directory / path).exists():
                log.warning(
                    "%s: %s is no longer made; it is left as it was, and may be out of date", job.name, path
                )
        self.planner.done[job.name] = {
            "task": unit.task,
            "instrument": job.instruments[0],
            "period": [ticks(unit.period.start), ticks(unit.period.end)],
            "key": unit.key,
            "inputs": ({_UNKNOWN_INPUT: ""} if outcome.has_lost_input else unit.purged) | unit.inputs,
            "is_kept": job.only_adds or outcome.has_lost_input,
            "outputs": outputs,
        }
        self.pages += [Path(path) for path in outcome.result if path.lower().endswith(".html")]
        self.tally["made" if outputs else "without data"] += 1
        self._save()
        return f"{len(outputs)} file{'s' * (len(outputs) != 1)}" if outputs else "no data"

    def _save(self, force: bool = False) -> None:
        """Save the state: often enough that a killed run loses little, but not so often that it slows the run."""
        if self.state_path and (force or time.monotonic() >= self._next_save):
            began = time.monotonic()
            save_state(self.state_path, _KIND, self.state)
            self._next_save = began + 30 * (time.monotonic() - began)

    def tidy_up(self) -> None:
        """Remove what killed workers left of this recipe's files, in this run or an earlier one."""
        if self.state_path and self.state.pop("is_running", False):
            self._save(force=True)
            directory, done = self.planner.directory, self.planner.done.values()
            made = {directory / path for entry in done for path in entry["outputs"]}
            for parent in {path.parent for path in made}:
                for leftover in parent.glob(f".*{UNFINISHED}"):
                    if final_of(leftover) in made:  # others may be another command's, and in use
                        leftover.unlink(missing_ok=True)

    def conclude(self) -> int:
        """Say how it went, and return the exit code."""
        for directory in {page.parent for page in self.pages}:
            write_index(directory)
        counts = [f"{count} {what}" for what, count in self.tally.items() if count]
        if self.failed:
            log.error("%s", ", ".join([*counts, f"{len(self.failed)} failed: {', '.join(self.failed[:20])}"]))
            return 1
        if not (self.tally["made"] or self.tally["up to date"] or self.tally["would run"]):
            raise NoDataError(f"no data found {self.planner.period}".strip())
        idle = "nothing to do: " * (len(counts) == 1 and bool(self.tally["up to date"]))
        say(f"{idle}{', '.join(counts)}; outputs are in {self.planner.directory}")
        outputs = (
            Path(path)
            for entry in self.planner.done.values()
            for path in entry["outputs"]
            if path.endswith(".html")
        )
        for directory in dict.fromkeys(path.parent for path in outputs) if self.state_path else ():
            say(f"open {self.planner.directory / directory / INDEX} to look at them")
        return self.report.exit_code
