"""Lidar data to netCDF in ARM's layout, with ARM's file names."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from obs.data.block import Block
from obs.data.spool import Series
from obs.data.times import to_seconds
from obs.errors import ObsError
from obs.formats.base import WriteOptions
from obs.formats.netcdf.access import create
from obs.formats.netcdf.metadata import position
from obs.instruments.lidar.arm import product_writing
from obs.instruments.lidar.arm.layout import MISSING, define_place, define_time, place_of
from obs.instruments.lidar.halo.autocovariance import only_background
from obs.instruments.lidar.halo.rays import PROFILES, instrument_setting, only_series, require, start_digits
from obs.physics.arrays import Array
from obs.version import VERSION

if TYPE_CHECKING:
    import netCDF4

SCAN_TYPES = {
    "fpt": re.compile(r"(?i)^stare|fixed"),
    "rhi": re.compile(r"(?i)rhi|range.height"),
    "ppi": re.compile(r"(?i)vad|ppi|plan position|wind.profile"),
}
SETTINGS: dict[str, tuple[str, type]] = {
    "gate_length": ("range_gate_length", float),
    "samples_per_gate": ("samples_per_gate", int),
    "pulses_per_ray": ("shots_per_profile", int),
    "focus_range": ("focus_range", float),
    "velocity_resolution": ("radial_velocity_resolution", float),
}
_MAX_SPEED = 20.0
_VARIABLES = {
    "azimuth": ("degrees", "Azimuth relative to true north"),
    "elevation": ("degrees", "Beam elevation"),
    "range": ("m", "Distance from Lidar to center of range gate"),
    "radial_velocity": ("m/s", "Radial velocity"),
    "intensity": ("unitless", "Intensity (signal to noise ratio + 1)"),
    "attenuated_backscatter": ("1/(m sr)", "Attenuated backscatter"),
    "spectral_width": ("m/s", "Spectral width"),
    "acf": ("1", "Complex autocovariance function"),
    "acf_bkg": ("1", "Complex autocovariance function of the noise"),
    "gate": ("unitless", "Range index"),
    "background": ("unitless", "Zeroth lag of the gated autocovariance function of the noise"),
}


def _datastream(block: Block) -> str:
    site, facility = place_of(block)
    if block.product != "rays":
        return (
            f"{site}dlbackground{facility}.a0"
            if block.product == "background"
            else f"{site}dlacf{facility}.a1"
        )
    if own := re.search(r"dl(fpt|ppi2?|rhi2?|cal[12])", str(block.attrs.get("datastream"))):
        return f"{site}dl{own[1]}{facility}.b1"
    scan_type = str(block.settings.get("scan_type"))
    kind = next((kind for kind, words in SCAN_TYPES.items() if words.search(scan_type)), None)
    if kind is None:  # a user's scan, which ARM numbers 2
        kind = "rhi2" if np.ptp(block["elevation"]) > 1 and np.ptp(block["azimuth"]) < 1 else "ppi2"
    return f"{site}dl{kind}{facility}.b1"


def _is_retrieved(block: Block) -> bool:
    return "retrieve" in block.stages or block.product == "wind"


def file_name(block: Block) -> str:
    """`<site>dl<type><facility>.<level>.<date>.<time>`: rays by their first time, other products by day."""
    if _is_retrieved(block):
        return f"{product_writing.datastream(block)}.{{time:%Y%m%d}}.000000.nc"
    day, time = ("{time:%Y%m%d}", "000000") if block.product == "background" else start_digits(block)
    return f"{_datastream(block)}.{day}.{time}.{'nc' if block.product.startswith('acf') else 'cdf'}"


def save(series: Sequence[Series], path: Path, options: WriteOptions) -> None:
    """One series of `rays`, `acf`, `background` or a retrieved product."""
    if all(_is_retrieved(each.first) for each in series):
        product_writing.save(series, path, options)
        return
    present = {each.first.product for each in series}
    product = next(
        (name for name in ("acf", "background") if name in present and "rays" not in present), "rays"
    )
    records = only_series(series, product, options, *["acf_background"] * (product == "acf"))
    first = records.first
    try:
        with create(path, "NETCDF4" if product == "acf" else "NETCDF3_64BIT_OFFSET") as dataset:
            dataset.set_fill_off()
            dataset.setncatts(_global_attributes(records, options))
            midnight = define_time(dataset, first)
            names = _define_data(dataset, first, only_background(list(series), options), options)
            done = 0
            for block in records:
                _write(dataset, block, names, slice(done, done + len(block)), midnight)
                done += len(block)
    except RuntimeError as error:
        raise ObsError(f"{options.name}: cannot be written; is the disk full? ({error})") from None


def _global_attributes(records: Series, options: WriteOptions) -> dict[str, str]:
    first, place = records.first, position(records.first)
    site, facility = place_of(first)
    attrs = {
        name: value for name, value in first.attrs.items() if name.startswith(("target_", "dlat", "dlon"))
    }
    attrs |= {"site_id": site, "facility_id": facility, "datastream": _datastream(first)}
    attrs |= {its: first.settings[ours] for ours, (its, _) in SETTINGS.items() if ours in first.settings}
    attrs |= {
        "serial_number": instrument_setting(first, "serial_number") or first.attrs.get("serial_number"),
        "scan_type": first.settings.get("scan_type"),
        "simulated": "true" if first.simulated else None,
        "history": f"written by obs {VERSION}",
    }
    attrs |= {
        its: place[ours] for ours, its in (("latitude", "dlat"), ("longitude", "dlon")) if ours in place
    }
    if "wavelength" in first.settings:
        attrs["wavelength"] = f"{first.settings['wavelength'] * 1e9:g} nm"
        attrs["sample_rate"] = f"{first.settings['sample_rate'] / 1e6:g} MHz"
    if "heading" in first:
        headings = np.unique(records.column("heading"))
        attrs["home_point_azimuth"] = headings[0] if len(headings) == 1 else None
    elif "azimuth" in first:
        options.report.warn("output", "ARM's azimuth is from true north, but no heading has been applied")
    return {name: str(value) for name, value in attrs.items() if value not in (None, "")}


def _define(
    dataset: "netCDF4.Dataset", name: str, dims: tuple[str, ...], values: Array | None = None
) -> None:
    variable = dataset.createVariable(name, "f4", dims)
    units, long_name = _VARIABLES[name]
    variable.setncatts({"long_name": long_name, "units": units, "missing_value": np.float32(MISSING)})
    if values is not None:
        variable[...] = np.where(np.isnan(values), MISSING, values)


def _define_data(
    dataset: "netCDF4.Dataset", first: Block, noise: Array | None, options: WriteOptions
) -> list[str]:
    """Write the variables that are constant in time, and return the names of those that vary."""
    define_place(dataset, first)
    dims: dict[str, tuple[str, ...]] = {"azimuth": ("time",), "elevation": ("time",)}
    if first.product == "acf":
        _, lags, samples, parts = first["acf"].shape
        for name, size in (("nsamples", samples), ("nlags", lags), ("complex", parts)):
            dataset.createDimension(name, size)
        dims["acf"] = ("time", "nsamples", "nlags", "complex")
        if noise is not None:
            _define(dataset, "acf_bkg", dims["acf"][1:], noise.swapaxes(0, 1))
    else:
        axis = "range" if first.product == "rays" else "gate"
        dataset.createDimension("range", len(first[axis]))
        _define(dataset, axis, ("range",), first[axis])
        if first.product == "rays":
            require(first, [*dims, *PROFILES[:3]], options)
            dims |= {name: ("time", "range") for name in PROFILES if name in first}
            check = dataset.createVariable("qc_radial_velocity", "i4", ("time", "range"))
            check.long_name = "Quality check results: 1 missing, 2 below -20 m/s, 4 above 20 m/s"
        else:
            dims = {"background": ("time", "range")}
    for name, its_dims in dims.items():
        _define(dataset, name, its_dims)
    return list(dims)


def _write(
    dataset: "netCDF4.Dataset", block: Block, names: list[str], rows: slice, midnight: np.datetime64
) -> None:
    dataset["time_offset"][rows] = dataset["time"][rows] = to_seconds(block.time, midnight)
    for name in names:
        values = block[name].swapaxes(1, 2) if name == "acf" else block[name]
        dataset[name][rows] = np.where(np.isnan(values), MISSING, values)
    if (velocity := block.get("radial_velocity")) is not None:
        bits = np.isnan(velocity) + 2 * (velocity < -_MAX_SPEED) + 4 * (velocity > _MAX_SPEED)
        dataset["qc_radial_velocity"][rows] = bits
