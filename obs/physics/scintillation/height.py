"""The effective height of a path (Hartogensis et al. 2003).

z^(-2/3) f(z/L) = ∫ W(u) z(u)^(-2/3) f(z(u)/L) du
"""

from dataclasses import dataclass

import numpy as np

from obs.physics.arrays import Array
from obs.physics.constants import EARTH_RADIUS
from obs.physics.scintillation.roots import first_root
from obs.physics.scintillation.similarity import Scalar

_LOG_STABILITY = np.arange(-12, 12.01, 0.25)  # ln |1/L|


def earth_bulge(length: float, position: Array) -> Array:
    """How far the Earth's curvature lowers a beam: u (1 - u) L² / 2R."""
    return np.asarray(position * (1 - position) * length**2 / (2 * EARTH_RADIUS))


def power_mean(heights: Array, weights: Array, power: float) -> float:
    """(∫ W z^p du)^(1/p). It is the effective height in neutral air at p = -2/3, in free convection at -4/3."""
    return float(np.average(heights**power, weights=weights) ** (1 / power))


@dataclass(frozen=True, eq=False)
class EffectiveHeight:
    """Above the displacement height, as it depends on stability."""

    neutral: float
    free_convection: float
    unstable: Array
    stable: Array

    def __call__(self, inverse_length: Array, stable: bool) -> Array:
        """At each 1/L, all on one side of neutral."""
        table = self.stable if stable else self.unstable
        if np.ptp(table) < 1e-5 * self.neutral:
            return np.asarray(self.neutral)
        return np.asarray(np.interp(np.log(np.abs(inverse_length) + 1e-30), _LOG_STABILITY, table))


def effective_height(heights: Array, weights: Array, function: Scalar) -> EffectiveHeight:
    """From the beam's heights above the displacement height, and the weight of each."""
    neutral = power_mean(heights, weights, -2 / 3)

    def table(stable: bool) -> Array:
        inverse = np.exp(_LOG_STABILITY) * (1 if stable else -1)
        along = heights ** (-2 / 3) * function(np.multiply.outer(inverse, heights), stable)
        mean = np.average(along, axis=1, weights=weights)

        def excess(log_z: Array, rows: Array) -> Array:
            return np.asarray(
                np.log(function(np.exp(log_z) * inverse[rows], stable) / mean[rows]) - 2 / 3 * log_z
            )

        found = np.exp(first_root(excess, np.full(len(inverse), np.log(neutral)), np.log(heights.max()) + 1))
        # In very stable air the height drops out of the equation.
        return np.where(np.isnan(found) | (stable & (inverse * neutral > 100)), neutral, found)

    return EffectiveHeight(neutral, power_mean(heights, weights, -4 / 3), table(False), table(True))
