"""What all files of processed rays share: scan types, the true range, garbage, and times in hours."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from obs.data.block import Block
from obs.data.spool import Series
from obs.data.times import from_seconds, stamp
from obs.errors import ObsError
from obs.formats.base import InputFile, ReadOptions, WriteOptions
from obs.instruments.lidar.exchange.files import one_series
from obs.instruments.lidar.file_settings import lidar_files
from obs.instruments.lidar.gates import CROSS
from obs.instruments.lidar.halo.backscatter import follows_firmware_curve
from obs.physics.arrays import Array

PROFILES = ("radial_velocity", "intensity", "attenuated_backscatter", "spectral_width")
# At 10 kHz the next pulse leaves when this one is 15 km out.
_IMPOSSIBLE_RANGE = 20e3
# With as many overlapping gates as the card takes samples, the last gates reach past the data.
_SAMPLE_COUNTS = (3200, 4000)
_IMPOSSIBLE_SPEED = 100.0
# Neither takes a scan or a site that is called `cross_wind` for a channel.
_CROSS_FOLDER = re.compile(r"(?i)cross([-_ ]?(pol\w*|channel))?")
_CROSS_NAME = re.compile(r"(?i)[-_.]cross(pol)?\.\w+(\.\w+)?$")


@dataclass(frozen=True)
class GateLayout:
    """The true range of each gate, and how many of the last hold no measurement."""

    distance: Array
    garbage: int

    def applied(self, block: Block) -> Block:
        """Give the rays their true range, and set the gates that hold no measurement to NaN."""
        velocity = block["radial_velocity"]
        void = (block["intensity"] == 0) & (block["attenuated_backscatter"] == 0)
        void |= np.abs(velocity) > _IMPOSSIBLE_SPEED
        void[:, len(self.distance) - self.garbage :] = True
        block = block.assign(range=self.distance)
        if not void.any():
            return block
        return block.assign(**{n: np.where(void, np.nan, block[n]) for n in PROFILES if n in block})


def gate_layout(first: Block, options: ReadOptions, declared_overlap: bool = False) -> GateLayout:
    """Work out the true range of the gates from the first rays of a file, which still have the stated range."""
    stated, wanted = first["range"], lidar_files(options.instrument).gates
    length, samples = first.settings["gate_length"], first.settings["samples_per_gate"]
    gates = np.arange(len(stated))
    overlapped = length / 2 + gates * length / samples
    evidence = "the site definition says so"
    if (overlapping := wanted.overlapping) is None:
        evidence = _sign_of_overlap(first, overlapped, declared_overlap)
        overlapping = bool(evidence) or np.allclose(stated, overlapped)
    distance = stated
    if overlapping or wanted.overlapping is False:
        distance = overlapped if overlapping else (gates + 0.5) * length
    if wanted.spacing:
        distance = distance[0] + gates * wanted.spacing
    if wanted.first is not None:
        distance = distance - distance[0] + wanted.first
    is_detected = wanted.overlapping is None and not wanted.spacing
    if is_detected and overlapping and not np.allclose(stated, overlapped):
        options.warn(
            f"the gates overlap ({evidence}), so the last lies at {distance[-1]:g} m and not at the stated "
            f"{stated[-1]:g} m; the range is corrected (gates.overlapping overrides this)"
        )
    return GateLayout(
        distance, samples if overlapping and samples > 1 and len(gates) in _SAMPLE_COUNTS else 0
    )


def _sign_of_overlap(first: Block, overlapped: Array, declared: bool) -> str:
    if declared:
        return "the scan type says so"
    snr, backscatter = first["intensity"][:4] - 1, first["attenuated_backscatter"][:4]
    if follows_firmware_curve(overlapped, snr, backscatter):
        is_plain = follows_firmware_curve(first["range"], snr, backscatter)
        return "" if is_plain else "the backscatter shows it"
    return "no pulse reaches so far" if first["range"][-1] > _IMPOSSIBLE_RANGE else ""


class HourClock:
    """Turns decimal hours into times. Each falls on the day that puts it nearest to the one before."""

    def __init__(self, start: np.datetime64) -> None:
        self._midnight = start.astype("datetime64[D]").astype("datetime64[us]")
        self._last = float((start - self._midnight) / np.timedelta64(1, "h"))

    def times(self, hours: Array) -> Array:
        """The times of the next rays, to the millisecond: finer digits are the rounding of the hours."""
        days = np.cumsum(np.rint(-np.diff(hours, prepend=self._last) / 24))
        if len(hours):
            self._last = float(hours[-1] + 24 * days[-1])
        return from_seconds(np.round(hours * 3600, 3) + 86400 * days, self._midnight)


def decimal_hours(time: Array) -> Array:
    """Hours since each time's midnight."""
    return np.asarray((time - time.astype("datetime64[D]")) / np.timedelta64(1, "h"))


def plausible_rays(hours: Array, azimuth: Array, elevation: Array) -> Array:
    """Which times and angles an instrument could have written."""
    return np.asarray(
        (hours >= 0) & (hours < 48) & (np.abs(azimuth) <= 720) & (np.abs(elevation - 90) <= 180)
    )


def with_file_start(block: Block, start: np.datetime64) -> Block:
    """Record when the block's file or sweep began; vendor files are named after that time."""
    return block.with_attrs(file_start=stamp(start))


def with_channel(block: Block, file: InputFile, options: ReadOptions) -> Block:
    """Mark the rays of a cross-polar channel. Its files look like any others, so only their path can tell."""
    path, pattern = Path(os.path.abspath(file.label)), lidar_files(options.instrument).cross_files
    if pattern is None:
        is_marked = bool(_CROSS_FOLDER.fullmatch(path.parent.name) or _CROSS_NAME.search(path.name))
    else:
        is_marked = fnmatchcase(path.as_posix(), pattern) or fnmatchcase(path.name, pattern)
    return block.with_attrs(channel=CROSS) if is_marked else block


def start_digits(block: Block) -> tuple[str, str]:
    """Date and time for a file name: of the first ray, or as a template for one file an hour."""
    digits = re.sub(r"\D", "", str(block.attrs.get("file_start", "")))
    return (digits[:8], digits[8:14]) if len(digits) >= 14 else ("{time:%Y%m%d}", "{time:%H}0000")


def system_id(block: Block) -> str:
    """The last part of the serial number, fit for a file name."""
    serial = block.attrs.get("serial_number") or instrument_setting(block, "serial_number") or "0"
    return re.sub(r"\W", "", str(serial).rpartition("-")[2], flags=re.ASCII) or "0"


def instrument_setting(block: Block, key: str) -> object:
    """The value of `key` for the block's instrument, in the site definition stored with the block; None if
    unset.
    """
    instruments = block.definition.content.get("instruments", {}) if block.definition else {}
    return instruments.get(block.instrument, {}).get(key)


def only_series(series: Sequence[Series], product: str, options: WriteOptions, *beside: str) -> Series:
    """The one series that a vendor's file can hold, apart from the products allowed `beside` it."""
    held = one_series(series, product, options, *beside)
    if held.first.stages:
        options.report.warn(
            "output", "this format keeps neither flags nor stages; do not calibrate or process it again"
        )
    return held


def require(block: Block, names: Sequence[str], options: WriteOptions) -> None:
    """Refuse to write a block that lacks variables or settings."""
    if missing := [name for name in names if name not in block and name not in block.settings]:
        raise ObsError(f"{options.name}: this format needs {', '.join(missing)}, which the data lack")
