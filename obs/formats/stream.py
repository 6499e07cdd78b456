"""The stream that passes between obs commands in a pipe, kept as a file."""

from collections.abc import Iterable, Iterator
from typing import BinaryIO

from obs.data.block import Block
from obs.data.stream import MAGIC, read_stream, write_stream
from obs.formats.base import InputFile, ReadOptions, WriteOptions


def recognise(file: InputFile) -> bool:
    """Whether the file begins with the identifying bytes of a stream."""
    return file.head.startswith(MAGIC)


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """The blocks of all whole frames."""
    with file.open() as content:
        yield from read_stream(content, options.damage, piped=False)


def write(blocks: Iterable[Block], file: BinaryIO, options: WriteOptions) -> None:
    """One stream, with its end frame."""
    write_stream(blocks, file, options.report)
