"""Live data into dated files. A file is extended, never started anew, and is whole at every moment."""

import io
import math
import time
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

from obs.config.site import Instrument
from obs.data.block import Block
from obs.data.ordering import sort_blocks
from obs.data.report import Report, log
from obs.data.spool import Spool
from obs.data.staging import Staging, refuse_inputs, write_whole
from obs.errors import InputError, ObsError, UsageError
from obs.formats.base import InputFile, ReadOptions
from obs.formats.choice import NATIVE
from obs.pipeline.output import Destination, check_destination, save, write
from obs.steps.concat import concat

# Rewriting takes a twentieth of the time at most. Time saved up lets each block of a burst be stored at
# once: the last would otherwise wait for the next burst, which may be hours away.
_REST_FACTOR = 20
_SAVED_SECONDS = 60
_RETRY_SECONDS = 60
_PENDING_BYTES = 64 << 20
_TEXT = ("csv", "jsonl")


def deliver(blocks: Iterable[Block], destination: Destination, keep: Iterable[Path] = ()) -> list[Path]:
    """Write as `output.write` does, but extend dated files as the data come if the data are live."""
    if destination.is_stdout or destination.format == NATIVE:
        return write(blocks, destination, keep)
    check_destination(destination)  # before any work is done
    blocks = iter(blocks)
    first = next(blocks, None)
    blocks = chain([first], blocks) if first else blocks
    if first and first.live is not None and "time" in destination.template(first).fields:
        return write_rolling(blocks, destination)
    return write(blocks, destination, keep)


def write_rolling(blocks: Iterable[Block], destination: Destination) -> list[Path]:
    """Write as the data come, and return the files touched. What has come is kept even if the source fails."""
    if not (destination.writer.own or destination.writer.name in _TEXT) or destination.options.convention:
        raise UsageError(
            "live data extend only netCDF, .obs, CSV and JSON Lines files; convert those afterwards"
        )
    pending: dict[Path, list[Block]] = {}
    touched: dict[Path, None] = {}

    def flush() -> None:
        for path in list(pending):
            (_extend_text if destination.writer.name in _TEXT else _extend)(path, pending[path], destination)
            del pending[path]
            touched[path] = None
        destination.on_stored()

    due, size = -math.inf, 0
    try:
        for block in blocks:
            for path, part in destination.template(block).split(block):
                refuse_inputs([path], {Path(s.path) for s in block.sources if s.role != "ancestor"})
                pending.setdefault(path, []).append(replace(part, live=None))
            size += block.nbytes
            if (began := time.monotonic()) >= due or size > _PENDING_BYTES:
                try:
                    flush()
                except ObsError as error:
                    if isinstance(error, UsageError) or size > _PENDING_BYTES:
                        raise
                    log.error("%s; trying again", error)
                    due = began + _RETRY_SECONDS
                else:
                    due, size = (
                        max(due, began - _SAVED_SECONDS) + _REST_FACTOR * (time.monotonic() - began),
                        0,
                    )
    finally:
        flush()
    return list(touched)


def _extend(path: Path, new: list[Block], destination: Destination) -> None:
    writer, stored = destination.writer, iter(list[Block]())
    try:
        if path.exists():
            if not writer.function("recognise")(file := InputFile(path)):
                raise InputError("it was not written by obs")
            stop = partial(Report(strict=True).damage, path)
            stored = writer.function("read")(file, ReadOptions(Instrument(model=new[0].model), stop, stop))
        with Staging() as staging, Spool() as spool:
            merged = concat(sort_blocks(chain(stored, new)), Report(silent=True))
            options = replace(destination.options, report=Report(silent=path.exists()))
            save(spool, [spool.put(block) for block in merged], writer, path, staging, options)
            staging.commit()
    except InputError as error:
        raise UsageError(f"{path}: cannot be extended: {error}") from None


def _extend_text(path: Path, new: list[Block], destination: Destination) -> None:
    text = io.BytesIO()
    destination.writer.function("write")(new, text, destination.options)
    lines = text.getvalue().splitlines(keepends=True)
    old = path.read_bytes().splitlines(keepends=True) if path.exists() else []
    if old and destination.writer.name == "csv" and old[0] != lines[0]:
        raise UsageError(f"{path}: cannot be extended: it has other columns")
    known = set(old)
    write_whole(path, b"".join([*old, *(line for line in lines if line not in known)]))
