"""`obs plan`: the timeline of a measurement, its export, or the figures of a path."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from obs import registry
from obs.config.scope import STAGES, Scope
from obs.config.site import Instrument
from obs.data.block import Block
from obs.data.staging import Staging
from obs.data.summary import spoken
from obs.data.times import EARLIEST, LATEST, Period, duration, floor_time, now
from obs.errors import NoDataError, UsageError, suggest
from obs.pipeline.observatory import Observatory
from obs.pipeline.reading import label
from obs.pipeline.request import Request
from obs.pipeline.stages import require_retrievable
from obs.schedule.presentation import to_blocks
from obs.schedule.program import Program
from obs.schedule.timeline import DAY, Activity, expand
from obs.steps.results import Survey

MAX_DAYS = 400
MAX_LEGS = 50_000_000


@dataclass(frozen=True)
class Plan:
    """One instrument, and the period to plan."""

    observatory: Observatory
    scope: Scope[Instrument]
    period: Period

    @classmethod
    def of(cls, request: Request) -> "Plan":
        """The plan for a request: by default one day, from `--from` or the last midnight.

        An input is the measurement file.
        """
        if not request.config:
            raise UsageError("no site definition: give one with -c")
        overrides = (*request.overrides, *(f"measurement={name}" for name in request.inputs))
        site = Observatory.load(request.config, overrides, request.instruments)
        site.require(request.instruments)
        fitting = [
            name for name, each in site.instruments.items() if each.measurement or site.family(name).survey
        ]
        names = request.instruments or fitting or list(site.instruments)
        if len(names) > 1:
            raise UsageError(f"say with -i which instrument to plan: {', '.join(names)}")
        start, end = request.period.start, request.period.end
        if start == EARLIEST:
            start = floor_time(np.array([now()]), DAY)[0] if end == LATEST else end - duration(DAY)
        return cls(
            site,
            site.scope(names[0], "plan", request.report),
            Period(start, start + duration(DAY) if end == LATEST else end),
        )

    def survey(self) -> Survey:
        """The figures of the instrument's path."""
        if not (survey := self.observatory.family(self.scope.name).survey):
            raise self.scope.error("", "it has neither a measurement to expand nor a path to size up")
        figures: Survey = survey(self.scope)
        return figures

    def activities(self) -> Iterator[Activity]:
        """The timeline."""
        program, seconds = Program.of(self.scope), (self.period.end - self.period.start) / duration(1)
        scans = program.measurement.scans.values()
        briefest = min(
            (program.integration(d, s) for _, d in program.measurement.sequence() for s in scans), default=1
        )
        if seconds > MAX_DAYS * DAY or seconds / briefest > MAX_LEGS:
            raise UsageError(
                f"a timeline covers at most {MAX_DAYS} days and {MAX_LEGS} samples; shorten the period"
            )
        return expand(program, self.period.start, self.period.end)

    def blocks(self) -> Iterator[Block]:
        """The timeline as the product `plan`."""
        block = None
        for block in to_blocks(self.activities()):
            yield label(block, self.observatory, self.scope.name)
        if block is None:
            raise NoDataError(f"the measurement does nothing {self.period}")

    def export(self, name: str, directory: Path) -> list[Path]:
        """Scan files, and the schedule of the day in which the period begins."""
        midnight, program = floor_time(np.array([self.period.start]), DAY)[0], Program.of(self.scope)
        if not (files_for := registry.models()[program.model].scan_exports.get(name)):
            able = ", ".join(each.name for each in registry.models().values() if name in each.scan_exports)
            raise UsageError(f"--to {name} is for the models {able}, not for a {program.model}")
        with Staging() as staging:
            for file_name, content in files_for(
                program, expand(program, midnight, midnight + duration(DAY))
            ).items():
                with staging.open(directory / file_name) as file:
                    file.write(content)
            return staging.commit()


def is_scan_export(name: str | None) -> bool:
    """Whether `--to` names the scan files of some model."""
    return any(name in model.scan_exports for model in registry.models().values())


def graph_text(request: Request, last_stage: str) -> str:
    """For `obs plan --graph`: what a request would run, in which order and why."""
    if not request.config:
        raise UsageError("no site definition: give one with -c")
    if last_stage not in STAGES:
        raise UsageError(f"--stage: '{last_stage}' is not known; {suggest(last_stage, STAGES)}")
    site = Observatory.load(request.config, request.overrides, request.instruments)
    site.require(request.instruments)
    if last_stage == "retrieve":
        require_retrievable(request.products, site, request.instruments or site.instruments)
    graph = site.graph(last_stage, request.instruments, request.products)
    if not graph.work:
        return "Nothing would run: no chosen instrument has a product to retrieve.\n"
    rows = [("instrument", "stage", "product", "before", "after", "why", "waits for")]
    for node in (node for run in graph.runs() for node in run):
        work = graph.work[node]
        before, after = map(spoken, work.margin)
        needs = ", ".join(map(str, work.needs))
        rows.append((node.instrument, node.stage, node.product or "(all)", before, after, work.reason, needs))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    before, after = map(spoken, graph.margin)
    lines += [
        "",
        f"It reads {', '.join(graph.instruments)} from {before} before a period until {after} after it.",
    ]
    return "".join(f"{line}\n" for line in lines)
