"""The depolarisation ratio from a co-polar and a cross-polar channel."""

import numpy as np

from obs.physics.arrays import Array


def depolarisation(co: Array, cross: Array, bleed_through: float) -> Array:
    """The linear depolarisation ratio δ = (cross - B co) / co (Vakkari et al. 2021).

    `co` and `cross` are SNR or backscatter, and B is the share of the co signal that bleeds into the other.
    """
    with np.errstate(all="ignore"):
        return np.asarray(cross / co - bleed_through)


def depolarisation_error(
    co: Array, cross: Array, co_error: float, cross_error: float, b_error: float
) -> Array:
    """The standard error of δ, √((σ_cross² + (δ + B)² σ_co²) / co² + σ_B²), from SNRs and their errors (linear)."""
    with np.errstate(all="ignore"):
        return np.asarray(np.sqrt((cross_error**2 + (cross / co * co_error) ** 2) / co**2 + b_error**2))
