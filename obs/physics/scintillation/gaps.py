"""Filling the gaps in a series of fluxes, and the error of doing so.

Every series is `(day, interval)` in W m-2, with NaN in its gaps. Each method gives an estimate for every
interval that it can, and NaN for the others.
"""

from collections.abc import Callable

import numpy as np

from obs.physics.arrays import Array

_LEAST_ENERGY = 50.0  # W m-2; below it the evaporative fraction is not steady
_LEAST_SUN = 0.1  # the sine of the elevation at which net radiation begins to drive the fluxes
_FEWEST_INTERVALS = 4
_FOLDS = 4  # one in so many stretches is hidden at a time
_LONGEST_TRIAL = 12  # intervals


def _mean(values: Array, is_used: Array, axis: int, fewest: int = 1) -> Array:
    count = is_used.sum(axis=axis, keepdims=True)
    return np.asarray(
        np.where(is_used, values, 0).sum(axis=axis, keepdims=True) / np.where(count >= fewest, count, np.nan)
    )


def gap_lengths(values: Array) -> Array:
    """For each interval, the number of intervals in its gap; 0 if it has a value, and inf at an open end."""
    is_known, index = np.isfinite(values).ravel(), np.arange(values.size)
    before = np.maximum.accumulate(np.where(is_known, index, -np.inf))
    after = np.minimum.accumulate(np.where(is_known, index, np.inf)[::-1])[::-1]
    return np.asarray(np.maximum(after - before - 1, 0).reshape(values.shape))


def interpolation(values: Array, longest: int) -> Array:
    """Straight lines (W m-2) across gaps of at most `longest` intervals (Falge et al. 2001)."""
    if not len(known := np.flatnonzero(np.isfinite(values))):
        return values
    line = np.interp(np.arange(values.size), known, values.ravel()[known]).reshape(values.shape)
    return np.where(gap_lengths(values) <= longest, line, np.nan)


def diurnal_course(values: Array) -> Array:
    """The mean (W m-2) at the same time of day over all the days (Falge et al. 2001)."""
    return np.broadcast_to(_mean(values, np.isfinite(values), 0), values.shape)


def evaporative_fraction(values: Array, available_energy: Array) -> Array:
    """Fluxes (W m-2) by day, as the share of `available_energy` (W m-2) that they have in the rest of that day.

    That share changes little during the hours of daylight (Crago 1996).
    """
    is_day = available_energy > _LEAST_ENERGY
    is_used = is_day & np.isfinite(values)
    share = _mean(values, is_used, 1, _FEWEST_INTERVALS) / _mean(available_energy, is_used, 1)
    return np.where(is_day, share * available_energy, np.nan)


def solar_course(values: Array, sun_elevation: Array) -> Array:
    """Fluxes (W m-2) that follow the sine of `sun_elevation` (degrees) by day, and keep their mean at night.

    It is the scaling by a clear sky's radiation of Jackson et al. (1983), fitted to the rest of each day.
    """
    sine = np.sin(np.radians(sun_elevation)) - _LEAST_SUN
    is_day, is_known = sine > 0, np.isfinite(values)
    night = _mean(values, is_known & ~is_day, 1, _FEWEST_INTERVALS)
    base = np.nan_to_num(night)
    scale = _mean(values - base, is_known & is_day, 1, _FEWEST_INTERVALS) / _mean(sine, is_known & is_day, 1)
    return np.where(is_day, base + scale * sine, night)


def trial_errors(method: Callable[[Array], Array], values: Array, length: int) -> Array:
    """What a `method` gives less what was measured (W m-2), when artificial gaps of `length` intervals are made.

    Every measured interval is hidden once (Moffat et al. 2007). It is NaN where the method gives nothing.
    """
    days, intervals = np.indices(values.shape)
    fold = (intervals // min(length, _LONGEST_TRIAL) + days) % _FOLDS
    errors = np.full(values.shape, np.nan)
    for hidden in (fold == each for each in range(_FOLDS)):
        errors[hidden] = (method(np.where(hidden, np.nan, values)) - values)[hidden]
    return errors
