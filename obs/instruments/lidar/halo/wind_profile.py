"""`Processed_Wind_Profile` files: the vendor's wind, which `process` screens."""

import re
from collections.abc import Iterator

import numpy as np

from obs.data.block import Block
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.instruments.lidar.halo.names import time_in_name

# Some lidars write the height in whole metres.
_LEVEL = r"[ \t]*" + r"[ \t]+".join([r"(-?\d+(?:[.,]\d+)?|NaN)", *[r"(-?\d+[.,]\d+|NaN)"] * 2]) + r"[ \t]*"
_START = re.compile(rf"\s*\d+[ \t]*\n\s*{_LEVEL}\n", re.I)


def recognise(file: InputFile) -> bool:
    """Whether the file begins with a count, followed by lines of three numbers."""
    return bool(_START.match(file.head_text))


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Read the file's one wind profile: height (m), direction (degrees) and speed (m/s)."""
    example = "Processed_Wind_Profile_ID_YYYYMMDD_HHMMSS.hpl"
    time = time_in_name(file.name, r"(\d{8})_(\d{6})", "%Y%m%d%H%M%S", example)
    text = file.read_text()
    count, *lines = filter(str.strip, text.split("\n"))
    decimals = [len(line.replace(",", ".").rstrip().rpartition(".")[2]) for line in (lines[0], lines[-1])]
    if not text.endswith("\n") and decimals[1] < decimals[0]:
        lines[-1] = ""  # cut inside its last number
    matches = filter(None, (re.fullmatch(_LEVEL, line, re.I) for line in lines))
    levels = np.array([[float(number.replace(",", ".")) for number in match.groups()] for match in matches])
    levels = levels.reshape(-1, 3)
    rising = levels[:, 0] > np.r_[-np.inf, levels[:-1, 0]]
    levels = levels[rising & ~(levels[:, 1] < 0) & ~(levels[:, 1] > 360) & ~(levels[:, 2] < 0)]
    if not len(levels) or (np.diff(levels[:, 0]) <= 0).any():
        raise InputError("its heights do not rise")
    if not len(levels) == len(lines) == int(count[:12]):
        options.damage(
            f"it states {count.strip()[:12]} levels, and {len(levels)} of {len(lines)} lines are whole"
        )
    direction, speed = levels[:, 1:].T[:, None].astype(np.float32)
    yield Block.new(
        "wind",
        options.instrument.to_utc(np.array([time])),
        {"height": levels[:, 0]},
        u=-speed * np.sin(np.radians(direction)),
        v=-speed * np.cos(np.radians(direction)),
        wind_speed=speed,
        wind_direction=direction,
    )
