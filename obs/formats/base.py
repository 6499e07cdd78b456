"""What a reader and a writer are given. `docs/architecture.md` tells how to add one."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from obs.config.site import Instrument
from obs.data.provenance import Source
from obs.data.report import Report
from obs.data.text import content_of, decode
from obs.formats.packing import (
    PIECE_BYTES,
    Packing,
    packing_of,
    unpacked,
    unpacked_limit,
    without_packing_suffix,
)

HEAD_BYTES = 1 << 14
# Beside a vendor file, which has no place to say so itself, this marks its data as simulated.
SIMULATED_SUFFIX = ".simulated"


class InputFile:
    """A file as it was when first seen, even if it grows, and unpacked if it is compressed."""

    member = ""  # its path within the archive at `path`, if it lies in one

    def __init__(self, path: Path, label: str | None = None) -> None:
        self.path = path
        self.label = label or str(path)
        self.stored_size = path.stat().st_size
        self.packing_fault = ""
        self.checksum: str | None = None  # if it is known already
        self._copies = ExitStack()

    @property
    def name(self) -> str:
        """The file's name, without `.gz`, `.bz2` or `.xz`."""
        return without_packing_suffix(Path(self.label).name)

    @property
    def is_simulated(self) -> bool:
        """Whether a marker file beside this file says that its data are simulated."""
        return self.beside(self.name + SIMULATED_SUFFIX) is not None

    def beside(self, name: str) -> "InputFile | None":
        """The file of that name in the same directory, on disk or in an archive, if there is one."""
        path = self.path.with_name(name)
        return InputFile(path) if os.path.isfile(path) else None

    def source(self) -> Source:
        """What the provenance cites for it: the file on disk, with its hash."""
        is_piped = self.label != str(self.path)
        digest = self.checksum or Source.of(self.path, size=self.stored_size).digest
        return Source(
            self.label if is_piped else os.path.abspath(self.path), self.stored_size, "input", digest
        )

    @cached_property
    def packing(self) -> Packing | None:
        """How it is compressed, if it is."""
        return packing_of(next(self._stored(HEAD_BYTES), b""))

    @property
    def is_packed(self) -> bool:
        """Whether its content differs from the bytes at `path`."""
        return bool(self.member or self.packing)

    @cached_property
    def head(self) -> bytes:
        """The first 16 KiB, by which a format is recognised."""
        if not self.is_packed:
            return next(self._stored(HEAD_BYTES), b"")[: self.stored_size]
        head = b""
        for piece in self._content():
            if len(head := head + piece) >= HEAD_BYTES:
                break
        return head[:HEAD_BYTES]

    @cached_property
    def head_text(self) -> str:
        """`head` as text."""
        return decode(self.head)

    @cached_property
    def plain_path(self) -> Path:
        """The path of the unpacked content, for libraries that want one."""
        if not self.is_packed:
            return self.path
        copy = Path(self._copies.enter_context(tempfile.TemporaryDirectory(prefix="obs-"))) / "unpacked"
        with copy.open("wb") as file:
            file.writelines(self._content())
        return copy

    @property
    def size(self) -> int:
        """The size of the content in bytes. Readers stop there, so that they read exactly what was hashed."""
        return self.plain_path.stat().st_size if self.is_packed else self.stored_size

    def open(self) -> BinaryIO:
        """The content, seekable."""
        return self.plain_path.open("rb")

    def read_bytes(self) -> bytes:
        """The whole content."""
        with self.open() as file:
            return file.read(self.size)

    def read_text(self) -> str:
        """The whole content, whatever its encoding and line ends."""
        return content_of(self.read_bytes())

    def release(self) -> None:
        """Free what was cached. The file can still be read again."""
        for cached in ("plain_path", "head", "head_text"):
            vars(self).pop(cached, None)
        self._copies.close()

    def _stored(self, piece_bytes: int = PIECE_BYTES) -> Iterator[bytes]:
        """The bytes as they are stored, in pieces."""
        with self.path.open("rb") as file:
            while piece := file.read(piece_bytes):
                yield piece

    def _content(self) -> Iterator[bytes]:
        if self.packing is None:
            return self._stored()
        limit = unpacked_limit(self.stored_size)
        return unpacked(self._stored(), self.packing, limit, partial(setattr, self, "packing_fault"))


def spill(source: BinaryIO, label: str, cleanup: ExitStack, head: bytes = b"") -> InputFile:
    """Copy piped input to a temporary file that lasts until `cleanup` closes."""
    copy = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="obs-"))) / "input"
    with copy.open("wb") as file:
        file.write(head)
        shutil.copyfileobj(source, file)
    return InputFile(copy, label)


@dataclass(frozen=True)
class ReadOptions:
    """The settings that a reader needs and the functions by which it reports.

    Messages leave out the file's name.
    """

    instrument: Instrument
    damage: Callable[[str], None]  # something was lost; say where and how much
    warn: Callable[[str], None]  # something is odd, but nothing was lost
    products: frozenset[str] = frozenset()  # a hint that the others will be thrown away


class Extent(NamedTuple):
    """When a file's records begin and end, and whether its reader yields them in order."""

    start: np.datetime64
    end: np.datetime64
    ordered: bool


@dataclass(frozen=True)
class WriteOptions:
    """The options that a writer is given."""

    name: str = ""  # the final name of the file, whose extension may choose among layouts
    compress: bool = False
    convention: str | None = None
    report: Report = field(default_factory=Report)
