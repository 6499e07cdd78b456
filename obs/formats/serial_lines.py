"""The lines of a serial port to blocks, by the instrument's model."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from obs import registry
from obs.config.site import Instrument
from obs.data.block import Block, by_layout, join
from obs.declarations import LineProtocol
from obs.errors import InputError
from obs.formats.base import ReadOptions


class Line(NamedTuple):
    """A line, and when its end came."""

    time: np.datetime64
    text: str
    is_settings: bool = False  # not a line, but the settings that the instrument showed, as JSON


def uses_computer_clock(instrument: Instrument) -> bool:
    """Whether the records of a serial line take the computer's times."""
    return bool(
        instrument.source and instrument.source.serial and instrument.source.serial.clock == "computer"
    )


def protocol_of(instrument: Instrument) -> LineProtocol | None:
    """The protocol of the instrument's model; None if it has none, or if a column map overrules it."""
    model = registry.models().get(instrument.model)
    return model.line_protocol if model and not instrument.table else None


def blocks_of(lines: Sequence[Line], options: ReadOptions) -> Iterator[Block]:
    """The records in some lines; the others are reported as damage."""
    shown, lines = (
        [line for line in lines if line.is_settings],
        [line for line in lines if not line.is_settings],
    )
    if options.instrument.table:
        yield from _rows(lines, options)
        return
    if not (protocol := protocol_of(options.instrument)):
        raise InputError("its lines need a column map: give the site definition with -c")
    if lines:
        since = f"of the lines since {lines[0].time.astype('M8[s]')}"
        yield from protocol.read_lines(
            [line.text for line in lines],
            replace(options, damage=lambda text: options.damage(f"{since}, {text}")),
            np.array([line.time for line in lines], "M8[us]"),
        )
    if shown and protocol.dialogue:
        yield join(protocol.dialogue.read_settings(line.time, json.loads(line.text)) for line in shown)


def _rows(lines: Sequence[Line], options: ReadOptions) -> Iterator[Block]:
    from obs.formats.table.mapping import read_line

    assert options.instrument.table
    rows, faults = [], []
    for line in lines:
        try:
            row = read_line(line.text, options.instrument.table, options.instrument, line.time)
            if uses_computer_clock(options.instrument):
                shift = line.time - row.start
                row = row.assign(
                    **{name: row[name] + shift for name in ("time", "time_bounds") if name in row}
                )
            rows.append(row)
        except InputError as error:
            faults.append(f"the first at {line.time.astype('M8[s]')}, {line.text[:40]!a}: {error}")
    if faults:
        options.damage(f"{len(faults)} lines are no records and are passed over; {faults[0]}")
    return map(join, by_layout(rows))
