"""A notation for the little-endian, unpadded structures of RPG's files.

`tb:f[k]` is k floats, k being a header field read before. `i` is int32 and `b` a byte.
`storage:i?select.3` is there only if bit (or element) 3 of the header's `select` is set,
and `word:i?slave` if `slave` is not 0.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from obs.data.times import TIME
from obs.errors import InputError, ObsError
from obs.physics.arrays import Array

MAX_COUNT = 2000  # of channels, heights or angles
EPOCH = np.datetime64("2001-01-01", "us")

Header = Mapping[str, Any]

_FIELD = re.compile(r"(\w+):([ifb])(?:\[([\w,+]+)\])?(?:\?(\w+)(?:\.(\d+))?)?")
_TYPES = {"i": "<i4", "f": "<f4", "b": "u1"}


def fields(notation: str, header: Header) -> Iterator[tuple[str, str, tuple[int, ...]]]:
    """Name, type and shape of each field that is present. `header` may grow while this runs."""
    for name, kind, shape, switch, position in _FIELD.findall(notation):
        if not switch or _is_set(header[switch], position):
            yield name, _TYPES[kind], tuple(_count(size, header) for size in shape.split(",") if size)


def _is_set(switch: Any, position: str) -> bool:
    if not position:
        return bool(switch)
    return bool(switch[int(position)] if np.ndim(switch) else switch >> int(position) & 1)


def switches(notation: str) -> Iterator[tuple[str, str, int]]:
    """Of each optional field: its name, its switch, and its position in that."""
    for name, _, _, switch, position in _FIELD.findall(notation):
        if position:
            yield name, switch, int(position)


def _count(size: str, header: Header) -> int:
    terms = [int(term) if term.isdigit() else int(header[term]) for term in size.split("+")]
    if not all(0 <= term <= MAX_COUNT for term in terms):
        raise InputError(f"the header states an impossible count of {terms[0]}")
    return sum(terms)


def record_type(notation: str, header: Header) -> np.dtype[np.void]:
    """The structure of a record."""
    return np.dtype(list(fields(notation, header)))


def unpack(
    notation: str, data: bytes, offset: int = 0, known: Header | None = None
) -> tuple[dict[str, Any], int]:
    """The fields of a header, added to those `known`, and the offset after it."""
    header = dict(known or {})
    for name, kind, shape in fields(notation, header):
        size = np.dtype((kind, shape)).itemsize
        if offset + size > len(data):
            raise InputError(f"the header is cut short at byte {len(data)}")
        values = np.frombuffer(data[offset : offset + size], kind).reshape(shape)
        header[name], offset = values if shape else values.item(), offset + size
    return header, offset


def pack(notation: str, values: Header) -> bytes:
    """The inverse of `unpack`."""
    return b"".join(
        np.broadcast_to(values[name], shape).astype(kind).tobytes()
        for name, kind, shape in fields(notation, values)
    )


def to_stamps(time: Array) -> Array:
    """The inverse of `to_time`, to the nearest second."""
    seconds = np.rint((time - EPOCH) / np.timedelta64(1, "s"))
    if not ((seconds > 0) & (seconds < 2**31)).all():
        raise ObsError(f"RPG's files hold times from 2001 to 2068, but the data begin at {time.min()}")
    return np.asarray(seconds, np.int32)


def to_time(seconds: Array) -> Array:
    """RPG's seconds since 2001."""
    return (EPOCH + seconds.astype(np.int64) * np.timedelta64(1, "s")).astype(TIME)


def as_written(values: Array) -> Array:
    """Single-precision axis values as the doubles that were meant: 22.24, not 22.239999771."""
    return np.asarray(values).astype(str).astype(np.float64)


def unpack_angles(packed: Array) -> tuple[Array, Array]:
    """Elevation and azimuth in degrees, from the integer or the older float form."""
    if packed.dtype.kind == "i":
        hundredths, rest = np.divmod(np.abs(packed.astype(np.int64)), 100_000)
        return np.sign(packed) * hundredths / 100, rest / 100
    with np.errstate(invalid="ignore"):
        beyond = packed >= 1e6
        value = packed.astype(np.float64) - 1e6 * beyond
        azimuth = np.floor(np.abs(value) / 100) / 10
        return np.round(np.sign(value) * (np.abs(value) - 1000 * azimuth) + 100 * beyond, 4), azimuth


def pack_angles(elevation: Array, azimuth: Array, kind: str) -> Array:
    """The inverse of `unpack_angles`, for the `kind` i or f."""
    sign = np.where(elevation < 0, -1, 1)
    if kind == "i":
        return np.asarray(
            sign * (np.rint(np.abs(elevation) * 100) * 100_000 + np.rint(azimuth * 100)), np.int32
        )
    beyond = elevation >= 100
    return np.asarray(
        sign * (np.abs(elevation) + 100 * np.rint(azimuth * 10)) + (1e6 - 100) * beyond, np.float32
    )


def implausible_times(seconds: Array) -> Array:
    """Stamps that cannot be right: not after 2001, or far from both neighbours."""
    bad: Array = seconds <= 0
    valid = np.flatnonzero(~bad)
    if len(valid) >= 3:
        t = seconds[valid].astype(np.int64)
        # An end has its two inner neighbours to go by.
        a, b = np.r_[t[1], t[:-2], t[-2]], np.r_[t[2], t[2:], t[-3]]
        limit = np.clip(1000 * np.abs(b - a), 2 * 86400, 400 * 86400)
        limit[[0, -1]] = np.maximum(limit[[0, -1]], 100 * 86400)
        bad[valid] = np.minimum(np.abs(t - a), np.abs(t - b)) > limit
    return bad
