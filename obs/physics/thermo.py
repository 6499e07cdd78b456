"""Moist air. Temperatures are in K, pressures in Pa, densities in kg m-3."""

import numpy as np

from obs.physics.arrays import Array
from obs.physics.constants import (
    GAS_CONSTANT_DRY_AIR,
    GAS_CONSTANT_VAPOUR,
    GRAVITY,
    REFERENCE_PRESSURE,
    SPECIFIC_HEAT_DRY_AIR,
    ZERO_CELSIUS,
)


def saturation_vapour_pressure(temperature: Array) -> Array:
    """Over liquid water, also when supercooled: Bolton (1980), equation 10."""
    celsius = temperature - ZERO_CELSIUS
    pressure: Array = 611.2 * np.exp(17.67 * celsius / (celsius + 243.5))
    return pressure


def vapour_pressure(absolute_humidity: Array, temperature: Array) -> Array:
    """The ideal gas law for water vapour, e = ρ Rv T."""
    pressure: Array = absolute_humidity * GAS_CONSTANT_VAPOUR * temperature
    return pressure


def relative_humidity(absolute_humidity: Array, temperature: Array) -> Array:
    """e / e_s over liquid water, as a fraction and not capped at 1."""
    ratio: Array = vapour_pressure(absolute_humidity, temperature) / saturation_vapour_pressure(temperature)
    return ratio


def relative_humidity_error(
    absolute_humidity: Array, temperature: Array, humidity_error: Array, temperature_error: Array
) -> Array:
    """First-order propagation of independent errors through `relative_humidity`."""
    per_humidity = GAS_CONSTANT_VAPOUR * temperature / saturation_vapour_pressure(temperature)
    log_slope = 1 / temperature - 17.67 * 243.5 / (temperature - ZERO_CELSIUS + 243.5) ** 2
    error: Array = per_humidity * np.hypot(humidity_error, absolute_humidity * log_slope * temperature_error)
    return error


def hydrostatic_pressure(surface_pressure: Array, height: Array, temperature: Array) -> Array:
    """Pressure on `height` (m above the barometer) by the hypsometric equation, d ln p = -g dz / (Rd T).

    `temperature(..., height)` should be the virtual temperature where the humidity is known.
    """
    thickness = np.diff(height, prepend=0).astype(temperature.dtype)
    layer = np.concatenate([temperature[..., :1], (temperature[..., 1:] + temperature[..., :-1]) / 2], -1)
    scale_heights = np.cumsum(thickness / layer, axis=-1) * (GRAVITY / GAS_CONSTANT_DRY_AIR)
    pressure: Array = surface_pressure[..., None] * np.exp(-scale_heights)
    return pressure


def potential_temperature(temperature: Array, pressure: Array) -> Array:
    """Poisson's equation, θ = T (1000 hPa / p)^(Rd/cp)."""
    exponent = GAS_CONSTANT_DRY_AIR / SPECIFIC_HEAT_DRY_AIR
    theta: Array = temperature * np.exp(exponent * np.log(REFERENCE_PRESSURE / pressure))
    return theta


def virtual_temperature(temperature: Array, vapour_pressure: Array, pressure: Array) -> Array:
    """Tv = T / (1 - (e/p)(1 - Rd/Rv)): Wallace and Hobbs (2006), equation 3.16."""
    virtual: Array = temperature / (
        1 - vapour_pressure / pressure * (1 - GAS_CONSTANT_DRY_AIR / GAS_CONSTANT_VAPOUR)
    )
    return virtual
