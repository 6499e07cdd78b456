"""From autocovariances to Doppler spectra and their peaks (equations 6 to 11).

An `acf` is complex, with its lags last. A `position` in a spectrum is in cycles per sample, from -1/2 to 1/2,
and grows with the velocity away from the lidar.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from obs.physics.arrays import Array, matmul_rows

_COARSE_POINTS_PER_LAG = 6
# Between coarse points, a peak may stand higher by this part of its height.
_COARSE_MARGIN = 0.05
_MAX_REFINEMENTS = 3
_SIGNIFICANT = 6  # standard deviations of the spectral noise
_WIDTH_LAGS = 6


def gated(acf: Array, samples: int, step: int) -> Array:
    """Autocovariance `acf(ray, lag, sample, complex)` summed over range gates, in its own arbitrary units.

    The result is `(ray, gate, lag, complex)`. A gate is `samples` long, and one begins every `step` samples.
    This is equation 6 of the ARM handbook, which as printed sums one sample too many.
    """
    rays, lags, total, _ = acf.shape
    gates, part = (total - samples) // step + 1, math.gcd(samples, step)
    acf = acf[:, :, : total - total % part]
    if not acf[:1].flags.c_contiguous:  # room between the rays needs no copy
        acf = np.ascontiguousarray(acf)
    numbers = acf.view(np.result_type(acf, np.complex64))
    with np.errstate(all="ignore"):
        # As a matrix product, which is several times faster than a sum over so short an axis.
        sums = numbers.reshape(rays, -1, part) @ np.ones(part, numbers.dtype)
        sums = sums.astype(np.complex64).reshape(rays, lags, -1)
        result = sums[..., :: step // part][..., :gates]
        for offset in range(1, samples // part):
            result = result + sums[..., offset :: step // part][..., :gates]
    return np.ascontiguousarray(result.swapaxes(1, 2))[..., None].view(np.float32)


@cache
def _planned_transform(gates: int, points: int) -> Callable[[Array], Array]:
    import pyfftw

    half = pyfftw.empty_aligned((gates, points // 2 + 1), np.complex64)
    whole = pyfftw.empty_aligned((gates, points), np.float32)
    # A measured plan could differ from run to run, and the last bits of the result with it.
    plan = pyfftw.FFTW(half, whole, direction="FFTW_BACKWARD", flags=("FFTW_ESTIMATE",))

    def transform(acf: Array) -> Array:
        half[:] = 0
        half[:, : acf.shape[1]] = acf.conj()
        plan.execute()
        return np.asarray(np.fft.fftshift(whole, axes=-1))

    return transform


def power_spectra(acf: Array, points: int) -> Array:
    """Doppler power spectra of `acf(gate, lag)` at so many `points`, in the arbitrary units of `acf`.

    P(l) = g₀ + 2 Re Σ gₖ exp(−2πikl/N): equation 9 of the ARM handbook, with the negative lags added. The
    points are in order of position, from -1/2 to 1/2 cycles per sample.
    """
    return _planned_transform(len(acf), points)(acf)


@cache
def _basis(lags: int, points: int, first: int, last: int, stride: int = 1) -> Array:
    """Takes the real and imaginary parts of the lags to some points of the spectrum."""
    phase = 2 * np.pi * np.outer(np.arange(lags), np.arange(first, last, stride)) / points
    basis = 2 * np.stack([np.cos(phase), np.sin(phase)], axis=1)
    basis[0] /= 2
    return np.asarray(basis.reshape(2 * lags, -1).astype(np.float32))


def _evaluated(acf: Array, basis: Array) -> Array:
    return matmul_rows(np.ascontiguousarray(acf).view(np.float32), basis)


class Peaks(NamedTuple):
    """The spectral peaks of each gate. Positions and `width` are in cycles per sample.

    `intensity` is SNR + 1, and `second_ratio` is the height of the second peak over that of the first. All
    but `intensity` and `position` are NaN where nothing stands out of the noise.
    """

    intensity: Array
    position: Array
    width: Array
    second_position: Array
    second_ratio: Array


class PeakFinder:
    """Finds the maximum of each spectrum divided by its background's, without computing all its points.

    A spectrum of few lags is smooth. So a coarse grid finds the peak, and the full grid is evaluated only
    around it, and around any other that comes close.
    """

    def __init__(self, background: Array, points: int, min_second_ratio: float) -> None:
        self._background, self._points, self._min_second_ratio = background, points, min_second_ratio
        gates, lags = background.shape
        self._stride = max(
            (s for s in range(1, 65) if points % s == 0 and points // s >= _COARSE_POINTS_PER_LAG * lags),
            default=1,
        )
        self._whole = _basis(lags, points, 0, points)
        self._coarse = _basis(lags, points, 0, points, self._stride)
        self._near = _basis(lags, points, -self._stride, self._stride + 1)
        turns = np.outer(np.arange(0, points, self._stride), np.arange(lags)) / points
        self._to_zero = np.exp(-2j * np.pi * turns).astype(np.complex64)
        with np.errstate(all="ignore"):
            noise = _evaluated(background, self._whole)
            self._is_rough = ~(noise.min(axis=1) > 0.2 * noise.mean(axis=1))
            self._gain = 1 / noise
        self._coarse_gain = self._gain[:, :: self._stride].copy()
        wrapped = np.pad(self._gain, ((0, 0), (self._stride, self._stride)), "wrap")
        windows = np.lib.stride_tricks.sliding_window_view(wrapped, self._near.shape[1], axis=1)
        self._near_gain = windows[:, :: self._stride].reshape(-1, self._near.shape[1])
        self._gates = np.arange(gates)

    def __call__(self, acf: Array) -> Peaks:
        """Intensity (SNR + 1) and spectral peaks (cycles per sample) of `acf(ray, gate, lag)`.

        `acf` has the arbitrary units of the background. The method is that of the ARM handbook, equations 6
        to 11.
        """
        rays, gates, lags = acf.shape
        gate, rows = np.tile(self._gates, rays), np.arange(rays * gates)
        with np.errstate(all="ignore"):
            # Without the background, the ratio is less by 1, and a weak peak keeps its digits.
            signal = (acf - self._background).reshape(-1, lags)
            intensity = (acf[..., 0].real / self._background[:, 0].real).ravel()
            coarse = _evaluated(signal, self._coarse)
            coarse.reshape(rays, gates, -1)[:] *= self._coarse_gain
            best, count = coarse.argmax(axis=1), coarse.shape[1]

            top, opposite = coarse[rows, best], coarse[rows, (best + count // 2) % count]
            noise = 1.48 * np.sort(np.abs(opposite).reshape(rays, gates))[:, gates // 2]
            limit = np.repeat(_SIGNIFICANT * noise, gates)
            clear = np.flatnonzero((top > limit) & (intensity > 1) & ~self._is_rough[gate])
            extra = np.full((3, len(rows)), np.nan, np.float32)
            extra[0, clear] = _width(signal[clear])
            extra[1:, clear] = self._second_peak(coarse[clear], best[clear], limit[clear])
            index = self._maximum(signal, gate, coarse, best, _COARSE_MARGIN * (top - intensity + 1))
        half = self._points // 2
        position = ((index + half) % self._points - half) / self._points
        is_whole = np.isfinite(top) & np.isfinite(intensity)
        values = np.where(is_whole, intensity, np.nan), np.where(is_whole, position, np.nan), *extra
        return Peaks(*(each.astype(np.float32).reshape(rays, gates) for each in values))

    def _maximum(self, signal: Array, gate: Array, coarse: Array, best: Array, margin: Array) -> Array:
        """Index of each spectrum's maximum. Overwrites `coarse`.

        The coarse peaks are refined in order of height, until the next one is too low to be the maximum.
        """
        index, height = np.zeros(len(best), int), np.full(len(best), -np.inf, np.float32)
        unsure = np.arange(len(best))
        for _ in range(_MAX_REFINEMENTS):
            rows = np.arange(len(unsure))
            near = _evaluated(signal.take(unsure, 0) * self._to_zero.take(best, 0), self._near)
            near *= self._near_gain.take(gate[unsure] * coarse.shape[1] + best, 0)
            closest = near.argmax(axis=1)
            wins = (found := near[rows, closest]) > height[unsure]
            index[unsure[wins]], height[unsure[wins]] = (
                ((best - 1) * self._stride + closest)[wins],
                found[wins],
            )
            for step in (-1, 0, 1):
                coarse[rows, (best + step) % coarse.shape[1]] = -np.inf
            best = coarse.argmax(axis=1)
            may_win = coarse[rows, best] + margin[unsure] > height[unsure]
            unsure, coarse, best = unsure[may_win], coarse[may_win], best[may_win]
        unsure = np.r_[unsure, np.flatnonzero(self._is_rough[gate])]
        # One by one, since these are few.
        whole = (signal[unsure].view(np.float32)[:, None] @ self._whole)[:, 0]
        index[unsure] = (whole * self._gain[gate[unsure]]).argmax(axis=1)
        return index

    def _second_peak(self, excess: Array, best: Array, limit: Array) -> tuple[Array, Array]:
        """The next highest local maximum, placed by a parabola, and its height over that of the first."""
        rows, left, right = np.arange(len(best)), np.roll(excess, 1, axis=1), np.roll(excess, -1, axis=1)
        maxima = np.where((excess > left) & (excess >= right), excess, 0)
        maxima[rows, best] = 0
        at = rows, maxima.argmax(axis=1)
        shift = (left[at] - right[at]) / (2 * (left[at] + right[at] - 2 * excess[at]))
        position = ((at[1] + shift) / excess.shape[1] + 0.5) % 1 - 0.5
        # Side lobes reach an eighth of the main peak, and noise comes on top of them.
        main = excess[rows, best]
        is_real = (maxima[at] > limit + main / 8) & (maxima[at] >= self._min_second_ratio * main)
        return np.where(is_real, position, np.nan), np.where(is_real, maxima[at] / main, np.nan)


def _width(signal: Array) -> Array:
    """The standard deviation σ of a Gaussian spectrum, from |acf(k)| ∝ exp(-2π²σ²k²) at the first lags.

    Unlike a second moment of the spectrum, it does not suffer from the side lobes of the truncation.
    """
    size = np.abs(signal[:, 1 : _WIDTH_LAGS + 1]).astype(float)
    weight, x = size**2, np.arange(1, size.shape[1] + 1) ** 2
    centred = x - (weight * x).sum(axis=1, keepdims=True) / weight.sum(axis=1, keepdims=True)
    slope = (weight * centred * np.log(size)).sum(axis=1) / (weight * centred**2).sum(axis=1)
    return np.asarray(np.sqrt(-slope / (2 * np.pi**2)))
