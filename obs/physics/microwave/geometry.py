"""Paths through a layered atmosphere."""

import numpy as np

from obs.physics.arrays import Array
from obs.physics.constants import EARTH_RADIUS, GAS_CONSTANT_VAPOUR

_EFFECTIVE_RADIUS = 4 / 3 * EARTH_RADIUS  # straightens rays under standard refraction


def refractivity(pressure: Array, temperature: Array, vapour: Array) -> Array:
    """Refractivity n − 1 (dimensionless) at `pressure` (Pa), `temperature` (K) and `vapour` (kg m-3).

    10⁶ (n − 1) = 77.6 (p − e)/T + 70.4 e/T + 3.739e5 e/T², with p and e in hPa (Bevis et al. 1994).
    """
    e = vapour * GAS_CONSTANT_VAPOUR * temperature
    return np.asarray(1e-8 * (77.6 * (pressure - e) + 70.4 * e + 3.739e5 * e / temperature) / temperature)


def refracted_paths(height: Array, refractivity: Array, elevation: Array) -> Array:
    """Path length (m) `(angle, profile, layer)` of rays that start at `elevation` (degrees).

    The layers are spherical shells between the levels of `height` (m), with `refractivity` n − 1. The rays
    follow Bouguer's law, n r cos(e) = const.

    It is exact where n r is linear in height. A ray that a duct would trap is held just above horizontal.
    """
    optical = (1 + refractivity) * (EARTH_RADIUS + height)
    invariant = optical[:, :1] * np.cos(np.radians(elevation))[:, None, None]
    rise = np.sqrt(np.maximum(optical**2 - invariant**2, (1e-3 * optical) ** 2))
    return np.asarray(np.diff(height) * (optical[:, 1:] + optical[:, :-1]) / (rise[..., 1:] + rise[..., :-1]))


def air_mass(elevation: Array, scale_height: float = 2000.0) -> Array:
    """Air mass (dimensionless): the slant column at `elevation` (degrees) over the vertical column.

    The absorber falls off as exp(-z / `scale_height`), in m, above an Earth of 4/3 its radius, which allows
    for standard refraction. The result is NaN at and below the horizon.
    """
    nodes, weights = np.polynomial.laguerre.laggauss(6)
    ratio = 1 / (1 + nodes * scale_height / _EFFECTIVE_RADIUS)
    cosine = np.cos(np.radians(np.where((elevation > 0) & (elevation < 180), elevation, np.nan)))
    return np.asarray((weights / np.sqrt(1 - (cosine[..., None] * ratio) ** 2)).sum(axis=-1))
