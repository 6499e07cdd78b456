"""The flags that commands share. A parameter whose type is one of these classes stands for all its fields."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from obs.errors import UsageError

if TYPE_CHECKING:
    from collections.abc import Iterable

    from obs.data.block import Block
    from obs.data.times import Period
    from obs.live.sources import Watch
    from obs.pipeline.output import Destination
    from obs.pipeline.request import Request


def listed(values: list[str] | None) -> tuple[str, ...]:
    """The items of a flag that takes commas and may be repeated."""
    return tuple(
        dict.fromkeys(item.strip() for value in values or () for item in value.split(",") if item.strip())
    )


def quantity(flag: str, text: str | None, unit: str) -> float | None:
    """A quantity given with a flag, in `unit`."""
    from obs.data.units import parse_quantity

    try:
        return None if text is None else parse_quantity(text, unit)
    except ValueError as error:
        raise UsageError(f"{flag}: {error}") from None


def seconds(flag: str, text: str | None) -> float | None:
    """A duration given with a flag."""
    value = quantity(flag, text, "s")
    if value is not None and not 0 <= value < 1e10:
        raise UsageError(f"{flag}: '{text}' is no duration")
    return value


@dataclass(kw_only=True)
class SiteFlags:
    """Which definition, and which of its instruments."""

    config: Annotated[
        Path | None,
        Option(
            "--config",
            "-c",
            metavar="FILE",
            envvar="OBS_CONFIG",
            help="The site definition, a YAML file.",
            readable=False,
        ),
    ] = None
    instrument: Annotated[
        list[str] | None,
        Option(
            "--instrument",
            "-i",
            metavar="NAME",
            help="Which of the site's instruments. Not needed if only one fits.",
        ),
    ] = None
    overrides: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change one key of the definition for this run, as in process.average=1min.",
        ),
    ] = None


@dataclass(kw_only=True)
class PeriodFlags:
    """A half-open period."""

    start: Annotated[
        str | None,
        Option(
            "--from",
            metavar="TIME",
            help="The start, in UTC, as in 2024-06-21T12:00, today, yesterday or -6h.",
        ),
    ] = None
    end: Annotated[str | None, Option("--until", metavar="TIME", help="The end, which is not included.")] = (
        None
    )

    def period(self) -> "Period":
        """The period; all time by default."""
        from obs.data.times import EARLIEST, LATEST, Period, parse_time

        try:
            period = Period(
                parse_time(self.start) if self.start else EARLIEST,
                parse_time(self.end) if self.end else LATEST,
            )
        except ValueError as error:
            raise UsageError(f"--from, --until: {error}") from None
        if period.start >= period.end:
            raise UsageError(f"the period {period} is empty; --until is not included")
        return period


@dataclass(kw_only=True)
class InputFlags(PeriodFlags, SiteFlags):
    """What to read."""

    inputs: Annotated[
        list[str] | None,
        Argument(
            metavar="[INPUT]...",
            help="Files, directories or archives; - is standard input. "
            "With none, obs reads a pipe, or else the source in the site definition.",
        ),
    ] = None
    products: Annotated[
        list[str] | None,
        Option("--products", "-p", metavar="A,B", help="The products to put out, separated by commas."),
    ] = None
    strict: Annotated[bool, Option("--strict", help="Stop at damaged input instead of passing over it.")] = (
        False
    )
    block_size: Annotated[
        int | None,
        Option(
            metavar="N", min=1, help="How many records are handled at a time. Results do not depend on it."
        ),
    ] = None

    def request(self, reads_stdin: bool = True) -> "Request":
        """The flags as the library takes them."""
        from obs.data.report import Report
        from obs.pipeline.request import Request

        return Request(
            inputs=tuple(self.inputs or ()),
            config=self.config,
            instruments=listed(self.instrument),
            overrides=tuple(self.overrides or ()),
            products=listed(self.products),
            period=self.period(),
            block_size=self.block_size,
            reads_stdin=reads_stdin,
            report=Report(strict=self.strict),
        )


@dataclass(kw_only=True)
class OutputFlags:
    """Where to write."""

    output: Annotated[
        str | None,
        Option(
            "--output",
            "-o",
            metavar="PATH",
            help="A file or directory. The fields {site}, {instrument}, {product}, {scan}, {identity} and "
            "{time:%Y%m%d} in the path split the data into several files.",
        ),
    ] = None
    to: Annotated[
        str | None,
        Option(
            metavar="FORMAT",
            help="netcdf, csv, jsonl, obs (the stream), native (the instrument's own) or another format's name. "
            "By default the extension of -o decides.",
        ),
    ] = None
    compress: Annotated[bool, Option("--compress", help="Compress netCDF files.")] = False
    convention: Annotated[
        str | None,
        Option(metavar="NAME", help="A network's layout: actris or eprofile (netCDF), fluxnet (CSV)."),
    ] = None

    latest: Annotated[
        str | None,
        Option(metavar="FILE", help="Also keep the newest record of each product in this small file."),
    ] = None

    def destination(self, request: "Request") -> "Destination":
        """The flags as the library takes them."""
        from obs.formats.base import WriteOptions
        from obs.pipeline.output import Destination

        options = WriteOptions(compress=self.compress, convention=self.convention, report=request.report)
        return Destination(self.output, self.to, options, self.latest)

    def deliver(self, blocks: "Iterable[Block]", request: "Request", last_stage: str = "") -> int:
        """Write the blocks, which have been taken through `last_stage`, and return the exit code."""
        from obs.live.rolling import deliver
        from obs.pipeline.account import report_idle_overrides

        destination = self.destination(request)
        deliver(blocks, destination, request.paths_read)
        # A pipe carries overrides on to the later commands.
        if not destination.is_stdout or destination.format not in (None, "obs"):
            report_idle_overrides(request, last_stage)
        return request.report.exit_code


@dataclass(kw_only=True)
class FollowFlags:
    """Going on as data arrive."""

    follow: Annotated[
        bool, Option("--follow", "-f", help="Keep running, and take new data as they arrive.")
    ] = False
    duration: Annotated[
        str | None, Option(metavar="TIME", help="Stop following after this time, as in 10min.")
    ] = None
    state: Annotated[
        Path | None,
        Option(metavar="FILE", help="Remember in this file what has been done, and do only what is new."),
    ] = None

    def watch(self) -> "Watch":
        """The flags as the library takes them."""
        from obs.live.sources import Watch

        return Watch(self.follow, seconds("--duration", self.duration), self.state)


@dataclass(kw_only=True)
class ServiceFlags(FollowFlags):
    """Running a stage once, from cron, or as a service."""

    wait: Annotated[
        str,
        Option(
            metavar="TIME", help="With --follow or --state: how long a result waits for a late instrument."
        ),
    ] = "10min"

    def run(self, stage: str, reading: InputFlags, writing: OutputFlags) -> int:
        """Take the data through a stage, write them, and return the exit code."""
        if not (self.follow or self.state):
            from obs.pipeline import verbs

            if self.duration:
                raise UsageError("--duration needs --follow")
            request = reading.request()
            return writing.deliver(verbs.through(request, stage), request, stage)
        from obs.live.service import serve

        request = reading.request(reads_stdin=False)
        watch = replace(self.watch(), wait=seconds("--wait", self.wait) or 0)
        serve(request, stage, watch, writing.destination(request))
        return request.report.exit_code
