"""One period of one task: complete in itself, so that any process on any computer can do it."""

import logging
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from obs.config.scope import STAGES
from obs.data.block import Block
from obs.data.provenance import Definition, Source, file_signature, hash_file
from obs.data.report import Report, log
from obs.data.spool import Spool, Ticket
from obs.data.times import ALL_TIME, Every, Period
from obs.errors import NoDataError, ObsError
from obs.formats.base import WriteOptions
from obs.formats.choice import NATIVE
from obs.live.extending import extend_files
from obs.live.update import Rule
from obs.pipeline import output, verbs
from obs.pipeline.history import recorded, selection_step
from obs.pipeline.observatory import Observatory
from obs.pipeline.request import Request
from obs.recipes.purges import fuller_file
from obs.recipes.settings import Output, Select, Step, Steps
from obs.steps.select import Selection, parse_heights, within
from obs.version import VERSION

FIGURES = (".html", ".png", ".svg", ".pdf")
Tap = Callable[[Iterator[Block], str, Period], Iterator[Block]]
# netCDF4 is not safe under threads, and a Dask worker may have several.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """Everything that affects the result of one period.

    All of it except the directories is recorded in the products.
    """

    name: str
    definition: Definition
    instruments: tuple[str, ...]
    inputs: tuple[Source, ...]
    steps: tuple[str | dict[str, Any], ...]
    outputs: tuple[Output, ...] = ()
    directory: Path = Path()
    recorded_paths: dict[str, str] = field(default_factory=dict)
    strict: bool = False
    # Some of its former input is gone, so it only adds to its outputs the records that they lack.
    only_adds: bool = False
    # No state tells what its outputs were made from, if they exist; so they are looked into before they are replaced.
    is_unrecorded: bool = False
    version: str = VERSION


@dataclass
class Outcome:
    """The result, messages and error of a piece of work."""

    result: Any = None
    messages: list[tuple[int, str]] = field(default_factory=list)
    error: str | None = None
    damaged: int = 0
    has_lost_input: bool = False  # as an existing output has shown


class _Collector(logging.Handler):
    def __init__(self, outcome: Outcome) -> None:
        super().__init__()
        self.outcome = outcome

    def emit(self, record: logging.LogRecord) -> None:
        self.outcome.messages.append((record.levelno, record.getMessage()))


@contextmanager
def captured_outcome() -> Iterator[Outcome]:
    """Collect the messages and any failure of the enclosed work, for the main process to report."""
    outcome = Outcome()
    with _ONE_AT_A_TIME:
        usual = log.handlers, log.propagate
        log.handlers, log.propagate = [_Collector(outcome)], False
        try:
            yield outcome
        except ObsError as error:
            outcome.error = str(error)
        except OSError as error:
            outcome.error = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        except Exception as error:
            outcome.error = f"internal error ({type(error).__name__}: {error})"
        finally:
            log.handlers, log.propagate = usual


def execute(job: Job) -> Outcome:
    """Make the outputs.

    The result is the signature and hash of each file. A period with no data is not a failure.
    """
    report = Report(strict=job.strict)
    with captured_outcome() as outcome, Spool() as spool:
        if job.version != VERSION:
            raise ObsError(f"this worker has obs {VERSION}, not {job.version}")
        outcome.result = {}
        # By the step after which they are written; None stands for the last.
        tickets: dict[str | None, list[Ticket]] = {each.after: [] for each in job.outputs}

        def tapped(blocks: Iterator[Block], after: str | None, period: Period = ALL_TIME) -> Iterator[Block]:
            for block in blocks:
                if after in tickets and len(part := within(block, period)):
                    tickets[after] += map(spool.put, _portable(recorded([part], selection_step(period)), job))
                yield block

        try:
            deque(tapped(blocks_of(job, report, tapped), None), maxlen=0)
        except NoDataError as error:
            log.info("%s", error)
        contents = [
            (each, [t for t in tickets[each.after] if not each.products or t.block.product in each.products])
            for each in job.outputs
        ]
        for each, chosen in contents if job.is_unrecorded else ():
            if each.to == NATIVE or each.path.lower().endswith(FIGURES):
                continue
            if fuller := fuller_file(map(spool.get, chosen), output.Destination(_path(each, job), each.to)):
                log.warning(
                    "%s holds records for which there is no input, so it is only added to; "
                    "--force makes it from what is left",
                    fuller,
                )
                job, outcome.has_lost_input = replace(job, only_adds=True), True
                break
        for each, chosen in contents:
            if chosen:
                for path in _write(map(spool.get, chosen), each, job, report):
                    outcome.result[str(path)] = file_signature(path), hash_file(path)
    outcome.damaged = report.damaged
    return outcome


def blocks_of(job: Job, report: Report, tap: Tap | None = None) -> Iterator[Block]:
    """The job's steps, as a pipe would run them. `tap` is shown the blocks after each stage."""
    request = Request(
        known=job.inputs, site=Observatory.carried(job.definition), instruments=job.instruments, report=report
    )
    steps: Sequence[Step] = TypeAdapter(Steps).validate_python(list(job.steps))
    if any(step.simulate or (step.select and "truth" in step.select.products) for step in steps):
        request = replace(request, with_truth=True)
    blocks = None
    for index, step in enumerate(steps):
        flags = replace(request, known=(), blocks=blocks) if blocks else request
        if step.select:
            blocks = verbs.select(
                replace(flags, period=step.select.period, products=tuple(step.select.products)),
                _selection(step.select),
            )
        elif step.command in STAGES:
            flags = replace(flags, products=tuple(step.products), kept=_kept(steps[index:]))
            blocks = verbs.through(flags, step.command)
            if tap:  # the last step cuts off the margins, if there are any
                blocks = tap(blocks, step.command, steps[-1].select.period if steps[-1].select else ALL_TIME)
        elif step.average:
            blocks = verbs.average(flags, Every.parse(step.average.every), step.average.min_coverage)
        elif step.command == "concat":
            blocks = verbs.concat(flags)
    return blocks or verbs.read(request)


def _kept(steps: Sequence[Step]) -> Period | None:
    """The period to which the margins are cut off. A step that names products picks one file's part of the result."""
    periods = (step.select.period for step in steps if step.select and not step.select.products)
    return next((period for period in periods if period != ALL_TIME), None)


def _selection(select: Select) -> Selection:
    return Selection(
        tuple(select.variables), parse_heights(select.heights) if select.heights else None, select.good
    )


def _portable(blocks: Iterable[Block], job: Job) -> Iterator[Block]:
    """Record every input in the blocks, and leave out the directories of this computer."""
    definition = replace(job.definition, directory="")
    for block in blocks:
        sources = [*job.inputs, *(source for source in block.sources if source.role != "input")]
        renamed = (
            replace(s, path=job.recorded_paths.get(s.path, s.path), digest=s.checksum) for s in sources
        )
        yield replace(block, definition=definition, sources=tuple(renamed))


def can_be_added_to(to: Output) -> bool:
    """Whether an output holds its records without loss."""
    is_other = to.path.lower().endswith(FIGURES) or to.convention or to.to == NATIVE
    return not is_other and output.Destination(to.path, to.to).writer.own


def _path(to: Output, job: Job) -> str:
    return os.path.join(str(job.directory).replace("{", "{{").replace("}", "}}"), to.path)


def _write(blocks: Iterable[Block], to: Output, job: Job, report: Report) -> list[Path]:
    path = _path(to, job)
    if job.only_adds and not can_be_added_to(to):
        return []
    if to.path.lower().endswith(FIGURES):
        from obs.plots.files import write_figures

        return write_figures(blocks, path)
    destination = output.Destination(
        path, to.to, WriteOptions(compress=to.compress, convention=to.convention, report=report)
    )
    if job.only_adds:
        return extend_files(blocks, destination, Rule(keeps_stored=True))
    return output.write(blocks, destination, {Path(source.path).resolve() for source in job.inputs})
