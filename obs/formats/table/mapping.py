"""Tables of any layout, read by the instrument's column map or by the names of their columns."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from obs.config.site import Instrument
from obs.config.table import Table
from obs.data.block import Block
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.formats.netcdf.access import is_netcdf
from obs.formats.table import netcdf
from obs.formats.table.dates import Times, as_bytes, to_times
from obs.formats.table.grid import Grid, split_table, split_tables
from obs.formats.table.layout import Layout, find_delimiter, is_value, split_line
from obs.formats.table.losses import NO_TIME, Losses
from obs.formats.table.variables import assemble, in_own_units, named_columns
from obs.physics.arrays import Array

_TIME_NAMES = ("time", "timestamp", "datetime", "date_time", "date/time", "time_utc", "date")
_TIME_PARTS = ("year", "month", "day", "hour", "minute", "second")
_CLOCK_ALONE = re.compile(r"\s*\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([AaPp][Mm]|Z)?\s*")


def recognise(file: InputFile) -> bool:
    """Whether the file is a logger's table, or has a time column and columns with the names of obs variables."""
    return file.head_text.startswith(('"TOA5"', "TOA5")) or (not is_netcdf(file) and fits(file, Table()))


def fits(file: InputFile, table: Table) -> bool:
    """Whether a file has the columns of a map."""
    if is_netcdf(file):
        return netcdf.fits(file, table)
    if "\0" in file.head_text[:256]:
        return False
    grid = split_table(file.head_text, table, _TIME_NAMES)
    try:
        columns = table.columns or named_columns(grid.layout.names)
        for column in columns.values():
            grid.index(column.column)
        time = _time_columns(grid)
    except InputError:
        return False
    if table.names or not columns:
        return bool(columns)
    stamps = as_bytes([" ".join(row[index].strip() for index in time) for row in grid.sample])
    try:
        return not np.isnat(to_times(stamps, table.time.format).values).all()
    except InputError:
        return True  # they are dates; reading will report what is ambiguous


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Read the file with the column map in the instrument's `table` settings."""
    return read_table(file, options.instrument.table or Table(), options)


def read_table(
    file: InputFile, table: Table, options: ReadOptions, texts: Mapping[str, str] | None = None
) -> Iterator[Block]:
    """The rows of a delimited or netCDF file, oldest first, in SI units and UTC.

    `texts` gives the columns of variables that are text.
    """
    if is_netcdf(file):
        yield netcdf.read(file, table, options)
        return
    for grid in split_tables(file, _with_user_formats(table, options.instrument), _TIME_NAMES):
        try:
            block = _block(grid, options.instrument, texts or {})
        finally:
            grid.losses.report(options.damage)
        yield block


def date_format(instrument: Instrument) -> str | None:
    """The `table.time.format` that settles ambiguous dates, also in a vendor's files."""
    return instrument.table.time.format if instrument.table else None


def _with_user_formats(table: Table, instrument: Instrument) -> Table:
    """A vendor's column map, with the instrument's settings for how a spreadsheet has reformatted the file."""
    if instrument.table is None or instrument.table is table:
        return table
    time = table.time.model_copy(update={"format": date_format(instrument) or table.time.format})
    return table.model_copy(
        update={"time": time, "decimal": instrument.table.decimal, "missing": instrument.table.missing}
    )


def read_line(
    line: str, table: Table, instrument: Instrument, received: np.datetime64 | None = None
) -> Block:
    """One line of a sensor, whose columns are given by number. Raises `InputError` if it is no whole row.

    Without `table.time.columns` the record is stamped with `received` (UTC). In `Ta=15.2C`, the cell is 15.2.
    """
    line = line.strip("\r\n\x02\x03")
    delimiter = table.delimiter or find_delimiter([re.sub(r"\w+=", "", line)])
    cells = [re.sub(r"^\s*\w+=\s*([-+.\d]+)[A-Za-z%]?\s*$", r"\1", c) for c in split_line(line, delimiter)]
    layout = Layout("\t", ("",) * len(cells), ("",) * len(cells), None, 0)
    table = table.model_copy(update={"decimal": table.decimal or ("," if delimiter == ";" else ".")})
    grid = Grid(layout, ["\t".join(cells)], table, Losses())
    block = _block(grid, instrument, {}, None if table.time.columns else received)
    if grid.losses.lines or not len(block):
        raise InputError(next(iter(grid.losses.lines), "the line is no row").split(",")[0])
    return block


def _block(
    grid: Grid, instrument: Instrument, texts: Mapping[str, str], received: np.datetime64 | None = None
) -> Block:
    table, layout = grid.table, grid.layout
    if not layout.width:
        raise InputError("there is no table in it")
    columns = table.columns or named_columns(layout.names)
    if not columns:
        names = ", ".join(filter(None, layout.names[:40])) or "they have no names"
        raise InputError(f"say under table.columns of the instrument what its columns are ({names})")
    places = {name: grid.index(column.column) for name, column in columns.items()}
    words = {name: grid.index(column) for name, column in texts.items()}
    found = grid.read(
        list(places.values()), list(words.values()), _time_columns(grid) if received is None else ()
    )
    if received is None:
        times = to_times(found.stamps, table.time.format)
    else:
        times = Times(np.full(len(found.lines), received), np.ones(len(found.lines), bool))
    is_unreadable = np.isnat(times.values)
    if len(is_unreadable) and is_unreadable.all():
        example = found.stamps[0].decode("latin-1").strip()
        raise InputError(f"'{example}' is not understood as a time; set table.time.columns and format")
    grid.losses.add(NO_TIME, found.lines[is_unreadable])
    rows, time = in_order(times, instrument)
    values = {
        name: in_own_units(name, found.numbers[index][rows], columns[name], layout.units[index])
        for name, index in places.items()
    }
    values |= {name: np.strings.strip(np.array(found.texts[i], str))[rows] for name, i in words.items()}
    return assemble(time, values, table)


def in_order(times: Times, instrument: Instrument) -> tuple[Array, Array]:
    """The rows that have a time, turned round if the newest came first, and their times in UTC."""
    rows = np.flatnonzero(~np.isnat(times.values))
    if np.sign(np.diff(times.values[rows].view(np.int64))).sum() < 0:
        rows = rows[::-1]
    time, is_local = times.values[rows], ~times.in_utc[rows]
    if instrument.knows_clock and is_local.any():
        time[is_local] = instrument.to_utc(time[is_local])
    return rows, time


def _time_columns(grid: Grid) -> list[int]:
    layout = grid.layout
    if grid.table.time.columns:
        found = [grid.index(place) for place in grid.table.time.columns]
    elif all(map(layout.find, _TIME_PARTS[:5])):
        return [index for name in _TIME_PARTS for index in layout.find(name)[:1]]
    else:
        found = next(filter(None, map(layout.find, _TIME_NAMES)), [0])[:1]
    if len(found) != 1 or not grid.sample or found[0] >= layout.width:
        return found
    # A date and a time of day in two columns belong together.
    row, index = grid.sample[0], found[0]
    if _CLOCK_ALONE.fullmatch(row[index]):
        date = layout.find("date") or [index - 1]
        return [date[0], index] if date[0] >= 0 and is_value(row[date[0]]) else found
    has_clock = ":" not in row[index] and index + 1 < len(row) and _CLOCK_ALONE.fullmatch(row[index + 1])
    return [index, index + 1] if has_clock else found
