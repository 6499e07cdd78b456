"""Loading the coefficients of a statistical retrieval, whichever their format."""

from pathlib import Path

from obs.formats.auxiliary import load_whole
from obs.formats.netcdf.access import is_netcdf
from obs.instruments.radiometer.coefficients import cologne, ret
from obs.instruments.radiometer.coefficients.model import Coefficients


def load_coefficients(path: Path) -> Coefficients:
    """A `.RET` or Cologne netCDF file, told apart by content."""
    return load_whole(path, lambda file: cologne.read(file) if is_netcdf(file) else ret.read(file))
