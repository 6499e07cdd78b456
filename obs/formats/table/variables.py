"""Columns to the variables of a block: their names, units and product."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress

import numpy as np

from obs import registry
from obs.config.table import RAIN_AMOUNTS, Column, Table
from obs.data.block import Block
from obs.data.times import duration
from obs.data.units import conversion
from obs.data.variables import describe, variable_table
from obs.errors import InputError
from obs.formats.table.layout import key, split_unit
from obs.physics.arrays import Array

_NO_UNITS = ("", "-", "unitless", "none", "n/a")
# The units that loggers use without saying so, and the span of values that gives them away.
_EVERYDAY_UNITS = {
    "air_temperature": ("degC", -100, 130),
    "lower_air_temperature": ("degC", -100, 130),
    "air_pressure": ("hPa", 1, 1200),
    "relative_humidity": ("%", 2, 110),
}
_SHARE_BEFORE_END = {"start": 1.0, "middle": 0.5, "end": 0.0}


def is_variable(name: str) -> bool:
    """Whether the variable table has the name."""
    try:
        describe(name)
    except KeyError:
        return False
    return True


def named_columns(names: Iterable[str]) -> dict[str, Column]:
    """The map of a table whose columns are named as variables are. Raises `InputError` if one comes twice."""
    found: dict[str, Column] = {}
    for name in names:
        variable = _variable_in(name)
        if variable in found:
            raise InputError(
                f"two columns are named '{variable}'; choose one by its number under table.columns"
            )
        if variable and variable not in ("time", "time_bounds"):
            found[variable] = Column(column=name)
    return found


def _variable_in(title: str) -> str | None:
    """The variable that a column is named after, with its unit in brackets or without them."""
    if is_variable(name := key(split_unit(title)[0])):
        return name
    for name, unit in _splits(title):
        if is_variable(key(name)) and _is_unit_of(unit, key(name)):
            return key(name)
    return None


def _splits(title: str) -> list[tuple[str, str]]:
    """The ways in which a title may be a name and then a unit, as `wind_speed km/h` is."""
    gaps = re.finditer(r" in |\s*[,/]\s+|[ _]", title[:80])
    return [(title[: gap.start()], title[gap.end() :]) for gap in gaps]


def _is_unit_of(unit: str, name: str) -> bool:
    try:
        conversion(unit, describe(name).get("units") or "")
    except ValueError:
        return False
    return bool(unit) and unit != "1"


def unit_in_title(title: str, name: str) -> str:
    """The unit of the variable `name` with which a title ends, if any. A lone letter may be a sensor's label."""
    is_named = _variable_in(title) == name
    units = (unit for _, unit in _splits(title) if is_named or len(unit) > 1 or unit == "%")
    return next((unit for unit in units if _is_unit_of(unit, name)), "")


def is_amount(name: str, units: str) -> bool:
    """Whether a column gives the depth of rain in each interval, where the variable is its rate."""
    return name == "rainfall_rate" and units.strip().lower() in RAIN_AMOUNTS


def rain_rate(amounts: Array, units: str, time: Array, interval: float | None) -> Array:
    """Rain in m s-1 from the amount in each interval. If that is not given, it is the usual step of `time`."""
    steps = np.diff(np.unique(time)) / duration(1)
    if not (interval or len(steps) or not len(time)):
        raise InputError("rain is given as an amount, so set table.time.interval")
    if not interval and len(steps) and np.mean(np.abs(steps / np.median(steps) - 1) < 0.05) < 0.8:
        raise InputError(
            "rain is given as an amount, and the rows are unevenly spaced; set table.time.interval"
        )
    seconds = interval or (np.median(steps) if len(steps) else 1)
    return np.asarray(amounts * RAIN_AMOUNTS[units.strip().lower()] / seconds)


def in_own_units(name: str, values: Array, column: Column, stated: str) -> Array:
    """A column in the units of its variable. `stated` are those that the file gives, if any."""
    target = describe(name).get("units") or "1"
    is_scaled = (column.scale, column.offset) != (1, 0)
    units = column.units or (target if is_scaled or stated.lower() in _NO_UNITS else stated)
    if not (column.units or is_scaled) and stated.lower() in _NO_UNITS and name in _EVERYDAY_UNITS:
        everyday, low, high = _EVERYDAY_UNITS[name]
        measured = values[np.isfinite(values) & (values != 0)]  # a dead sensor tells nothing
        if len(measured) and low < (typical := np.median(measured)) < high:
            raise InputError(
                f"{column.column} has no units, and {typical:g} cannot be in SI; "
                f"set table.columns.{name}.units, perhaps to '{everyday}'"
            )
    try:
        scale, offset = conversion(_closed_up(units, target), target)
    except ValueError:
        raise InputError(
            f"the units '{units}' of {column.column} cannot be converted to {target}; "
            f"set table.columns.{name}.units"
        ) from None
    if name.endswith(("_difference", "_std", "_error")):
        offset = 0  # 1 °C more is 1 K more
    with np.errstate(over="ignore"):
        if is_scaled:
            values = values * column.scale + column.offset
        return values if (scale, offset) == (1, 0) else values * scale + offset


def _closed_up(units: str, target: str) -> str:
    """Without the spaces in `H Pa` or `km / h`, unless they belong there."""
    with suppress(ValueError):
        conversion(units, target)
        return units
    return units.replace(" ", "")


def whole_numbers(name: str, values: Array, kind: str) -> Array:
    """Counts or flags as integers. What is missing or too large is -1: no count, and every bit set."""
    limits = np.iinfo(kind)
    is_known = (values >= limits.min) & (values < limits.max + 1)
    whole: Array = (
        np.where(is_known, values, 1 if name == "quality_flag" else -1).astype(np.int64).astype(kind)
    )
    return whole


def assemble(time: Array, values: Mapping[str, Array], table: Table) -> Block:
    """The block of rows with these UTC stamps. Averages get their bounds, and are stamped at their end."""
    product = table.product or _product_with(values)
    variables = dict(values)
    for name in values.keys() & variable_table().keys():
        if variable_table()[name].averaging == "bits" or name.endswith(("_count", "_number")):
            variables[name] = whole_numbers(name, values[name], "i4")
    if interval := table.time.interval:
        time = time + duration(interval * _SHARE_BEFORE_END[table.time.stamp])
        variables = {"time_bounds": np.stack([time - duration(interval), time], axis=1), **variables}
    return Block.new(product, time, **variables)


def _product_with(names: Iterable[str]) -> str:
    """The first product that one of the variables identifies, or weather if none does."""
    return next(
        (each.name for each in registry.all_products() if set(each.marked_by) & set(names)), "weather"
    )
