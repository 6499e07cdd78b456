"""The `sondewnpn` netCDF files of the ARM programme: one ascent each."""

from collections.abc import Iterator

import numpy as np

from obs.data.block import Block
from obs.data.times import from_seconds
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.formats.netcdf.access import attributes, floats, looks_like, opened, whole_records
from obs.instruments.weather.soundings.levels import by_station, sounding
from obs.physics.arrays import Array
from obs.physics.constants import ZERO_CELSIUS

_REQUIRED = {"base_time", "time_offset", "pres", "tdry", "rh", "alt"}
_OUT_OF_RANGE = 0b111  # of the qc_ bits: missing, too low, too high


def recognise(file: InputFile) -> bool:
    """Whether the file has the variables of an ARM radiosonde file."""
    return looks_like(file, lambda dataset: dataset.variables.keys() >= _REQUIRED)


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """The ascent, stamped with the time of its first level."""
    with opened(file, options.damage) as dataset:
        records, attrs = whole_records(file), attributes(dataset)

        def column(name: str) -> Array:
            values = floats(dataset[name], records).astype(np.float64)
            checks = dataset[f"qc_{name}"][records] if f"qc_{name}" in dataset.variables else 0
            return np.where((values <= -9999) | (checks & _OUT_OF_RANGE != 0), np.nan, values)

        seconds = int(dataset["base_time"][...]) + column("time_offset")[:1]
        if not len(seconds) or not 0 < seconds[0] < 2**32:
            raise InputError("it holds no launch time")
        winds = {"wind_direction": "deg", "wind_speed": "wspd"}
        yield from by_station(
            sounding(
                from_seconds(seconds)[0],
                "".join(
                    str(attrs.get(key, "")).partition(":")[0].strip() for key in ("site_id", "facility_id")
                ),
                pressure=column("pres") * 100,
                height=column("alt"),
                temperature=column("tdry") + ZERO_CELSIUS,
                humidity=column("rh") / 100,
                **{ours: column(its) for ours, its in winds.items() if its in dataset.variables},
            )
        )
