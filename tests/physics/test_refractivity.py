"""From Cn² to CT² and Cq². Numbers with many digits come from an independent program for the same equations."""

import numpy as np

from obs.physics.scintillation import refractivity
from obs.physics.scintillation.refractivity import Air, Scalars
from tests.physics.support import NAN, array, close

AIR = Air(array(293.15), array(1e5), array(0.01))
BEAMS = refractivity.optical(AIR, 880e-9), refractivity.microwave(AIR)
OPTICAL, MICROWAVE, CROSS = array(2.1114608e-14), array(8.1270418e-13), array(-9.6762058e-14)
SCALARS = Scalars(array(0.022827937), array(1.855503e-5), array(2.3565135e-8))


def test_moist_air_against_metpy_and_the_steam_tables():
    air = Air.of(array(303.15), array(1e5), array(0.707404))
    close(air.humidity, 0.018873, 2e-3)
    close(air.density, 1.136148, 3e-5)
    close(air.latent_heat, 2429.8e3, 1e-4)
    close(refractivity.latent_heat(array(273.15, 373.15)), [2501e3, 2264e3])


def test_the_sensitivities_of_both_wavelengths():
    air = Air(array(303.15), array(101325), array(0.02))
    close(
        np.squeeze(refractivity.optical(air, 880e-9)) * [303.15, 0.02], [-2.5958998e-4, -1.3059221e-6], 1e-7
    )
    close(np.squeeze(refractivity.microwave(air)) * [303.15, 0.02], [-5.2147593e-4, 1.2918515e-4], 1e-7)


def test_a_record_that_is_printed_in_the_manual_of_the_xlas():
    dry = refractivity.dry_air(Air(array(315.15), array(102100), array(0.02)), 0.78e-6)
    close(1.923e-18 / dry.temperature**2 * refractivity.bowen_factor(2), 2.903e-6, 2e-4)
    assert dry.humidity == 0


def test_the_bichromatic_method_and_its_inverse():
    found = refractivity.bichromatic(OPTICAL, MICROWAVE, CROSS, *BEAMS)
    close([*found, found.correlation], [*SCALARS, [0.80000623]], 1e-6)
    pairs = [(BEAMS[0], BEAMS[0]), (BEAMS[1], BEAMS[1]), BEAMS]
    close([refractivity.refractive(SCALARS, *pair) for pair in pairs], [OPTICAL, MICROWAVE, CROSS], 1e-6)
    close(Scalars(array(0, -1), array(1, 1), array(1, 1)).correlation, [NAN, NAN])


def test_hills_method_with_perfect_correlation():
    close(refractivity.hill(OPTICAL, MICROWAVE, -1, *BEAMS), [0.022036438, 2.3792177e-5, 2.5687803e-8], 1e-6)


def test_hills_method_finds_the_truth_if_it_is_told_the_correlation():
    # A moist day, a dry day, a night, a very wet day, a moist day again, and perfect correlation.
    ratio, correlation = array(1e-3, 2e-5, 3e-4, 6e-3, 4e-4, 1e-3), array(0.8, 0.9, -0.7, 0.7, 0.6, 1)
    true = Scalars(np.full(6, 0.02), 0.02 * ratio * correlation, 0.02 * ratio**2)
    optical, microwave = (a * a * true.ct2 + 2 * a * b * true.ctq + b * b * true.cq2 for a, b in BEAMS)
    branch = array(-1, 1, 1, -1, -1, -1)
    close(refractivity.hill(optical, microwave, branch, *BEAMS, np.abs(correlation)), true, 1e-6)


def test_hills_method_has_no_solution_for_less_microwave_signal_than_the_correlation_allows():
    assert np.isnan(refractivity.hill(OPTICAL, OPTICAL / 100, -1, *BEAMS, 0.8)).all()
