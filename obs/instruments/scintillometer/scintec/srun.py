"""SRun's FORMAT-1: `.mnd` as `structure`, `.dgn` as `diagnosis` and `.monit` as `housekeeping`.

Every column is kept. One that obs has no name for is called `vendor_<symbol>`.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from obs.config.table import Column, Table
from obs.data.block import Block, Variable
from obs.data.flags import flagged
from obs.data.times import duration
from obs.data.variables import describe, variable_table
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.formats.table.dates import as_bytes, to_times
from obs.formats.table.grid import Grid, split_lines
from obs.formats.table.layout import Layout, find_delimiter
from obs.formats.table.losses import NO_TIME, Losses
from obs.formats.table.mapping import in_order
from obs.formats.table.variables import in_own_units
from obs.instruments.scintillometer.flags import ScintillometerFlag as Flag
from obs.physics.arrays import Array

_PRODUCTS = {"main data": "structure", "diagnosis data": "diagnosis", "monitoring data": "housekeeping"}
_NAMES = {
    "cn2": "cn2",
    "ct2": "vendor_ct2",
    "h_convection": "vendor_free_convection_heat_flux",
    "l0": "inner_scale",
    "crosswind": "crosswind",
    "sigcrosswind": "crosswind_std",
    "pressure": "air_pressure",
    "temperature": "air_temperature",
    "temp": "air_temperature",
    "humidity": "relative_humidity",
    "pathlength": "path_length",
    "pathheight": "path_height",
    "correctcn2sat": "saturation_correction",
    "error": "status_flags",
}
# The sensors of an energy-balance station. These columns also keep their `vendor_` names.
_ENERGY_BALANCE = {
    "tempup": "air_temperature",
    "templw": "lower_air_temperature",
    "dwnrad": "upper_radiation",
    "upwrad": "lower_radiation",
    "soilheatflux": "soil_heat_flux",
    "preciprate": "rainfall_rate",
}
_UNITS_MISPRINTED = ("vendor_ct2",)
# Bits that are mere warnings to SRun, but spoil the record. Every bit that it calls an error does too.
_SPOILING = {
    "alignment": Flag.LOW_SIGNAL,
    "nosignal": Flag.LOW_SIGNAL,
    "cn2correctionfailed": Flag.NO_SOLUTION,
}
_PERIOD = re.compile(
    r"\s*P(?:(\d{1,2})D)?T(?:(\d{1,4})H)?(?:(\d{1,4})M)?(?:(\d{1,5}(?:\.\d+)?)S)?", re.IGNORECASE
)


class _Definition(NamedTuple):
    title: str
    symbol: str
    units: str
    kind: str
    code: str
    missing: str = ""


class _Header(NamedTuple):
    product: str
    attrs: dict[str, str]
    columns: list[_Definition]
    end: int


def recognise(file: InputFile) -> bool:
    """Whether the first line begins with `FORMAT-1`."""
    return file.head_text.lstrip().upper().startswith("FORMAT-1")


def likeliest_model(file: InputFile) -> str:
    """The model that the third line names. A BLS900 is assumed if it names none that obs knows."""
    lines = [line for line in file.head_text.split("\n") if line.strip()]
    return _model("".join(lines[2:3])) or "scintec-bls900"


def _model(text: str) -> str | None:
    found = re.search(r"bls ?(2000|450|900)|sls ?[24]0|oebms ?1", text.lower())
    return f"scintec-{found[0].replace(' ', '')}" if found else None


def _header(lines: list[str]) -> _Header:
    filled = [(index, line.strip()) for index, line in enumerate(lines[:5000]) if line.strip()]
    if len(filled) < 4 or not (counts := re.fullmatch(r"(\d{1,4})\s+(\d{1,4})", filled[3][1])):
        raise InputError("its fourth line does not count the lines of the header")
    section = 4 + int(counts[1])
    end = section + int(counts[2]) + 2
    if len(filled) < end or filled[section][1].lower() not in _PRODUCTS:
        raise InputError("the header is cut short, or is not as long as its fourth line says")
    columns = []
    for index, line in filled[section + 1 : end]:
        if len(cells := [cell.strip() for cell in re.split(r"(?<!&)#", line)]) not in (5, 6):
            raise InputError(f"line {index + 1} is no definition of a column")
        columns.append(_Definition(*cells))
    pairs = (line.partition(":") for _, line in filled[4:section])
    attrs = {_safe(key): value.strip() for key, _, value in pairs} | {"vendor_model": filled[2][1]}
    return _Header(_PRODUCTS[filled[section][1].lower()], attrs, columns, filled[end - 1][0] + 1)


def _safe(symbol: str) -> str:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", symbol.replace("<", "mean_"))
    return re.sub(r"[^a-z0-9]+", "_", words.lower()).strip("_")


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Read every column of the file. Cn² is as SRun gives it, already corrected for saturation."""
    lines, is_closed = split_lines(file)
    header = _header(lines)
    stated, given = _model(header.attrs["vendor_model"]), options.instrument.model
    if stated and given.startswith("scintec") and stated != given and "bls" in stated + given:
        options.warn(f"its header says {header.attrs['vendor_model']}, but it is read as a {given}")
    delimiter = "\t" if "\t" in lines[-1] else find_delimiter(lines[header.end :][:20])
    symbols, units = (tuple(column[field] for column in header.columns) for field in (1, 2))
    marks: list[float | str] = [column.missing for column in header.columns if column.kind.upper() == "S"]
    table = Table(missing=[mark for mark in marks if not str(mark).isdigit()])
    grid = Grid(Layout(delimiter, symbols, units, None, header.end), lines, table, Losses(), 0, is_closed)
    found = grid.read(range(1, len(symbols)), [0])

    parts = [cell.rpartition("/") for cell in found.texts[0]]
    times = to_times(as_bytes([stamp for _, _, stamp in parts]))
    lengths = {text: _seconds(text) for text in {period for period, _, _ in parts}}
    seconds = np.array([lengths[period] for period, _, _ in parts])
    times.values[np.isnan(seconds)] = np.datetime64("NaT")
    grid.losses.add(NO_TIME, found.lines[np.isnat(times.values)])
    grid.losses.report(options.damage)
    rows, time = in_order(times, options.instrument)

    values = {
        "time_bounds": Variable(
            ("time", "bounds"), np.stack([time - seconds[rows] * duration(1), time], axis=1)
        )
    }
    tests = {Flag.INSTRUMENT_FAULT: np.zeros(len(rows), bool)}
    for index, column in enumerate(header.columns[1:], 1):
        name = _NAMES.get(column.symbol.lower(), "")
        if not name or name in values:
            name = f"vendor_{_safe(column.symbol)}"
            name += f"_{index}" if name in values or name in variable_table() else ""
        values[name] = _variable(name, column, found.numbers[index][rows])
        if (known := _ENERGY_BALANCE.get(column.symbol.lower())) and known not in values:
            converted = in_own_units(known, values[name].data, Column(column=column.symbol), column.units)
            values[known] = Variable(("time",), converted, describe(known))
        if name == "status_flags":
            tests |= _tests(values[name], column.code)
    block = Block.new(header.product, time, **values).with_attrs(**header.attrs)
    if "upper_radiation" in block and "lower_radiation" in block and "net_radiation" not in block:
        block = block.assign(net_radiation=block["upper_radiation"] - block["lower_radiation"])
    if "cn2" in block and "saturation_correction" not in block:
        block = block.assign(saturation_correction=np.full(len(block), np.nan))
    yield flagged(block, tests)


def _seconds(period: str) -> float:
    """The length of an interval. SRun gives one second less than the whole minutes that it means."""
    if not (match := _PERIOD.fullmatch(period)):
        return np.nan
    seconds = sum(
        float(part or 0) * unit for part, unit in zip(match.groups(), (86400, 3600, 60, 1), strict=True)
    )
    return seconds + (seconds % 10 == 9)


def _variable(name: str, column: _Definition, values: Array) -> Variable:
    is_known = name in _NAMES.values()
    attrs = dict(describe(name)) if is_known else {"long_name": column.title}
    if column.kind.upper() == "E":
        bits = [
            f"{_safe(word)}_{bit}" if word == "Reserved" else _safe(word)
            for bit, word in enumerate(column.units.split()[:31])
        ]
        attrs |= (
            {"flag_masks": [1 << bit for bit in range(len(bits))], "flag_meanings": " ".join(bits)}
            if bits
            else {}
        )
        # A code that is missing has every bit set.
        return Variable(("time",), np.where(np.abs(values) < 2**31, values, -1).astype(np.int32), attrs)
    if is_known and name not in _UNITS_MISPRINTED:
        values = in_own_units(name, values, Column(column=column.symbol), column.units)
    elif not is_known and column.units:
        attrs["vendor_units"] = column.units
    return Variable(("time",), values, attrs)


def _tests(status: Variable, severities: str) -> dict[Flag, Array]:
    masks = dict.fromkeys((Flag.INSTRUMENT_FAULT, *_SPOILING.values()), 0)
    for bit, (meaning, severity) in enumerate(
        zip(status.attrs.get("flag_meanings", "").split(), severities.upper(), strict=False)
    ):
        if flag := _SPOILING.get(
            meaning.replace("_", ""), Flag.INSTRUMENT_FAULT if severity == "E" else None
        ):
            masks[flag] |= 1 << bit
    return {flag: status.data.astype(np.int32) & mask != 0 for flag, mask in masks.items()}
