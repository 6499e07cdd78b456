"""Opening netCDF files. `decoding` takes the values out of them."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from obs.errors import InputError
from obs.formats.base import InputFile
from obs.formats.netcdf.classic import classic_size

if TYPE_CHECKING:
    from netCDF4 import Dataset, Variable

_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_HDF5 = b"\x89HDF\r\n\x1a\n"


def is_netcdf(file: InputFile) -> bool:
    """Whether it begins as netCDF does."""
    return file.head.startswith((*_CLASSIC, _HDF5))


def is_hdf5(file: InputFile) -> bool:
    """Whether it begins as netCDF-4 does."""
    return file.head.startswith(_HDF5)


def create(path: Path, form: str = "NETCDF4") -> "Dataset":
    """A new, empty `netCDF4.Dataset`."""
    from netCDF4 import Dataset

    return Dataset(os.path.abspath(path), "w", format=form)  # type: ignore[arg-type]


@contextmanager
def opened(file: InputFile, damage: Callable[[str], None] | None = None) -> Iterator["Dataset"]:
    """The `netCDF4.Dataset`, giving raw values. Errors of the library become `InputError`.

    The library reads zeros past the end of a cut classic file. Such a file is refused, unless the
    caller gives `damage` and reads only `whole_records`.
    """
    from netCDF4 import Dataset

    if file.head.startswith(_CLASSIC):
        stated, whole = classic_size(file)
        if whole < stated:
            message = f"the netCDF file is cut short: {stated - whole} of {stated} records are missing"
            if damage is None:
                raise InputError(message)
            damage(message)
    try:
        # Absolute, or the library would take a name such as `http:x` for an address.
        with Dataset(os.path.abspath(file.plain_path)) as dataset:
            dataset.set_auto_maskandscale(False)
            yield dataset
    except (OSError, RuntimeError, UnicodeError, AttributeError) as error:
        if isinstance(error, AttributeError) and not str(error).startswith("NetCDF:"):
            raise
        raise InputError(
            f"the netCDF file is damaged ({getattr(error, 'strerror', None) or error})"
        ) from None


def whole_records(file: InputFile) -> slice:
    """The slice of the unlimited dimension that is really present in a file that may be truncated."""
    stated, whole = classic_size(file) if file.head.startswith(_CLASSIC) else (0, 0)
    return slice(whole if whole < stated else None)


def looks_like(file: InputFile, test: Callable[["Dataset"], bool]) -> bool:
    """For `recognise`: whether the file is netCDF and its dataset passes `test`."""
    if not is_netcdf(file):
        return False
    with opened(file, lambda _: None) as dataset:
        return test(dataset)


def attributes(holder: "Dataset | Variable[Any]") -> dict[str, Any]:
    """The attributes of a dataset, group or variable as JSON values."""
    values = {name: holder.getncattr(name) for name in holder.ncattrs()}
    return {name: v.tolist() if isinstance(v, np.ndarray | np.generic) else v for name, v in values.items()}
