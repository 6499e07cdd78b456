"""The binary files of the RPG-MWSC-160."""

import shutil
import struct
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import BinaryIO, NamedTuple

import numpy as np

from obs.data.block import Block
from obs.data.ordering import BLOCK_BYTES
from obs.data.times import EARLIEST, LATEST
from obs.errors import InputError
from obs.formats.base import Extent, InputFile, ReadOptions, WriteOptions
from obs.formats.packed_records import implausible_times, to_time
from obs.instruments.scintillometer.rpg.layouts import LAYOUTS, Layout, decode, encode, fitting
from obs.instruments.scintillometer.rpg.setup import NUMBERS, TEXTS, Header, attrs_of, header_of, settings_of
from obs.physics.arrays import Array

_OPENING = struct.Struct("<iiiffi")
_OPENING_NAMES = ("Code", "T0", "N", "GPSLong", "GPSLat", "HeaderLen")
_BY_CODE = {layout.code: layout for layout in LAYOUTS}


class _Body(NamedTuple):
    layout: Layout
    header: Header
    offset: int
    record: np.dtype[np.void]
    time: Array  # NaT for a record that is passed over


def recognise(file: InputFile) -> bool:
    """Whether the file begins with one of the four file codes."""
    return len(file.head) >= 4 and int.from_bytes(file.head[:4], "little") in _BY_CODE


def extent(file: InputFile, options: ReadOptions) -> Extent:
    """The first and last time in the file, found without decoding its records."""
    time = _locate(file, options).time
    time = time[~np.isnat(time)]
    start, end = (time.min(), time.max()) if len(time) else (LATEST, EARLIEST)
    return Extent(start, end, bool((time[1:] >= time[:-1]).all()))


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Read the records, in the order of the file."""
    layout, header, offset, record, time = _locate(file, options)
    settings, attrs = settings_of(header, options), attrs_of(header)
    step = max(1, BLOCK_BYTES // (record.itemsize + 32))
    with file.open() as content:
        content.seek(offset)
        for first in range(0, len(time), step):
            stamps = time[first : first + step]
            records = np.frombuffer(content.read(len(stamps) * record.itemsize), record)
            if not (known := ~np.isnat(stamps)).all():
                records, stamps = records[known], stamps[known]
            block = decode(layout, records, stamps, settings.get("variance_period", 0))
            yield replace(block, settings=settings, attrs=attrs)


def _header(head: bytes) -> tuple[Layout, Header, int]:
    try:
        header, offset = dict(zip(_OPENING_NAMES, _OPENING.unpack_from(head), strict=True)), _OPENING.size
        layout = _BY_CODE[header["Code"]]
        if layout.has_setup:
            for name in TEXTS:
                length = np.frombuffer(head, "<u2", (len(head) - offset) // 2, offset).tolist().index(0)
                header[name] = head[offset : offset + 2 * length].decode("utf-16-le", "replace")
                offset += 2 * length + 2
            numbers = np.frombuffer(head, NUMBERS, 1, offset)[0]
            header |= {name: numbers[name].tolist() for name in NUMBERS.names or ()}
            offset += NUMBERS.itemsize
        if layout.name == "RAW":
            header["DualAp"], offset = head[offset], offset + 1
    except (struct.error, ValueError, IndexError):
        raise InputError(f"the header is cut short at byte {len(head)}") from None
    return layout, header, offset


def _locate(file: InputFile, options: ReadOptions) -> _Body:
    layout, header, offset = _header(file.head)
    record, stated = layout.record(bool(header.get("DualAp"))), _OPENING.size + header["HeaderLen"]
    if stated != offset and file.size != offset + header["N"] * record.itemsize:
        # A later version may have added fields, but only the size can confirm that.
        if stated < offset or file.size != stated + header["N"] * record.itemsize:
            raise InputError(
                f"the header is {offset} bytes long but states {stated}, so the records cannot be found"
            )
        offset = stated
    count, rest = divmod(file.size - offset, record.itemsize)
    if rest or not 0 <= header["N"] <= count:
        options.damage(
            f"the header states {header['N']} records, but there are {count} and {rest} more bytes"
        )
    with file.open() as content:
        if layout.name == "RAW":
            places = range(offset, offset + count * record.itemsize, record.itemsize)
            seconds = np.frombuffer(b"".join(_four_bytes(content, place) for place in places), "<i4")
        else:
            content.seek(offset)
            seconds = np.frombuffer(content.read(count * record.itemsize), record)["time"]
    # Where records are out of step, what is taken for a time is noise, and so is all the rest.
    is_bad = implausible_times(seconds)
    if np.count_nonzero(is_bad) > max(1, count // 4) or (
        count and abs(int(seconds[0]) - header["T0"]) > 86400 and rest
    ):
        raise InputError("its records are not where the header says")
    if is_bad.any():
        options.damage(
            f"record {is_bad.argmax() + 1} and {is_bad.sum() - 1} more have impossible times, and are passed over"
        )
    time = np.where(is_bad, np.datetime64("NaT"), to_time(seconds))
    if not is_bad.all():
        time[~is_bad] = options.instrument.to_utc(time[~is_bad])
    return _Body(layout, header, offset, record, time)


def _four_bytes(content: BinaryIO, place: int) -> bytes:
    content.seek(place)
    return content.read(4)


def write(blocks: Iterable[Block], file: BinaryIO, options: WriteOptions) -> None:
    """Write a binary file. Its layout follows the extension or, without one, the first product that fits."""
    with tempfile.SpooledTemporaryFile(1 << 24) as body:  # the header has to count the records
        first, count = None, 0
        for layout, block in fitting(blocks, options):
            records = encode(layout, block)
            first = first or (layout, header_of(block), int(records["time"][0]))
            body.write(records.tobytes())
            count += len(records)
        if first:
            file.write(_packed(*first, count))
            body.seek(0)
            shutil.copyfileobj(body, file)


def _packed(layout: Layout, header: Header, start: int, count: int) -> bytes:
    setup = b""
    if layout.has_setup:
        setup = "".join(f"{header[name]}\0" for name in TEXTS).encode("utf-16-le", "replace")
        setup += np.array(tuple(header[name] for name in NUMBERS.names or ()), NUMBERS).tobytes()
    if layout.name == "RAW":
        setup += bytes([header["DualAp"]])
    return _OPENING.pack(layout.code, start, count, header["GPSLong"], header["GPSLat"], len(setup)) + setup


def file_name(block: Block) -> str:
    """The pattern of the vendor's hourly file names for this block's product."""
    layout = next((each for each in LAYOUTS if each.product == block.product), LAYOUTS[1])
    return f"{{time:%y%m%d%H}}.{layout.name}"
