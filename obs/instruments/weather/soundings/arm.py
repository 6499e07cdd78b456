"""The `sondewnpn` netCDF files of the ARM programme: one ascent each."""

from collections.abc import Iterator

import numpy as np

from obs.data.block import Block
from obs.data.times import to_seconds
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.formats.netcdf.access import attributes, looks_like, opened, whole_records
from obs.formats.netcdf.base_time import offset_times
from obs.formats.netcdf.decoding import floats, in_units
from obs.instruments.weather.soundings.levels import by_station, sounding
from obs.physics.arrays import Array

_REQUIRED = {"base_time", "time_offset", "pres", "tdry", "rh", "alt"}
_USUAL_UNITS = {"pres": "hPa", "tdry": "degC", "rh": "%"}
_OUT_OF_RANGE = 0b111  # of the qc_ bits: missing, too low, too high


def recognise(file: InputFile) -> bool:
    """Whether the file has the variables of an ARM radiosonde file."""
    return looks_like(file, lambda dataset: dataset.variables.keys() >= _REQUIRED)


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """The ascent, stamped with the time of its first level."""
    with opened(file, options.damage) as dataset:
        records, attrs = whole_records(file), attributes(dataset)

        def column(name: str, units: str) -> Array:
            stated = str(getattr(dataset[name], "units", _USUAL_UNITS.get(name, "")))
            values = floats(dataset[name], records).astype(np.float64)
            is_missing = values <= -9999
            if f"qc_{name}" in dataset.variables:
                checks = np.nan_to_num(floats(dataset[f"qc_{name}"], records)).astype(np.int64)
                is_missing |= checks & _OUT_OF_RANGE != 0
            stated = "m" if stated.startswith("meters") and name == "alt" else stated  # above mean sea level
            return in_units(np.where(is_missing, np.nan, values), name, stated, units)

        launch = offset_times(dataset, records)[:1]
        if not len(launch) or not 0 < to_seconds(launch)[0] < 2**32:
            raise InputError("it holds no launch time")
        winds = {"wind_direction": ("deg", "degree"), "wind_speed": ("wspd", "m s-1")}
        ascent = sounding(
            launch[0],
            "".join(str(attrs.get(key, "")).partition(":")[0].strip() for key in ("site_id", "facility_id")),
            pressure=column("pres", "Pa"),
            height=column("alt", "m"),
            temperature=column("tdry", "K"),
            humidity=column("rh", "1"),
            **{ours: column(*its) for ours, its in winds.items() if its[0] in dataset.variables},
        )
    yield from by_station(ascent)
