"""Tables of any layout, read by the instrument's column map or by the names of their columns."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping

import numpy as np

from obs.config.site import Instrument
from obs.config.table import Column, Table
from obs.data.block import Block
from obs.data.report import log
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.formats.netcdf.access import is_netcdf
from obs.formats.table import campbell, netcdf
from obs.formats.table.dates import Times, as_bytes, to_times
from obs.formats.table.grid import Columns, Grid, split_table, split_tables
from obs.formats.table.layout import Layout, find_delimiter, is_value, split_line
from obs.formats.table.losses import NO_TIME, Losses
from obs.formats.table.sources import head_text
from obs.formats.table.variables import (
    assemble,
    in_own_units,
    is_amount,
    named_columns,
    rain_rate,
    unit_in_title,
)
from obs.formats.table.zones import with_stated_zone
from obs.physics.arrays import Array

_TIME_NAMES = ("time", "timestamp", "datetime", "date_time", "date/time", "time_utc", "date")
_TIME_PARTS = ("year", "month", "day", "hour", "minute", "second")
# The titles of columns that say which station or instrument a row is from.
_IDENTITY_TITLES = {"station": ("station", "station_id", "station_name"), "serial_number": ("serial_number",)}
_TIME_WITH_ZONE = re.compile(r"(?i)(date[ _]?time|timestamp|time)[ ,_]+(utc|gmt|[a-z]{1,2}[esd]t$)")
_MOST_ARRAYS = 10
_DAY = np.timedelta64(1, "D")
_CLOCK_ALONE = re.compile(r"\s*\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([AaPp][Mm]|Z)?\s*")


def recognise(file: InputFile) -> bool:
    """Whether the file is a logger's table, or has a time column and columns with the names of obs variables."""
    is_logged = file.head_text.startswith(('"TOA5"', "TOA5", '"TOB1",'))
    return is_logged or (not is_netcdf(file) and fits(file, Table()))


def fits(file: InputFile, table: Table) -> bool:
    """Whether a file has the columns of a map."""
    if is_netcdf(file):
        return netcdf.fits(file, table)
    if "\0" in (head := head_text(file, table.sheet))[:256]:
        return False
    grid = split_table(head, table, _TIME_NAMES)
    try:
        # Reading will tell of a column that comes twice.
        titles = [] if table.columns else [name for name in grid.layout.names if named_columns([name])]
        for column in table.columns.values():
            if not (isinstance(column.column, str) and grid.layout.find(column.column)):
                grid.index(column.column)
        time = _time_columns(grid)
    except InputError:
        return False
    if table.names or not (table.columns or titles):
        return bool(table.columns or titles)
    stamps = as_bytes([" ".join(row[index].strip() for index in time) for row in grid.sample])
    try:
        if not len(stamps):
            return bool(titles) and any(map(grid.layout.find, _TIME_NAMES))
        return not np.isnat(to_times(stamps, table.time.format).values).all()
    except InputError:
        return True  # they are dates; reading will report what is ambiguous


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Read the file with the column map in the instrument's `table` settings."""
    return read_table(file, options.instrument.table or Table(), options)


def read_table(
    file: InputFile,
    table: Table,
    options: ReadOptions,
    texts: Mapping[str, str] | None = None,
    optional: Collection[str] = (),
) -> Iterator[Block]:
    """The rows of a table or a netCDF file, oldest first, in SI units and UTC; a block for each station.

    `texts` gives the columns of variables that are text. The `optional` variables may have no column.
    """
    if is_netcdf(file):
        yield netcdf.read(file, table, options)
        return
    for grid in split_tables(file, _with_user_formats(table, options.instrument), _TIME_NAMES, options.warn):
        if absent := [n for n in optional if not grid.layout.find(str(table.columns[n].column))]:
            options.warn(f"it has no column {', '.join(str(table.columns[name].column) for name in absent)}")
            present = {name: column for name, column in table.columns.items() if name not in absent}
            grid.table = grid.table.model_copy(update={"columns": present})
        try:
            blocks = list(_blocks(grid, options.instrument, texts or {}, options.warn))
        finally:
            grid.losses.report(options.damage)
        yield from blocks


def date_format(instrument: Instrument) -> str | None:
    """The `table.time.format` that settles ambiguous dates, also in a vendor's files."""
    return instrument.table.time.format if instrument.table else None


def _with_user_formats(table: Table, instrument: Instrument) -> Table:
    """A vendor's column map, with the instrument's settings for how a spreadsheet has reformatted the file."""
    if instrument.table is None or instrument.table is table:
        return table
    time = table.time.model_copy(update={"format": date_format(instrument) or table.time.format})
    resaved = {name: getattr(instrument.table, name) for name in ("decimal", "missing", "sheet")}
    return table.model_copy(update={"time": time, **resaved})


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
    block = next(_blocks(grid, instrument, {}, log.info, None if table.time.columns else received))
    if grid.losses.lines or not len(block):
        raise InputError(next(iter(grid.losses.lines), "the line is no row").split(",")[0])
    return block


def _blocks(
    grid: Grid,
    instrument: Instrument,
    texts: Mapping[str, str],
    warn: Callable[[str], None],
    received: np.datetime64 | None = None,
) -> Iterator[Block]:
    table, layout = grid.table, grid.layout
    if not layout.width:
        raise InputError("there is no table in it")
    columns = dict(table.columns or named_columns(layout.names))
    labels = {
        name: index for name, titles in _IDENTITY_TITLES.items() for t in titles for index in layout.find(t)
    }
    words = {name: grid.index(column) for name, column in texts.items()}
    if "station" in columns:
        labels["station"] = words["station"] = grid.index(columns.pop("station").column)
    if not columns:
        names = ", ".join(filter(None, layout.names[:40])) or "they have no names"
        raise InputError(f"say under table.columns of the instrument what its columns are ({names})")
    places = {name: grid.index(column.column) for name, column in columns.items()}
    clock = _time_columns(grid) if received is None else []
    may_be_mixed = bool(clock) and _has_array_numbers(grid) and 0 not in (*clock, *places.values())
    in_cells = {index: grid.unit_in_cells(index) for index in places.values()}
    found = grid.read(
        [*places.values(), *[0] * may_be_mixed], list({*words.values(), *labels.values()}), clock, in_cells
    )
    if received is None:
        times = _times(grid, found)
        heading = " ".join(f"{layout.names[index]} {layout.units[index]}" for index in clock)
        if not times.in_utc.all():
            instrument = with_stated_zone(instrument, heading, times.values[~np.isnat(times.values)], warn)
    else:
        times = Times(np.full(len(found.lines), received), np.ones(len(found.lines), bool))
    if may_be_mixed:
        _keep_one_array(found.numbers[0], times, found.lines, grid.losses)
    marks = campbell.MARKS if layout.logger or may_be_mixed else campbell.NEGATIVE_MARKS
    text = {index: np.strings.strip(np.array(cells, str)) for index, cells in found.texts.items()}
    for identity, own in _stations({name: text[index] for name, index in labels.items()}):
        rows, time = in_order(
            Times(np.where(own, times.values, np.datetime64("NaT")), times.in_utc), instrument
        )
        values = {}
        for name, index in places.items():
            numbers = found.numbers[index][rows]
            if not name.endswith(("_number", "_count", "_flags")):
                numbers[np.isin(numbers, marks)] = np.nan
            stated = in_cells[index] or layout.units[index] or unit_in_title(layout.names[index], name)
            values[name] = _converted(name, numbers, columns[name], stated, time, table)
        values |= {name: text[index][rows] for name, index in words.items()}
        logger = campbell.logger_identity(layout.logger) if layout.logger else {}
        yield assemble(time, values, table).with_attrs(**logger | identity)


def _times(grid: Grid, found: Columns) -> Times:
    times = to_times(found.stamps, grid.table.time.format)
    is_unreadable = np.isnat(times.values)
    if len(is_unreadable) and is_unreadable.all():
        example = found.stamps[0].decode("latin-1").strip()
        raise InputError(f"'{example}' is not understood as a time; set table.time.columns and format")
    grid.losses.add(NO_TIME, found.lines[is_unreadable])
    return times


def _converted(name: str, numbers: Array, column: Column, stated: str, time: Array, table: Table) -> Array:
    is_scaled = (column.scale, column.offset) != (1, 0)
    if is_amount(name, units := column.units or ("" if is_scaled else stated)):
        return rain_rate(numbers * column.scale + column.offset, units, time, table.time.interval)
    return in_own_units(name, numbers, column, stated)


def _stations(labels: Mapping[str, Array]) -> Iterator[tuple[dict[str, str], Array | bool]]:
    """Each identity that the rows state, and its rows. An empty cell repeats the one above it."""
    filled = [
        cells[np.maximum.accumulate(np.arange(len(cells)) * (cells != ""))] for cells in labels.values()
    ]
    if not filled or not len(filled[0]):
        yield {}, True
        return
    distinct, index = np.unique(np.stack(filled, axis=1), axis=0, return_inverse=True)
    for number, names in enumerate(distinct.tolist()):
        yield {key: name for key, name in zip(labels, names, strict=True) if name}, index.ravel() == number


def _has_array_numbers(grid: Grid) -> bool:
    """Whether the rows may be those of an older logger, which have no header and begin with their array's number."""
    return grid.layout.header_line is None and all(re.fullmatch(r"\s*\d{1,3}", row[0]) for row in grid.sample)


def _keep_one_array(numbers: Array, times: Times, lines: Array, losses: Losses) -> None:
    """Where arrays are mixed, strike out the time of all rows but those of the commonest."""
    kinds, counts = np.unique(numbers, return_counts=True)
    if not 1 < len(kinds) <= min(_MOST_ARRAYS, len(numbers) - 1):
        return
    is_other = numbers != (usual := kinds[counts.argmax()])
    # A counter or a run number moves on, whereas arrays take turns or share their times.
    take_turns = (
        np.count_nonzero(np.diff(numbers)) >= len(kinds) and (np.diff(np.flatnonzero(~is_other)) == 1).any()
    )
    if take_turns or np.isin(times.values[is_other], times.values[~is_other]).any():
        times.values[is_other] = np.datetime64("NaT")
        losses.add(
            f"the row is not of array {usual:g}, and is passed over; choose with table.array_number",
            lines[is_other],
        )


def in_order(times: Times, instrument: Instrument) -> tuple[Array, Array]:
    """The rows that have a time, turned round if the newest came first, and their times in UTC."""
    rows = np.flatnonzero(~np.isnat(times.values))
    steps = np.diff(times.values[rows])
    # A step back to midnight may be a day's end that is written as 0:00, so it tells nothing of the order.
    is_back_to_midnight = (steps < np.timedelta64(-23, "h")) & (steps > -_DAY)
    if np.sign(steps[~is_back_to_midnight].view(np.int64)).sum() < 0:
        rows = rows[::-1]
    time, is_local = _with_days_ended(times.values[rows]), ~times.in_utc[rows]
    if instrument.knows_clock and is_local.any():
        time[is_local] = instrument.to_utc(time[is_local])
    return rows, time


def _with_days_ended(time: Array) -> Array:
    """Move 0:00 to the end of its day where the rows around it show that it stands for 24:00."""
    midnights = np.flatnonzero(time == time.astype("M8[D]"))
    if len(time) < 2 or not len(midnights):
        return time
    step = np.sort(np.abs(np.diff(time)))[(len(time) - 2) // 2]
    step = step if step < np.timedelta64(7, "h") else np.timedelta64(1, "h")
    end, is_first, is_last = time[midnights] + _DAY, midnights == 0, midnights == len(time) - 1
    before, after = time[midnights - 1], time[(midnights + 1) % len(time)]
    follows = ~is_first & (before < end) & (before >= end - 2 * step) & (is_last | (after > end))
    opens = is_first & (after > end) & (after <= end + step) & (len(time) > 2)
    time[midnights[follows | opens]] += _DAY
    return time


def _time_columns(grid: Grid) -> list[int]:
    layout = grid.layout
    if grid.table.time.columns:
        found = [grid.index(place) for place in grid.table.time.columns]
    elif all(map(layout.find, _TIME_PARTS[:5])):
        return [index for name in _TIME_PARTS for index in layout.find(name)[:1]]
    else:
        with_zone = [i for i, name in enumerate(layout.names) if _TIME_WITH_ZONE.match(name)]
        found = next(filter(None, map(layout.find, _TIME_NAMES)), with_zone or [0])[:1]
    if len(found) != 1 or not grid.sample or found[0] >= layout.width:
        return found
    # A date and a time of day in two columns belong together.
    row, index = grid.sample[0], found[0]
    if _CLOCK_ALONE.fullmatch(row[index]):
        date = layout.find("date") or [index - 1]
        return [date[0], index] if date[0] >= 0 and is_value(row[date[0]]) else found
    has_clock = ":" not in row[index] and index + 1 < len(row) and _CLOCK_ALONE.fullmatch(row[index + 1])
    return [index, index + 1] if has_clock else found
