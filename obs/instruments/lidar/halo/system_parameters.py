"""`system_parameters` files: a month of housekeeping."""

import re
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from obs.data.block import Block
from obs.data.times import TIME
from obs.formats.base import InputFile, ReadOptions

_TIME = re.compile(r"\s*(\d\d?)[/.](\d\d?)[/.](\d{4}) +(\d\d?):(\d\d):(\d\d)(?: *([AP])M)? *\t", re.I)
_NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?|NaN", re.I)
# Pitch and roll with no tab between them. Each has two decimals, which tells where the first ends.
_RUN_TOGETHER = re.compile(r"(?<=\s)(-?\d+[.,]\d\d)(-?\d+[.,]\d\d)(?=\s|$)")
_MAX_TITLE_LINES = 10
_SPREADSHEET = str.maketrans({";": "\t", '"': None})
_COLUMNS = 6
_CELSIUS = 273.15


def recognise(file: InputFile) -> bool:
    """Whether the file has rows of a time and six or seven numbers.

    The lidar writes nothing above them. A title is allowed only in a file that has kept the lidar's name for
    it, since any logger's table might look the same.
    """
    rows = file.head_text.replace("\0", "").translate(_SPREADSHEET).strip().split("\n")
    first = _title_lines(rows)
    is_named = re.search("system.param", "".join([file.name, *rows[:first]]), re.I)
    return bool(is_named or not first) and any(_values(row) for row in rows[first : first + 3])


def _title_lines(rows: list[str]) -> int:
    """How many lines stand above the first row, if they are few and none looks like a damaged row."""
    first = next((n for n, row in enumerate(rows[: _MAX_TITLE_LINES + 1]) if _TIME.match(row)), 0)
    return 0 if any(len(re.findall(r"\d[.,]\d", row)) > 2 for row in rows[:first]) else first


def _values(row: str) -> list[float] | None:
    if not (time := _TIME.match(row)):
        return None
    fields = _RUN_TOGETHER.sub(r"\1 \2", row[time.end() - 1 :]).split()
    if not all(map(_NUMBER.fullmatch, fields)):
        return None
    values = [float(field.replace(",", ".")) for field in fields]
    if len(values) == _COLUMNS + 1:
        # Some lidars add a column of zeros. A bare 0 is more likely to be in it than a level instrument's 0.00.
        zeros = [column for column in (3, 6, 4) if values[column] == 0]
        if zeros:
            del values[min(zeros, key=lambda column: fields[column] != "0")]
    return values if len(values) == _COLUMNS else None


def _time(row: str, named_month: int | None) -> datetime | None:
    """Twelve-hour times come with the month first, others with the day, unless the file's name disagrees."""
    match = _TIME.match(row)
    assert match
    day, month, year, hour, minute, second = map(int, match.groups()[:6])
    if match[7]:
        day, month, hour = month, day, hour % 12 + 12 * (match[7].upper() == "P")
    if month != named_month == day:
        day, month = month, day
    try:
        return datetime(year, month, day, hour, minute, second)
    except ValueError:
        return None


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Read every complete row as a `housekeeping` record, in SI units."""
    named = re.search(r"_\d{4}(\d\d)(?!\d)", file.name)
    rows = file.read_text().translate(_SPREADSHEET).split("\n")
    times, table, bad = [], [], []
    title = _title_lines(rows)
    for number, row in enumerate(rows[title:], title + 1):
        values = _values(row) if number < len(rows) or _ends_like(row, rows[max(number - 2, 0)]) else None
        if values and (time := _time(row, int(named[1]) if named else None)):
            times.append(time)
            table.append(values)
        elif row.strip():
            bad.append(number)
    if bad:
        options.damage(f"{len(bad)} rows passed over, the first at line {bad[0]}: not a time and six numbers")
    inside, humidity, voltage, card, pitch, roll = np.array(table).reshape(-1, _COLUMNS).T
    block = Block.new(
        "housekeeping",
        options.instrument.to_utc(np.array(times, TIME)),
        enclosure_temperature=inside + _CELSIUS,
        enclosure_humidity=humidity / 100,
        power_supply_voltage=voltage,
        acquisition_card_temperature=card + _CELSIUS,
        pitch=pitch,
        roll=roll,
    )
    serial = re.search(r"(?i)system_parameters_(\d+)_\d{6}", file.name)
    yield block.with_attrs(serial_number=serial[1]) if serial else block


def _ends_like(row: str, earlier: str) -> bool:
    """Whether its last number has as many decimals as that of an earlier row."""
    last, other = (re.search(r"[.,]\d+$", each.rstrip()) for each in (row, earlier))
    return bool(last and other and row is not earlier and len(last[0]) == len(other[0]))
