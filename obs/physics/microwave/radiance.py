"""Planck radiance, in kelvin, and the opacity of an isothermal sky."""

import numpy as np

from obs.physics.arrays import Array
from obs.physics.constants import BOLTZMANN, COSMIC_BACKGROUND, PLANCK

_KELVIN_PER_GIGAHERTZ = PLANCK * 1e9 / BOLTZMANN


def radiance(frequency: Array, temperature: Array | float) -> Array:
    """Planck's law as (hf/2k) coth(hf/2kT): with the zero-point term, so that it tends to T when warm."""
    half = _KELVIN_PER_GIGAHERTZ / 2 * frequency
    return np.asarray(half / np.tanh(half / temperature))


def brightness_temperature(frequency: Array, radiance: Array) -> Array:
    """The inverse of `radiance`; NaN below that of 0 K."""
    half = _KELVIN_PER_GIGAHERTZ / 2 * frequency
    with np.errstate(all="ignore"):
        return np.asarray(half / np.arctanh(np.where(radiance > half, half / radiance, np.nan)))


def radiance_slope(frequency: Array, temperature: Array) -> Array:
    """The derivative of `radiance` by temperature."""
    x = _KELVIN_PER_GIGAHERTZ / 2 * frequency / temperature
    return np.asarray((x / np.sinh(x)) ** 2)


def opacity(frequency: Array, tb: Array, radiating: Array) -> Array:
    """τ = ln((Tmr − Tc)/(Tmr − Tb)) in radiances; NaN if Tb reaches Tmr."""
    with np.errstate(all="ignore"):
        air = radiance(frequency, radiating)
        contrast = air - radiance(frequency, tb)
        clear = air - radiance(frequency, COSMIC_BACKGROUND)
        return np.asarray(np.log(clear / np.where(contrast > 0, contrast, np.nan)))


def sky_brightness(frequency: Array, opacity: Array, radiating: Array) -> Array:
    """The inverse of `opacity`."""
    air = radiance(frequency, radiating)
    return brightness_temperature(
        frequency, air - (air - radiance(frequency, COSMIC_BACKGROUND)) * np.exp(-opacity)
    )
