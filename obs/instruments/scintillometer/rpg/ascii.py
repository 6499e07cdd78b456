"""The ASCII files of the RPG-MWSC-160: a header, then rows with the time and the fields of the binary record.

The vendor has not published the header. Ours gives the binary header's fields by name; from any other, nothing
is taken.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from obs.config.table import Table
from obs.data.block import Block
from obs.data.text import for_float
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions, WriteOptions
from obs.formats.table.dates import to_times
from obs.formats.table.grid import Grid, split_lines
from obs.formats.table.layout import Layout as Columns
from obs.formats.table.losses import NO_TIME, Losses
from obs.formats.table.mapping import in_order
from obs.instruments.scintillometer.rpg import binary
from obs.instruments.scintillometer.rpg.layouts import LAYOUTS, Layout, decode, encode, fitting
from obs.instruments.scintillometer.rpg.setup import NUMBERS, TEXTS, Header, attrs_of, header_of, settings_of

_TITLE = "# RPG-MWSC-160 {} file, ASCII layout 1 of obs"
_ROW = re.compile(r"\s*\d\d(?:\s*([,;\t])\s*\d\d?){5}\s*[,;\t]")
_CLOCK_COLUMNS = 6
_NEVER_SET = np.datetime64("2001-01-02")


def _layout(file: InputFile) -> Layout | None:
    head = file.head_text[:3000]
    for layout in LAYOUTS:
        is_named = file.name.upper().endswith(f".{layout.name}.ASC") and (layout.has_setup or "MWS" in head)
        if _TITLE.format(layout.name)[:23] in head or (is_named and any(map(_ROW.match, head.split("\n")))):
            return layout
    return None


def recognise(file: InputFile) -> bool:
    """Whether the file has the title that obs writes, or else the vendor's file name and dated rows."""
    return _layout(file) is not None


def _header(lines: list[str]) -> Header:
    header: dict[str, object] = {}
    for name, _, text in (line.lstrip("# ").partition(": ") for line in lines):
        with suppress(ValueError, OverflowError), np.errstate(over="ignore"):
            if name in TEXTS:
                header[name] = text.strip()
            elif name in ("GPSLong", "GPSLat"):
                header[name] = float(for_float(text))
            elif name in (NUMBERS.names or ()):
                values = np.array(for_float(text).split(), NUMBERS[name].base).reshape(NUMBERS[name].shape)
                header[name] = values.tolist()
    return header


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Read an ASCII file. Rows dated 01-01-01, written before the clock was set, are reported as damage."""
    layout, (lines, is_closed) = _layout(file), split_lines(file)
    first = next((index for index, line in enumerate(lines) if _ROW.match(line)), None)
    if layout is None or first is None or not (opening := _ROW.match(lines[first])):
        raise InputError("it has no rows that begin with a year, a month, a day and a time")
    header = _header(lines[:first]) if _TITLE.format(layout.name) in lines[0] else {}
    if not header:
        options.warn(
            "its header is not understood; the columns are taken to be in the order of the binary file"
        )
    record = layout.record(lines[first].count(opening[1]) > 2500)
    names = list(record.names or ())[1:]
    sizes = [int(np.prod(record[name].shape)) for name in names]
    blank = ("",) * (_CLOCK_COLUMNS + sum(sizes))
    grid = Grid(Columns(opening[1], blank, blank, None, first), lines, Table(), Losses(), 0, is_closed)
    found = grid.read(range(_CLOCK_COLUMNS, len(blank)), time=range(_CLOCK_COLUMNS))
    times = to_times(found.stamps, "%y %m %d %H %M %S", guess=False)
    times.values[times.values < _NEVER_SET] = np.datetime64("NaT")
    grid.losses.add(NO_TIME, found.lines[np.isnat(times.values)])
    grid.losses.report(options.damage)

    rows, time = in_order(times, options.instrument)
    records = np.zeros(len(rows), record)
    columns = np.split(np.stack(list(found.numbers.values()), axis=1)[rows], np.cumsum(sizes)[:-1], axis=1)
    with np.errstate(over="ignore"):
        for name, values in zip(names, columns, strict=True):
            records[name] = (values != 0 if name == "rain_flag" else values).reshape(records[name].shape)
    settings = settings_of(header, options)
    block = decode(layout, records, time, settings.get("variance_period", 0))
    yield replace(block, settings=settings, attrs=attrs_of(header))


def write(blocks: Iterable[Block], file: BinaryIO, options: WriteOptions) -> None:
    """Write an ASCII file, with as many digits as the binary file holds."""
    for index, (layout, block) in enumerate(fitting(blocks, options)):
        records = encode(layout, block)
        names = list(records.dtype.names or ())[1:]
        lines = []
        if index == 0:
            header = {n: v for n, v in header_of(block).items() if layout.has_setup or n.startswith("GPS")}
            lines = [
                _TITLE.format(layout.name),
                *(
                    f"# {name}: {' '.join(' '.join(map(str, np.ravel(v))).split())}"
                    for name, v in header.items()
                ),
                f"# year, month, day, hour, minute, second, {', '.join(names)}",
            ]
        clock = [re.sub(r"\D", ",", stamp[2:]) for stamp in np.datetime_as_string(block.time, "s").tolist()]
        cells = np.concatenate([records[name].reshape(len(block), -1).astype(str) for name in names], axis=1)
        lines += [",".join((stamp, *row)) for stamp, row in zip(clock, cells.tolist(), strict=True)]
        file.write("".join(f"{line}\r\n" for line in lines).encode())


def file_name(block: Block) -> str:
    """The pattern of the vendor's hourly file names, with `.ASC` added."""
    return f"{binary.file_name(block)}.ASC"
