"""Extending CSV and JSON Lines files of obs, line by line."""

import io
import mmap
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from obs.data.staging import write_whole
from obs.declarations import Format
from obs.errors import InputError
from obs.formats.base import WriteOptions
from obs.formats.table.metadata import KEY, Metadata
from obs.live.twin import SMALL_BYTES, append_bytes
from obs.live.update import SeriesName, Update

_LOOK_BACK = 1 << 16
_CSV_LINE = re.compile(
    rb'(?P<text>(?P<time>\d{4}-[-\d]{5}T[\d:.]+)Z,.*?)(?P<metadata>version=[^,"]*)?\r?\n', re.DOTALL
)
_JSON_START = re.compile(rb'(?P<series>\{"product":.*?),"time":"(?P<time>[^"Z]+)Z"')
_JSON_KEY = f',"{KEY}":"'.encode()


class _Row(NamedTuple):
    series: bytes  # the opening of a JSON line; empty in CSV, which holds one series
    time: np.datetime64
    text: bytes  # without the metadata and what closes the line
    metadata: bytes  # that holds for it, whether or not its own line states it


def extend_text(path: Path, update: Update, writer: Format, options: WriteOptions) -> None:
    """Append what is new. If stored lines have to change, the file is written anew."""
    text = io.BytesIO()
    writer.function("write")(update, text, options)
    is_csv, content = writer.name == "csv", text.getvalue()
    header = content[: content.index(b"\n") + 1] if is_csv else b""
    new = list(_rows(content[len(header) :], is_csv, {}))
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as stored:
        if stored[: len(header)] != header:
            raise InputError("it has other columns, or is not as obs wrote it")
        size = len(stored)
        start = (
            stored.find(b"\n", max(0, size - 2 * len(content) - _LOOK_BACK)) + 1 if size > SMALL_BYTES else 0
        )
        said = {series: _metadata_before(stored, start, series) for series in {row.series for row in new}}
        start = max(start, len(header))
        old = list(_rows(stored[start:], is_csv, dict(said)))
        earliest = {row.series: row.time for row in reversed(old)}
        if start > len(header) and any(earliest.get(row.series, row.time) >= row.time for row in new):
            old, start = list(_rows(stored[len(header) :], is_csv, {})), len(header)
        merged = _merged(old, new, update)
        if merged[: len(old)] != old and start > len(header):
            old = list(_rows(stored[len(header) :], is_csv, {}))
            merged = _merged(old, new, update)
    if merged == old:
        return
    if size <= SMALL_BYTES or merged[: len(old)] != old:
        write_whole(path, header + _lines(merged, is_csv, {}))
    else:
        append_bytes(
            path, _lines(merged[len(old) :], is_csv, said | {row.series: row.metadata for row in old})
        )


def _rows(content: bytes, is_csv: bool, said: dict[bytes, bytes]) -> Iterator[_Row]:
    for line in _split(content):
        match = _CSV_LINE.fullmatch(line) if is_csv else _JSON_START.match(line)
        if not match or not (is_csv or line.rstrip().endswith(b"}")):
            raise InputError("it has a line that is not as obs wrote it")
        if is_csv:
            series, text, metadata = b"", match["text"], match["metadata"]
        else:
            series, (text, _, metadata) = match["series"], line.rstrip()[:-1].partition(_JSON_KEY)
        if metadata:
            said[series] = metadata.rstrip(b'"')
        yield _Row(series, np.datetime64(match["time"].decode(), "us"), text, said.get(series, b""))


def _split(content: bytes) -> list[bytes]:
    """Into records. A quoted cell of a CSV file may hold a line end."""
    return [line + b"\n" for line in re.split(rb'\n(?=\d{4}-\d\d-\d\dT|\{"|\Z)', content) if line.strip()]


def _metadata_before(stored: mmap.mmap, end: int, series: bytes) -> bytes:
    while (found := stored.rfind(_JSON_KEY + b"version=" if series else b",version=", 0, end)) >= 0:
        end = stored.rfind(b"\n", 0, found) + 1
        if stored[end : end + len(series)] == series:
            return stored[stored.find(b"version=", found) : stored.find(b"\n", found)].rstrip(b'"}\r')
    return b""


def _name(metadata: bytes) -> SeriesName:
    fields = Metadata.parse(metadata.decode()).fields if metadata else {}
    return fields.get("instrument", ""), fields.get("product", "")


def _merged(old: list[_Row], new: list[_Row], update: Update) -> list[_Row]:
    """The lines that the file should have. Where nothing stored has to change or move, they begin with `old`."""
    if update.rule.keeps_stored:
        taken = {(row.series, row.time) for row in old}
        fresh = [row for row in new if (row.series, row.time) not in taken]
    else:
        known = set(old)
        fresh = [row for row in new if row not in known]
    if update.rule.replaces:
        current, spans = (
            set(new),
            {each: update.spans.get(_name(each)) for each in {row.metadata for row in old}},
        )
        old = [
            r
            for r in old
            if r in current or not ((span := spans[r.metadata]) and span[0] <= r.time <= span[1])
        ]
    else:
        fresh = list(dict.fromkeys(fresh))
    newest = {row.series: row.time for row in old}
    is_in_order = all(row.time >= newest.get(row.series, row.time) for row in fresh)
    return old + fresh if is_in_order else sorted(old + fresh, key=lambda row: row.time)


def _lines(rows: Iterable[_Row], is_csv: bool, said: dict[bytes, bytes]) -> bytes:
    lines = []
    for row in rows:
        metadata = b"" if said.get(row.series) == row.metadata else row.metadata
        said[row.series] = row.metadata
        lines.append(
            row.text + (metadata if is_csv else (metadata and _JSON_KEY + metadata + b'"') + b"}") + b"\n"
        )
    return b"".join(lines)
