"""Single variables of a netCDF-4 file, through HDF5.

A WindCube writes a file every few seconds. The netCDF library reads all the metadata of a file on opening it,
which takes several times as long as reading the few variables that are wanted.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from traceback import extract_tb
from typing import Any

import numpy as np

from obs.errors import InputError
from obs.formats.base import InputFile
from obs.formats.netcdf.decoding import floats
from obs.physics.arrays import Array

_DECODING_ATTRIBUTES = ("_FillValue", "missing_value", "scale_factor", "add_offset")
_HIGHEST_LOW_MARK, _LOWEST_HIGH_MARK = -999, 32767  # of the usual fill values
_MAX_VALUES = 1 << 25


def _decoded(value: Any) -> Any:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else value


def _attribute(holder: Any, name: str) -> Any:
    from h5py import h5a

    if not h5a.exists(holder, name.encode()):
        return None
    stored = h5a.open(holder, name.encode())
    if (shape := stored.shape) is None:
        return ""
    stored.read(values := np.zeros(shape, stored.dtype))
    return _decoded(values.item()) if values.size == 1 else values


class StoredVariable:
    """As much of a `netCDF4.Variable` as `obs.formats.netcdf.decoding` asks for."""

    dimensions = ()

    def __init__(self, name: str, stored: Any) -> None:
        self.name, self._stored, self.dtype, self.shape = name, stored, stored.dtype, stored.shape or ()
        self.ndim, self.units = len(self.shape), ""
        found = ((each, _attribute(stored, each)) for each in _DECODING_ATTRIBUTES)
        self._attributes = {each: value for each, value in found if value is not None}

    def ncattrs(self) -> list[str]:
        """The names of the attributes that tell how the values are stored."""
        return list(self._attributes)

    def getncattr(self, name: str) -> Any:
        """Any attribute, or None."""
        return self._attributes[name] if name in self._attributes else _attribute(self._stored, name)

    def __getitem__(self, index: Any) -> Array:
        from h5py import h5s

        if prod(self.shape) > _MAX_VALUES:
            raise InputError(f"it states an impossible size of {self.shape} for {self.name}")
        self._stored.read(h5s.ALL, h5s.ALL, values := np.zeros(self.shape, self.dtype))
        if values.dtype.kind == "O":
            values = np.array([_decoded(each) for each in values.flat], str).reshape(self.shape)
        return np.asarray(values[index])


class Group:
    """The root of a file, or one of its groups."""

    def __init__(self, stored: Any) -> None:
        self._stored = stored

    def __contains__(self, name: str) -> bool:
        return bool(name) and "/" not in name and bool(self._stored.links.exists(name.encode()))

    def __getitem__(self, name: str) -> Any:
        from h5py import h5d

        return StoredVariable(name, h5d.open(self._stored, name.encode()))

    def numbers(self, name: str) -> Array:
        """The values of a variable, with NaN for missing ones."""
        from h5py import h5a, h5d, h5s, h5t

        stored = h5d.open(self._stored, name.encode())
        if (shape := stored.shape) is not None and prod(shape) <= _MAX_VALUES:
            stored.read(h5s.ALL, h5s.ALL, values := np.zeros(shape), h5t.NATIVE_DOUBLE)
            # Attributes take longer to read than values, so they are left alone unless one can matter.
            may_be_marked = ((values <= _HIGHEST_LOW_MARK) | (values >= _LOWEST_HIGH_MARK)).any()
            if not (may_be_marked or h5a.exists(stored, b"scale_factor")):
                return values
        return floats(self[name]).astype(float)

    def group(self, name: str) -> "Group | None":
        """The group of that name, if there is one."""
        from h5py import h5g, h5o

        found = h5o.open(self._stored, name.encode()) if name in self else None
        return Group(found) if isinstance(found, h5g.GroupID) else None

    def attribute(self, name: str) -> str:
        """An attribute as text; empty if there is none."""
        return "" if (value := _attribute(self._stored, name)) is None else str(value)


@contextmanager
def root_of(file: InputFile) -> Iterator[Group]:
    """The root group. Errors of the library become `InputError`."""
    from h5py import h5f, h5g, h5p

    access = h5p.create(h5p.FILE_ACCESS)
    access.set_fclose_degree(h5f.CLOSE_STRONG)
    try:
        stored = h5f.open(bytes(file.plain_path), h5f.ACC_RDONLY, access)
        try:
            yield Group(h5g.open(stored, b"/"))
        finally:
            stored.close()
    except (OSError, RuntimeError, KeyError, ValueError) as error:
        if isinstance(error, ValueError) and "h5py" not in extract_tb(error.__traceback__)[-1].filename:
            raise
        reason = error.args[0] if isinstance(error, KeyError) else error
        raise InputError(f"the netCDF file is damaged ({reason})") from None
