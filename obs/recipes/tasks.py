"""A task of a recipe, resolved against its site: its settings, its margin, and its periods."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from obs.config.document import Document
from obs.config.scope import STAGES
from obs.config.settings import Location
from obs.config.site import Instrument
from obs.data.block import Block
from obs.data.provenance import Definition
from obs.data.times import ALL_TIME, TIME, Every, Period, parse_iso
from obs.errors import UsageError, suggest
from obs.formats.choice import NATIVE
from obs.formats.paths import Template
from obs.pipeline.observatory import Observatory
from obs.pipeline.output import Destination
from obs.recipes.jobs import FIGURES
from obs.recipes.settings import Recipe, Task
from obs.version import VERSION

_UNITS = {"hour": "h", "day": "D", "month": "M"}
_SECTIONS = {
    "calibrations": "calibrate",
    "process": "calibrate",
    "retrieve": "retrieve",
}  # and who first reads each


def digest_of(value: object) -> str:
    """A short hash of JSON values."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


@dataclass(frozen=True)
class BoundTask:
    """A task with the site definition that its settings make."""

    name: str
    task: Task
    site: Observatory
    instruments: tuple[str, ...]
    overrides: tuple[tuple[tuple[str, ...], object, str], ...]  # keys, value and where it was written
    stages_before: frozenset[str]  # that its inputs have passed

    @cached_property
    def stages(self) -> frozenset[str]:
        """The stages that the task's outputs have been through."""
        named = [STAGES.index(step.command) + 1 for step in self.task.steps if step.command in STAGES]
        return self.stages_before | frozenset(STAGES[: max(named, default=0)])

    @cached_property
    def stages_run(self) -> frozenset[str]:
        """The stages that the task has work in. `retrieve` can make further products from retrieved ones."""
        retrieves = any(step.command == "retrieve" for step in self.task.steps)
        return self.stages - self.stages_before | frozenset(["retrieve"] if retrieves else [])

    @cached_property
    def recording(self) -> list[str]:
        """The instruments whose records tell which periods there are: its own, or those that these combine."""
        own = [name for name in self.instruments if self.site.records_data(name)]
        return own or [
            name for name in self.site.with_companions(self.instruments) if self.site.records_data(name)
        ]

    @cached_property
    def is_simulated(self) -> bool:
        """Whether its data come from a simulator."""
        return _simulates(self.site.instruments[self.recording[0]]) and not (
            self.task.input or self.task.files
        )

    @cached_property
    def definition(self) -> Definition:
        """The site definition, reduced to the instruments and sections that affect the task."""
        whole, runs = self.site.definition, self.stages_run
        idle = {section for section, stage in _SECTIONS.items() if stage not in runs}
        idle = (idle - {"process"} if runs else idle) | {"health"}
        if "retrieve" in self.stages and any(output.convention for output in self.task.outputs):
            idle.discard("retrieve")  # a network's file follows it, as in the time zone of its stamps
        idle |= set() if self.is_simulated else {"source", "measurement"}
        instruments = {
            name: {key: value for key, value in whole.content["instruments"][name].items() if key not in idle}
            for name in self.site.with_companions(self.instruments)
        }
        return Definition({**whole.content, "instruments": instruments}, whole.directory, whole.file_name)

    @cached_property
    def reduced_site(self) -> Observatory:
        """`definition`, validated."""
        return Observatory.carried(self.definition)

    @cached_property
    def margin(self) -> tuple[float, float]:
        """Seconds of input before and after each period."""
        averaged = sum(Every.parse(step.average.every).longest for step in self.task.steps if step.average)
        if not (runs := self.stages_run):
            return averaged, averaged
        products = [
            product for step in self.task.steps if step.command == "retrieve" for product in step.products
        ]
        before, after = self.reduced_site.graph(
            max(runs, key=STAGES.index), self.instruments, products
        ).margin
        return before + averaged, after + averaged

    def definition_for(self, period: Period) -> Definition:
        """The task's definition, with only the calibrations that apply at some time in a period."""
        instruments = dict(self.definition.content["instruments"])
        for name, settings in instruments.items():
            if history := settings.get("calibrations"):
                starts = np.array([parse_iso(entry["from"]) for entry in history])
                first, last = (
                    np.searchsorted(starts, period.start, "right"),
                    np.searchsorted(starts, period.end),
                )
                instruments[name] = {**settings, "calibrations": history[max(first - 1, 0) : last]}
        return replace(self.definition, content={**self.definition.content, "instruments": instruments})

    def reading_key(self, instrument: str) -> str:
        """A hash of the version and of the settings that affect how an instrument's files are read."""
        settings = self.site.definition.content["instruments"][instrument]
        idle = (*_SECTIONS, "source", "measurement", "health")
        return digest_of([VERSION, {key: value for key, value in settings.items() if key not in idle}])

    def periods(self, start: np.datetime64, last: np.datetime64) -> Iterator[Period]:
        """The task's periods, from the one that holds `start` to the one that holds `last`."""
        if self.task.split == "none":
            yield ALL_TIME
            return
        unit = f"M8[{_UNITS[self.task.split]}]"
        edges = np.arange(start.astype(unit), last.astype(unit) + 2).astype(TIME)
        yield from map(Period, edges[:-1], edges[1:])

    def title(self, period: Period) -> str:
        """The task and period, for messages and the state."""
        if self.task.split == "none":
            return self.name
        return f"{self.name} {period.start.astype(f'M8[{_UNITS[self.task.split]}]')}"


def bind(recipe: Recipe, document: Document) -> dict[str, BoundTask]:
    """Every task, in an order in which they can run. Like a command in a pipe, each inherits its inputs' settings."""
    if isinstance(recipe.site, Location):
        if not recipe.site.path.exists():
            raise document.error(("site",), f"there is no file {recipe.site.path}")
        base, file_name = Document.load(recipe.site.path), recipe.site.path.name
    else:
        origins = {keys[1:]: where for keys, where in document.origins.items() if keys[0] == "site"}
        directory = str(recipe.site_directory.path) if recipe.site_directory else document.directory
        base, file_name = Document(document.name, recipe.site, directory, origins), Path(document.name).name
    plain = Observatory.of(base, file_name)
    bound: dict[str, BoundTask] = {}
    for name in recipe.order():
        task, at = recipe.tasks[name], ("tasks", name)
        upstream = [bound[other] for other in task.input]
        instruments = _instruments(task, plain, upstream, document, at)
        overrides = (
            *(each for other in upstream for each in other.overrides),
            *_overrides(task, instruments, document, at),
        )
        site = Observatory.of(base.changed(overrides), file_name) if overrides else plain
        if any(step.command == "simulate" for step in task.steps) and not all(
            map(_simulates, (site.instruments[n] for n in instruments))
        ):
            raise document.error(
                (*at, "steps"), "to be simulated, the instrument needs source: {simulate: {}}"
            )
        # A combined instrument has passed no stage, however far the instruments that it uses have come.
        has_come_before = set(instruments) <= {each for other in upstream for each in other.instruments}
        passed = frozenset(STAGES if has_come_before else ()).intersection(
            *(other.stages for other in upstream)
        )
        bound[name] = BoundTask(name, task, site, instruments, overrides, passed)
        _check_outputs(bound[name], bound, document)
    return bound


def _simulates(settings: Instrument) -> bool:
    return bool(settings.source and settings.source.simulate)


def _instruments(
    task: Task, site: Observatory, upstream: list[BoundTask], document: Document, at: tuple[str, ...]
) -> tuple[str, ...]:
    if task.instrument and task.instrument not in site.instruments:
        raise document.error(
            (*at, "instrument"),
            f"the site has no such instrument; {suggest(task.instrument, site.instruments)}",
        )
    names = (
        [task.instrument] if task.instrument else [name for other in upstream for name in other.instruments]
    )
    if not names and len(site.instruments) > 1:
        raise document.error(
            (*at, "instrument"), f"this key is required; choose from {', '.join(site.instruments)}"
        )
    return tuple(dict.fromkeys(names or site.instruments))


def _overrides(
    task: Task, instruments: tuple[str, ...], document: Document, at: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], object, str]]:
    def leaves(
        keys: tuple[str, ...], value: Any, written: tuple[object, ...]
    ) -> Iterator[tuple[tuple[str, ...], object, str]]:
        if isinstance(value, dict) and value:
            for key, inner in value.items():
                yield from leaves((*keys, str(key)), inner, (*written, key))
            return
        prefixes = (
            [()] if keys[0] in ("site", "instruments") else [("instruments", name) for name in instruments]
        )
        yield from (
            ((*prefix, *keys), value, document.where(written).partition(": ")[0]) for prefix in prefixes
        )

    for path, value in task.overrides.items():
        yield from leaves(tuple(path.split(".")), value, (*at, "set", path))
    for index, step in enumerate(task.steps):
        for key, value in (getattr(step, step.command) if step.command in STAGES else {}).items():
            if key != "products":
                section = () if step.command == "calibrate" else (step.command,)
                yield from leaves(
                    (*section, *key.split(".")), value, (*at, "steps", index, step.command, key)
                )


def _check_outputs(task: BoundTask, all_so_far: Mapping[str, BoundTask], document: Document) -> None:
    """Raise if two periods or tasks would write the same file."""
    block = replace(Block.new("product", np.zeros(0, TIME)), site="site", instrument="instrument")
    origin = np.datetime64("2001-01-01", "us")
    hours = {"hour": [1, 12], "day": [24, 168], "month": [744, 8760], "none": []}
    shifts = [h for split, each in list(hours.items())[list(hours).index(task.task.split) :] for h in each]
    for index, output in enumerate(task.task.outputs):
        at, destination = ("tasks", task.name, "outputs", index), Destination(output.path, output.to)
        try:
            template = Template(output.path)
            is_named = output.path.lower().endswith(FIGURES) or (
                output.to != NATIVE and destination.writer and not output.path.endswith("/")
            )
        except UsageError as error:
            raise document.error(at, str(error)) from None
        paths = {template.path(block, origin + np.timedelta64(shift, "h")) for shift in (0, *shifts)}
        if is_named and len(paths) <= len(shifts):
            example = {"hour": "%Y%m%d_%H", "day": "%Y%m%d", "month": "%Y%m"}[task.task.split]
            raise document.error(
                at, f"each {task.task.split} needs a file of its own; put {{time:{example}}} in the path"
            )
        for other in all_so_far.values():
            is_told_apart = "instrument" in template.fields and other.instruments != task.instruments
            if other is not task and is_named and not is_told_apart and "product" not in template.fields:  # noqa: SIM102
                if output.path in (each.path for each in other.task.outputs):
                    raise document.error(at, f"the task {other.name} writes the same files")
