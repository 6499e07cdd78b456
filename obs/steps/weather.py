"""Surface weather, from any instrument: its flags, and its use by others."""

from collections.abc import Callable
from enum import IntFlag, auto

import numpy as np

from obs.data.block import Block
from obs.data.flags import flagged
from obs.physics.arrays import Array


class WeatherFlag(IntFlag):
    """A sensor is missing or beyond anything met at the Earth's surface."""

    AIR_TEMPERATURE = auto()
    RELATIVE_HUMIDITY = auto()
    AIR_PRESSURE = auto()
    RAINFALL_RATE = auto()
    WIND_DIRECTION = auto()
    WIND_SPEED = auto()


LIMITS = {
    "air_temperature": (180.0, 335.0),
    "relative_humidity": (0.0, 1.05),
    "air_pressure": (45_000.0, 110_000.0),
    "rainfall_rate": (0.0, 1 / 3600),
    "wind_direction": (0.0, 360.5),
    "wind_speed": (0.0, 115.0),
}
# These have no flag of their own.
_OTHER_LIMITS = {
    "lower_air_temperature": (180.0, 360.0),
    "temperature_difference": (-50.0, 50.0),
    "net_radiation": (-500.0, 1500.0),
    "soil_heat_flux": (-500.0, 500.0),
}
CREDIBLE = LIMITS | _OTHER_LIMITS


def _is_credible(block: Block, name: str) -> Array:
    low, high = CREDIBLE[name]
    credible: Array = (block[name] >= low) & (block[name] <= high)
    return credible


def flag_weather(block: Block) -> Block:
    """The block with a flag for each sensor that is out of its limits."""
    tests = {WeatherFlag[name.upper()]: ~_is_credible(block, name) for name in LIMITS if name in block}
    return flagged(block, tests) if tests else block


def credible(name: str) -> Callable[[Block], Array | None]:
    """For `Context.nearest`: picks a weather variable, NaN where it is out of its limits."""

    def pick(block: Block) -> Array | None:
        if name not in block:
            return None
        return np.where(_is_credible(block, name), block[name], np.nan) if name in CREDIBLE else block[name]

    return pick
