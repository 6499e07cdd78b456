"""The noise floor of a lidar, against known floors and NumPy's polynomial fits."""

import numpy as np
from numpy.polynomial import Polynomial

from obs.physics.doppler import noise_floor
from obs.physics.doppler.noise_floor import NoiseBins
from obs.physics.doppler.steps import steady_stretches
from tests.physics.support import NAN, array, close, near, where

X = np.linspace(0, 1, 100)
RIPPLE = 1e-3 * np.resize([1, -1, -1, 1], 100)
ALL = np.ones(100, bool)


def test_a_background_is_fitted_by_the_curve_that_suits_it():
    for true, degree in [(1 + 0.03 * X + 0.001 * X**2, 1), (1 + 0.03 * X - 0.02 * X**2, 2)]:
        power = 5e6 * (true + RIPPLE)
        close(noise_floor.smooth_background(power, ALL), Polynomial.fit(X, power, degree)(X))
    decaying = 1 + 0.03 * X + 0.05 * np.exp(-X / 0.04)
    close(noise_floor.smooth_background(decaying, ALL), decaying)


def test_outliers_and_unusable_gates_are_left_out_of_a_background():
    # The scatter counts as 1.48e-3, so the limit is 0.0118.
    power = 1 + 0.02 * X + RIPPLE
    power[[20, 40, 41, 60, 80]] += [30, 0.012, -0.0095, 0.05, -2]
    found = noise_floor.smooth_background(0.01 * power, X > 0.025)
    used = np.isfinite(found)
    assert where(~used) == [0, 1, 2, 20, 40, 60, 80]
    close(found[used], Polynomial.fit(X[used], 0.01 * power[used], 1)(X[used]))


def test_a_background_needs_24_gates():
    usable = np.arange(100) < 24
    assert where(np.isfinite(noise_floor.smooth_background(1 + RIPPLE, usable))) == where(usable)
    for spoilt in (0, 1.2):
        near(noise_floor.smooth_background(np.r_[spoilt, 1 + RIPPLE[1:]], usable), np.full(100, NAN))
    near(noise_floor.smooth_background(np.zeros(100), ALL), np.full(100, NAN))


def test_bins_of_noise_are_rough_in_velocity_and_near_one_in_intensity():
    # From gate 3 on, every second gate counts: five bins of 16 gates, and some left over.
    intensity = np.tile(1 + 1e-4 * np.arange(90), (3, 1))
    velocity = np.tile(np.resize([2.6, 2.6, -2.6, -2.6], 90), (3, 1))
    velocity[1, 19:35] *= 2.5 / 2.6
    intensity[2, 3:19] += 0.11
    intensity[2, 67:] -= 0.11
    bins = noise_floor.noise_bins(intensity, velocity, 3, 2)
    is_noise, centres = [[1, 1, 1, 1, 1], [1, 0, 0, 1, 1], [0, 0, 1, 1, 0]], array(10, 26, 42, 58, 74)
    assert bins.is_noise.tolist() == is_noise
    near(bins.level, np.where(is_noise, 1 + 1e-4 * centres, 1))
    near(bins.x, centres / 45 - 1)
    near(bins.gate_x, np.arange(90) / 45 - 1)


def bins_of(level, is_noise):
    return NoiseBins(np.where(is_noise, level, 1), is_noise, np.linspace(-0.8, 1, level.shape[1]), None)


def plain_floor(x, level, used, curved):
    """The method in words: fit, drop what lies 2.5 deviations from the parabola, and fit again."""

    def fitted(degree):
        curve = Polynomial.fit(x[used], level[used], degree).convert()
        return curve, np.sqrt(((level - curve(x))[used] ** 2).sum() / (used.sum() - degree - 1))

    fewest = max(6, len(x) // 4)
    if used.sum() >= fewest:
        parabola, error = fitted(2)
        used = used & (np.abs(level - parabola(x)) <= 2.5 * error)
    if used.sum() < fewest:
        return [NAN] * 3
    (line, line_error), (parabola, error) = fitted(1), fitted(2)
    is_curved = curved and error < 0.9 * line_error and used[: len(x) // 3].any()
    return parabola.coef if is_curved else [*line.coef, 0]


RANDOM = np.random.default_rng(0)
BIN_X = np.linspace(-0.8, 1, 30)
LEVEL = (
    1.002
    + 0.003 * BIN_X
    + RANDOM.uniform(0, 0.006, (60, 1)) * BIN_X**2
    + 5e-4 * RANDOM.standard_t(3, (60, 30))
)
IS_NOISE = (np.arange(30) >= np.arange(60)[:, None] % 27) & (RANDOM.random((60, 30)) < 0.9)
FLOORS = {
    curved: [plain_floor(BIN_X, *row, curved) for row in zip(LEVEL, IS_NOISE, strict=True)]
    for curved in (True, False)
}


def test_each_rays_floor_against_numpy():
    near(noise_floor.floor_coefficients(bins_of(LEVEL, IS_NOISE)), FLOORS[True])
    near(noise_floor.floor_coefficients(bins_of(LEVEL, IS_NOISE), curved=False), FLOORS[False])
    assert 5 < (np.array(FLOORS[True])[:, 2] > 0).sum() < 40


def test_a_floor_needs_six_bins():
    for count, expected in ((6, [1.01, 0, 0]), (5, [NAN] * 3)):
        bins = bins_of(np.full((2, count), 1.01), np.ones((2, count), bool))
        near(noise_floor.floor_coefficients(bins, curved=False), [expected] * 2)


def test_a_floor_needs_a_quarter_of_the_bins():
    bins = bins_of(np.full((2, 40), 1.01), np.arange(40) < np.c_[[10, 9]])
    near(noise_floor.floor_coefficients(bins, curved=False), [[1.01, 0, 0], [NAN] * 3])


def test_the_floor_is_evaluated_as_a_polynomial():
    near(noise_floor.polynomial(np.array([[1.0, 2, 3], [0, 0, 1]]), array(-1, 0.5)), [[2, 2.75], [1, 0.25]])


def test_a_shared_floor_uses_the_bins_that_are_noise_in_most_rays():
    level = 1.01 + 0.004 * np.linspace(-0.8, 1, 12) + array(0, 0.001, -0.001, 0)[:, None]
    is_noise = np.ones((4, 12), bool)
    is_noise[0, 5] = is_noise[:2, :4] = False
    level[:, :4] += 0.02
    near(noise_floor.shared_floor(bins_of(level, is_noise)), [1.01, 0.004, 0])


def steps(level, is_noise=None):
    return noise_floor.background_steps(
        bins_of(level, np.ones(level.shape, bool) if is_noise is None else is_noise)
    )


def test_a_new_background_is_found_at_its_first_ray():
    random = np.random.default_rng(1)
    level = 1 + random.normal(0, 1e-3, (200, 30))
    assert steps(level) == []
    level[50:] += random.normal(0, 2e-3, 30)
    level[80:] += random.normal(0, 2e-3, 30)
    level[140:] += random.normal(0, 1e-3, 30)
    assert steps(level) == [50, 80, 140]
    assert steps(level, random.random((200, 30)) < 0.8) == [50, 80, 140]


def test_no_step_is_found_in_too_few_rays_or_where_a_cloud_comes():
    level = np.ones((64, 6))
    assert steps(level) == steps(level, level < 0) == []
    level[16:, 0] = 1.25
    assert steps(level) == [16] and steps(level[:63]) == []
    is_noise = np.ones((64, 6), bool)
    is_noise[30:, 0] = False
    assert steps(np.full((64, 6), 1.25), is_noise) == []


def test_no_step_is_found_when_aerosol_clears_and_more_bins_are_noise():
    level = 1 + np.random.default_rng(0).normal(0, 1e-3, (200, 120))
    is_noise = np.ones(level.shape, bool)
    is_noise[:140, :95] = False
    assert steps(level, is_noise) == []


def test_steps_in_calibrations_need_confirming():
    assert steady_stretches(array(10, 11, 15, 10, 14), 1) == [[0, 1, 3], [4]]
    assert steady_stretches(array(10, 12, 13, 12, 12), 1) == [[0], [1, 2, 3, 4]]
    assert steady_stretches(array(10, 11.5, 11, 10, 10), 1) == [[0, 2, 3, 4]]
    assert steady_stretches(array(0, 5, 9, 9), 1) == [[0], [2, 3]]


def test_a_step_must_exceed_five_times_the_scatter():
    # Changes of 0.954 are those of a scatter of 1.
    values = array(0, 0.954, 0, 0.954, 0, 4.9)
    assert steady_stretches(values, 1) == [[0, 1, 2, 3, 4, 5]]
    assert steady_stretches(values + array(0, 0, 0, 0, 0, 0.2), 1) == [[0, 1, 2, 3, 4], [5]]
    assert steady_stretches(values + array(0, 0, 0, 0, 0, 0.2), 6) == [[0, 1, 2, 3, 4, 5]]
