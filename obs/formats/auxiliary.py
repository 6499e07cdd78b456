"""Files that a definition names, such as coefficients and orbits. They are of use only if whole."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from obs.errors import InputError, UsageError
from obs.formats.base import InputFile

T = TypeVar("T")


def load_whole(path: Path, read: Callable[[InputFile], T]) -> T:
    """Read a file with `read`. Any damage raises a `UsageError` that names the file."""
    try:
        file = InputFile(path)
        try:
            content = read(file)
        finally:
            file.release()
            if file.packing_fault:  # also the cause of whatever the reader has found
                raise InputError(file.packing_fault)
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    except InputError as error:
        raise UsageError(f"{path}: {error}") from None
    return content
