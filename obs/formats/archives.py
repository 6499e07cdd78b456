"""Zip and tar archives, whose members are read like the files of a directory.

A member is copied to a temporary file while it is being read. Its own path only ever serves as a label.
"""

import posixpath
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from obs.data.provenance import Source
from obs.errors import InputError
from obs.formats.base import InputFile
from obs.formats.packing import PIECE_BYTES, too_large, unpacked_limit

MAX_MEMBERS = 200_000
MAX_NESTING = 3  # archives within one another, the outermost included
_KEPT_OPEN = 8  # a compressed tar file takes its unpacked size of temporary space while it is open
_TAR_BLOCK = 512
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
# Spreadsheets and text documents are zip files with one of these members.
_DOCUMENT_MARKS = {"[Content_Types].xml", "mimetype"}


class _Entry(NamedTuple):
    name: str
    size: int
    info: Any  # a ZipInfo or TarInfo; None for a link or device, which has no content


@dataclass
class OpenArchives:
    """Keeps the archives that were last used open, and closes the others to free their temporary space."""

    _recent: list["Archive"] = field(default_factory=list)

    def note_use(self, archive: "Archive") -> None:
        """Note that an archive is open."""
        self._recent = [*(each for each in self._recent if each is not archive), archive]
        if len(self._recent) > _KEPT_OPEN:
            self._recent.pop(0).close()

    def close(self) -> None:
        """Close all. They open again if a member is read."""
        while self._recent:
            self._recent.pop().close()


@contextmanager
def _library_errors(kind: str) -> Iterator[None]:
    import lzma
    import tarfile
    import zipfile

    broken = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, struct.error)
    try:
        yield
    except (*broken, ValueError, OverflowError, RuntimeError) as error:
        raise InputError(
            f"the {kind} archive is damaged, cut short or of an unknown kind ({error})"
        ) from None


class Archive:
    """A zip or tar file, which may itself be compressed or lie in an archive."""

    def __init__(self, file: InputFile, pool: OpenArchives) -> None:
        self.file, self._pool = file, pool
        self.kind = "zip" if file.head.startswith(_ZIP) else "tar"
        outer = file.archive if isinstance(file, Member) else None
        self.outermost: Archive = outer.outermost if outer else self
        self.depth: int = outer.depth + 1 if outer else 1
        self.entries: dict[str, _Entry] = {}
        self._listed_members = self._listed_bytes = 0  # counted in the outermost, for all within it
        self._library: Any = None
        self._handles = ExitStack()

    @cached_property
    def source(self) -> Source:
        """The file on disk, hashed once for all members."""
        return self.file.source()

    def members(self, damage: Callable[[str], None]) -> list["Member"] | None:
        """The members by name, without directories and hidden files; None if the file is a document."""
        if self.depth > MAX_NESTING:
            raise InputError(f"archives are nested more than {MAX_NESTING} deep; unpack the outer ones")
        with _library_errors(self.kind):
            entries = list(map(self._counted, self._zip() if self.kind == "zip" else self._tar(damage)))
        # Of two members with one name, the later is the newer: that is how tar updates an archive.
        self.entries = {entry.name: entry for entry in entries}
        if self.kind == "zip" and self.entries.keys() & _DOCUMENT_MARKS:
            self.close()
            return None
        return [Member(self, self.entries[name]) for name in sorted(self.entries) if not _is_hidden(name)]

    def pieces(self, entry: _Entry, piece_bytes: int) -> Iterator[bytes]:
        """The bytes of a member, as far as the archive holds them."""
        if entry.info is None:
            return
        if self.kind == "zip" and entry.info.flag_bits & 1:
            raise InputError("it is encrypted; unpack it with its password")
        with _library_errors(self.kind):
            if self.kind == "zip":
                with self._opened().open(entry.info) as content:
                    while piece := content.read(piece_bytes):
                        yield piece
                return
            self._opened()
            with self.file.open() as whole:
                whole.seek(entry.info.offset_data)
                left = entry.size
                while left and (piece := whole.read(min(left, piece_bytes))):
                    left -= len(piece)
                    yield piece

    def close(self) -> None:
        """Free the file and its unpacked copy."""
        self._library = None
        self._handles.close()
        self.file.release()

    def _opened(self) -> Any:
        import tarfile
        import zipfile

        if self._library is None:
            content = self._handles.enter_context(self.file.open())
            self._pool.note_use(self)
            is_zip = self.kind == "zip"
            self._library = zipfile.ZipFile(content) if is_zip else tarfile.TarFile(fileobj=content)
        self._pool.note_use(self)
        return self._library

    def _counted(self, entry: _Entry) -> _Entry:
        outermost, limit = self.outermost, unpacked_limit(self.file.stored_size)
        outermost._listed_members += 1
        outermost._listed_bytes += entry.size
        if outermost._listed_members > MAX_MEMBERS:
            raise InputError(f"it has more than {MAX_MEMBERS:,} members; unpack it yourself if that is right")
        if outermost._listed_bytes > limit:
            raise too_large(limit)
        return entry._replace(name=posixpath.normpath(entry.name.replace("\\", "/")).lstrip("/"))

    def _zip(self) -> Iterator[_Entry]:
        for info in self._opened().infolist():
            if not info.filename.endswith(("/", "\\")):
                yield _Entry(info.filename, info.file_size, info)

    def _tar(self, damage: Callable[[str], None]) -> Iterator[_Entry]:
        import tarfile

        tar, last = self._opened(), ""
        try:
            for info in tar:
                last = info.name
                if info.size < 0:
                    raise InputError("a member of the tar archive has a negative size")
                if not info.isdir():
                    has_content = info.isreg() and not info.issparse()
                    yield _Entry(info.name, info.size if has_content else 0, info if has_content else None)
        except tarfile.ReadError:
            pass  # reported below, as is a bad header, at which the library stops without a word
        with self.file.open() as whole:
            whole.seek(tar.offset)
            if whole.read(_TAR_BLOCK) != bytes(_TAR_BLOCK):
                damage(f"the tar archive is cut short or damaged at {last!a}; any later members are lost")
            elif self.file.packing_fault:
                damage(self.file.packing_fault)


def _is_hidden(name: str) -> bool:
    return any(part == "__MACOSX" or (part[:1] == "." and part != "..") for part in name.split("/"))


def is_archive(file: InputFile) -> bool:
    """Whether it begins as a zip or tar file does."""
    return file.head.startswith(_ZIP) or file.head[257:263] in (b"ustar\0", b"ustar ")


class Member(InputFile):
    """A file in an archive. `path` and `stored_size` are those of the outermost archive."""

    def __init__(self, archive: Archive, entry: _Entry) -> None:
        printable = "".join(letter if letter.isprintable() else "?" for letter in entry.name)
        super().__init__(archive.file.path, f"{archive.file.label}/{printable}")
        self.archive, self._entry = archive, entry
        self.member = posixpath.join(archive.file.member, entry.name)
        self.stored_size = archive.file.stored_size

    def beside(self, name: str) -> InputFile | None:
        """The member of that name in the same directory of the archive, if there is one."""
        entry = self.archive.entries.get(posixpath.join(posixpath.dirname(self._entry.name), name))
        return Member(self.archive, entry) if entry else None

    def source(self) -> Source:
        """The archive on disk, from which a product can be made again."""
        return self.archive.outermost.source

    def _stored(self, piece_bytes: int = PIECE_BYTES) -> Iterator[bytes]:
        size = 0
        for piece in self.archive.pieces(self._entry, piece_bytes):
            size += len(piece)
            yield piece
        if size < self._entry.size:
            self.packing_fault = f"the archive ends after {size} of its {self._entry.size} bytes"
