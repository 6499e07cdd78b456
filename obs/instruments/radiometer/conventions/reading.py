"""The files of ACTRIS and E-PROFILE, whichever program wrote them, and Cloudnet's older `mwr`."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from obs import registry
from obs.data.block import Block, Value, by_layout, join
from obs.data.flags import WeatherFlag, flag_variable
from obs.data.times import duration, to_seconds
from obs.data.variables import describe
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.formats.netcdf.access import attributes, looks_like, opened, whole_records
from obs.formats.netcdf.decoding import floats, times
from obs.formats.packed_records import as_written
from obs.instruments.radiometer.conventions.level_1 import WEATHER, housekeeping_numbers
from obs.instruments.radiometer.conventions.networks import ACTRIS, EPROFILE
from obs.instruments.radiometer.declarations import FAMILY
from obs.instruments.radiometer.flags import Flag
from obs.instruments.radiometer.matching import channel_index
from obs.instruments.radiometer.models import constants_of
from obs.physics.arrays import Array
from obs.physics.constants import ZERO_CELSIUS

if TYPE_CHECKING:
    import netCDF4

_FILE_TYPES = ("mwr", "mwr-l1c", "mwr-single", "mwr-multi")
# Each product's variables. The first marks it, and its flag is named after that.
_LEVEL_2 = {
    "lwp": ("lwp", "lwp_error", "lwp_offset"),
    "iwv": ("iwv", "iwv_error"),
    "temperature": ("temperature", "temperature_error", "potential_temperature"),
    "humidity": ("absolute_humidity", "absolute_humidity_error", "relative_humidity"),
}
_SCAN_PAUSE = 120.0  # seconds
_SHORTEST_AVERAGE = 10.0  # seconds; shorter bounds are only the integration time of a sample
_MAX_VALUES = 1 << 27
_MAX_CHANNELS = 100


def recognise(file: InputFile) -> bool:
    """Whether the file has ACTRIS's type of a radiometer, or the variables of an E-PROFILE radiometer."""

    def is_of_a_network(dataset: "netCDF4.Dataset") -> bool:
        names = dataset.variables.keys()
        is_eprofile = "station_altitude" in names and not names.isdisjoint(
            ("tb", "lwp", "iwv", "temperature")
        )
        is_eprofile &= "ele" in names or "network_convention" in dataset.ncattrs()
        return is_eprofile or str(getattr(dataset, "cloudnet_file_type", "")) in _FILE_TYPES

    return looks_like(file, is_of_a_network)


def likeliest_model(file: InputFile) -> str:
    """The model that the file names, or else the first that has its channels, or else the networks' commonest."""
    with suppress(InputError), opened(file, lambda _: None) as dataset:
        attrs = attributes(dataset)
        stated = _plain_words(f"{attrs.get('source', '')} {attrs.get('instrument_model', '')}")
        models = {
            name: constants for name in registry.models() if (constants := constants_of(name)).type_name
        }
        named = [name for name, constants in models.items() if _plain_words(constants.type_name) in stated]
        if named:
            return max(named, key=lambda name: len(models[name].type_name))
        if (channels := dataset.variables.get("frequency")) is not None and 0 < channels.size < _MAX_CHANNELS:
            frequency = floats(channels).ravel()
            for name, constants in models.items():
                own = np.array(constants.frequencies)
                if len(own) == len(frequency) and (channel_index(own, frequency) >= 0).all():
                    return name
    return registry.commonest_model(FAMILY)


def _plain_words(text: str) -> str:
    """Stations write `MP-3000A`, `MP3000` and `mp3000a`."""
    return re.sub(r"(?<=\d)a\b|-", "", text.lower())


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Each product that the file holds, with heights above the instrument."""
    with opened(file, options.damage) as dataset:
        if "time" not in dataset.variables or dataset["time"].ndim != 1:
            raise InputError("it has no time axis")
        if max(variable.size for variable in dataset.variables.values()) > _MAX_VALUES:
            raise InputError("it states an impossible number of values")
        table = _Table(dataset, whole_records(file), options)
        if not len(table.time):
            return
        blocks = [*table.level_1(), *table.level_2()]
        attrs, described = attributes(dataset), table.described()
    # A file of ours has had its calibration, which must not be applied again.
    is_calibrated = "obs_provenance" in attrs and "calibrate" in str(attrs.get("history"))
    for block in sorted(filter(len, blocks), key=lambda block: block.start):
        yield replace(
            block,
            attrs=described,
            stages=("calibrate",) * is_calibrated,
            simulated=attrs.get("simulated") == "true",
        )


@dataclass
class _Table:
    dataset: "netCDF4.Dataset"
    records: slice
    options: ReadOptions

    def __post_init__(self) -> None:
        self.network = EPROFILE if "station_altitude" in self.dataset.variables else ACTRIS
        self.file_type = str(getattr(self.dataset, "cloudnet_file_type", ""))
        self.time_dim = self.dataset["time"].dimensions[0]
        time = times(self.dataset["time"], self.records)
        if (is_lost := np.isnat(time)).any():
            self.options.damage(f"{is_lost.sum()} records have no time, and are passed over")
        self.rows = np.flatnonzero(~is_lost)[np.argsort(time[~is_lost], kind="stable")]
        self.time = time[self.rows]

    def get(self, ours: str, units: str | None = None) -> Array | None:
        """A variable by our name, with time first; None if it is absent or all fill."""
        if (variable := self.dataset.variables.get(self.network.name_of(ours))) is None:
            return None
        if self.time_dim not in variable.dimensions:
            values = floats(variable, units=units)
        else:
            dims = sorted(variable.dimensions, key=lambda dim: dim != self.time_dim)
            values = floats(variable, self.records, units=units, dims=dims)[self.rows]
        return None if np.isnan(values).all() else values

    def columns(self, *names: str, prefix: str = "") -> dict[str, Array]:
        """Those of our variables that it has, in our units."""
        found = {name: self.get(prefix + name, describe(name)["units"]) for name in names}
        return {name: values for name, values in found.items() if values is not None and values.ndim}

    def described(self) -> dict[str, Any]:
        """The identity and the position that the file states."""
        attrs, found = attributes(self.dataset), dict[str, Any]()
        stated = {
            "serial_number": ("serial_number", "instrument_hw_id"),
            "station": ("wigos_station_id", "location"),
        }
        for ours, names in stated.items():
            if text := next(filter(None, (str(attrs.get(name, "")).strip() for name in names)), ""):
                found[ours] = text
        for name in ("latitude", "longitude", "altitude"):
            if (values := self.get(name, "m" if name == "altitude" else None)) is not None:
                found[name] = round(float(np.nanmedian(values)), 5)
        return found

    def _pointing(self, prefix: str = "") -> dict[str, Array]:
        angles = self.columns("elevation", "azimuth", prefix=prefix)
        if "elevation" not in angles and (zenith := self.get(f"{prefix}zenith_angle")) is not None:
            angles["elevation"] = np.broadcast_to(90 - zenith, len(self.time))
        return {name: values.astype(np.float64).round(3) for name, values in angles.items()}

    def _bounds(self) -> dict[str, Array]:
        if (variable := self.dataset.variables.get("time_bnds")) is None or variable.ndim != 2:
            return {}
        dims = sorted(variable.dimensions, key=lambda dim: dim != self.time_dim)
        bounds = times(variable, self.records, dims=dims, parent=self.dataset["time"])[self.rows]
        is_average = (bounds[:, -1] == self.time) & (self.time - bounds[:, 0] >= duration(_SHORTEST_AVERAGE))
        return {"time_bounds": bounds} if is_average.mean() > 0.5 and not np.isnat(bounds).any() else {}

    def _flags(self, name: str, values: Array, dims: tuple[str, ...]) -> dict[str, Value]:
        """The networks' eight bits are our first eight."""
        if (stated := self.get(name)) is None:
            return {}
        if stated.shape != values.shape[: stated.ndim] or not stated.ndim:
            raise InputError(f"{name} does not have the shape of its values")
        bits, not_run = (
            np.nan_to_num(stated, nan=Flag.MISSING).astype(np.int32) & 255,
            self.get(f"{name}_status"),
        )
        found: dict[str, Value] = {"quality_flag": flag_variable(Flag, dims[: bits.ndim], bits)}
        if not_run is not None:
            found["quality_flag_status"] = _in_any(np.nan_to_num(not_run, nan=255).astype(np.int16))
        if not_run is None or not (np.asarray(found["quality_flag_status"]) & Flag.RAIN).all():
            found["rain_flag"] = (_in_any(bits) & Flag.RAIN != 0).astype(np.int8)
        return found

    def level_1(self) -> Iterator[Block]:
        if (tb := self.get("tb", "K")) is None:
            return
        frequency, pointing = self.get("frequency", "GHz"), self._pointing()
        if frequency is None or tb.shape[1:] != frequency.shape or "elevation" not in pointing:
            raise InputError("its brightness temperatures have no frequencies or no elevation")
        axes, flags = (
            {"frequency": as_written(frequency)},
            self._flags("quality_flag", tb, ("time", "frequency")),
        )
        rows = Block.new("tb", self.time, axes, tb=tb, **pointing, **flags, **self._bounds())
        is_marked, is_single = self.get("pointing_flag"), np.ones(len(rows), bool)
        scans, surface = [], self.get("air_temperature", "K")
        for scan in _scan_rows(rows, ~is_single if is_marked is None else is_marked == 1):
            is_single[scan] = False
            if self.records.stop is not None and scan[-1] == len(rows) - 1:
                continue  # the file is cut short, perhaps within this scan
            scans.append(_scan(rows.take(scan), None if surface is None else surface[scan[-1:]]))
        yield rows.take(is_single)
        yield from map(join, by_layout(scans))
        yield from self._infrared()
        yield from self._weather()
        yield from self._housekeeping(axes["frequency"])

    def _infrared(self) -> Iterator[Block]:
        if (irt := self.get("irt", "K")) is None:
            return
        if np.nanmax(irt) < 60:
            self.options.warn("irt states K but cannot be, and is taken to be in °C")
            irt = irt + ZERO_CELSIUS
        irt, wavelength = irt.reshape(len(irt), -1), self.get("wavelength", "m")
        is_named = (
            wavelength is not None and np.isfinite(wavelength).all() and wavelength.size == irt.shape[1]
        )
        axes = (
            {"wavelength": np.ravel(wavelength).astype(np.float64).round(11)}
            if is_named and wavelength is not None
            else {}
        )
        dims = ("time", "wavelength")
        values = {**self._pointing("ir_"), **self._flags("ir_quality_flag", irt, dims)}
        block = Block.new("infrared", self.time, axes, irt=(dims, irt), **values).drop("quality_flag_status")
        yield block.take(_has_any(list(irt.T), len(block)))

    def _weather(self) -> Iterator[Block]:
        if not (values := self.columns(*WEATHER)):
            return
        block = Block.new("weather", self.time, **values)
        if (bits := self.get("met_quality_flag")) is not None:
            fitted = sum(int(WeatherFlag[name.upper()]) for name in values)
            flags = np.nan_to_num(bits).astype(np.int32) & fitted
            block = block.assign(quality_flag=flag_variable(WeatherFlag, ("time",), flags))
        yield block.take(_has_any(list(values.values()), len(block)))

    def _housekeeping(self, frequency: Array) -> Iterator[Block]:
        values, numbers = dict[str, Array](), housekeeping_numbers(frequency)
        for name, stem in (
            ("t_amb", "target_temperature"),
            ("t_rec", "receiver_temperature"),
            ("t_sta", "receiver_stability"),
        ):
            if (readings := self.get(name, "K")) is not None:
                order = (
                    (1, 2) if name == "t_amb" else numbers if self.network is EPROFILE else sorted(numbers)
                )
                pairs = zip(order, readings.reshape(len(readings), -1).T, strict=False)
                values |= {f"{stem}_{number}": each.copy() for number, each in pairs if number <= 2}
        for name in ("latitude", "longitude"):
            if (track := self.get(name)) is not None and track.ndim:
                values[f"gps_{name}"] = track
        is_there = _has_any(list(values.values()), len(self.time))
        if (status := self.get("instrument_status_code")) is not None:
            is_there = np.isfinite(status)
            values["status_word"] = np.nan_to_num(status).astype(np.int32)
        yield Block.new("housekeeping", self.time, **values).take(is_there)

    def level_2(self) -> Iterator[Block]:
        is_scan = self.file_type == "mwr-multi" or str(getattr(self.dataset, "retrieved_from", "")) == "scans"
        for product, names in _LEVEL_2.items():
            if names[0] not in (values := self.columns(*names)) or (product == "humidity" and is_scan):
                continue
            main, name = values[names[0]], f"{names[0]}_quality_flag"
            axes = {"height": self._heights()} if main.ndim > 1 else {}
            if self.file_type == "mwr":  # its flag is the byte of the instrument's own file
                stated = self.get("quality_flag")
                byte = (
                    np.zeros(len(main), np.int16)
                    if stated is None
                    else np.nan_to_num(stated).astype(np.int16)
                )
                flags: dict[str, Value] = (
                    {} if stated is None else {"vendor_flags": byte, "rain_flag": (byte & 1).astype(np.int8)}
                )
            else:
                flags = self._flags(
                    name if name in self.dataset.variables else "quality_flag", main, ("time", *axes)
                )
            product = "temperature_scan" if product == "temperature" and is_scan else product
            pointing = {} if product == "temperature_scan" else self._pointing()
            block = Block.new(product, self.time, axes, **values, **pointing, **flags, **self._bounds())
            # Products share their rows, so one has none where its value is missing for no stated reason.
            has_reason = _in_any(block["quality_flag"]) > Flag.MISSING if "quality_flag" in block else False
            yield block.take(_has_any(list(main.reshape(len(main), -1).T), len(main)) | has_reason)

    def _heights(self) -> Array:
        height, altitude = self.get("height", "m"), self.get("altitude", "m")
        if height is None or altitude is None:
            raise InputError(
                "its profiles count from sea level, but it lacks their heights or the station's altitude"
            )
        return np.asarray((height.astype(np.float64) - np.nanmedian(altitude)).round(2))


def _has_any(columns: list[Array], rows: int) -> Array:
    """The rows in which any of the columns has a value."""
    return np.asarray(np.isfinite(columns).reshape(-1, rows).any(axis=0))


def _in_any(bits: Array) -> Array:
    return np.asarray(np.bitwise_or.reduce(bits.reshape(len(bits), -1), axis=1))


def _scan_rows(rows: Block, is_marked: Array) -> Iterator[Array]:
    """The rows of each scan. One ends at a pause, or where an angle comes again."""
    marked = np.flatnonzero(is_marked & np.isfinite(rows["elevation"]))
    seconds, angles, firsts = to_seconds(rows.time[marked]), rows["elevation"][marked].round(1).tolist(), [0]
    for n in range(1, len(marked)):
        if seconds[n] - seconds[n - 1] > _SCAN_PAUSE or angles[n] in angles[firsts[-1] : n]:
            firsts.append(n)
    return (marked[first:end] for first, end in pairwise([*firsts, len(marked)]) if end - first > 1)


def _scan(rows: Block, surface_temperature: Array | None) -> Block:
    """One record from the rows of a scan, from the highest angle down."""
    end = rows.time[-1:]
    rows = rows.take(np.argsort(-rows["elevation"], kind="stable"))
    values: dict[str, Value] = {
        "tb": rows["tb"][None],
        "scan_time_offset": to_seconds(rows.time, end[0])[None].astype(np.float32),
    }
    values |= {
        name: _in_any(rows[name][None]) for name in ("rain_flag", "quality_flag_status") if name in rows
    }
    values |= {"azimuth": rows["azimuth"][-1:]} if "azimuth" in rows else {}
    values |= {} if surface_temperature is None else {"air_temperature": surface_temperature}
    if "quality_flag" in rows:
        dims = ("time", "elevation", "frequency")[: rows["quality_flag"].ndim + 1]
        values["quality_flag"] = flag_variable(Flag, dims, rows["quality_flag"][None])
    return Block.new(
        "tb_scan", end, {"elevation": rows["elevation"].round(1), "frequency": rows["frequency"]}, **values
    )
