"""Inertial-range turbulence as a lidar sees it, and the noise and dissipation rate that follow.

Velocities are `(ray, gate)`, in m/s, with NaN for a missing sample.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from obs.physics.arrays import Array
from obs.physics.doppler.turbulence import mean_of, running_median
from obs.physics.doppler.von_karman import VARIANCE_FACTOR

STRUCTURE_CONSTANT = 2.21  # 4.02 times Kolmogorov's constant of 0.55; published values run from 2.0 to 2.2
_DISTANCES = np.r_[0, np.geomspace(0.05, 2e4, 400)]  # m, on which the average along the beam is tabulated
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_MIN_PAIRS = 10
_POOLED_GATES = 2  # on each side


class Probe(NamedTuple):
    """What one velocity is averaged over: the `dwell` (s), the `gate` (m) and the `pulse` (m, at half maximum)."""

    dwell: float
    gate: float
    pulse: float


class Estimate(NamedTuple):
    """A value for each gate, and its standard error."""

    value: Array
    error: Array


@lru_cache(maxsize=64)
def _along_beam(gate: float, pulse: float, apart: float) -> Array:
    """The structure function for ε = 1 on `_DISTANCES`, averaged over two gates that are `apart` (m)."""
    offset = np.linspace(-1, 1, 801) * (gate + 2.5 * pulse)
    triangle = np.maximum(1 - np.abs(offset) / gate, 0)
    weight = np.convolve(triangle, np.exp(-2 * np.log(2) * (offset / max(pulse, 1e-6)) ** 2), "same")
    along = (apart + offset) ** 2
    square = _DISTANCES[:, None] ** 2 + along + 1e-12
    return np.asarray(
        STRUCTURE_CONSTANT * (np.cbrt(square) * (4 - along / square) / 3) @ weight / weight.sum()
    )


def _averaged(across: Array | float, along: float, wind_speed: Array | float, probe: Probe) -> Array:
    """The structure function for ε = 1, averaged over the gate, the pulse and the air that passes in one dwell."""
    shift = np.multiply.outer(np.asarray(wind_speed) * probe.dwell, np.r_[1 + _NODES, -1 - _NODES] / 2)
    triangle = np.tile(_WEIGHTS * (1 - _NODES) / 4, 2)
    table = _along_beam(probe.gate, probe.pulse, along)
    return np.asarray(np.interp(np.abs(np.asarray(across)[..., None] + shift), _DISTANCES, table) @ triangle)


def seen_structure(
    across: Array | float,
    along: float,
    wind_speed: Array | float,
    probe: Probe,
    outer_scale: Array | float = np.inf,
) -> Array:
    """G (m^(2/3)): two velocities that lie `across` and `along` the beam (m) differ in mean square by ε^(2/3) G.

    Kolmogorov's D = C r^(2/3) (4/3 - z² / 3r²) is averaged over what the lidar sees in a `wind_speed` (m/s).
    G is that average less its value at no distance. An `outer_scale` L (m) adds the next two terms of von
    Karman's D, in r² and r^(8/3), which hold up to about r = L.
    """
    inertial = _averaged(across, along, wind_speed, probe) - _averaged(0.0, 0.0, wind_speed, probe)
    x2, z2 = np.square(across), along**2
    # Averaging leaves a term in r² as it is. In that in r^(8/3), it keeps r from being less than about a gate.
    reach = np.cbrt((x2 + z2 + probe.gate**2) / np.square(outer_scale))
    bend = (
        2 * VARIANCE_FACTOR * 3 / 8 * (2 * x2 + z2) - STRUCTURE_CONSTANT * 3 / 16 * (7 / 3 * x2 + z2) * reach
    )
    return np.asarray(inertial - bend / np.power(outer_scale, 4 / 3))


def outer_scale(variance: Array, strength: Array, wind_speed: Array, probe: Probe) -> Array:
    """Von Karman's outer scale L (m), from σ² = 1.157 (ε L)^(2/3).

    `variance` (m2 s-2) is what the lidar sees, without noise; what it averages away is put back. `strength` is
    ε^(2/3). Waves add to the variance, and so make L too large, never too small.
    """
    with np.errstate(all="ignore"):
        return np.asarray(
            ((variance / strength + _averaged(0.0, 0.0, wind_speed, probe) / 2) / VARIANCE_FACTOR) ** 1.5
        )


def stretch_weights(lags: Array, rays: Array) -> Array:
    """Weights `(lag, gate)` that turn mean squared differences into the sample variance of `rays` in a row.

    They are (N - l) / (N (N - 1)). Where `lags` skips some, each stands for those around it too.
    """
    width = np.gradient(np.r_[0, lags])[1:]
    weights = width[:, None] * np.maximum(rays - lags[:, None], 0)
    return np.asarray(weights / (2 * weights.sum(axis=0)))


def differences_in_time(velocity: Array, slots: Array, lags: Array) -> tuple[Array, Array]:
    """Mean squared difference (m2 s-2) at `lags`, and the number of pairs, each `(lag, gate)`.

    `slots` come from `even_slots`. A lag with fewer than 10 pairs is NaN.
    """
    slots = np.r_[0, np.cumsum(np.minimum(np.diff(slots), lags[-1] + 1))]
    even = np.full((slots[-1] + 1 + lags[-1], velocity.shape[1]), np.nan, np.float32)
    even[slots] = velocity
    squares, pairs = zip(*(_mean_square(even[lag:] - even[:-lag]) for lag in lags), strict=True)
    return np.array(squares), np.array(pairs)


def _mean_square(difference: Array) -> tuple[Array, Array]:
    """The mean square over time and the count. `difference` is used up."""
    np.square(difference, out=difference)
    count = (difference == difference).sum(axis=0, dtype=np.int32)
    total = np.fmax(difference, 0, out=difference).sum(axis=0, dtype=float)
    return total / np.where(count >= _MIN_PAIRS, count, np.nan), count


def noise_from_lags(squares: Array, shape: Array, is_used: Array) -> Array:
    """Noise variance (m2 s-2): half the intercept of the mean `squares` (m2 s-2) against `shape`.

    All are `(lag, gate)`. `shape` is how turbulence grows with the lag (Lenschow et al. 2000). This needs rays
    a few seconds apart at most; beyond that, turbulence looks like noise.
    """
    x, y = (np.where(is_used & np.isfinite(squares), each, np.nan) for each in (shape, squares))
    mean_x, mean_y = mean_of(x), mean_of(y)
    with np.errstate(all="ignore"):
        slope = np.maximum(mean_of((x - mean_x) * y) / mean_of((x - mean_x) ** 2), 0)
    return np.asarray(np.maximum(mean_y - slope * mean_x, 0) / 2)


def _shifted(values: Array, gates: int) -> Array:
    """For each gate, the value so many `gates` further out; NaN beyond the ends."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(abs(gates),) * 2], constant_values=np.nan)
    return padded[..., abs(gates) + gates :][..., : values.shape[-1]]


def from_gates(anomaly: Array, step: int, near: Array, far: Array, expected: Array) -> tuple[Array, Estimate]:
    """Noise variance (m2 s-2) and ε^(2/3) (m^(4/3) s-2) from neighbouring gates, at any spacing of the rays.

    `anomaly` is the velocity less each gate's mean. Gates `step` apart share no samples; `near` and `far` are G
    for one and two steps. The mean squared differences are d = σ² + σ'² + ε^(2/3) G. Four gates in a row give
    ε^(2/3) with all their noises cancelled, and three then give the noise of the middle one. `expected` is
    how the noise variance should vary from gate to gate, in any unit; it lets five gates be pooled.
    """
    one, pairs = _mean_square(_shifted(anomaly, step) - anomaly)
    two, _ = _mean_square(_shifted(anomaly, 2 * step) - anomaly)
    below, across = _shifted(one, -step), _shifted(two, -step)
    of_four = (across + two - below - _shifted(one, step)) / (2 * (far - near))
    of_three = (across - (below + one) / 2) / (far - near)  # takes their noises as equal
    pooled = mean_of(
        np.array([_shifted(of_four, k * step) for k in range(-_POOLED_GATES - 1, _POOLED_GATES + 1)])
    )
    strength = np.maximum(np.where(np.isnan(pooled), of_three, pooled), 0)
    noise = (below + one - across - strength * (2 * near - far)) / 2
    noise = np.maximum(running_median(noise / expected, _POOLED_GATES, step), 0) * expected
    with np.errstate(all="ignore"):
        # Each difference is good to √(2/n) of itself, and the pooled gates count as about three.
        error = (
            np.fmax(two, across)
            * np.sqrt(2 / (3 * np.maximum(pairs, _shifted(pairs * 1.0, -step))))
            / (far - near)
        )
    return noise, Estimate(pooled, error)


def from_series(squares: Array, pairs: Array, shape: Array, weights: Array, noise: Estimate) -> Estimate:
    """ε^(2/3) (m^(4/3) s-2) = (s² - σ²) / E, from the variance s² within short stretches of rays.

    `squares` and `pairs` come from `differences_in_time`, `weights` from `stretch_weights`, and `shape` is G
    at each lag. `noise` is the variance σ² (m2 s-2). The error is that of sampling alone.
    """
    weights = np.where(np.isfinite(squares), weights, 0)
    with np.errstate(all="ignore"):
        weights = weights / (2 * weights.sum(axis=0))
        variance, unit = (weights * np.nan_to_num(squares)).sum(axis=0), (weights * shape).sum(axis=0)
        turbulent = np.maximum(variance - noise.value, 0)
        # Eddies last for about a stretch, whereas the noise of each ray is new.
        lasting = 1 / (4 * (weights**2).sum(axis=0))
        sampling = 2 * (variance**2 + lasting * turbulent**2) / pairs[0]
        return Estimate((variance - noise.value) / unit, np.sqrt(sampling + noise.error**2) / unit)


def least_noise(snr: Array, samples: float, band: float, signal_width: float) -> Array:
    """The least noise (m/s) that a velocity can have (Rye and Hardesty 1993; Pearson et al. 2009).

    σ² = Δv² √8 (1 + γ/√(2π))² / (γ SNR n M), with γ = SNR B / (√(2π) Δv). `samples` is n M, the pulses in a ray
    times the samples in a gate; `band` is B and `signal_width` is Δv, both in m/s.
    """
    snr = np.maximum(snr, 1e-9)
    gamma = snr * band / (np.sqrt(2 * np.pi) * signal_width)
    return np.asarray(
        signal_width * (1 + gamma / np.sqrt(2 * np.pi)) * (8**0.5 / (gamma * snr * samples)) ** 0.5
    )
