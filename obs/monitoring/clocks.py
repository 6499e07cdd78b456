"""The drift of a clock that cannot be asked for its time."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from obs.config.site import Instrument
from obs.data.block import Block
from obs.data.times import to_seconds
from obs.errors import InputError
from obs.formats import journal
from obs.formats.base import InputFile, ReadOptions
from obs.formats.serial_lines import protocol_of, uses_computer_clock
from obs.monitoring.findings import Finding, Status

_LATEST_RECORDS = 20


def clock_findings(settings: Instrument, newest: Block, limit: float) -> Iterator[Finding]:
    """Hold the newest records against the time at which they came, or at which their file was written."""
    paths = [Path(source.path) for source in newest.sources if source.role == "input"]
    protocol, lead = protocol_of(settings), None
    with suppress(OSError, InputError):
        if not paths or newest.simulated or uses_computer_clock(settings):
            return
        if paths[-1].suffix != ".journal":
            # A file may have been copied late, so only a clock that is ahead shows.
            ahead = to_seconds(newest.time).max() - max(path.stat().st_mtime for path in paths)
            lead = ahead if ahead > limit else None
        elif not (protocol and protocol.dialogue):
            lead = _lead_over_arrival(max(paths), settings)
    if lead is not None:
        message = f"the instrument's clock is {abs(lead):.0f} s {'ahead' if lead > 0 else 'behind'}"
        yield Finding(Status.of(abs(lead) > limit), "clock", message, value=float(lead))


def _lead_over_arrival(path: Path, settings: Instrument) -> float | None:
    if not (settings.source and settings.source.serial):
        return None
    line = settings.source.serial.model_copy(update={"clock": "computer"})
    by_arrival = settings.model_copy(update={"source": settings.source.model_copy(update={"serial": line})})
    stated, arrived = (
        journal.read(InputFile(path), ReadOptions(each, lambda _: None, lambda _: None))
        for each in (settings, by_arrival)
    )
    leads = [
        to_seconds(own.time) - to_seconds(other.time)
        for own, other in zip(stated, arrived, strict=False)
        if len(own) == len(other) and (own.time != other.time).any()
    ]
    return float(np.median(leads[-1][-_LATEST_RECORDS:])) if leads else None
