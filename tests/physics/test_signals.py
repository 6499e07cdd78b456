"""Statistics of intensities and the filling of gaps, against plain sums and SciPy."""

import numpy as np
import pyfftw  # noqa: F401  # imported here, so that `make mutate` does not import it for each mutant
from scipy.ndimage import median_filter
from scipy.signal import periodogram

from obs.physics.scintillation import gaps, signals
from tests.physics.support import NAN, array, close, near, where


def test_pieces_hold_the_moments_of_the_logarithm():
    samples = np.random.default_rng(0).uniform(1, 3, (2, 3, 4))
    samples[1, 2, 0] = 0
    pieces = signals.reduce_pieces([samples[0], -samples[1]])  # some detectors give negative voltages
    level = samples[:, :2].mean(axis=2)
    logs = np.log(samples[:, :2] / level[..., None])
    near(pieces.level, [*level.T, [NAN, NAN]], 1e-6)
    near(pieces.mean[:2], logs.mean(axis=2).T, 1e-6)
    near(pieces.trend[:2], (logs @ [-3, -1, 1, 3] / 32).T, 1e-6)
    near(pieces.products[:2], np.einsum("ipk,jpk->pij", logs, logs) / 4, 1e-6)


def test_the_high_pass_filter_against_plain_sums_over_every_sample():
    clock, ramp = np.array([3, 4, 5, 6, 8, 9, 10, 11, 40, 41]), (np.arange(200) + 0.5) / 200
    random = np.random.default_rng(1)
    logs = random.normal(0, 0.5, (2, 10, 1)) + random.normal(0, 1, (2, 10, 1)) * ramp
    samples = np.exp(logs + random.normal(0, 0.1, (2, 10, 200)))
    samples[0, 5, 7] = 0
    mean, squares = signals.high_passed(signals.reduce_pieces(list(samples)), clock, 2)
    assert np.isnan(mean[5]).all()
    for piece in (0, 1, 2, 3, 4, 6, 7, 8, 9):
        start, end = (
            np.log(samples[:, (clock >= edge - 2) & (clock < edge + 2) & (clock != 9)].mean(axis=(1, 2)))[
                :, None
            ]
            for edge in (clock[piece], clock[piece] + 1)
        )
        filtered = np.log(samples[:, piece]) - start - (end - start) * ramp
        near(mean[piece], filtered.mean(axis=1), 1e-5)
        near(squares[piece], filtered @ filtered.T / 200, 1e-5)


def test_white_noise_is_told_from_a_slow_signal():
    noise = np.random.default_rng(2).normal(0, [[0.1], [0.3]], (2, 20000))
    close(signals.white_noise(noise + 50 * np.sin(np.arange(20000) / 300)), [0.01, 0.09], 0.03)


def test_two_apertures_lose_what_they_have_in_common():
    # Scintillation of 0.02 with a correlation of 0.3, and absorption of 0.05 in both.
    close(signals.dual_aperture(array(0.069), array(0.071), array(0.056), 0.3), 0.02)


def test_the_spectrum_against_scipy():
    samples = np.random.default_rng(2).normal(5, 1, (3, 64))
    close(signals.power_spectrum(samples, 1000)[:, :-1], periodogram(samples, 1000, "hann")[1][:, 1:-1], 1e-4)


def test_the_continuum_against_scipy():
    density = np.random.default_rng(3).exponential(size=(2, 40))
    near(signals.continuum(density), median_filter(density, (1, 21), mode="nearest"))
    near(signals.continuum(density[0], 2), median_filter(density[0], 5, mode="nearest"))


def test_spikes_against_a_count_of_the_neighbours():
    random = np.random.default_rng(4)
    seconds = np.cumsum(random.choice([1, 1, 1, 3], 400))
    values = random.choice([0, NAN, 0.5, 0.5, 1, 1, 2, 4, 8], 400)

    def is_spike(i):
        others = [j for j in range(max(i - 3, 0), min(i + 4, 400)) if j != i]
        known = [j for j in others if values[j] > 0 and abs(seconds[j] - seconds[i]) <= 4]
        low = [j for j in known if 2 * values[j] < values[i]]
        return len(low) > len(known) / 2 and low[0] < i < low[-1]

    expected = [i for i in range(400) if is_spike(i)]
    assert len(expected) > 20 and where(signals.spikes(seconds, values, 2, 3, 4)) == expected
    assert where(signals.spikes(array(0, 1, 2), array(1, 9, 1), 2, 5, 4)) == [1]


def test_short_gaps_are_bridged_across_midnight_but_open_ends_are_not():
    values = np.array([[NAN, 1, NAN, 5, NAN], [NAN, 2, NAN, NAN, NAN], [7, 7, 7, NAN, NAN]])
    near(gaps.gap_lengths(values), [[np.inf, 0, 1, 0, 2], [2, 0, 3, 3, 3], [0, 0, 0, np.inf, np.inf]])
    near(gaps.interpolation(values, 2), [[NAN, 1, 3, 5, 4], [3, 2, NAN, NAN, NAN], [7, 7, 7, NAN, NAN]])
    near(gaps.interpolation(np.full((2, 2), NAN), 2), np.full((2, 2), NAN))
    near(gaps.diurnal_course(values), [[7, 10 / 3, 7, 5, NAN]] * 3)


def test_the_evaporative_fraction_needs_four_intervals_of_daylight():
    energy = np.tile(array(50, 100, 200, 400, 300, 100), (2, 1))
    values = np.array([[99, 10, 60, NAN, 70, 35], [99, 10, 60, NAN, NAN, 35]])
    near(gaps.evaporative_fraction(values, energy), [[NAN, 25, 50, 100, 75, 25], [NAN] * 6])


def test_fluxes_follow_the_sun_by_day_and_are_steady_at_night():
    sine = np.tile(array(-0.5, -0.2, 0, 0.05, 0.2, 0.5, 0.9, 0.6, 0.3, -0.3), (3, 1))
    true = array(-20, -20, 0)[:, None] + 300 * np.maximum(sine - 0.1, 0)
    values = true.copy()
    values[:, [0, 6]] = values[1, 5] = values[2, 1] = NAN
    true[1, 4:9] = true[2, [0, 1, 2, 3, 9]] = NAN  # three values are too few
    near(gaps.solar_course(values, np.degrees(np.arcsin(sine))), true)


def test_artificial_gaps_hide_each_value_once():
    values, hidden = np.arange(96.0).reshape(2, 48), []

    def method(gappy):
        hidden.append(np.isnan(gappy))
        return np.where(np.isnan(gappy), 100, gappy)

    for length, longest in ((3, 3), (20, 12)):
        hidden.clear()
        near(gaps.trial_errors(method, values, length), 100 - values)
        assert (np.sum(hidden, axis=0) == 1).all() and where(hidden[0][0, :13]) == [
            *range(longest),
            *[12] * (length == 3),
        ]
        assert not any((mask[0] & mask[1]).any() for mask in hidden)  # another day can stand in
