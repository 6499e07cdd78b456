"""Winds and stresses from beams, against NumPy's least squares and known truths."""

import numpy as np

from obs.physics.doppler import stresses
from obs.physics.doppler.wind import (
    continues_from_below,
    dual_doppler,
    fit_wind,
    folded_throughout,
    slowest_alias,
    speed_and_direction,
    unfolded,
)
from tests.physics.support import NAN, array, close, near, where

WIND, BAND = array(6, -8, 0.5), 38.8


def cone(count, elevation=60, start=10, arc=360):
    azimuth, up = np.radians(start + arc / count * np.arange(count)), np.radians(elevation)
    return np.c_[np.sin(azimuth) * np.cos(up), np.cos(azimuth) * np.cos(up), np.full(count, np.sin(up))]


def test_the_fit_against_numpy():
    beams = cone(8)
    velocity = (beams @ WIND)[:, None] + np.random.default_rng(0).normal(0, 0.5, (8, 3))
    velocity[[1, 2], 1] = velocity[:4, 2] = NAN
    fit = fit_wind(beams, velocity, 4)
    for gate, used in enumerate(np.isfinite(velocity).T):
        a, b = beams[used], velocity[used, gate]
        wind, (squares,), *_ = np.linalg.lstsq(a, b)
        close(fit.wind[gate], wind)
        close(fit.error[gate], np.sqrt(np.diag(np.linalg.inv(a.T @ a)) * squares / (len(b) - 3)))
        close(
            [fit.residual[gate], fit.correlation[gate]],
            [np.sqrt(squares / len(b)), np.corrcoef(a @ wind, b)[0, 1]],
        )
        assert where(fit.used[:, gate]) == where(used)
    assert np.isnan(fit_wind(beams, velocity, 5).wind).all(axis=1).tolist() == [False, False, True]


def test_three_beams_give_no_error_and_a_narrow_sector_gives_no_wind():
    exact = fit_wind(cone(3), cone(3) @ WIND[:, None], 3)
    near([exact.wind, exact.error], [[WIND], [[NAN] * 3]])
    for beams in (cone(8, arc=20), cone(8, arc=0)):
        assert np.isnan(fit_wind(beams, beams @ WIND[:, None], 3).wind).all()


def test_a_gate_that_sees_only_a_narrow_sector_does_not_spoil_the_others():
    beams = cone(144)
    velocity = np.tile(beams @ WIND[:, None], 3)
    velocity[8:, 1] = velocity[:, 2] = NAN
    near(fit_wind(beams, velocity, 3).wind, [WIND, [NAN] * 3, [NAN] * 3])


def test_outliers_against_a_fit_without_each_ray():
    random, beams = np.random.default_rng(1), cone(8)
    velocity = (beams @ WIND)[:, None] + random.normal(0, 1, (8, 60)) * random.uniform(0.05, 0.5, 60)
    velocity[random.integers(8, size=60), np.arange(60)] += random.uniform(-6, 6, 60)
    velocity[0, :30] = velocity[3, :20] = velocity[5, :8] = NAN
    expected = np.isfinite(velocity)
    for gate, column in enumerate(velocity.T):
        rays, trials = where(expected[:, gate]), []
        for ray in rays:
            others = [each for each in rays if each != ray]
            wind, (squares,), *_ = np.linalg.lstsq(beams[others], column[others])
            trials.append((squares, abs(column[ray] - beams[ray] @ wind), ray))
        squares, miss, ray = min(trials)
        expected[ray, gate] = len(rays) < 6 or miss <= max(2, 8 * np.sqrt(squares / (len(rays) - 4)))
    fit = fit_wind(beams, velocity, 4, 2)
    assert 10 < (np.isfinite(velocity) & ~expected).sum() < 40 and where(fit.used) == where(expected)
    near(fit.wind, fit_wind(beams, np.where(expected, velocity, NAN), 4).wind)


def folded(velocity):
    return (velocity + BAND / 2) % BAND - BAND / 2


def test_a_gale_is_unfolded_and_a_breeze_is_left_alone():
    for count in (12, 90):
        beams = cone(count, 30)
        true = beams @ np.array([[3, 4, 0], [25, -18, 0], [-13, 45, 0], [0, 19, 0]]).T
        true[1, 1] = NAN
        given = folded(true)
        velocity, is_ambiguous = unfolded(beams, given, BAND, np.zeros(true.shape, bool))
        near(velocity, true)
        near(given, folded(true))
        assert is_ambiguous.tolist() == [False] * 4
    calm = unfolded(beams, true[:, :1], BAND, np.zeros((90, 1), bool))
    near(calm[0], true[:, 0])
    assert calm[1].tolist() == [False]


def test_noise_is_not_unfolded_and_a_patchy_scan_is_ambiguous():
    beams = cone(20, 30)
    true = np.repeat(beams @ np.array([[25], [-18], [0]]), 3, axis=1)
    true[::5, 1:] = true[1, 2] = NAN  # 16 rays of 20 are enough, and 15 are not
    given = folded(true)
    given[:, 0] = np.random.default_rng(0).uniform(-19, 19, 20)
    velocity, is_ambiguous = unfolded(beams, given, BAND, np.zeros(true.shape, bool))
    near(velocity, np.c_[given[:, 0], true[:, 1], given[:, 2]])
    assert is_ambiguous.tolist() == [False, False, True]


def test_four_beams_cannot_tell_a_wind_from_its_alias():
    # At 30° a wind and one that differs by 38.8 / cos 30° = 44.8 m/s look the same: 12 as -32.8, and 20 as -24.8.
    beams = cone(4, 30, 0)
    given = beams @ np.array([[12, 0, 0], [20, 0, 0], [4, 0, 0], [0, -20, 0]]).T
    seems_folded = np.zeros((4, 4), bool)
    seems_folded[1, 2] = True
    velocity, is_ambiguous = unfolded(beams, given, BAND, seems_folded)
    near(velocity, given)
    assert is_ambiguous.tolist() == [False, True, True, True]


def test_the_slowest_alias_by_hand():
    # Four beams at 60° read u and v only up to 38.8 / cos 60° = 77.6 m/s, with a vertical beam or without.
    wind = np.array([[20, 0, 1], [3, -30, 0], [70, 70, 0], [NAN, NAN, NAN]])
    expected = [57.6, np.hypot(3, 47.6), np.hypot(7.6, 7.6), np.inf]
    for beams in (cone(4, 60, 0), np.r_[cone(4, 60, 0), cone(4, 60, 0.1), [[0, 0, 1]]]):
        close(slowest_alias(beams, wind, BAND), expected, 0.02)
    for count in (5, 8):
        assert np.isposinf(slowest_alias(cone(count), wind, BAND)).all()


def test_a_level_is_joined_to_a_sure_one_by_steps_of_300_metres_and_under_a_quarter_of_the_band():
    levels = [  # height, u, v, w, is sure, is joined
        (50, 10, 0, 0, False, False),
        (100, 10, 0, 0, True, True),
        (200, 16, 7.9, 5, False, True),
        (300, NAN, NAN, NAN, True, False),
        (400, 22, 15.9, 0, False, False),
        (500, 16, 7.9, 0, False, True),
        (801, 16, 7.9, 0, False, False),
        (900, -30, 0, 0, True, True),
        (1000, -30, 10, 0, False, False),
    ]
    table = np.array(levels)
    assert where(continues_from_below(table[:, 1:4], table[:, 0], table[:, 4] > 0, 40)) == where(table[:, 5])


def test_speed_and_direction_by_hand():
    u, v = array(3, 0, -0.5, 0), array(4, -2, 0, 0)
    speed, direction, speed_error, direction_error = speed_and_direction(u, v, 0.4, 0.125)
    near(speed, [5, 2, 0.5, 0])
    near(direction, [216.869898, 0, 90, NAN], 1e-6)
    near(speed_error[:3], [0.26, 0.125, 0.4])
    near(direction_error, np.degrees([np.hypot(0.375, 1.6) / 25, 0.2, 0.25, NAN]))


def test_two_lidars_by_hand():
    # The first beam measures u, so v = (second - 0.6 u) / 0.8.
    wind, covariance = dual_doppler(np.array([[1, 0, 0], [0.6, 0.8, 0]]), array(5, 11), array(0.4, 0.32))
    near(wind, [5, 10])
    near(covariance, [[0.16, -0.12], [-0.12, 0.25]])


def test_stresses_from_the_scans_that_can_give_them():
    tensor = np.array([[1.2, 0.2, -0.25], [0.2, 0.8, 0.1], [-0.25, 0.1, 0.5]])
    for beams, expected in [
        (np.r_[cone(5, 75), [[0, 0, 1]]], [1.2, 0.8, 0.5, 0.2, -0.25, 0.1, 1.25]),
        (np.r_[cone(4, 75, 0), [[0, 0, 1]]], [1.2, 0.8, 0.5, NAN, -0.25, 0.1, 1.25]),
        (cone(12, 35.2644), [NAN, NAN, NAN, 0.2, -0.25, 0.1, 1.25]),
        (np.r_[cone(6, 60), cone(6, 60.02, 40)], [NAN, NAN, NAN, 0.2, -0.25, 0.1, NAN]),
    ]:
        variances = np.einsum("bi,ij,bj->b", beams, tensor, beams)
        near(stresses.stress_weights(stresses.variance_terms(beams)) @ variances, expected, 1e-5)


def test_a_sector_whose_rays_are_all_folded_gives_the_speed_of_the_true_wind():
    beams = cone(12, 5, 20, 40)[:, :2]
    wind = np.array([[18, 24], [-15, -20], [3, 4]])  # folded downwards, folded upwards, and not folded
    velocity = (beams @ wind.T + BAND / 2) % BAND - BAND / 2
    velocity[4, 0] = NAN
    close(folded_throughout(beams, velocity, fit_wind(beams, velocity, 3), BAND), [30, 25, np.inf], 1e-4)
