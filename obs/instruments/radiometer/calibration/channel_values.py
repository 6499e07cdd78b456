"""The values that a calibration entry gives by channel."""

from collections.abc import Mapping

import numpy as np

from obs.config.scope import Scope
from obs.instruments.radiometer.matching import channel_index, in_words
from obs.instruments.radiometer.settings import Radiometer
from obs.instruments.radiometer.settings.calibration import RadiometerCalibration
from obs.physics.arrays import Array


def by_channel(
    values: Array,
    given: Mapping[float, float],
    frequency: Array,
    key: str,
    entry: RadiometerCalibration,
    scope: Scope[Radiometer],
) -> Array:
    """`values(..., channel)` with those that an entry gives under `key`."""
    named = np.array(list(given))
    index = channel_index(frequency, named)
    if (index < 0).any():
        raise scope.error(
            "calibrations",
            f"the entry from {entry.start:%Y-%m-%d} has a {key} for {in_words(named[index < 0])} GHz, "
            f"but the channels are {in_words(frequency)} GHz",
        )
    values = values.copy()
    values[..., index] = list(given.values())
    return values
