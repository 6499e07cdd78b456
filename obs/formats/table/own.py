"""Reading back the CSV that obs writes, also after a spreadsheet has had it."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from obs.config.table import Table
from obs.data.block import Block
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.formats.table.dates import as_bytes, to_times
from obs.formats.table.grid import Grid, split_tables
from obs.formats.table.layout import is_value, key
from obs.formats.table.losses import NO_TIME
from obs.formats.table.metadata import KEY, LOST, Metadata
from obs.formats.table.numbers import is_missing, to_numbers
from obs.formats.table.sources import head_text
from obs.formats.table.variables import is_variable
from obs.physics.arrays import Array

_ELEMENT = re.compile(r"([^\[]*)(?:\[(.*)\])?")
_NAMES_KEY = re.compile(r'(?im)(^|[,;\t|]) *"?obs[ _-]metadata"? *([,;\t|]|$)')
_LONGEST_HEADER = 1 << 24


def recognise(file: InputFile) -> bool:
    """Whether the header has the column that marks obs's CSV. The header may be far longer than `file.head`."""
    if _NAMES_KEY.search(head_text(file)):
        return True
    if not file.head.startswith(b"time,") or b"\n" in file.head:
        return False
    with file.open() as content:
        return content.readline(_LONGEST_HEADER).rstrip().endswith(KEY.encode())


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """A block for each stretch of rows with the same metadata."""
    for grid in split_tables(file, Table(), ("time", KEY)):
        try:
            yield from _blocks(grid, options)
        finally:
            grid.losses.report(options.damage)


def _blocks(grid: Grid, options: ReadOptions) -> Iterator[Block]:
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
    for name in [name for name in elements if _is_remark(grid, name, elements[name], first)]:
        options.warn(f"the column {name} holds no numbers, and is left out")
        del elements[name]
    texts = [
        i for name, places in elements.items() if first.form(name)[0] in ("M", "U", "b1") for i in places
    ]
    numbers = [index for places in elements.values() for index in places if index not in texts]
    found = grid.read(numbers, [last, *texts], [clock])
    try:
        time = to_times(found.stamps).values
    except InputError as error:  # no instrument's settings apply to a file of ours
        raise InputError(f"{str(error).partition(';')[0]}; save it with dates as 2024-03-01 12:00") from None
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
            axes, order = _axes([dim for dim in dims if dim != "time"], places)
            for dim, labels in axes.items():
                if metadata.form(dim)[1] == (dim,):
                    values[dim] = _axis(dim, labels, metadata.form(dim)[0])
            data = np.stack([columns[index][rows] for index in order], axis=1)
            data = data.reshape(len(rows), *map(len, axes.values()))
            values[name] = data if "time" in dims else np.asarray(data[0])
        yield metadata.block(values)


def _is_remark(grid: Grid, name: str, places: dict[int, str], metadata: Metadata) -> bool:
    """Whether someone has added the column, and filled it with words."""
    if is_variable(name) or metadata.form(name)[0] != "f8":
        return False
    cells = [row[index] for row in grid.sample for index in places if not is_missing(row[index])]
    return bool(cells) and not any(map(is_value, cells))


def _axis(dim: str, labels: list[str], kind: str) -> Array:
    if kind == "U":
        return np.array(labels, str)
    values, unreadable = to_numbers(labels)
    if unreadable:
        raise InputError(f"the header gives {labels[unreadable[0]][:30]!a} for a {dim}, which is no number")
    return values


def _from_text(cells: list[str], kind: str) -> Array:
    if kind == "M":
        return to_times(as_bytes(cells)).values
    if kind == "b1":
        return np.array([cell.strip().lower() == "true" for cell in cells])
    return np.array([re.sub(r"^'(?=\s*[-=+@])", "", cell) for cell in cells], str)


def _axes(dims: list[str], places: dict[int, str]) -> tuple[dict[str, list[str]], list[int]]:
    """The labels along each dimension, from those such as `elevation=10;frequency=22.24`; the columns in order."""
    labels = {i: tuple(part.rpartition("=")[2] for part in place.split(";")) for i, place in places.items()}
    misfit = InputError(f"the header does not fit the {KEY}")
    if any(len(label) != max(1, len(dims)) for label in labels.values()) or (not dims and len(places) > 1):
        raise misfit
    if not dims:
        return {}, list(places)
    if len(dims) == 1 and dims != [
        "bounds"
    ]:  # a label may come twice, as the frequency of two polarisations does
        return {dims[0]: [label[0] for label in labels.values()]}, list(places)
    axes = {dim: list(dict.fromkeys(label[i] for label in labels.values())) for i, dim in enumerate(dims)}
    axes.get("bounds", []).sort(key=lambda label: label.lower() != "start")
    columns = {label: index for index, label in labels.items()}
    if not math.prod(map(len, axes.values())) == len(columns) == len(places):
        raise misfit
    return axes, [columns[label] for label in product(*axes.values())]
