"""Planck radiance, in kelvin, and the opacity of an isothermal sky."""

import numpy as np

from obs.physics.arrays import Array
from obs.physics.constants import BOLTZMANN, COSMIC_BACKGROUND, PLANCK

_KELVIN_PER_GIGAHERTZ = PLANCK * 1e9 / BOLTZMANN


def radiance(frequency: Array, temperature: Array | float) -> Array:
    """Planck radiance, expressed in K, of a black body at `temperature` (K) and `frequency` (GHz).

    It is (hf/2k) coth(hf/2kT): Planck's law with the zero-point term, so that it tends to T where hf ≪ kT.
    """
    half = _KELVIN_PER_GIGAHERTZ / 2 * frequency
    return np.asarray(half / np.tanh(half / temperature))


def brightness_temperature(frequency: Array, radiance: Array) -> Array:
    """Planck brightness temperature (K) of a `radiance` (K) at `frequency` (GHz).

    T = (hf/2k) / artanh(hf / 2kR), the inverse of `radiance`. It is NaN below the radiance of 0 K.
    """
    half = _KELVIN_PER_GIGAHERTZ / 2 * frequency
    with np.errstate(all="ignore"):
        return np.asarray(half / np.arctanh(np.where(radiance > half, half / radiance, np.nan)))


def radiance_slope(frequency: Array, temperature: Array) -> Array:
    """Derivative of `radiance` by `temperature` (K/K) at `frequency` (GHz): (x / sinh x)², x = hf/2kT."""
    x = _KELVIN_PER_GIGAHERTZ / 2 * frequency / temperature
    return np.asarray((x / np.sinh(x)) ** 2)


def opacity(frequency: Array, tb: Array, radiating: Array) -> Array:
    """Opacity (Np) of a sky of brightness temperature `tb` and mean `radiating` temperature (both K).

    τ = ln((Tmr − Tc)/(Tmr − Tb)), where Tc is the cosmic background and each temperature is first turned into
    its radiance at `frequency` (GHz). It is NaN if Tb reaches Tmr.
    """
    with np.errstate(all="ignore"):
        air = radiance(frequency, radiating)
        contrast = air - radiance(frequency, tb)
        clear = air - radiance(frequency, COSMIC_BACKGROUND)
        return np.asarray(np.log(clear / np.where(contrast > 0, contrast, np.nan)))


def sky_brightness(frequency: Array, opacity: Array, radiating: Array) -> Array:
    """Brightness temperature (K) of a sky of given `opacity` (Np) and mean `radiating` temperature (K).

    Tb = Tmr − (Tmr − Tc) exp(−τ), in radiances at `frequency` (GHz). It is the inverse of `opacity`.
    """
    air = radiance(frequency, radiating)
    return brightness_temperature(
        frequency, air - (air - radiance(frequency, COSMIC_BACKGROUND)) * np.exp(-opacity)
    )
