"""What a block was made from: files, each with its content hash, and the site definition."""

import hashlib
import json
import mmap
import os
from collections.abc import Iterable
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path
from threading import Thread
from typing import Any, Literal

Role = Literal["input", "coefficients", "ancestor"]

_CHUNK_BYTES = 1 << 22
_VERY_LARGE_BYTES = 1 << 28
_BLAKE3 = "blake3:"


def file_signature(path: str | Path) -> list[int]:
    """Size, modification time and change time: a cheap test for a changed file.

    The change time reveals a copy that has kept its modification time.
    """
    status = os.stat(path)
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def hash_file(path: Path, size: int | None = None, like: str | None = None) -> str:
    """The checksum of a file or, as it may be growing, of its first `size` bytes.

    It is the SHA-256. For a very large file it is `blake3:` and that hash, which is several times faster.
    `like` is an earlier checksum, whose kind is used whatever the size.
    """
    with path.open("rb", buffering=0) as file:
        left = os.fstat(file.fileno()).st_size if size is None else size
        uses_blake3 = left >= _VERY_LARGE_BYTES if like is None else like.startswith(_BLAKE3)
        digest = _blake3() if uses_blake3 else hashlib.sha256()
        # Large pieces, since a thread has to wait for the interpreter after each. And on a page boundary:
        # AMD processors copy six times slower to the 16 bytes past one, where a bytearray begins.
        buffer = memoryview(mmap.mmap(-1, min(left, 4 * _CHUNK_BYTES) or 1))
        while left and (count := file.readinto(buffer[:left])):
            digest.update(buffer[:count])
            left -= count
    return _BLAKE3 * uses_blake3 + str(digest.hexdigest())


def _blake3() -> Any:
    from blake3 import blake3

    return blake3()


@dataclass(frozen=True)
class Source:
    """A file that went into a block. An `ancestor` went into one of the inputs."""

    path: str
    size: int
    role: Role
    digest: "str | Future[str]"
    instrument: str = ""  # the instrument that an input was read for

    @classmethod
    def of(cls, path: Path, role: Role = "input", size: int | None = None) -> "Source":
        """Hash a file. A large one is hashed in the background while it is being read."""
        size = path.stat().st_size if size is None else size
        if size < _CHUNK_BYTES:
            return cls(os.path.abspath(path), size, role, hash_file(path, size))
        digest: Future[str] = Future()

        def work() -> None:
            try:
                digest.set_result(hash_file(path, size))
            except OSError as error:
                digest.set_exception(error)

        Thread(target=work, daemon=True).start()
        return cls(os.path.abspath(path), size, role, digest)

    @property
    def checksum(self) -> str:
        """The content hash."""
        return self.digest if isinstance(self.digest, str) else self.digest.result()

    def to_json(self) -> dict[str, Any]:
        """The stored form."""
        kind, _, value = self.checksum.rpartition(":")
        entry = {"path": self.path, "size": self.size, "role": self.role, kind or "sha256": value}
        return entry | ({"instrument": self.instrument} if self.instrument else {})

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> "Source":
        """The inverse of `to_json`."""
        return cls(
            str(entry["path"]),
            int(entry["size"]),
            entry["role"],
            _BLAKE3 + entry["blake3"] if "blake3" in entry else str(entry["sha256"]),
            entry.get("instrument", ""),
        )


def unite(groups: Iterable[Iterable[Source]]) -> tuple[Source, ...]:
    """Merge groups of sources, keeping each source once, in order of first appearance."""
    sources = list(chain.from_iterable(groups))
    # Most repeats are the very same object, and its identity is far quicker to hash than its fields.
    return tuple(dict.fromkeys(dict(zip(map(id, sources), sources, strict=True)).values()))


@dataclass(frozen=True)
class Definition:
    """A resolved site definition as it travels with data: plain values, in SI units, with defaults."""

    content: dict[str, Any] = field(hash=False)
    directory: str = ""  # the directory that its paths are relative to
    file_name: str = ""  # empty if there was no site file
    overrides: tuple[str, ...] = ()  # those of --set, already applied

    @cached_property
    def key(self) -> str:
        """A key that is equal for definitions with the same meaning."""
        text = json.dumps([self.content, self.directory], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def to_json(self) -> dict[str, Any]:
        """The stored form."""
        return {
            "content": self.content,
            "directory": self.directory,
            "file_name": self.file_name,
            "overrides": list(self.overrides),
        }

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> "Definition":
        """The inverse of `to_json`."""
        return cls(dict(entry["content"]), entry["directory"], entry["file_name"], tuple(entry["overrides"]))
