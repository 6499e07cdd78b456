"""What a reader and a writer are given. `docs/architecture.md` tells how to add one."""

import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from obs.config.site import Instrument
from obs.data.report import Report
from obs.data.text import content_of, decode
from obs.errors import InputError

HEAD_BYTES = 1 << 14
MAX_UNPACKED_BYTES = 1 << 36
MAX_PACKING_RATIO = 500  # real data reach 30; it applies beyond the first 256 MiB
# Beside a vendor file, which has no place to say so itself, this marks its data as simulated.
SIMULATED_SUFFIX = ".simulated"
_GZIP = b"\x1f\x8b\x08"
_CHUNK_BYTES = 1 << 20


class InputFile:
    """A file as it was when first seen, even if it grows, and unpacked if it is gzipped."""

    def __init__(self, path: Path, label: str | None = None) -> None:
        self.path = path
        self.label = label or str(path)
        self.stored_size = path.stat().st_size
        self.packing_fault = ""
        self.sha256: str | None = None  # if it is known already
        self._copies = ExitStack()

    @property
    def name(self) -> str:
        """The file's name, without `.gz`."""
        name = Path(self.label).name
        return name[:-3] if name.lower().endswith(".gz") else name

    @property
    def is_simulated(self) -> bool:
        """Whether a marker file beside this file says that its data are simulated."""
        return self.path.with_name(self.name + SIMULATED_SUFFIX).exists()

    @cached_property
    def is_packed(self) -> bool:
        """Whether it is gzipped."""
        with self.path.open("rb") as file:
            return file.read(len(_GZIP)) == _GZIP

    @cached_property
    def head(self) -> bytes:
        """The first 16 KiB, by which a format is recognised."""
        if self.is_packed:
            head = b""
            for piece in self._unpacked():  # files that were joined unpack in several pieces
                if len(head := head + piece) >= HEAD_BYTES:
                    break
            return head[:HEAD_BYTES]
        with self.path.open("rb") as file:
            return file.read(min(HEAD_BYTES, self.stored_size))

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
            file.writelines(self._unpacked())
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

    def _unpacked(self) -> Iterator[bytes]:
        """All that can be unpacked. The gzip module would lose the last good piece of a cut file."""
        limit = min(MAX_UNPACKED_BYTES, max(1 << 28, MAX_PACKING_RATIO * self.stored_size))
        unpacker, total = zlib.decompressobj(31), 0
        with self.path.open("rb") as file:
            while packed := unpacker.unconsumed_tail or unpacker.unused_data or file.read(_CHUNK_BYTES):
                if unpacker.eof:
                    if not (packed := unpacker.unused_data or packed).strip(b"\0"):
                        break
                    unpacker = zlib.decompressobj(31)
                try:
                    piece = unpacker.decompress(packed, _CHUNK_BYTES)
                except zlib.error as error:
                    # A flipped bit garbles an unknown part of what came out before it was noticed.
                    raise InputError(f"the gzip data are corrupt ({error})") from None
                if (total := total + len(piece)) > limit:
                    raise InputError(
                        f"it unpacks to more than {limit >> 20} MiB; unpack it yourself if that is right"
                    )
                yield piece
        if not unpacker.eof:
            yield unpacker.flush()
            self.packing_fault = f"the gzip data end early, after {total} bytes of content"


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
