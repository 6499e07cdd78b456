"""A root finder that solves many independent records at once."""

from collections.abc import Callable

import numpy as np

from obs.physics.arrays import Array

_TOLERANCE = 1e-8
_LONGEST_STEP = 2.5
_MOST_STEPS = 80


def first_root(function: Callable[[Array, Array], Array], start: Array, limit: float) -> Array:
    """For each record, the first x at which `function` falls through zero, by a safeguarded secant method.

    x, `start` and `limit` are dimensionless, usually logarithms. The result is NaN if there is no root up to
    `limit`.

    `function(x, records)` is asked only about the records that are still open. It should be positive far to
    the left, with a slope of the order of -1, and `start` should lie before any second root. Secant steps
    are kept short, and within the bracket once there is one. No record depends on another.
    """
    roots = np.full(len(start), np.nan)
    records = np.flatnonzero(np.isfinite(start))
    x = start[records]
    y, slope = function(x, records), np.full(len(x), -1.0)
    low, high = np.full(len(x), -np.inf), np.full(len(x), np.inf)
    for _ in range(_MOST_STEPS):
        low, high = np.where(y > 0, x, low), np.where(y > 0, high, x)
        step = np.clip(y / np.maximum(-slope, 1e-12), -_LONGEST_STEP, _LONGEST_STEP)
        ahead = x + step
        is_found = (np.abs(step) < _TOLERANCE) | (high - low < _TOLERANCE)
        roots[records[is_found]] = x[is_found]
        is_open = ~is_found & np.isfinite(y) & (low < limit)
        if not is_open.all():
            records, x, y, ahead, low, high = (each[is_open] for each in (records, x, y, ahead, low, high))
        if not len(records):
            break
        ahead = np.where((ahead > low) & (ahead < high), ahead, (low + high) / 2)
        value = function(ahead, records)
        x, y, slope = ahead, value, (value - y) / (ahead - x)
    return np.where(roots <= limit, roots, np.nan)
