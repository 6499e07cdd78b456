"""The ET kit's thirteen columns, from a CombiLog or a Campbell logger (XLAS MkII manual, appendices G, H)."""

import re
from collections.abc import Iterator

import numpy as np

from obs.config.table import Column, Table, TableTime
from obs.data.block import Block
from obs.data.times import duration
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.formats.table.grid import split_table
from obs.formats.table.mapping import read_table
from obs.formats.table.sources import head_text

# Each column's variable, its units, and what its name is like. The two plates are told apart further down.
_COLUMNS = {
    "air_temperature": ("degC", "t1|upper|temph"),
    "lower_air_temperature": ("degC", "t2|lower|templ"),
    "relative_humidity": ("%", "rh"),
    "air_pressure": ("hPa", "pres"),
    "wind_speed": ("m s-1", "^u|speed"),
    "wind_direction": ("degree", "wd|dir"),
    "soil_heat_flux": ("W m-2", "^g|hf"),
    "plate_heat_flux": ("W m-2", "^g|hf"),
    "net_radiation": ("W m-2", "rn|net|^nr|^q"),
    "scaled_cn2": ("m^(-2/3)", "^pucn2"),
    "scaled_cn2_std": ("m^(-2/3)", "(std|sig).*pucn2|pucn2.*std"),
    "carrier_signal": ("mV", "demod"),
    "carrier_signal_std": ("mV", "demod"),
}
_COMBILOG = "TimeDate"
_STORE_RATE = re.compile(r"(?im)^\W*Store Rate\W+([1-9]\d{0,5}) ?s")


def _first_column(text: str) -> tuple[int, bool] | None:
    """The number of the kit's first column, and whether the logger is a CombiLog."""
    if "pucn2" not in text.lower():
        return None
    layout = split_table(text, names=(_COMBILOG, "TIMESTAMP")).layout
    names, is_combilog = [name.lower() for name in layout.names], layout.find(_COMBILOG) == [1]
    if is_combilog and layout.width >= len(_COLUMNS) + 2 and not any(names[len(_COLUMNS) + 2 :]):
        return 3, True  # its names are serial numbers as often as not
    patterns = [pattern for _, pattern in _COLUMNS.values()]
    for first in range(layout.width - len(_COLUMNS) + 1 if is_combilog or layout.find("TIMESTAMP") else 0):
        if all(map(re.search, patterns, names[first:])):
            return first + 1, is_combilog
    return None


def recognise(file: InputFile) -> bool:
    """Whether the file has the ET kit's columns, by their names and order."""
    return _first_column(head_text(file)) is not None


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Read the rows as `structure`. A CombiLog stamps the start of an interval, a Campbell logger its end."""
    if not (found := _first_column(head_text(file))):
        raise InputError("its columns are not those of the ET kit")
    first, is_combilog = found
    columns = {n: Column(column=first + i, units=units) for i, (n, (units, _)) in enumerate(_COLUMNS.items())}
    time = (
        TableTime(columns=[_COMBILOG], format="%d/%m/%Y %H:%M")
        if is_combilog
        else TableTime(columns=["TIMESTAMP"])
    )
    for block in read_table(file, Table(product="structure", time=time, columns=columns), options):
        plates = np.stack([block["soil_heat_flux"], block["plate_heat_flux"]], axis=1)
        block = block.drop("plate_heat_flux").assign(
            plate_heat_flux=(("time", "plate"), plates),
            soil_heat_flux=np.where(np.isnan(plates), plates[:, ::-1], plates).mean(axis=1),
            carrier_signal=np.abs(block["carrier_signal"]),  # negative from a MkI
        )
        yield _stamped_at_end(block, file) if is_combilog and len(block) else block


def _stamped_at_end(block: Block, file: InputFile) -> Block:
    steps = np.diff(np.unique(block.time))
    if stated := _STORE_RATE.search(file.head_text):
        interval = duration(int(stated[1]))
    elif len(steps):
        lengths, counts = np.unique(steps, return_counts=True)
        interval = lengths[counts.argmax()]
    else:
        raise InputError("one row and no Store Rate do not tell how long its interval is; use a column map")
    end = block.time + interval
    return block.assign(time=end, time_bounds=np.stack([block.time, end], axis=1))
