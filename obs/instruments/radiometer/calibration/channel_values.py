"""The values that a calibration entry gives by channel."""

from collections.abc import Mapping

import numpy as np

from obs.config.scope import Scope
from obs.instruments.radiometer.matching import channel_index, comma_separated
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
    """Copy `values(..., channel)`, replacing those of the channels that a calibration entry lists under `key`."""
    named = np.array(list(given))
    index = channel_index(frequency, named)
    if (index < 0).any():
        raise scope.error(
            "calibrations",
            f"the entry from {entry.start:%Y-%m-%d} has a {key} for {comma_separated(named[index < 0])} GHz, "
            f"but the channels are {comma_separated(frequency)} GHz",
        )
    values = values.copy()
    values[..., index] = list(given.values())
    return values
