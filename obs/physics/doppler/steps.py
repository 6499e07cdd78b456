"""Steps in a series of calibrations."""

import numpy as np

from obs.physics.arrays import Array

_SCATTERS = 5
_ENOUGH_FOR_SCATTER = 6


def steady_stretches(values: Array, least_step: float) -> list[list[int]]:
    """The indices of `values` in each stretch between steps. `least_step` has the units of the values.

    A step is a departure from the median of the stretch so far, by `least_step` and by five times the usual
    scatter, that the next value confirms. A lone departure is left out, unless it is the last value.
    """
    limit = least_step
    if len(values) >= _ENOUGH_FOR_SCATTER:
        # For Gaussian scatter σ, the median change from one value to the next is 0.954 σ.
        limit = max(limit, _SCATTERS * float(np.median(np.abs(np.diff(values)))) / 0.954)
    stretches = [[0]]
    for index, value in enumerate(values[1:], 1):
        level, following = np.median(values[stretches[-1]]), values[min(index + 1, len(values) - 1)]
        if abs(value - level) <= limit:
            stretches[-1].append(index)
        elif abs(following - value) <= limit < abs(following - level):
            stretches.append([index])
    return stretches
