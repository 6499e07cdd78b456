"""netCDF as RPG's software exports it."""

from collections.abc import Iterator

import numpy as np

from obs.data.block import Block
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.formats.netcdf.access import floats, looks_like, opened, whole_records
from obs.formats.rpg.decoding import in_table_units, to_utc, with_precision
from obs.formats.rpg.fields import implausible_times

_PRODUCTS = {"LWP_data": "lwp", "IWV_data": "iwv"}
_ANGLES = {"elevation_angle": "elevation", "azimuth_angle": "azimuth"}


def recognise(file: InputFile) -> bool:
    """By the variables that all its exports have."""
    return looks_like(
        file, lambda dataset: {"time", "time_reference", "rain_flag"} <= dataset.variables.keys()
    )


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """The file's one product."""
    with opened(file, options.damage) as dataset:
        stored = next((name for name in _PRODUCTS if name in dataset.variables), None)
        if stored is None:
            raise InputError(f"an RPG export, but with none of {', '.join(_PRODUCTS)}; use the binary file")
        records, name = whole_records(file), _PRODUCTS[stored]
        seconds, flags = dataset["time"][records], dataset["rain_flag"][records]
        block = Block.new(
            name,
            to_utc(seconds, int(dataset["time_reference"][...]), options),
            **{name: in_table_units(name, floats(dataset[stored], records))},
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
