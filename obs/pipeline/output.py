"""Writing blocks to files or standard output. Files appear whole, all at the end, or not at all."""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from obs import registry
from obs.data.block import Block
from obs.data.pipes import widen
from obs.data.report import log
from obs.data.spool import Series, Spool, Ticket
from obs.data.staging import Staging, write_whole
from obs.data.summary import summarise
from obs.declarations import Format
from obs.errors import UsageError
from obs.formats.base import SIMULATED_SUFFIX, WriteOptions
from obs.formats.choice import NATIVE, native_file, writer_for, writer_named
from obs.formats.paths import Template

_IN_DIRECTORY = "{site}_{instrument}_{product}_{time:%Y%m%d}"


@dataclass(frozen=True)
class Destination:
    """Where and how to write: `-o`, `--to` and the related options."""

    path: str | None = None
    format: str | None = None
    options: WriteOptions = field(default_factory=WriteOptions)
    latest: str | None = None  # a file for the newest record of each product
    on_stored: Callable[[], None] = lambda: None  # called whenever all live data so far are in their files

    @property
    def is_stdout(self) -> bool:
        """Whether no file is named."""
        return self.path in (None, "-", "/dev/stdout")

    @property
    def is_files(self) -> bool:
        """Whether the output can be read back and extended, unlike a pipe or a device."""
        return not self.is_stdout and not _is_device(Path(str(self.path)))

    @property
    def is_directory(self) -> bool:
        """Whether the files' names are left to the format."""
        return not self.is_stdout and (
            str(self.path).endswith(("/", os.sep)) or os.path.isdir(str(self.path))
        )

    @property
    def writer(self) -> Format:
        """The format to write."""
        if self.format or self.is_stdout or self.is_directory:
            return writer_named(self.format or ("netcdf" if self.is_directory else "obs"))
        return writer_named("obs") if _is_device(Path(str(self.path))) else writer_for(str(self.path))

    def template(self, block: Block) -> Template:
        """The path for a block's records. In a directory, a format may have names of its own."""
        if not self.is_directory:
            return Template(str(self.path))
        own_names = self.writer.function("file_name")
        return Template(
            os.path.join(
                str(self.path),
                own_names(block) if own_names else _IN_DIRECTORY + "".join(self.writer.suffixes[:1]),
            )
        )


def _is_device(path: Path) -> bool:
    return path.exists() and not path.is_file() and not path.is_dir()


def check_destination(destination: Destination) -> None:
    """Raise `UsageError` if the path, the format and the convention do not go together."""
    if (convention := destination.options.convention) and destination.format != NATIVE:
        is_table = any(convention.lower() in family.csv_conventions for family in registry.families())
        if is_table and destination.writer.name != "csv":
            raise UsageError(
                f"--convention {convention} is a CSV layout; write a .csv file, or give --to csv"
            )
        if not is_table and destination.writer.name != "netcdf":
            raise UsageError(f"--convention {convention} applies to netCDF only")
    Template(destination.path or "")


def write(blocks: Iterable[Block], destination: Destination, keep: Iterable[Path] = ()) -> list[Path]:
    """Write the blocks, and return the files made.

    `keep` are input files that must not be overwritten. They are checked after the last block has been read.
    """
    if destination.format == NATIVE:
        return write_native(blocks, destination, keep)
    check_destination(destination)
    writer, options = destination.writer, destination.options
    if cannot_hold := writer.function("cannot_hold"):
        blocks = held_by_format(blocks, cannot_hold, destination)
    if destination.is_stdout:
        _to_stdout(blocks, destination)
        return []
    template = Template(str(destination.path))
    if _is_device(path := Path(template.text)):
        with path.open("wb") as device:
            _to_stream(blocks, writer, device, options)
        return []
    blocks = iter(blocks)
    first = next(blocks, None)
    blocks = chain([first], blocks) if first else blocks
    if first and not (destination.format or destination.is_directory):
        writer = writer_for(str(destination.path), first.model)
    origins: set[Path] = set()
    blocks = _noting_origins(blocks, origins)
    with Staging(lambda: {*keep, *origins}) as staging:
        if writer.function("write") and not template.fields and not destination.is_directory:
            with staging.open(path) as file:
                writer.function("write")(blocks, file, replace(options, name=str(path)))
        else:
            with Spool(next(d for d in (template.root, *template.root.parents) if d.exists())) as spool:
                for path, tickets in _by_path(blocks, destination, spool).items():
                    save(spool, tickets, writer, path, staging, options)
        written = staging.commit()
    for path in written if writer.models else ():
        mark_simulated(path, bool(first and first.simulated))
    return written


def held_by_format(
    blocks: Iterable[Block], cannot_hold: Callable[[Block], str], destination: Destination
) -> Iterator[Block]:
    """The blocks that the format can hold. The others are named, which is an error only if nothing is left."""
    refused, is_empty, name = dict[str, str](), True, destination.path or "standard output"
    for block in blocks:
        if reason := cannot_hold(block):
            refused[block.product] = reason
        else:
            is_empty = False
            yield block
    if refused and is_empty:
        raise UsageError(f"{name}: {'; '.join(dict.fromkeys(refused.values()))}")
    for product, reason in refused.items():
        destination.options.report.warn(name, f"{product} is passed over: {reason}")


def mark_simulated(path: Path, is_simulated: bool) -> None:
    """Put the marker of simulated data beside a vendor's file, or take it away."""
    mark = path.with_name(path.name + SIMULATED_SUFFIX)
    if is_simulated:
        write_whole(mark, f"{path.name} holds simulated data, not measurements.\n".encode())
    else:
        mark.unlink(missing_ok=True)


def _noting_origins(blocks: Iterable[Block], origins: set[Path]) -> Iterator[Block]:
    """Pass on the blocks, noting their source files. In a pipe, only the blocks tell which files they came from."""
    seen: set[str] = set()
    for block in blocks:
        for source in block.sources:
            if source.role != "ancestor" and source.path not in seen:
                seen.add(source.path)
                origins.add(Path(source.path).resolve())
        yield block


def _by_path(blocks: Iterable[Block], destination: Destination, spool: Spool) -> dict[Path, list[Ticket]]:
    files: dict[Path, list[Ticket]] = {}
    layouts: dict[tuple[Path, str], list[Hashable]] = {}
    is_numbered = destination.is_directory and destination.writer.holds_one_series
    for block in blocks:
        for path, part in destination.template(block).split(block):
            if is_numbered:
                path = _numbered(path, part, layouts.setdefault((path, part.product), []), destination)
            files.setdefault(path, []).append(spool.put(part))
    return files


def _numbered(path: Path, block: Block, seen: list[Hashable], destination: Destination) -> Path:
    """The path itself for the first layout `seen` there, and one that ends in `_2`, `_3`, ... for the others."""
    if is_new := block.layout not in seen:
        seen.append(block.layout)
    if not (index := seen.index(block.layout)):
        return path
    other = path.with_stem(f"{path.stem}_{index + 1}")
    if is_new:
        destination.options.report.warn(
            str(path),
            f"it cannot also hold {block.product} of another layout, which is kept apart in {other.name}",
        )
    return other


def save(
    spool: Spool,
    tickets: Sequence[Ticket],
    writer: Format,
    path: Path,
    staging: Staging,
    options: WriteOptions,
) -> None:
    """Stage one file of spooled blocks."""
    options = replace(options, name=str(path))
    log.info("writing %s", path)
    if streaming := writer.function("write"):
        with staging.open(path) as file:
            streaming(map(spool.get, tickets), file, options)
    else:
        with staging.path(path) as temporary:
            writer.function("save")(_series(spool, tickets), temporary, options)


def _series(spool: Spool, tickets: Iterable[Ticket]) -> list[Series]:
    found: dict[Hashable, Series] = {}
    for ticket in tickets:
        found.setdefault(ticket.layout, Series(spool)).tickets.append(ticket)
    return list(found.values())


def _to_stdout(blocks: Iterable[Block], destination: Destination) -> None:
    if sys.stdout.isatty():
        if destination.format is None:
            print(summarise(blocks).text())
            return
        if destination.writer.name not in ("csv", "jsonl"):
            raise UsageError(f"{destination.format} is not for a terminal; use -o, a pipe or a redirection")
    widen(sys.stdout.buffer)
    _to_stream(
        blocks, destination.writer, sys.stdout.buffer, replace(destination.options, name="standard output")
    )
    sys.stdout.buffer.flush()


def _to_stream(blocks: Iterable[Block], writer: Format, file: BinaryIO, options: WriteOptions) -> None:
    if streaming := writer.function("write"):
        streaming(blocks, file, options)
        return
    with Spool() as spool, tempfile.TemporaryDirectory(prefix="obs-") as directory:
        temporary = Path(directory, "output")
        writer.function("save")(_series(spool, [spool.put(block) for block in blocks]), temporary, options)
        with temporary.open("rb") as content:
            shutil.copyfileobj(content, file)


def write_text(text: str, path: str | None, keep: Iterable[Path] = ()) -> None:
    """Text to a file, whole or not at all, or else to standard output."""
    if Destination(path).is_stdout:
        print(text, end="")
        return
    with Staging(lambda: set(keep)) as staging:
        with staging.open(Path(str(path))) as file:
            file.write(text.encode())
        staging.commit()


def native_destination(block: Block, directory: Destination) -> Destination:
    """Where in a directory, and in which format, the instrument's own software would store a block."""
    if directory.is_stdout:
        raise UsageError("--to native writes several files; name their directory with -o")
    name, template = native_file(block)
    return replace(directory, path=os.path.join(str(directory.path), template), format=name)


def write_native(blocks: Iterable[Block], directory: Destination, keep: Iterable[Path] = ()) -> list[Path]:
    """Write each product in its instrument's own format, and return the files made."""
    groups: dict[tuple[str | None, str | None], list[Ticket]] = {}
    with Spool() as spool:
        for block in blocks:
            destination = native_destination(block, directory)
            groups.setdefault((destination.path, destination.format), []).append(spool.put(block))
        return [
            path
            for (template, name), tickets in groups.items()
            for path in write(map(spool.get, tickets), replace(directory, path=template, format=name), keep)
        ]
