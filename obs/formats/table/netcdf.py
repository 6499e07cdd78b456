"""Time series in anyone's netCDF file, read by a column map."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from obs.config.table import Table
from obs.data.block import Block
from obs.data.times import from_seconds
from obs.data.units import conversion
from obs.errors import InputError, suggest
from obs.formats.base import InputFile, ReadOptions
from obs.formats.netcdf.access import floats, looks_like, opened, whole_records
from obs.formats.table.numbers import without_marks
from obs.formats.table.variables import assemble, in_own_units, named_columns
from obs.physics.arrays import Array

if TYPE_CHECKING:
    import netCDF4

MAX_RECORDS = 1 << 28
_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_STATES_ZONE = re.compile(r"\d:\d\d(:[\d.]+)?\s*(Z|UTC|GMT|[+-]\d+(:\d\d)?| 0?0:00)\s*$")


def fits(file: InputFile, table: Table) -> bool:
    """Whether the file has the variables of a map."""
    return looks_like(
        file, lambda d: set(table.names or named_columns(d.variables) or [""]) <= d.variables.keys()
    )


def read(file: InputFile, table: Table, options: ReadOptions) -> Block:
    """The variables that lie along the time axis."""
    with opened(file, options.damage) as dataset:
        records = whole_records(file)
        axis = _variable(dataset, (table.time.columns or ["time"])[0])
        if axis.ndim != 1 or axis.size > MAX_RECORDS:
            raise InputError(f"{axis.name} is no time axis: its shape is {axis.shape}")
        time = _times(axis, records)
        known = ~np.isnat(time)
        if not known.all():
            options.damage(f"{np.count_nonzero(~known)} records have no time, and are passed over")
        time = time[known] if _STATES_ZONE.search(axis.units) else options.instrument.to_utc(time[known])
        values = {}
        for name, column in (table.columns or named_columns(dataset.variables)).items():
            variable = _variable(dataset, column.column)
            if variable.dimensions[:1] != axis.dimensions or variable.size != axis.size:
                raise InputError(f"{variable.name} does not have one value for each {axis.name}")
            data = without_marks(floats(variable, records).reshape(-1)[known], table.missing).astype(
                np.float64
            )
            values[name] = in_own_units(name, data, column, str(getattr(variable, "units", "")))
    return assemble(time, values, table)


def _variable(dataset: "netCDF4.Dataset", name: str | int) -> "netCDF4.Variable[Any]":
    if name not in dataset.variables:
        raise InputError(f"there is no variable '{name}'; {suggest(str(name), dataset.variables)}")
    variable: netCDF4.Variable[Any] = dataset[name]
    return variable


def _times(axis: "netCDF4.Variable[Any]", records: slice) -> Array:
    from netCDF4 import num2date

    units, calendar = str(getattr(axis, "units", "")), str(getattr(axis, "calendar", "standard")).lower()
    try:
        step = conversion(units.partition(" since ")[0], "s").scale
        if calendar not in _CALENDARS:
            raise ValueError(calendar)
        origin: Any = num2date(
            [0], units, calendar, only_use_cftime_datetimes=False, only_use_python_datetimes=True
        )
    except ValueError:
        raise InputError(f"the units '{units}' of {axis.name} are no time in the standard calendar") from None
    seconds = floats(axis, records).astype(np.float64) * step
    if step > 1:  # fractions of hours and days are not exact
        seconds = np.round(seconds, 3)
    return from_seconds(np.where(np.abs(seconds) < 1e11, seconds, np.nan), np.datetime64(origin[0], "us"))
