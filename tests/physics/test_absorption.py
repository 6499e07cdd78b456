"""Absorption by gases and cloud water, against pyrtlib 1.2.1 and itur 0.4.0."""

import numpy as np
import pytest

from obs.physics.microwave.absorption import gas_absorption, liquid_absorption
from tests.physics.support import array, close

FREQUENCY = array(22.24, 53.86, 183.91)
PRESSURE, TEMPERATURE, VAPOUR_PRESSURE = (
    array(101325, 7e4, 5e3),
    array(288.15, 270, 215),
    array(1000, 300, 0.02),
)
# Np/km of vapour and of dry air, each (frequency, state of the air).
PEERS = {
    "r98-pyrtlib": [
        [
            [0.03959392, 0.01704332, 1.56235e-5],
            [0.02904186, 0.006567807, 5.178278e-8],
            [6.536697, 3.13035, 3.859748e-4],
        ],
        [
            [3.037323e-3, 1.777176e-3, 1.821738e-5],
            [0.4543918, 0.283884, 3.990666e-3],
            [3.345103e-3, 2.149846e-3, 2.842568e-5],
        ],
    ],
    "p676": [
        [
            [0.04164791, 0.018052, 1.626492e-5],
            [0.02904452, 0.007276936, 7.912009e-8],
            [6.347787, 3.025934, 4.128872e-4],
        ],
        [
            [3.001828e-3, 1.734887e-3, 1.699138e-5],
            [0.4563933, 0.2818912, 3.629687e-3],
            [2.883185e-3, 1.80281e-3, 2.196859e-5],
        ],
    ],
}


@pytest.mark.parametrize(("model", "gas_constant"), [("r98-pyrtlib", 461.52), ("p676", 461.5)])
def test_gases(model, gas_constant):
    state = PRESSURE, TEMPERATURE, VAPOUR_PRESSURE / (gas_constant * TEMPERATURE)
    # So many points are worked off in several batches.
    found = gas_absorption(model, FREQUENCY, *(np.tile(each, (200, 1)) for each in state))
    close(1000 * np.array(found), np.repeat(np.array(PEERS[model])[:, :, None], 200, axis=2), 3e-5)


def test_the_oxygen_line_at_118_ghz():
    found = gas_absorption("r98-pyrtlib", array(118), array(101325), array(270), array(300 / (461.52 * 270)))
    close(found, [0.042764e-3, 0.307723e-3], 3e-5)


def test_the_published_oxygen_widths_are_narrower_in_cold_air():
    # Far from the lines, absorption is proportional to their width: θ^0.8 as published, and θ in pyrtlib.
    # The non-resonant term, which dominates at 5 GHz, has that width too.
    state = array(5), array(5e4), array(220), array(0)
    close(
        gas_absorption("r98", *state).dry / gas_absorption("r98-pyrtlib", *state).dry,
        (300 / 220) ** -0.2,
        3e-3,
    )


def test_in_thin_air_the_water_line_has_its_doppler_width():
    # ITU-R P.676-12: at a line's centre γ = 0.1820 f S / Δf dB/km, and Doppler's width is 1.46e-6 f / √θ.
    theta, vapour_pressure = 1.5, 1e-5
    strength = 0.1079 * 0.1 * vapour_pressure / 100 * theta**3.5 * np.exp(2.144 * (1 - theta))
    found = gas_absorption(
        "p676", array(22.23508), array(1e-3), array(200), array(vapour_pressure / 461.5 / 200)
    )
    close(4342.94 * found[0], 0.1820 * strength * theta**0.5 / 1.46e-6, 1e-3)


def test_cloud_water():
    found = liquid_absorption(array(22.24, 31.4, 90, 183.91), array(293.15, 253.15, 273.15, 253.15))
    close(found, [0.06018358, 0.2981867, 0.9943738, 2.034153], 1e-6)
