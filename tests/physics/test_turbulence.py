"""Statistics of velocities and the structure function, against NumPy, SciPy, tables and closed forms."""

import numpy as np
import pytest
from scipy import ndimage, special, stats

from obs.physics.doppler import structure, turbulence
from obs.physics.doppler.structure import Estimate, Probe
from obs.physics.doppler.von_karman import von_karman_plane
from tests.physics.support import NAN, array, close, near

SERIES = np.random.default_rng(0).gamma(2, size=(30, 3))
SERIES[[3, 4, 11, 20], 1] = SERIES[1:, 2] = NAN
MOMENTS = [stats.skew(SERIES[:, :2], nan_policy="omit"), 3 + stats.kurtosis(SERIES[:, :2], nan_policy="omit")]


def test_statistics_with_gaps_against_numpy_and_scipy():
    close(turbulence.mean_of(SERIES), np.nanmean(SERIES, axis=0))
    close(turbulence.quantiles_of(SERIES, (0, 0.3, 1)), np.nanquantile(SERIES, (0, 0.3, 1), axis=0))
    close(turbulence.skewness_and_kurtosis(SERIES[:, :2]), MOMENTS)
    assert np.isnan(turbulence.quantiles_of(np.full((3, 2), NAN), (0.5,))).all()


def test_a_running_median_by_hand():
    values = array(1, 9, 2, NAN, 7, 3)
    near(turbulence.running_median(values, 1), [5, 2, 5.5, 4.5, 5, 5])
    near(turbulence.running_median(values, 2, 2), [2, 6, 2, 6, 2, 6])


def test_jitter_does_not_add_up_in_slots():
    assert turbulence.even_slots(array(5, 7.8, 10.6, 13.4, 13.5, 19.4), 2).tolist() == [0, 1, 2, 3, 4, 7]


def test_the_variance_of_stretches_that_are_full_enough():
    slots = np.r_[0:10, 11:19, 23:30, 30:35]  # 10, 8, 7 and 5 of 10
    variance, count = turbulence.short_term_variance(SERIES, slots, 10)
    first, second = SERIES[:10], SERIES[10:18]
    close(
        variance,
        [(first[:, 0].var(ddof=1) + second[:, 0].var(ddof=1)) / 2, np.nanvar(first[:, 1], ddof=1), NAN],
    )
    assert count.tolist() == [2, 1, 0]
    near(turbulence.short_term_variance(array(1, 2, 6)[:, None], np.arange(3), 3), [7, 1])
    near(turbulence.short_term_variance(array(1, 2)[:, None], np.arange(2), 2), [NAN, 0])


def test_oconnors_rate_inverts_the_kolmogorov_spectrum():
    # One ray samples 0.2 m of wind and 0.066 m of the beam's spread, and four rays sample 0.8 m.
    wavenumber = np.geomspace(2 * np.pi / 0.8, 2 * np.pi / 0.266, 2000)
    variance = np.trapezoid(0.55 * 1e-3 ** (2 / 3) * wavenumber ** (-5 / 3), wavenumber)
    found = turbulence.dissipation_rate(array(variance, 0, -1), array(0.1, 0.1, 0), array(2000), 2, 4)
    close(found, [1e-3, NAN, NAN], 1e-6)


@pytest.mark.parametrize(
    ("variance", "top"),
    [
        ([0.9, 0.5, 0.1, 0.1, 0.9], 275),
        ([0.9, 0.1, 0.6, 0.1, 0.1], 380),
        ([0.6, 0.1, NAN, 0.9, 0.9], 180),
        ([0.6, 0.2, 0.2, NAN, 0.1], np.inf),
        ([0.1, 0.1, 0.9, 0.1, 0.1], -np.inf),
        ([NAN, 0.9, 0.1, 0.1, 0.1], NAN),
        ([0.9, 0.9, 0.9, 0.6, 0.1], 480),
        ([], NAN),
    ],
)
def test_the_top_of_the_mixing_layer(variance, top):
    near(turbulence.mixing_layer_top(array(100, 200, 300, 400, 500), array(*variance), 0.2), top)


@pytest.mark.parametrize(
    ("wind", "dwell", "step", "gate", "rays", "expected"),
    [(5, 1, 1, 30, 20, [1.49, 9.24, 7.76, 20.2]), (8, 3, 3, 48, 4, [8.59, 8.48, 11.3, 28.0])],
)
def test_the_structure_function_against_an_independent_integration(wind, dwell, step, gate, rays, expected):
    probe, lags = Probe(dwell, gate, 25), np.arange(1, rays)
    in_time = structure.seen_structure(lags * wind * step, 0, wind, probe)
    stretch = in_time @ structure.stretch_weights(lags, np.array([rays]))[:, 0]
    in_height = [structure.seen_structure(0, n * gate, wind, probe) for n in (1, 2)]
    close([in_time[0], stretch, *in_height], expected, 0.005)


def von_karman(across, along, scale):
    """The exact structure function of the vertical wind for ε = 1, from its Bessel functions."""
    r = np.hypot(across, along) / scale
    factor = 2 ** (2 / 3) / special.gamma(1 / 3) * r ** (1 / 3)
    correlation = factor * (special.kv(1 / 3, r) - (across / scale / r) ** 2 * r / 2 * special.kv(2 / 3, r))
    return 2 * 1.157 * scale ** (2 / 3) * (1 - correlation)


def test_a_point_probe_sees_von_karmans_structure_function():
    for across, along in [(60, 0), (0, 60), (40, 30)]:
        found = structure.seen_structure(across, along, 0, Probe(1, 1e-3, 1e-3), 150)
        close(found, von_karman(across, along, 150), 0.004)


def test_the_outer_scale_puts_back_what_the_gate_averages_away():
    # Over a gate of length g, the mean of C r^(2/3) between all pairs of points is (9/20) C g^(2/3).
    seen = 0.01 * (1.157 * 300 ** (2 / 3) - 9 / 40 * 2.21 * 30 ** (2 / 3))
    close(structure.outer_scale(array(seen), array(0.01), array(0), Probe(1, 30, 0)), 300, 1e-3)


def test_lags_that_are_skipped_count_through_their_neighbours():
    # The lags stand for 1, 1.5, 3 and 4 of their kind, times N - l.
    weights = structure.stretch_weights(np.array([1, 2, 4, 8]), np.array([10, 3]))
    near(weights.T, [array(9, 12, 18, 8) / 94, array(2, 1.5, 0, 0) / 7])


def test_differences_in_time_against_plain_pairs():
    slots, lags = np.r_[0:12, 13:23, 900:908], np.array([1, 2, 8, 10])
    squares, pairs = structure.differences_in_time(SERIES, slots, lags)
    for row, lag in enumerate(lags):
        later, earlier = np.nonzero(slots[:, None] - slots == lag)
        plain = (SERIES[later] - SERIES[earlier]) ** 2
        count = np.isfinite(plain).sum(axis=0)
        near(pairs[row], count)
        close(squares[row], np.nansum(plain, axis=0) / np.where(count >= 10, count, NAN), 1e-5)
    assert 10 in pairs


def test_noise_is_half_the_intercept_and_never_negative():
    shape = np.tile(np.arange(1, 6.0)[:, None] ** (2 / 3), 4)
    squares = array(0.5, 0.5, -0.1, 0.5) + array(0.2, 0.2, 0.2, -0.01) * shape
    squares[1, 1], squares[4] = NAN, 99
    found = structure.noise_from_lags(squares, shape, shape < 2.9)
    near(found, [0.25, 0.25, 0, squares[:4, 3].mean() / 2])


def gates_with(noise, strength, step, rays=64):
    """Velocities whose mean squared differences are exactly σ² + σ'² + strength · (distance in steps)^(2/3)."""
    index = np.arange(len(noise))
    structure = strength * (np.abs(index[:, None] - index) / step) ** (2 / 3)
    covariance = 50 * strength - structure / 2 + np.diag(noise)
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(rays, len(noise))))[0]
    return np.sqrt(rays) * basis @ np.linalg.cholesky(covariance).T


@pytest.mark.parametrize("step", [1, 2])
def test_neighbouring_gates_separate_noise_from_turbulence(step):
    noise, near_by, far = 0.01 * 1.3 ** np.arange(12), 4, 4 * 2 ** (2 / 3)
    found, strength = structure.from_gates(gates_with(noise, 0.2, step), step, near_by, far, 7 * noise)
    close(found, noise, 1e-6)
    close(strength.value, np.full(12, 0.05), 1e-6)
    largest = noise[5] + noise[5 + 2 * step] + 0.05 * far
    close(strength.error[5], largest * np.sqrt(2 / (3 * 64)) / (far - near_by), 1e-6)


@pytest.mark.parametrize("step", [1, 2])
def test_neighbouring_gates_give_the_same_from_either_end_of_the_beam(step):
    random = np.random.default_rng(0)
    anomaly = random.normal(size=(40, 20)) + random.normal(size=(40, 20)).cumsum(axis=1)
    anomaly[random.random(anomaly.shape) < 0.1] = NAN
    (noise, strength), (other_noise, other) = (
        structure.from_gates(each, step, 4, 6, np.ones(20)) for each in (anomaly, anomaly[:, ::-1])
    )
    close([noise, strength.value], np.array([other_noise, other.value])[:, ::-1], 1e-6)


def test_three_gates_give_the_noise_but_no_dissipation_rate():
    found, strength = structure.from_gates(
        gates_with(np.full(3, 0.04), 0.2, 1), 1, 4, 4 * 2 ** (2 / 3), np.ones(3)
    )
    close(found, [0.04] * 3, 1e-6)
    assert np.isnan(strength.value).all()


def test_the_strength_from_a_series_by_hand():
    squares, shape = np.array([[0.4, 0.4, 0.4], [0.8, NAN, 0.8]]), np.array([[2.0], [6]])
    noise = Estimate(array(0.1, 0.1, 0.3), np.full(3, 0.02))
    found = structure.from_series(squares, np.array([[50], [9]]), shape, np.array([[0.375], [0.125]]), noise)
    # The variances are 0.25, 0.2 and 0.25, E is 1.5, 1 and 1.5, and eddies last for 1.6, 1 and 1.6 rays.
    near(found.value, [0.1, 0.1, -0.05 / 1.5])
    sampling = array(0.0625 + 1.6 * 0.0225, 0.04 + 0.01, 0.0625) * 2 / 50
    near(found.error, np.sqrt(sampling + 0.0004) / [1.5, 1, 1.5])


def test_the_least_noise_has_the_published_values():
    close(structure.least_noise(array(0.1, 0.02, 0.008), 150_000, 38.8, 1.5), [0.029, 0.11, 0.26], 0.03)
    assert structure.least_noise(array(0), 150_000, 38.8, 1.5) > 1000


class Impulse:
    """Stands in for random numbers. It has their mean spectrum exactly, so one small plane gives exact statistics."""

    def standard_normal(self, shape, dtype):
        values = np.zeros(shape, dtype)
        values[0, 0] = np.sqrt(values.size)
        return values


def squared_differences(plane, shifts):
    return [np.mean((np.roll(plane, shift, (0, 1)) - plane) ** 2) for shift in shifts]


def test_synthetic_turbulence_has_the_structure_function_that_a_lidar_sees():
    plane = von_karman_plane(Impulse(), (512, 255), (12, 24), 8e-3, 3000, (24, 48, 25))
    close(squared_differences(plane, [(2, 0), (0, 2), (0, 4)]), 0.04 * array(8.59, 11.3, 28.0), 0.03)


def test_synthetic_turbulence_has_von_karmans_outer_scale():
    plane = von_karman_plane(Impulse(), (256, 256), (2, 2), 1, 40)
    # The grid lacks the smallest eddies, which add the same to every distance.
    found = squared_differences(plane, [(10, 0), (0, 20), (128, 128)])
    close(
        np.diff(found),
        np.diff([von_karman(20, 0, 40), von_karman(0, 40, 40), von_karman(256, 256, 40)]),
        0.01,
    )


def test_the_pulse_smooths_synthetic_turbulence_as_scipys_gaussian_filter_does():
    sharp, smooth = (von_karman_plane(Impulse(), (16, 63), (4, 2), 1, 40, (0, 0, pulse)) for pulse in (0, 20))
    deviation = 20 / 2.35482 / 2  # from the width at half maximum, in grid points
    near(smooth, ndimage.gaussian_filter1d(sharp, deviation, mode="wrap", truncate=6), 1e-4 * smooth.max())
