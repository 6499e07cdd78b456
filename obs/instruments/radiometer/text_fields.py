"""Numbers and times in the lines of radiometers' text files. Whatever cannot be read raises `ValueError`."""

import math
import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from obs.data.times import TIME
from obs.formats.base import ReadOptions
from obs.physics.arrays import Array

_STAMP = re.compile(r"\s*(\d\d)/(\d\d)/(\d\d|\d{4}) (\d\d):(\d\d)[:.](\d\d)\s*", re.ASCII)
_YEARS = range(1980, 2080)
_LARGEST = 1e12
_LINES_NAMED = 3


def number(field: str) -> float:
    """NaN for an empty field, and for the stars that stand for a value too wide for its field."""
    if not field.strip("* "):
        return math.nan
    if "_" in field or not abs(value := float(field)) < _LARGEST:
        raise ValueError(f"{field!a} is no number")
    return value


def moment(field: str, *, is_day_first: bool) -> datetime:
    """A time such as `01/31/21 00:04:28`, whose year may have two digits or four."""
    if not (found := _STAMP.fullmatch(field)):
        raise ValueError(f"{field!a} is no time")
    first, second, year, hour, minute, seconds = map(int, found.groups())
    if len(found[3]) == 2:
        year = _YEARS.start + (year - _YEARS.start) % 100
    if year not in _YEARS:
        raise ValueError(f"{field!a} is no credible time")
    day, month = (first, second) if is_day_first else (second, first)
    return datetime(year, month, day, hour, minute, seconds)


def in_utc(moments: Sequence[datetime], options: ReadOptions) -> Array:
    """Times of the instrument's clock, which keeps UTC unless the site definition says otherwise."""
    return options.instrument.to_utc(np.array(moments, TIME))


def has_all_decimals(last: str, before: str) -> bool:
    """Whether the last field of a line without an end is whole, going by the field `before` it."""
    return len(last.partition(".")[2]) >= len(before.partition(".")[2]) > 0


def report_lines(numbers: Sequence[int], options: ReadOptions) -> None:
    """Report the lines, counted from 1, that could not be read."""
    if len(numbers) == 1:
        options.damage(f"line {numbers[0]} is damaged, and is passed over")
    elif numbers:
        named = ", ".join(map(str, numbers[:_LINES_NAMED])) + ", ..." * (len(numbers) > _LINES_NAMED)
        options.damage(f"{len(numbers)} lines are damaged, and are passed over (lines {named})")
