"""Halo's background files: the noise power in each gate, with or without line ends between."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from obs.data.block import Block
from obs.data.spool import Series
from obs.errors import InputError, ObsError
from obs.formats.base import InputFile, ReadOptions, WriteOptions
from obs.instruments.lidar.halo.names import time_in_name
from obs.instruments.lidar.halo.rays import only_series

_VALUE = re.compile(r"\s*(\d{1,12}[.,]\d{6})")
_FIRST_VALUES = re.compile(r"\s*(?:\d{1,12}[.,]\d{6}(?:[ \t]*\n\s*)?){8}")
_FEW_VALUES = re.compile(r"(?:\s*\d{1,12}[.,]\d{6}){2,7}\s*")
_MAX_BYTES = 1 << 20


def recognise(file: InputFile) -> bool:
    """Whether the file begins with numbers of six decimals, one to a line or run together."""
    text = file.head_text.replace("\0", "")
    # Fewer than eight such numbers could be anything, unless the name says what they are.
    return bool(
        _FIRST_VALUES.match(text) or ("background_" in file.name.lower() and _FEW_VALUES.fullmatch(text))
    )


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Read the noise profile up to the first damaged value.

    Later values are dropped, because only its position tells which gate a value belongs to.
    """
    time = time_in_name(file.name, r"(\d{6})-(\d{6})", "%d%m%y%H%M%S", "Background_DDMMYY-HHMMSS.txt")
    text = (file.read_text() if file.size < _MAX_BYTES else file.head_text).rstrip()
    values, position, is_lined = [], 0, "\n" in text.strip()[:40]
    while match := _VALUE.match(text, position):
        if is_lined and text[match.end() : match.end() + 20].partition("\n")[0].strip():
            break
        values.append(float(match[1].replace(",", ".")))
        position = match.end()
    if not values:
        raise InputError("it holds no noise values")
    if position < len(text):
        options.damage(f"what follows the first {len(values)} gates is no noise profile, and is passed over")
    gates = np.arange(len(values), dtype=np.int32)
    local = np.array([time])
    yield Block.new(
        "background", options.instrument.to_utc(local), {"gate": gates}, background=np.array([values])
    )


def file_name(block: Block) -> str:
    """The vendor's name for a background file, whose date has the day first."""
    return "Background_{time:%d%m%y-%H%M%S}.txt"


def save(series: Sequence[Series], path: Path, options: WriteOptions) -> None:
    """Write one noise profile, with one value on each line."""
    profiles = only_series(series, "background", options)
    if len(profiles) > 1:
        raise ObsError(f"{options.name}: a background file holds one profile; write to a directory")
    if not (profiles.first["background"] >= 0).all():
        raise ObsError(f"{options.name}: a background file cannot hold missing values; write netCDF")
    path.write_bytes(b"".join(b"%.6f\r\n" % value for value in profiles.first["background"][0]))
