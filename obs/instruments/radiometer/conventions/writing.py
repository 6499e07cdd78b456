"""Writes a network's flat netCDF file."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from obs import registry
from obs.data.block import Block, Variable, join
from obs.data.spool import Series
from obs.data.times import EPOCH, to_seconds
from obs.errors import ObsError, UsageError
from obs.formats.base import WriteOptions
from obs.formats.netcdf.access import create
from obs.formats.netcdf.decoding import in_units
from obs.formats.netcdf.metadata import DECIBEL, position, provenance_to_json
from obs.instruments.radiometer.conventions import level_1, level_2
from obs.instruments.radiometer.conventions.assembly import NO_INTEGER, picked, plain, rows_near, united
from obs.instruments.radiometer.conventions.attributes import global_attributes
from obs.instruments.radiometer.conventions.networks import ACTRIS, NETWORKS, Network
from obs.instruments.radiometer.initial import models_fitting
from obs.instruments.radiometer.models import constants_of
from obs.instruments.radiometer.quality import gps_position, without_vendor_marks
from obs.instruments.radiometer.settings import Radiometer
from obs.steps.gate import judged

if TYPE_CHECKING:
    import netCDF4

_MOVING = 0.01  # degrees; a GPS at rest wanders by far less
_GPS_TOLERANCE = 600.0  # seconds
_TABLE_AXES = {"height", "kernel_height", "frequency", "wavelength"}
_RECEIVER_FIRST = ("t_amb", "t_rec")  # in E-PROFILE


def save(series: Sequence[Series], path: Path, options: WriteOptions) -> None:
    """Write the products of one radiometer to one file.

    They are held in memory, as these files cover only a day.
    """
    network = NETWORKS[str(options.convention).lower().replace("-", "")]
    firsts, warn = [each.first for each in series], partial(options.report.warn, options.name)
    if any(block.is_of_another(other) for block in firsts for other in firsts):
        raise UsageError(f"{options.name}: the data are of several instruments; put {{identity}} in the path")

    def pass_over(product: str, reason: str) -> None:
        warn(f"{product} {'are' if ',' in product else 'is'} passed over: {reason}")

    products = _products(series, pass_over)
    if not products:
        raise UsageError(f"{options.name}: a network's file has no place for {firsts[0].product}")
    settings = _settings(firsts)
    if "tb" in products or "tb_scan" in products:
        table, file_type = level_1.level_1(products, network, settings), "mwr-l1c"
    else:
        table = level_2.level_2(products, network, pass_over)
        file_type = "mwr-single" * any(
            name in table for name in ("lwp", "iwv", "temperature", "absolute_humidity")
        )
        file_type = "mwr-multi" if level_2.is_of_scans(products) else file_type
    table = _located(table, products.get("housekeeping", ()), position(firsts[0]), network, warn)
    day = table.moments[len(table) // 2].astype("M8[D]")
    if network is ACTRIS and (repeats := np.count_nonzero(table.time[1:] == table.time[:-1])):
        warn(f"{repeats} time stamps repeat, which ACTRIS does not accept")
    provenance = provenance_to_json(firsts, export=_export(products, options))
    try:
        with create(path, "NETCDF4_CLASSIC" if network is ACTRIS else "NETCDF4") as dataset:
            dataset.setncatts(
                global_attributes(firsts, network, file_type, day, settings.model, provenance, warn)
            )
            dataset.createDimension("time", len(table) if network is ACTRIS else None)
            for name, variable in table.variables.items():
                _write(dataset, name, variable, network, day, options.compress or network is ACTRIS)
            if "time_bounds" in table:
                dataset["time"].bounds = "time_bnds"
    except RuntimeError as error:
        raise ObsError(f"{options.name}: cannot be written; is the disk full? ({error})") from None


def _products(series: Sequence[Series], pass_over: Callable[[str, str], None]) -> dict[str, list[Block]]:
    """The series that fit in one file, by product. They pass the gate, so that `convert` too gives them flags."""
    is_level_1 = any(each.first.product in ("tb", "tb_scan") for each in series)
    products, refused = dict[str, list[Block]](), {}
    for each in sorted(series, key=lambda each: (each.first.product, each.first.start)):
        first = each.first
        has_text = any(variable.data.dtype.kind == "U" for variable in first.variables.values())
        if is_level_1 and first.product not in level_1.PRODUCTS:
            refused[first.product] = "a level 1 file holds observations alone; choose with -p"
        elif not is_level_1 and (has_text or not _TABLE_AXES.issuperset(first.axes)):
            refused[first.product] = "a network's file has no place for it"
        else:
            block = join(each).sorted()
            block = without_vendor_marks(block)
            products.setdefault(first.product, []).append(judged(block))
    for reason in dict.fromkeys(refused.values()):
        pass_over(", ".join(product for product in refused if refused[product] == reason), reason)
    return products


def _settings(firsts: Sequence[Block]) -> Radiometer:
    """The keys that describe the instrument. Without a site file, its channels tell the model."""
    first = firsts[0]
    stated = (
        first.definition.content.get("instruments", {}).get(first.instrument, {}) if first.definition else {}
    )
    models = [first.model]
    if not (first.definition and first.definition.file_name):
        maker = constants_of(first.model).manufacturer
        models += [name for name in registry.models() if maker and constants_of(name).manufacturer == maker]
        for block in firsts:
            models = models_fitting(block, models) or models
    process = {"scan_azimuth": (stated.get("process") or {}).get("scan_azimuth")}
    return Radiometer.model_validate(
        {"model": models[0], "channels": stated.get("channels"), "process": process}
    )


def _export(products: dict[str, list[Block]], options: WriteOptions) -> dict[str, object]:
    """Describe what went into the file, so that it can be made again."""
    blocks = [block for series in products.values() for block in series]
    return {
        "convention": options.convention,
        "instruments": [blocks[0].instrument],
        "products": list(products),
        "first": str(min(block.moments.min() for block in blocks)),
        "last": str(max(block.moments.max() for block in blocks)),
    }


def _located(
    table: Block,
    housekeeping: Sequence[Block],
    place: dict[str, float],
    network: Network,
    warn: Callable[[str], None],
) -> Block:
    """Add the position of each row, and count heights from sea level. A moving platform keeps its track."""
    track = gps_position(table)
    if housekeeping and np.isnan(track[0]).all():
        records = united(housekeeping)
        if len(fixes := records.take(np.isfinite(gps_position(records)[0]))):
            index = rows_near(fixes, table, _GPS_TOLERANCE)
            track = picked(fixes["gps_latitude"], index), picked(fixes["gps_longitude"], index)
    is_moving = any(np.fmax.reduce(each) - np.fmin.reduce(each) > _MOVING for each in track)
    values = {
        name: np.full(len(table), place.get(name, np.nan)) for name in ("latitude", "longitude", "altitude")
    }
    if is_moving or "latitude" not in place:
        values["latitude"], values["longitude"] = track
    if unknown := [f"site.{name}" for name, each in values.items() if np.isnan(each).all()]:
        warn(f"{network.title} wants the position; give {', '.join(unknown)}")
    table = table.drop("gps_latitude", "gps_longitude").assign(
        **{
            name: plain(("time",), each, "m" if name == "altitude" else "degree")
            for name, each in values.items()
        }
    )
    for name in sorted(table.variables.keys() & {"height", "kernel_height"}):
        if "altitude" not in place:
            raise UsageError("the networks count heights from sea level; give the site's altitude with -c")
        attrs = {"units": "m", "long_name": "height above mean sea level", "positive": "up"}
        table = table.assign(**{name: Variable((name,), table[name] + place["altitude"], attrs)})
    for prefix in ("", "ir_") if network is ACTRIS else ():
        if f"{prefix}elevation" in table:
            table = table.assign(
                **{f"{prefix}zenith_angle": plain(("time",), 90 - table[f"{prefix}elevation"], "degree")}
            )
    return table


def _labels(name: str, variable: Variable, network: Network) -> dict[str, Any]:
    attrs = {key: value for key, value in variable.attrs.items() if key != "C_format"}
    if stored := network.variables.get(name):
        attrs = {key: attrs[key] for key in ("units", "cell_methods") if key in attrs}
        attrs |= {"long_name": stored.long_name, "standard_name": stored.standard_name, **stored.more}
    if (parent := network.variables.get(name.removesuffix("_error"))) and parent.units:
        attrs["units"] = parent.units
    if attrs.keys() & {"flag_masks", "flag_values"}:
        attrs["units"] = "1" if network is ACTRIS else None
    return {key: value for key, value in attrs.items() if value}


def _write(
    dataset: "netCDF4.Dataset",
    name: str,
    variable: Variable,
    network: Network,
    day: np.datetime64,
    compress: bool,
) -> None:
    from netCDF4 import default_fillvals

    data, attrs = variable.data, _labels(name, variable, network)
    dims = [network.dimensions.get(dim, dim) for dim in variable.dims]
    if name in _RECEIVER_FIRST and network is not ACTRIS:
        data, dims = data.T, dims[::-1]
    if data.dtype.kind == "M":
        units = f"hours since {day} 00:00:00 +00:00" if network is ACTRIS else "seconds since 1970-01-01"
        data = to_seconds(data, day) / 3600 if network is ACTRIS else to_seconds(data, EPOCH)
        attrs |= {} if name == "time_bounds" else {"units": units, "calendar": "standard"}
    elif data.dtype.kind == "f":
        data = in_units(data, name, variable.attrs.get("units", ""), attrs.get("units", "")).astype(
            np.float32
        )
    else:
        data = data.astype((name in network.variables and network.variables[name].dtype) or "i4")
    fill = None
    if variable.dims != (name,) and name != "time_bounds":
        fill = (
            default_fillvals[data.dtype.str[1:]]
            if network is ACTRIS
            else -128
            if data.itemsize == 1
            else -999
        )
        data = np.where(
            np.isnan(data) if data.dtype.kind == "f" else data == NO_INTEGER, data.dtype.type(fill), data
        )
    for dim, size in zip(dims, data.shape, strict=True):
        if dim not in dataset.dimensions:
            dataset.createDimension(dim, size)
    target = dataset.createVariable(
        network.name_of(name),
        data.dtype,
        dims,
        fill_value=fill,
        compression="zlib" if compress else None,
        chunksizes=data.shape if variable.in_time else None,
    )
    for listed in attrs.keys() & {"flag_masks", "flag_values"}:
        attrs[listed] = np.array(attrs[listed], data.dtype)
    target.setncatts(attrs | ({"units": DECIBEL} if attrs.get("units") == "dB" else {}))
    target[...] = data
