"""What `obs init` writes for a scintillometer."""

from collections.abc import Callable, Iterator
from pathlib import Path


def initial_lines(sources: list[Path], data: set[Path], written: Callable[[Path], str]) -> Iterator[str]:
    """An example of the path, for the user to fill in."""
    yield "    # What is given here overrides what the files say."
    yield "    # path: {length: 1000 m, transmitter: {height: 10 m}, receiver: {height: 10 m}}"
