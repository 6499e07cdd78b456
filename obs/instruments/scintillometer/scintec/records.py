"""Records of SLSRUN that begin with a run number, a date and a time, on one line or on several."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from obs.formats.base import InputFile, ReadOptions
from obs.formats.table.dates import as_bytes, to_times
from obs.formats.table.grid import split_lines
from obs.formats.table.losses import CUT_SHORT, Losses
from obs.formats.table.mapping import date_format, in_order
from obs.formats.table.numbers import looks_cut, to_number, to_numbers
from obs.physics.arrays import Array

STAMP = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ \tT]+\d\d?:\d\d(?::\d\d(?:\.\d+)?)?"
_OPENING = re.compile(rf"\s*(\d{{1,9}})\s+({STAMP})(?:\s|$)")


class Records(NamedTuple):
    """Whole records. `values(record, field)` is NaN for the optional fields that one lacks."""

    run: Array
    time: Array
    values: Array


class _Text(NamedTuple):
    line: int
    run: str
    stamp: str
    cells: list[str]


def _gathered(lines: Sequence[str], most: int) -> tuple[list[_Text], list[int]]:
    """The records, and the lines that belong to none."""
    records: list[_Text] = []
    strays = []
    for number, line in enumerate(lines, 1):
        if opening := _OPENING.match(line):
            records.append(_Text(number, opening[1], opening[2], line[opening.end() :].split()))
        elif records and len(records[-1].cells) + len(cells := line.split()) <= most:
            records[-1].cells.extend(cells)
        elif line.strip():
            strays.append(number)
    return records, strays


def has_records(file: InputFile, counts: Collection[int]) -> bool:
    """Whether the file begins with a record whose number of values is one of `counts`."""
    records = _gathered(file.head_text[:2048].split("\n"), 1000)[0]
    whole = [record for record in records[:2] if len(record.cells) in counts]
    return any(all(to_number(cell.replace(",", ".")) is not None for cell in each.cells) for each in whole)


def file_records(file: InputFile, counts: Collection[int], options: ReadOptions) -> Records:
    """Read the records of a file whose number of values is one of `counts`."""
    lines, is_closed = split_lines(file)
    return parse_records(lines, counts, options, is_closed)


def parse_records(
    lines: Sequence[str],
    counts: Collection[int],
    options: ReadOptions,
    is_closed: bool = True,
    received: Array | None = None,
) -> Records:
    """Parse the records whose number of values is one of `counts`, and report the rest as damage.

    `received` has a time for each line, to take in place of the one that it states.
    """
    width, losses = max(counts), Losses()
    records, strays = _gathered(lines, width)
    if not is_closed and records and records[-1].cells:
        *before, last = records[-20:]
        ends = [each.cells[-1] for each in before if each.cells]
        if not ends or len(last.cells) != len(before[-1].cells) or looks_cut(last.cells[-1], ends):
            losses.add(CUT_SHORT, [records.pop().line])
    strays += [record.line for record in records if len(record.cells) not in counts]
    records = [record for record in records if len(record.cells) in counts]
    cells = [cell for record in records for cell in (*record.cells, *[""] * (width - len(record.cells)))]
    values, unreadable = to_numbers(cells, "," if sum("," in cell for cell in cells[:100]) > 3 else ".")
    times = to_times(
        as_bytes([" ".join(record.stamp.split()) for record in records]), date_format(options.instrument)
    )
    times.values[np.array(unreadable, np.int64) // width] = np.datetime64("NaT")
    strays += [records[index].line for index in np.flatnonzero(np.isnat(times.values))]
    losses.add("it is no whole record, and is passed over", strays)
    losses.report(options.damage)
    rows, time = in_order(times, options.instrument)
    if received is not None:
        time = received[np.array([record.line - 1 for record in records], np.int64)[rows]]
    return Records(
        np.array([record.run for record in records], np.int32)[rows], time, values.reshape(-1, width)[rows]
    )
