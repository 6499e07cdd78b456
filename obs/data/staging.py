"""Files that appear whole or not at all: written under a hidden name, then renamed."""

import os
import shutil
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import TracebackType
from typing import BinaryIO, Self

from obs.errors import ObsError, UsageError

UNFINISHED = ".obs-part"


def refuse_inputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Raise if an output is an input, under whatever name: a link, or another letter case."""
    if existing := {identity: path for path in outputs if (identity := _identity(path))}:
        for path in inputs:
            if (identity := _identity(path)) and (output := existing.get(identity)):
                raise UsageError(
                    f"{output} is one of the inputs, and is not overwritten; choose another name"
                )


def _identity(path: Path) -> Hashable:
    try:
        status = path.stat()
    except OSError:
        return None
    # Some network shares have no inodes.
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()


def sync_directory(directory: Path) -> None:
    """Make its new names survive a power cut, where the system has a way to."""
    with suppress(OSError):
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def final_of(unfinished: Path) -> Path:
    """The final path of an unfinished file that still has its hidden name."""
    return unfinished.with_name(unfinished.name[1:].rsplit(".", 2)[0])


class Staging:
    """Files that all get their final names on `commit`. The files that `keep` returns are never overwritten."""

    def __init__(self, keep: Callable[[], set[Path]] = set) -> None:
        self._keep = keep
        self._staged: dict[Path, Path] = {}

    @contextmanager
    def path(self, final: Path) -> Iterator[Path]:
        """An empty file to write in place of `final`."""
        self._refuse_inputs([final])
        target = final.resolve()  # a link stays a link
        temporary = target.with_name(f".{target.name[:200]}.{os.urandom(4).hex()}{UNFINISHED}")
        try:
            if target.is_dir():
                raise ObsError(f"{final}: cannot be written: it is a directory")
            target.parent.mkdir(parents=True, exist_ok=True)
            temporary.touch()
            self._staged[final] = temporary
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
        except OSError as error:
            if final in self._staged and error.filename not in (None, str(temporary)):
                raise  # about an input that was being read meanwhile
            raise ObsError(f"{final}: cannot be written: {error.strerror or error}") from None

    @contextmanager
    def open(self, final: Path) -> Iterator[BinaryIO]:
        """Open a hidden file for writing, which becomes `final` on `commit`."""
        with self.path(final) as temporary, temporary.open("wb") as file:
            yield file

    def commit(self) -> list[Path]:
        """Rename every staged file to its final name."""
        self._refuse_inputs(self._staged)
        for final, temporary in self._staged.items():
            with suppress(OSError):
                shutil.copymode(final, temporary)
            try:
                temporary.replace(temporary.with_name(final.resolve().name))
            except OSError as error:  # on Windows, while another program has the file open
                raise ObsError(f"{final}: cannot be replaced: {error.strerror}") from None
        for directory in {temporary.parent for temporary in self._staged.values()}:
            sync_directory(directory)
        written, self._staged = list(self._staged), {}
        return written

    def _refuse_inputs(self, finals: Iterable[Path]) -> None:
        if existing := [final for final in finals if final.exists()]:
            refuse_inputs(existing, self._keep())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        for temporary in self._staged.values():
            with suppress(OSError):
                temporary.unlink()


def write_whole(path: Path, content: bytes) -> None:
    """Write one file, whole or not at all."""
    with Staging() as staging:
        with staging.open(path) as file:
            file.write(content)
        staging.commit()
