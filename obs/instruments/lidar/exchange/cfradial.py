"""Flat CfRadial files of a lidar. Fields are found by their standard names, or else by their usual ones."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from obs.data.block import Block
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.formats.netcdf.access import attributes, looks_like, opened
from obs.formats.netcdf.decoding import floats, texts, times
from obs.instruments.lidar.exchange.cfradial_writing import KEPT_SETTINGS, file_name, save
from obs.instruments.lidar.exchange.stated_rays import (
    FULL_WIDTH,
    LEAST_CONFIDENCE,
    is_located,
    on_axes,
    rays_of,
)
from obs.instruments.lidar.flags import UNUSABLE, Flag
from obs.instruments.lidar.gates import CROSS, STARE
from obs.instruments.lidar.sweeps import Mode, as_sweep
from obs.physics.arrays import Array

if TYPE_CHECKING:
    from netCDF4 import Dataset, Variable

__all__ = ["file_name", "likeliest_model", "read", "recognise", "save"]

_NEEDED = {"time", "range", "azimuth", "elevation", "sweep_start_ray_index", "sweep_end_ray_index"}
# For each field, patterns for its standard name and for its name.
_FIELDS = {
    "velocity": (
        "radial_velocity_of_scatterers_(away_from|toward)_instrument(_h)?",
        "radial_wind_speed|radial_velocity|doppler_velocity|velocity|vel|vradh?|vr",
    ),
    "snr": ("(carrier|signal)_to_noise_ratio.*", "cnr|snrh?|(carrier|signal)_to_noise_ratio"),
    "intensity": ("", "intensity"),
    "backscatter": ("", "relative_beta|attenuated_backscatter"),
    "other_backscatter": ("volume_attenuated_backwards?_scattering_.*", "absolute_beta|beta|backscatter"),
    "width": ("doppler_spectrum_width", "(doppler_)?spectr(um|al)_width|width|wradh?"),
    "status": ("", "radial_wind_speed_status"),
    "confidence": ("", "radial_wind_speed_ci"),
    "flags": ("", "quality_flag"),
}
_MAKERS = {"vaisala-windcube": r"windcube|\bwls\d", "halo-streamline": r"\bhalo\b|streamline"}
_FIXED_MODES = ("vertical_pointing", "pointing", "fixed")
_PIECE_VALUES = 640_000
_MAX_RAYS, _MAX_GATES = 1 << 22, 1 << 16


def recognise(file: InputFile) -> bool:
    """Whether it has CfRadial's coordinates and sweep indices."""
    return looks_like(file, lambda dataset: dataset.variables.keys() >= _NEEDED)


def likeliest_model(file: InputFile) -> str:
    """The model that the file's own words suggest."""
    with opened(file, lambda _: None) as dataset:
        return _model(dataset)


def _model(dataset: "Dataset") -> str:
    attrs = attributes(dataset)
    said = " ".join(str(attrs.get(name, "")) for name in ("title", "source", "history", "instrument_name"))
    return next(
        (model for model, words in _MAKERS.items() if re.search(words, said.lower())), "doppler-lidar"
    )


def _fields(dataset: "Dataset") -> dict[str, "Variable[Any]"]:
    held = [v for v in dataset.variables.values() if v.dimensions in (("time", "range"), ("n_points",))]
    found = {}
    for field, (standard, usual) in _FIELDS.items():
        named = [v for v in held if re.fullmatch(usual, v.name.lower())]
        stated = [
            v for v in held if standard and re.fullmatch(standard, str(getattr(v, "standard_name", "")))
        ]
        if fitting := [v for v in stated if v in named] or stated or named:
            found[field] = fitting[0]
    return found


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """`rays`, sweep by sweep. A radar's file is refused."""
    with opened(file) as dataset:
        names, attrs, fields = dataset.variables, attributes(dataset), _fields(dataset)
        kind = "".join(texts(names["instrument_type"]).ravel()) if "instrument_type" in names else ""
        kind = (kind or str(attrs.get("instrument_type", ""))).strip().lower()
        # The standard takes a file that does not say for a radar's.
        if kind != "lidar" and (kind or _model(dataset) not in _MAKERS):
            raise InputError("it is CfRadial, but its instrument_type is not lidar; obs reads no radars")
        if "velocity" not in fields:
            raise InputError("no field is a radial velocity, by its standard_name or by its name")
        count, gates = names["time"].size, names["range"].size
        if count > _MAX_RAYS or not 0 < gates <= _MAX_GATES:
            raise InputError(f"it states an impossible {count} rays of {gates} gates")
        if not fields.keys() & {"snr", "intensity"}:
            options.warn("it holds no SNR, so noise is told only by its jumps from gate to gate")
        identity = {"channel": CROSS} if attrs.get("channel") == CROSS else {}
        if serial := attrs.get("serial_number") or (
            "obs_provenance" not in attrs and attrs.get("instrument_name")
        ):
            identity["serial_number"] = str(serial).upper()
        is_simulated = str(attrs.get("simulated")).lower() == "true"
        for block in _sweeps(dataset, fields, options):
            yield replace(block.with_attrs(**identity), simulated=is_simulated)


def _per_ray(dataset: "Dataset", name: str, units: str | None = None) -> Array:
    """An optional variable; NaN where it is not stated."""
    if name not in dataset.variables or dataset[name].dimensions != ("time",):
        return np.full(dataset["time"].size, np.nan)
    return floats(dataset[name], units=units).astype(float)


def _stated_modes(dataset: "Dataset") -> tuple[Array, Array]:
    """The mode of each ray's sweep, and the first ray of that sweep."""
    count = dataset["time"].size
    modes, firsts = np.full(count, "", "U32"), np.zeros(count, int)
    if "sweep_mode" in dataset.variables:
        edges = (floats(dataset[f"sweep_{edge}_ray_index"]).ravel() for edge in ("start", "end"))
        for mode, first, last in zip(texts(dataset["sweep_mode"]).ravel(), *edges, strict=False):
            if 0 <= first <= last < count:  # both are included
                rows = slice(int(first), int(last) + 1)
                modes[rows], firsts[rows] = mode.strip().lower(), first
    return modes, firsts


def _sweeps(dataset: "Dataset", fields: dict[str, "Variable[Any]"], options: ReadOptions) -> Iterator[Block]:
    time, distance = times(dataset["time"]), floats(dataset["range"], units="m").astype(float)
    azimuth, elevation = floats(dataset["azimuth"]), floats(dataset["elevation"])
    start, spacing = (_per_ray(dataset, name, "m") for name in ("ray_start_range", "ray_gate_spacing"))
    nyquist, (modes, firsts) = _per_ray(dataset, "nyquist_velocity"), _stated_modes(dataset)
    is_moving = _per_ray(dataset, "antenna_transition") == 1
    settings = _settings(dataset) | (
        {"velocity_band": 2 * float(nyquist[0])} if (nyquist[:1] > 0).any() else {}
    )
    is_windcube, step = _model(dataset) == "vaisala-windcube", max(1, _PIECE_VALUES // len(distance))
    kinds = np.select([is_moving, np.isin(modes, _FIXED_MODES), modes == "rhi"], [-2, -3, firsts], -1)
    edges = sorted({0, len(time), *(np.flatnonzero(np.diff(kinds)) + 1).tolist()})
    for first, end in pairwise(edges):
        for rows in (slice(row, min(row + step, end)) for row in range(first, end, step)):
            values = _values(dataset, fields, rows, is_windcube)
            rays = rays_of(time[rows], azimuth[rows], elevation[rows], 0.0, values, options)
            own = start[rows, None] + spacing[rows, None] * np.arange(len(distance))
            # Most files repeat the range axis here, and less exactly.
            own = np.where((np.abs(own - distance) > 1).any(axis=1, keepdims=True), own, distance)
            is_kept = is_located(rays, own, options)
            for block in on_axes(rays.take(is_kept).with_settings(**settings), np.round(own[is_kept], 3)):
                yield _labelled(block, is_moving[first], modes[first])


def _settings(dataset: "Dataset") -> dict[str, Any]:
    """What obs has noted of the gates and pulses in its own files. CfRadial has no place for them."""
    attrs = attributes(dataset)
    stated = {name: attrs.get(f"obs_{name}") for name in KEPT_SETTINGS}
    return {
        name: value for name, value in stated.items() if isinstance(value, int | float) and 0 < value < 1e9
    }


def _labelled(block: Block, is_moving: bool, mode: str) -> Block:
    """Scans in azimuth are left to be told by their angles, since files call a full circle a `sector`."""
    if is_moving:
        return as_sweep(block.with_settings(scan_type="Scan"), Mode.TRANSITION)
    if mode == "rhi":
        return as_sweep(block.with_settings(scan_type="RHI"), Mode.RHI)
    is_stare = mode in _FIXED_MODES and (np.abs(block["elevation"] - 90) < 1).all()
    return block.with_settings(scan_type=STARE if is_stare else "Scan")


def _field(dataset: "Dataset", variable: "Variable[Any]", rows: slice, units: str | None = None) -> Array:
    """`(ray, gate)`, also where the rays differ in length and lie end to end along `n_points`."""
    if variable.ndim == 2:
        return floats(variable, rows, units=units)
    first, count = (floats(dataset[name], rows)[:, None] for name in ("ray_start_index", "ray_n_gates"))
    gates = np.arange(dataset["range"].size)
    is_held = (gates < count) & (first >= 0) & (first + gates < variable.size)
    values, index = np.full(is_held.shape, np.nan), (first + gates)[is_held].astype(int)
    if len(index):
        values[is_held] = floats(variable, slice(index.min(), index.max() + 1), units=units)[
            index - index.min()
        ]
    return values


def _values(
    dataset: "Dataset", fields: dict[str, "Variable[Any]"], rows: slice, is_windcube: bool
) -> dict[str, Array]:
    def field(name: str, units: str | None = None) -> Array:
        return _field(dataset, fields[name], rows, units)

    is_toward = "toward" in str(getattr(fields["velocity"], "standard_name", ""))
    values = {"velocity": field("velocity", "m s-1") * (-1 if is_toward else 1)}
    if "snr" in fields:
        is_linear = str(getattr(fields["snr"], "units", "dB")).strip().lower() in ("1", "unitless", "linear")
        values |= {"intensity": 1 + field("snr")} if is_linear else {"snr_db": field("snr")}
    elif "intensity" in fields:
        values["intensity"] = field("intensity")
    if beta := next((name for name in ("backscatter", "other_backscatter") if name in fields), None):
        values["backscatter"] = field(beta, "m-1 sr-1")
    if "width" in fields:
        is_full = is_windcube and fields["width"].name != "spectral_width"
        values["width"] = field("width") / (FULL_WIDTH if is_full else 1)
    if "status" in fields:
        values["is_accepted"] = field("status") == 1
    elif "confidence" in fields:
        values["is_accepted"] = field("confidence") >= LEAST_CONFIDENCE
    elif "flags" in fields and "obs_provenance" in dataset.ncattrs():
        bits = np.nan_to_num(field("flags"), nan=Flag.MISSING).astype(np.int64)
        values["is_accepted"] = bits & int(UNUSABLE) == 0
    return values
