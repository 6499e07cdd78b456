"""A directory of journals. Files are numbered as well as dated, so a clock that steps cannot reorder them."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

from obs.data.report import log
from obs.data.staging import sync_directory
from obs.errors import ObsError
from obs.formats.journal import RECEIVED, Entry, entries, header, journal_files

MAX_WAITING_BYTES = 256 << 20  # in memory, while the disk is full


class Position(NamedTuple):
    """A place in the journal."""

    number: int = 0
    offset: int = 0


def entries_since(
    directory: Path, position: Position, damage: Callable[[object, str], None]
) -> Iterator[tuple[Entry, Position]]:
    """Each whole entry after `position`, with the position after it."""
    for number, path in journal_files(directory):
        if number >= position.number:
            with path.open("rb") as file:
                offset = file.seek(position.offset if number == position.number else 0)
                data = file.read()
            for entry, end in entries(data, offset, partial(damage, path)):
                yield entry, Position(number, end)


@dataclass
class JournalWriter:
    """Appends entries. What the disk refuses waits in memory, and is tried again with each call."""

    directory: Path
    model: str
    instrument: str
    first_number: int = 1
    simulated: bool = False
    waiting: deque[Entry] = field(default_factory=deque)
    _waiting_bytes: int = 0
    _in_mid_line: bool = False
    _is_failing: bool = False

    def __post_init__(self) -> None:
        # If old files were moved away, numbers still go on from where the state has got to.
        self._number = self.first_number - 1
        self._path: Path | None = None
        for number, path in journal_files(self.directory):
            if number >= self._number:
                self._number, self._path = number, path
        self._header = header(self.model, self.instrument, self.simulated)
        if self._path:
            with self._path.open("rb") as file:
                self._path = self._path if file.readline() in (b"", self._header) else None

    @property
    def position(self) -> Position | None:
        """The end of the journal; None while it is in the middle of a line, or entries wait."""
        if self.waiting or self._in_mid_line or not self._path:
            return None
        try:
            return Position(self._number, self._path.stat().st_size)
        except OSError:
            return None

    def append(self, *new: Entry) -> None:
        """Store the entries, and any that wait."""
        self.waiting += new
        self._waiting_bytes += sum(len(entry.content) + 200 for entry in new)
        try:
            while self.waiting:
                self._store_some()
        except OSError as error:
            if self._waiting_bytes > MAX_WAITING_BYTES:
                raise ObsError(f"{self.directory}: the journal cannot be written: {error.strerror}") from None
            if not self._is_failing:
                log.error(
                    "%s: %s; the data are kept in memory until there is room", self.directory, error.strerror
                )
            self._is_failing = True
        else:
            self._waiting_bytes, self._is_failing = 0, False

    def _store_some(self) -> None:
        """Write the leading entries that belong in one file. A day's file ends with a whole line."""
        day, content, taken, in_mid_line = (
            self._path.name[:8] if self._path else "",
            b"",
            0,
            self._in_mid_line,
        )
        for entry in self.waiting:
            if not in_mid_line and (today := str(entry.time.astype("M8[D]")).replace("-", "")) != day:
                if taken:
                    break
                self._number, day = self._number + 1, today
                self._path = self.directory / f"{day}_{self._number:06}.journal"
            content, taken = content + entry.encode(), taken + 1
            if entry.kind == RECEIVED or entry.ends_line:
                in_mid_line = not entry.ends_line
            if len(content) > 1 << 16:
                break
        self._write(content)
        self._in_mid_line = in_mid_line
        for _ in range(taken):
            self.waiting.popleft()

    def _write(self, content: bytes) -> None:
        assert self._path
        with self._path.open("ab", buffering=0) as file:
            size = file.seek(0, os.SEEK_END)
            try:
                left = content if size else self._header + content
                while left:
                    left = left[file.write(left) :]
                os.fsync(file.fileno())
            except OSError:
                with suppress(OSError):
                    file.truncate(size)  # all of it will be written again
                raise
        if not size:
            sync_directory(self.directory)
