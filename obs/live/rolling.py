"""Live data into files, as they come."""

import math
import time
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from obs.data.block import Block
from obs.data.report import log
from obs.errors import ObsError, UsageError
from obs.pipeline.output import Destination, check_destination, write

# Writing takes a tenth of the time at most. Time saved up lets each block of a burst be stored at
# once: the last would otherwise wait for the next burst, which may be hours away.
_REST_FACTOR = 10
_SAVED_SECONDS = 20
_RETRY_SECONDS = 60
_PENDING_BYTES = 64 << 20


def deliver(blocks: Iterable[Block], destination: Destination, keep: Iterable[Path] = ()) -> list[Path]:
    """Write as `output.write` does. Live data extend their files instead of replacing them."""
    if destination.latest:
        blocks = _noting_latest(blocks, destination.latest)
    if not destination.is_files:
        return write(blocks, destination, keep)
    check_destination(destination)  # before any work is done
    blocks = iter(blocks)
    if (first := next(blocks, None)) is None:
        # Nothing new must not empty a file.
        return [] if destination.options.report.may_be_empty else write(blocks, destination, keep)
    blocks = chain([first], blocks)
    return write(blocks, destination, keep) if first.live is None else write_rolling(blocks, destination)


def _noting_latest(blocks: Iterable[Block], path: str) -> Iterator[Block]:
    from obs.live.latest import Latest

    latest = Latest(path)
    for block in blocks:
        latest.add(block)
        if block.live is not None:
            latest.save()
        yield block
    latest.save()


def write_rolling(blocks: Iterable[Block], destination: Destination) -> list[Path]:
    """Write as the data come, and return the files touched. What has come is kept even if the source fails."""
    from obs.live.extending import extend_files

    pending: list[Block] = []
    touched: dict[Path, None] = {}

    def flush() -> None:
        touched.update(dict.fromkeys(extend_files(pending, destination)))
        pending.clear()
        destination.on_stored()

    due, size = -math.inf, 0
    try:
        for block in blocks:
            pending.append(block)
            size += block.nbytes
            if (began := time.monotonic()) < due and size <= _PENDING_BYTES:
                continue
            try:
                flush()
            except ObsError as error:
                if isinstance(error, UsageError) or size > _PENDING_BYTES:
                    raise
                log.error("%s; trying again", error)
                due = began + _RETRY_SECONDS
            else:
                due, size = max(due, began - _SAVED_SECONDS) + _REST_FACTOR * (time.monotonic() - began), 0
    finally:
        flush()
    return list(touched)
