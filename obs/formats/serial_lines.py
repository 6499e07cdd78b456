"""The lines of a serial port to blocks, by the instrument's model."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from obs.config.site import Instrument
from obs.data.block import Block
from obs.formats.base import ReadOptions


class Line(NamedTuple):
    """A line, and when its end came."""

    time: np.datetime64
    text: str


def speaks_lines(instrument: Instrument) -> bool:
    return True


def blocks_of(lines: Sequence[Line], options: ReadOptions) -> Iterator[Block]:
    yield from ()
