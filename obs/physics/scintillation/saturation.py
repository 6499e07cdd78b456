"""Saturation of a large-aperture scintillometer (Clifford et al. 1974).

The integrand of G is multiplied by M = exp(-4π² (3/8) 0.033 Cn² k² L ρ^(5/3) E(0.35 κρ)), with
ρ = κ L u (1 - u)/k and E(x) = ∫x..∞ ξ^(-8/3) (1 - J0(ξ)) dξ.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from obs.physics.arrays import Array
from obs.physics.scintillation.propagation import KOLMOGOROV, Beam, Kernel

# `boundary-term` is a variant of Clifford's integral: 48 for 4π², the cut-off at κ, and a boundary term.
Form = Literal["clifford", "boundary-term"]

_BINS = 1000


def saturation_scale(beam: Beam, length: float) -> float:
    """The scale of Cn² (m^(-2/3)) at which a path of `length` (m) saturates: D^(5/3) λ^(1/3) L^(-8/3).

    The degree of saturation depends almost only on the ratio of Cn² to this scale.
    """
    return float(beam.receiver ** (5 / 3) * beam.wavelength ** (1 / 3) * length ** (-8 / 3))


@dataclass(frozen=True, eq=False)
class Saturation:
    """A table of true against measured Cn² (m^(-2/3)), up to the largest value that the path can measure."""

    true: Array
    measured: Array

    def correction(self, measured: Array) -> Array:
        """True over measured Cn² (dimensionless) at each `measured` Cn² (m^(-2/3)) (Clifford et al. 1974).

        It is NaN above the largest value that the path can measure.
        """
        return np.asarray(np.interp(measured, self.measured, self.true / self.measured, right=np.nan))


def tabulate(kernel: Kernel, beam: Beam, length: float, form: Form = "clifford") -> Saturation:
    """True against measured Cn² (m^(-2/3)) for a path of `length` (m) (Clifford et al. 1974)."""
    true = saturation_scale(beam, length) * np.geomspace(1e-6, 30, 600)
    measured = true * measured_share(true, kernel, beam, length, form)
    end = int(np.argmin(np.r_[np.diff(measured) > 0, False])) + 1
    return Saturation(true[:end], measured[:end])


def measured_share(true: Array, kernel: Kernel, beam: Beam, length: float, form: Form = "clifford") -> Array:
    """Measured over true Cn² (dimensionless) at each `true` Cn² (m^(-2/3)) (Clifford et al. 1974).

    `kernel` is that of `beam` on a path of `length` (m).
    """
    from scipy.special import j0

    kappa, u, k = kernel.wavenumber, kernel.position[:, None], beam.wavenumber
    rho = kappa * (length * u * (1 - u) / k)
    if form == "clifford":
        blur = 4 * np.pi**2 * rho ** (5 / 3) * _tail(0.35 * kappa * rho)
    else:
        blur = 48 * (rho ** (5 / 3) * _tail(kappa * rho) + kappa ** (-5 / 3) * (1 - j0(kappa * rho)))
    rate = (blur * (3 / 8 * KOLMOGOROV * k**2 * length)).ravel()
    # Terms of nearly equal rate fade together, which spares an exponential for each term and each Cn².
    place = np.log(np.maximum(rate / rate.max(), 1e-9))
    bins = (place / place.min() * (_BINS - 1)).astype(np.int64)
    terms = kernel.terms.ravel()
    weights, moments = np.bincount(bins, terms), np.bincount(bins, terms * rate)
    used = weights > 0
    fading = np.exp(-np.multiply.outer(true, moments[used] / weights[used]))
    return np.asarray((fading * weights[used]).sum(axis=-1) / kernel.integral)


def _tail(x: Array) -> Array:
    """E(x); E(0) = 1.118."""
    from scipy.special import j0

    log_xi = np.linspace(np.log(1e-12), np.log(2e3), 40_000)
    xi = np.exp(log_xi)
    integrand = xi ** (-5 / 3) * np.where(xi < 1e-3, xi**2 / 4, 1 - j0(xi))
    pieces = (integrand[1:] + integrand[:-1]) / 2 * np.diff(log_xi)
    tail = np.r_[np.cumsum(pieces[::-1])[::-1], 0] + 0.6 * xi[-1] ** (-5 / 3)
    return np.where(x < xi[-1], np.interp(np.log(x), log_xi, tail), 0.6 * x ** (-5 / 3))
