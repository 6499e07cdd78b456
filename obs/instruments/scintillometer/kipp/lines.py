"""The `.DATA` and `.STATUS` lines of the receiver's serial port, and files that hold them.

`.DATA` gives `structure`. `.STATUS`, which is of the last second only, gives `housekeeping`.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from obs.data.block import Block
from obs.data.units import conversion
from obs.data.variables import describe
from obs.formats.base import InputFile, ReadOptions, WriteOptions
from obs.formats.table.dates import as_bytes, to_times
from obs.formats.table.losses import Losses
from obs.formats.table.numbers import to_numbers
from obs.formats.table.writing import holding
from obs.instruments.scintillometer.kipp.fields import FIELDS, units_of, written
from obs.instruments.scintillometer.kipp.status import LOGGED, REAL_TIME, for_writing, with_status
from obs.physics.arrays import Array

_COUNTERS = ("status_flags", "record_number", "next_record_number")
# For each kind of line: how many counters stand before the date, and which fields follow the time.
_KINDS = {".DATA=10": (2, tuple(FIELDS)), ".STATUS=2": (3, tuple(FIELDS)), ".STATUS=1": (3, ())}
_OPENING = re.compile(r"\.(?:DATA|STATUS) ?= ?\d+;", re.IGNORECASE)
_CHATTER = re.compile(r"\s*(\.[A-Za-z]\w*\b.*|[A-Za-z]\w* ?=.*)?")  # commands and their answers
_STUMPS = {opening[:size] for opening in (".DATA", ".STAT") for size in range(2, 6)}
_NO_CHECKSUM = "??"


def recognise(file: InputFile) -> bool:
    """Whether a line near the start of the file begins with `.DATA` or `.STATUS`."""
    return bool(_OPENING.search(file.head_text[:4096]))


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Read a file of serial lines. If it has no `.DATA` lines, its status lines are read as `structure`."""
    blocks = list(read_lines(file.read_text().split("\n"), options))
    has_data = any(block.product == "structure" for block in blocks)
    for block in blocks:
        yield replace(block, product="structure") if "cn2" in block and not has_data else block


def read_lines(lines: Sequence[str], options: ReadOptions) -> Iterator[Block]:
    """A block for each kind of line. The checksum's algorithm is unknown, so every field is checked."""
    losses = Losses()
    rows: dict[str, dict[int, list[str]]] = {kind: {} for kind in _KINDS}
    for number, line in enumerate(lines, 1):
        if opening := _OPENING.search(line):
            kind = opening[0][:-1].upper().replace(" ", "")
            counters, fields = _KINDS.get(kind, (0, ()))
            cells = line[opening.end() :].rstrip("\r\n").split(";", counters + 2 + len(fields))
            # A longer checksum is the next record, run into this one.
            if kind in _KINDS and len(cells) == counters + 3 + len(fields) and len(cells[-1].strip()) <= 4:
                rows[kind][number] = cells
                continue
        if opening or not _CHATTER.fullmatch(line.rstrip()) or line.strip()[:5].upper() in _STUMPS:
            losses.add("it is no whole record, and is passed over", [number])
    blocks = [_block(kind, found, losses, options) for kind, found in rows.items() if found]
    losses.report(options.damage)
    return filter(len, blocks)


def _block(kind: str, rows: dict[int, list[str]], losses: Losses, options: ReadOptions) -> Block:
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
    block = Block.new(
        "structure" if is_data else "housekeeping", time, **{n: v[is_good] for n, v in values.items()}
    )
    return with_status(block, LOGGED if is_data else REAL_TIME)


def to_lines(block: Block) -> list[str]:
    """`.STATUS` lines for `housekeeping`, else `.DATA`; without line ends. An unknown checksum is `??`."""
    is_data = block.product != "housekeeping"
    kind = ".DATA=10" if is_data else ".STATUS=2" if "cn2" in block else ".STATUS=1"
    counters, fields = _KINDS[kind]
    block = for_writing(block, LOGGED if is_data else REAL_TIME)
    stamps = np.datetime_as_string(block.time, "s").tolist()
    columns = [
        *(map(str, block[n if n in block else "record_number"].tolist()) for n in _COUNTERS[:counters]),
        [stamp[2:].replace("-", "/").replace("T", ";") for stamp in stamps],
        *(written(block, name, FIELDS[name].form) for name in fields),
        block["line_checksum"].tolist() if "line_checksum" in block else [_NO_CHECKSUM] * len(block),
    ]
    return [";".join((kind, *cells)) for cells in zip(*columns, strict=True)]


def write(blocks: Iterable[Block], file: BinaryIO, options: WriteOptions) -> None:
    """Write the blocks that hold Cn² or the receiver's status as serial lines."""
    for block in holding(blocks, ("cn2", "next_record_number"), "kipp-lines"):
        file.write("".join(f"{line}\r\n" for line in to_lines(block)).encode("cp1252", "replace"))
