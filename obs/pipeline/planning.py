"""`obs plan`: the timeline of a measurement, its export, or the figures of a path."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from obs.data.block import Block
from obs.data.staging import Staging
from obs.data.times import EARLIEST, LATEST, Period, duration, floor_time, now
from obs.errors import NoDataError, UsageError
from obs.observatory.definition import Observatory
from obs.pipeline.reading import label
from obs.pipeline.request import Request
from obs.schedule.halo_export import halo_files
from obs.schedule.presentation import to_blocks
from obs.schedule.program import Program
from obs.schedule.timeline import DAY, Activity, expand
from obs.steps.family import Scope, Survey

MAX_DAYS = 400
MAX_LEGS = 50_000_000


@dataclass(frozen=True)
class Plan:
    """One instrument, and the period to plan."""

    observatory: Observatory
    scope: Scope[Any]
    period: Period

    @classmethod
    def of(cls, request: Request) -> "Plan":
        """By default for a day from `--from`, or from the last midnight. An input is the measurement file."""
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
        return survey(self.scope)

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

    def export_halo(self, directory: Path) -> list[Path]:
        """Scan files, and the schedule of the day in which the period begins."""
        midnight, program = floor_time(np.array([self.period.start]), DAY)[0], Program.of(self.scope)
        with Staging() as staging:
            for name, content in halo_files(
                program, expand(program, midnight, midnight + duration(DAY))
            ).items():
                with staging.open(directory / name) as file:
                    file.write(content)
            return staging.commit()
