"""The netCDF files of a scanning WindCube, which have a group for each sweep."""

from collections.abc import Iterator

import numpy as np

from obs.data.block import Block
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.formats.netcdf.access import is_hdf5
from obs.formats.netcdf.decoding import texts, times
from obs.instruments.lidar.exchange.stated_rays import (
    FULL_WIDTH,
    LEAST_CONFIDENCE,
    is_located,
    on_axes,
    rays_of,
)
from obs.instruments.lidar.gates import STARE
from obs.instruments.lidar.sweeps import Mode, as_sweep
from obs.instruments.lidar.vaisala.hdf5 import Group, root_of
from obs.physics.arrays import Array

_NEEDED = ("time", "azimuth", "elevation", "range", "radial_wind_speed", "cnr")
_MARKS = (b"Leosphere Windcube data", b"sweep_group_name")
_MODES = {"ppi": Mode.PPI, "vad": Mode.PPI, "rhi": Mode.RHI}
_ZENITH = 0.1  # degrees
_DBS_BEAMS = 4  # slanted ones


def recognise(file: InputFile) -> bool:
    """Whether it lists sweep groups, and has the maker's fields in one of them or else the maker's title."""
    if not is_hdf5(file):
        return False
    if all(mark in file.head for mark in _MARKS):  # this spares opening it
        return True
    with root_of(file) as root:
        if "sweep_group_name" not in root:
            return False
        groups = (root.group(name) for name in _sweep_names(root))
        return "windcube" in root.attribute("title").lower() or any(
            group and "radial_wind_speed" in group and "cnr" in group for group in groups
        )


def _sweep_names(root: Group) -> list[str]:
    return list(texts(root["sweep_group_name"]).ravel().tolist())


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """`rays`. Vertical rays of a DBS have other ranges than the slanted ones, and so are a series of their own."""
    with root_of(file) as root:
        # `WLS200s-218` and `WLS200S-218` are one unit.
        serial, heading = root.attribute("instrument_name").upper(), _heading(root)
        for name in _sweep_names(root):
            group = root.group(name)
            if group is None or not all(each in group for each in _NEEDED):
                options.warn(f"the scan was cut off: {name[:40]!a} holds no rays")
                continue
            try:
                blocks = sorted(_sweep(root, group, heading, options), key=lambda block: block.start)
            except InputError as error:
                options.damage(f"{name[:40]!a} is passed over: {error}")
                continue
            yield from (block.with_attrs(serial_number=serial) if serial else block for block in blocks)


def _heading(root: Group) -> float:
    """The correction (degrees) that the azimuths hold already. A calibration's `heading` replaces it."""
    group = root.group("georeference_correction")
    return _number(group, "azimuth_correction") if group else 0.0


def _number(group: Group, name: str) -> float:
    """A setting, or 0 if it is not stated."""
    values = group.numbers(name).ravel() if name in group else np.empty(0)
    return float(values[0]) if len(values) and abs(values[0]) < 1e9 else 0.0


def _text(group: Group, name: str) -> str:
    return "".join(texts(group[name]).ravel()[:1]).strip() if name in group else ""


def _times(root: Group, group: Group) -> Array:
    variable = group["time"]
    variable.units = str(variable.getncattr("units"))
    if "time_reference" in variable.units:  # up to server 3.3.4, the units name a variable and no date
        reference = _text(group, "time_reference") or _text(root, "time_reference")
        variable.units = variable.units.replace("time_reference", reference)
    # Seconds since 1970 are not exact in the microseconds.
    return np.asarray((times(variable) + np.timedelta64(500, "us")).astype("M8[ms]").astype("M8[us]"))


def _fields(group: Group) -> dict[str, Array]:
    fields = {"velocity": group.numbers("radial_wind_speed"), "snr_db": group.numbers("cnr")}
    if "radial_wind_speed_status" in group:
        fields["is_accepted"] = group.numbers("radial_wind_speed_status") == 1
    elif "radial_wind_speed_ci" in group:
        fields["is_accepted"] = group.numbers("radial_wind_speed_ci") >= LEAST_CONFIDENCE
    if "doppler_spectrum_width" in group:
        fields["width"] = group.numbers("doppler_spectrum_width") / FULL_WIDTH
    if beta := next((name for name in ("relative_beta", "absolute_beta") if name in group), None):
        fields["backscatter"] = group.numbers(beta)
    return fields


def _sweep(root: Group, group: Group, heading: float, options: ReadOptions) -> Iterator[Block]:
    time, azimuth, elevation = _times(root, group), group.numbers("azimuth"), group.numbers("elevation")
    mode, fields = _text(group, "sweep_mode").lower(), _fields(group)
    has_levels = "measurement_height" in group and mode in ("dbs", "vad")
    distance = group.numbers("measurement_height" if has_levels else "range").astype(float)
    rays = rays_of(time, azimuth, elevation, heading, fields, options)
    if distance.shape not in (shape := rays["radial_velocity"].shape, shape[1:]):
        raise InputError("its ranges do not fit its fields")
    if has_levels:  # server 3.3.0 gives the ranges to the wrong rays, but the heights are right
        with np.errstate(all="ignore"):
            distance = np.rint(distance / np.sin(np.radians(_nominal(elevation)))[:, None])
    distance = np.broadcast_to(distance, shape)
    is_kept = is_located(rays, distance, options)
    if not is_kept.all():
        rays, distance = rays.take(is_kept), distance[is_kept]
    stated = {
        "gate_length": _number(group, "range_gate_length"),
        "dwell": _number(group, "ray_accumulation_time") / 1000,
    }
    settings = {"scan_type": mode.upper(), **{name: value for name, value in stated.items() if value > 0}}
    settings |= {"gates_at_whole_heights": 1} if has_levels else {}
    for block in on_axes(rays.with_settings(**settings), distance):
        yield from _labelled(block, mode)


def _is_vertical(elevation: Array) -> Array:
    return np.asarray(np.abs(elevation - 90) <= _ZENITH)


def _nominal(elevation: Array) -> Array:
    """The elevations (degrees) without the scanner's jitter, which would give each ray ranges of its own."""
    is_slant = np.abs(elevation - 90) > _ZENITH
    cone = np.round(np.median(elevation[is_slant]), 1) if is_slant.any() else np.nan
    return np.where(_is_vertical(elevation), 90, np.where(np.abs(elevation - cone) < 0.2, cone, elevation))


def _labelled(block: Block, mode: str) -> Iterator[Block]:
    """Fixed slanted beams stay unlabelled: only the files that follow can tell a stare from one of six beams."""
    if mode != "rhi" and _is_vertical(block["elevation"]).all():
        yield as_sweep(block.with_settings(scan_type=STARE) if mode == "fixed" else block, Mode.FIXED)
    elif mode == "dbs":
        for cycle in block.runs(_cycles(block["azimuth"])):
            yield as_sweep(cycle, Mode.DBS if len(cycle) >= _DBS_BEAMS else Mode.OTHER)
    elif mode == "vad":
        yield from (as_sweep(cycle, Mode.PPI) for cycle in block.runs(_cycles(block["azimuth"])))
    else:
        yield as_sweep(block, _MODES[mode]) if mode in _MODES else block


def _cycles(azimuth: Array) -> Array:
    """The number of each ray's cycle. A new one begins where a direction comes again."""
    numbers, first = np.zeros(len(azimuth), int), 0
    for ray in range(1, len(azimuth)):
        if (np.abs((azimuth[first:ray] - azimuth[ray] + 180) % 360 - 180) < 0.2).any():
            first = ray
        numbers[ray] = first
    return numbers
