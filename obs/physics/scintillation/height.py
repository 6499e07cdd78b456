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
    """Height (m) by which the Earth's curvature lowers a beam over the ground: u (1 - u) L² / 2R.

    `length` is L (m), and `position` is u, from 0 at the transmitter to 1 at the receiver.
    """
    return np.asarray(position * (1 - position) * length**2 / (2 * EARTH_RADIUS))


def power_mean(heights: Array, weights: Array, power: float) -> float:
    """Weighted power mean (m) of `heights` (m): (∫ W z^p du)^(1/p), with the `weights` scaled to a sum of 1.

    It is the effective height of neutral air for p = -2/3, and of free convection for p = -4/3 (Hartogensis
    et al. 2003).
    """
    return float(np.average(heights**power, weights=weights) ** (1 / power))


@dataclass(frozen=True, eq=False)
class EffectiveHeight:
    """A path's effective height (m above the displacement height), tabulated against stability."""

    neutral: float
    free_convection: float
    unstable: Array
    stable: Array

    def __call__(self, inverse_length: Array, stable: bool) -> Array:
        """Effective height (m) at each `inverse_length` 1/L (m-1) (Hartogensis et al. 2003).

        All values of 1/L must lie on the side of neutral that `stable` names.
        """
        table = self.stable if stable else self.unstable
        if np.ptp(table) < 1e-5 * self.neutral:
            return np.asarray(self.neutral)
        return np.asarray(np.interp(np.log(np.abs(inverse_length) + 1e-30), _LOG_STABILITY, table))


def effective_height(heights: Array, weights: Array, function: Scalar) -> EffectiveHeight:
    """The effective height (m) of a path at every stability (Hartogensis et al. 2003).

    `heights` are those of the beam above the displacement height (m), `weights` are the path weighting at the
    same positions, and `function` is the similarity function of temperature.
    """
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
