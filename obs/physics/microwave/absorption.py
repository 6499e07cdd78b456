"""Power absorption coefficients of air and cloud, in Np/m.

The gas models take `frequency(f)` and the state of the air at `(point)`, and give `(f, point)`.
Inside them pressures are in hPa and absorption in Np/km, as published.
"""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from obs.physics.arrays import Array
from obs.physics.constants import DECIBELS_PER_NEPER, GAS_CONSTANT_VAPOUR

_CUTOFF = 750.0  # GHz from the centre of a water line; the continuum holds what lies beyond
_POINTS = 512  # at a time, so that the (line, point) arrays stay in the processor's cache


class Absorption(NamedTuple):
    """Power absorption coefficients (Np/m): `wet` of water vapour, and `dry` of oxygen and nitrogen."""

    wet: Array
    dry: Array


GasModel = Callable[[Array, Array, Array, Array], Absorption]


@cache
def _lines(name: str) -> Array:
    """The columns of a table, each `(line, 1)`."""
    return np.loadtxt(Path(__file__).with_name(f"{name}.csv"), delimiter=",", skiprows=2).T[..., None].copy()


def _line_sum(
    frequency: Array,
    centre: Array,
    strength: Array,
    width: Array,
    mixing: Array | None = None,
    cutoff: float = np.inf,
) -> Array:
    """Σ S (γ + δY)/(δ² + γ²) over the lines (δ = f − f₀) and their images (δ = −f − f₀).

    With a `cutoff`, each shape is lowered to reach zero there.
    """
    peak, width_squared = strength * width, width * width
    skew = None if mixing is None else strength * mixing
    total = np.zeros((len(frequency), strength.shape[1]))
    shape, top = np.empty((2, *peak.shape))
    offsets = np.stack([frequency[:, None, None] - centre, -frequency[:, None, None] - centre], axis=1)
    counted = (np.abs(offsets[..., 0]) < cutoff).astype(np.float64)
    for row, sides, weights in zip(total, offsets, counted, strict=True):
        for offset, weight in zip(sides, weights, strict=True):
            np.add(width_squared, offset * offset, out=shape)
            if skew is not None:
                np.add(np.multiply(skew, offset, out=top), peak, out=top)
            row += weight @ np.divide(peak if skew is None else top, shape, out=shape)
    if np.isfinite(cutoff):
        total -= counted.sum(axis=1) @ (peak / (cutoff**2 + width_squared))
    return total


def rosenkranz_1998(
    frequency: Array, pressure: Array, temperature: Array, vapour: Array, width_exponent: float = 0.8
) -> Absorption:
    """Absorption (Np/m) by water vapour (Rosenkranz 1998) and by dry air (Rosenkranz 1993).

    `frequency` is in GHz, `pressure` in Pa, `temperature` in K and `vapour` in kg m-3. Dry air broadens the
    oxygen lines by (300 K / T)^`width_exponent`; pyrtlib 1.2.1 has 1 where the original has 0.8.
    """
    f, total, theta, density = frequency[:, None], pressure / 100, 300 / temperature, vapour * 1000
    e = density * temperature / 217
    p, log_theta = total - e, np.log(theta)

    centre, s300, b2, w_air, x_air, w_self, x_self = _lines("r98_water")
    width = 1e-3 * (w_air * p * np.exp(x_air * log_theta) + w_self * e * np.exp(x_self * log_theta))
    strength = s300 / centre**2 * np.exp(b2 * (1 - theta))
    lines = _line_sum(frequency, centre, strength, width, cutoff=_CUTOFF) * theta**2.5
    continuum = (5.43e-10 * p * theta**3 + 1.8e-8 * e * theta**7.5) * e
    wet = (3.1831e-5 * 3.335e16 * density * lines + continuum) * f**2

    centre, s300, be, w300, y300, v = _lines("r98_oxygen")
    broadening = 1e-3 * (p * theta**width_exponent + 1.1 * e * theta)
    width = w300 * broadening
    width[0] = w300[0] * 1e-3 * (p + 1.1 * e) * theta  # 118.75 GHz
    mixing = 1e-3 * total * theta**0.8 * (y300 + v * (theta - 1))
    lines = _line_sum(frequency, centre, s300 / centre**2 * np.exp(be * (1 - theta)), width, mixing)
    debye = 1.6e-17 * 0.56 * broadening / (theta * (f**2 + (0.56 * broadening) ** 2))
    dry = (5.034e11 / np.pi * p * theta**3 * (lines + debye) + 6.4e-14 * p**2 * theta**3.55) * f**2
    return Absorption(wet / 1000, dry / 1000)


def itu_p676(frequency: Array, pressure: Array, temperature: Array, vapour: Array) -> Absorption:
    """Absorption (Np/m) by water vapour and by dry air, from Recommendation ITU-R P.676-12, annex 1.

    `frequency` is in GHz, `pressure` in Pa, `temperature` in K and `vapour` in kg m-3.
    """
    f, total, theta = frequency[:, None], pressure / 100, 300 / temperature
    e = vapour * GAS_CONSTANT_VAPOUR * temperature / 100
    p, log_theta = total - e, np.log(theta)

    centre, b1, b2, b3, b4, b5, b6 = _lines("p676_water")
    width = 1e-4 * b3 * (p * np.exp(b4 * log_theta) + b5 * e * np.exp(b6 * log_theta))
    width = 0.535 * width + np.sqrt(0.217 * width**2 + 2.1316e-12 * centre**2 / theta)
    wet = _line_sum(frequency, centre, b1 / centre * np.exp(b2 * (1 - theta)), width) * (0.1 * e * theta**3.5)

    centre, a1, a2, a3, a4, a5, a6 = _lines("p676_oxygen")
    width = np.sqrt((1e-4 * a3 * (p * np.exp((0.8 - a4) * log_theta) + 1.1 * e * theta)) ** 2 + 2.25e-6)
    mixing = 1e-4 * (a5 + a6 * theta) * total * theta**0.8
    lines = _line_sum(frequency, centre, a1 / centre * np.exp(a2 * (1 - theta)), width, mixing)
    debye_width = 5.6e-4 * total * theta**0.8
    continuum = 6.14e-5 * debye_width / (debye_width**2 + f**2) + 1.4e-12 * p * theta**1.5 / (
        1 + 1.9e-5 * f**1.5
    )
    dry = p * theta**2 * (1e-7 * theta * lines + continuum)
    scale = 0.1820 * f**2 / DECIBELS_PER_NEPER / 1000
    return Absorption(wet * scale, dry * scale)


GAS_MODELS: dict[str, GasModel] = {
    "r98": rosenkranz_1998,
    "r98-pyrtlib": partial(rosenkranz_1998, width_exponent=1),
    "p676": itu_p676,
}


def gas_absorption(
    model: str, frequency: Array, pressure: Array, temperature: Array, vapour: Array
) -> Absorption:
    """Absorption (Np/m) by one of the `GAS_MODELS`: Rosenkranz (1998) or ITU-R P.676-12.

    `pressure` (Pa), `temperature` (K) and `vapour` (kg m-3) share any shape `(...)`. With `frequency(f)` in
    GHz, the result is `(f, ...)`.
    """
    state = [np.ravel(each).astype(np.float64) for each in (pressure, temperature, vapour)]
    result = np.empty((2, len(frequency), len(state[0])))
    for first in range(0, len(state[0]), _POINTS):
        part = slice(first, first + _POINTS)
        result[:, :, part] = GAS_MODELS[model](frequency, *(each[part] for each in state))
    return Absorption(*result.reshape(2, len(frequency), *np.shape(pressure)))


def liquid_absorption(frequency: Array, temperature: Array) -> Array:
    """Absorption by cloud water (Np/m for each kg m-3) at `frequency` (GHz) and `temperature` (K).

    The droplets absorb in the Rayleigh limit, with the double-Debye permittivity of Liebe et al. (1991).
    """
    u = 1 - 300 / temperature
    static = 77.66 - 103.3 * u
    middle, relaxation = 0.0671 * static, 20.2 + 146.4 * u + 316 * u**2
    first, second = frequency / relaxation, frequency / (39.8 * relaxation)
    slow, fast = (static - middle) / (1 + first**2), (middle - 3.52) / (1 + second**2)
    real, loss = slow + fast + 3.52, slow * first + fast * second
    absorption: Array = 0.06286 * frequency * 3 * loss / ((real + 2) ** 2 + loss**2)
    return absorption
