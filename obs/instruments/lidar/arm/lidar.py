"""ARM's Doppler lidar datastreams: processed rays, `dlacf` and `dlbackground`."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from obs.data.block import Block
from obs.data.times import EARLIEST, LATEST
from obs.errors import InputError
from obs.formats.base import Extent, InputFile, ReadOptions
from obs.formats.netcdf.access import attributes, looks_like, opened, whole_records
from obs.formats.netcdf.base_time import offset_times
from obs.formats.netcdf.decoding import floats, is_packed
from obs.instruments.lidar.arm.lidar_writing import SCAN_TYPES, SETTINGS, file_name, save
from obs.instruments.lidar.gates import STARE
from obs.instruments.lidar.halo.autocovariance import WAVELENGTH, acf_block, background_due
from obs.instruments.lidar.halo.rays import PROFILES, gate_layout, with_file_start
from obs.physics.arrays import Array

if TYPE_CHECKING:
    import netCDF4

__all__ = ["extent", "file_name", "read", "recognise", "save"]

_PIECE_VALUES = 640_000
_MAX_RECORD_VALUES = 1 << 23
_MAX_RECORDS = 1 << 24
_GARBAGE = 1e15
_DEFAULT_FILL = 9.969209968386869e36
_UNITS = {
    "radial_velocity": "m s-1",
    "attenuated_backscatter": "m-1 sr-1",
    "azimuth": "degree",
    "elevation": "degree",
}
_KINDS = {
    "acf": ("azimuth", "elevation"),
    "background": ("gate",),
    "intensity": ("radial_velocity", "attenuated_backscatter", "range", "azimuth", "elevation"),
}
_TEXT_ATTRS = ("serial_number", "site_id", "facility_id", "datastream")
_NUMBER_ATTRS = ("target_latitude", "target_longitude", "target_altitude", "dlat", "dlon")


def _main_variable(dataset: "netCDF4.Dataset") -> str | None:
    names = dataset.variables.keys()
    return next(
        (main for main, rest in _KINDS.items() if {main, "base_time", "time_offset", *rest} <= names), None
    )


def recognise(file: InputFile) -> bool:
    """Whether the file has ARM's two time variables and the variables of a Doppler lidar."""
    return looks_like(file, lambda dataset: _main_variable(dataset) is not None)


def _times(file: InputFile, dataset: "netCDF4.Dataset") -> Array:
    """Times of the records that the file really holds; NaT where a time is impossible."""
    variable = dataset["time_offset"]
    if variable.size > _MAX_RECORDS and whole_records(file).stop is None:
        raise InputError(f"it states an impossible {variable.size} records")
    return offset_times(dataset, whole_records(file))


def extent(file: InputFile, options: ReadOptions) -> Extent:
    """The period that the file covers, read from its time variables alone."""
    with opened(file, options.damage) as dataset:
        time = _times(file, dataset)
    if not len(time := time[~np.isnat(time)]):
        options.damage("it holds no record with a time")
        return Extent(LATEST, EARLIEST, True)
    return Extent(time.min(), time.max(), bool((time[1:] >= time[:-1]).all()))


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """`rays` at their true range, or `acf` and `acf_background`, or `background`."""
    with opened(file, options.damage) as dataset:
        main, time, attrs = str(_main_variable(dataset)), _times(file, dataset), attributes(dataset)
        if (lost := np.isnat(time)).any():
            options.damage(f"{lost.sum()} records with impossible times passed over")
        size = dataset[main].size // max(1, dataset["time_offset"].size)
        if size > _MAX_RECORD_VALUES:
            raise InputError(f"it states an impossible {size} values in each record")
        if lost.all() or not size:
            return
        step = max(1, _PIECE_VALUES // size)
        pieces = [slice(first, min(first + step, len(time))) for first in range(0, len(time), step)]
        reader = {"acf": _autocovariances, "background": _backgrounds, "intensity": _rays}[main]
        described = {name: str(attrs[name]) for name in _TEXT_ATTRS if name in attrs}
        numbers = {name: n for name in _NUMBER_ATTRS if (n := _number(attrs, name)) is not None}
        for block in reader(dataset, time, pieces, options):
            block = replace(block, attrs=described | numbers, simulated=attrs.get("simulated") == "true")
            yield with_file_start(block.take(~np.isnat(block.time)) if lost.any() else block, time[~lost][0])


def _number(attrs: dict[str, object], name: str) -> float | None:
    """Numbers are stored as text, some with words after them."""
    match = re.match(r"\s*[-+]?\d+\.?\d*(e[-+]?\d\d?)?", str(attrs.get(name, "")))
    return float(match[0]) if match and float(match[0]) != -9999 else None


def _records(dataset: "netCDF4.Dataset", name: str, piece: slice) -> Array:
    """A file of one ray may have lost its time dimension."""
    variable, time = dataset[name], (dataset["time_offset"].dimensions or ("time",))[0]
    dims = (time, *(dim for dim in variable.dimensions if dim != time))
    # ARM states ±20 m/s as valid whatever the Nyquist velocity is, so that range would cut off true winds.
    values = floats(variable, piece, units=_UNITS.get(name), dims=dims, valid_range=name != "radial_velocity")
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(values) < _GARBAGE, values, np.nan)


def _angles(dataset: "netCDF4.Dataset", count: int) -> dict[str, Array]:
    angles = {}
    for name in ("azimuth", "elevation"):
        values = _records(dataset, name, slice(count)).astype(float)
        angles[name] = np.round(np.where(np.abs(values) <= 720, values, np.nan), 4)
    if (heading := _number(attributes(dataset), "home_point_azimuth")) is not None:
        angles["heading"] = np.full(len(angles["azimuth"]), round(heading, 4))
    return angles | {"azimuth": angles["azimuth"] % 360}


def _scan_type(attrs: dict[str, object]) -> str:
    source = re.search(r"aet_(\w+?)_\d+_\d{8}", str(attrs.get("input_source")))
    stated = str(attrs.get("scan_type", source[1] if source else ""))
    return STARE if "dlfpt" in str(attrs.get("datastream")) or SCAN_TYPES["fpt"].search(stated) else stated


def _rays(
    dataset: "netCDF4.Dataset", time: Array, pieces: list[slice], options: ReadOptions
) -> Iterator[Block]:
    attrs, angles, layout = attributes(dataset), _angles(dataset, len(time)), None
    stated = np.round(floats(dataset["range"], units="m").astype(float), 3)
    if not (stated[0] >= 0 and (np.diff(stated) > 0).all()):
        raise InputError("its ranges do not rise")
    settings: dict[str, Any] = {"scan_type": _scan_type(attrs)}
    settings |= {ours: kind(n) for ours, (its, kind) in SETTINGS.items() if (n := _number(attrs, its))}
    settings.setdefault("gate_length", 2 * float(stated[0]))
    settings.setdefault("samples_per_gate", max(1, round(settings["gate_length"] / 3)))
    for piece in pieces:
        values = {name: angle[piece] for name, angle in angles.items()}
        values |= {name: _records(dataset, name, piece) for name in PROFILES if name in dataset.variables}
        block = Block.new("rays", time[piece], {"range": stated}, **values).with_settings(**settings)
        layout = layout or gate_layout(block, options)
        yield layout.applied(block)


def _autocovariances(
    dataset: "netCDF4.Dataset", time: Array, pieces: list[slice], options: ReadOptions
) -> Iterator[Block]:
    attrs, angles = attributes(dataset), _angles(dataset, len(time))
    # The handbook has these as variables, and the files as attributes.
    attrs |= {n: dataset[n][...] for n in ("wavelength", "sampling_rate") if n in dataset.variables}
    nanometres, megahertz = _number(attrs, "wavelength"), _number(attrs, "sample_rate")
    settings = {
        "scan_type": _scan_type(attrs),
        "wavelength": nanometres / 1e9 if nanometres else WAVELENGTH,
        "sample_rate": (megahertz or _number(attrs, "sampling_rate") or 50) * 1e6,
    }
    noise = floats(dataset["acf_bkg"]) if "acf_bkg" in dataset.variables else np.array(np.nan)
    marks = _missing_marks(dataset["acf"])
    is_due = np.zeros(len(time), bool)
    is_due[~np.isnat(time)] = background_due(time[~np.isnat(time)]) & np.isfinite(noise).any()
    for piece in pieces:
        acf = _lags_first(dataset, piece, marks)
        rays = acf_block("acf", time[piece], acf, **{name: angle[piece] for name, angle in angles.items()})
        first = piece.start
        for part in rays.runs(np.cumsum(is_due[piece])):
            if is_due[first]:
                background = acf_block("acf_background", part.time[:1], noise.swapaxes(0, 1)[None])
                yield background.with_settings(**settings)
            yield part.with_settings(**settings)
            first += len(part)


def _missing_marks(variable: "netCDF4.Variable[Any]") -> list[float] | None:
    """The numbers that mark a missing value; None unless the variable holds unscaled single-precision records."""
    attrs = attributes(variable)
    if variable.dtype != np.float32 or variable.ndim != 4 or is_packed(variable):
        return None
    marks = attrs.get("_FillValue", _DEFAULT_FILL), attrs.get("missing_value")
    return [mark for mark in marks if isinstance(mark, float) and not np.isnan(mark)]


def _lags_first(dataset: "netCDF4.Dataset", piece: slice, marks: list[float] | None) -> Array:
    """Autocovariances come by the gigabyte, so they are copied only once, as complex numbers."""
    if marks is None:
        return _records(dataset, "acf", piece).swapaxes(1, 2)
    numbers = np.asarray(dataset["acf"][piece]).view(np.complex64).swapaxes(1, 2).copy()
    acf = numbers.view(np.float32)
    for mark in marks:
        if (is_missing := acf[:, 0, :, 0] == np.float32(mark)).any():  # a power, so no true value is alike
            acf.swapaxes(1, 2)[is_missing] = np.nan
    return acf


def _backgrounds(
    dataset: "netCDF4.Dataset", time: Array, pieces: list[slice], options: ReadOptions
) -> Iterator[Block]:
    for piece in pieces:
        power = _records(dataset, "background", piece).astype(float)
        gates = np.arange(power.shape[1], dtype=np.int32)
        yield Block.new("background", time[piece], {"gate": gates}, background=power)
