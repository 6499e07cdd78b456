"""One ascent in a table without a time column, by a column map (HATPRO manual, section 5.16.2)."""

import re
from collections.abc import Iterator

import numpy as np

from obs.config.table import Table
from obs.data.block import Block
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.formats.table.grid import split_table
from obs.formats.table.variables import in_own_units

_LAUNCH = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?:[-_.T ]?(\d\d)(?:[-_.:]?(\d\d))?)?")


def fits(file: InputFile, table: Table) -> bool:
    """Whether it is text, and has the columns of the map."""
    if "\0" in file.head_text[:256]:
        return False
    grid = split_table(file.head_text, table)
    try:
        return all(grid.index(column.column) >= 0 for column in table.columns.values())
    except InputError:
        return False


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """The levels. The launch time is taken from the file's name."""
    table = options.instrument.table or Table()
    grid = split_table(file.read_text(), table)
    places = {name: grid.index(column.column) for name, column in table.columns.items()}
    found = grid.read(list(places.values()))
    grid.losses.report(options.damage)
    values = {
        name: in_own_units(name, found.numbers[place], table.columns[name], grid.layout.units[place])
        for name, place in places.items()
    }
    yield Block.new("sounding", np.full(len(found.lines), _launch(file.name)), **values)


def _launch(name: str) -> np.datetime64:
    match = _LAUNCH.search(name)
    try:
        return np.datetime64("{}-{}-{}T{}:{}".format(*match.groups("00")) if match else "no date")
    except ValueError:
        raise InputError(
            "the launch time is unknown; put it in the file's name as 20240301_1200, or set table.time"
        ) from None
