"""The noise floor of the intensity, after Manninen et al. (2016) and Vakkari et al. (2019)."""

from typing import NamedTuple

import numpy as np

from obs.physics.arrays import Array

_BIN_GATES = 8
_MIN_BINS = 6
# Velocities of noise differ by a third of the band from gate to gate, and those of the air by far less.
_NOISE_ROUGHNESS = 5.0
_BETTER = 0.9  # a fit with one more term must cut the error to this
_OUTLIER = 4
_DECAY_SCALES = (0.01, 0.02, 0.04, 0.08, 0.16)  # of the whole range
_STEP_RAYS = 16
_STEP_SIZE = 1.7  # times the wavelet's usual response


def smooth_background(power: Array, usable: Array) -> Array:
    """A smooth fit to the background `power(gate)`, in the same arbitrary units (Vakkari et al. 2019).

    The fit is a line or, if that cuts the error by 10 %, a parabola or a line plus a decaying exponential. It
    is NaN at the gates that were left out: those not `usable`, and outliers such as the next pulse.
    """
    x = np.linspace(0, 1, len(power))
    used = usable & (power > 0)
    if used.sum() < 4 * _MIN_BINS:
        return np.full(len(power), np.nan)
    used &= np.abs(power / np.median(power[used]) - 1) < 0.1
    curves = [x**2, *(np.exp(-x / scale) for scale in _DECAY_SCALES)]
    for _ in range(3):
        if used.sum() < 4 * _MIN_BINS:
            return np.full(len(power), np.nan)
        line, *curved = (_fitted(power, used, [x**0, x, *term]) for term in [[], *([c] for c in curves)])
        error, fit = min(curved, key=lambda each: each[0])
        fit = fit if error < _BETTER * line[0] else line[1]
        misfit = np.abs(power - fit)
        used = usable & (misfit <= max(2 * _OUTLIER * 1.48 * np.median(misfit[used]), 1e-6 * fit.max()))
    return np.where(used, fit, np.nan)


def _fitted(values: Array, used: Array, terms: list[Array]) -> tuple[float, Array]:
    basis = np.column_stack(terms)
    fit = basis @ np.linalg.lstsq(basis[used], values[used])[0]
    return float(np.std((values - fit)[used])), fit


class NoiseBins(NamedTuple):
    """Mean intensity in bins of gates, `(ray, bin)`; `x` and `gate_x` run from -1 to 1 over the range."""

    level: Array
    is_noise: Array
    x: Array
    gate_x: Array


def noise_bins(intensity: Array, velocity: Array, first: int, stride: int) -> NoiseBins:
    """Mean `intensity` (SNR + 1, dimensionless) in bins of 8 gates, and which bins hold only noise.

    Both inputs are `(ray, gate)`, and the bins begin at gate `first`. A bin is noise if its mean intensity is
    within 0.1 of 1 and its `velocity` (m/s) changes by more than 5 m/s from gate to gate on average, so
    aerosol that fills the range is never taken for noise. Only gates `stride` apart are used, because they
    share no samples.
    """
    rays, gates = intensity.shape
    count = len(range(first, gates, stride)) // _BIN_GATES
    picks = [slice(first + k * stride, None, _BIN_GATES * stride) for k in range(_BIN_GATES)]
    speeds = [velocity[:, pick][:, :count] for pick in picks]
    level = sum((intensity[:, pick][:, :count].astype(float) for pick in picks), np.zeros((rays, count)))
    roughness = sum(
        (np.abs(speeds[k] - speeds[k - 1]) for k in range(1, _BIN_GATES)), np.zeros((rays, count), np.float32)
    )
    is_noise = (roughness > _NOISE_ROUGHNESS * (_BIN_GATES - 1)) & (np.abs(level / _BIN_GATES - 1) < 0.1)
    # Signal fades into the noise, so the bin above it is still raised.
    is_noise[:, 1:] &= is_noise[:, :-1].copy()
    centres = first + stride * (_BIN_GATES * np.arange(count) + (_BIN_GATES - 1) / 2)
    x, gate_x = (2 * each / gates - 1 for each in (centres, np.arange(gates)))
    return NoiseBins(np.where(is_noise, level / _BIN_GATES, 1), is_noise, x, gate_x)


def floor_coefficients(bins: NoiseBins, curved: bool = True) -> Array:
    """Coefficients a, b, c (dimensionless) of each ray's noise floor a + b x + c x² (Manninen et al. 2016).

    The least-squares fit is a line, unless `curved` is true and a parabola is clearly better. Outlying bins
    are left out. The result is NaN where a ray has too few bins of noise.
    """
    used, excess = bins.is_noise, bins.level - 1
    coefficients = np.full((len(used), 3), np.nan)
    if used.shape[1] < _MIN_BINS:
        return coefficients
    for is_last in (False, True):
        is_enough = used.sum(axis=1) >= max(_MIN_BINS, used.shape[1] // 4)
        line, parabola = _line_and_parabola(excess, used | ~is_enough[:, None], bins.x)
        misfits = [excess - polynomial(each, bins.x) for each in (line, parabola)]
        errors = [
            np.sqrt((used * m**2).sum(axis=1) / np.maximum(used.sum(axis=1) - n, 1))
            for n, m in enumerate(misfits, 2)
        ]
        # A parabola is not to be trusted far beyond its data.
        spans = used[:, : used.shape[1] // 3].any(axis=1)
        is_curved = (errors[1] < _BETTER * errors[0]) & spans & curved
        coefficients = np.where(is_curved[:, None], parabola, line)
        if not is_last:
            used = used & (np.abs(misfits[1]) <= 2.5 * errors[1][:, None] + 1e-7)
    coefficients[:, 0] += 1
    return np.where(is_enough[:, None], coefficients, np.nan)


def _line_and_parabola(y: Array, used: Array, x: Array) -> tuple[Array, Array]:
    """Least squares for each row, by polynomials that are orthogonal on its `used` points."""
    weight = used / used.sum(axis=1, keepdims=True)

    def mean(values: Array) -> Array:
        return np.asarray((weight * values).sum(axis=1, keepdims=True))

    first = x - (centre := mean(x))
    spread, lean = mean(first**2), mean(first * x**2)
    second = x**2 - (square := mean(x**2)) - lean / spread * first
    slope, bend = mean(first * y) / spread, mean(second * y) / mean(second**2)
    line = np.hstack([mean(y) - slope * centre, slope, 0 * slope])
    return line, line + bend * np.hstack([lean / spread * centre - square, -lean / spread, 1 + 0 * slope])


def polynomial(coefficients: Array, x: Array) -> Array:
    """The polynomial a + b x + c x² (dimensionless) for each row of coefficients, in the precision of `x`."""
    a, b, c = coefficients.astype(x.dtype).T[:, :, None]
    values = c * x
    values += b
    values *= x
    values += a
    return np.asarray(values)


def background_steps(bins: NoiseBins) -> list[int]:
    """Indices of the rays at which the firmware began to use a new background (Manninen et al. 2016).

    They are the peaks of a Haar wavelet along time, applied to the dimensionless intensity of the noise.
    """
    size = _STEP_RAYS
    if len(bins.level) < 4 * size or not bins.is_noise.any():
        return []
    sums, counts = (
        np.cumsum(np.pad(each, ((1, 0), (0, 0))), axis=0)
        for each in (bins.level * bins.is_noise, bins.is_noise)
    )
    counts = counts[size:] - counts[:-size]
    means = (sums[size:] - sums[:-size]) / np.maximum(counts, 1)
    both = (counts[size:] > size / 2) & (counts[:-size] > size / 2)
    response = np.sqrt(
        (both * (means[size:] - means[:-size]) ** 2).sum(axis=1) / np.maximum(both.sum(axis=1), 1)
    )
    highest = np.lib.stride_tricks.sliding_window_view(np.pad(response, size), 2 * size + 1).max(axis=1)
    is_step = (response == highest) & (response > _STEP_SIZE * np.median(response)) & (response > 0)
    return [int(ray) + size for ray in np.flatnonzero(is_step)]


def shared_floor(bins: NoiseBins) -> Array:
    """Coefficients (dimensionless) of the noise floor of the mean of all rays (Manninen et al. 2016).

    The result is one row like those of `floor_coefficients`.
    """
    count = bins.is_noise.sum(axis=0, keepdims=True)
    level = 1 + (bins.level - 1).sum(axis=0, keepdims=True) / np.maximum(count, 1)
    return floor_coefficients(bins._replace(level=level, is_noise=count > len(bins.level) / 2))
