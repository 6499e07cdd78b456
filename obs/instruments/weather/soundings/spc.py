"""The text format of the US Storm Prediction Center and SHARPpy; also many of them joined."""

import math
import re
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from obs.data.block import Block
from obs.data.text import for_float
from obs.formats.base import InputFile, ReadOptions
from obs.instruments.weather.soundings.levels import KNOT, by_station, number, sounding
from obs.physics.constants import ZERO_CELSIUS

_TITLE = re.compile(r"\s*(\S+)\s+(\d{6})/(\d{4})")
_MISSING = -998  # and below


def recognise(file: InputFile) -> bool:
    """Whether the file has the markers `%TITLE%` and `%RAW%`."""
    return b"%TITLE%" in file.head.replace(b"\0", b"") and b"%RAW%" in file.head.replace(b"\0", b"")


def _with_century(digits: str) -> str:
    return ("19" if digits >= "45" else "20") + digits  # regular ascents began in the 1940s


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """A block for each ascent."""
    for text in file.read_text().split("%TITLE%")[1:]:
        title = _TITLE.match(text)
        try:
            time = np.datetime64(
                datetime.strptime(_with_century(title[2] + title[3]) if title else "", "%Y%m%d%H%M")
            )
        except ValueError:
            options.damage(f"the title '{text.strip()[:20]}' has no time, so its ascent is passed over")
            continue
        assert title
        body, end, _ = text.partition("%RAW%")[2].partition("%END%")
        if not end:
            options.damage(f"the ascent of {title[0].strip()} is cut short")
            body = body.rpartition("\n")[0]
        lines = filter(str.strip, for_float(body).lower().replace("nan", "-9999").split("\n"))
        rows = [[number(cell) for cell in line.split(",")] for line in lines]
        whole = np.array([row for row in rows if len(row) == 6 and all(map(math.isfinite, row))]).reshape(
            -1, 6
        )
        if len(whole) < len(rows):
            options.damage(f"{len(rows) - len(whole)} unreadable levels of {title[0].strip()} passed over")
        pressure, height, celsius, dew_point, direction, knots = np.where(whole > _MISSING, whole, np.nan).T
        yield from by_station(
            sounding(
                time,
                title[1],
                pressure=pressure * 100,
                height=height,
                temperature=celsius + ZERO_CELSIUS,
                dew_point=dew_point + ZERO_CELSIUS,
                wind_direction=direction,
                wind_speed=knots * KNOT,
            )
        )
