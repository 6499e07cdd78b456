"""The three `.dat` calibration files of SLSRUN (SLS manual, appendices F to H). They hold no time series."""

import re
from pathlib import Path
from typing import Literal

import numpy as np

from obs.data.text import decode
from obs.errors import InputError
from obs.formats.table.numbers import to_number
from obs.physics.arrays import Array

Kind = Literal["extra_channels", "energy_balance", "weather"]

# The usual name, the lines, and whether each begins with its number.
_FILES = {
    "extra_channels": ("slsxchan.dat", 11, True),
    "energy_balance": ("slsconsh.dat", 6, True),
    "weather": ("slsdmi.dat", 3, False),
}
_MOST_BYTES = 1 << 14


def read_calibration(path: Path, kind: Kind) -> tuple[Array, Array]:
    """Offset and slope of each sensor: a value is offset + slope · reading, in the file's units."""
    name, count, is_numbered = _FILES[kind]
    with path.open("rb") as file:
        lines = [line.strip() for line in decode(file.read(_MOST_BYTES)).split("\n") if line.strip()]
    cells = [re.split(r"\s*[;\t]\s*" if re.search("[;\t]", line) else r"\s*,\s*", line) for line in lines]
    rows = [[to_number(cell.replace(",", ".")) for cell in row] for row in cells]
    if len(rows) != count or any(len(row) != 2 + is_numbered or None in row for row in rows):
        raise InputError(f"it is not like {name}, which has {count} lines of {2 + is_numbered} numbers")
    table = np.array(rows, np.float64)
    if is_numbered and (table[:, 0] != np.arange(count) + 1).any():
        raise InputError(f"its lines are not numbered from 1 to {count}")
    first, second = table[:, -2:].T
    if not np.isfinite(table).all() or not second.all() or (kind == "energy_balance" and not first.all()):
        raise InputError("a slope or sensitivity in it is zero or too large")
    # µV per digit, over µV per W/m².
    return (np.zeros(count), first / second) if kind == "energy_balance" else (first, second)
