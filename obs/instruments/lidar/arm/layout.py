"""What all files in ARM's layout have: the site's names, time, place and provenance."""

import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from obs.data.block import Block
from obs.formats.netcdf.metadata import position, provenance_to_json
from obs.instruments.lidar.halo.rays import instrument_setting
from obs.version import VERSION

if TYPE_CHECKING:
    import netCDF4

MISSING = -9999.0
_PLACE = {
    "latitude": ("lat", "degree_N", "North latitude"),
    "longitude": ("lon", "degree_E", "East longitude"),
    "altitude": ("alt", "m", "Altitude above mean sea level"),
}


def place_of(block: Block) -> tuple[str, str]:
    """ARM's site and facility: from the definition, or else from the file that was read."""
    is_defined = block.definition and block.definition.file_name
    site = block.site if is_defined else block.attrs.get("site_id", block.site)
    facility = (
        instrument_setting(block, "facility") or str(block.attrs.get("facility_id", "X1")).partition(":")[0]
    )
    return re.sub(r"[\W_]", "", str(site)).lower(), re.sub(r"\W", "", str(facility))


def define_time(dataset: "netCDF4.Dataset", first: Block) -> np.datetime64:
    """Define ARM's three time variables, and return the midnight from which they count."""
    day = first.start.astype("datetime64[D]")
    dataset.createDimension("time", None)
    seconds = int(day.astype("datetime64[s]").astype(np.int64))
    base = dataset.createVariable("base_time", "i4" if abs(seconds) < 2**31 else "f8")
    base.setncatts({"long_name": "Base time in Epoch", "units": "seconds since 1970-1-1 0:00:00 0:00"})
    for name, origin in (("time_offset", "base_time"), ("time", "midnight")):
        attrs = {"long_name": f"Time offset from {origin}", "units": f"seconds since {day} 00:00:00 0:00"}
        dataset.createVariable(name, "f8", ("time",)).setncatts(attrs)
    base[...] = seconds
    return np.datetime64(day, "us")


def define_place(dataset: "netCDF4.Dataset", first: Block) -> None:
    """Write `lat`, `lon` and `alt`, from the definition or else from the ARM file that was read."""
    place = {"latitude": first.attrs.get("dlat"), "longitude": first.attrs.get("dlon")} | position(first)
    for ours, (its, units, long_name) in _PLACE.items():
        variable = dataset.createVariable(its, "f4", ())
        variable.setncatts({"long_name": long_name, "units": units, "missing_value": np.float32(MISSING)})
        variable[...] = np.nan_to_num(np.array(place.get(ours), float), nan=MISSING)


def provenance(firsts: Sequence[Block]) -> dict[str, str]:
    """The global attributes that say what a product was made from, and how."""
    names = (
        os.path.basename(source.path)
        for block in firsts
        for source in block.sources
        if source.role == "input"
    )
    return {
        "process_version": f"obs {VERSION}",
        "input_source": ", ".join(dict.fromkeys(names)),
        "history": f"written by obs {VERSION}",
        "obs_provenance": provenance_to_json(firsts),
        **({"simulated": "true"} if firsts[0].simulated else {}),
    }
