"""The values of a netCDF variable as the CF conventions (1.8) define them. Every reader of netCDF uses this."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from obs.data.times import EPOCH, TIME, from_seconds
from obs.errors import InputError
from obs.formats.netcdf.access import attributes
from obs.formats.netcdf.units import unit_conversion
from obs.physics.arrays import Array

if TYPE_CHECKING:
    from netCDF4 import Variable

# The attributes that tell how values are stored. They no longer hold once the values are decoded.
STORAGE_ATTRIBUTES = frozenset(
    ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned", "_Encoding")
) | {"valid_range", "valid_min", "valid_max"}

_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_YEAR_DAYS = {"noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366}
_SHORT_STEPS = {"millisecond": 1e-3, "msec": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9, "hr": 3600}
_MAX_SECONDS = 1e12
_NO_TIME = np.datetime64("NaT", "us")
_ZONE = re.compile(r"(\d:\d\d(?::[\d.]+)?)\s*(Z|UTC|GMT|([+-]| )(\d\d?)(?::?(\d\d))?)\s*$")


def floats(
    variable: "Variable[Any]",
    index: Any = ...,
    *,
    units: str | None = None,
    dims: Sequence[str] | None = None,
    valid_range: bool = True,
) -> Array:
    """Values unpacked, with NaN for those that are marked as missing or lie outside the valid range.

    units: convert to these from the units that the variable states, if it states any.
    dims: the order of dimensions wanted. `index` then counts along the first of them.
    valid_range: false for files in which that range is known to be a plausibility test of true values.
    """
    attrs = attributes(variable)
    raw = stored(variable, index, dims)
    if raw.dtype.kind not in "fiu":
        raise InputError(f"{variable.name} holds no numbers")
    with np.errstate(invalid="ignore", over="ignore"):
        is_missing = _marked(raw, attrs)
        if raw.dtype.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true":
            raw = raw.astype(raw.dtype.str.replace("i", "u"))
        data = raw.astype(np.result_type(raw.dtype, np.float32), copy=False)
        if is_packed(variable):
            data = np.asarray(raw * np.float64(attrs.get("scale_factor", 1)) + attrs.get("add_offset", 0))
        if valid_range:
            is_missing += _outside_valid_range(variable, attrs, raw, data)
        for marks in is_missing:
            if marks.any():
                data = np.where(marks, np.nan, data)
        return data if units is None else in_units(data, variable.name, str(attrs.get("units", "")), units)


def in_units(values: Array, name: str, stated: str, units: str) -> Array:
    """The values of the variable `name` in `units`. If it states none, they are taken to be in those."""
    if not stated.strip() or stated == units:
        return values
    try:
        scale, offset = unit_conversion(stated, units)
    except ValueError:
        raise InputError(f"the units '{stated}' of {name} cannot be converted to {units}") from None
    if name.endswith(("_difference", "_std", "_error")):
        offset = 0  # 1 °C more is 1 K more
    return values if (scale, offset) == (1, 0) else np.asarray(values.astype(np.float64) * scale + offset)


def is_packed(variable: "Variable[Any]") -> bool:
    """Whether the stored numbers have a scale or an offset."""
    return not {"scale_factor", "add_offset"}.isdisjoint(variable.ncattrs())


def stored(variable: "Variable[Any]", index: Any = ..., dims: Sequence[str] | None = None) -> Array:
    """The values as they are stored, on `dims`. A dimension that the variable lacks gets the length 1."""
    own = variable.dimensions
    if dims is None or tuple(dims) == own:
        return np.asarray(variable[index])
    if extra := [dim for dim, size in zip(own, variable.shape, strict=True) if dim not in dims and size != 1]:
        raise InputError(f"{variable.name} has the dimension {extra[0]}, besides {', '.join(dims) or 'none'}")
    along = slice(None) if index is ... else index
    picks = tuple(0 if dim not in dims else along if dim == dims[0] else slice(None) for dim in own)
    kept = [dim for dim in own if dim in dims]
    data = np.asarray(variable[picks or ...]).transpose([kept.index(dim) for dim in dims if dim in kept])
    return np.expand_dims(data, [axis for axis, dim in enumerate(dims) if dim not in kept]).copy()


def _marked(raw: Array, attrs: dict[str, Any]) -> list[Array]:
    """For each mark of a missing value, where it stands. Bytes have no default mark (netCDF Users' Guide)."""
    from netCDF4 import default_fillvals

    default = default_fillvals.get(raw.dtype.str[1:]) if raw.dtype.itemsize > 1 else None
    marks: list[Any] = []
    for stated in (attrs.get("_FillValue", default), attrs.get("missing_value")):
        listed: list[Any] = stated if isinstance(stated, list) else [stated]
        for mark in listed:
            with suppress(TypeError, ValueError):  # some programs write the number as text
                marks += [float(mark) if isinstance(mark, str) else mark] * (not np.isnan(float(mark)))
    return [raw == (raw.dtype.type(mark) if raw.dtype.kind == "f" else mark) for mark in dict.fromkeys(marks)]


def _outside_valid_range(
    variable: "Variable[Any]", attrs: dict[str, Any], raw: Array, unpacked: Array
) -> list[Array]:
    """CF gives the range in packed numbers. One in floats beside packed integers is of the unpacked values."""
    limits = attrs.get("valid_range", [attrs.get("valid_min"), attrs.get("valid_max")])
    if not isinstance(limits, list) or len(limits) != 2:
        return []
    found = []
    for limit, is_beyond in zip(limits, (np.less, np.greater), strict=True):
        if isinstance(limit, float) and raw.dtype.kind != "f":
            step = abs(attrs.get("scale_factor", 0)) / 2  # packing may round a value across its limit
            found.append(is_beyond(unpacked, limit + (step if is_beyond is np.greater else -step)))
        elif isinstance(limit, int) and raw.dtype.kind == "u" and variable.dtype.kind == "i":
            found.append(is_beyond(raw, limit % 256**raw.dtype.itemsize))
        elif isinstance(limit, int | float):
            found.append(is_beyond(raw, limit))
    return found


def texts(variable: "Variable[Any]", index: Any = ...) -> Array:
    """Strings, also where netCDF-3 holds them as characters along a last dimension."""
    data = np.asarray(variable[index])
    if data.dtype == "S1" and data.ndim == variable.ndim:
        data = np.strings.decode(
            np.ascontiguousarray(data).view(f"S{data.shape[-1]}")[..., 0], "utf-8", "replace"
        )
    return data.astype(str)


def is_text(variable: "Variable[Any]") -> bool:
    """Whether it holds strings or characters."""
    return variable.dtype is str or variable.dtype.kind in "SU"


def is_time(variable: "Variable[Any]") -> bool:
    """Whether its units are those of a time."""
    return " since " in str(getattr(variable, "units", "")).lower()


def states_zone(variable: "Variable[Any]") -> bool:
    """Whether the units of a time name its zone. CF takes one that does not for UTC."""
    return bool(_ZONE.search(str(getattr(variable, "units", ""))))


def times(
    variable: "Variable[Any]",
    index: Any = ...,
    *,
    dims: Sequence[str] | None = None,
    parent: "Variable[Any] | None" = None,
) -> Array:
    """Times in UTC, NaT where missing. Bounds with no units of their own take those of their `parent`."""
    holder = variable if parent is None or is_time(variable) else parent
    units, calendar = str(getattr(holder, "units", "")), str(getattr(holder, "calendar", "standard")).lower()
    counts = floats(variable, index, dims=dims)
    if calendar not in _REAL_CALENDARS and calendar not in _YEAR_DAYS:
        raise InputError(f"{holder.name} is in the calendar '{calendar}', whose days are not real dates")
    try:
        step, origin = _step_and_origin(units, calendar)
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"the units '{units}' of {holder.name} are no time, such as 'hours since 2024-03-01'"
        ) from None
    with np.errstate(invalid="ignore", over="ignore"):
        seconds = counts.astype(np.float64) * step
        is_known = np.abs(seconds) < _MAX_SECONDS
        if variable.dtype.kind == "i":
            is_known &= counts > -9.2e18  # xarray's mark for no time
        elif step > 1 or counts.dtype == np.float32:
            seconds = _roundest(seconds, np.spacing(np.abs(counts)).astype(np.float64) * step)
    time = from_seconds(np.where(is_known, seconds, np.nan), origin)
    return time if calendar in _REAL_CALENDARS else _from_equal_years(time, _YEAR_DAYS[calendar], holder.name)


@lru_cache(maxsize=16)
def _step_and_origin(units: str, calendar: str) -> tuple[float, np.datetime64]:
    """The seconds in one unit, and the origin: 1970 plus the time since then in that calendar."""
    import cftime

    unit, since = re.split(r"\s+since\s+", units.strip(), maxsplit=1, flags=re.IGNORECASE)
    singular = unit.lower().removesuffix("s")
    step = _SHORT_STEPS.get(singular) or unit_conversion(singular if len(singular) > 1 else unit, "s").scale
    ahead = 0
    if zone := _ZONE.search(since):
        since = since[: zone.end(1)]
        ahead = (int(zone[4] or 0) * 60 + int(zone[5] or 0)) * (-1 if zone[3] == "-" else 1)
    since = re.sub(r"^\d{1,4}-\d\d?$", r"\g<0>-01", since)
    since = re.sub(r"[ T]+(\d\d?)$", r" \1:00", since)
    origin = cftime.num2date(0, f"seconds since {since}", calendar)
    elapsed = origin - cftime.datetime(1970, 1, 1, calendar=calendar)
    return step, EPOCH + np.timedelta64(elapsed, "us") - np.timedelta64(ahead, "m")


def _roundest(seconds: Array, precision: Array) -> Array:
    """Fractions of hours and days are not exact, so take the whole second or millisecond that they stand for."""
    for digits in (3, 0):
        rounded = np.round(seconds, digits)
        seconds = np.where(np.abs(rounded - seconds) <= 2 * precision, rounded, seconds)
    return seconds


def _from_equal_years(time: Array, year_days: int, name: str) -> Array:
    """The same dates in the real calendar, from one in which no year, or every year, has a 29 February."""
    is_known = ~np.isnat(time)
    years, within = np.divmod(np.where(is_known, time, EPOCH) - EPOCH, np.timedelta64(year_days, "D"))
    model = np.datetime64("2001" if year_days == 365 else "2000", "us") + within
    model_month = model.astype("M8[M]")
    month = (12 * years + model_month.astype(np.int64) % 12).astype("M8[M]")
    real = month.astype(TIME) + (model - model_month)
    if (real.astype("M8[M]") != month).any():
        raise InputError(f"{name} holds a 29 February of a year that has none")
    return np.where(is_known, real, _NO_TIME)
