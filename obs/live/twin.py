"""Changing the end of a large file cheaply, while a reader only ever sees a whole one.

A hidden twin of the file is changed in place and then swapped with it. The former file becomes the next twin, and
catches up at the next change. So each byte is written twice, rather than once for every append.
"""

import json
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from obs.data.staging import sync_directory
from obs.errors import ObsError

SMALL_BYTES = 1 << 18  # a smaller file is simply written anew
_SUFFIX = ".obs-twin"
_IDLE_SECONDS = 3 * 3600


class Twin:
    """The twin of one file. `agreed` says, for each part of the file, how much of it the twin has as well."""

    def __init__(self, final: Path) -> None:
        self.final = final.resolve()
        self.path = self.final.with_name(f".{self.final.name[:200]}{_SUFFIX}")
        self._note = self.path.with_name(f"{self.path.name}.json")
        self.agreed: dict[str, int] | None = None  # None: there is no twin yet, so it will be a full copy
        with suppress(OSError, ValueError, LookupError, TypeError):
            note = json.loads(self._note.read_bytes())
            if note["version"] == 1 and note["files"] == self._signatures() and not _is_open(self.path):
                self.agreed = dict(note["agreed"])

    def _signatures(self) -> list[list[int]]:
        return [[s.st_size, s.st_mtime_ns, s.st_ino] for s in map(os.stat, (self.final, self.path))]

    @contextmanager
    def editing(self, unchanged: dict[str, int]) -> Iterator[Path]:
        """The twin, which replaces the file if all goes well. `unchanged` is how much of each part stays as it is."""
        try:
            self._note.unlink(missing_ok=True)  # a twin without its note is never trusted
            if self.agreed is None:
                self.path.unlink(missing_ok=True)
                shutil.copy(self.final, self.path)
            yield self.path
            with self.path.open("rb+") as file:
                os.fsync(file.fileno())
            self._swap()
        except (OSError, RuntimeError) as error:
            self.remove()
            raise ObsError(
                f"{self.final}: cannot be written: {getattr(error, 'strerror', None) or error}"
            ) from None
        with suppress(OSError):
            self._note.write_text(
                json.dumps({"version": 1, "files": self._signatures(), "agreed": unchanged})
            )

    def _swap(self) -> None:
        former = self.path.with_name(f"{self.path.name}.former")
        with suppress(OSError):  # where there are no hard links, each change needs a full copy
            former.unlink(missing_ok=True)
            os.link(self.final, former)
        self.path.replace(self.final)
        with suppress(OSError):
            former.replace(self.path)
        sync_directory(self.final.parent)

    def remove(self) -> None:
        """Delete the twin. The file itself stays."""
        for path in (self._note, self.path):
            with suppress(OSError):
                path.unlink()


def append_bytes(path: Path, content: bytes) -> None:
    """Add to the end of a file."""
    twin, size = Twin(path), path.stat().st_size
    agreed = size if twin.agreed is None else twin.agreed[""]
    with twin.editing({"": size}) as copy, path.open("rb") as final, copy.open("rb+") as file:
        final.seek(file.seek(agreed))
        shutil.copyfileobj(final, file)
        file.write(content)


def remove_idle_twins(directory: Path) -> None:
    """Delete the twins of files that have stopped growing."""
    for path in directory.glob(f".*{_SUFFIX}*"):
        with suppress(OSError):
            if time.time() - path.stat().st_ctime > _IDLE_SECONDS:
                path.unlink()


def _is_open(path: Path) -> bool:
    """Whether a reader still has the file from the time when it was the final one, or a backup has linked it."""
    if path.stat().st_nlink > 1:
        return True
    if sys.platform != "linux":
        return False
    import fcntl
    import signal

    with path.open("rb+") as file:
        try:
            # The signal that the system sends if someone opens the file meanwhile must be a harmless one.
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return False
