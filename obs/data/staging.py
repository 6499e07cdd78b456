"""Files that appear whole or not at all: written under a hidden name, then renamed."""

import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import TracebackType
from typing import BinaryIO, Self

from obs.errors import ObsError, UsageError

UNFINISHED = ".obs-part"


class Staging:
    """Files that take their final names together, on `commit`. None replaces what `keep` returns."""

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
        """The same, open for writing."""
        with self.path(final) as temporary, temporary.open("wb") as file:
            yield file

    def commit(self) -> list[Path]:
        """Give every file its name."""
        self._refuse_inputs(self._staged)
        for final, temporary in self._staged.items():
            with suppress(OSError):
                shutil.copymode(final, temporary)
            temporary.replace(final.resolve())
        written, self._staged = list(self._staged), {}
        return written

    def _refuse_inputs(self, finals: Iterable[Path]) -> None:
        existing = [final for final in finals if final.exists()]
        kept = self._keep() if existing else set()
        for final in existing:
            if final.resolve() in kept:
                raise UsageError(f"{final} is one of the inputs, and is not overwritten; choose another name")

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
