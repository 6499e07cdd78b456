"""`obs init`: a first site definition and recipe, from what some files say."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from obs import registry
from obs.config.document import Document
from obs.data.report import Report, log
from obs.data.staging import Staging
from obs.data.times import ALL_TIME, EPOCH, LATEST, Period, duration
from obs.errors import NoDataError, ObsError, UsageError
from obs.formats.paths import safe_name
from obs.pipeline import verbs
from obs.pipeline.inputs import Finder, Input
from obs.pipeline.observatory import Observatory
from obs.pipeline.reading import Reader
from obs.pipeline.request import Request
from obs.recipes.identities import by_identity, own_sources

_FILES_LOOKED_AT = 3  # of each kind
_PLACE = {"latitude": "degrees north", "longitude": "degrees east", "altitude": "m above sea level"}


@dataclass
class _Found:
    """One instrument, and what its files tell."""

    model: str
    inputs: list[Input]
    sources: list[Path]
    place: dict[str, float] = field(default_factory=dict)
    products: dict[str, np.datetime64] = field(default_factory=dict)  # with the start of each
    identity: dict[str, str] = field(default_factory=dict)
    shares_files: bool = False  # with another of its model, as in one archive
    suffix: str = ""  # tells it from others of its model
    candidates: Sequence[str] = ()  # the models that its data fit, the likeliest first

    @property
    def name(self) -> str:
        short = registry.models()[self.model].short_name
        return (short or self.model.split("-")[min(1, self.model.count("-"))]) + self.suffix

    @property
    def some(self) -> list[Input]:
        """The first few files of each kind."""
        kinds: dict[tuple[str, str], list[Input]] = {}
        for item in self.inputs:
            kinds.setdefault((item.format.name, Path(item.file.name).suffix.lower()), []).append(item)
        return [item for items in kinds.values() for item in items[:_FILES_LOOKED_AT]]

    def look(self, site: Observatory) -> None:
        self.candidates, fitting = self.inputs[0].format.models, registry.family_of(self.model).models_fitting
        reader, inputs = (
            Reader(site, ALL_TIME, Report(silent=True)),
            [replace(i, instrument=self.model) for i in self.some],
        )
        for block in reader.in_file_order(inputs):
            self.products[block.product] = min(self.products.get(block.product, LATEST), block.start)
            if fitting and (models := fitting(block, self.candidates)):
                self.model, self.candidates = models[0], models
            for key in _PLACE:
                stated = block[f"gps_{key}"] if f"gps_{key}" in block else block.attrs.get(key, np.nan)
                if np.isfinite(value := float(np.median(stated))) and value:
                    self.place.setdefault(key, round(value, 4))


def initialise(request: Request, directory: Path, site_id: str | None) -> list[Path]:
    """Write `site.yaml` and `recipe.yaml`. Neither may exist yet."""
    paths = [directory / "site.yaml", directory / "recipe.yaml"]
    if existing := [path for path in paths if path.exists()]:
        raise UsageError(f"{existing[0]} exists, and is not overwritten; name another directory with -o")
    with ExitStack() as cleanup:
        found = _instruments(request, cleanup)
        for each in found:
            each.look(Observatory.assumed({each.model: each.model}, request.overrides))
    first = Path(os.path.abspath(request.inputs[0]))
    site_id = site_id or safe_name(next(path for path in (first, *first.parents) if path.is_dir()).name)
    text = "\n".join(_site_lines(site_id, found, directory, request.overrides)) + "\n"
    site = Observatory.of(Document.parse(text, paths[0]), paths[0].name)
    with Staging() as staging:
        for path, content in zip(paths, (text, "\n".join(_recipe_lines(site, found)) + "\n"), strict=True):
            with staging.open(path) as file:
                file.write(content.encode())
        return staging.commit()


def _instruments(request: Request, cleanup: ExitStack) -> list[_Found]:
    found: dict[str, _Found] = {}
    finder = Finder(request, None, ALL_TIME, cleanup)
    for argument in request.inputs:
        for item in (item for item in finder.arguments([argument]) if item.format.models):
            each = found.setdefault(item.format.models[0], _Found(item.format.models[0], [], []))
            each.inputs.append(item)
            source = Path(os.path.abspath(argument if os.path.isdir(argument) else item.file.path))
            each.sources += [source] * (source not in each.sources)
    finder.report_passed_over(item for each in found.values() for item in each.inputs)
    instruments = [one for each in found.values() for one in _told_apart(each)]
    for each in instruments:
        # Many files stand for their directories, where later ones will be found too.
        if len(each.sources) > 10 and not each.suffix:
            each.sources = list(
                dict.fromkeys(path if path.is_dir() else path.parent for path in each.sources)
            )
    if not instruments:
        raise NoDataError("none of the inputs is a file of an instrument; for tables, see docs/tables.md")
    return instruments


def _told_apart(found: _Found) -> Iterator[_Found]:
    """The files of one model as one instrument for each identity that they state."""
    groups = by_identity(found.inputs)
    if len(groups) == 1:
        yield replace(found, identity=groups[0].identity)
        return
    for group in groups:
        others = [item for other in groups if other is not group for item in other.inputs]
        sources = own_sources(group.inputs, others, found.sources)
        suffix = "".join(f"-{safe_name(value)}" for value in group.identity.values())
        is_shared = not {item.file.path for item in others}.isdisjoint(
            item.file.path for item in group.inputs
        )
        yield _Found(
            found.model, group.inputs, sources, identity=group.identity, shares_files=is_shared, suffix=suffix
        )


def _written(path: Path, directory: Path) -> str:
    """A path as it is written in the site definition: relative if it is near the definition."""
    with suppress(ValueError):
        if not (relative := os.path.relpath(path, directory)).startswith(os.path.join("..", "..", "..")):
            path = Path(relative)
    return json.dumps(path.as_posix(), ensure_ascii=False)


def _site_lines(
    site_id: str, found: list[_Found], directory: Path, overrides: tuple[str, ...]
) -> Iterator[str]:
    place = {key: value for each in reversed(found) for key, value in each.place.items()}
    yield from (
        "# The site and its instruments. `man obs-site` lists every key; `obs check site.yaml` tests this file.",
        "version: 1",
    )
    yield from ("site:", f"  id: {json.dumps(site_id, ensure_ascii=False)}")
    for key, meaning in _PLACE.items():
        yield (
            f"  {key}: {place[key]}  # {meaning}, from the files"
            if key in place
            else f"  # {key}:  # {meaning}"
        )
    yield from ("  # institution:  # written to netCDF files, as are contact and licence", "", "instruments:")
    for each in found:
        others = ", ".join(each.candidates[1:])
        yield from (f"  {each.name}:", f"    # Its files hold {', '.join(each.products)}.")
        yield from [f"    # They do not tell the model, which could also be {others}."] * bool(others)
        yield f"    model: {each.model}"
        if serial_number := each.identity.get("serial_number"):
            yield f"    serial_number: {json.dumps(serial_number)}"
        yield from (
            "    source:",
            "      files:  # a dated archive is read faster as Y{time:%Y}/M{time:%m}/D{time:%d}",
        )
        yield from (f"        - {_written(path, directory)}" for path in each.sources)
        if each.shares_files:
            only = {key: value for key, value in each.identity.items() if key != "channel"}
            yield f"    only: {json.dumps(only, ensure_ascii=False)}"
        for key, _, value in (override.partition("=") for override in overrides):
            yield from [f"    {key}: {json.dumps(value)}"] * (key in ("utc_offset", "timezone"))
        if each.model == registry.SONDE_MODEL:
            continue
        yield from (
            "    # calibrations:  # each entry holds until the next",
            f"    #   - {{from: {min(each.products.values(), default=EPOCH).astype('M8[D]')}}}",
        )
        yield "    # process: {average: 10 min}"
        if more_lines := registry.family_of(each.model).initial_lines:
            data = {item.file.path.resolve() for item in each.inputs}
            yield from more_lines(each.sources, data, lambda path: _written(path, directory))


def _recipe_lines(site: Observatory, found: list[_Found]) -> Iterator[str]:
    yield "# `obs run recipe.yaml` does what is out of date. `man obs-recipe` lists every key."
    yield from ("version: 1", "site: site.yaml", "output_dir: products", "", "tasks:")
    for each in found:
        steps, obstacle = _steps(site, each)
        yield from (f"  {each.name}:", f"    instrument: {each.name}", "    split: day")
        if obstacle:
            log.warning("%s: the recipe has no step retrieve, which cannot run yet: %s", each.name, obstacle)
            yield f"    # Make the steps [calibrate, process, retrieve] once you have mended this: {obstacle!a}"
        yield from (
            f"    steps: [{', '.join(steps)}]",
            '    outputs: "{instrument}/{site}_{product}_{time:%Y%m%d}.nc"',
        )
    yield from ("  quicklooks:", f"    input: [{', '.join(each.name for each in found)}]")
    yield '    outputs: "quicklooks/{time:%Y%m%d}.html"'


def _steps(site: Observatory, found: _Found) -> tuple[list[str], str]:
    """The stages that succeed on the first hours of data, and the error that stops the next stage."""
    if found.model == registry.SONDE_MODEL:
        return ["calibrate", "process"], ""  # nothing is retrieved from a sounding alone
    # One product, such as a lidar's background, may begin long before the others.
    starts = sorted({start.astype("M8[h]").astype(start.dtype) for start in found.products.values()})
    paths, obstacle = tuple(dict.fromkeys(str(item.file.path) for item in found.some)), ""
    for steps in (["calibrate", "process", "retrieve"], ["calibrate", "process"]):
        for start in starts:
            period = Period(start, start + duration(3 * 3600))
            request = Request(
                paths, site=site, instruments=(found.name,), period=period, report=Report(silent=True)
            )
            try:
                for _ in verbs.through(request, steps[-1]):
                    pass
            except ObsError as error:
                obstacle = str(error).splitlines()[0]
            else:
                return steps, obstacle * (steps[-1] != "retrieve")
    return ["convert"], obstacle
