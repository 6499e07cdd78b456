"""Reading only the end of a large text file that has grown.

An excerpt is the file's beginning, with its header, followed by its last lines. Any reader can read it. It is trusted
only if it holds the last delivered record of each product, byte for byte; otherwise the whole file is read.
"""

import hashlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from obs.data.text import wide_encoding
from obs.formats.base import InputFile

_KEPT_BYTES = 1 << 17  # of the beginning, and before the new lines; more than any one record takes
_PIECE_BYTES = 1 << 22


class _Excerpt(InputFile):
    def __init__(self, path: Path, whole: InputFile) -> None:
        super().__init__(path, whole.label)
        self._whole = whole

    def beside(self, name: str) -> InputFile | None:
        return self._whole.beside(name)


@contextmanager
def excerpt(file: InputFile, read_before: int) -> Iterator[InputFile | None]:
    """The excerpt of a file of which `read_before` bytes are known; None where there is none, or nothing to gain."""
    is_text = not (file.is_packed or b"\0" in file.head or wide_encoding(file.head))
    if not is_text or not 4 * _KEPT_BYTES < read_before <= file.stored_size:
        yield None
        return
    with file.path.open("rb") as whole:
        head = whole.read(_KEPT_BYTES)
        whole.seek(read_before - _KEPT_BYTES)
        tail = whole.read(file.stored_size - whole.tell())
    with ExitStack() as cleanup:
        part = None
        with suppress(OSError):  # with a full disk, the whole file is read instead
            path = Path(cleanup.enter_context(TemporaryDirectory(prefix="obs-")), "excerpt")
            path.write_bytes(head[: head.rfind(b"\n") + 1] + tail[tail.find(b"\n") + 1 :])
            part = _Excerpt(path, file)
        yield part


class GrowingHashes:
    """The SHA-256 of files that are only appended to, without reading them from their start each time."""

    def __init__(self) -> None:
        self._known: dict[Path, tuple[int, bytes, hashlib._Hash]] = {}

    def of(self, file: InputFile) -> str:
        """The hash of the file up to its `stored_size`."""
        with file.path.open("rb") as content:
            # A program that mends a count in its header changes the beginning.
            beginning = b"%d %b" % (os.fstat(content.fileno()).st_ino, content.read(1 << 12))
            size, known, digest = self._known.pop(file.path, (0, b"", hashlib.sha256()))
            if known != beginning or size > file.stored_size:
                size, digest = 0, hashlib.sha256()
            content.seek(size)
            while piece := content.read(min(_PIECE_BYTES, file.stored_size - content.tell())):
                digest.update(piece)
            self._known[file.path] = content.tell(), beginning, digest
        while len(self._known) > 64:
            del self._known[next(iter(self._known))]
        return digest.hexdigest()
