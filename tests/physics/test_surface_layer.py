"""Similarity functions, effective heights, footprints and the root finder, against closed forms and SciPy."""

import numpy as np
from scipy.integrate import quad
from scipy.special import lambertw
from scipy.stats import invgamma

from obs.physics.scintillation.footprint import point_footprint
from obs.physics.scintillation.height import earth_bulge, effective_height
from obs.physics.scintillation.roots import first_root
from obs.physics.scintillation.similarity import SETS, stable_layer_depth, wind_profile
from tests.physics.support import NAN, array, close, near


def test_the_published_similarity_functions():
    constants = {  # c1 and c2 in unstable and in stable air, for temperature and then humidity
        "wyngaard-1971": [(4.9, 7, 4.9, 2.75)] * 2,
        "wyngaard-1973": [(4.9, 7, 4.9, 2.4)] * 2,
        "andreas-1988": [(4.9, 6.1, 4.9, 2.2)] * 2,
        "de-bruin-1993": [(4.9, 9, 4.9, 0)] * 2,
        "hartogensis-de-bruin-2005": [(4.9, 6.1, 4.7, 1.6)] * 2,
        "li-2012": [(6.7, 14.9, 4.5, 1.3), (3.5, 4.5, 3.5, 2.4)],
        "kooijmans-hartogensis-2016": [(5.6, 6.5, 5.5, 1.1), (4.5, 7.3, 4.5, 1.1)],
    }
    for name, pair in constants.items():
        for function, (a, b, c, d) in zip((SETS[name].temperature, SETS[name].humidity), pair, strict=True):
            close([function(-2, False), function(27, True)], [a * (1 + 2 * b) ** (-2 / 3), c * (1 + 9 * d)])
    close(SETS["hartogensis-de-bruin-2005"].dissipation(2, True), 0.8 + 2.5 * 2)
    close(SETS["hartogensis-de-bruin-2005"].dissipation(-2, False), 1 / 7 + 2)
    near(SETS["thiermann-grassl-1992"].temperature.free_convection, 0.466, 5e-4)


def test_the_wind_profile_is_the_integral_of_the_shear():
    shears = [
        (-0.05, (), lambda zeta: (1 - 16 * zeta) ** -0.25),
        (0.05, (), lambda zeta: 1 + 5 * zeta),
        (0.05, ("power",), lambda zeta: 1 + 5 * zeta * (1 + 6.25 * zeta) ** -0.2),
    ]
    for inverse, form, shear in shears:
        expected = quad(lambda z, shear, inverse: shear(z * inverse) / z, 0.5, 10, (shear, inverse))[0]
        close(wind_profile(10, 0.5, array(inverse), inverse > 0, *form), expected)


def test_the_depth_of_a_stable_layer():
    # The Coriolis parameter is 7.29e-5 / s at 30°, and is held at 2.916e-5 / s near the equator.
    found = stable_layer_depth(
        array(0.0729, 0.02916, 0.3, 0.3, 0.3), array(250, 250, 0.5, 0, -50), array(-30, 0, 50, 50, 50)
    )
    close(found, [200, 200, 1, NAN, NAN])


def test_the_earth_lowers_a_path_of_ten_kilometres_by_two_metres():
    near(earth_bulge(1e4, array(0.5, 0.1)), [1.962, 0.7063], 1e-3)


def test_the_effective_height_has_the_closed_forms_of_hartogensis():
    heights, weights, length = array(2, 15, 40), array(1, 3, 2), -np.exp([-2.0, 2, 4, 7])
    found = effective_height(heights, weights, SETS["andreas-1988"].temperature)
    neutral = (weights @ heights ** (-2 / 3) / 6) ** -1.5
    close([found.neutral, found.free_convection], [neutral, (weights @ heights ** (-4 / 3) / 6) ** -0.75])
    j = ((heights * (1 - 6.1 * heights / length[:, None])) ** (-2 / 3) @ weights / 6) ** -1.5
    close(found(1 / length, False), (1 - np.sqrt(1 - 4 * 6.1 * j / length)) * length / 12.2, 1e-6)
    close(found(array(0, 0.01, 1, 1000), True), neutral, 1e-6)
    close(found(array(0), False), neutral, 1e-3)


def test_the_stable_effective_height_solves_its_equation_where_it_has_no_closed_form():
    heights, inverse = array(2, 6), np.exp([-4.0, -2])
    function = SETS["thiermann-grassl-1992"].temperature
    height = effective_height(heights, array(1, 1), function)
    z, along = height(inverse, True), function(np.outer(inverse, heights), True) * heights ** (-2 / 3)
    close(z ** (-2 / 3) * function(z * inverse, True), along.mean(axis=1), 1e-6)
    close(height(array(100), True), height.neutral)


def test_the_root_finder_gives_the_first_of_two_roots_or_none():
    depth = array(1, 0.01, -0.01, NAN, 4)
    near(
        first_root(lambda x, rows: x**2 - depth[rows], array(-4, -4, -4, -4, NAN), 10),
        [-1, -0.1, NAN, NAN, NAN],
        1e-7,
    )


def test_the_root_finder_keeps_to_its_limit_and_survives_a_cliff():
    root = array(-30, 0.3, 9.9, 10.1, 60)
    near(
        first_root(lambda x, rows: np.tanh(20 * (root[rows] - x)), np.zeros(5), 10),
        [-30, 0.3, 9.9, NAN, NAN],
        1e-7,
    )
    near(first_root(lambda x, rows: np.where(x < 0.3, 1.0, -1), array(0), 10), 0.3, 1e-7)


def test_the_root_finder_needs_few_steps_on_a_smooth_function():
    asked = []
    root = first_root(lambda x, rows: asked.append(x) or 3 * np.exp(-x) - x, array(0), 10)
    near(root, lambertw(3).real, 1e-8)
    assert len(asked) <= 9


def test_the_footprint_is_the_inverse_gamma_distribution_of_kormann_and_meixner():
    edges, zeta = array(0, 50, 200, 1000), array(0, 0.4, -5 / 16 * 3)
    found = point_footprint(edges, np.full(3, 10), np.full(3, 5), np.full(3, 0.3), zeta)
    # φm, φc and n by hand, from their equations 33, 34 and 36.
    for row, (shear, scalar, n) in enumerate([(1, 1, 1), (3, 3, 1 / 3), (0.5, 0.25, 23.5 / 16)]):
        m = 0.3 * shear / (0.4 * 5)
        u, kappa, r = 5 / 10**m, 0.4 * 0.3 * 10 / scalar / 10**n, 2 + m - n
        close(found[0][row], np.diff(invgamma.cdf(edges, (1 + m) / r, scale=u * 10**r / (r**2 * kappa))))

        # The plume moves with the wind, weighted by its concentration at 125 m.
        def moment(power, r=r, rate=u / (r**2 * kappa * 125)):
            return quad(lambda z: z**power * np.exp(-rate * z**r), 0, np.inf)[0]

        close(found[1][row, 1], 1.9 * 0.3 * 125 / (u * moment(m) / moment(0)), 1e-6)
