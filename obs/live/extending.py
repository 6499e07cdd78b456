"""Adding records to output files of any format. A file is never started anew, and is whole at every moment."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from obs.config.site import Instrument
from obs.data.block import Block
from obs.data.ordering import sort_blocks
from obs.data.report import Report
from obs.data.spool import Spool, Ticket
from obs.data.staging import Staging, refuse_inputs
from obs.declarations import Format
from obs.errors import InputError, UsageError
from obs.formats.base import InputFile, ReadOptions, WriteOptions
from obs.formats.choice import NATIVE, format_named, writer_for
from obs.live.extending_netcdf import extend_netcdf
from obs.live.extending_text import extend_text
from obs.live.twin import SMALL_BYTES, append_bytes, remove_idle_twins
from obs.live.update import Rule, Update
from obs.pipeline.output import Destination, held_by_format, mark_simulated, native_destination, save

# A vendor's or a network's format does not hold all that its records say, so they are kept beside it as well.
_RECORDS_SUFFIX = ".obs-records"


def extend_files(blocks: Iterable[Block], destination: Destination, rule: Rule | None = None) -> list[Path]:
    """Add the blocks to the files that they belong in, and return those."""
    files: dict[Path, tuple[Format, list[Ticket]]] = {}
    origins: set[str] = set()
    if destination.format != NATIVE and (cannot_hold := destination.writer.function("cannot_hold")):
        blocks = held_by_format(blocks, cannot_hold, destination)
    with Spool() as spool:
        for block in blocks:
            own = native_destination(block, destination) if destination.format == NATIVE else destination
            writer = own.writer if own.format or own.is_directory else writer_for(str(own.path), block.model)
            origins.update(source.path for source in block.sources if source.role != "ancestor")
            for path, part in own.template(block).split(replace(block, live=None)):
                files.setdefault(path, (writer, []))[1].append(spool.put(part))
        refuse_inputs(files, map(Path, origins))
        for path, (writer, tickets) in files.items():
            try:
                _extend(path, Update(spool, tickets, rule or Rule()), writer, destination.options)
            except InputError as error:
                raise UsageError(f"{path}: cannot be extended: {error}") from None
    return list(files)


def _extend(path: Path, update: Update, writer: Format, options: WriteOptions) -> None:
    size = path.stat().st_size if path.is_file() else 0
    if not size:
        remove_idle_twins(path.parent)
    else:
        # Its warnings were given when the file was begun.
        options = replace(options, report=Report(silent=True))
    if not writer.own or options.convention:
        _extend_foreign(path, update, writer, options)
    elif not size:
        _write(path, update.merged((), update), writer, options)
    elif writer.name in ("csv", "jsonl"):
        extend_text(path, update, writer, options)
    elif writer.name == "obs":
        _extend_stream(path, update, options)
    else:
        stored = _stored(path, writer, update)
        if size <= SMALL_BYTES or not extend_netcdf(path, update):
            _write(path, update.merged(stored, update), writer, options)


def _stored(path: Path, writer: Format, update: Update) -> Iterator[Block]:
    """The records of an existing file. Any damage stops the update, which would otherwise make the loss final."""

    def stop(message: str) -> None:
        raise InputError(message)

    if not (writer.function("read") and writer.function("recognise")(file := InputFile(path))):
        raise InputError("it is not a file that obs wrote and can read back; move it away")
    settings = Instrument(model=update.tickets[0].block.model)
    blocks: Iterator[Block] = writer.function("read")(file, ReadOptions(settings, stop, lambda _: None))
    return blocks


def _write(path: Path, blocks: Iterable[Block], writer: Format, options: WriteOptions) -> None:
    with Staging() as staging, Spool() as spool:
        save(spool, [spool.put(block) for block in blocks], writer, path, staging, options)
        staging.commit()


def _extend_stream(path: Path, update: Update, options: WriteOptions) -> None:
    """Streams can be laid end to end, so records that come after all the stored ones are appended."""
    writer = format_named("obs")
    stored = partial(_stored, path, writer, update)
    if path.stat().st_size > SMALL_BYTES:
        ends = {(block.instrument, block.product): block.end for block in stored()}
        if all(name not in ends or span[0] > ends[name] for name, span in update.spans.items()):
            content = io.BytesIO()
            writer.function("write")(update, content, replace(options, report=Report()))
            append_bytes(path, content.getvalue())
            return
    _write(path, update.merged(stored(), update), writer, replace(options, report=Report()))


def _extend_foreign(path: Path, update: Update, writer: Format, options: WriteOptions) -> None:
    stream, records = format_named("obs"), path.with_name(f".{path.name[:200]}{_RECORDS_SUFFIX}")
    if not path.exists():
        records.unlink(missing_ok=True)
    elif not records.exists():
        if options.convention:
            raise InputError("it was not begun with --state or --follow; move it away")
        first = update.tickets[0].block
        labels = {
            name: getattr(first, name) for name in ("site", "instrument", "model", "definition", "simulated")
        }
        _write(records, (replace(b, **labels) for b in _stored(path, writer, update)), stream, WriteOptions())
    _extend(records, update, stream, WriteOptions())
    _write(path, sort_blocks(_stored(records, stream, update)), writer, options)
    if writer.models:
        mark_simulated(path, update.tickets[0].block.simulated)
