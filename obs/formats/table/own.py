"""Reading back the CSV that obs writes, also after a spreadsheet has had it."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from obs.config.table import Table
from obs.data.block import Block
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.formats.table.dates import as_bytes, to_times
from obs.formats.table.grid import Grid, split_tables
from obs.formats.table.layout import key
from obs.formats.table.losses import NO_TIME
from obs.formats.table.metadata import KEY, LOST, Metadata
from obs.physics.arrays import Array

_ELEMENT = re.compile(r"([^\[]*)(?:\[(.*)\])?")
_NAMES_KEY = re.compile(r'(?im)(^|[,;\t|]) *"?obs[ _-]metadata"? *([,;\t|]|$)')
_LONGEST_HEADER = 1 << 24


def recognise(file: InputFile) -> bool:
    """By a column of the header, which may be far longer than the head of a file."""
    if _NAMES_KEY.search(file.head_text):
        return True
    if not file.head.startswith(b"time,") or b"\n" in file.head:
        return False
    with file.open() as content:
        return content.readline(_LONGEST_HEADER).rstrip().endswith(KEY.encode())


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """A block for each stretch of rows with the same metadata."""
    for grid in split_tables(file, Table(), ("time", KEY)):
        try:
            yield from _blocks(grid)
        finally:
            grid.losses.report(options.damage)


def _blocks(grid: Grid) -> Iterator[Block]:
    last, clock = grid.index(KEY), grid.index("time")
    stated = next((cell for line in grid.lines if (cell := re.search(r"version=[^\s,;\"|]*", line))), None)
    if stated is None:
        if grid.sample:
            raise InputError(f"{LOST}; put it back, or delete the column to read them as raw data")
        raise InputError("there is no whole row in it")
    first = Metadata.parse(stated[0])
    elements: dict[str, dict[int, str]] = {}
    for index, title in enumerate(grid.layout.names):
        if title and index not in (last, clock) and (match := _ELEMENT.fullmatch(title)):
            elements.setdefault(key(match[1]), {})[index] = match[2] or ""
    texts = [
        i for name, places in elements.items() if first.form(name)[0] in ("M", "U", "b1") for i in places
    ]
    numbers = [index for places in elements.values() for index in places if index not in texts]
    found = grid.read(numbers, [last, *texts], [clock])
    time = to_times(found.stamps).values
    grid.losses.add(NO_TIME, found.lines[np.isnat(time)])
    columns = found.numbers | {
        index: _from_text(found.texts[index], first.form(name)[0])
        for name, places in elements.items()
        for index in places
        if index in texts
    }
    marks = {row: Metadata.parse(cell) for row, cell in enumerate(found.texts[last]) if cell.strip()}
    for start, end in pairwise([0, *list(marks)[1:], len(time)]):
        rows = start + np.flatnonzero(~np.isnat(time[start:end]))
        if not len(rows):
            continue
        metadata, values = marks.get(start, first), {"time": time[rows]}
        for name, places in elements.items():
            dims = metadata.form(name)[1]
            axes = _axes([dim for dim in dims if dim != "time"], list(places.values()))
            for dim, labels in axes.items():
                if metadata.form(dim)[1] == (dim,):
                    values[dim] = np.array(labels, str if metadata.form(dim)[0] == "U" else np.float64)
            data = np.stack([columns[index][rows] for index in places], axis=1)
            data = data.reshape(len(rows), *map(len, axes.values()))
            values[name] = data if "time" in dims else np.asarray(data[0])
        yield metadata.block(values)


def _from_text(cells: list[str], kind: str) -> Array:
    if kind == "M":
        return to_times(as_bytes(cells)).values
    if kind == "b1":
        return np.array([cell.strip().lower() == "true" for cell in cells])
    return np.array([re.sub(r"^'(?=\s*[-=+@])", "", cell) for cell in cells], str)


def _axes(dims: list[str], places: list[str]) -> dict[str, list[str]]:
    """The labels along each dimension, from those of the columns: `elevation=10;frequency=22.24`."""
    labels = [[part.rpartition("=")[2] for part in place.split(";")] for place in places]
    if any(len(label) != max(1, len(dims)) for label in labels):
        raise InputError(f"the header does not fit the {KEY}")
    if len(dims) == 1:  # a label may come twice, as the frequency of two polarisations does
        return {dims[0]: [label[0] for label in labels]}
    axes = {dim: list(dict.fromkeys(label[i] for label in labels)) for i, dim in enumerate(dims)}
    if math.prod(map(len, axes.values())) != len(places):
        raise InputError(f"the header does not fit the {KEY}")
    return axes
