"""Where the sun and the satellites stand."""

import numpy as np
from scipy.optimize import brentq

from obs.physics.orbits import Ephemeris, look_angles, satellite_position
from obs.physics.solar import angular_distance, sun_position
from tests.physics.support import array, near


def test_sun_position_against_the_nrel_example():
    # Reda and Andreas (2004), table A5.1: zenith 50.11162° with 0.016° of refraction, azimuth 194.34024°.
    near(
        sun_position(np.array(["2003-10-17T19:30:30"], "M8[us]"), 39.742476, -105.1786),
        [39.872, 194.340],
        0.01,
    )


def test_at_the_pole_the_suns_elevation_is_its_declination():
    # The equinoxes and solstices of 2024, and Meeus's example 25.a.
    times = [
        "2024-03-20T03:06",
        "2024-06-20T20:51",
        "2024-09-22T12:44",
        "2024-12-21T09:20",
        "1992-10-13T00:00",
    ]
    near(sun_position(np.array(times, "M8[us]"), 90, 0)[0], [0, 23.438, 0, -23.438, -7.785], 0.004)


def test_the_tilt_of_the_earths_axis_shrinks_by_47_seconds_in_a_century():
    # The mean obliquity is 23° 26′ 21.4″ in 2000 (Meeus, equation 22.2).
    solstices = np.array(["1950-06-21T23:36", "2050-06-21T03:33"], "M8[us]")
    near(sun_position(solstices, 90, 0)[0], 23 + 26 / 60 + (21.4 + array(23.4, -23.4)) / 3600, 0.0015)


def test_angular_distances_by_hand():
    pairs = [(90, 0, 30, 123), (0, 350, 0, 20), (45, 10, 45, 100), (150, 20, 30, 200), (10, 0, -10, 180)]
    near(angular_distance(*np.array(pairs, float).T), [60, 30, 60, 0, 180], 1e-5)
    near(
        angular_distance(60, 0, 45, 45), np.degrees(np.arccos(0.8623724)), 1e-4
    )  # the cosine is √6 / 4 + 1 / 4


def test_rounding_leaves_equal_and_opposite_directions_their_distance():
    elevation = np.arange(90.0)
    near(angular_distance(elevation, 0, elevation, 0), 0, 1e-5)
    near(angular_distance(elevation, 0, -elevation, 180), 180, 1e-5)


def test_a_gps_satellite_against_an_independent_program():
    # A broadcast record of 7 March 2024, and the position that github.com/szymon2024/gps-labs computes from it.
    orbit = Ephemeris(*array(
        134.75, 4.12374319903e-9, -2.23037324521, 7.25500285625e-6, 1.61300709005e-2, 8.00378620625e-6,
        5153.71900558, 424800, 7.07805156708e-8, -2.84371723002, 2.6635825634e-7, 0.967821256634, 226.75,
        -1.2251476939, -7.73246494535e-9, 2.60367988229e-10,
    ))  # fmt: skip
    near(satellite_position(orbit, array(30, 30)), [[22151566.575, 13275548.286, 7260529.645]] * 2, 0.01)


def test_keplers_equation_is_solved_for_an_eccentric_orbit():
    orbit = Ephemeris(*np.zeros(16))._replace(sqrt_a=5000.0, e=0.6, m0=0.7)
    anomaly = brentq(lambda x: x - 0.6 * np.sin(x) - 0.7, 0, 3)
    near(
        satellite_position(orbit, array(0)),
        25e6 * array(np.cos(anomaly) - 0.6, 0.8 * np.sin(anomaly), 0),
        1e-3,
    )


def test_look_angles_against_proj():
    east, north, up = -10615945.25554, 1214175.50725, 17146088.95695  # PROJ's topocentric conversion
    expected = np.degrees([np.arctan(up / np.hypot(east, north)), 1.5 * np.pi + np.arctan(north / -east)])
    near(look_angles(np.array([[15e6, -9e6, 19e6]] * 2), 50.9, 6.4, 2000), np.c_[expected, expected], 1e-8)
