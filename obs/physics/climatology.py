"""The US Standard Atmosphere 1976, for what an ascent or a surface sensor does not reach."""

import numpy as np

from obs.physics import thermo
from obs.physics.arrays import Array
from obs.physics.constants import GAS_CONSTANT_VAPOUR
from obs.physics.microwave.forward import Atmosphere

LAPSE_RATE = 0.0065
VAPOUR_SCALE_HEIGHT = 2000.0
STRATOSPHERIC_VAPOUR = 5e-6  # by volume
# Metres above the instrument: close near the ground, where opaque channels see, and up to where none does.
MODEL_HEIGHTS = np.r_[
    0, 10, 25, 50, 75, 100:500:50, 500:3000:100, 3000:6000:200, 6000:10000:400, 10000:16000:1000,
    16000, 18000, 20000, 23000, 26000, 30000, 35000, 40000, 50000,
].astype(np.float64)  # fmt: skip
_ALTITUDES = (-1000, 11_000, 20_000, 32_000, 47_000, 51_000, 71_000)
_TEMPERATURES = (294.65, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65)
_FADING_HEIGHT = 8000.0


def standard_temperature(altitude: Array | float) -> Array:
    """Temperature (K) of the US Standard Atmosphere 1976 at `altitude` (m above sea level)."""
    return np.asarray(np.interp(altitude, _ALTITUDES, _TEMPERATURES))


def standard_pressure(altitude: float) -> float:
    """Pressure (Pa) of the US Standard Atmosphere 1976 at `altitude` (m above sea level).

    p = 101325 Pa (1 - Γ z / 288.15 K)^5.25588 with Γ = 6.5 K/km, which holds in the troposphere only.
    """
    return float(101_325 * (1 - LAPSE_RATE * altitude / 288.15) ** 5.25588)


def continued_temperature(altitude: Array, top: float, at_top: Array | float) -> Array:
    """Temperature (K) at `altitude` above a profile that ends at `top` with the temperature `at_top` (K).

    Both altitudes are in m above sea level. T = Ts(z) + (at_top - Ts(top)) exp(-(z - top) / 8 km), where Ts
    is the US Standard Atmosphere 1976.
    """
    fading = np.exp(-np.maximum(altitude - top, 0) / _FADING_HEIGHT)
    return np.asarray(standard_temperature(altitude) + (at_top - standard_temperature(top)) * fading)


def continued_vapour(above_top: Array, at_top: Array | float, temperature: Array, pressure: Array) -> Array:
    """Vapour density (kg m-3) at `above_top` (m) over a profile that ends with `at_top` (kg m-3).

    ρ = at_top exp(-above_top / 2 km), but at most 90 % relative humidity and at least the stratosphere's 5
    ppm by volume, at the given `temperature` (K) and `pressure` (Pa).
    """
    thinned = at_top * np.exp(-np.maximum(above_top, 0) / VAPOUR_SCALE_HEIGHT)
    thinned = np.minimum(thinned, thermo.absolute_humidity(np.asarray(0.9), temperature))
    return np.asarray(
        np.maximum(thinned, STRATOSPHERIC_VAPOUR * pressure / (GAS_CONSTANT_VAPOUR * temperature))
    )


def extended(
    height: Array, temperature: Array, vapour: Array, surface_pressure: Array, altitude: float = 0.0
) -> Atmosphere:
    """Cloud-free profiles `(profile, level)`, continued upward to the top of `MODEL_HEIGHTS`.

    `height` is in m above the instrument, whose `altitude` is in m above sea level. `temperature` is in K,
    `vapour` in kg m-3 and `surface_pressure` in Pa. One level is enough. Above the last level the air fades
    into the US Standard Atmosphere 1976; pressure follows from the hypsometric equation.
    """
    above = MODEL_HEIGHTS[height[-1] < MODEL_HEIGHTS]
    aloft = continued_temperature(above + altitude, height[-1] + altitude, temperature[:, -1:])
    whole_height, whole = np.r_[height, above], np.hstack([temperature, aloft])
    dry = thermo.hydrostatic_pressure(surface_pressure, whole_height, whole)[:, len(height) :]
    vapour = np.hstack([vapour, continued_vapour(above - height[-1], vapour[:, -1:], aloft, dry)])
    pressure = thermo.moist_pressure(surface_pressure, whole_height, whole, vapour)
    return Atmosphere(whole_height, pressure, whole, vapour, np.zeros_like(whole[:, 1:]))
