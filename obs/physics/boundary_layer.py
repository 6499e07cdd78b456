"""Stability and the height of the boundary layer, from profiles `(profile, level)` on one rising `height(level)`."""

import numpy as np

from obs.physics.arrays import Array
from obs.physics.constants import GAS_CONSTANT_DRY_AIR, GRAVITY, SPECIFIC_HEAT_DRY_AIR


def vertical_gradient(values: Array, errors: Array, height: Array) -> tuple[Array, Array]:
    """The derivative of `values` by `height` (m), and its standard error, in their units per metre.

    It is that of the parabola through three neighbouring levels (Bowen and Smith 2005): centred where both
    neighbours have a value, and one-sided at the ends of the data. The levels' `errors` count as independent.
    """
    gradient, error = np.full((2, *values.shape), np.nan)
    level = np.arange(len(height))
    for first in (level - 1, level, level - 2):
        fits = (first >= 0) & (first + 2 < len(height))
        index = first[fits, None] + np.arange(3)
        z, at = height[index], height[fits, None]
        one, other = np.roll(z, 1, axis=1), np.roll(z, 2, axis=1)
        weights = (2 * at - one - other) / ((z - one) * (z - other))
        is_open = np.isnan(gradient[:, fits])
        spread = np.sqrt(((errors[:, index] * weights) ** 2).sum(axis=2))
        error[:, fits] = np.where(is_open, spread, error[:, fits])
        gradient[:, fits] = np.where(is_open, (values[:, index] * weights).sum(axis=2), gradient[:, fits])
    return gradient, np.where(np.isnan(gradient), np.nan, error)


def buoyancy_frequency_squared(theta_v: Array, gradient: Array) -> Array:
    """N² = (g/θv) dθv/dz (s-2), from the virtual potential temperature (K) and its `gradient` (K m-1).

    Stull (1988), section 5.6. With the gradient's error in its place, the result is the error of N².
    """
    return np.asarray(GRAVITY / theta_v * gradient)


def richardson_ratio(
    buoyancy: Array, buoyancy_error: Array, speed: Array, speed_error: Array
) -> tuple[Array, Array]:
    """A Richardson number, Ri = buoyancy / speed², and its standard error by first-order propagation.

    For the gradient number these are N² (s-2) and the shear (s-1): Stull (1988), equation 5.6.2. For the bulk
    number they are `bulk_buoyancy` (m2 s-2) and the wind speed (m s-1). It is NaN where the speed is 0.
    """
    speed = np.where(speed > 1e-9, speed, np.nan)  # less is what rounding leaves of 0
    ratio = buoyancy / speed**2
    return ratio, np.hypot(buoyancy_error / speed**2, 2 * ratio * speed_error / speed)


def bulk_buoyancy(excess: Array, surface_theta_v: Array, depth: Array) -> Array:
    """The numerator of the bulk Richardson number, (g/θvs)(θv − θvs)(z − zs), in m2 s-2.

    `excess` (K) is θv less that of the surface air, and `depth` (m) the height above it. With no wind at the
    surface and no friction term, this is equation 1 of Seidel et al. (2012).
    """
    return np.asarray(GRAVITY / surface_theta_v * excess * depth)


def level_of_crossing(height: Array, values: Array, ground: Array, at_ground: float) -> tuple[Array, Array]:
    """The lowest height (m) at which `values` (any units) rise through 0, and the depth (m) of the layer it is in.

    Each profile starts with the negative value `at_ground` at its `ground` (m), and is linear between levels.
    Levels may be missing below the first value, as below a lidar's first gate. A gap further up ends the
    search, since the crossing could lie in it: both results are then NaN.
    """
    values = np.where(height > ground[:, None], values, np.nan)
    has_begun = np.logical_or.accumulate(np.isfinite(values), axis=1)
    ends = has_begun & ~(values < 0)
    rows, upper = np.arange(len(values)), ends.argmax(axis=1)
    is_first = (upper == 0) | ~has_begun[rows, upper - 1]
    bottom = np.where(is_first, ground, height[upper - 1])
    below = np.where(is_first, at_ground, values[rows, upper - 1])
    above = np.where(ends.any(axis=1), values[rows, upper], np.nan)
    crossing = bottom + (height[upper] - bottom) * below / (below - above)
    return crossing, np.where(np.isnan(crossing), np.nan, height[upper] - bottom)


def convective_velocity(heat_flux: Array, depth: Array, temperature: Array, pressure: Array) -> Array:
    """Deardorff's (1970) velocity scale, w* = (g H h / (ρ cp T))^(1/3), in m s-1; NaN unless H is upward.

    `heat_flux` H is the sensible one in W m-2, `depth` h is in m, `temperature` in K and `pressure` in Pa.
    """
    density = pressure / (GAS_CONSTANT_DRY_AIR * temperature)
    kinematic = np.where(heat_flux > 0, heat_flux, np.nan) / (density * SPECIFIC_HEAT_DRY_AIR)
    return np.asarray(np.cbrt(GRAVITY / temperature * kinematic * depth))


def layer_integral(values: Array, height: Array) -> Array:
    """∫ values dz by the trapezoid rule, in their units times metres, over the layers that have a value at both ends.

    It is NaN if there is no such layer.
    """
    layers = (values[:, 1:] + values[:, :-1]) / 2 * np.diff(height)
    return np.where(np.isfinite(layers).any(axis=1), np.nansum(layers, axis=1), np.nan)
