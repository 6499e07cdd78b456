"""Little-endian, unpadded binary records whose times count seconds since 2001, and a notation for them.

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
    """For each optional field: its name, the header field that switches it on, and the bit or element of that
    field.
    """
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
        raise ObsError(f"this format holds times from 2001 to 2068, but the data begin at {time.min()}")
    return np.asarray(seconds, np.int32)


def to_time(seconds: Array) -> Array:
    """Times from seconds since 2001."""
    return (EPOCH + seconds.astype(np.int64) * np.timedelta64(1, "s")).astype(TIME)


def as_written(values: Array) -> Array:
    """Single-precision axis values as the doubles that were meant: 22.24, not 22.239999771."""
    return np.asarray(values).astype(str).astype(np.float64)


def implausible_times(seconds: Array) -> Array:
    """Which time stamps cannot be right: those not after 2001, or far from both neighbours."""
    bad: Array = seconds <= 0
    valid = np.flatnonzero(~bad)
    if len(valid) >= 3:
        t = seconds[valid].astype(np.int64)
        # The first and last stamps are compared with the two stamps next to them.
        a, b = np.r_[t[1], t[:-2], t[-2]], np.r_[t[2], t[2:], t[-3]]
        limit = np.clip(1000 * np.abs(b - a), 2 * 86400, 400 * 86400)
        limit[[0, -1]] = np.maximum(limit[[0, -1]], 100 * 86400)
        bad[valid] = np.minimum(np.abs(t - a), np.abs(t - b)) > limit
    return bad
