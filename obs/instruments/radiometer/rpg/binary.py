"""The binary files of RPG's radiometers.

This finds the whole, credible records of any file in `layouts`, and hands them to `decoding`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np

from obs.data.block import Block
from obs.data.times import EARLIEST, LATEST
from obs.errors import InputError
from obs.formats.base import Extent, InputFile, ReadOptions
from obs.formats.packed_records import implausible_times, record_type, unpack
from obs.instruments.radiometer.rpg.decoding import decode, product_of, to_utc
from obs.instruments.radiometer.rpg.layouts import LAYOUTS, OPENING, RECORD_OPENING, SECOND_BLOCK_LAG, Layout
from obs.instruments.radiometer.rpg.writing import cannot_hold, file_name, save
from obs.physics.arrays import Array

__all__ = ["cannot_hold", "extent", "file_name", "read", "recognise", "save"]

_MAX_HEADER_BYTES = 1 << 15
_PIECE_BYTES = 1 << 23
_SECOND_HEADER_BYTES = 8


@dataclass(frozen=True)
class _Body:
    """Where the records of a file lie."""

    layout: Layout
    header: dict[str, Any]
    offset: int
    record: np.dtype[np.void]  # a whole scan, if the layout has a record per angle
    count: int
    fits: bool  # the header's count agrees with the size


def recognise(file: InputFile) -> bool:
    """Whether the file begins with one of RPG's known file codes."""
    return len(file.head) >= 4 and int.from_bytes(file.head[:4], "little") in LAYOUTS


def extent(file: InputFile, options: ReadOptions) -> Extent:
    """The period that the file covers, read from its time stamps alone."""
    start, end, previous, ordered = LATEST, EARLIEST, EARLIEST, True
    with file.open() as content:
        body = _locate(content, file.size, options)
        for records, _ in _pieces(content, body, options):
            time = to_utc(_stamps(records), body.header["tref"], options)
            ordered &= bool(time[0] >= previous and (time[1:] >= time[:-1]).all())
            start, end, previous = min(start, time.min()), max(end, time.max()), time[-1]
    return Extent(start, end, ordered)


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """The records in the order of the file."""
    with file.open() as content:
        body = _locate(content, file.size, options)
        product = product_of(body.layout, file.name)
        for records, numbers in _pieces(content, body, options):
            columns = {name: records[name] for name in records.dtype.names or ()}
            if body.layout.second_record:
                columns |= _second_block(content, body, records, numbers, options)
            yield replace(decode(body.layout, body.header, columns, options), product=product)


def _locate(content: BinaryIO, size: int, options: ReadOptions) -> _Body:
    head = content.read(min(size, _MAX_HEADER_BYTES))
    layout = LAYOUTS[int.from_bytes(head[:4], "little")]
    header, offset = unpack(f"{OPENING} {layout.header}", head)
    if 0 in (header.get("k"), header.get("m")):
        raise InputError("the header states no channels, heights or angles")
    record = record_type(f"{layout.record_opening} {layout.record}", header)
    if layout.per_angle:
        record = np.dtype((record, (header["m"],)))
    if header["tref"] not in (0, 1):
        options.damage(
            f"the time reference is {header['tref']}, neither 0 (local) nor 1 (UTC); UTC is assumed"
        )
    stated, (whole, rest) = header["count"], divmod(size - offset, record.itemsize)
    if layout.second_record:
        both = record.itemsize + record_type(f"{RECORD_OPENING} {layout.second_record}", header).itemsize
        pairs, rest = divmod(size - offset - _SECOND_HEADER_BYTES, both)
        whole, rest = (pairs, 0) if not rest and pairs >= stated else (min(whole, max(stated, 0)), 0)
    if stated > whole or stated < 0:
        options.damage(
            f"the header states {stated} records, but the file ends at byte {size}, after {whole} whole ones; "
            "it is cut short or still being written"
        )
    elif stated < whole or rest:
        unfinished = f" and {rest} bytes of another" if rest else ""
        options.warn(
            f"the header states {stated} records, but there are {whole}{unfinished}; is it being written?"
        )
    return _Body(layout, header, offset, record, whole, stated == whole and not rest)


def _stamps(records: Array) -> Array:
    return records["time"].reshape(len(records), -1)[:, -1]


def _pieces(content: BinaryIO, body: _Body, options: ReadOptions) -> Iterator[tuple[Array, Array]]:
    """Records with credible times, and their numbers in the file."""
    step = max(1, _PIECE_BYTES // body.record.itemsize)
    for first in range(0, body.count, step):
        content.seek(body.offset + first * body.record.itemsize)
        data = content.read(min(step, body.count - first) * body.record.itemsize)
        records = np.frombuffer(data, body.record, len(data) // body.record.itemsize)
        bad = implausible_times(_stamps(records))
        if not body.fits:
            bad |= _misaligned(_stamps(records))
        if bad.any():
            at = first + int(bad.argmax())
            options.damage(
                f"{bad.sum()} records with impossible times passed over; the first is record {at + 1}, "
                f"at byte {body.offset + at * body.record.itemsize}"
            )
        if not bad.all():
            yield records[~bad] if bad.any() else records, first + np.flatnonzero(~bad)


def _misaligned(seconds: Array) -> Array:
    """Mark the records that follow lost bytes, and so are read at the wrong offset.

    Their times are far from the first record's. Their neighbours are marked too: one holds the cut, and
    others have a credible time only by chance.
    """
    far = np.abs(seconds.astype(np.int64) - seconds[0]) > 400 * 86400
    return np.asarray(far | np.r_[far[1:], False] | np.r_[False, far[:-1]])


def _second_block(
    content: BinaryIO, body: _Body, records: Array, numbers: Array, options: ReadOptions
) -> dict[str, Array]:
    """The values that the second block holds for `records`; NaN where it is cut or out of step."""
    record = record_type(f"{RECORD_OPENING} {body.layout.second_record}", body.header)
    start = body.offset + body.count * body.record.itemsize + _SECOND_HEADER_BYTES
    content.seek(start + int(numbers[0]) * record.itemsize)
    size = int(numbers[-1] - numbers[0] + 1) * record.itemsize
    data = content.read(size)
    second = np.frombuffer(data[: len(data) - len(data) % record.itemsize].ljust(size, b"\0"), record)
    second = second[numbers - numbers[0]]
    lost = np.abs(second["time"].astype(np.int64) - records["time"]) > SECOND_BLOCK_LAG
    name = body.layout.second_record.partition(":")[0]
    if lost.any():
        options.damage(f"{name} is missing from the second block for {lost.sum()} records")
    return {name: np.where(lost[:, None], np.float32(np.nan), second[name])}
