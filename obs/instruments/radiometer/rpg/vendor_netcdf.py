"""netCDF as RPG's software exports it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from obs.data.block import Block, join
from obs.data.spool import Series
from obs.data.times import to_seconds
from obs.data.variables import describe
from obs.errors import InputError, UsageError
from obs.formats.base import InputFile, ReadOptions, WriteOptions
from obs.formats.netcdf.access import attributes, create, looks_like, opened, whole_records
from obs.formats.netcdf.decoding import floats, is_time, times
from obs.formats.netcdf.metadata import position
from obs.formats.packed_records import EPOCH, as_written, implausible_times, to_stamps
from obs.instruments.radiometer.channels import frequencies_of
from obs.instruments.radiometer.rpg.angles import unpack_angles
from obs.instruments.radiometer.rpg.decoding import checked_axis, from_file_units, to_utc, with_precision
from obs.instruments.radiometer.rpg.encoding import flag_bytes, in_file_units, pointing
from obs.instruments.radiometer.rpg.layouts import FILE_UNITS
from obs.instruments.radiometer.rpg.writing import single_series
from obs.instruments.radiometer.settings import Radiometer
from obs.physics.arrays import Array

if TYPE_CHECKING:
    import netCDF4

_UNITS = {"lwp": "g / m^2", "iwv": "kg / m^2"}
# Each of our variables with its names in the files: that of software 8, and any of newer software.
_NAMES = {
    "lwp": ("LWP_data", "LWP"),
    "iwv": ("IWV_data",),
    "tb": ("TBs",),
    "irt": ("IRR_data",),
    "temperature": ("temperature_profiles",),
    "absolute_humidity": ("Absolute_Humidity_Profiles",),
    "relative_humidity": ("relative_humidity_profiles", "env_relative_humidity"),
    "air_pressure": ("env_pressure",),
    "air_temperature": ("env_temperature",),
    "flags": ("rain_flag", "RF"),
    "elevation": ("elevation_angle", "ElAng"),
    "azimuth": ("azimuth_angle", "AziAng"),
    "channels": ("frequencies", "Freq"),
    "heights": ("altitude_layers",),
    "scan_angles": ("elevation_scan_angles",),
}
# The variable that marks each product, and the others that it may have.
_PRODUCTS = {
    "lwp": ("lwp",),
    "iwv": ("iwv",),
    "tb": ("tb",),
    "infrared": ("irt",),
    "temperature": ("temperature",),
    "humidity": ("absolute_humidity", "relative_humidity"),
    "weather": ("air_pressure", "air_temperature", "relative_humidity"),
}
_ANGLES = ("elevation", "azimuth")
_Held = Mapping[str, "netCDF4.Variable[Any]"]


def recognise(file: InputFile) -> bool:
    """Whether the file has the variables that all of RPG's netCDF exports have, in the older or newer form."""

    def is_export(dataset: "netCDF4.Dataset") -> bool:
        names = {*dataset.variables, *dataset.ncattrs()}
        return {"time", "time_reference", "rain_flag"} <= names or {
            "time",
            "file_code",
            "Rad_ID",
            "RF",
        } <= names

    return looks_like(file, is_export)


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Read the file's one product."""
    with opened(file, options.damage) as dataset:
        held = {ours: dataset[n] for ours, names in _NAMES.items() for n in names if n in dataset.variables}
        product = next((name for name, variables in _PRODUCTS.items() if variables[0] in held), None)
        if product is None:
            raise InputError("an RPG export of a product whose netCDF form is not known; use the binary file")
        records, attrs = whole_records(file), attributes(dataset)
        seconds = _seconds(dataset["time"], records)
        if "time_reference" not in dataset.variables and not options.instrument.knows_clock:
            options.warn(
                "it does not say whether its times are local; UTC is assumed, so set utc_offset if not"
            )
        is_utc = (
            int(floats(dataset["time_reference"]).max() != 0)
            if "time_reference" in dataset.variables
            else None
        )
        time = to_utc(seconds, not options.instrument.knows_clock if is_utc is None else is_utc, options)
        axes, dims = _axes(product, held, options), dataset["time"].dimensions

        def column(name: str) -> Array:
            variable = held[name]
            units = None if name in ("flags", *_ANGLES) else FILE_UNITS.get(name, describe(name)["units"])
            order = [*dims, *(dim for dim in variable.dimensions if dim not in dims)]
            order.sort(key=lambda dim: "scan_angles" in held and dim in held["scan_angles"].dimensions)
            return floats(variable, records, units=units, dims=order)

        values = {n: from_file_units(n, column(n)) for n in _PRODUCTS[product] if n in held}
        if "scan_angles" in held:
            product, scan = "tb_scan", np.asarray(values["tb"]).transpose(0, 2, 1)
            count = len(axes["elevation"])
            values = {"tb": scan[:, :count].copy()}
            values |= {"air_temperature": scan[:, -1, 0].copy()} if scan.shape[1] > count else {}
            # The scan's azimuth is packed into its angles. Real files have only noise in the variable of that name.
            if packed := np.nan_to_num(unpack_angles(floats(held["scan_angles"]))[1][:1]).sum():
                values["azimuth"] = np.full(len(time), packed)
            elif "azimuth" in held:
                values["azimuth"] = column("azimuth")
        else:
            values |= {name: column(name) for name in _ANGLES if name in held}
        flags = np.nan_to_num(column("flags")).astype(np.int16)
        product = _kind_of_profile(file.name, options) if product == "temperature" else product
        block = Block.new(
            product, time, axes, **values, rain_flag=(flags & 1).astype(np.int8), vendor_flags=flags
        )
        if "retrieval" in dataset.variables:
            block = block.with_attrs(
                rpg_retrieval_type=int(np.nan_to_num(floats(dataset["retrieval"]).max()))
            )
        if serial_number := str(attrs.get("serial_number", "")).strip():
            block = block.with_attrs(serial_number=serial_number)
    if (bad := implausible_times(seconds)).any():
        options.damage(f"{bad.sum()} records with impossible times passed over")
    yield with_precision(block.take(~bad))


def _seconds(time: "netCDF4.Variable[Any]", records: slice) -> Array:
    """Seconds since 2001. The vendor's units are not CF's, but those of a rewritten file are."""
    is_cf = is_time(time) and "1.1.2001" not in time.units
    seconds = to_seconds(times(time, records), EPOCH) if is_cf else floats(time, records)
    return np.asarray(np.rint(np.nan_to_num(seconds).clip(0, 2**31 - 1)), np.int64)


def _axes(product: str, held: _Held, options: ReadOptions) -> dict[str, Array]:
    if product == "infrared":
        return {"wavelength": checked_axis("wavelength", floats(held["channels"]))}
    if product in ("temperature", "humidity"):
        return {"height": checked_axis("height", floats(held["heights"], units="m"))}
    if product != "tb":
        return {}
    axes = {}
    if "scan_angles" in held:
        angles = unpack_angles(floats(held["scan_angles"]))[0].round(1)  # they carry the azimuth too
        axes["elevation"] = checked_axis("elevation", angles[: -1 if angles[-1] == 0 else None])
    return axes | {"frequency": _frequencies(floats(held["channels"], units="GHz"), options)}


def _frequencies(stated: Array, options: ReadOptions) -> Array:
    """Some versions of the software write brightness temperatures in place of the frequencies."""
    written = as_written(stated)
    if (np.abs(written - written.round(3)) < 1e-9).all():
        return checked_axis("frequency", stated)
    settings = options.instrument
    known = frequencies_of(settings if isinstance(settings, Radiometer) else Radiometer(model=settings.model))
    if len(known) != len(stated):
        raise InputError(
            "its frequencies are brightness temperatures; set the instrument's model or channels"
        )
    options.warn(
        f"its frequencies are brightness temperatures; the channels of the {settings.model} are assumed"
    )
    return known


def _kind_of_profile(name: str, options: ReadOptions) -> str:
    """Only the file's name tells the three kinds of temperature profile apart."""
    if re.search(r"(CMP|COM)[-._]TPC", name.upper()):
        return "temperature_composite"
    if "TPB" in name.upper():
        return "temperature_scan"
    if "TPC" not in name.upper():
        options.warn(
            "its name holds none of TPC, TPB and CMP.TPC, so the profiles are taken to be of the zenith"
        )
    return "temperature"


def cannot_hold(block: Block) -> str:
    """Why the block cannot be written; empty if it can."""
    return "" if block.product in _UNITS else "RPG's netCDF is written only for lwp and iwv"


def file_name(block: Block) -> str:
    """The vendor's name for a daily netCDF file."""
    return f"{{time:%y%m%d}}.{block.product.upper()}.NC"


def save(series: Sequence[Series], path: Path, options: WriteOptions) -> None:
    """Write `lwp` or `iwv` with the variables of the vendor's export."""
    block = join(single_series(series, options))
    if (name := block.product) not in _UNITS:
        raise UsageError(f"{options.name}: RPG's netCDF is known only for lwp and iwv, not for {name}")
    values, (elevation, azimuth) = in_file_units(name, block[name]), pointing(block)
    variables = {
        "time_reference": (np.int32(1), "unitless"),
        "minimum": (np.fmin.reduce(values), _UNITS[name]),
        "maximum": (np.fmax.reduce(values), _UNITS[name]),
        "time": (to_stamps(block.time), "seconds since 1.1.2001, 00:00:00"),
        "rain_flag": (flag_bytes(block).astype(np.int32), ""),
        "elevation_angle": (elevation.astype(np.float32), "degrees"),
        "azimuth_angle": (azimuth.astype(np.float32), "degrees"),
        "retrieval": (np.int32(block.attrs.get("rpg_retrieval_type", 0)), ""),
        f"{name.upper()}_data": (values, _UNITS[name]),
    }
    with create(path, "NETCDF3_CLASSIC") as dataset:
        dataset.setncatts({"radiometer_location": block.site, "radiometer_system": block.model.upper()})
        dataset.setncatts({f"station_{key}": f"{value:g}" for key, value in position(block).items()})
        dataset.setncatts({key: value for key, value in block.identity.items() if key == "serial_number"})
        dataset.createDimension("time", None)
        for stored, (data, units) in variables.items():
            variable = dataset.createVariable(stored, data.dtype, ("time",) * data.ndim)
            variable.setncatts({"units": units} if units else {})
            variable[...] = data
