"""Halo's `.hpl` files of processed rays, read in pieces."""

import io
import re
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import BinaryIO, NamedTuple

import numpy as np

from obs.data.block import Block
from obs.data.text import decode, wide_encoding, without_nuls
from obs.data.times import EARLIEST, LATEST, Period
from obs.errors import InputError
from obs.formats.base import Extent, InputFile, ReadOptions
from obs.instruments.lidar.halo.body import RAY_LINE, Body, Rays
from obs.instruments.lidar.halo.header import Header, parse_header
from obs.instruments.lidar.halo.hpl_writing import file_name, save
from obs.instruments.lidar.halo.rays import PROFILES, HourClock, gate_layout, with_channel, with_file_start
from obs.physics.arrays import Array

__all__ = ["extent", "file_name", "read", "recognise", "save"]

_PIECE_BYTES = 1 << 19  # the arrays made from so much stay in the processor's cache
_PIECES_PER_BLOCK = 5
_MAX_RAY_BYTES = 1 << 20
_MAX_HEADER_BYTES = 1 << 13
_MIN_LINE_BYTES = 31
_HEADER_START = b"Filename:"
_HEADER_END = re.compile(rb"(?m)^[ \t]*\*{4}.*(\n|\Z)")


class _Piece(NamedTuple):
    """Whole rays, and the header that they stand under. Joined files have several headers."""

    header: tuple[int, bytes]  # its serial number and text
    body: bytes


def recognise(file: InputFile) -> bool:
    """Whether the file begins with the keys of an `.hpl` header."""
    head = file.head_text[:1000].lower()
    return "number of gates:" in head and "range gate length" in head


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Read the complete rays of the file, with the range corrected where the file misstates it."""
    line = 0
    for (_, text), pieces in groupby(_pieces(file, options.warn), lambda piece: piece.header):
        header = parse_header(decode(text))
        body = Body(header.gates, line + text.count(b"\n"))
        clock, layout, start = HourClock(header.start), None, None
        for rays in _gathered(body.parse(piece.body) for piece in pieces):
            block = _block(rays, options.instrument.to_utc(clock.times(rays.heads[:, 0])), header, body)
            layout = layout or gate_layout(block, options, header.declares_overlap)
            start = block.time[0] if start is None else start
            yield with_channel(with_file_start(layout.applied(block), start), file, options)
        if body.losses:
            options.damage(body.losses)
        elif layout is None:
            options.warn("there are no rays below the header")
        line = body.line


def extent(file: InputFile, options: ReadOptions) -> Extent:
    """The period that the file covers, from the ray lines alone. Most gate lines are skipped unread."""
    found = []
    try:
        for (_, text), pieces in groupby(_pieces(file, lambda _: None), lambda piece: piece.header):
            header = parse_header(decode(text))
            hours = [hour for piece in pieces for hour in _ray_hours(piece.body, header.gates)]
            found.append(options.instrument.to_utc(HourClock(header.start).times(np.array(hours))))
    except InputError:
        found = []  # reading will say what is wrong
    if not found or not all(map(len, found)):
        return Extent(EARLIEST, LATEST, False)
    time = np.concatenate(found)
    # A hop from an incomplete ray may pass over the next.
    period = Period(time.min(), time.max()).widened(0, 3600)
    return Extent(period.start, period.end, bool((time[1:] >= time[:-1]).all()))


def _ray_hours(body: bytes, gates: int) -> Iterator[float]:
    position = 0
    while (end := body.find(b"\n  0 ", position)) >= 0:
        if match := RAY_LINE.fullmatch(body, body.rfind(b"\n", 0, end) + 1, end):
            yield float(match[1])
        position = end + gates * _MIN_LINE_BYTES


def _gathered(parsed: Iterator[Rays]) -> Iterator[Rays]:
    filled = enumerate(rays for rays in parsed if len(rays.heads))
    for _, group in groupby(filled, lambda item: item[0] // _PIECES_PER_BLOCK):
        heads, columns = zip(*(rays for _, rays in group), strict=True)
        yield Rays(np.concatenate(heads), [np.concatenate(column) for column in zip(*columns, strict=True)])


def _block(rays: Rays, time: Array, header: Header, body: Body) -> Block:
    _, azimuth, elevation, pitch, roll = rays.heads.T + 0.0  # no negative zero
    values = {"azimuth": azimuth % 360, "elevation": elevation}
    if body.has_tilt:
        values |= {"pitch": pitch, "roll": roll}
    values |= dict(zip(PROFILES, rays.columns, strict=False))
    variables = Block.new("rays", time, {"range": header.stated_range}, **values).variables
    return Block("rays", variables, header.settings, header.attrs)


def _pieces(file: InputFile, warn: Callable[[str], None]) -> Iterator[_Piece]:
    header, rest = (0, b""), b""
    for chunk, is_last in _chunks(file, warn):
        rest += chunk
        while rest:
            if not header[0] or rest.startswith(_HEADER_START):
                if not (end := _HEADER_END.search(rest, 0, _MAX_HEADER_BYTES)) or not (end[1] or is_last):
                    if is_last or len(rest) > _MAX_HEADER_BYTES:
                        raise InputError("a header is cut short or lacks its last line, '****'")
                    break
                header, rest = (header[0] + 1, rest[: end.end()]), rest[end.end() :]
                yield _Piece(header, b"")
            elif b"F" in rest and (following := rest.find(_HEADER_START)) > 0:
                yield _Piece(header, _with_line_end(rest[:following].removesuffix(b"\xef\xbb\xbf")))
                rest = rest[following:]
            else:
                cut = len(rest) if is_last else _last_ray_start(rest)
                if cut:
                    yield _Piece(header, _with_line_end(rest[:cut]))
                rest = rest[cut:]
                break


def _with_line_end(body: bytes) -> bytes:
    """Add a missing final line end. A final `E-1` may be a truncated `E-10`, so that line is made unreadable."""
    return body if body.endswith(b"\n") else body + (b"?\n" if body.endswith(b"E-1") else b"\n")


def _last_ray_start(text: bytes) -> int:
    """Where the last ray begins, which may go on in the next chunk."""
    if (first_gate := text.rfind(b"\n  0 ")) >= 0 and (start := text.rfind(b"\n", 0, first_gate) + 1):
        return start
    if len(text) < _MAX_RAY_BYTES:
        return 0
    end = len(text)
    while (end := text.rfind(b"\n", 0, end)) > 0:  # gate numbers that are padded in another way
        if (start := text.rfind(b"\n", 0, end) + 1) and RAY_LINE.fullmatch(text, start, end):
            return start
    return text.rfind(b"\n") + 1 or len(text)


def _without_nuls(chunk: bytes) -> bytes:
    """Remove NUL bytes. A NUL among a full set of decimals has replaced no digit, so that number is kept."""

    def cleaned(decimals: re.Match[str]) -> str:
        digits = decimals[0].replace("\0", "")
        return digits if len(digits) in (4, 6) else decimals[0]

    text = re.sub(r"(?<=\.)\d*\0[\d\0]*", cleaned, chunk.decode("latin-1"))
    return without_nuls(text).encode("latin-1", "replace")


def _chunks(file: InputFile, warn: Callable[[str], None]) -> Iterator[tuple[bytes, bool]]:
    """The content in plain ASCII with decimal points, and whether each chunk is the last."""
    source: BinaryIO
    if wide_encoding(file.head) or b"\n" not in file.head:
        content = file.read_text().encode()
        source, left = io.BytesIO(content), len(content)
    else:
        source, left = file.open(), file.size
    zeros = 0
    with source:
        while left:
            chunk = source.read(min(left, _PIECE_BYTES))
            left = left - len(chunk) if chunk else 0
            if b"\0" in chunk:
                zeros += chunk.count(b"\0")
                chunk = _without_nuls(chunk)
            yield chunk.replace(b",", b".") if b"," in chunk else chunk, not left
    if zeros:
        warn(f"{zeros} NUL bytes passed over")
