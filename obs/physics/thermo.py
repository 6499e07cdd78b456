"""Moist air. Temperatures are in K, pressures in Pa, densities in kg m-3."""

import numpy as np

from obs.physics.arrays import Array
from obs.physics.constants import (
    GAS_CONSTANT_DRY_AIR,
    GAS_CONSTANT_VAPOUR,
    GRAVITY,
    LATENT_HEAT_VAPORISATION,
    REFERENCE_PRESSURE,
    SPECIFIC_HEAT_DRY_AIR,
    ZERO_CELSIUS,
)

EPSILON = GAS_CONSTANT_DRY_AIR / GAS_CONSTANT_VAPOUR
KAPPA = GAS_CONSTANT_DRY_AIR / SPECIFIC_HEAT_DRY_AIR


def saturation_vapour_pressure(temperature: Array) -> Array:
    """Saturation vapour pressure (Pa) over liquid water, also when supercooled, at `temperature` (K).

    Bolton (1980), equation 10.
    """
    celsius = temperature - ZERO_CELSIUS
    pressure: Array = 611.2 * np.exp(17.67 * celsius / (celsius + 243.5))
    return pressure


def vapour_pressure(absolute_humidity: Array, temperature: Array) -> Array:
    """Vapour pressure (Pa) from `absolute_humidity` (kg m-3) and `temperature` (K): e = ρ Rv T."""
    pressure: Array = absolute_humidity * GAS_CONSTANT_VAPOUR * temperature
    return pressure


def relative_humidity(absolute_humidity: Array, temperature: Array) -> Array:
    """Relative humidity e / e_s over liquid water, from `absolute_humidity` (kg m-3) and `temperature` (K).

    It is a fraction, and is not capped at 1. e_s is that of Bolton (1980), equation 10.
    """
    ratio: Array = vapour_pressure(absolute_humidity, temperature) / saturation_vapour_pressure(temperature)
    return ratio


def relative_humidity_error(
    absolute_humidity: Array, temperature: Array, humidity_error: Array, temperature_error: Array
) -> Array:
    """Standard error of `relative_humidity` (a fraction), by first-order propagation of independent errors.

    The absolute humidity and its error are in kg m-3, and the temperature and its error in K.
    """
    per_humidity = GAS_CONSTANT_VAPOUR * temperature / saturation_vapour_pressure(temperature)
    log_slope = 1 / temperature - 17.67 * 243.5 / (temperature - ZERO_CELSIUS + 243.5) ** 2
    error: Array = per_humidity * np.hypot(humidity_error, absolute_humidity * log_slope * temperature_error)
    return error


def hydrostatic_pressure(surface_pressure: Array, height: Array, temperature: Array) -> Array:
    """Pressure (Pa) on `height` (m above the barometer), from the `surface_pressure` (Pa).

    It integrates the hypsometric equation, d ln p = -g dz / (Rd T). `temperature(..., height)` (K) should be
    the virtual temperature where the humidity is known.
    """
    thickness = np.diff(height, prepend=0).astype(temperature.dtype)
    # One array is used over and over, since a day of profiles is far larger than the processor's cache.
    work = temperature.copy()
    work[..., 1:] += temperature[..., :-1]
    work[..., 1:] /= 2  # the mean temperature of each layer
    np.cumsum(np.divide(thickness, work, out=work), axis=-1, out=work)
    work *= -GRAVITY / GAS_CONSTANT_DRY_AIR
    pressure: Array = surface_pressure[..., None] * np.exp(work, out=work)
    return pressure


def hypsometric_height(pressure: Array, virtual_temperature: Array) -> Array:
    """Geopotential height (m) above the first level, from `pressure` (Pa) and `virtual_temperature` (K).

    The hypsometric equation, Δz = (Rd Tv / g) ln(p₁ / p₂): Wallace and Hobbs (2006), equation 3.29.
    """
    mean = (virtual_temperature[1:] + virtual_temperature[:-1]) / 2
    layers = -np.diff(np.log(pressure)) * mean * GAS_CONSTANT_DRY_AIR / GRAVITY
    return np.concatenate([[0], np.cumsum(layers)])


def potential_temperature(temperature: Array, pressure: Array) -> Array:
    """Potential temperature (K) at `temperature` (K) and `pressure` (Pa).

    Poisson's equation, θ = T (1000 hPa / p)^(Rd/cp).
    """
    theta: Array = temperature * np.exp(KAPPA * np.log(REFERENCE_PRESSURE / pressure))
    return theta


def virtual_temperature(temperature: Array, vapour_pressure: Array, pressure: Array) -> Array:
    """Virtual temperature (K) from `temperature` (K), `vapour_pressure` and `pressure` (both Pa).

    Tv = T / (1 - (e/p)(1 - Rd/Rv)): Wallace and Hobbs (2006), equation 3.16.
    """
    virtual: Array = temperature / (1 - vapour_pressure / pressure * (1 - EPSILON))
    return virtual


def moist_pressure(
    surface_pressure: Array, height: Array, temperature: Array, absolute_humidity: Array
) -> Array:
    """Pressure (Pa) of humid air on `height` (m), by the hypsometric equation with virtual temperature.

    `surface_pressure` is in Pa, `temperature` in K and `absolute_humidity` in kg m-3. Negative or unknown
    humidity counts as dry air.
    """
    dry = hydrostatic_pressure(surface_pressure, height, temperature)
    vapour = vapour_pressure(np.fmax(absolute_humidity, 0), temperature)
    return hydrostatic_pressure(surface_pressure, height, virtual_temperature(temperature, vapour, dry))


def absolute_humidity(relative_humidity: Array, temperature: Array) -> Array:
    """Absolute humidity (kg m-3) from `relative_humidity` (a fraction) and `temperature` (K).

    ρ = RH e_s / (Rv T), with e_s over liquid water from Bolton (1980), equation 10.
    """
    return np.asarray(
        relative_humidity * saturation_vapour_pressure(temperature) / (GAS_CONSTANT_VAPOUR * temperature)
    )


def dew_point(vapour_pressure: Array) -> Array:
    """Dew point (K) at `vapour_pressure` (Pa); NaN where there is no vapour.

    It is the inverse of Bolton (1980), equation 10.
    """
    log_ratio = np.log(np.where(vapour_pressure > 0, vapour_pressure, np.nan) / 611.2)
    return np.asarray(ZERO_CELSIUS + 243.5 * log_ratio / (17.67 - log_ratio))


def mixing_ratio(vapour_pressure: Array, pressure: Array) -> Array:
    """Mass of vapour per mass of dry air (kg/kg): r = ε e / (p - e), with both pressures in Pa and ε = Rd/Rv."""
    return np.asarray(EPSILON * vapour_pressure / (pressure - vapour_pressure))


def condensation_temperature(temperature: Array, dew_point: Array) -> Array:
    """Temperature (K) at the lifting condensation level, from a parcel's `temperature` and `dew_point` (K).

    Bolton (1980), equation 15.
    """
    return np.asarray(56 + 1 / (1 / (dew_point - 56) + np.log(temperature / dew_point) / 800))


def equivalent_potential_temperature(temperature: Array, vapour_pressure: Array, pressure: Array) -> Array:
    """Equivalent potential temperature (K) from `temperature` (K), `vapour_pressure` and `pressure` (Pa).

    Bolton (1980), equations 24 and 39.
    """
    ratio = mixing_ratio(vapour_pressure, pressure)
    lifted = condensation_temperature(temperature, dew_point(vapour_pressure))
    dry = potential_temperature(temperature, pressure - vapour_pressure) * (temperature / lifted) ** (
        0.28 * ratio
    )
    return np.asarray(dry * np.exp((3036 / lifted - 1.78) * ratio * (1 + 0.448 * ratio)))


def moist_adiabatic_slope(temperature: Array, pressure: Array) -> Array:
    """Slope dT / d ln p (K) of the pseudo-adiabat at `temperature` (K) and `pressure` (Pa).

    This is saturated air that loses its condensate (Bakhshaii and Stull 2013).
    """
    vapour = np.minimum(saturation_vapour_pressure(temperature), pressure / 2)
    latent = LATENT_HEAT_VAPORISATION * mixing_ratio(vapour, pressure)
    heating = LATENT_HEAT_VAPORISATION * latent / (GAS_CONSTANT_VAPOUR * temperature**2)
    return np.asarray((GAS_CONSTANT_DRY_AIR * temperature + latent) / (SPECIFIC_HEAT_DRY_AIR + heating))
