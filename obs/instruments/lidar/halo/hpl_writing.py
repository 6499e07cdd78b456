"""Rays to an `.hpl` file, as the firmware writes it."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from obs.data.block import Block
from obs.data.spool import Series
from obs.data.times import to_datetime
from obs.errors import ObsError
from obs.formats.base import WriteOptions
from obs.instruments.lidar.gates import gate_spacing, is_cross, is_stare
from obs.instruments.lidar.halo.header import MAX_GATES
from obs.instruments.lidar.halo.rays import (
    PROFILES,
    decimal_hours,
    only_series,
    require,
    start_digits,
    system_id,
)

_NEEDED = ("azimuth", "elevation", *PROFILES[:3], "gate_length", "samples_per_gate")
# A ray's day is told from the ray before it.
_MAX_GAP = np.timedelta64(12, "h")


def file_name(block: Block) -> str:
    """`Stare_<id>_<date>_<hour>.hpl`, or `<scan>_<id>_<date>_<time>.hpl`; cross-polar rays in `cross/`."""
    return f"{'cross/' * is_cross(block)}{vendor_stem(block)}.hpl"


def vendor_stem(block: Block) -> str:
    """The name that the instrument gives to a file of these rays, without its extension."""
    if is_stare(block):
        return f"Stare_{system_id(block)}_{{time:%Y%m%d_%H}}"
    scan_type = str(block.settings.get("scan_type", ""))
    user = re.match(r"User(?: file )?(\d)", scan_type)
    known = {"vad": "VAD", "rhi": "RHI", "wind profile": "Wind_Profile"}
    kind = known.get(scan_type.lower(), f"User{user[1] if user else 1}")
    return "_".join([kind, system_id(block), *start_digits(block)])


def check_gaps(series: Series, options: WriteOptions) -> None:
    """Refuse rays whose days could not be told from their hours."""
    if (np.abs(np.diff(series.column("time"))) >= _MAX_GAP).any():
        raise ObsError(f"{options.name}: this format cannot hold a gap of 12 h; write to a directory")


def save(series: Sequence[Series], path: Path, options: WriteOptions) -> None:
    """Write one series of rays as an `.hpl` file."""
    rays = only_series(series, "rays", options)
    require(rays.first, _NEEDED, options)
    check_gaps(rays, options)
    with path.open("wb") as file:
        file.write("".join(f"{line}\r\n" for line in _header(rays, options)).encode("ascii", "replace"))
        for block in rays:
            file.writelines(_rays(block))


def _header(rays: Series, options: WriteOptions) -> list[str]:
    first, settings = rays.first, rays.first.settings
    length, spacing, gates = settings["gate_length"], gate_spacing(first), np.arange(len(first["range"]))
    overlaps = not np.isclose(spacing, length)
    expected = length / 2 + gates * (length / settings["samples_per_gate"] if overlaps else length)
    if len(gates) > MAX_GATES or not np.allclose(first["range"], expected):
        raise ObsError(
            f"{options.name}: this format holds only gates that begin at the instrument, and that lie "
            "one gate length or one sample apart; write netCDF"
        )
    formula = (
        f"Gate length / 2 + (range gate x {spacing:g})" if overlaps else "(range gate + 0.5) * Gate length"
    )
    tilt, width = "pitch" in first and "roll" in first, "spectral_width" in first
    instrument_width = first.attrs.get("instrument_spectral_width")
    return [
        f"Filename:\t{os.path.basename(options.name)}",
        f"System ID:\t{system_id(first)}",
        f"Number of gates:\t{len(gates)}",
        f"Range gate length (m):\t{float(length)}",
        f"Gate length (pts):\t{settings['samples_per_gate']}",
        f"Pulses/ray:\t{settings.get('pulses_per_ray', 0)}",
        f"No. of rays in file:\t{len(rays)}",
        f"Scan type:\t{settings.get('scan_type', '')}" + " - overlapping" * overlaps,
        f"Focus range:\t{settings.get('focus_range', 65535):.0f}",
        f"Start time:\t{to_datetime(first.start):%Y%m%d %H:%M:%S.%f}"[:-4],
        f"Resolution (m/s):\t{settings.get('velocity_resolution', 0.0382):.4f}",
        f"Range of measurement (center of gate) = {formula}",
        "Data line 1: Decimal time (hours)  Azimuth (degrees)  Elevation (degrees)"
        + " Pitch (degrees) Roll (degrees)" * tilt,
        "f9.6,1x,f6.2,1x,f6.2",
        "Data line 2: Range Gate  Doppler (m/s)  Intensity (SNR + 1)  Beta (m-1 sr-1)"
        + " Spectral Width" * width,
        f"i3,1x,f6.4,1x,f8.6,1x,e12.6{',1x,f6.4' * width} - repeat for no. gates",
        "****" + (f" Instrument spectral width = {instrument_width:.6f}" if instrument_width else ""),
    ]


def _rays(block: Block) -> Iterator[bytes]:
    columns = [block[name] for name in PROFILES if name in block]
    line = " %.4f %.6f % .6E" + " %.4f" * (len(columns) - 3) + "\r\n"
    gate_lines = "".join(f"{gate:3d}{line}" for gate in range(len(block["range"])))
    tilt = [block["pitch"], block["roll"]] if "pitch" in block and "roll" in block else []
    heads = np.column_stack([decimal_hours(block.time), block["azimuth"], block["elevation"], *tilt])
    form = "%.8f %6.2f %6.2f" + " %.2f" * len(tilt) + "\r\n" + gate_lines
    for head, values in zip(heads.tolist(), np.stack(columns, axis=-1), strict=True):
        text = form % (*head, *values.ravel().tolist())
        for python, vendor in (("E-0", "E-"), ("E+0", "E+"), ("nan", "NaN"), ("NAN", "NaN")):
            text = text.replace(python, vendor)
        yield text.encode()
