"""The source area of a flux measured at a point (Kormann and Meixner 2001)."""

import numpy as np

from obs.physics.arrays import Array
from obs.physics.scintillation.similarity import VON_KARMAN

MOST_ZETA = 3.0  # the model is not meant for |ζ| beyond
_LATERAL_TURBULENCE = 1.9  # σv / u* in the neutral surface layer (Panofsky and Dutton 1984)


def point_footprint(
    edges: Array, height: Array, wind_speed: Array, friction_velocity: Array, zeta: Array
) -> tuple[Array, Array]:
    """Fraction of the flux from between each two upwind `edges` (m), and the plume's width σy (m) there.

    The model is that of Kormann and Meixner (2001). Each record has a measuring `height` (m), the
    `wind_speed` at that height and the `friction_velocity` (both m/s), and the stability `zeta` = z/L.
    """
    from scipy.special import gamma, gammaincc

    z, speed, friction, zeta = (each[:, None] for each in (height, wind_speed, friction_velocity, zeta))
    stable, unstable = 1 + 5 * np.maximum(zeta, 0), 1 - 16 * np.minimum(zeta, 0)
    # Power laws u = U z^m and K = κ z^n that touch the similarity profiles at z (equations 32 to 36).
    m = friction * stable * unstable**-0.25 / (VON_KARMAN * speed)
    n = np.where(zeta > 0, 1 / stable, (1 - 24 * zeta) / unstable)
    diffusivity = VON_KARMAN * friction * z * np.sqrt(unstable) / stable
    r = 2 + m - n
    mu, xi = (1 + m) / r, speed * z**2 / (r**2 * diffusivity)  # equation 19
    cumulative = gammaincc(mu, xi / np.maximum(edges, 1e-9))  # equation 29
    middle = (edges[1:] + edges[:-1]) / 2
    plume_speed = gamma(mu) / gamma(1 / r) * speed * (middle / xi) ** (m / r)  # equation 18
    return np.diff(cumulative, axis=1), _LATERAL_TURBULENCE * friction * middle / plume_speed
