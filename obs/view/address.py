"""The view as the address of the page holds it, and as the command that selects the same data."""

import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from urllib.parse import urlencode

from obs.data.times import Period, parse_iso
from obs.pipeline.request import Request

STAGES = {"stored": "", "process": "process", "retrieve": "retrieve"}


@dataclass
class View:
    """All is text, as it comes from an address that anyone may have typed. Empty means the default."""

    instrument: str = ""
    stage: str = ""
    product: str = ""
    variables: str = ""
    start: str = ""
    end: str = ""
    flagged: str = ""
    low: str = ""  # of the colours
    high: str = ""

    @classmethod
    def parse(cls, arguments: Mapping[str, Sequence[bytes]]) -> "View":
        """From the query of an address."""
        return cls(
            **{
                f.name: arguments[f.name][0].decode(errors="replace")
                for f in fields(cls)
                if arguments.get(f.name)
            }
        )

    @property
    def query(self) -> str:
        """The inverse of `parse`."""
        return urlencode(
            {"page": "explore"} | {key: value for key, value in asdict(self).items() if value}, safe=":,"
        )

    @property
    def period(self) -> Period | None:
        """The time on screen, if the address gives a valid one."""
        with suppress(ValueError, OverflowError):
            if (start := parse_iso(self.start)) < (end := parse_iso(self.end)):
                return Period(start, end)
        return None

    def command(self, request: Request, product: str, has_site: bool) -> str:
        """The command line that writes what is on screen to a CSV file."""
        source = [*(("./" + name if name.startswith("-") else name) for name in request.inputs)]
        source += ["-c", str(request.config)] * bool(request.config) + ["-i", self.instrument] * has_site
        source += [word for override in request.overrides for word in ("--set", override)]
        source += ["-p", product, "--from", self.start, "--until", self.end]
        selection = ["--variables", self.variables] * bool(self.variables) + ["--good"] * (
            self.flagged == "hide"
        )
        selection += ["-o", "selection.csv"]
        if stage := STAGES.get(self.stage):
            return f"{shlex.join(['obs', stage, *source])} | {shlex.join(['obs', 'select', *selection])}"
        return shlex.join(["obs", "select", *source, *selection])
