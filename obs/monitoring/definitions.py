"""Checks of site definitions, measurement files and recipes, and the choice of what else to check."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from obs.config.document import Document
from obs.data.report import Report
from obs.data.times import ALL_TIME
from obs.errors import ObsError, UsageError
from obs.formats.locations import is_pattern
from obs.monitoring.findings import Finding, Status
from obs.monitoring.health import check_data
from obs.pipeline.observatory import Observatory
from obs.pipeline.request import Request
from obs.recipes.runner import load_recipe
from obs.schedule.definition import Measurement
from obs.schedule.program import Program


def check(request: Request, with_data: bool) -> list[Finding]:
    """The definitions and data among the inputs; with none, the site definition and what it asks to watch."""
    definitions = [Path(name) for name in request.inputs if name.lower().endswith((".yaml", ".yml"))]
    data = tuple(name for name in request.inputs if Path(name) not in definitions)
    if not (request.inputs or request.config):
        raise UsageError("nothing to check: name a definition or data, or give -c")
    findings: list[Finding] = []
    with_data |= request.period != ALL_TIME
    for path in definitions or ([request.config] if request.config else []):
        try:
            findings += _check_definition(path, replace(request, inputs=data), with_data)
        except ObsError as error:
            findings += [Finding(Status.CRITICAL, "definition", line) for line in str(error).splitlines()]
    return findings or list(check_data(replace(request, inputs=data)))


def _check_definition(path: Path, request: Request, with_data: bool) -> Iterator[Finding]:
    document = Document.load(path)
    keys = set(document.data) if isinstance(document.data, dict) else set()
    if "tasks" in keys:
        yield Finding(
            Status.OK,
            "definition",
            f"{path}: the recipe's {len(load_recipe(path)[1])} tasks are well defined",
        )
    elif keys & (Measurement.model_fields.keys() - {"version"}) and not keys & {"site", "instruments"}:
        yield _check_measurement(path, document, request)
    else:
        site = Observatory.load(path, request.overrides, request.instruments)
        site.require(request.instruments)
        request = replace(request, config=None, site=site)
        for name in request.instruments or site.instruments:
            yield from _check_instrument(site, name)
            settings = site.instruments[name]
            if settings.source and not request.inputs and (with_data or settings.health):
                yield from check_data(replace(request, instruments=(name,)))
        if request.inputs:
            yield from check_data(request)


def _check_measurement(path: Path, document: Document, request: Request) -> Finding:
    if not request.config:
        document.validate(Measurement, document.data)
        return Finding(Status.OK, "definition", f"{path} is well formed; -c and -i would hold it to a model")
    site = Observatory.load(request.config, (*request.overrides, f"measurement={path}"), request.instruments)
    for name in request.instruments or site.instruments:
        Program.of(site.scope(name, "plan", Report()))
    return Finding(Status.OK, "definition", f"{path} is well defined")


def _check_instrument(site: Observatory, name: str) -> Iterator[Finding]:
    scope = site.scope(name, "retrieve", Report())
    try:
        Program.of(scope)
        if check_settings := site.family(name).check:
            check_settings(scope)
        yield Finding(Status.OK, "definition", f"well defined in {site.document.name}", name)
    except ObsError as error:
        yield from (Finding(Status.CRITICAL, "definition", line, name) for line in str(error).splitlines())
    for location in (scope.settings.source and scope.settings.source.files) or ():
        if not is_pattern(location) and not location.path.exists():
            yield Finding(
                Status.WARNING,
                "source",
                str(scope.error("source.files", f"{location.path} does not exist")),
                name,
                location.written,
            )
