"""The fields of RPG records as a block: SI units, UTC, plain angles."""

from collections.abc import Mapping

import numpy as np

from obs.data.block import Block, Value, Variable
from obs.data.units import conversion
from obs.data.variables import describe
from obs.errors import InputError
from obs.formats.base import ReadOptions
from obs.formats.packed_records import Header, as_written, to_time
from obs.instruments.radiometer.rpg.angles import unpack_angles
from obs.instruments.radiometer.rpg.layouts import FILE_UNITS, Layout
from obs.physics.arrays import Array

_AXIS_RANGES = {
    "elevation": (-90, 180),
    "frequency": (0.1, 3000),
    "wavelength": (0.1, 1000),
    "height": (0, 1e5),
}
_RAIN_BIT = 16
KEPT = {
    "code": "rpg_file_code",
    "method": "rpg_retrieval_type",
    "select": "rpg_select",
    "tref": "rpg_time_reference",
    "master": "rpg_master_id",
    "slave": "rpg_slave_id",
}


def product_of(layout: Layout, file_name: str) -> str:
    """The product in a file. Only the file's name tells a composite from a plain temperature profile."""
    is_composite = file_name.upper().removesuffix(".ASC").endswith(("CMP.TPC", "COM.TPC"))
    return "temperature_composite" if is_composite and layout.extension == "TPC" else layout.product


def to_utc(seconds: Array, time_reference: int, options: ReadOptions) -> Array:
    """Convert RPG's time stamps to UTC. `time_reference` is 0 if they are local time, and 1 if they are UTC."""
    if time_reference:
        return to_time(seconds)
    if not options.instrument.knows_clock:
        raise InputError(
            "its times are local, and it does not say how far from UTC; give the instrument a utc_offset "
            "in the site definition, or use --set utc_offset=+01:00"
        )
    return options.instrument.to_utc(to_time(seconds))


def from_file_units(name: str, values: Array) -> Value:
    """Convert a file's values to obs's units, in double precision so that writing them back gives the same bits."""
    if name not in FILE_UNITS:
        return np.ascontiguousarray(values)
    scale, offset = conversion(FILE_UNITS[name], describe(name)["units"])
    with np.errstate(invalid="ignore"):
        converted: Array = values.astype(np.float64) * scale + offset
    return converted


def with_precision(block: Block) -> Block:
    """Marks converted variables as having the digits of single precision."""
    for name in block.variables.keys() & FILE_UNITS.keys():
        block = block.annotate(name, C_format="%.7g")
    return block


def decode(layout: Layout, header: Header, columns: Mapping[str, Array], options: ReadOptions) -> Block:
    """A block from the `columns` of records."""
    columns = dict(columns)
    seconds, flags = columns.pop("time"), columns.pop("flags", None)
    axes = {name: checked_axis(name, header[name]) for name in _AXIS_RANGES if np.size(header.get(name, ()))}
    time = to_utc(seconds[:, -1] if layout.per_angle else seconds, header["tref"], options)
    values: dict[str, Value]
    if layout.per_angle:
        values = _scan_by_angle(columns, seconds, axes, options)
    elif "scan" in columns:
        scan = columns["scan"]
        values = {"tb": scan[:, :, :-1].transpose(0, 2, 1).copy(), "air_temperature": scan[:, 0, -1].copy()}
    else:
        values = _plain(columns, axes)
    if flags is None:
        values |= _receiver(header, values)
    elif layout.product == "housekeeping":
        values["alarm"] = flags.astype(np.int16)
    else:
        values["rain_flag"] = (flags & 1).reshape(len(flags), -1).max(axis=1).astype(np.int8)
        values["vendor_flags"] = flags.astype(np.int16)
    block = with_precision(Block.new(layout.product, time, axes, **values))
    if "boundary_layer_height" in block:
        block = block.annotate("boundary_layer_height", comment="signed as in the vendor's file")
    return block.with_attrs(**{name: header[key] for key, name in KEPT.items() if key in header})


def checked_axis(name: str, stored: Array) -> Array:
    """The channels, angles or heights of a file, in our units. Raises `InputError` for impossible ones."""
    values = as_written(stored)
    if name == "elevation":
        values = np.where(values > 1e5 - 90, np.round(values - 1e5, 1), values)  # a mark in some old headers
    low, high = _AXIS_RANGES[name]
    if not (plausible := (values >= low) & (values <= high)).all():
        raise InputError(f"the header states an impossible {name} of {values[~plausible][0]:g}")
    return np.round(values * 1e-6, 14) if name == "wavelength" else values


def _plain(columns: dict[str, Array], axes: Mapping[str, Array]) -> dict[str, Value]:
    angle = columns.pop("angle", None)
    columns = {name: column for name, column in columns.items() if column.size}
    if "gps_latitude" in columns:
        columns |= _position(columns["gps_latitude"], columns["gps_longitude"])
    values = {name: from_file_units(name, column) for name, column in columns.items()}
    if "irt" in values and "wavelength" not in axes:  # the oldest code does not name its one wavelength
        values["irt"] = Variable(("time", "wavelength"), np.asarray(values["irt"]), describe("irt"))
    elif "irt" in values:
        values["irt"] = (("time", "wavelength"), np.asarray(values["irt"]))
    if angle is not None:
        values["elevation"], values["azimuth"] = unpack_angles(angle)
    return values


def _receiver(header: Header, values: Mapping[str, Value]) -> dict[str, Value]:
    """Repeat the values of an LV0 header for each record, so that files with different calibrations can be
    joined.
    """
    status = np.asarray(values["status_word"])
    position = _position(
        *(np.full(len(status), header[f"gps_{n}"], np.float32) for n in ("latitude", "longitude"))
    )
    constants = {name: np.tile(header[name], (len(status), 1)) for name in ("alpha", "dicke_offset")}
    return {**position, **constants, "rain_flag": (status >> _RAIN_BIT & 1).astype(np.int8)}


def _position(latitude: Array, longitude: Array) -> dict[str, Array]:
    """Decimal degrees. Old files hold DDDMM.mmmm, which nothing marks but its size."""
    is_old = (np.abs(latitude) > 90) | (np.abs(longitude) > 180)

    def decimal(value: Array) -> Array:
        minutes, degrees = np.modf(value.astype(np.float64) / 100)
        return np.where(is_old, degrees + minutes * 100 / 60, value).astype(np.float32)

    with np.errstate(invalid="ignore"):
        return {"gps_latitude": decimal(latitude), "gps_longitude": decimal(longitude)}


def _scan_by_angle(
    columns: Mapping[str, Array], seconds: Array, axes: Mapping[str, Array], options: ReadOptions
) -> dict[str, Value]:
    """In the one real file of this kind the records' labels run backwards, and the header is right.

    Each scan is therefore checked against the sky, which in a window channel brightens towards the horizon.
    """
    elevation, azimuth = unpack_angles(columns["angle"])
    values = {
        "tb": columns["tb"],
        "air_temperature": columns["air_temperature"],
        "scan_time_offset": (seconds - seconds[:, -1:]).astype(np.float32),
        "recorded_elevation": elevation,
        "recorded_azimuth": azimuth,
    }
    window = columns["tb"][:, :, np.argmin(np.abs(axes["frequency"] - 31.4))]
    with np.errstate(invalid="ignore", over="ignore"):
        brightening = window[:, axes["elevation"].argmin()] - window[:, axes["elevation"].argmax()]
    labels_reversed = (np.abs(elevation[:, ::-1] - axes["elevation"]) < 0.5).all(axis=1)
    turn = labels_reversed & (brightening < 0)
    if turn.sum() > len(turn) / 2:
        options.warn("the scans run opposite to the header's angles; the records' own angles are used")
        values = {name: data[:, ::-1] for name, data in values.items()}
    return {name: np.ascontiguousarray(data) for name, data in values.items()}
