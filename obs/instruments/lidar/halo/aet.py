"""Halo's AET raw files: a background, then each ray's angles, hour and autocovariances, with no header."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np

from obs.data.block import Block
from obs.data.spool import Series
from obs.data.times import EARLIEST, LATEST, stamp
from obs.errors import InputError
from obs.formats.base import Extent, InputFile, ReadOptions, WriteOptions
from obs.instruments.lidar.file_settings import AetLayout, lidar_files
from obs.instruments.lidar.halo.autocovariance import WAVELENGTH, acf_block, background_due, only_background
from obs.instruments.lidar.halo.hpl_writing import check_gaps, vendor_stem
from obs.instruments.lidar.halo.names import time_in_name
from obs.instruments.lidar.halo.rays import HourClock, decimal_hours, only_series, plausible_rays
from obs.physics.arrays import Array

_KNOWN_SHAPES = ((20, 4000), (7, 3200), (7, 4000))  # lags and samples, Table 21 of the ARM handbook
_HEAD_BYTES = 24
_PROBE_SAMPLES = 32
_MAX_SAMPLES = 20000
_PIECE_BYTES = 1 << 23


@dataclass(frozen=True)
class _Layout:
    lags: int
    samples: int
    has_background: bool

    @property
    def acf_bytes(self) -> int:
        return 16 * self.lags * self.samples

    @property
    def ray(self) -> np.dtype[np.void]:
        return np.dtype([("head", "<f8", 3), ("acf", "<f8", (self.lags, self.samples, 2))])

    def offset(self, ray: int) -> int:
        return self.acf_bytes * self.has_background + ray * (self.acf_bytes + _HEAD_BYTES)


def _real_samples(data: bytes) -> int:
    """How many samples at the start could be of lag 0, a power: real and not negative."""
    real, imaginary = np.frombuffer(data, "<f8", len(data) // 16 * 2).reshape(-1, 2).T
    with np.errstate(all="ignore"):
        fits = (real > 1e-30) & (real < 1e30) & (np.abs(imaginary) <= 1e-9 * real)
    return int(np.argmin(np.r_[fits, False]))


def _begins_ray(data: bytes) -> bool:
    if _real_samples(data[_HEAD_BYTES:]) < _PROBE_SAMPLES:
        return False
    azimuth, elevation, hours = np.frombuffer(data, "<f8", 3)
    return bool(plausible_rays(hours, azimuth, elevation))


def recognise(file: InputFile) -> bool:
    """Whether the file begins with lag 0 of a background or a ray, which is real and positive."""
    return _real_samples(file.head) >= _PROBE_SAMPLES or _begins_ray(file.head)


def _bytes_at(source: BinaryIO, offset: int, count: int) -> bytes:
    source.seek(offset)
    return source.read(count)


def _layout(file: InputFile, source: BinaryIO, given: AetLayout) -> _Layout:
    """Find the numbers of lags and samples, by trying which of them puts the start of a ray at the expected
    byte.
    """
    has_background = not _begins_ray(file.head)
    if given.lags and given.samples:
        return _Layout(given.lags, given.samples, has_background)
    counted = _real_samples(_bytes_at(source, 0 if has_background else _HEAD_BYTES, 16 * _MAX_SAMPLES))
    shapes = [*_KNOWN_SHAPES, *((lags, given.samples or counted) for lags in range(2, 65))]
    layouts = [_Layout(lags, n, has_background) for lags, n in shapes if given.lags in (None, lags)]
    # A shape whose first ray is a later ray of the true shape is larger, so the smallest fit is taken.
    for later in (0, 1):
        for layout in sorted(layouts, key=lambda each: each.acf_bytes):
            probe = _bytes_at(source, layout.offset(later + (not has_background)), 1024)
            if _begins_ray(probe) and (not later or layout.samples == counted):
                return layout
    for layout in layouts:
        if not has_background and layout.samples == counted and layout.lags == 7:
            return layout  # a Pro's single ray
    raise InputError("no ray begins where one should: it is cut short, or needs aet.lags and aet.samples")


def _times(file: InputFile, source: BinaryIO, layout: _Layout, options: ReadOptions) -> tuple[Array, Array]:
    """The numbers of the whole and plausible rays, and their times."""
    start = time_in_name(file.name, r"(\d{8})_(\d\d)(\d{4})?", "%Y%m%d%H%M%S", "aet_Stare_ID_YYYYMMDD_HH.raw")
    count = max(0, (file.size - layout.offset(0)) // layout.ray.itemsize)
    heads = b"".join(_bytes_at(source, layout.offset(ray), _HEAD_BYTES + 32) for ray in range(count))
    azimuth, elevation, hours, *lag_0 = np.frombuffer(heads, "<f8").reshape(count, 7).T
    with np.errstate(all="ignore"):  # after lost bytes, other numbers stand where the angles should
        in_step = (lag_0[0] > 1e-30) & (np.abs(lag_0[1]) + np.abs(lag_0[3]) <= 1e-9 * lag_0[0])
        good = np.flatnonzero(plausible_rays(hours, azimuth, elevation) & in_step)
    if len(good) < count:
        first = np.setdiff1d(np.arange(count), good)[0]
        options.damage(
            f"{count - len(good)} damaged rays passed over, the first at byte {layout.offset(first)}"
        )
    if rest := file.size - layout.offset(count):
        options.damage(f"it is cut short: {abs(rest)} bytes after {count} whole rays make no ray")
    return good, options.instrument.to_utc(HourClock(start).times(hours[good]))


def extent(file: InputFile, options: ReadOptions) -> Extent:
    """The period that the file covers, read from the first bytes of each ray."""
    with file.open() as source:
        _, time = _times(file, source, _layout(file, source, lidar_files(options.instrument).aet), options)
    if not len(time):
        return Extent(LATEST, EARLIEST, True)
    return Extent(time.min(), time.max(), bool((time[1:] >= time[:-1]).all()))


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """`acf_background`, if the file has one, and `acf`."""
    given = lidar_files(options.instrument).aet
    named = re.search(r"(?:aet_)?([A-Za-z][A-Za-z_]*\d?)_(\w+?)_\d{8}_", file.name)
    scan_type, serial = (named[1].replace("_P", " p"), named[2]) if named else ("", "")
    settings = {"scan_type": scan_type, "wavelength": WAVELENGTH, "sample_rate": given.sample_rate}
    with file.open() as source:
        layout = _layout(file, source, given)
        rays, time = _times(file, source, layout, options)
        if not len(rays):
            return
        attrs = {"serial_number": serial, "file_start": stamp(time[0])}
        is_due = background_due(time) & layout.has_background
        step = max(1, _PIECE_BYTES // layout.ray.itemsize)
        begins = is_due | (np.arange(len(rays)) % step == 0) | (np.diff(rays, prepend=-2) != 1)
        edges = [*np.flatnonzero(begins).tolist(), len(rays)]
        for first, last in pairwise(edges):
            if is_due[first]:
                noise = np.frombuffer(_bytes_at(source, 0, layout.acf_bytes), "<f8")
                block = acf_block(
                    "acf_background", time[first : first + 1], noise.reshape(1, *layout.ray["acf"].shape)
                )
                yield Block(block.product, block.variables, settings, attrs)
            data = _bytes_at(source, layout.offset(int(rays[first])), (last - first) * layout.ray.itemsize)
            records = np.frombuffer(data, layout.ray)
            angles = {"azimuth": records["head"][:, 0] % 360, "elevation": records["head"][:, 1].copy()}
            block = acf_block("acf", time[first:last], records["acf"], **angles)
            yield Block(block.product, block.variables, settings, attrs)


def file_name(block: Block) -> str:
    """The name of the processed file of the same rays, with the prefix `aet_` and the extension `.raw`."""
    return f"aet_{vendor_stem(block)}.raw"


def save(series: Sequence[Series], path: Path, options: WriteOptions) -> None:
    """One series of `acf`, after its background if there is one."""
    rays = only_series(series, "acf", options, "acf_background")
    check_gaps(rays, options)
    if f"{rays.first.start.astype('datetime64[D]')}_".replace("-", "") not in Path(options.name).name:
        options.report.warn(options.name, "only its name can tell the date; write to a directory to get one")
    with path.open("wb") as file:
        if (background := only_background(list(series), options)) is not None:
            file.write(np.ascontiguousarray(background, "<f8").data)
        for block in rays:
            heads = np.column_stack([block["azimuth"], block["elevation"], decimal_hours(block.time)])
            for head, acf in zip(heads.astype("<f8"), block["acf"], strict=True):
                file.writelines([head.tobytes(), np.ascontiguousarray(acf, "<f8").data])
