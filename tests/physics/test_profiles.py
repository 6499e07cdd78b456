"""Interpolation, layers and delays, on profiles whose answers are known in closed form."""

import numpy as np

from obs.physics import boundary_layer, profiles
from obs.physics.arrays import interpolate_columns
from tests.physics.support import NAN, array, close, near

HEIGHT = array(100, 200, 400, 800)
VALUES = np.array([[1.0, 3, 4, 12], [0, -2, 6, 2]])


def test_interpolation_against_numpy():
    wanted = array(99, 100, 130, 200, 390, 500, 800, 801)
    expected = [np.interp(wanted, HEIGHT, row, NAN, NAN) for row in VALUES]
    near(interpolate_columns(VALUES, HEIGHT, wanted), expected)
    near(profiles.on_heights(VALUES, HEIGHT, wanted), expected)
    near(profiles.at_height(VALUES, HEIGHT, array(125, 700)), [1.5, 3])
    near(profiles.at_height(VALUES, HEIGHT, array(50, 1000)), [0, 0])


def test_a_gap_is_not_bridged_but_the_level_beside_it_is_kept():
    gappy = np.array([[1, NAN, 4, 12]])
    wanted = array(99.9995, 100.0005, 100.5, 300, 399.9995, 400.0005, 800.0005)
    near(profiles.on_heights(gappy, HEIGHT, wanted), [1, 1, NAN, NAN, 4, 4, 12])
    near(interpolate_columns(gappy, HEIGHT, HEIGHT), gappy)
    near(profiles.on_heights(np.empty((2, 0)), array(), HEIGHT), np.full((2, 4), NAN))


def test_the_first_crossing():
    values = np.array([[-3.0, -1, 3, -1], [-1, 3, -1, 3], [2, -1, 1, 1], [-1, -1, -1, 0], [-1, -2, -1, -1]])
    near(profiles.first_crossing(HEIGHT, values), [250, 125, 100, 800, NAN])


def test_a_blend_follows_the_smooth_step_and_ignores_the_profile_that_has_no_weight():
    low, high = array(10, 10, 10, 10, NAN, NAN), array(NAN, NAN, 42, 42, 42, 42)
    near(profiles.blend(array(0, 100, 200, 300, 500, 900), low, high, 100, 500), [10, 10, 15, 26, 42, 42])


def test_the_top_of_a_mixed_layer_and_of_an_inversion():
    height = np.arange(10, 3001.0, 20)
    above, adiabat = height - 10, -9.80665 / 1005 * (height - 10)
    mixed = 300 + adiabat - 0.7 * (above > 0) + 0.01 * np.maximum(above - 1200, 0)
    # The warming falls linearly to zero at 310 m. A cooling in the lowest metres does not count.
    inversion = 280 + 0.006 * above - 1e-5 * above**2 - 0.2 * (above > 0)
    weakly_stable = 290 + adiabat + 0.002 * above
    top, is_convective = profiles.boundary_layer(height, np.array([mixed, inversion, weakly_stable]), 0.5)
    near(top, [1330, 310, 260], 1e-6)
    assert is_convective.tolist() == [True, False, False]


def test_an_inversion_is_judged_at_100_metres_and_ends_where_the_gradient_changes_sign():
    height = array(0, 20, 60, 100, 120, 200, 400)
    # The first cools below 50 m, which does not count. Its gradient is +10 K/km at 160 m and -30 K/km at 300 m.
    dented = 280 + array(0, 0.5, 0.3, 1, 1.2, 2, -4)
    # The second is warmer than the ground at 100 m, but not at 120 m: +10 K/km at 80 m, and -20 K/km at 110 m.
    shallow = 280 + array(0, -0.1, -0.3, 0.1, -0.3, -1, -3)
    near(profiles.boundary_layer(height, np.array([dented, shallow]), 0.5)[0], [195, 90], 1e-6)


def test_delays_by_hand():
    # 20 kg m-2 at 270 K: 461.5 · 20 · (0.221e-6 + 3739e-6 / 270) m. Bevis's rule of thumb is 6.5 mm for each kg m-2.
    humidity = np.array([[0.02, 0.01, 0], [0.04, 0.02, 0]])
    close(
        profiles.wet_delay(array(0, 1000, 2000), np.full((2, 3), 270.0), humidity), [0.129858, 0.259716], 1e-5
    )
    close(profiles.wet_delay_of_column(array(20), array(277.5)), 0.129858, 1e-5)
    close(profiles.hydrostatic_delay(array(1e5), 45, 0), 2.2768)
    close(profiles.hydrostatic_delay(array(7e4), 30, 3000), 1.59376 / (1 - 0.00133 - 0.00084))


def test_the_gradient_of_a_parabola_on_uneven_levels_and_beside_gaps():
    height = array(0, 10, 30, 70, 100, 160, 170)
    values = np.array([3 + 0.2 * height - 0.001 * height**2] * 2)
    values[1, 3] = NAN
    gradient, error = boundary_layer.vertical_gradient(values, np.ones_like(values), height)
    near(gradient, np.where(np.isnan(values), NAN, 0.2 - 0.002 * height))
    assert np.isnan(error).tolist() == np.isnan(values).tolist()


def test_the_gradient_of_any_profile_against_numpy():
    values, errors = np.random.default_rng(0).uniform(1, 2, (2, 2, 5))
    height = array(0, 10, 30, 70, 100)
    weights = np.gradient(np.eye(5), height, axis=1, edge_order=2)
    near(
        boundary_layer.vertical_gradient(values, errors, height),
        [values @ weights, np.sqrt(errors**2 @ weights**2)],
    )


def test_richardson_numbers_by_hand():
    close(boundary_layer.buoyancy_frequency_squared(array(300), array(0.003)), 9.80665e-5)
    close(boundary_layer.bulk_buoyancy(array(2), array(300), array(1500)), 98.0665)
    # Relative errors of 30 % and twice 20 % make 50 %.
    found = boundary_layer.richardson_ratio(array(1e-3, 1), array(3e-4, 1), array(0.05, 0), array(0.01, 1))
    close(found, [[0.4, NAN], [0.2, NAN]])


def test_the_level_of_a_crossing():
    cases = [  # values, ground, crossing, depth of its layer
        ([-3, -1, 3, -1], 0, 250, 200),
        ([-0.5, 1.5, 3, 3], 0, 125, 100),
        ([0.75, -1, 1, 1], 20, 40, 80),
        ([NAN, NAN, 0.75, 1], 40, 130, 360),
        ([5, 5, -1, 3], 200, 500, 400),
        ([-1, -1, -1, 0], 0, 800, 400),
        ([-1, NAN, -1, 1], 0, NAN, NAN),
        ([-1, -2, -3, -4], 0, NAN, NAN),
    ]
    values, ground, *expected = (np.array(each, float) for each in zip(*cases, strict=True))
    near(boundary_layer.level_of_crossing(HEIGHT, values, ground, -0.25), expected)


def test_the_convective_velocity_scale():
    # A kinematic flux of 0.2 K m/s through 1000 m at 300 K gives (9.807 / 300 · 0.2 · 1000)^(1/3) = 1.870 m/s.
    flux = 0.2 * 1005 * 1e5 / (287.05 * 300)
    found = boundary_layer.convective_velocity(array(flux, flux / 1000, 0, -20), 1000, 300, 1e5)
    near(found, [1.870, 0.187, NAN, NAN], 2e-4)


def test_an_integral_leaves_out_the_layers_beside_a_gap():
    values = np.array([[1, 3, 4, 12], [1, NAN, 4, 12], [1, NAN, 4, NAN]])
    near(boundary_layer.layer_integral(values, HEIGHT), [4100, 3200, NAN])
