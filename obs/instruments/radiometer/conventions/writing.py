"""Writes a network's flat netCDF file."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from obs.data.block import Block, Variable, differences, join
from obs.data.spool import Series
from obs.data.times import EPOCH, to_seconds
from obs.errors import ObsError, UsageError
from obs.formats.base import WriteOptions
from obs.formats.netcdf.access import create
from obs.formats.netcdf.metadata import discovery, position, provenance_to_json
from obs.instruments.radiometer.conventions.assembly import flat_table
from obs.instruments.radiometer.conventions.networks import NETWORKS, Network, Renamed

if TYPE_CHECKING:
    import netCDF4

_POSITION_UNITS = {"latitude": "degrees_north", "longitude": "degrees_east", "altitude": "m"}


def save(series: Sequence[Series], path: Path, options: WriteOptions) -> None:
    """Write the products of one radiometer to one file.

    They are held in memory, as these files cover only a day.
    """
    network = NETWORKS[str(options.convention).lower().replace("-", "")]
    firsts, products = [each.first for each in series], dict[str, Block]()
    for each in sorted(series, key=lambda each: each.first.product):
        if other := products.get(each.first.product):
            raise UsageError(
                f"{options.name}: the {other.product} records differ in {differences(other, each.first)}"
            )
        products[each.first.product] = join(each).sorted()
    place = position(firsts[0])
    table = _located(flat_table(products, "latitude" in place), place, network)
    try:
        with create(path, "NETCDF4") as dataset:
            dataset.setncatts(discovery(firsts) | {"network_convention": network.title})
            dataset.obs_provenance = provenance_to_json(firsts, export=_export(products, options))
            epoch = table.moments[len(table) // 2].astype("M8[D]") if network.counts_hours else EPOCH
            for name, variable in table.variables.items():
                _write(dataset, name, variable, network, epoch, options.compress)
            if "time_bounds" in table:
                dataset["time"].bounds = "time_bnds"
    except RuntimeError as error:
        raise ObsError(f"{options.name}: cannot be written; is the disk full? ({error})") from None


def _export(products: dict[str, Block], options: WriteOptions) -> dict[str, object]:
    """Describe what went into the file. obs cannot read such a file back, so only this lets it be made again."""
    moments = np.concatenate([block.moments for block in products.values()])
    return {
        "convention": options.convention,
        "instruments": [next(iter(products.values())).instrument],
        "products": list(products),
        "first": str(moments.min()),
        "last": str(moments.max()),
    }


def _located(table: Block, place: dict[str, float], network: Network) -> Block:
    """Add the position and the network's own variables, and count heights from sea level."""
    for name, value in place.items():
        table = table.assign(
            **{name: Variable((), np.asarray(value), {"units": _POSITION_UNITS[name], "standard_name": name})}
        )
    for name in table.variables.keys() & {"height", "kernel_height"}:
        if "altitude" not in place:
            raise UsageError("the networks count heights from sea level; give the site's altitude with -c")
        attrs = {
            "units": "m",
            "long_name": "height above mean sea level",
            "standard_name": "altitude",
            "positive": "up",
        }
        table = table.assign(**{name: Variable((name,), table[name] + place["altitude"], attrs)})
    if not network.counts_hours:
        return table
    for prefix in (p for p in ("", "ir_") if f"{p}elevation" in table):
        attrs = {"units": "degree", "long_name": "angle from the zenith"}
        table = table.assign(
            **{f"{prefix}zenith_angle": Variable(("time",), 90 - table[f"{prefix}elevation"], attrs)}
        )
    return table.drop("water_vapor_vmr")


def _renamed(name: str, network: Network) -> Renamed:
    if name.endswith("_error"):
        parent = _renamed(name.removesuffix("_error"), network)
        return parent._replace(name=parent.name + network.error_suffix)
    if name.endswith("_averaging_kernel"):
        return Renamed(name.replace("averaging_kernel", _renamed("averaging_kernel", network).name))
    return network.variables.get(name, Renamed(name))


def _write(
    dataset: "netCDF4.Dataset",
    name: str,
    variable: Variable,
    network: Network,
    epoch: np.datetime64,
    compress: bool,
) -> None:
    (stored, units, factor), data = _renamed(name, network), variable.data
    attrs = {key: value for key, value in variable.attrs.items() if key != "C_format"} | (
        {"units": units} if units else {}
    )
    if data.dtype.kind == "M":
        unit, seconds = ("hours", 3600) if network.counts_hours else ("seconds", 1)
        data = to_seconds(data, epoch) / seconds
        attrs |= (
            {}
            if name == "time_bounds"
            else {"units": f"{unit} since {epoch.astype('M8[D]')} 00:00:00 +00:00", "calendar": "standard"}
        )
    elif data.dtype.kind == "f":
        data = (data * factor).astype(np.float32)
    dims = ["bnds" if dim == "bounds" else _renamed(dim, network).name for dim in variable.dims]
    for dim, size in zip(dims, data.shape, strict=True):
        if dim not in dataset.dimensions:
            dataset.createDimension(dim, size)
    has_gaps = variable.in_time and variable.data.dtype.kind in "fi"
    fill = (np.nan if data.dtype.kind == "f" else -1) if has_gaps else None
    is_text = data.dtype.kind == "U"
    target = dataset.createVariable(
        stored,
        str if is_text else data.dtype,
        dims,
        fill_value=fill,
        compression="zlib" if compress and has_gaps else None,
    )
    if "flag_masks" in attrs:
        attrs["flag_masks"] = np.array(attrs["flag_masks"], data.dtype)
    target.setncatts(attrs)
    target[...] = data.astype(object) if is_text else data
