import numpy as np
import pytest

from obs.physics import thermo
from obs.physics.solar import sun_position


def test_sun_position_against_the_nrel_example():
    # Reda and Andreas (2004), table A5.1: zenith 50.11162° with 0.016° of refraction, azimuth 194.34024°.
    elevation, azimuth = sun_position(np.array(["2003-10-17T19:30:30"], "M8[us]"), 39.742476, -105.1786)
    assert (elevation[0], azimuth[0]) == pytest.approx((39.872, 194.340), abs=0.01)


def test_saturation_pressure_against_iapws():
    pressure = thermo.saturation_vapour_pressure(np.array([273.16, 293.15, 303.15]))
    np.testing.assert_allclose(pressure, [611.657, 2339.2, 4246.9], rtol=1e-3)


def test_pressure_against_the_standard_atmosphere():
    height = np.arange(0, 10001, 250.0)
    pressure = thermo.hydrostatic_pressure(np.array(101325.0), height, 288.15 - 0.0065 * height)
    np.testing.assert_allclose(pressure[[4, 20, 40]], [89874.6, 54019.9, 26436.3], rtol=1e-4)
