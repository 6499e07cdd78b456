"""Directions and positions, against SciPy's rotations, PROJ and hand calculation."""

import numpy as np
from scipy.spatial.transform import Rotation

from obs.physics.doppler import pointing
from tests.physics.support import NAN, array, near


def test_beam_vectors_and_their_angles():
    azimuth, elevation = array(0, 90, 210, 300), array(0, 30, 60, -45)
    vectors = np.array(
        [
            [0, 1, 0],
            [0.75**0.5, 0, 0.5],
            [-0.25, -(0.1875**0.5), 0.75**0.5],
            [-(0.375**0.5), 0.125**0.5, -(0.5**0.5)],
        ]
    )
    near(pointing.beam_vector(azimuth, elevation), vectors)
    near(pointing.beam_angles(7 * vectors), [azimuth, elevation])
    near(pointing.beam_angles(array(-1e-15, 1, 0)), [0, 0])
    near(pointing.beam_angles(array(3, 4, 12)), [36.86989765, 67.38013505], 1e-8)


def test_angles_are_wrapped():
    near(pointing.signed_angle(array(0, 179.5, 190, -190, 725)), [0, 179.5, -170, 170, 5])
    near(
        pointing.unflipped(array(10, 200, 370, 10), array(90, 120, 45, 90.5)),
        [[10, 20, 10, 190], [90, 60, 45, 89.5]],
    )


def test_attitude_against_scipy():
    vectors = np.random.default_rng(0).normal(size=(2, 4, 3))
    attitude = Rotation.from_euler("ZXY", [-70, 12, 25], degrees=True)
    near(pointing.rotated(vectors, 70, 12, 25), vectors @ attitude.as_matrix().T)
    near(pointing.upward(array(12, 12), array(25, 25)), [attitude.inv().apply([0, 0, 1])] * 2)


def test_a_displacement_against_proj():
    near(
        pointing.displacement((50.9, 6.4, 110), (51.2, 5.9, 450)),
        [-34949.745897, 33495.319311, 156.441535],
        1e-5,
    )


def test_where_two_beams_cross():
    first, second = array(0.48, 0.64, 0.6), array(-0.6, 0.8, 0)
    near(pointing.crossing(first, second, 1000 * first - 250 * second + [0, 0, 30]), [1000, 250])
    near(pointing.crossing(first, array(0.6, 0.8, 0), array(100, 0, 0)), [NAN, NAN])
