"""Two parallel laser beams a few millimetres apart (Thiermann 1992).

The variance B1 and covariance B12 of log-amplitude are a quarter of Cn² G, with the spectrum bent by
f(κ l0) near the inner scale l0. Their ratio depends on l0 alone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from obs.physics.arrays import Array
from obs.physics.constants import ZERO_CELSIUS
from obs.physics.scintillation.propagation import Kernel
from obs.physics.scintillation.refractivity import Air

Spectrum = Literal["frehlich-1992", "hill-1978", "andrews-1992", "churnside-1990"]

# The correlation has a minimum near 1 mm, below which it says nothing.
_INNER_SCALES = np.geomspace(1.5e-3, 40e-3, 400)


def _frehlich(x: Array) -> Array:
    return np.asarray((1 + x * (0.70937 + x * (2.8235 + x * (-0.28086 + x * 0.08277)))) * np.exp(-1.109 * x))


def _andrews(x: Array) -> Array:
    w = x / 3.3
    return np.asarray(np.exp(-(w**2)) * (1 + 1.802 * w - 0.254 * w ** (7 / 6)))


def _churnside(x: Array) -> Array:
    return np.asarray(np.exp(-1.28 * x**2) + 1.45 * np.exp(-0.97 * (np.log(x) - 0.452) ** 2))


@cache
def _hill_curve() -> tuple[Array, Array]:
    """Model 4: d/dt (t^(14/3) (1 + t^3.8)^(-1/5.7) d/dt (t^(-11/3) f)) = (22/3) 0.072^(4/3) t^(1/3) f."""
    from scipy.integrate import solve_ivp

    def slopes(log_t: float, state: Array) -> list[float]:
        (f, flux), t = state, np.exp(log_t)
        return [11 / 3 * f + flux * (1 + t**3.8) ** (1 / 5.7), 22 / 3 * (0.072 * t) ** (4 / 3) * f]

    # Downward, the solution that vanishes at large t is the one that grows.
    log_t = np.linspace(np.log(90), np.log(1e-5), 6000)
    f = solve_ivp(slopes, log_t[[0, -1]], [1.0, 0.0], "DOP853", log_t, rtol=1e-9, atol=1e-12).y[0]
    return log_t[::-1] + np.log(0.072 * 7.4176678), f[::-1] / f[-1]


def _hill(x: Array) -> Array:
    return np.asarray(np.interp(np.log(x), *_hill_curve(), right=0))


SPECTRA: dict[Spectrum, Callable[[Array], Array]] = {
    "frehlich-1992": _frehlich,
    "hill-1978": _hill,
    "andrews-1992": _andrews,
    "churnside-1990": _churnside,
}


@dataclass(frozen=True, eq=False)
class Response:
    """What a laser path measures, tabulated against the inner scale from 1.5 to 40 mm."""

    variance: Array  # B1 / Cn²
    correlation: Array  # B12 / B1
    slope: Array  # -∂(B12/B1) / ∂separation

    def forward(self, cn2: Array, inner_scale: Array) -> tuple[Array, Array]:
        """Log-amplitude variance B1 and covariance B12 (dimensionless) of the two beams (Thiermann 1992).

        `cn2` is in m^(-2/3) and `inner_scale` in m.
        """
        place, grid = np.log(inner_scale), np.log(_INNER_SCALES)
        variance = cn2 * np.exp(np.interp(place, grid, np.log(self.variance), np.nan, np.nan))
        return variance, variance * np.interp(place, grid, self.correlation)

    def invert(self, variance: Array, correlation: Array) -> tuple[Array, Array]:
        """Cn² (m^(-2/3)) and the inner scale (m), by the displaced-beam method (Thiermann 1992).

        `variance` is B1 and `correlation` is B12/B1, both dimensionless. The result is NaN for a correlation
        that turbulence cannot give.
        """
        return variance / np.exp(self._at(correlation, np.log(self.variance))), self._at(
            correlation, _INNER_SCALES
        )

    def crosswind(self, forward: Array, backward: Array, lag: Array | float) -> Array:
        """Crosswind (m/s) from the first beam to the second, by the slope of their correlation at zero lag.

        `forward` correlates the first beam with the second `lag` seconds later, `backward` the reverse.
        In frozen turbulence they are r(d - v·lag) and r(d + v·lag).
        """
        return np.asarray((forward - backward) / (2 * lag * self._at((forward + backward) / 2, self.slope)))

    def _at(self, correlation: Array, values: Array) -> Array:
        first = int(np.argmin(self.correlation))
        return np.asarray(np.interp(correlation, self.correlation[first:], values[first:], np.nan, np.nan))


def response(kernel: Kernel, separation: float, spectrum: Spectrum = "frehlich-1992") -> Response:
    """The `Response` of two laser beams `separation` (m) apart, from the `kernel` of one (Thiermann 1992).

    The kernel is weighted by the `spectrum` f(κ l0) and, for the covariance, by J0(κ separation).
    """
    from scipy.special import j0, j1

    kappa = kernel.wavenumber
    terms = SPECTRA[spectrum](np.multiply.outer(_INNER_SCALES, kappa)) * kernel.terms.sum(axis=0) / 4
    variance = terms.sum(axis=1)
    shapes = j0(kappa * separation), kappa * j1(kappa * separation)
    return Response(variance, *((terms * shape).sum(axis=1) / variance for shape in shapes))


def viscosity(air: Air) -> Array:
    """Kinematic viscosity of air (m2 s-1): ν = (1.718 + 0.0049 t) 1e-5 / ρ, with t in °C and ρ in kg m-3."""
    return np.asarray((1.718 + 0.0049 * (air.temperature - ZERO_CELSIUS)) * 1e-5 / air.density)


def dissipation_rate(inner_scale: Array, air: Air) -> Array:
    """Dissipation rate of turbulent kinetic energy (m2 s-3) from the `inner_scale` (m): ε = ν³ (7.4 / l0)⁴."""
    return np.asarray(viscosity(air) ** 3 * (7.4 / inner_scale) ** 4)


def inner_scale(dissipation_rate: Array, air: Air) -> Array:
    """Inner scale of turbulence (m) from the `dissipation_rate` (m2 s-3): l0 = 7.4 (ν³ / ε)^(1/4)."""
    return np.asarray(7.4 * (viscosity(air) ** 3 / dissipation_rate) ** 0.25)


def log_amplitude(covariance: Array, mean_product: Array) -> Array:
    """Variance or covariance of log-amplitude (dimensionless), from that of log-normal intensities.

    B = ln(1 + cov / (I1 I2)) / 4. `covariance` and `mean_product`, which is I1 I2, have the same units.
    """
    return np.asarray(np.log1p(covariance / mean_product) / 4)
