"""What a command was asked to read."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from obs.data.block import Block
from obs.data.provenance import Source
from obs.data.report import Report
from obs.data.times import ALL_TIME, Period
from obs.pipeline.observatory import Observatory


@dataclass(frozen=True)
class Request:
    """The shared flags of all commands that take data."""

    inputs: tuple[str, ...] = ()
    blocks: Iterator[Block] | None = None  # from Python, in place of standard input
    known: tuple[Source, ...] = ()  # files whose instrument and hash are settled, in place of `inputs`
    config: Path | None = None
    site: Observatory | None = None  # already loaded, in place of `config`
    instruments: tuple[str, ...] = ()
    overrides: tuple[str, ...] = ()
    products: tuple[str, ...] = ()
    period: Period = ALL_TIME
    kept: Period | None = None  # what a later step keeps, if the input comes with its margins already
    block_size: int | None = None
    # With no inputs, whether to try standard input before the instrument's source.
    reads_stdin: bool = False
    with_truth: bool = False  # from a simulated source
    report: Report = field(default_factory=Report)
    # Filled in as files are found, so that no output replaces one.
    paths_read: set[Path] = field(default_factory=set)
