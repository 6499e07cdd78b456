"""Weak scattering of spherical waves in Kolmogorov turbulence (Lüdi et al. 2005).

    cov(ln I_i, ln I_j) = Cn² G,   G = 16π² 0.033 k_i k_j L ∫du ∫dκ κ^(-8/3) sin y_i sin y_j J0(κ s) P_i P_j

with u = x/L from the transmitter, y = κ² L u (1 - u) / 2k, s(u) the distance between the beams, and P the
averaging by both apertures.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from obs.physics.arrays import Array

KOLMOGOROV = 0.033

_NODES = 48
_LOG_STEP = 0.005
# Beyond this phase the grid no longer resolves the oscillation, whose integral is nil by then.
_FADING_PHASE = 120.0

Offset = tuple[float, float]


@dataclass(frozen=True)
class Beam:
    """A beam's wavelength and the diameters of its transmitting and receiving apertures, all in m."""

    wavelength: float
    transmitter: float
    receiver: float

    @property
    def wavenumber(self) -> float:
        """Wavenumber of the radiation (rad/m): k = 2π/λ."""
        return 2 * np.pi / self.wavelength


@dataclass(frozen=True, eq=False)
class Kernel:
    """The integrand of G on a grid of `position` (u) and `wavenumber` (κ), times the weights of both."""

    position: Array
    position_weights: Array
    wavenumber: Array
    terms: Array

    @cached_property
    def integral(self) -> float:
        """G = cov(ln I_i, ln I_j) / Cn², in m^(2/3) (Lüdi et al. 2005)."""
        return float(self.terms.sum())

    @cached_property
    def spectral_filter(self) -> Array:
        """Contribution to G of each eddy `wavenumber` κ: dG / d ln κ, in m^(2/3)."""
        return np.asarray(self.terms.sum(axis=0) / _LOG_STEP)

    def weighting(self, position: Array) -> Array:
        """Path weighting W(u) = (dG/du) / G (dimensionless), whose integral over the path is 1.

        `position` is u, from 0 at the transmitter to 1 at the receiver.
        """
        values = self.terms.sum(axis=1) / self.position_weights / self.integral
        curve = np.polynomial.Legendre.fit(self.position, values, len(values) - 1, domain=(0, 1))
        return np.asarray(curve(position))


def kernel(
    length: float,
    first: Beam,
    second: Beam | None = None,
    offsets: tuple[Offset, Offset] = ((0, 0), (0, 0)),
) -> Kernel:
    """The integrand of G (m^(2/3)) for the variance of one beam or the covariance of two (Lüdi et al. 2005).

    `length` is that of the path (m). `offsets` (m) lead from one beam to the other, across and up, at the
    transmitter and at the receiver.
    """
    from scipy.special import j0

    second = second or first
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    u, du = (nodes[:, None] + 1) / 2, weights / 2
    scales = [max(b.transmitter, b.receiver, np.sqrt(b.wavelength * length)) for b in (first, second)]
    kappa = np.exp(np.arange(np.log(2e-3 / max(scales)), np.log(3e3 / min(scales)), _LOG_STEP))

    phase = kappa**2 * (length * u * (1 - u) / 2)
    a, b = phase / first.wavenumber, phase / second.wavenumber
    resolved = _fading(a + b)
    terms = np.sin(a) * np.sin(b) * resolved + np.cos(a - b) * _fading(a - b) * (1 - resolved) / 2
    averaging = _averaging(first, kappa, u)
    terms *= averaging * (averaging if second == first else _averaging(second, kappa, u))
    if np.any(offsets):
        terms *= j0(kappa * np.hypot(*((1 - u) * offsets[0] + u * offsets[1]).T)[:, None])
    factor = 16 * np.pi**2 * KOLMOGOROV * first.wavenumber * second.wavenumber * length
    return Kernel(u[:, 0], du, kappa, terms * du[:, None] * (factor * _LOG_STEP * kappa ** (-5 / 3)))


def _fading(phase: Array) -> Array:
    return np.asarray(np.exp(-np.minimum(np.square(np.square(phase / _FADING_PHASE)), 50)))


def _averaging(beam: Beam, kappa: Array, u: Array) -> Array:
    """P = A(κ D_r u/2) A(κ D_t (1 - u)/2), with A(x) = 2 J1(x)/x."""
    from scipy.special import j1

    product = np.ones((len(u), len(kappa)))
    for diameter, share in ((beam.receiver, u), (beam.transmitter, 1 - u)):
        if diameter:
            x = kappa * (diameter * share / 2)
            product *= 2 * j1(x) / x
    return product


def fresnel_radius(wavelength: float, length: float, position: Array) -> Array:
    """Radius (m) of the first Fresnel zone, √(λ L u (1 - u)). At mid-path it is half of √(λL).

    `wavelength` and `length` are in m. `position` is u, from 0 at the transmitter to 1 at the receiver.
    """
    return np.asarray(np.sqrt(wavelength * length * position * (1 - position)))
