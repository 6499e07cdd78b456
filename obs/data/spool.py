"""Blocks put aside until all have been seen: in memory at first, then in a temporary file."""

import pickle
import tempfile
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from types import TracebackType
from typing import IO, Self

import numpy as np

from obs.data.block import Block, common_attrs, join
from obs.data.provenance import Source, unite
from obs.errors import ObsError
from obs.physics.arrays import Array

MEMORY_BYTES = 96 << 20
_MOST_PARTS = 128  # more small blocks than this are joined while they wait
_VARIABLE_OVERHEAD_BYTES = 1024  # the objects around its values, which outweigh them in a block of one record


@dataclass(frozen=True, slots=True)
class Ticket:
    """A handle with which a block can be fetched from a spool."""

    block: Block  # without its variables, if they are on disk
    offset: int | None
    length: int
    layout: Hashable


class Spool:
    """Holds blocks with bounded memory. The file, if one is needed, is made in `directory`."""

    def __init__(self, directory: Path | None = None) -> None:
        self._directory = directory
        self._file: IO[bytes] | None = None
        self._held = 0
        self._layouts: dict[Hashable, Hashable] = {}

    def put(self, block: Block) -> Ticket:
        """Put a block aside."""
        layout = self._layouts.setdefault(block.layout, block.layout)  # one copy for all its blocks
        self._held += block.nbytes + _VARIABLE_OVERHEAD_BYTES * (len(block.variables) + 1)
        if self._held <= MEMORY_BYTES:
            # The copy leaves behind what the block has cached.
            return Ticket(replace(block), None, len(block), layout)
        try:
            self._file = self._file or tempfile.TemporaryFile(dir=self._directory)  # noqa: SIM115
            offset = self._file.seek(0, 2)
            pickle.dump(block.variables, self._file, protocol=5)
            self._file.flush()
        except OSError as error:
            where = self._directory or f"{tempfile.gettempdir()} (TMPDIR)"
            raise ObsError(f"{where}: a temporary file cannot be written: {error.strerror}") from None
        return Ticket(replace(block, variables={}), offset, len(block), layout)

    def get(self, ticket: Ticket) -> Block:
        """A block that was put aside."""
        if self._file is None or ticket.offset is None:
            return ticket.block
        self._file.seek(ticket.offset)
        return replace(ticket.block, variables=pickle.load(self._file))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        if self._file:
            with suppress(OSError):  # what a full disk left unwritten
                self._file.close()


@dataclass
class Series:
    """Spooled blocks of one layout. Writers may go through them as often as they need."""

    spool: Spool
    tickets: list[Ticket] = field(default_factory=list)

    def __iter__(self) -> Iterator[Block]:
        return map(self.spool.get, self.tickets)

    def __len__(self) -> int:
        """The number of records."""
        return sum(ticket.length for ticket in self.tickets)

    @cached_property
    def first(self) -> Block:
        """The first record, with the `attrs` and `sources` of the whole series. Ask once it is complete."""
        shells = [ticket.block for ticket in self.tickets]
        record = self.spool.get(self.tickets[0]).take(np.zeros(1, int))
        sources: tuple[Source, ...] = unite(shell.sources for shell in shells)
        return replace(record, attrs=common_attrs(shell.attrs for shell in shells), sources=sources)

    def column(self, name: str) -> Array:
        """One variable over the whole series."""
        return np.concatenate([block[name] for block in self])

    def pieces(self, records: int) -> Iterator[Block]:
        """The series in blocks of exactly `records` (but for the last), however it arrived."""
        return recut(self, records)


def recut(blocks: Iterable[Block], records: int) -> Iterator[Block]:
    """Regroup blocks of one layout into blocks of `records` records each."""
    parts: list[Block] = []
    room = records
    for block in blocks:
        used = 0
        while used < len(block):
            parts.append(block.take(slice(used, used + room)))
            used += len(parts[-1])
            room -= len(parts[-1])
            if not room:
                yield join(parts)
                parts, room = [], records
            elif len(parts) >= _MOST_PARTS:
                parts = [join(parts)]
    if parts:
        yield join(parts)
