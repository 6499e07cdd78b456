"""Liquid cloud in profiles `(profile, level)` on one `height(level)`."""

import numpy as np

from obs.physics.arrays import Array
from obs.physics.constants import (
    GAS_CONSTANT_DRY_AIR,
    GRAVITY,
    LATENT_HEAT_VAPORISATION,
    SPECIFIC_HEAT_DRY_AIR,
)
from obs.physics.thermo import moist_adiabatic_slope


def midpoints(values: Array) -> Array:
    """The arithmetic mean of each two neighbouring levels (the last axis), in the units of `values`."""
    return np.asarray((values[..., 1:] + values[..., :-1]) / 2)


def condensation_rate(temperature: Array, pressure: Array) -> Array:
    """Liquid water that rising saturated air gains per metre (kg m-4), at `temperature` (K), `pressure` (Pa).

    It is ρ (cp/L)(Γd − Γs), with the dry and the saturated adiabatic lapse rates Γd and Γs.
    """
    density = pressure / (GAS_CONSTANT_DRY_AIR * temperature)
    moist_lapse = moist_adiabatic_slope(temperature, pressure) * density * GRAVITY / pressure
    return np.asarray(density * (GRAVITY - SPECIFIC_HEAT_DRY_AIR * moist_lapse) / LATENT_HEAT_VAPORISATION)


def adiabatic_fraction(above_base: Array) -> Array:
    """Fraction (0 to 1) of the adiabatic liquid water that entrainment leaves at `above_base` (m).

    It is 1.239 − 0.145 ln(Δh / m), where Δh is the height above the cloud base (Karstens et al. 1994).
    """
    return np.asarray(np.clip(1.239 - 0.145 * np.log(np.maximum(above_base, 1)), 0, 1))


def modified_adiabatic_liquid(height: Array, temperature: Array, pressure: Array, cloudy: Array) -> Array:
    """Mean liquid water content (kg m-3) of each layer, by the method of Karstens et al. (1994).

    `height` (m), `temperature` (K) and `pressure` (Pa) are on levels; `cloudy` marks the layers between them.
    The `condensation_rate` is integrated from the base of each cloud and multiplied by `adiabatic_fraction`.
    """

    def since_base(steps: Array) -> Array:
        steps = np.where(cloudy, steps, 0)
        total = np.cumsum(steps, axis=-1)
        return np.asarray(total - np.maximum.accumulate(np.where(cloudy, 0, total), axis=-1) - steps / 2)

    thickness = np.diff(height)
    adiabatic = since_base(midpoints(condensation_rate(temperature, pressure)) * thickness)
    return np.asarray(adiabatic * adiabatic_fraction(since_base(thickness)))


def liquid_profile(height: Array, rate: Array, base: Array, lwp: Array) -> tuple[Array, Array]:
    """Liquid water content (kg m-3) on `height` (m), and top (m), of a cloud that holds `lwp` (kg m-2).

    The cloud is modified adiabatic (Karstens et al. 1994) and begins at `base` (m), where the
    `condensation_rate` is `rate` (kg m-4). Each level gets the mean over the heights nearest to it, so the
    trapezoidal integral is `lwp` however thin the cloud. If the cloud would have to be deeper than 5 km, or
    reach above the last level, its content is scaled up instead.
    """
    depth = np.arange(0, 5001.0, 10)
    held = np.r_[0, np.cumsum(midpoints(depth * adiabatic_fraction(depth)) * np.diff(depth))]
    thickness = np.minimum(np.maximum(np.interp(lwp / rate, held, depth), depth[1]), height[-1] - base)
    edges = np.r_[height[0], midpoints(height), height[-1]]
    below = np.interp(np.clip(edges - base[:, None], 0, thickness[:, None]), depth, held)
    return np.diff(below) / np.diff(edges) * (lwp / below[:, -1])[:, None], base + thickness
