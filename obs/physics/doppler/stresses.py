"""The Reynolds stresses and the turbulent kinetic energy, from the variances along several beams."""

import numpy as np

from obs.physics.arrays import Array

# Each quantity as a sum of uu, vv, ww, uv, uw and vw. The last is the turbulent kinetic energy.
_QUANTITIES = np.vstack([np.eye(6), [0.5, 0.5, 0.5, 0, 0, 0]])
_SMALLEST_SINGULAR_VALUE = 5e-3  # of the largest; below it, the scanner's jitter would pass for geometry
_LARGEST_UNSEEN_SHARE = 0.02


def variance_terms(beams: Array) -> Array:
    """The factors `(beam, 6)` of uu, vv, ww, uv, uw and vw in the variance along unit vectors (east, north, up)."""
    east, north, up = beams.T
    return np.stack([east**2, north**2, up**2, 2 * east * north, 2 * east * up, 2 * north * up], axis=1)


def stress_weights(terms: Array) -> Array:
    """Weights `(7, beam)` that turn the beams' variances into uu, vv, ww, uv, uw, vw and TKE (all m2 s-2).

    `terms` come from `variance_terms`. The solution is by least squares, which for six beams is that of Sathe
    et al. (2015) and for a VAD that of Eberhard et al. (1989). A row is NaN if the beams do not fix that
    quantity: DBS lacks uv, and a VAD with no vertical beam gives TKE only at 35.3°.
    """
    weights = _QUANTITIES @ np.linalg.pinv(terms, _SMALLEST_SINGULAR_VALUE)
    unseen = np.linalg.norm(weights @ terms - _QUANTITIES, axis=1) / np.linalg.norm(_QUANTITIES, axis=1)
    return np.where(unseen[:, None] <= _LARGEST_UNSEEN_SHARE, weights, np.nan)
