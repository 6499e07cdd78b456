"""The MTP-5's `.tbr` files: a header with each value before its name, then one scan a line."""

import re
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from obs.data.block import Block
from obs.data.times import duration
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.instruments.radiometer.text_fields import has_all_decimals, in_utc, moment, number, report_lines
from obs.physics.arrays import Array

_TITLE = re.compile(r"\s*FileFormat:\S+ file with brightness temperature")
_COLUMNS = re.compile(r"^data time\t(.+)\tOutsideTemperature[ \t]*$", re.MULTILINE)
_COMMENTARY = re.compile(r"^Commentary:.*?^End Of Commentary", re.MULTILINE | re.DOTALL)
_SLIGHTLY_BELOW_HORIZON = -10


def recognise(file: InputFile) -> bool:
    """Whether it opens with the title of a file of brightness temperatures."""
    return bool(_TITLE.match(file.head_text))


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """The scans under each header. Files that were joined have several."""
    first_line = 1
    for part in re.split(r"(?=FileFormat:)", file.read_text().replace("\x1a", "")):
        if part.strip():
            yield _scans(part, first_line, options)
        first_line += part.count("\n")


def _scans(text: str, first_line: int, options: ReadOptions) -> Block:
    if not (columns := _COLUMNS.search(text)):
        raise InputError("the line 'data time' is missing or damaged, so the elevations are unknown")
    header, elevation = _COMMENTARY.sub("", text[: columns.start()]), _elevations(columns[1])
    frequency = _stated(header, "Freq[GHz]", 1, 1000)
    lines = text[columns.end() :].split("\n")
    moments, rows, damaged = list[datetime](), [], []
    for index, line in enumerate(lines):
        if not line.strip():
            continue
        stamp, *fields = line.rstrip().split("\t")
        try:
            when, row = moment(stamp, is_day_first=True), [number(field) for field in fields]
            if len(row) != len(elevation) + 1:
                raise ValueError("it has too few or too many fields")
            if index == len(lines) - 1 and not has_all_decimals(fields[-1], fields[-2]):
                raise ValueError("it is cut")
        except ValueError:
            damaged.append(first_line + text.count("\n", 0, columns.end()) + index)
            continue
        moments.append(when)
        rows.append(row)
    report_lines(damaged, options)
    values = np.array(rows, np.float32).reshape(len(rows), len(elevation) + 1)
    return Block.new(
        "tb_scan",
        in_utc(moments, options) + _clock_correction(header, options),
        {"elevation": elevation, "frequency": np.array([frequency])},
        tb=values[:, :-1, None].copy(),
        air_temperature=values[:, -1].copy(),
    )


def _elevations(names: str) -> Array:
    try:
        angles = np.array([number(name) for name in names.split("\t")])
    except ValueError:
        angles = np.array([np.nan])
    if not ((angles >= _SLIGHTLY_BELOW_HORIZON) & (angles <= 180)).all() or len(set(angles)) < len(angles):
        raise InputError("the elevations in the line 'data time' are damaged")
    return angles


def _stated(header: str, name: str, low: float, high: float) -> float:
    found = re.search(rf"^ *([-+]?\d+\.?\d*) *\t{re.escape(name)}", header, re.MULTILINE | re.ASCII)
    if not found or not low <= float(found[1]) <= high:
        raise InputError(f"the header's line {name} is missing or damaged")
    return float(found[1])


def _clock_correction(header: str, options: ReadOptions) -> np.timedelta64:
    """What to add to the times. A clock that the site definition describes wins over the header."""
    if options.instrument.knows_clock or re.search(r"^GMT\s*\tGMT or Local", header, re.MULTILINE):
        return duration(0)
    if hours := _stated(header, "GMT-Local=[hours]", -14, 14):
        options.warn(
            f"UTC is taken to be its time {hours:+g} h, by GMT-Local; set utc_offset if that is wrong"
        )
    return duration(hours * 3600)
