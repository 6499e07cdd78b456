"""Heights and delays from profiles `(profile, level)` on one `height(level)`."""

import numpy as np

from obs.physics.arrays import Array
from obs.physics.constants import GAS_CONSTANT_VAPOUR, GRAVITY, SPECIFIC_HEAT_DRY_AIR

_K2_PRIME, _K3 = 0.221e-6, 3739e-6  # K/Pa and K²/Pa: Bevis et al. (1994)
_SURFACE_LAYER = 100.0


def first_crossing(height: Array, values: Array) -> Array:
    """The lowest height (m) at which `values` (any units) reach 0 from below, by linear interpolation.

    It is the first `height` (m) if they are not negative there, and NaN if they never reach 0.
    """
    has_reached, rows = values >= 0, np.arange(len(values))
    upper = has_reached.argmax(axis=1)
    lower = np.maximum(upper - 1, 0)
    below, above = values[rows, lower], values[rows, upper]
    share = below / np.where(upper > 0, below - above, np.inf)
    return np.where(has_reached.any(axis=1), height[lower] + share * (height[upper] - height[lower]), np.nan)


def at_height(values: Array, height: Array, wanted: Array) -> Array:
    """Each profile of `values`, in their units, interpolated linearly from `height` to its own `wanted` (m)."""
    upper, rows = np.clip(np.searchsorted(height, wanted), 1, len(height) - 1), np.arange(len(values))
    share = (wanted - height[upper - 1]) / (height[upper] - height[upper - 1])
    return np.asarray(values[rows, upper - 1] * (1 - share) + values[rows, upper] * share)


def on_heights(values: Array, height: Array, wanted: Array) -> Array:
    """Profiles of `values`, in their units, interpolated linearly from the rising `height` to `wanted` (m).

    Nothing is extrapolated, and no gap is bridged: the result is NaN beyond the ends and beside a NaN. A
    level within a millimetre is taken as it is.
    """
    if not len(height):
        return np.full((len(values), len(wanted)), np.nan)
    upper = np.minimum(np.searchsorted(height, wanted - 1e-3), len(height) - 1)
    is_level = np.abs(height[upper] - wanted) <= 1e-3
    lower = np.where(is_level, upper, np.maximum(upper - 1, 0))
    share = (wanted - height[lower]) / np.where(upper > lower, height[upper] - height[lower], np.inf)
    between = values[:, lower] * (1 - share) + values[:, upper] * share
    return np.where(is_level | ((height[0] < wanted) & (wanted < height[-1])), between, np.nan)


def blend(height: Array, low: Array, high: Array, lower: float, upper: float) -> Array:
    """One profile from two in the same units: `low` up to the height `lower`, and `high` from `upper` on.

    Heights are in m. In between, `high` has the weight s² (3 - 2s), where s runs from 0 to 1, so that the
    slope has no step.
    """
    share = np.clip((height - lower) / (upper - lower), 0, 1)
    weight = (share**2 * (3 - 2 * share)).astype(high.dtype)
    return np.where(weight == 0, low, np.where(weight == 1, high, low + (high - low) * weight))


def boundary_layer(height: Array, temperature: Array, excess: float) -> tuple[Array, Array]:
    """Boundary layer height (m), and whether the layer is convective, from `temperature` (K) on `height` (m).

    Over a surface inversion the top is where warming with height ends. Otherwise it is where a parcel that
    starts `excess` (K) warmer than the surface air stops rising (Holzworth 1964; Seibert et al. 2000).
    """
    rise = temperature - temperature[:, :1]
    theta_rise = rise + GRAVITY / SPECIFIC_HEAT_DRY_AIR * (height - height[0])
    near_ground = np.full(len(temperature), height[0] + _SURFACE_LAYER)
    middles = (height[1:] + height[:-1]) / 2
    cooling = np.where(middles < _SURFACE_LAYER / 2, -1e-3, -np.diff(temperature) / np.diff(height))
    top = np.where(
        at_height(rise, height, near_ground) > 0,
        first_crossing(middles, cooling),
        first_crossing(height, theta_rise - excess),
    )
    return top, at_height(theta_rise, height, near_ground) < 0


def wet_delay(height: Array, temperature: Array, absolute_humidity: Array) -> Array:
    """Zenith wet delay (m) from `temperature` (K) and `absolute_humidity` (kg m-3) on `height` (m).

    It is ∫ Rv ρ (k₂′ + k₃/T) dz, with the constants of Bevis et al. (1994).
    """
    refractivity = GAS_CONSTANT_VAPOUR * absolute_humidity * (_K2_PRIME + _K3 / temperature)
    return np.asarray(np.trapezoid(refractivity, height, axis=-1))


def wet_delay_of_column(iwv: Array, surface_temperature: Array) -> Array:
    """Zenith wet delay (m) from integrated water vapour `iwv` (kg m-2) and `surface_temperature` (K).

    It is Rv IWV (k₂′ + k₃/Tm), with the mean temperature Tm = 70.2 K + 0.72 Ts of Bevis et al. (1992).
    """
    return np.asarray(GAS_CONSTANT_VAPOUR * iwv * (_K2_PRIME + _K3 / (70.2 + 0.72 * surface_temperature)))


def hydrostatic_delay(pressure: Array, latitude: float, altitude: float) -> Array:
    """Zenith hydrostatic delay (m) from surface `pressure` (Pa), `latitude` (degrees) and `altitude` (m).

    The formula is that of Saastamoinen (1972), as given by Davis et al. (1985).
    """
    return np.asarray(
        2.2768e-5 * pressure / (1 - 0.00266 * np.cos(np.radians(2 * latitude)) - 2.8e-7 * altitude)
    )
