"""Statistics of a velocity series `(time, gate)`, in which NaN marks a missing sample."""

import numpy as np

from obs.physics.arrays import Array

_KOLMOGOROV = 0.55
_DIVERGENCE = 33e-6  # rad


def mean_of(values: Array) -> Array:
    """The arithmetic mean over time of the finite `values`, in their units; NaN if there are none."""
    present = np.isfinite(values)
    with np.errstate(all="ignore"):
        return np.asarray(np.where(present, values, 0).sum(axis=0, dtype=float) / present.sum(axis=0))


def quantiles_of(values: Array, fractions: tuple[float, ...]) -> Array:
    """Quantiles over time of the finite `values`, in their units, as `(fraction, gate)`.

    `fractions` run from 0 to 1. The sorted values are interpolated linearly, as in `numpy.nanquantile`.
    """
    # Sorting is several times faster along the rows of memory.
    ordered = np.sort(np.ascontiguousarray(values.T), axis=-1).T
    last = np.maximum(np.isfinite(values).sum(axis=0) - 1, 0)
    position = np.multiply.outer(fractions, last)
    low, high = (np.take_along_axis(ordered, f(position).astype(int), 0) for f in (np.floor, np.ceil))
    return np.asarray(low + (high - low) * (position % 1))


def running_median(values: Array, reach: int, step: int = 1) -> Array:
    """The median of the finite `values(gate)` within `reach` times `step` gates on each side, in their units."""
    padded = np.pad(values, reach * step, constant_values=np.nan)
    around = np.array([padded[k * step :][: len(values)] for k in range(2 * reach + 1)])
    return np.asarray(quantiles_of(around, (0.5,))[0])


def even_slots(seconds: Array, step: float) -> Array:
    """Index of each ray on a regular time grid with a spacing of `step` (s), from its time in `seconds`.

    Each ray lies round(Δt / step) slots, and at least one, after the ray before. Counting from ray to ray
    keeps jitter from adding up.
    """
    return np.asarray(np.r_[0, np.cumsum(np.maximum(np.rint(np.diff(seconds) / step), 1))], np.int64)


def skewness_and_kurtosis(values: Array) -> tuple[Array, Array]:
    """Skewness m3 / m2^(3/2) and kurtosis m4 / m2² (dimensionless) over time of `values` in any units.

    The m are central moments. A Gaussian gives 0 and 3.
    """
    anomaly = values - mean_of(values)
    square = anomaly * anomaly
    with np.errstate(all="ignore"):
        variance = mean_of(square)
        return mean_of(square * anomaly) / variance**1.5, mean_of(square * square) / variance**2


def short_term_variance(values: Array, slots: Array, rays: int) -> tuple[Array, Array]:
    """Mean variance (m2 s-2) of velocities (m/s) within stretches of `rays` slots, and their number.

    Each stretch gives its sample variance Σ(v - mean)² / (n - 1), if at least 80 % of it and 3 samples are
    present. `slots` come from `even_slots`.
    """
    firsts = np.flatnonzero(np.diff(slots // rays, prepend=-1))
    present, filled = np.isfinite(values), np.nan_to_num(values).astype(float)
    count, total, squares = (np.add.reduceat(a, firsts, axis=0) for a in (present * 1, filled, filled**2))
    count = np.where(count >= max(3, 0.8 * rays), count, np.nan)
    return mean_of((squares - total**2 / count) / (count - 1)), np.isfinite(count).sum(axis=0)


def dissipation_rate(variance: Array, wind_speed: Array, height: Array, dwell: float, rays: int) -> Array:
    """Dissipation rate of turbulent kinetic energy (m2 s-3), by the method of O'Connor et al. (2010).

    ε = 2π (2 / 3a)^(3/2) σ³ (L^(2/3) - L₁^(2/3))^(-3/2), with a = 0.55. σ² is the noise-free `variance` (m2
    s-2) of `rays` consecutive samples at `height` (m). L₁ is the length of air that one ray samples in its
    `dwell` time (s) at `wind_speed` (m/s), and L the length that all of them sample.

    It reads 2 to 3.5 times too high at 30 s, because a stretch also drifts with the eddies longer than L.
    """
    smallest = wind_speed * dwell + 2 * height * np.sin(_DIVERGENCE / 2)
    with np.errstate(all="ignore"):
        scales = (rays * wind_speed * dwell) ** (2 / 3) - smallest ** (2 / 3)
        rate = 2 * np.pi * (2 * variance / (3 * _KOLMOGOROV * scales)) ** 1.5
    return np.where((variance > 0) & (scales > 0), rate, np.nan)


def mixing_layer_top(height: Array, variance: Array, threshold: float) -> float:
    """Mixing layer height (m), from the `variance` (m2 s-2) of the vertical wind on `height` (m).

    It is defined as where the variance first falls below `threshold` (m2 s-2) and stays below for another
    gate. The result is -inf if it is below from the first gate, inf if the profile ends (NaN) before it
    falls, and NaN if there is no profile.
    """
    if not len(variance) or np.isnan(variance[0]):
        return np.nan
    end = int(np.argmax(np.r_[np.isnan(variance), True]))
    is_calm = variance[:end] < threshold
    if not (calm := np.flatnonzero(is_calm & np.r_[is_calm[1:], True])).size:
        return np.inf
    if not (top := calm[0]):
        return -np.inf
    return float(np.interp(threshold, variance[[top, top - 1]], height[[top, top - 1]]))
