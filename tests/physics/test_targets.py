"""Clouds, masts, folds and rain in made-up profiles, and the depolarisation ratio."""

import numpy as np
from scipy.ndimage import binary_dilation

from obs.physics.doppler import screening, targets
from obs.physics.doppler.polarisation import depolarisation, depolarisation_error
from tests.physics.support import NAN, array, close, near, where


def test_the_depolarisation_of_a_worked_example():
    co, cross = array(0.05), array(0.05 * 0.215)
    close(depolarisation(co, cross, 0.015), 0.2)
    near(depolarisation_error(co, cross, 0.001, 0.001, 0), 0.020, 5e-4)
    close(depolarisation_error(array(0.5), array(0.2), 0.05, 0.015, 0.12), 0.13)  # of 0.04, 0.03 and 0.12


def test_the_cloud_base_is_the_lowest_peak_that_stands_out():
    cases = [
        ([1, 1, 5, 30, 9, 1, 50, 1], 3),
        ([1, 90, 1, 1, 1, 40, 1, 1], 5),  # the first peak lies in the near range
        ([0, 0, 10, 0, 0, 0, 0, 0], 2),
        ([1, 1, 10, 1, 1, 1, 1, 1], -1),  # it rises by less than the threshold
        ([20, 20, 20, 40, 20, 20, 20, 20], 3),
        ([21, 21, 21, 40, 21, 21, 21, 21], -1),  # not twice its surroundings
        ([1, 1, 1, 40, 39, 38, 1, 1], -1),  # it falls too slowly
        ([1, 38, 39, 40, 1, 1, 1, 1], -1),  # it rises too slowly
        ([1, 1, 1, 1, 38, 39, 40, 1], -1),
        ([1, 1, 1, 40, 39, 1, 1, 1], 3),
        ([1, 1, 1, 40, 40, 1, 1, 1], 4),
        ([1, 1, 1, 1, 1, 1, 40, 1], 6),
        ([1, 1, 1, 1, 1, 1, 1, 40], -1),
        ([1, 1, NAN, 1, 40, 1, NAN, 1], 4),
        ([1, 1, 1, 40, 1, 50, 1, 1], 3),
    ]
    backscatter, expected = (np.array(each) for each in zip(*cases, strict=True))
    for snr, bases in ((0.02, expected), (0.019, np.full(len(cases), -1))):
        near(targets.cloud_base_gate(backscatter, np.full(backscatter.shape, snr), 2, 2, 10), bases)


def test_a_ripple_on_the_flank_of_a_cloud_is_not_its_base():
    backscatter = np.ones((2, 40))
    backscatter[0, 10:14], backscatter[1, 10:14] = [40, 30, 80, 20], [40, 30, 30, 80]
    near(targets.cloud_base_gate(backscatter, backscatter, 0, 16, 10), [12, 10])


def test_a_hard_target_is_strong_thin_and_still():
    snr, velocity = np.full((6, 7), 0.5), np.full((6, 7), -0.5)
    snr[:, 3] = 2
    snr[0, 4] = 1.5  # within the reach, so it does not count
    snr[1, 1] = snr[2, 5] = 0.6
    velocity[3, 3] = -0.6
    snr[4] /= 2
    snr[5, 1] = NAN
    assert np.argwhere(targets.hard_targets(snr, velocity, 2, 2, 0.5)).tolist() == [[0, 3], [5, 3]]


def test_widening_against_scipy():
    mask = np.random.default_rng(0).random((4, 40)) < 0.1
    assert where(targets.widened(mask, 2)) == where(binary_dilation(mask, np.ones((1, 5))))


def test_the_angle_of_a_target_is_the_centroid_above_half_its_height():
    snr = np.array([
        [1, 1, 7, 9, 1, 1, 8, 1, 1],  # 2 and 4 above the level of 5; the second echo is apart
        [0, 0, 0, NAN, 0, 0, 0, 2, 0],
        [0, 0, 0, 0, 1.9, 0, 0, 0, 0],  # too weak
        [1, 4, 1, 1, 1, 1, 1, 1, 1],
        [1, 3.9, 1, 1, 1, 1, 1, 1, 1],  # too little contrast
        [9, 9, 1, 1, 1, 1, 1, 1, 1],  # cut off by the start of the sweep
        [1, 1, 1, 1, 1, 1, 1, 9, 9],
    ]).T  # fmt: skip
    near(targets.target_angles(100 + 3.0 * np.arange(9), snr, 2), [108, 121, NAN, 103, NAN, NAN, NAN])


def test_support_against_a_count_of_the_neighbours():
    velocity = np.random.default_rng(0).integers(-5, 6, (20, 12)).astype(float)
    for reach, step, band in [(2, 1, np.inf), (2, 2, 11), (9, 3, 11)]:
        expected = np.zeros(velocity.shape, bool)
        for gate in range(12):
            others = [g for g in range(gate % step, 12, step) if 0 < abs(g - gate) <= reach * step]
            apart = np.abs(velocity[:, others] - velocity[:, [gate]])
            expected[:, gate] = (np.minimum(apart, band - apart) <= 2).mean(axis=1) < 0.5
        assert where(screening.lacks_support(velocity, reach, step, 2, band)) == where(expected)


def test_gates_beyond_a_fold():
    velocity = np.array([
        [15, 18, -18, -15, -19, 19, 17, 16],  # over the edge and back
        [-19, 19, NAN, 18, 18, -19, -19, 0],  # a gap or a jump starts afresh
        [17, -18, -18, 0, 0, 0, 0, 0],  # 5 m/s from a whole band
    ])  # fmt: skip
    assert [where(row) for row in screening.folded_gates(velocity, 40)] == [[2, 3, 4], [1, 5, 6], []]


def test_precipitation_against_a_search_of_every_box():
    random = np.random.default_rng(2)
    mean_w = np.repeat(random.choice([-1.5, -1.5, -1.5, -3], (40, 1)), 24, axis=1)
    chance = random.random(mean_w.shape)
    mean_w[chance < 0.05], mean_w[chance > 0.85] = -1, NAN
    for reach in (2, 4):
        expected = np.zeros(mean_w.shape, bool)
        for (time, gate), _ in np.ndenumerate(mean_w):
            for times, speed in ((1, 1), (0, 2.5)):
                box = np.s_[max(time - times, 0) : time + times + 1, max(gate - reach, 0) : gate + reach + 1]
                present = np.isfinite(mean_w[box]).sum()
                is_filled = present > 0.8 * (2 * times + 1) * mean_w[box].shape[1]
                expected[box] |= is_filled and (mean_w[box] < -speed).sum() >= 0.95 * present
        assert 0.2 < expected.mean() < 0.95 and where(screening.falling(mean_w, reach)) == where(expected)
