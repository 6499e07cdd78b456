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
    """Temperature (K), pressure (Pa) and specific humidity (kg/kg)."""

    temperature: Array
    pressure: Array
    humidity: Array

    @classmethod
    def of(cls, temperature: Array, pressure: Array, relative_humidity: Array) -> "Air":
        """Air from `temperature` (K), `pressure` (Pa) and `relative_humidity` over water (0 to 1).

        The specific humidity is q = ε e / (p - (1 - ε) e), with ε = Rd/Rv.
        """
        vapour = relative_humidity * saturation_vapour_pressure(temperature)
        ratio = GAS_CONSTANT_DRY_AIR / GAS_CONSTANT_VAPOUR
        return cls(temperature, pressure, ratio * vapour / (pressure - (1 - ratio) * vapour))

    @property
    def gas_constant(self) -> Array:
        """Specific gas constant of moist air (J kg-1 K-1): R = Rd + q (Rv - Rd)."""
        return np.asarray(GAS_CONSTANT_DRY_AIR + self.humidity * (GAS_CONSTANT_VAPOUR - GAS_CONSTANT_DRY_AIR))

    @property
    def density(self) -> Array:
        """Density of moist air (kg m-3), by the ideal gas law: ρ = p / (R T)."""
        return np.asarray(self.pressure / (self.gas_constant * self.temperature))

    @property
    def latent_heat(self) -> Array:
        """Latent heat of vaporisation (J/kg)."""
        return latent_heat(self.temperature)


def latent_heat(temperature: Array) -> Array:
    """Latent heat of vaporisation (J/kg) at a `temperature` (K): Lv = 2.501e6 - 2370 t, with t in °C."""
    return np.asarray(2.501e6 - 2370 * (temperature - ZERO_CELSIUS))


class Sensitivity(NamedTuple):
    """Derivatives of the refractive index: ∂n/∂T (K-1) and ∂n/∂q (per kg/kg).

    The coefficients A_T and A_q of the literature are these times T and q.
    """

    temperature: Array
    humidity: Array


class Scalars(NamedTuple):
    """The structure parameters CT² (K2 m^(-2/3)), CTq (K m^(-2/3)) and Cq² (m^(-2/3))."""

    ct2: Array
    ctq: Array
    cq2: Array

    @property
    def correlation(self) -> Array:
        """Correlation of temperature and humidity (dimensionless): r_Tq = CTq / √(CT² Cq²)."""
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
    """∂n/∂T (K-1) and ∂n/∂q (per kg/kg) at a visible or near-infrared `wavelength` (m).

    The refractive index is that of Owens (1967), differentiated as in Ward et al. (2013).
    """
    s = (1e-6 / wavelength) ** 2
    dry = 1e-6 * (0.237134 + 68.39397 / (130 - s) + 0.45473 / (38.9 - s))
    vapour = 1e-6 * (0.648731 + 0.0058058 * s - 0.00007115 * s**2 + 0.000008851 * s**3)
    return _sensitivity(air, dry, vapour - dry)


def microwave(air: Air) -> Sensitivity:
    """∂n/∂T (K-1) and ∂n/∂q (per kg/kg) for millimetre waves, away from water lines (Ward et al. 2013)."""
    dipole = 3750e-6 / air.temperature
    return _sensitivity(air, 0.776e-6, dipole - 0.056e-6, dipole)


def dry_air(air: Air, refractivity: float) -> Sensitivity:
    """∂n/∂T (K-1) for n - 1 = `refractivity` · p/T, with a constant in K/Pa as vendors use. ∂n/∂q is 0."""
    return _sensitivity(air, refractivity, 0.0)


def bowen_factor(bowen_ratio: float) -> float:
    """Factor (dimensionless) that takes the effect of humidity out of an optical beam's CT².

    CT² = (1 + 0.03/β)^-2 Cn² / (∂n/∂T)², where β = H/LE is the `bowen_ratio` (Wesely 1976).
    """
    return (1 + HUMIDITY_WEIGHT / bowen_ratio) ** -2


def refractive(scalars: Scalars, first: Sensitivity, second: Sensitivity) -> Array:
    """Cross structure parameter of refractive index (m^(-2/3)) of two beams; Cn² if they are the same.

    It is ac CT² + (ad + bc) CTq + bd Cq², where (a, b) and (c, d) are ∂n/∂T and ∂n/∂q of the `first` and the
    `second` beam (Ward et al. 2013).
    """
    (a, b), (c, d) = first, second
    return np.asarray(a * c * scalars.ct2 + (a * d + b * c) * scalars.ctq + b * d * scalars.cq2)


def bichromatic(
    optical_cn2: Array, microwave_cn2: Array, cross_cn2: Array, first: Sensitivity, second: Sensitivity
) -> Scalars:
    """CT², CTq and Cq², in the units of `Scalars`, by the bichromatic method (Lüdi et al. 2005).

    `optical_cn2`, `microwave_cn2` and `cross_cn2` are in m^(-2/3). `first` is the sensitivity of the optical
    beam, and `second` that of the microwave beam.
    """
    (a, b), (c, d) = first, second
    determinant = (a * d - b * c) ** 2
    return Scalars(
        (d * d * optical_cn2 + b * b * microwave_cn2 - 2 * b * d * cross_cn2) / determinant,
        ((a * d + b * c) * cross_cn2 - c * d * optical_cn2 - a * b * microwave_cn2) / determinant,
        (c * c * optical_cn2 + a * a * microwave_cn2 - 2 * a * c * cross_cn2) / determinant,
    )


def hill(
    optical_cn2: Array,
    microwave_cn2: Array,
    branch: Array,
    first: Sensitivity,
    second: Sensitivity,
    correlation: Array | float = 1,
) -> Scalars:
    """CT², CTq and Cq², in the units of `Scalars`, by the two-wavelength method (Hill 1997).

    It needs no covariance of the beams, but assumes the size |r_Tq| of the `correlation` of temperature and
    humidity. `optical_cn2` and `microwave_cn2` are in m^(-2/3), and `first` and `second` are the
    sensitivities of those beams. `branch` is -1 for Bowen ratios from 0 to about 2, and +1 for all others.
    """
    perfect = bichromatic(
        optical_cn2, microwave_cn2, branch * np.sqrt(optical_cn2 * microwave_cn2), first, second
    )
    if np.all(correlation == 1):
        return perfect
    (a, b), (c, d) = first, second
    r, ratio = correlation * np.sign(perfect.ctq), microwave_cn2 / optical_cn2
    # A quadratic in t = Cq/CT; the root meant is the one that continues that of |r| = 1.
    square, half, constant = d * d - ratio * b * b, r * (c * d - ratio * a * b), c * c - ratio * a * a
    side = np.sign(np.sqrt(perfect.cq2 / perfect.ct2) * square + half / correlation)
    discriminant = half**2 - square * constant
    t = (side * np.sqrt(np.where(discriminant >= 0, discriminant, np.nan)) - half) / square
    ct2 = optical_cn2 / (a * a + 2 * a * b * r * t + b * b * t * t) * np.where(t > 0, 1, np.nan)
    found = (ct2, r * t * ct2, t * t * ct2)
    return Scalars(*(np.where(correlation == 1, *pair) for pair in zip(perfect, found, strict=True)))
