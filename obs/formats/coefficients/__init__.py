"""Coefficients of statistical retrievals."""

from pathlib import Path

from obs.formats.auxiliary import load_whole
from obs.formats.coefficients import cologne, ret
from obs.formats.coefficients.model import Coefficients
from obs.formats.netcdf.access import is_netcdf


def load_coefficients(path: Path) -> Coefficients:
    """A `.RET` or Cologne netCDF file, told apart by content."""
    return load_whole(path, lambda file: cologne.read(file) if is_netcdf(file) else ret.read(file))
