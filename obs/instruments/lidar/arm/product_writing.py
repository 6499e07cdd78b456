"""Retrieved products in the layout of ARM's value-added products, with their names where ARM has one."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from obs.data.block import Block, join
from obs.data.flags import flags_on
from obs.data.spool import Series
from obs.data.times import to_seconds
from obs.formats.base import WriteOptions
from obs.instruments.lidar.arm.layout import MISSING, define_place, define_time, place_of, provenance
from obs.instruments.lidar.exchange.files import new_dataset, one_series
from obs.physics.arrays import Array

if TYPE_CHECKING:
    import netCDF4

_STREAMS = {"wind": "profwind4news", "w_stats": "profwstats4news", "clouds": "profwstats4news"}
_NAMES = {
    "wind": {"snr": "mean_snr", "elevation": "elevation_angle", "ray_count": "nbeams_used"},
    "w_stats": {"w": "w_mean", "w_median": "w", "w_lower_quartile": "w_25", "w_upper_quartile": "w_75"},
    "clouds": {
        "cloud_base_height": "dl_cbh",
        "cloud_base_height_lower_quartile": "dl_cbh_25",
        "cloud_base_height_upper_quartile": "dl_cbh_75",
        "cloud_base_velocity": "cbw",
        "cloud_base_velocity_lower_quartile": "cbw_25",
        "cloud_base_velocity_upper_quartile": "cbw_75",
        "cloud_base_updraft_fraction": "cbw_up_fraction",
        "cloud_fraction": "dl_cloud_frequency",
        "quality_flag": "dl_cloud_quality_flag",
        "sample_count": "dl_cloud_sample_count",
        "coverage": "dl_cloud_coverage",
    },
}
_NEVER_SCREENED = ("snr", "cross_snr", "coverage", "azimuth", "elevation")


def datastream(block: Block) -> str:
    """`<site>dl<product><facility>.c1`. Clouds share the stream of the vertical statistics."""
    site, facility = place_of(block)
    return f"{site}dl{_STREAMS.get(block.product, block.product.replace('_', ''))}{facility}.c1"


def save(series: Sequence[Series], path: Path, options: WriteOptions) -> None:
    """One product, or `w_stats` with `clouds`. Flagged values are written as missing."""
    present = {each.first.product for each in series}
    names = ["w_stats", "clouds"] if present == {"w_stats", "clouds"} else [series[0].first.product]
    chosen = [one_series(series, name, options, *(set(names) - {name})) for name in names]
    blocks, first = [join(each) for each in chosen], chosen[0].first
    time = np.union1d(blocks[0].time, blocks[1].time) if len(blocks) > 1 else blocks[0].time
    site, facility = place_of(first)
    with new_dataset(path, "NETCDF3_64BIT_OFFSET", options) as dataset:
        dataset.setncatts(
            {"site_id": site, "facility_id": facility, "datastream": datastream(first), "data_level": "c1"}
        )
        dataset.setncatts(first.identity | provenance([each.first for each in chosen]))
        midnight = define_time(dataset, first)
        dataset["time_offset"][:] = dataset["time"][:] = to_seconds(time, midnight)
        define_place(dataset, first)
        bounds = np.stack([time, time], axis=1)
        for block in reversed(blocks):
            rows = np.searchsorted(time, block.time) if len(blocks) > 1 else np.arange(len(time))
            bounds[rows] = block["time_bounds"] if "time_bounds" in block else bounds[rows]
            for name in (name for name in block.variables if name not in ("time", "time_bounds")):
                _write(dataset, block, name, rows)
        dataset.createDimension("bound", 2)
        dataset.createVariable("time_bounds", "f8", ("time", "bound"))[:] = to_seconds(bounds, midnight)
        dataset["time"].bounds = "time_bounds"


def _write(dataset: "netCDF4.Dataset", block: Block, name: str, rows: Array) -> None:
    variable, flags = block.variables[name], flags_on(block, name)
    values, attrs, is_float = variable.data, dict(variable.attrs), variable.data.dtype.kind == "f"
    if not variable.in_time:
        dataset.createDimension(name, len(values))
    if is_float and flags is not None and name not in _NEVER_SCREENED:
        values = np.where(flags == 0, values, np.nan)
    if (block.product, name) == ("w_stats", "noise"):  # ARM gives it as a variance
        values, attrs = (
            values**2,
            {"units": "m2 s-2", "long_name": "variance of the random error of one velocity"},
        )
    kind = np.float32 if is_float else np.int32
    stored = dataset.createVariable(_NAMES.get(block.product, {}).get(name, name), kind, variable.dims)
    stored.setncatts(
        {key: np.array(value, kind) if key == "flag_masks" else value for key, value in attrs.items()}
    )
    if not variable.in_time:
        stored[:] = values
        return
    stored.missing_value = kind(MISSING)
    whole = np.full((len(dataset["time"]), *values.shape[1:]), MISSING, kind)
    whole[rows] = np.nan_to_num(values, nan=MISSING)
    stored[:] = whole
