"""Tests of radial velocities `(ray, gate)` against their neighbours: noise, folding and precipitation."""

import numpy as np

from obs.physics.arrays import Array

_FOLD_TOLERANCE = 4.0  # m/s by which neighbouring gates may differ, once a fold is taken out
_STEADY_FALL, _SHOWER_FALL = 1.0, 2.5  # m/s
_MIN_FILLED = 0.8


def lacks_support(velocity: Array, reach: int, step: int, tolerance: float, band: float = np.inf) -> Array:
    """Mask of the gates with which fewer than half of their neighbours in the ray agree.

    The neighbours are `reach` gates on each side, `step` apart. They agree within `tolerance` (m/s), also across
    the edge of the velocity `band` (m/s). Noise is spread over the band, so it seldom agrees by chance.
    `velocity` (m/s) may be complex, for a wind vector.
    """
    agreeing, neighbours = np.zeros(velocity.shape, np.int8), np.zeros(velocity.shape[1], np.int8)
    for apart in range(step, min(reach * step + 1, velocity.shape[1]), step):
        difference = np.abs(velocity[:, apart:] - velocity[:, :-apart])
        agrees = ((difference <= tolerance) | (difference >= band - tolerance)).view(np.int8)
        for side in (slice(apart, None), slice(-apart)):
            agreeing[:, side] += agrees
            neighbours[side] += 1
    return np.asarray(2 * agreeing < neighbours)


def folded_gates(velocity: Array, band: float) -> Array:
    """Mask of the gates beyond a fold: a jump by nearly the whole `band` (m/s) from one gate to the next.

    `velocity` (m/s) is NaN where it is not to be trusted. Each unbroken stretch of a ray is taken to begin
    unfolded.
    """
    jump = np.diff(velocity, axis=1, prepend=np.nan)
    folds = np.rint(jump / band)
    is_continuous = np.abs(jump - folds * band) <= _FOLD_TOLERANCE
    count = np.cumsum(np.where(is_continuous, folds, 0), axis=1)
    first = np.maximum.accumulate(np.where(is_continuous, 0, np.arange(velocity.shape[1])), axis=1)
    return np.asarray(count != np.take_along_axis(count, first, axis=1))


def _box_sum(values: Array, times: int, gates: int) -> Array:
    """The sum over so many `times` and `gates` on each side."""
    total = np.pad(values, ((times + 1, times), (gates + 1, gates))).cumsum(axis=0).cumsum(axis=1)
    total = total[2 * times + 1 :] - total[: -2 * times - 1]
    return np.asarray(total[:, 2 * gates + 1 :] - total[:, : -2 * gates - 1])


def falling(mean_w: Array, reach: int) -> Array:
    """Mask of precipitation in `mean_w(time, gate)` (m/s), means of a few minutes in a row with NaN for none.

    A downdraught is as fast, but short, and has updraughts beside it. So 95 % of a box of three times and `reach`
    gates on each side must sink at 1 m/s (Manninen et al. 2018) or, for a shower, of one time at 2.5 m/s.
    The mask covers the whole of each such box.
    """
    found, is_present = np.zeros(mean_w.shape, bool), np.isfinite(mean_w)
    depth = _box_sum(np.ones((1, mean_w.shape[1]), int), 0, reach)
    for times, speed in ((1, _STEADY_FALL), (0, _SHOWER_FALL)):
        if (is_sinking := mean_w < -speed).any():
            present, sinking = (_box_sum(each, times, reach) for each in (is_present, is_sinking))
            is_centre = (present > _MIN_FILLED * (2 * times + 1) * depth) & (sinking >= 0.95 * present)
            found |= _box_sum(is_centre, times, reach) > 0
    return found
