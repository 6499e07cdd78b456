"""Cloudnet's `doppler-lidar` and `doppler-lidar-wind` files."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from obs import registry
from obs.data.block import Block
from obs.data.flags import flagged
from obs.data.times import from_seconds, parse_iso
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.formats.netcdf.access import attributes, looks_like, opened
from obs.formats.netcdf.decoding import floats
from obs.instruments.lidar.constants import Constants
from obs.instruments.lidar.flags import Flag
from obs.instruments.lidar.gates import CROSS, STARE
from obs.physics.arrays import Array
from obs.physics.doppler.wind import speed_and_direction

if TYPE_CHECKING:
    import netCDF4

_NEEDED = {
    "doppler-lidar": {"time", "range", "beta", "v"},
    "doppler-lidar-wind": {"time", "height", "uwind", "vwind", "altitude"},
}
_PIECE_VALUES = 640_000
_MAX_RECORDS, _MAX_GATES = 1 << 22, 1 << 16
_SAMPLE_SPACING = 3.0  # m


def recognise(file: InputFile) -> bool:
    """Whether the file states one of the two types, and has its variables."""

    def fits(dataset: "netCDF4.Dataset") -> bool:
        needed = _NEEDED.get(str(attributes(dataset).get("cloudnet_file_type")))
        return bool(needed and needed <= dataset.variables.keys())

    return looks_like(file, fits)


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """`rays` or `wind`. What the file has screened out is flagged as noise, and has its unscreened value if any."""
    with opened(file) as dataset:
        attrs = attributes(dataset)
        is_wind = attrs["cloudnet_file_type"] == "doppler-lidar-wind"
        gates = dataset["height" if is_wind else "range"].size
        if dataset["time"].size > _MAX_RECORDS or not 0 < gates <= _MAX_GATES:
            raise InputError(f"it states an impossible {dataset['time'].size} records of {gates} gates")
        time, step = _times(dataset), max(1, _PIECE_VALUES // gates)
        if (lost := np.isnat(time)).any():
            options.damage(f"{lost.sum()} records with impossible times passed over")
        identity = {"serial_number": str(attrs["serial_number"])} if "serial_number" in attrs else {}
        for rows in (slice(first, first + step) for first in range(0, len(time), step)):
            for block in [_wind(dataset, time, rows)] if is_wind else _rays(dataset, time, rows, options):
                block = replace(
                    block.with_attrs(**identity), simulated=str(attrs.get("title")).startswith("Simulated")
                )
                yield block.take(~lost[rows])


def _times(dataset: "netCDF4.Dataset") -> Array:
    units = str(attributes(dataset["time"]).get("units"))
    if not (match := re.fullmatch(r"hours since (\d{4}-\d\d-\d\d)([ T]00:00:00)? ?(\+0?0:00|Z|UTC)?", units)):
        raise InputError(f"its time is in '{units[:60]}', not in hours since a midnight in UTC")
    hours = floats(dataset["time"]).astype(float)
    with np.errstate(invalid="ignore"):
        return from_seconds(
            np.where((hours >= 0) & (hours <= 48), np.round(hours * 3600, 3), np.nan), parse_iso(match[1])
        )


def _axis(values: Array) -> Array:
    if not (np.isfinite(values).all() and (np.diff(values) > 0).all()):
        raise InputError("its ranges or heights do not rise")
    return np.round(values.astype(float), 3)


def _unscreened(dataset: "netCDF4.Dataset", name: str, rows: slice) -> Array:
    return floats(dataset[f"{name}_raw" if f"{name}_raw" in dataset.variables else name], rows)


def _wind(dataset: "netCDF4.Dataset", time: Array, rows: slice) -> Block:
    height = _axis(floats(dataset["height"]).astype(float) - np.median(floats(dataset["altitude"])))
    u, v = (_unscreened(dataset, name, rows) for name in ("uwind", "vwind"))
    speed, direction, *_ = speed_and_direction(u, v, u, v)
    block = Block.new(
        "wind", time[rows], {"height": height}, u=u, v=v, wind_speed=speed, wind_direction=direction
    )
    return flagged(block, {Flag.NOISE: np.isnan(floats(dataset["uwind"], rows))}, like="u")


def _curve(dataset: "netCDF4.Dataset", distance: Array, options: ReadOptions) -> Array:
    """Backscatter (m-1 sr-1) per unit of SNR. The files hold no SNR, so it is recovered through this."""
    attrs = attributes(dataset)
    if "obs_version" not in attrs:
        # The network's lidar equation, for a 25 mm beam focused at infinity, 10 µJ and 50 MHz.
        return np.asarray(8.6e-12 * (distance**2 + 313.0**2))
    models = registry.models()
    known = (models.get(options.instrument.model), *models.values())
    curves = (
        each.constants.backscatter_curve for each in known if each and isinstance(each.constants, Constants)
    )
    return next(filter(None, curves))(distance)


def _rays(dataset: "netCDF4.Dataset", time: Array, rows: slice, options: ReadOptions) -> Iterator[Block]:
    distance, names = _axis(floats(dataset["range"])), dataset.variables
    if not rows.start:
        options.warn("it holds no SNR, so `intensity` is estimated from the backscatter")
    zenith_angle = floats(dataset["zenith_angle"]).astype(float) if "zenith_angle" in names else 0.0
    elevation = np.broadcast_to(np.round(90 - zenith_angle, 4), time.shape)[rows]
    length = float(np.median(np.diff(distance, prepend=-distance[0])))
    settings = {
        "scan_type": STARE,
        "gate_length": length,
        "samples_per_gate": max(1, round(length / _SAMPLE_SPACING)),
    }
    if "pulses_per_ray" in names and np.isfinite(pulses := np.median(floats(dataset["pulses_per_ray"]))):
        settings["pulses_per_ray"] = int(pulses)
    if (
        "ray_accumulation_time" in names
        and (dwell := np.median(floats(dataset["ray_accumulation_time"]))) > 0
    ):
        settings["dwell"] = float(dwell)
    velocity, curve = floats(dataset["v"], rows), _curve(dataset, distance, options).astype(np.float32)
    for name in ("beta", "beta_cross") if "beta_cross" in names else ("beta",):
        beta = _unscreened(dataset, name, rows)
        block = Block.new(
            "rays",
            time[rows],
            {"range": distance},
            azimuth=np.zeros(len(beta)),
            elevation=elevation.copy(),
            radial_velocity=velocity,
            intensity=1 + beta / curve,
            attenuated_backscatter=beta,
        ).with_settings(**settings)
        block = flagged(block, {Flag.NOISE: np.isnan(velocity)}, like="intensity")
        yield block if name == "beta" else block.with_attrs(channel=CROSS)
