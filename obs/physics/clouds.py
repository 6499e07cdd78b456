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
    """The mean of each two neighbouring levels."""
    return np.asarray((values[..., 1:] + values[..., :-1]) / 2)


def condensation_rate(temperature: Array, pressure: Array) -> Array:
    """The liquid that rising saturated air gains, in kg m-3 per metre: ρ (cp/L)(Γd − Γs)."""
    density = pressure / (GAS_CONSTANT_DRY_AIR * temperature)
    moist_lapse = moist_adiabatic_slope(temperature, pressure) * density * GRAVITY / pressure
    return np.asarray(density * (GRAVITY - SPECIFIC_HEAT_DRY_AIR * moist_lapse) / LATENT_HEAT_VAPORISATION)


def adiabatic_fraction(above_base: Array) -> Array:
    """What entrainment leaves of the adiabatic content: Karstens et al. (1994), 1.239 − 0.145 ln(Δh / m)."""
    return np.asarray(np.clip(1.239 - 0.145 * np.log(np.maximum(above_base, 1)), 0, 1))


def modified_adiabatic_liquid(height: Array, temperature: Array, pressure: Array, cloudy: Array) -> Array:
    """The mean content of each layer, given which layers are `cloudy`. Each cloud starts anew at its base."""

    def since_base(steps: Array) -> Array:
        steps = np.where(cloudy, steps, 0)
        total = np.cumsum(steps, axis=-1)
        return np.asarray(total - np.maximum.accumulate(np.where(cloudy, 0, total), axis=-1) - steps / 2)

    thickness = np.diff(height)
    adiabatic = since_base(midpoints(condensation_rate(temperature, pressure)) * thickness)
    return np.asarray(adiabatic * adiabatic_fraction(since_base(thickness)))


def liquid_profile(height: Array, rate: Array, base: Array, lwp: Array) -> tuple[Array, Array]:
    """One modified adiabatic cloud from `base` up that holds `lwp`: its content on the levels, and its top.

    `rate(profile)` is the `condensation_rate` at the base. Each level gets the mean over the heights nearest
    to it, so the trapezoidal integral is `lwp` however thin the cloud. A cloud that would need more than
    the deepest that the formula allows, or than the levels have room for, is scaled up.
    """
    depth = np.arange(0, 5001.0, 10)
    held = np.r_[0, np.cumsum(midpoints(depth * adiabatic_fraction(depth)) * np.diff(depth))]
    thickness = np.minimum(np.maximum(np.interp(lwp / rate, held, depth), depth[1]), height[-1] - base)
    edges = np.r_[height[0], midpoints(height), height[-1]]
    below = np.interp(np.clip(edges - base[:, None], 0, thickness[:, None]), depth, held)
    return np.diff(below) / np.diff(edges) * (lwp / below[:, -1])[:, None], base + thickness
