"""The `.DATA` and `.STATUS` lines of the receiver's serial port, and files that hold them.

`.DATA` gives `structure`. `.STATUS`, which is of the last second only, gives `housekeeping`.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import BinaryIO

import numpy as np

from obs.config.site import Instrument
from obs.data.block import Block
from obs.data.times import TIME, to_seconds
from obs.data.units import conversion
from obs.data.variables import describe
from obs.formats.base import InputFile, ReadOptions, WriteOptions
from obs.formats.serial_lines import uses_computer_clock
from obs.formats.table.dates import as_bytes, to_times
from obs.formats.table.losses import Losses
from obs.formats.table.numbers import to_numbers
from obs.formats.table.writing import holding
from obs.instruments.scintillometer.kipp.fields import FIELDS, units_of, with_carrier_spread, written
from obs.instruments.scintillometer.kipp.status import LOGGED, REAL_TIME, for_writing, with_status
from obs.physics.arrays import Array

_COUNTERS = ("status_flags", "record_number", "next_record_number")
# For each kind of line: how many counters stand before the date, and which fields follow the time.
_KINDS = {".DATA=10": (2, tuple(FIELDS)), ".STATUS=2": (3, tuple(FIELDS)), ".STATUS=1": (3, ())}
_OPENING = re.compile(r"\.(?:DATA|STATUS) ?= ?\d+;", re.IGNORECASE)
_CHATTER = re.compile(r"\s*(\.[A-Za-z]\w*\b.*|[A-Za-z]\w* ?=.*)?")  # commands and their answers
_STUMPS = {opening[:size] for opening in (".DATA", ".STAT") for size in range(2, 6)}
_CHECKSUMMED = re.compile(r"(.*?;)(\^{0,2}[!-~])")
_GPS = ".STATUS=7"
_FIX = re.compile(r"[\d.]*;a;(\d\d)(\d\d\.\d+);([ns]);(\d{3})(\d\d\.\d+);([ew]);")


def recognise(file: InputFile) -> bool:
    """Whether a line near the start of the file begins with `.DATA` or `.STATUS`."""
    return bool(_OPENING.search(file.head_text[:4096]))


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Read a file of serial lines. If it has no `.DATA` lines, its status lines are read as `structure`."""
    blocks = list(read_lines(file.read_text().split("\n"), options))
    has_data = any(block.product == "structure" for block in blocks)
    for block in blocks:
        yield replace(block, product="structure") if "cn2" in block and not has_data else block


def checksum(text: str) -> str:
    """The checksum of a line up to and including its last `;`, as real lines of firmware 302 have it."""
    code = -sum(text.encode("cp1252", "replace")) % 256
    code += 256 if code < 33 else 0
    carets = (code - 33) // 94
    return "^" * carets + chr(code - 94 * carets)


def _fails_checksum(line: str) -> bool:
    """A line of ours may have `??` or other firmware a control code for its checksum; those cannot be tested."""
    found = _CHECKSUMMED.fullmatch(line.rstrip(" \t\r\n"))
    return bool(found and checksum(found[1]) != found[2])


def identify(line: bytes, instrument: Instrument) -> tuple[int | None, float] | None:
    """The number (None for a status) and the time (s since 1970) of a sound line; None for any other line."""
    text = line.decode("latin-1").rstrip("\r\n")
    if not (opening := _OPENING.search(text)) or (kind := _kind(opening)) not in _KINDS:
        return None
    cells, counters = _cells(kind, text[opening.end() :]), _KINDS[kind][0]
    if not cells or (
        getattr(instrument, "verify_checksum", True) and _fails_checksum(text[opening.start() :])
    ):
        return None
    try:
        stamp = datetime.strptime(" ".join(cells[counters : counters + 2]), "%y/%m/%d %H:%M:%S")
        number = int(cells[1]) if kind == ".DATA=10" else None
    except ValueError:
        return None
    return number, float(to_seconds(instrument.to_utc(np.array([stamp], TIME)))[0])


def _kind(opening: re.Match[str]) -> str:
    return opening[0][:-1].upper().replace(" ", "")


def _cells(kind: str, text: str) -> list[str] | None:
    """The fields after the opening of a line, if they are those of a whole record."""
    counters, fields = _KINDS.get(kind, (0, ()))
    cells = text.rstrip("\r\n").split(";", counters + 2 + len(fields))
    # A longer checksum is the next record, run into this one.
    is_whole = kind in _KINDS and len(cells) == counters + 3 + len(fields) and len(cells[-1].strip()) <= 4
    return cells if is_whole else None


def read_lines(lines: Sequence[str], options: ReadOptions, received: Array | None = None) -> Iterator[Block]:
    """A block for each kind of line. The position of a GPS line goes into their attributes."""
    losses, position = Losses(), dict[str, float]()
    rows: dict[str, dict[int, list[str]]] = {kind: {} for kind in _KINDS}
    for number, line in enumerate(lines, 1):
        if opening := _OPENING.search(line):
            kind = _kind(opening)
            if (cells := _cells(kind, line[opening.end() :])) or kind == _GPS:
                if getattr(options.instrument, "verify_checksum", True) and _fails_checksum(
                    line[opening.start() :]
                ):
                    losses.add("it fails its checksum, and is passed over; see verify_checksum", [number])
                elif cells:
                    rows[kind][number] = cells
                else:
                    position = _position(line[opening.end() :]) or position
                continue
        if opening or not _CHATTER.fullmatch(line.rstrip()) or line.strip()[:5].upper() in _STUMPS:
            losses.add("it is no whole record, and is passed over", [number])
    blocks = [
        _block(kind, found, losses, options, received).with_attrs(**position)
        for kind, found in rows.items()
        if found
    ]
    losses.report(options.damage)
    return filter(len, blocks)


def _position(fields: str) -> dict[str, float]:
    """The position in the fields of a GPS's RMC sentence, if it has a fix."""
    if not (found := _FIX.match(fields.lower())):
        return {}
    latitude, longitude = (int(found[n]) + float(found[n + 1]) / 60 for n in (1, 4))
    return {
        "gps_latitude": latitude if found[3] == "n" else -latitude,
        "gps_longitude": longitude if found[6] == "e" else -longitude,
    }


def _block(
    kind: str, rows: dict[int, list[str]], losses: Losses, options: ReadOptions, received: Array | None
) -> Block:
    counters, fields = _KINDS[kind]
    columns = list(zip(*rows.values(), strict=True))
    stamps = as_bytes(list(map(" ".join, zip(*columns[counters : counters + 2], strict=True))))
    time = to_times(stamps, "%y/%m/%d %H:%M:%S", guess=False).values
    is_good, values = ~np.isnat(time), dict[str, Array]()
    for name, cells in zip(_COUNTERS, columns[:counters], strict=False):
        count = to_numbers(cells)[0]
        is_good &= (count >= 0) & (count < 2**31) & (count == np.floor(count))
        values[name] = np.where(is_good, count, 0).astype(np.int32)
    for name, cells in zip(fields, columns[counters + 2 :], strict=False):
        numbers, unreadable = to_numbers(cells)
        is_good[unreadable] = False
        scale, offset = conversion(units_of(name), describe(name)["units"])
        values[name] = numbers * scale + offset
    values["line_checksum"] = np.array([checksum.strip(" ") for checksum in columns[-1]], str)
    losses.add("a field is garbled, so the record is passed over", np.array(list(rows))[~is_good])
    is_data = kind == ".DATA=10"
    time = options.instrument.to_utc(time[is_good]) if is_good.any() else time[is_good]
    if received is not None and uses_computer_clock(options.instrument):
        time = received[np.array(list(rows))[is_good] - 1]
    block = Block.new(
        "structure" if is_data else "housekeeping", time, **{n: v[is_good] for n, v in values.items()}
    )
    return with_status(with_carrier_spread(block), LOGGED if is_data else REAL_TIME)


def to_lines(block: Block) -> list[str]:
    """`.STATUS` lines for `housekeeping`, else `.DATA`; without line ends."""
    is_data = block.product != "housekeeping"
    kind = ".DATA=10" if is_data else ".STATUS=2" if "cn2" in block else ".STATUS=1"
    counters, fields = _KINDS[kind]
    block = for_writing(block, LOGGED if is_data else REAL_TIME)
    stamps = np.datetime_as_string(block.time, "s").tolist()
    columns = [
        *(map(str, block[n if n in block else "record_number"].tolist()) for n in _COUNTERS[:counters]),
        [stamp[2:].replace("-", "/").replace("T", ";") for stamp in stamps],
        *(written(block, name, FIELDS[name].form) for name in fields),
    ]
    lines = (";".join((kind, *cells, "")) for cells in zip(*columns, strict=True))
    return [line + checksum(line) for line in lines]


def write(blocks: Iterable[Block], file: BinaryIO, options: WriteOptions) -> None:
    """Write the blocks that hold Cn² or the receiver's status as serial lines."""
    for block in holding(blocks, ("cn2", "next_record_number"), "kipp-lines"):
        file.write("".join(f"{line}\r\n" for line in to_lines(block)).encode("cp1252", "replace"))
