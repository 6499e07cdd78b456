"""Surface weather, from any instrument, as other products use it."""

from collections.abc import Callable

import numpy as np

from obs.data.block import Block
from obs.data.flags import WeatherFlag, flags_on
from obs.data.variables import COMMON
from obs.physics.arrays import Array

CREDIBLE = {
    name: limits
    for name in map(str.lower, WeatherFlag.__members__)
    if name in COMMON and (limits := COMMON[name].limits)
}


def credible(name: str) -> Callable[[Block], Array | None]:
    """For `Context.nearest`: picks a weather variable, NaN where it is impossible or flagged."""

    def pick(block: Block) -> Array | None:
        if name not in block:
            return None
        # The vector mean that `obs average` gives is too low for anything that depends on the wind's strength.
        values = block["scalar_wind_speed" if name == "wind_speed" and "scalar_wind_speed" in block else name]
        if name not in CREDIBLE:
            return values
        is_good = (values >= CREDIBLE[name][0]) & (values <= CREDIBLE[name][1])
        if block.product == "weather" and (flags := flags_on(block, name)) is not None:
            is_good &= flags == 0
        return np.where(is_good, values, np.nan)

    return pick
