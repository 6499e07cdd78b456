"""netCDF as RPG's software exports it."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from obs.data.block import Block, join
from obs.data.spool import Series
from obs.errors import InputError, UsageError
from obs.formats.base import InputFile, ReadOptions, WriteOptions
from obs.formats.netcdf.access import create, floats, looks_like, opened, whole_records
from obs.formats.netcdf.metadata import position
from obs.formats.packed_records import implausible_times, to_stamps
from obs.instruments.radiometer.rpg.decoding import from_file_units, to_utc, with_precision
from obs.instruments.radiometer.rpg.encoding import flag_bytes, in_file_units, pointing
from obs.instruments.radiometer.rpg.writing import single_series

_PRODUCTS = {"LWP_data": "lwp", "IWV_data": "iwv"}
_UNITS = {"lwp": "g / m^2", "iwv": "kg / m^2"}
_ANGLES = {"elevation_angle": "elevation", "azimuth_angle": "azimuth"}


def recognise(file: InputFile) -> bool:
    """Whether the file has the variables that all of RPG's netCDF exports have."""
    return looks_like(
        file, lambda dataset: {"time", "time_reference", "rain_flag"} <= dataset.variables.keys()
    )


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Read the file's one product, `lwp` or `iwv`."""
    with opened(file, options.damage) as dataset:
        stored = next((name for name in _PRODUCTS if name in dataset.variables), None)
        if stored is None:
            raise InputError(f"an RPG export, but with none of {', '.join(_PRODUCTS)}; use the binary file")
        records, name = whole_records(file), _PRODUCTS[stored]
        seconds, flags = dataset["time"][records], dataset["rain_flag"][records]
        block = Block.new(
            name,
            to_utc(seconds, int(dataset["time_reference"][...]), options),
            **{name: from_file_units(name, floats(dataset[stored], records))},
            **{
                ours: floats(dataset[its], records)
                for its, ours in _ANGLES.items()
                if its in dataset.variables
            },
            rain_flag=(flags & 1).astype(np.int8),
            vendor_flags=flags.astype(np.int16),
        )
        if "retrieval" in dataset.variables:
            block = block.with_attrs(rpg_retrieval_type=int(dataset["retrieval"][...]))
    if (bad := implausible_times(seconds)).any():
        options.damage(f"{bad.sum()} records with impossible times passed over")
    yield with_precision(block.take(~bad))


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
        dataset.createDimension("time", None)
        for stored, (data, units) in variables.items():
            variable = dataset.createVariable(stored, data.dtype, ("time",) * data.ndim)
            variable.setncatts({"units": units} if units else {})
            variable[...] = data
