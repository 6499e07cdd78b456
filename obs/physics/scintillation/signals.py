"""Statistics of sampled intensities."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from obs.physics.arrays import Array


class Pieces(NamedTuple):
    """Summary statistics of short pieces of a signal, enough to give its variances. l is ln(I / level)."""

    level: Array  # (piece, channel): the mean of I
    mean: Array  # of l
    trend: Array  # the mean of l τ, where τ runs from -1/2 to 1/2
    products: Array  # (piece, channel, channel): the means of l_i l_j


def reduce_pieces(channels: list[Array]) -> Pieces:
    """Means of I, l, l τ and l_i l_j over each piece, where l = ln(I / mean I); see `Pieces`.

    Each of `channels` holds intensities `(piece, sample)` in any units. `level` keeps those, and the rest is
    dimensionless. A piece in which the signal reaches zero is NaN.
    """
    count = channels[0].shape[1]
    ramp = ((np.arange(count) + 0.5) / count - 0.5).astype(np.float32)
    with np.errstate(all="ignore"):
        levels = [samples.mean(axis=1, dtype=np.float32) for samples in channels]
        logs = [
            np.divide(samples, level[:, None], dtype=np.float32)
            for samples, level in zip(channels, levels, strict=True)
        ]
        for each in logs:
            np.log(each, out=each)
        products = np.empty((len(logs[0]), len(logs), len(logs)))
        for i, j in zip(*np.triu_indices(len(logs)), strict=True):
            products[:, i, j] = products[:, j, i] = np.einsum("ij,ij->i", logs[i], logs[j]) / count
        mean = np.stack([each.mean(axis=1) for each in logs], axis=1)
        trend = np.stack([np.einsum("ij,j->i", each, ramp) / count for each in logs], axis=1)
    level = np.where(
        np.isfinite(products.sum(axis=(1, 2)))[:, None], np.abs(np.stack(levels, axis=1)), np.nan
    )
    return Pieces(level.astype(np.float64), mean.astype(np.float64), trend.astype(np.float64), products)


def high_passed(pieces: Pieces, clock: Array, reach: int) -> tuple[Array, Array]:
    """Means of y = ln(I/I0) and of y_i y_j (dimensionless) over each piece: the high-pass filtered signal.

    `clock` is the time of each piece, counted in pieces.

    I0 is the running mean over `reach` pieces on either side: exact where a piece begins and ends, and
    interpolated between. Pieces that are missing are left out of it.
    """
    is_good = np.isfinite(pieces.level).all(axis=1)
    place = np.r_[0, np.cumsum(np.clip(np.diff(clock), 0, reach + 1))]
    edges = place[-1] + 2
    # The last column counts the pieces.
    spread = np.zeros((edges + 2 * reach, pieces.level.shape[1] + 1))
    spread[reach + place[is_good]] = np.c_[pieces.level[is_good], np.ones(is_good.sum())]
    totals = reduce(np.add, (spread[shift : shift + edges] for shift in range(2 * reach)))
    with np.errstate(all="ignore"):
        running = totals[:, :-1] / totals[:, -1:]
        start, end = np.log(running[place] / pieces.level), np.log(running[place + 1] / pieces.level)
        middle, slope = (start + end) / 2, end - start

        def outer(a: Array, b: Array) -> Array:
            return np.asarray(a[:, :, None] * b[:, None, :])

        mixed = outer(pieces.mean, middle) + outer(pieces.trend, slope)
        squares = (
            pieces.products
            - mixed
            - mixed.transpose(0, 2, 1)
            + outer(middle, middle)
            + outer(slope, slope) / 12
        )
        return pieces.mean - middle, squares


def white_noise(samples: Array) -> Array:
    """Variance of the white noise in each row of `samples`, in their units squared.

    It is a sixth of the mean square of the second differences, to which a signal that is sampled far faster
    than it changes adds little.
    """
    differences = np.diff(samples, 2, axis=1)
    return np.asarray(
        np.einsum("ij,ij->i", differences, differences) / (6 * differences.shape[1]), np.float64
    )


def dual_aperture(first: Array, second: Array, covariance: Array, correlation: float) -> Array:
    """Variance of log-intensity without the absorption and vibration that two apertures have in common.

    It is ((first + second)/2 - covariance) / (1 - correlation), from the variances of the two apertures and
    their covariance. `correlation` is what scintillation alone gives between them. All are dimensionless.
    """
    return np.asarray(((first + second) / 2 - covariance) / (1 - correlation))


def power_spectrum(segments: Array, rate: float) -> Array:
    """One-sided power spectral density of each row of `segments`, in their units squared per Hz.

    `rate` is the sampling rate (Hz). A Hann window is applied (Welch 1967), and zero frequency is left out.
    """
    import pyfftw

    count = segments.shape[-1]
    window = np.hanning(count + 1)[:-1]
    # One plan for one row, made without timing, gives the same bits however many rows there are.
    plan = pyfftw.builders.rfft(pyfftw.empty_aligned(count, np.float32), planner_effort="FFTW_ESTIMATE")
    power = np.empty((len(segments), count // 2))
    for row, segment in zip(power, segments, strict=True):
        plan.input_array[:] = (segment - segment.mean()) * window
        row[:] = np.abs(plan()[1:]) ** 2
    return np.asarray(power * (2 / (rate * (window**2).sum())))


def continuum(density: Array, neighbours: int = 10) -> Array:
    """A spectral `density` without its narrow peaks, in the same units.

    It is the running median over `neighbours` bins on each side, along the last axis.
    """
    edges = [(0, 0)] * (density.ndim - 1) + [(neighbours, neighbours)]
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(density, edges, "edge"), 2 * neighbours + 1, -1)
    return np.asarray(np.sort(windows, axis=-1)[..., neighbours])


def spikes(seconds: Array, values: Array, ratio: float, neighbours: int, window: float) -> Array:
    """Mask of the `values` (any units) that exceed `ratio` times the median of their neighbours.

    Up to `neighbours` values on each side count, if their times in `seconds` lie within `window` (s).
    Counting the low neighbours avoids sorting them. There must be low ones on both sides, so a step is not a
    spike.
    """
    (before, after, known), limit, is_known = np.zeros((3, len(values)), np.int8), values / ratio, values > 0
    for shift in range(1, min(neighbours + 1, len(values))):
        is_pair = (seconds[shift:] - seconds[:-shift] <= window) & is_known[shift:] & is_known[:-shift]
        before[shift:] += is_pair & (values[:-shift] < limit[shift:])
        after[:-shift] += is_pair & (values[shift:] < limit[:-shift])
        known[shift:] += is_pair
        known[:-shift] += is_pair
    return np.asarray((before > 0) & (after > 0) & (before + after > known // 2))
