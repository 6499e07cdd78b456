"""The three logs that EVATION fetches from the receiver (XLAS MkII manual, 5.1.4).

Data give `structure`, changes of configuration give `configuration`, and errors give `errors`.
"""

import re
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np

from obs.config.table import Column, Table, TableTime
from obs.data.block import Block
from obs.data.variables import describe
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions, WriteOptions
from obs.formats.table.dates import as_bytes, to_times
from obs.formats.table.losses import Losses
from obs.formats.table.mapping import date_format, read_table
from obs.formats.table.sources import head_text, split_lines
from obs.formats.table.writing import holding
from obs.instruments.scintillometer.kipp.fields import FIELDS, units_of, with_carrier_spread, written
from obs.instruments.scintillometer.kipp.status import LOGGED, explained, for_writing, with_status

# For each log, the column that it must have, and others of which it must have one.
_MARKS = {
    "errors": ("recordtype", "statusflags"),
    "configuration": ("pathlength", "installheight", "zerodisplacement"),
    "structure": ("cn2", "udemod", "udemodsig", "hfree"),
}
_COUNTERS = {"record_number": "RecordNo", "status_flags": "StatusFlags"}
_CONFIGURATION = {
    "path_length": "PathLength",
    "path_height": "InstallHeight",
    "displacement_height": "ZeroDisplacement",
    "aperture": "Diameter",
    "max_aperture": "MaxDiameter",
    "bowen_ratio": "BowenRatio",
    "relative_humidity": "RelativeHumidity",
    "air_heat_capacity": "AirHeatCapacity",
    "free_convection_constant": "EmpiricalConstant",
    "log_interval": "LogInterval",
    "send_interval": "SendInterval",
    "gain_factor": "GainError",
    "high_pass_time": "TimeConstant1",
    "low_pass_time": "TimeConstant2",
}
_ROW_START = re.compile(r'\s*"?\S?\d')  # also if its first digit is garbled
_ERROR_ROW = re.compile(r'"?[;,\t] ?"?'.join([r'"?([^;,\t"]+)', *[r"(\d{1,9})"] * 3, '(.{0,200}?)"?']))
_UNITS_ROW = "[yyyy/mm/dd hh:mm:ss];[-];[-];[mV];[mV];" + "[m^-2/3];" * 4
_UNITS_ROW += "[K^2/m^2/3];[W/m^2];[°C];[°C];[mBar];[m/s]"


def recognise(file: InputFile) -> bool:
    """Whether the file is a log of the receiver, by the names of its columns."""
    return _kind(file) is not None


def _kind(file: InputFile) -> str | None:
    """The product of a log. A spreadsheet may have moved its columns, or dropped some."""
    for line in head_text(file)[:4096].lower().replace(" ", "").split("\n"):
        if "datetime" in line:
            titles = set(re.findall(r"\w+", line))
            for product, marks in _MARKS.items():
                if marks[0] in titles and titles.intersection(marks[1:]):
                    return product
    return None


def _table(product: str, columns: dict[str, Column]) -> Table:
    counters = {name: Column(column=title, units="1") for name, title in _COUNTERS.items()}
    return Table(product=product, time=TableTime(columns=["DateTime"]), columns=counters | columns)


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Read a data, configuration or error log.

    The units are taken from the manual, since the log's own row of units is garbled.
    """
    if not (product := _kind(file)):
        raise InputError("it is no log of a Kipp & Zonen receiver")
    if product == "errors":
        yield _errors("\n".join(split_lines(file)[0]), options)
    elif product == "configuration":
        units = {name: describe(name)["units"] for name in _CONFIGURATION} | {"relative_humidity": "%"}
        table = _table(product, {n: Column(column=t, units=units[n]) for n, t in _CONFIGURATION.items()})
        texts = {"wake_time": "WakeUpTime", "sleep_time": "SleepTime"}
        for block in read_table(file, table, options, texts, optional=list(table.columns)):
            yield _completed(block, _CONFIGURATION)
    else:
        table = _table(product, {n: Column(column=f.title, units=units_of(n)) for n, f in FIELDS.items()})
        for block in read_table(file, table, options, optional=[n for n in table.columns if n != "cn2"]):
            block = with_carrier_spread(_completed(block, FIELDS))
            yield with_status(block, LOGGED) if "status_flags" in block else block


def _completed(block: Block, names: Iterable[str]) -> Block:
    """With NaN for the columns that the file lacks."""
    return block.assign(**{name: np.full(len(block), np.nan) for name in names if name not in block})


def _errors(text: str, options: ReadOptions) -> Block:
    """Read the error log, which is no ordinary table because its last column can contain the delimiter."""
    lines = {n: line.strip() for n, line in enumerate(text.split("\n"), 1) if _ROW_START.match(line)}
    rows = {n: match.groups() for n, line in lines.items() if (match := _ERROR_ROW.fullmatch(line))}
    cells = np.array(list(rows.values()), str).reshape(-1, 5)
    time = to_times(as_bytes(cells[:, 0].tolist()), date_format(options.instrument)).values
    known, losses = ~np.isnat(time), Losses()
    losses.add(
        "it is no whole row, and is passed over",
        [*(lines.keys() - rows.keys()), *np.array(list(rows))[~known]],
    )
    losses.report(options.damage)
    numbers = dict(zip((*_COUNTERS, "error_type"), cells[known, 1:4].astype(np.int32).T, strict=True))
    time = options.instrument.to_utc(time[known]) if known.any() else time[known]
    return explained(Block.new("errors", time, **numbers, error_text=cells[known, 4]), LOGGED)


def write(blocks: Iterable[Block], file: BinaryIO, options: WriteOptions) -> None:
    """Write a data log from the blocks that hold Cn²."""
    names = list(FIELDS)
    names[4:6] = "cn2_min", "cn2_max"  # the other way round than in a line
    header = ";".join(["DateTime", *_COUNTERS.values(), *(FIELDS[name].title for name in names)])
    file.write(f"{header}\r\n{_UNITS_ROW}\r\n".encode("cp1252"))
    for block in holding((b for b in blocks if b.product != "housekeeping"), ("cn2",), "kipp-log"):
        block = for_writing(block, LOGGED)
        columns = [
            [stamp.replace("-", "/").replace("T", " ") for stamp in np.datetime_as_string(block.time, "s")],
            *(map(str, block[name].tolist()) for name in _COUNTERS),
            *(written(block, name, "%.6E" if name.startswith("cn2") else "%.6f") for name in names),
        ]
        file.write("".join(";".join(cells) + "\r\n" for cells in zip(*columns, strict=True)).encode())
