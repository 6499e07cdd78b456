"""Times that are split into `base_time` and `time_offset`, as in the files of many field programmes."""

from typing import TYPE_CHECKING

import numpy as np

from obs.data.times import duration, from_seconds
from obs.formats.netcdf.decoding import floats, is_time, times
from obs.physics.arrays import Array

if TYPE_CHECKING:
    import netCDF4

_MAX_OFFSET = 400 * 86400


def offset_times(dataset: "netCDF4.Dataset", records: slice) -> Array:
    """The time of each record; NaT where it is missing or impossibly far from `base_time`."""
    base, offset = dataset["base_time"], dataset["time_offset"]
    dims = offset.dimensions or ("time",)
    with np.errstate(invalid="ignore"):
        start = (times(base) if is_time(base) else from_seconds(floats(base))).ravel()[0]
        # A rewritten file has new units, and xarray misreads those of `time_offset` unless they are of midnight.
        whole = [v for v in (dataset.variables.get("time"), offset) if v is not None and is_time(v)]
        if whole := [variable for variable in whole if variable.dimensions == offset.dimensions]:
            time = times(whole[0], records, dims=dims)
        else:
            time = from_seconds(floats(offset, records, units="s", dims=dims), start)
        return np.where(np.abs(time - start) < duration(_MAX_OFFSET), time, np.datetime64("NaT", "us"))
