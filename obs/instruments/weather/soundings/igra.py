"""Version 2 of NOAA's Integrated Global Radiosonde Archive: a header line, then a line for each level."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from obs.data.block import Block
from obs.formats.base import InputFile, ReadOptions
from obs.instruments.weather.soundings.levels import by_station, fixed_columns, sounding
from obs.physics.constants import ZERO_CELSIUS

_HEADER = re.compile(r"^#(\S{11}) (\d{4}) (\d\d) (\d\d) (\d\d) (\d\d)(\d\d) +(\d+) ", re.MULTILINE)
_COLUMNS = [(9, 15), (16, 21), (22, 27), (28, 33), (34, 39), (40, 45), (46, 51)]
_MISSING = (-9999, -8888)
_ASCENTS_PER_BLOCK = 200


def recognise(file: InputFile) -> bool:
    """Whether the file begins with the header line of an IGRA ascent."""
    return bool(_HEADER.search(file.head_text[:1000]))


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """The levels of every ascent, at its nominal hour or else at its release."""
    text = file.read_text()
    starts = [match.start() for match in re.finditer("^#", text, re.MULTILINE)]
    spans = list(pairwise([*starts, len(text)]))
    for first in range(0, len(spans), _ASCENTS_PER_BLOCK):
        times, stations, lines = [], [], []
        for start, end in spans[first : first + _ASCENTS_PER_BLOCK]:
            header, *levels = filter(str.strip, text[start:end].split("\n"))
            match = _HEADER.match(header)
            if not match or (time := _launch(match)) is None:
                if levels:
                    options.damage(f"the ascent '{header[:31]}' has no readable time, and is passed over")
                continue
            if len(levels) != int(match[8]):
                options.damage(f"the ascent of {time} states {match[8]} levels but has {len(levels)}")
            levels = levels[: int(match[8])]  # any more are of an ascent whose header is lost
            times += [time] * len(levels)
            stations += [match[1]] * len(levels)
            lines += levels
        if lines:
            yield from by_station(_block(times, stations, lines, options))


def _launch(header: re.Match[str]) -> np.datetime64 | None:
    _, year, month, day, hour, release_hour, release_minute, _ = header.groups()
    clock = f"{hour}:00" if hour != "99" else f"{release_hour}:{release_minute.replace('99', '00')}"
    try:
        return np.datetime64(f"{year}-{month}-{day}T{clock}")
    except ValueError:
        return None


def _block(times: list[np.datetime64], stations: list[str], lines: list[str], options: ReadOptions) -> Block:
    values, is_bad = fixed_columns(lines, _COLUMNS)
    if (is_bad := is_bad | np.isnan(values).any(axis=0)).any():
        options.damage(f"{is_bad.sum()} unreadable levels passed over, the first on {times[is_bad.argmax()]}")
    values[np.isin(values, _MISSING)] = np.nan
    pressure, height, tenths, permille, depression, direction, speed = values
    return sounding(
        np.array(times),
        np.array(stations),
        pressure=pressure,
        height=height,
        temperature=tenths / 10 + ZERO_CELSIUS,
        dew_point=(tenths - depression) / 10 + ZERO_CELSIUS,
        humidity=permille / 1000,
        wind_direction=direction,
        wind_speed=speed / 10,
    ).take(~is_bad)
