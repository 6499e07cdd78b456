"""Spectra and their peaks, against NumPy's FFT and Gaussian signals of known position and width."""

import numpy as np
import pyfftw  # noqa: F401  # imported here, so that `make mutate` does not import it for each mutant
import pytest

from obs.physics.doppler.spectra import PeakFinder, gated, power_spectra
from tests.physics.support import NAN, array, close, near


@pytest.mark.parametrize(
    ("samples", "step", "kind"), [(4, 4, np.float32), (6, 4, np.float64), (3, 1, np.float32)]
)
def test_gates_are_plain_sums(samples, step, kind):
    acf = np.random.default_rng(0).normal(size=(2, 3, 23, 2)).astype(kind)
    expected = [acf[:, :, first : first + samples].sum(axis=2) for first in range(0, 24 - samples, step)]
    near(gated(acf, samples, step), np.stack(expected, axis=1), 1e-5)
    near(gated(np.asfortranarray(acf), samples, step), np.stack(expected, axis=1), 1e-5)


def gaussian(power, position, width, lags=20):
    """The autocovariance of a Gaussian spectrum, with the lags on a new last axis."""
    power, position, width = (np.asarray(each)[..., None] for each in (power, position, width))
    lag = np.arange(lags)
    return (power * np.exp(2j * np.pi * position * lag - 2 * (np.pi * width * lag) ** 2)).astype(np.complex64)


def white(gates, lags=20):
    return np.tile(np.eye(lags, dtype=np.complex64)[0], (gates, 1))


def test_the_spectrum_of_a_gaussian_signal_in_white_noise():
    position = np.arange(-32, 32) / 64
    expected = 1 + 3 * np.exp(-((position - 0.125) ** 2) / (2 * 0.05**2)) / (0.05 * np.sqrt(2 * np.pi))
    near(power_spectra(white(2) + gaussian(3, 0.125, 0.05), 64), [expected] * 2, 1e-4)


@pytest.mark.parametrize(("lags", "points"), [(7, 1024), (20, 1000), (7, 31)])
def test_the_peak_search_equals_the_fft(lags, points):
    random, shape = np.random.default_rng(3), (3, 100)
    background = 5 * white(100, lags) + gaussian(2, random.uniform(-0.5, 0.5, 100), 0.1, lags)
    background[:10] += gaussian(np.full(10, 60), 0.2, 0.09, lags)  # far from flat
    signals = (
        gaussian(random.uniform(0.9, 1, shape), random.uniform(-0.5, 0.5, shape), 0.01, lags)
        for _ in range(4)
    )
    acf = background + sum(signals)
    ratio = np.fft.hfft(acf.astype(complex), points) / np.fft.hfft(background.astype(complex), points)
    peaks = PeakFinder(background, points, 0.25)(acf)
    index = np.rint(peaks.position * points).astype(int)
    # Neighbouring points may tie within single precision.
    close(np.take_along_axis(ratio, index[..., None], 2), ratio.max(axis=2), 1e-6)
    close(peaks.intensity, acf[..., 0].real / background[:, 0].real, 1e-6)
    assert np.abs(peaks.position).max() <= 0.5 and np.isnan(peaks.width[:, :10]).all()


def test_position_width_and_second_peak():
    main = gaussian(np.full((2, 5), 0.8), array(0.1, -0.3, 0.499, 0.2, 0.2), 0.03)
    main[1, :4] += gaussian(array(0.4, 0.24, 0.16, 0.6), array(-0.153, 0.402, 0.2, -0.497), 0.03)
    main[1, 4, 3] = NAN
    peaks = PeakFinder(2 * white(5), 1000, 0.25)(2 * (white(5) + main))
    near(peaks.position, [[0.1, -0.3, 0.499, 0.2, 0.2], [0.1, -0.3, 0.499, 0.2, NAN]], 1e-6)
    near(peaks.intensity, [[1.8] * 5, [2.2, 2.04, 1.96, 2.4, NAN]], 1e-6)
    near(peaks.width[0], 0.03, 1e-6)
    near(peaks.second_position, [[NAN] * 5, [-0.153, 0.402, NAN, -0.497, NAN]], 1e-4)
    near(peaks.second_ratio, [[NAN] * 5, [0.5, 0.3, NAN, 0.75, NAN]], 0.01)


def test_a_side_lobe_is_no_second_peak():
    acf = white(3) + gaussian(np.ones((1, 3)), 0.2, 0.005)
    acf[0, 2] += gaussian(0.05, -0.2, 0.005)
    assert np.isnan(PeakFinder(white(3), 1000, 0.01)(acf).second_position).all()


def test_a_peak_must_stand_six_deviations_above_the_noise():
    # Most spectra lie 0.01 off their background, which counts as a deviation of 0.0148. The limit is 0.0888.
    level = array(0.01, -0.01, 0.01, -0.01, 0.01, 0, 0)
    height = array(0, 0, 0, 0, 0, 0.085, 0.092)
    acf = white(7) * (1 + level[:, None]) + gaussian(height * 0.03 * np.sqrt(2 * np.pi), 0.2, 0.03)
    near(PeakFinder(white(7), 1000, 0.25)(acf[None].astype(np.complex64)).width, [NAN] * 6 + [0.03], 1e-5)
