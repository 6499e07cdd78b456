"""The variables of a product of ours as they were written, from a file that other programs may have rewritten."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from obs import registry
from obs.data.block import Variable
from obs.data.times import EARLIEST, LATEST
from obs.data.variables import describe
from obs.errors import InputError
from obs.formats.netcdf import decoding
from obs.formats.netcdf.access import attributes
from obs.formats.netcdf.metadata import TIME_UNITS
from obs.formats.netcdf.units import unit_conversion
from obs.physics.arrays import Array

if TYPE_CHECKING:
    import netCDF4

# These are written from the site definition, which the file holds too.
_POSITION = ("latitude", "longitude", "altitude")
_ADDED_BY_OTHERS = ("coordinates", "CDI_grid_type", "_Netcdf4Dimid", "_Netcdf4Coordinates")
_RECORDS_CHECKED = slice(1 << 16)


class _Form(NamedTuple):
    """A variable as it was written. An empty `dtype` stands for whichever the file has."""

    source: "netCDF4.Variable[Any]"
    dims: tuple[str, ...]
    dtype: str
    units: str | None


@dataclass
class StoredProduct:
    """One group of a file, with its `description`, the JSON in `obs_block`."""

    group: "netCDF4.Dataset"
    description: dict[str, Any]
    warn: Callable[[str], None]

    def __post_init__(self) -> None:
        if "time" not in self.group.variables or self.group["time"].ndim > 1:
            raise InputError(f"its {self.description['product']} has no time axis")
        self._said: set[str] = set()
        self._foreign_bounds = str(getattr(self.group["time"], "bounds", "time_bounds"))
        if self._foreign_bounds == "time_bounds" or self._foreign_bounds not in self.group.variables:
            self._foreign_bounds = ""

    def __len__(self) -> int:
        return int(self.group["time"].size)

    def time(self, records: slice) -> Array:
        """The stamps of some records. CDO stamps its averages in their middle, and obs at their end."""
        time = decoding.times(self.group["time"], records, dims=("time",))
        if self._foreign_bounds and "time_bounds" in self._forms:
            time = self._bounds(self._forms["time_bounds"], records, time)[:, 1]
        if not ((time >= EARLIEST) & (time <= LATEST)).all():
            raise InputError("the time axis holds values that are no times")
        return time

    @property
    def is_as_written(self) -> bool:
        """Whether no other program has packed its values or changed their units, so that more can be added."""
        forms = self._forms.values()
        is_packed = any({"scale_factor", "add_offset"} & {*form.source.ncattrs()} for form in forms)
        return (
            not is_packed
            and self.group["time"].units == TIME_UNITS
            and all(f.source.dimensions == f.dims for f in forms)
        )

    @property
    def record_bytes(self) -> int:
        """The most that one record takes in memory."""
        shapes = (
            zip(form.source.dimensions, form.source.shape, strict=True) for form in self._forms.values()
        )
        return sum(8 * math.prod(size for dim, size in shape if dim != "time") for shape in shapes)

    def variables(self, records: slice) -> dict[str, Variable]:
        """Every variable, for some records."""
        time, found = self.time(records), {}
        for name, form in self._forms.items():
            if name in ("time", "time_bounds"):
                data = time if name == "time" else self._bounds(form, records, time)
            else:
                data = self._values(name, form, records if form.dims[:1] == ("time",) else ...)
            found[name] = Variable(form.dims, data, self._attributes[name])
        return found

    def _say(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self.warn(message)

    @cached_property
    def _forms(self) -> dict[str, _Form]:
        held, written = self.group.variables, self.description["variables"]
        sources = {name: held[name] for name in written if name in held}
        if self._foreign_bounds:
            sources["time_bounds"] = held[self._foreign_bounds]
        added = [name for name in held if name not in (*written, *_POSITION, self._foreign_bounds)]
        if added and (gone := [name for name in written if name not in sources]):
            self._say(
                f"{', '.join(gone)} is gone, and {', '.join(added)} is new; obs goes by the names it wrote"
            )
        if "quality_flag" in written and "quality_flag" not in sources:
            self._say("quality_flag is gone, so values that were flagged now count as good")
        forms = {
            name: self._form(name, source) for name, source in (sources | {n: held[n] for n in added}).items()
        }
        if bounds := forms.get("time_bounds"):
            time = decoding.times(held["time"], _RECORDS_CHECKED, dims=("time",))
            start, end = self._bounds(bounds, _RECORDS_CHECKED, time).T
            if ((time < start) | (time > end)).any():
                self._say("time_bounds do not hold their times, as after resampling, and are left out")
                del forms["time_bounds"]
        return forms

    def _form(self, name: str, source: "netCDF4.Variable[Any]") -> _Form:
        if source.ndim and isinstance(source.chunking(), list):
            source.set_var_chunk_cache(size=1 << 21)
        own = source.dimensions[: -1 if source.dtype == "S1" else None]
        if name == "time_bounds":
            return _Form(source, ("time", "bounds"), "M", None)
        dims, dtype, units = self.description.get("forms", {}).get(name) or self._guessed_form(
            name, source, own
        )
        # A dimension is gone either because one position was picked, or because this variable was reduced.
        kept = tuple(dim for dim in dims if dim in own or dim not in self.group.dimensions)
        return _Form(source, kept, dtype, units)

    def _guessed_form(
        self, name: str, source: "netCDF4.Variable[Any]", own: tuple[str, ...]
    ) -> tuple[tuple[str, ...], str, str | None]:
        """For a variable that was added, and for files older than the `forms`: what the declarations say."""
        declared = registry.product_named(
            self.description["product"], self.description["model"]
        ).variables.get(name)
        axes = [each for each in self.description["variables"] if each in own]
        order = [*(declared.dims if declared else ()), "time", *axes, *own]
        is_unmoved = own[:1] == ("time",) or len(own) < 2
        dims = ("time",) if name == "time" else own if is_unmoved else tuple(sorted(own, key=order.index))
        if name in self.description["times"] or decoding.is_time(source):
            return dims, "M", None
        dtype = "i4" if "flag_masks" in source.ncattrs() and source.dtype.kind == "f" else ""
        if declared and declared.units:
            return dims, dtype, declared.units
        with suppress(KeyError, ValueError, AttributeError):
            units = describe(name)["units"]
            unit_conversion(source.units, units)
            return dims, dtype, units
        return dims, dtype, None

    @cached_property
    def _attributes(self) -> dict[str, dict[str, Any]]:
        """Those of each variable, without the ones that were added for CF's sake or tell how it is stored."""
        found = {}
        for name, form in self._forms.items():
            unwanted = {*self.description["variables"].get(name, ()), *decoding.STORAGE_ATTRIBUTES}
            unwanted |= {*_ADDED_BY_OTHERS, *(("units", "calendar", "bounds") if form.dtype == "M" else ())}
            attrs = {key: value for key, value in attributes(form.source).items() if key not in unwanted}
            if "units_symbol" in attrs:
                attrs["units"] = attrs.pop("units_symbol")
            for listed in attrs.keys() & {"flag_masks", "flag_values"}:
                attrs[listed] = np.atleast_1d(attrs[listed]).tolist()
            if not attrs:  # xarray can be told to drop them
                with suppress(KeyError):
                    attrs = dict(describe(name))
            found[name] = attrs | ({"units": form.units} if form.units else {})
        return found

    def _bounds(self, form: _Form, records: slice, time: Array) -> Array:
        pairs = zip(form.source.dimensions, form.source.shape, strict=True)
        ends = [dim for dim, size in pairs if dim != "time" and size == 2]
        if not ends:
            raise InputError(f"{form.source.name} does not hold two times for each record")
        dims = ("time", "bounds" if "bounds" in ends else ends[0])
        bounds = self._values("time_bounds", form._replace(dims=dims), records)
        return np.where(np.isnat(bounds), time[:, None], bounds)

    def _values(self, name: str, form: _Form, index: Any) -> Array:
        source = form.source
        # xarray's `where` spreads every variable over the dimensions of its condition.
        spread = [dim for dim in source.dimensions if dim not in form.dims]
        dims, extra_axes = (*form.dims, *spread), tuple(range(-len(spread), 0))
        if decoding.is_text(source):
            data = decoding.texts(source, index if source.dimensions[:1] == ("time",) else ...)
            return (
                data.reshape(len(data), -1)[:, 0] if data.ndim > len(form.dims) == 1 else np.atleast_1d(data)
            )
        if form.dtype == "M":
            data = decoding.times(source, index, dims=dims, parent=self.group["time"])
            return np.fmax.reduce(data, axis=extra_axes) if spread else data
        dtype = np.dtype(form.dtype or (np.float64 if decoding.is_packed(source) else source.dtype))
        is_whole, is_encoded = dtype.kind != "f", not decoding.STORAGE_ATTRIBUTES.isdisjoint(source.ncattrs())
        if is_whole and "quality_flag" in name and "mean" in str(getattr(source, "cell_methods", "")):
            self._say(f"another program has averaged {name}, so flagged values may be in means with flag 0")
        if is_whole and source.dtype.kind in "iu" and not (spread or is_encoded):
            return decoding.stored(source, index, dims).astype(dtype, copy=False)
        data = decoding.floats(source, index, units=form.units, dims=dims)
        if _is_packed_without_mark(source):
            data = self._without_packed_gaps(source, decoding.stored(source, index, dims), data)
        if spread:
            highest = np.fmax.reduce(data, axis=extra_axes)
            if (highest > np.fmin.reduce(data, axis=extra_axes)).any():
                raise InputError(f"{name} varies along {spread[0]}, which it did not when obs wrote it")
            data = np.asarray(highest)
        if form.dims == (name,) and not is_whole and getattr(source, "units", form.units) != form.units:
            data = np.array([float(f"{value:.12g}") for value in data])  # so that it joins with other files
        return self._whole(name, form, data).astype(dtype) if is_whole else data.astype(dtype, copy=False)

    def _without_packed_gaps(self, source: "netCDF4.Variable[Any]", stored: Array, data: Array) -> Array:
        """NCO packs NaN as 0, the middle of the range. If the first value is NaN, it packs all of them so."""
        if (stored == 0).any():
            self._say(
                "NCO has packed it with NaN as the mark for no value, which loses values: all that it packed as 0 "
                "count as missing. Run ncatted -a _FillValue,,m,f,-1e30 before ncpdq"
            )
        return np.where(stored == 0, np.nan, data)

    def _whole(self, name: str, form: _Form, data: Array) -> Array:
        """Flags and counts that were turned into floats. A flag that is not exactly 0 never becomes 0."""
        if "flag" not in name:
            return np.where(np.isnan(data), -1, np.rint(data))
        if decoding.is_packed(form.source):
            data = np.rint(data)
        elif (data % 1 > 0).any():
            self._say(f"{name} has been averaged: it tells which values are flagged, but no longer why")
        return np.where(np.isnan(data), "quality_flag" in name, np.ceil(data))


def _is_packed_without_mark(source: "netCDF4.Variable[Any]") -> bool:
    """Whether whole numbers with a scale have NaN as their fill value, which none of them can be."""
    if source.dtype.kind != "i" or not getattr(source, "scale_factor", 0):
        return False
    return bool(np.isnan(getattr(source, "_FillValue", 0)))
