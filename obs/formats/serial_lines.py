"""The lines of a serial port to blocks, by the instrument's model."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from obs.config.site import Instrument
from obs.data.block import Block, by_layout, join
from obs.errors import InputError
from obs.formats.base import ReadOptions

_SLS_WORDS = 22  # run number, date, time and results
_SLS_OPENING = re.compile(r"\s*\d+\s+\d+[-/.]\d+[-/.]\d+\s")


class Line(NamedTuple):
    """A line, and when its end came."""

    time: np.datetime64
    text: str


def protocol_of(instrument: Instrument) -> str | None:
    """`table`, `kipp` or `sls`; None if its maker has published none."""
    if instrument.table:
        return "table"
    if instrument.model.startswith("kipp-") and instrument.model.endswith("-mk2"):
        return "kipp"
    return "sls" if instrument.model.startswith("scintec-sls") else None


def gathered(held: Line | None, line: Line) -> tuple[list[Line], Line | None]:
    """SLSRUN may spread a record over three lines. Returns those that are finished, and the one that is not."""
    finished = []
    if held and _SLS_OPENING.match(line.text):
        finished.append(held)
    elif held:
        line = Line(line.time, f"{held.text} {line.text}")
    if _SLS_OPENING.match(line.text) and len(line.text.split()) < _SLS_WORDS:
        return finished, line
    return [*finished, line], None


def blocks_of(lines: Sequence[Line], options: ReadOptions) -> Iterator[Block]:
    """The records in some lines; the others are reported as damage."""
    protocol = protocol_of(options.instrument)
    if protocol == "table":
        return _rows(lines, options)
    if protocol == "kipp":
        from obs.formats.kipp.lines import read_lines
    elif protocol == "sls":
        from obs.formats.scintec.lines import read_lines
    else:
        raise InputError("its lines need a column map: give the site definition with -c")
    since = f"of the lines since {lines[0].time.astype('M8[s]')}"
    return read_lines(
        [line.text for line in lines],
        replace(options, damage=lambda text: options.damage(f"{since}, {text}")),
    )


def _rows(lines: Sequence[Line], options: ReadOptions) -> Iterator[Block]:
    from obs.formats.table.mapping import read_line

    assert options.instrument.table
    rows, faults = [], []
    for line in lines:
        try:
            rows.append(read_line(line.text, options.instrument.table, options.instrument, line.time))
        except InputError as error:
            faults.append(f"the first at {line.time.astype('M8[s]')}, {line.text[:40]!a}: {error}")
    if faults:
        options.damage(f"{len(faults)} lines are no records and are passed over; {faults[0]}")
    return map(join, by_layout(rows))
