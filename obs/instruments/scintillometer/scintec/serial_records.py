"""The records that SLSRUN sends over a serial line."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from obs.data.block import Block
from obs.formats.base import ReadOptions
from obs.formats.serial_lines import Line, uses_computer_clock
from obs.formats.table.numbers import to_numbers
from obs.instruments.scintillometer.scintec import energy_balance
from obs.instruments.scintillometer.scintec.diagnosis import diagnoses, is_diagnosis
from obs.instruments.scintillometer.scintec.lines import COUNTS, results
from obs.instruments.scintillometer.scintec.records import parse_records
from obs.physics.arrays import Array

_SLS_WORDS = 22  # run number, date, time and results
_SLS_OPENING = re.compile(r"\s*\d+\s+\d+[-/.]\d+[-/.]\d+\s")


def _is_energy_balance(text: str) -> bool:
    return bool(_SLS_OPENING.match(text)) and len(text.split()) - 3 in energy_balance.COUNTS


def read_lines(lines: Sequence[str], options: ReadOptions, received: Array) -> Iterator[Block]:
    """Results, energy balances and diagnoses. A diagnosis line states no time, so it takes that of its arrival."""
    rows = {index: cells for index, line in enumerate(lines) if is_diagnosis(cells := line.split())}
    times = received if uses_computer_clock(options.instrument) else None
    is_balance = [options.instrument.model == "scintec-oebms1" and _is_energy_balance(line) for line in lines]
    others = ["" if index in rows or is_balance[index] else line for index, line in enumerate(lines)]
    blocks = [results(parse_records(others, COUNTS, options, received=times))] if any(others) else []
    if any(is_balance):
        balances = [line * wanted for line, wanted in zip(lines, is_balance, strict=True)]
        records = parse_records(balances, energy_balance.COUNTS, options, received=times)
        blocks.append(energy_balance.energy_balance(records))
    if rows:
        cells = [cell.replace(",", ".") for row in rows.values() for cell in row]
        values = to_numbers(cells)[0].reshape(len(rows), -1)
        is_whole = (np.abs(values) < 2**31).all(axis=1)
        if not is_whole.all():
            options.damage(f"{np.count_nonzero(~is_whole)} diagnosis lines are garbled, and are passed over")
        blocks.append(diagnoses(received[list(rows)][is_whole], values[is_whole]))
    return filter(len, blocks)


def gathered(held: Line | None, line: Line) -> tuple[list[Line], Line | None]:
    """Join `line` to the `held` start of a record, since SLSRUN may spread one record over three lines.

    Returns the finished records, and the unfinished one if there is any.
    """
    if is_diagnosis(line.text.split()):
        return [line], held
    if _is_energy_balance(line.text):
        return [held, line] if held else [line], None
    finished = []
    if held and _SLS_OPENING.match(line.text):
        finished.append(held)
    elif held:
        line = Line(line.time, f"{held.text} {line.text}")
    if _SLS_OPENING.match(line.text) and len(line.text.split()) < _SLS_WORDS:
        return finished, line
    return [*finished, line], None
