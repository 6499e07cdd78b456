"""Coefficients of statistical retrievals."""

from pathlib import Path

from obs.errors import InputError, UsageError
from obs.formats.base import InputFile
from obs.formats.coefficients import cologne, ret
from obs.formats.coefficients.model import Coefficients
from obs.formats.netcdf.access import is_netcdf


def load_coefficients(path: Path) -> Coefficients:
    """A `.RET` or Cologne netCDF file, told apart by content."""
    try:
        file = InputFile(path)
        return cologne.read(file) if is_netcdf(file) else ret.read(file)
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    except InputError as error:
        raise UsageError(f"{path}: {error}") from None
