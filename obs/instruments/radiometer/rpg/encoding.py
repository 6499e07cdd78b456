"""Blocks as the fields of RPG records: the inverse of `decoding`."""

from typing import Any

import numpy as np

from obs.data.block import Block
from obs.data.units import conversion
from obs.data.variables import describe
from obs.errors import UsageError
from obs.formats.packed_records import record_type, switches, to_stamps
from obs.instruments.radiometer.rpg.angles import pack_angles
from obs.instruments.radiometer.rpg.decoding import KEPT
from obs.instruments.radiometer.rpg.layouts import FILE_UNITS, LAYOUTS, LINE_CHARTS, Layout
from obs.physics.arrays import Array

_LOW_QUALITY = 0b110
_RAIN, _NO_SOLUTION = 32, 8192  # of quality_flag
_NONE = {"cloud_base_height": 10_000.0, "attenuation": 100.0}  # how the vendor says that there is no value
_OPTIONAL = ("right_ascension", "declination", "dicke_offset", "gps_latitude", "gps_longitude")
_SIZES = {"frequency": "k", "height": "k", "elevation": "m"}
_SAME_FILE = {"temperature_composite": "temperature"}
_HATPRO = 3


def code_for(block: Block, extension: str = "") -> int:
    """The file code that the block was read from if that still fits, or else the newest for its product."""
    product = _SAME_FILE.get(block.product, block.product)
    codes = [code for code, layout in LAYOUTS.items() if layout.product == product]
    if not codes:
        raise UsageError(f"RPG has no file for {block.product}")
    if extension and not (codes := [code for code in codes if LAYOUTS[code].extension == extension]):
        raise UsageError(f"{block.product} does not go in a .{extension} file")
    codes = [code for code in codes if _fits(LAYOUTS[code], block)]
    if not codes:
        raise UsageError(f"this {block.product} lacks what a .{extension} file holds")
    original = block.attrs.get(KEPT["code"])
    return int(original) if original in codes else codes[-1]


def _fits(layout: Layout, block: Block) -> bool:
    if layout.product == "humidity":
        return bool(layout.second_record) == ("relative_humidity" in block)
    if "irt" in block:
        return ("wavelength" in block) == ("wavelength" in layout.header)
    return not layout.per_angle or "recorded_elevation" in block


def header_of(code: int, block: Block) -> dict[str, Any]:
    """All of the header but the count and the extremes."""
    layout = LAYOUTS[code]
    header: dict[str, Any] = {
        "method": 0,
        "master": _HATPRO,
        "slave": _HATPRO * ("slave_status_word" in block),
    }
    header |= {key: block.attrs[name] for key, name in KEPT.items() if name in block.attrs}
    # The low bits of `select` are set anew. The others add no field.
    header |= {
        "code": code,
        "tref": 1,
        "select": header.get("select", 0) & ~0x3F,
        "extra": 0,
        "present": [0] * 6,
    }
    for name, switch, position in switches(layout.record):
        if name in block and switch == "present":
            header[switch][position] = 1
        elif name in block:
            header[switch] |= 1 << position
    for axis in block.axes:
        header[axis] = (
            block[axis] * 1e6 if axis == "wavelength" else np.round(block[axis], 0 if axis == "height" else 9)
        )
        header[_SIZES.get(axis, "n" if "frequency" in block else "k")] = len(block[axis])
    if layout.product == "voltage":
        header |= {
            name: _field(block, name)[0]
            for name in ("alpha", "dicke_offset", "gps_latitude", "gps_longitude")
        }
    return {"n": 0, "wavelength": np.zeros(0), **header}


def in_band(code: int, block: Block) -> Block:
    """For a line chart (OLC or WVL file), keep only the channels of its receiver; otherwise keep all."""
    if code not in LINE_CHARTS:
        return block
    is_oxygen = (block["frequency"] > 50) & (block["frequency"] < 60)
    if not (wanted := is_oxygen == (LAYOUTS[code].extension == "OLC")).any():
        raise UsageError(f"no channel belongs in a .{LAYOUTS[code].extension} file")
    return block.take(wanted, "frequency")


def in_file_units(name: str, values: Array) -> Array:
    """The inverse of `decoding.from_file_units`."""
    if name not in FILE_UNITS:
        return values
    scale, offset = conversion(FILE_UNITS[name], describe(name)["units"])
    with np.errstate(invalid="ignore"):
        return ((values.astype(np.float64) - offset) / scale).astype(np.float32)


def pointing(block: Block) -> tuple[Array, Array]:
    """Elevation and azimuth. A profile without them is of the zenith."""
    elevation, azimuth = (
        block[n] if n in block else np.full(len(block), v) for n, v in (("elevation", 90.0), ("azimuth", 0.0))
    )
    return np.nan_to_num(elevation), np.nan_to_num(azimuth)


def flag_bytes(block: Block) -> Array:
    """The flag byte of each record: the vendor's own, or else the rain bit.

    Any other flag of obs sets the vendor's "low quality" bits.
    """
    flags = next(
        (block[n] for n in ("alarm", "vendor_flags", "rain_flag") if n in block), np.zeros(len(block), int)
    )
    # In other files the bits beside the rain mean something else.
    if "quality_flag" in block and "alarm" not in block and block.product not in ("weather", "tb_scan"):
        ours = np.bitwise_or.reduce(block["quality_flag"].reshape(len(block), -1), axis=1)
        is_marked = block.product in ("cloud_base", "attenuation")  # by a number of its own
        flags = flags | (ours & _RAIN != 0) | _LOW_QUALITY * (ours & ~(_RAIN | _NO_SOLUTION * is_marked) != 0)
    return np.asarray(flags, np.uint8)


def _field(block: Block, name: str) -> Array:
    if name in _OPTIONAL and name not in block:
        return np.zeros(len(block))
    if name not in block:
        raise UsageError(f"this {block.product} has no {name}, which RPG's file needs")
    return in_file_units(
        name, np.where(np.isnan(block[name]), _NONE[name], block[name]) if name in _NONE else block[name]
    )


def encode(block: Block, header: dict[str, Any], notation: str) -> Array:
    """The records that `notation` describes."""
    record, per_angle = record_type(notation, header), LAYOUTS[header["code"]].per_angle
    records = np.zeros((len(block), header["m"]) if per_angle else len(block), record)
    for name in record.names or ():
        if name == "time":
            stamps = to_stamps(block.time)
            records[name] = stamps[:, None] + block["scan_time_offset"] if per_angle else stamps
        elif name == "flags":
            flags = flag_bytes(block)
            records[name] = (
                flags.reshape(len(block), -1) if per_angle else flags.reshape(len(block), -1).max(axis=1)
            )
        elif name == "angle":
            angles = (
                (block["recorded_elevation"], block["recorded_azimuth"]) if per_angle else pointing(block)
            )
            records[name] = pack_angles(*angles, record[name].kind)
        elif name == "scan":
            records[name][:, :, :-1] = block["tb"].transpose(0, 2, 1)
            surface = block["air_temperature"] if "air_temperature" in block else np.full(len(block), np.nan)
            records[name][:, :, -1] = surface.reshape(len(block), -1)[:, -1:]
        elif records[name].size:
            records[name] = _field(block, name)
    return records
