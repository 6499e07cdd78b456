"""Checking definitions, with the results in the terms of monitoring plugins."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

from obs.acquire.archive import is_pattern
from obs.data.report import Report
from obs.errors import ObsError
from obs.observatory.definition import Observatory
from obs.schedule.program import Program


class Status(IntEnum):
    """The exit codes of `obs check`."""

    OK = 0
    WARNING = 1
    CRITICAL = 2
    UNKNOWN = 3


@dataclass(frozen=True)
class Finding:
    """The result of one test."""

    status: Status
    test: str
    message: str
    instrument: str = ""


def check_site(path: Path, overrides: Sequence[str], chosen: Sequence[str]) -> Iterator[Finding]:
    """Whether a site definition is valid, and the files that it names are fit for use."""
    try:
        observatory = Observatory.load(path, overrides, chosen)
        observatory.require(chosen)
    except ObsError as error:
        yield from (Finding(Status.CRITICAL, "definition", line) for line in str(error).splitlines())
        return
    for name in chosen or observatory.instruments:
        yield from _check_instrument(observatory, name)


def _check_instrument(observatory: Observatory, name: str) -> Iterator[Finding]:
    scope = observatory.scope(name, "retrieve", Report())
    try:
        Program.of(scope)
        observatory.family(name).check(scope)
        yield Finding(Status.OK, "definition", f"{observatory.document.name}: {name} is well defined", name)
    except ObsError as error:
        yield Finding(Status.CRITICAL, "definition", str(error), name)
    for location in (scope.settings.source and scope.settings.source.files) or ():
        if not is_pattern(location) and not location.path.exists():
            yield Finding(
                Status.WARNING,
                "source",
                str(scope.error("source.files", f"{location.path} does not exist")),
                name,
            )
