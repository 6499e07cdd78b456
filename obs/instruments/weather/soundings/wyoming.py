"""Ascents from the University of Wyoming: its CSV, and its text list with or without the HTML around it."""

import re
from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from obs.data.block import Block
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.instruments.weather.soundings.levels import KNOT, by_station, fixed_columns, sounding
from obs.physics.arrays import Array
from obs.physics.constants import ZERO_CELSIUS

_CSV = (
    "pressure_hPa",
    "geopotential height_m",
    "temperature_C",
    "dew point temperature_C",
    "wind direction_degree",
    "wind speed_m/s",
)
_POSITION = ("latitude", "longitude")
_LIST_HEADER = re.compile(r"^ +PRES +HGHT +TEMP +DWPT.*$", re.MULTILINE)
# "72357 OUN Norman Observations at 00Z 04 May 1999", or on the present site
# "Observations for Station 72357 at 00 UTC 04 May 1999".
_TITLE = re.compile(
    r"(?:(\w{3,5}) [^\n>]*Observations|Observations for Station (\w+)) at (\d\d)(?:Z| UTC) (\d\d?) (\w{3}) (\d{4})"
)
_NEW_ASCENT = 100.0  # hPa by which the pressure rises from one row to the next
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_WIDTH = 7


def _is_csv(file: InputFile) -> bool:
    return all(name.lower() in file.head_text[:2000].lower() for name in _CSV[:2])


def recognise(file: InputFile) -> bool:
    """Whether the file has Wyoming's column names and, for a text list, its title line."""
    head = file.head_text
    return _is_csv(file) or bool(_LIST_HEADER.search(head) and _TITLE.search(head))


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """A block for each ascent."""
    text = file.read_text()
    if _is_csv(file):
        yield from by_station(_from_csv(text, options))
        return
    titles = list(_TITLE.finditer(text))
    for title, end in zip(titles, [*(each.start() for each in titles[1:]), len(text)], strict=True):
        if header := _LIST_HEADER.search(text, title.end(), end):
            yield from by_station(_from_list(title, header[0].split(), text[header.end() : end], options))
        else:
            options.damage(f"there is no table under '{title[0]}'")


def _from_csv(text: str, options: ReadOptions) -> Block:
    from obs.formats.table.dates import to_times
    from obs.formats.table.grid import split_table

    grid = split_table(text, options.instrument.table, _CSV)
    places = [grid.index(name) for name in _CSV]
    has_position = all(name in text[:2000].lower() for name in _POSITION)
    position = [grid.index(name) for name in _POSITION if has_position]
    found = grid.read(places + position, time=[grid.index("time")])
    times = to_times(found.stamps, grid.table.time.format).values
    grid.losses.add("the time is unreadable, so the level is passed over", found.lines[np.isnat(times)])
    grid.losses.report(options.damage)
    if np.isnat(times).all():
        raise InputError("it holds no level")
    pressure, height, celsius, dew_point, direction, speed = (found.numbers[place] for place in places)
    return sounding(
        times,
        _launch_sites(pressure, *(found.numbers[place] for place in position)) if position else "",
        pressure=pressure * 100,
        height=height,
        temperature=celsius + ZERO_CELSIUS,
        dew_point=dew_point + ZERO_CELSIUS,
        wind_direction=direction,
        wind_speed=speed,
    ).take(~np.isnat(times))


def _launch_sites(pressure: Array, latitude: Array, longitude: Array) -> Array:
    """For each level, the place where its ascent began, as `52.2N14.1E`. The CSV names no station."""
    sites = []
    starts = np.flatnonzero(np.diff(pressure) > _NEW_ASCENT) + 1
    for ascent in np.split(np.c_[latitude, longitude], starts):
        name = ""
        for north, east in ascent[np.isfinite(ascent).all(axis=1)][:1]:
            name = f"{abs(north):.1f}{'S' if north < 0 else 'N'}{abs(east):.1f}{'W' if east < 0 else 'E'}"
        sites += [name] * len(ascent)
    return np.array(sites)


def _from_list(title: re.Match[str], names: list[str], text: str, options: ReadOptions) -> Block:
    old_station, station, hour, day, month, year = title.groups()
    try:
        time = np.datetime64(f"{year}-{_MONTHS.index(month) + 1:02}-{day:0>2}T{hour}")
    except ValueError:
        raise InputError(f"'{title[0]}' holds no date") from None
    rows = re.split(r"--- *\n", text, maxsplit=1)[-1].split("\n")
    lines = list(filter(str.strip, takewhile(lambda line: not re.match(r"\s*(<|Station)", line), rows)))
    values, is_bad = fixed_columns(lines, [(_WIDTH * n, _WIDTH * (n + 1)) for n in range(len(names))])
    if len(lines) > 1 and text.endswith(lines[-1]) and len(lines[-1]) < len(lines[-2].rstrip()):
        is_bad[-1] = True  # cut between two columns
    if not lines:
        options.damage(f"the table of {time} is empty")
    elif is_bad.any():
        options.damage(f"{is_bad.sum()} unreadable levels of {time} passed over")
    columns = dict(zip(names, values, strict=True))
    return sounding(
        time,
        station or old_station,
        pressure=columns["PRES"] * 100,
        height=columns["HGHT"],
        temperature=columns["TEMP"] + ZERO_CELSIUS,
        dew_point=columns["DWPT"] + ZERO_CELSIUS,
        wind_direction=columns.get("DRCT", np.nan),
        wind_speed=columns["SKNT"] * KNOT if "SKNT" in columns else columns.get("SPED", np.nan),
    ).take(~is_bad)
