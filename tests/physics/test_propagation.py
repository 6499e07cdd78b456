"""Scintillation on a path. Numbers with many digits come from an independent program for the same equations."""

import numpy as np
import pytest
import scipy.integrate  # noqa: F401  # imported here, so that `make mutate` does not import it for each mutant

from obs.physics.scintillation import displaced_beam, saturation
from obs.physics.scintillation.propagation import Beam, fresnel_radius, kernel
from obs.physics.scintillation.refractivity import Air
from tests.physics.support import NAN, array, close, near

LIGHT, RADIO = Beam(880e-9, 0.145, 0.145), Beam(1.86e-3, 0.3, 0.3)
# The kernels of the later tests, which are about what is made of them.
LIGHT_PATH, LASER_PATH = kernel(1643, LIGHT), kernel(100, Beam(670e-9, 0, 2.5e-3))


def test_a_point_source_has_tatarskis_constant():
    point = Beam(1e-3, 0, 0)
    close(kernel(1000, point).integral, 0.496704 * (2000 * np.pi) ** (7 / 6) * 1000 ** (11 / 6), 1e-4)


def test_a_large_aperture_has_wangs_constant_and_weighting():
    path = kernel(1000, Beam(1e-11, 0.15, 0.15))
    close(1000**3 * 0.15 ** (-7 / 3) / path.integral, 1.1187385, 1e-4)
    close(path.weighting(array(0.05, 0.2, 0.5)), [0.044974186, 0.62513572, 2.1685807], 1e-4)
    close(np.trapezoid(path.spectral_filter, np.log(path.wavenumber)), path.integral, 1e-4)


def test_two_beams_that_cross_and_two_that_are_parallel():
    crossing = kernel(1643, LIGHT, RADIO, ((0.4, 0), (-0.3, 0)))
    close(crossing.integral, 3.9313963e9, 1e-4)
    close(crossing.weighting(array(0.1, 0.5, 0.9)), [0.15415935, 1.693527, 0.40310355], 1e-4)
    close(kernel(1643, LIGHT, RADIO, ((0.4, -0.3), (0.4, -0.3))).integral, 9.0908014e8, 1e-4)


def test_the_fresnel_zone():
    close(fresnel_radius(2e-3, 2000, array(0.5, 0.1)), [1, 0.6])


TRUE = array(1.02e-14, 1.97e-13, 2.04e-12)


def test_the_share_that_a_saturated_path_measures():
    close(TRUE / saturation.saturation_scale(LIGHT, 1643), [0.0099967642, 0.19307476, 1.9993528], 1e-6)
    close(saturation.measured_share(TRUE, LIGHT_PATH, LIGHT, 1643), [0.98965967, 0.8275004, 0.2677607], 1e-4)


@pytest.mark.parametrize(
    ("form", "share"), [((), [0.98965967, 0.8275004]), (("boundary-term",), [0.9872562, 0.79414888])]
)
def test_the_correction_for_saturation_ends_at_the_most_that_can_be_measured(form, share):
    table = saturation.tabulate(LIGHT_PATH, LIGHT, 1643, *form)
    close(table.correction(np.r_[0, TRUE[:2] * share, 1e-12]), [1, *(1 / np.array(share)), NAN], 1e-4)
    assert (np.diff(table.measured) > 0).all()
    assert 0.4 < table.measured[-1] / saturation.saturation_scale(LIGHT, 1643) < 0.6


def test_the_tail_integral_at_its_limits():
    close(saturation._tail(array(1e-12, 1e3, 1e6)), [1.1183, 0.6e-5, 0.6e-10], 2e-4)


def test_hills_spectrum():
    found = displaced_beam.SPECTRA["hill-1978"](array(0.1, 1.5, 4, 10, 1000))
    close(found, [0.99491458, 1.4904561, 0.62098882, 0.012811352, 0], 1e-4)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("frehlich-1992", [4.2225292e-13, 0.0041198378]),
        ("andrews-1992", [4.2499453e-13, 0.0041523566]),
        ("churnside-1990", [4.3464642e-13, 0.0042676344]),
    ],
)
def test_the_inversion_with_each_fitted_spectrum(name, expected):
    close(displaced_beam.response(LASER_PATH, 2.7e-3, name).invert(array(0.02), array(0.3)), expected, 1e-4)


def test_a_laser_path_forward_and_beyond_its_range():
    response = displaced_beam.response(LASER_PATH, 2.7e-3)
    found = response.forward(array(4.2225292e-13, 1, 1), array(0.0041198378, 1e-3, 0.05))
    close(found, [[0.02, NAN, NAN], [0.006, NAN, NAN]], 1e-4)
    assert np.isnan(response.invert(array(0.02, 0.02), array(0, 0.999))).all()


def test_frozen_turbulence_gives_the_crosswind():
    # In 0.1 ms a wind of 0.5 m/s carries the eddies 0.05 mm towards the second beam.
    here, closer, further = (displaced_beam.response(LASER_PATH, each) for each in (2.7e-3, 2.65e-3, 2.75e-3))
    forward, backward = (each.forward(1, array(5e-3)) for each in (closer, further))
    close(here.crosswind(forward[1] / forward[0], backward[1] / backward[0], 1e-4), 0.5, 1e-3)


def test_the_inner_scale_and_the_dissipation_rate():
    air = Air(array(293.15), array(101300), array(0))
    close(displaced_beam.viscosity(air), 1.5085296e-5, 1e-6)
    close(displaced_beam.dissipation_rate(array(0.00412458), air), 0.035568823, 1e-6)
    close(displaced_beam.inner_scale(array(0.035568823), air), 0.00412458, 1e-6)


def test_the_log_amplitude_of_log_normal_intensities():
    # If ln I has the variance 0.4, var(I) is mean(I)² (exp(0.4) - 1).
    near(displaced_beam.log_amplitude(array(9 * np.expm1(0.4)), array(9)), 0.1)
