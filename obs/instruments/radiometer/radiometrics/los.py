"""The WVR-1100's `.los` files. Their numbers can touch, so each line is cut by position."""

import re
from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise

import numpy as np

from obs.data.block import Block
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.instruments.radiometer.text_fields import in_utc, moment, number, report_lines
from obs.instruments.radiometer.variables import ENTRIES
from obs.physics.arrays import Array

_TITLE = "RETRIEVAL COEFFICIENTS:"
_FREQUENCIES = np.array([23.8, 31.4])
_TIME_ENDS = 17
_ENDS = {
    "TbSky23": 25, "TbSky31": 33, "TkBB": 41, "VapCM": 50, "LiqCM": 59, "DelCM": 67, "AZact": 74, "ELact": 81,
    "Tau23": 88, "Tau31": 95, "Tamb": 101, "Rh": 108, "Pres": 115, "Rain": 120,
}  # fmt: skip
_HEADER_LINE = re.compile(rf"\s*({_TITLE}|Vapor |Liquid |Mean atm |Cosmic |Radio phase |date +time )")
_KG_PER_CM = 10  # a centimetre of water is 10 kg m-2
# What the instrument writes where it has no sensor.
_NO_BAROMETER, _NO_THERMOMETER_BELOW = 1024.0, 233.5


def recognise(file: InputFile) -> bool:
    """Whether it opens with the coefficients of the instrument's own retrieval."""
    return file.head_text.lstrip().startswith(_TITLE)


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Brightness temperatures, the water along the beam, the weather and the target's temperature."""
    lines = file.read_text().split("\n")
    if not any(line.split() == ["date", "time", *_ENDS] for line in lines):
        raise InputError("the line of column names is missing, or is not that of a WVR-1100")
    moments, rows, damaged = list[datetime](), [], []
    for line_number, line in enumerate(map(str.rstrip, lines), 1):
        if not line or _HEADER_LINE.match(line):
            continue
        try:
            when, row = moment(line[:_TIME_ENDS], is_day_first=False), _numbers(line)
        except ValueError:
            damaged.append(line_number)
            continue
        moments.append(when)
        rows.append(row)
    report_lines(damaged, options)
    if rows:
        yield from _blocks(in_utc(moments, options), dict(zip(_ENDS, np.array(rows).T, strict=True)))


def _numbers(line: str) -> list[float]:
    fields = [line[start:end] for start, end in pairwise([_TIME_ENDS, *_ENDS.values()])]
    if len(line) != _ENDS["Rain"] or any(field.endswith(" ") for field in fields):
        raise ValueError("its fields are not in their places")
    return [number(field) for field in fields]


def _blocks(time: Array, column: dict[str, Array]) -> Iterator[Block]:
    pointing = {"elevation": column["ELact"], "azimuth": column["AZact"]}
    tb, opacity = (
        np.column_stack([column[f"{stem}23"], column[f"{stem}31"]]).astype(np.float32)
        for stem in ("TbSky", "Tau")
    )
    yield Block.new("tb", time, {"frequency": _FREQUENCIES}, tb=tb, opacity=opacity, **pointing)
    # The instrument floors its water at 0, so the water from a wild brightness temperature can look sound.
    low, high = ENTRIES["tb"].limits or (0, np.inf)
    is_wild = ~((tb >= low) & (tb <= high)).all(axis=1)
    for product, name in (("lwp", "LiqCM"), ("iwv", "VapCM")):
        water = {product: (column[name] * _KG_PER_CM).astype(np.float32)}
        yield Block.new(product, time, **water, **pointing, has_impossible_input=is_wild.astype(np.int8))
    has_no_thermometer = np.isnan(column["Rh"]) & (column["Tamb"] < _NO_THERMOMETER_BELOW)
    weather = {
        "air_temperature": np.where(has_no_thermometer, np.nan, column["Tamb"]),
        "relative_humidity": column["Rh"] / 100,
        "air_pressure": np.where(column["Pres"] == _NO_BAROMETER, np.nan, column["Pres"] * 100),
        "rain_voltage": column["Rain"],
    }
    yield Block.new("weather", time, **{name: values.astype(np.float32) for name, values in weather.items()})
    yield Block.new("housekeeping", time, target_temperature_1=column["TkBB"].astype(np.float32))
