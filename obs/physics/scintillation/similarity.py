"""Monin-Obukhov similarity functions of ζ = z/L. Each call is for one side of neutral."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from obs.physics.arrays import Array

VON_KARMAN = 0.4
GRAVITY = 9.81  # as in the fits and in the vendors' programs

StableProfile = Literal["linear", "power"]


@dataclass(frozen=True)
class Scalar:
    """f = C² z^(2/3) / scale²: c1 (1 - c2 ζ)^(-2/3) in unstable air, and c1 (1 + c2 ζ^(2/3)) in stable."""

    unstable: tuple[float, float]
    stable: tuple[float, float]

    def __call__(self, zeta: Array, stable: bool) -> Array:
        """The similarity function f (dimensionless) at `zeta` = z/L, by the formulas of this class."""
        c1, c2 = self.stable if stable else self.unstable
        return np.asarray(c1 * (1 + c2 * np.cbrt(zeta) ** 2) if stable else c1 / np.cbrt(1 - c2 * zeta) ** 2)

    @property
    def free_convection(self) -> float:
        """The constant b = √(0.4 c2) c1^(-3/4) (dimensionless) of H = ρ cp b z √(g/T) (CT²)^(3/4)."""
        c1, c2 = self.unstable
        return float(np.sqrt(VON_KARMAN * c2) * c1**-0.75)


@dataclass(frozen=True)
class ThiermannGrassl(Scalar):
    """4β1 0.4^(-2/3) times (1 - 7ζ + 75ζ²)^(-1/3) or (1 + 7ζ + 20ζ²)^(1/3), with β1 = 0.86.

    `unstable` holds the constants of the usual form that has the same limits.
    """

    def __call__(self, zeta: Array, stable: bool) -> Array:
        """The similarity function f (dimensionless) at `zeta` = z/L (Thiermann and Grassl 1992)."""
        shape = np.cbrt(1 + zeta * (7 + 20 * zeta)) if stable else 1 / np.cbrt(1 + zeta * (75 * zeta - 7))
        return np.asarray(self.unstable[0] * shape)


@dataclass(frozen=True)
class Similarity:
    """A set of similarity functions: for temperature, for humidity and for the dissipation rate."""

    temperature: Scalar
    humidity: Scalar
    # φ_ε = a + bζ in stable air, if the set has its own.
    stable_dissipation: tuple[float, float] | None = None

    def dissipation(self, zeta: Array, stable: bool) -> Array:
        """Dimensionless dissipation rate φ_ε = 0.4 z ε / u*³ at `zeta` = z/L (Thiermann and Grassl 1992)."""
        if stable and self.stable_dissipation:
            return np.asarray(self.stable_dissipation[0] + self.stable_dissipation[1] * zeta)
        return np.asarray(np.sqrt(1 + zeta * (4 + 16 * zeta)) if stable else 1 / (1 - 3 * zeta) - zeta)


def _same(function: Scalar, stable_dissipation: tuple[float, float] | None = None) -> Similarity:
    return Similarity(function, function, stable_dissipation)


_NEUTRAL = 4 * 0.86 * VON_KARMAN ** (-2 / 3)
SETS = {
    "wyngaard-1971": _same(Scalar((4.9, 7), (4.9, 2.75))),
    "wyngaard-1973": _same(Scalar((4.9, 7), (4.9, 2.4))),
    "andreas-1988": _same(Scalar((4.9, 6.1), (4.9, 2.2))),
    "thiermann-grassl-1992": _same(ThiermannGrassl((_NEUTRAL, 75**0.5), (_NEUTRAL, 20 ** (1 / 3)))),
    "de-bruin-1993": _same(Scalar((4.9, 9), (4.9, 0))),
    # They treat stable air only; the unstable side is that of Andreas.
    "hartogensis-de-bruin-2005": _same(Scalar((4.9, 6.1), (4.7, 1.6)), (0.8, 2.5)),
    "li-2012": Similarity(Scalar((6.7, 14.9), (4.5, 1.3)), Scalar((3.5, 4.5), (3.5, 2.4))),
    "kooijmans-hartogensis-2016": Similarity(Scalar((5.6, 6.5), (5.5, 1.1)), Scalar((4.5, 7.3), (4.5, 1.1))),
}


def wind_profile(
    height: Array | float,
    roughness: float,
    inverse_length: Array,
    stable: bool,
    form: StableProfile = "linear",
) -> Array:
    """Dimensionless wind speed 0.4 U / u* = ln(z/z0) - ψ(z/L) + ψ(z0/L).

    `height` z and `roughness` z0 are in m, and `inverse_length` 1/L is in m-1. In unstable air ψ is that of
    Paulson (1970), with x = (1 - 16ζ)^(1/4). In stable air it is -5ζ if `form` is `linear`, and 1 - (1 +
    6.25ζ)^0.8 if it is `power`.
    """
    neutral = np.log(height / roughness)
    if stable and form == "linear":
        return np.asarray(neutral + 5 * (height - roughness) * inverse_length)
    if stable:
        upper, lower = ((1 + 6.25 * z * inverse_length) ** 0.8 for z in (height, roughness))
        return np.asarray(neutral + upper - lower)
    square, square0 = (np.sqrt(1 - 16 * z * inverse_length) for z in (height, roughness))
    x, x0 = np.sqrt(square), np.sqrt(square0)
    ratio = ((1 + x) / (1 + x0)) ** 2 * (1 + square) / (1 + square0)
    return np.asarray(neutral - np.log(ratio) + 2 * np.arctan((x - x0) / (1 + x * x0)))


def stable_layer_depth(friction_velocity: Array, obukhov_length: Array, latitude: Array | float) -> Array:
    """Height (m) up to which surface-layer similarity is trusted in stable air; NaN in unstable.

    It is the lesser of 2 L and the depth of the stable boundary layer, 0.4 √(u* L / |f|) (Zilitinkevich 1972),
    from `friction_velocity` (m/s), `obukhov_length` (m) and the Coriolis parameter at `latitude` (degrees).
    """
    # The formula fails at the equator, so the Coriolis parameter has a floor.
    coriolis = 1.458e-4 * np.maximum(np.abs(np.sin(np.radians(latitude))), 0.2)
    length = np.where(obukhov_length > 0, obukhov_length, np.nan)
    return np.asarray(np.minimum(2 * length, 0.4 * np.sqrt(friction_velocity * length / coriolis)))
