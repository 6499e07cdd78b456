"""Time series in anyone's netCDF file, read by a column map."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from obs.config.table import Column, Table
from obs.data.block import Block
from obs.data.variables import describe
from obs.errors import InputError, suggest
from obs.formats.base import InputFile, ReadOptions
from obs.formats.netcdf.access import looks_like, opened, whole_records
from obs.formats.netcdf.decoding import floats, states_zone, times
from obs.formats.netcdf.units import unit_conversion
from obs.formats.table.numbers import without_marks
from obs.formats.table.variables import assemble, in_own_units, named_columns
from obs.physics.arrays import Array

if TYPE_CHECKING:
    import netCDF4

MAX_RECORDS = 1 << 28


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
        time = stamps = times(axis, records)
        known = ~np.isnat(time)
        if not known.all():
            options.damage(f"{np.count_nonzero(~known)} records have no time, and are passed over")
        time = time[known] if states_zone(axis) else options.instrument.to_utc(time[known])
        values = {}
        for name, column in (table.columns or named_columns(dataset.variables)).items():
            variable = _variable(dataset, column.column)
            if axis.dimensions[0] not in variable.dimensions or variable.size != axis.size:
                raise InputError(f"{variable.name} does not have one value for each {axis.name}")
            data = without_marks(
                floats(variable, records, dims=axis.dimensions)[known], table.missing
            ).astype(np.float64)
            values[name] = _in_own_units(name, data, column, str(getattr(variable, "units", "")))
        if (
            bounds := dataset.variables.get(getattr(axis, "bounds", ""))
        ) is not None and not table.time.interval:
            other = [dim for dim in bounds.dimensions if dim not in axis.dimensions]
            ends = np.sort(times(bounds, records, dims=(*axis.dimensions, *other), parent=axis)[known])
            if ends.shape[1:] == (2,) and not np.isnat(ends).any():
                ends += (time - stamps[known])[:, None]  # to UTC, as the stamps were
                time, values = ends[:, 1], {"time_bounds": ends, **values}
    return assemble(time, values, table)


def _in_own_units(name: str, values: Array, column: Column, stated: str) -> Array:
    """netCDF has more ways to spell a unit than the header of a table has."""
    target = describe(name).get("units") or "1"
    if stated and not column.units and (column.scale, column.offset) == (1, 0):
        with suppress(ValueError):
            scale, offset = unit_conversion(stated, target)
            if not offset:
                values, stated = values * scale, target
    return in_own_units(name, values, column, stated)


def _variable(dataset: "netCDF4.Dataset", name: str | int) -> "netCDF4.Variable[Any]":
    if name not in dataset.variables:
        raise InputError(f"there is no variable '{name}'; {suggest(str(name), dataset.variables)}")
    variable: netCDF4.Variable[Any] = dataset[name]
    return variable
