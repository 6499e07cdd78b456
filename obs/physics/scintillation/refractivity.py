"""From the structure parameters of refractive index to those of temperature and specific humidity.

Cn² = a² CT² + 2ab CTq + b² Cq², where a = ∂n/∂T and b = ∂n/∂q at constant pressure (Ward et al. 2013).
"""

from typing import NamedTuple

import numpy as np

from obs.physics.arrays import Array
from obs.physics.constants import GAS_CONSTANT_DRY_AIR, GAS_CONSTANT_VAPOUR, ZERO_CELSIUS
from obs.physics.thermo import saturation_vapour_pressure

# The weight of the latent heat flux in what an optical scintillometer takes for sensible (Wesely 1976).
HUMIDITY_WEIGHT = 0.03


class Air(NamedTuple):
    """Temperature, pressure and specific humidity."""

    temperature: Array
    pressure: Array
    humidity: Array

    @classmethod
    def of(cls, temperature: Array, pressure: Array, relative_humidity: Array) -> "Air":
        """From relative humidity over water."""
        vapour = relative_humidity * saturation_vapour_pressure(temperature)
        ratio = GAS_CONSTANT_DRY_AIR / GAS_CONSTANT_VAPOUR
        return cls(temperature, pressure, ratio * vapour / (pressure - (1 - ratio) * vapour))

    @property
    def gas_constant(self) -> Array:
        """R = Rd + q (Rv - Rd)."""
        return np.asarray(GAS_CONSTANT_DRY_AIR + self.humidity * (GAS_CONSTANT_VAPOUR - GAS_CONSTANT_DRY_AIR))

    @property
    def density(self) -> Array:
        """ρ = p / (R T)."""
        return np.asarray(self.pressure / (self.gas_constant * self.temperature))

    @property
    def latent_heat(self) -> Array:
        """Of vaporisation, in J/kg."""
        return np.asarray(2.501e6 - 2370 * (self.temperature - ZERO_CELSIUS))


class Sensitivity(NamedTuple):
    """∂n/∂T and ∂n/∂q. The literature's A_T and A_q are these times T and q."""

    temperature: Array
    humidity: Array


class Scalars(NamedTuple):
    """CT², CTq and Cq²."""

    ct2: Array
    ctq: Array
    cq2: Array

    @property
    def correlation(self) -> Array:
        """r_Tq = CTq / √(CT² Cq²)."""
        product = self.ct2 * self.cq2
        return np.asarray(self.ctq / np.sqrt(np.where(product > 0, product, np.nan)))


def _sensitivity(air: Air, dry: float, wet: Array | float, more: Array | float = 0) -> Sensitivity:
    """For n - 1 = (p/T) (dry + wet · e/p). `more` is -T ∂wet/∂T."""
    gas, scale = air.gas_constant, air.pressure / air.temperature
    per_humidity = GAS_CONSTANT_VAPOUR / gas
    return Sensitivity(
        -scale / air.temperature * (dry + (wet + more) * per_humidity * air.humidity),
        scale * wet * per_humidity * GAS_CONSTANT_DRY_AIR / gas,
    )


def optical(air: Air, wavelength: float) -> Sensitivity:
    """In the visible and the near infrared, after Owens (1967)."""
    s = (1e-6 / wavelength) ** 2
    dry = 1e-6 * (0.237134 + 68.39397 / (130 - s) + 0.45473 / (38.9 - s))
    vapour = 1e-6 * (0.648731 + 0.0058058 * s - 0.00007115 * s**2 + 0.000008851 * s**3)
    return _sensitivity(air, dry, vapour - dry)


def microwave(air: Air) -> Sensitivity:
    """At millimetre waves, away from the lines of water vapour."""
    dipole = 3750e-6 / air.temperature
    return _sensitivity(air, 0.776e-6, dipole - 0.056e-6, dipole)


def dry_air(air: Air, refractivity: float) -> Sensitivity:
    """For n - 1 = refractivity · p/T, as the vendors have it."""
    return _sensitivity(air, refractivity, 0.0)


def bowen_factor(bowen_ratio: float) -> float:
    """CT² over Cn²/a², for an optical beam: (1 + 0.03/β)^-2."""
    return (1 + HUMIDITY_WEIGHT / bowen_ratio) ** -2


def refractive(scalars: Scalars, first: Sensitivity, second: Sensitivity) -> Array:
    """The cross structure parameter of refractive index of two beams, or Cn² if they are the same."""
    (a, b), (c, d) = first, second
    return np.asarray(a * c * scalars.ct2 + (a * d + b * c) * scalars.ctq + b * d * scalars.cq2)


def bichromatic(light: Array, radio: Array, cross: Array, first: Sensitivity, second: Sensitivity) -> Scalars:
    """From the optical, microwave and cross values of Cn² (Lüdi et al. 2005)."""
    (a, b), (c, d) = first, second
    determinant = (a * d - b * c) ** 2
    return Scalars(
        (d * d * light + b * b * radio - 2 * b * d * cross) / determinant,
        ((a * d + b * c) * cross - c * d * light - a * b * radio) / determinant,
        (c * c * light + a * a * radio - 2 * a * c * cross) / determinant,
    )


def hill(
    light: Array, radio: Array, branch: Array, first: Sensitivity, second: Sensitivity, correlation: float = 1
) -> Scalars:
    """Without the covariance, for an assumed |r_Tq| (Hill 1997).

    `branch` is -1 for Bowen ratios from 0 to about 2, and +1 for all others.
    """
    perfect = bichromatic(light, radio, branch * np.sqrt(light * radio), first, second)
    if correlation == 1:
        return perfect
    (a, b), (c, d) = first, second
    r, ratio = correlation * np.sign(perfect.ctq), radio / light
    # A quadratic in t = Cq/CT; the root meant is the one that continues that of |r| = 1.
    square, half, constant = d * d - ratio * b * b, r * (c * d - ratio * a * b), c * c - ratio * a * a
    side = np.sign(np.sqrt(perfect.cq2 / perfect.ct2) * square + half / correlation)
    discriminant = half**2 - square * constant
    t = (side * np.sqrt(np.where(discriminant >= 0, discriminant, np.nan)) - half) / square
    ct2 = light / (a * a + 2 * a * b * r * t + b * b * t * t) * np.where(t > 0, 1, np.nan)
    return Scalars(ct2, r * t * ct2, t * t * ct2)
