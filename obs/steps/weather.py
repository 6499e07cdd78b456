"""Surface weather, from any instrument: its flags, and its use by others."""

from collections.abc import Callable
from enum import IntFlag, auto

import numpy as np

from obs.data.block import Block
from obs.data.flags import flagged
from obs.data.variables import COMMON
from obs.physics.arrays import Array


class WeatherFlag(IntFlag):
    """A sensor is missing or beyond anything met at the Earth's surface."""

    AIR_TEMPERATURE = auto()
    RELATIVE_HUMIDITY = auto()
    AIR_PRESSURE = auto()
    RAINFALL_RATE = auto()
    WIND_DIRECTION = auto()
    WIND_SPEED = auto()


_FLAGGED = [str(flag.name).lower() for flag in WeatherFlag]
_WITHOUT_FLAG = ("lower_air_temperature", "temperature_difference", "net_radiation", "soil_heat_flux")
CREDIBLE = {name: limits for name in (*_FLAGGED, *_WITHOUT_FLAG) if (limits := COMMON[name].limits)}


def _is_credible(block: Block, name: str) -> Array:
    low, high = CREDIBLE[name]
    credible: Array = (block[name] >= low) & (block[name] <= high)
    return credible


def flag_weather(block: Block) -> Block:
    """The block with a flag for each sensor that is out of its limits."""
    tests = {WeatherFlag[name.upper()]: ~_is_credible(block, name) for name in _FLAGGED if name in block}
    return flagged(block, tests) if tests else block


def credible(name: str) -> Callable[[Block], Array | None]:
    """For `Context.nearest`: picks a weather variable, NaN where it is out of its limits."""

    def pick(block: Block) -> Array | None:
        if name not in block:
            return None
        return np.where(_is_credible(block, name), block[name], np.nan) if name in CREDIBLE else block[name]

    return pick
