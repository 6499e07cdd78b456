"""The sign of the sensible heat flux, which a scintillometer does not measure."""

from itertools import pairwise

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.instruments.scintillometer.flux_settings import Stability
from obs.instruments.scintillometer.settings import Scintillometer
from obs.physics.arrays import Array
from obs.physics.constants import GRAVITY, SPECIFIC_HEAT_DRY_AIR
from obs.physics.solar import sun_position
from obs.steps.context import Context

_TWILIGHT = 5.0  # degrees either side of `sun_elevation`
_TRANSITION_ELEVATIONS = (-3.0, 25.0)


def sun_elevation(block: Block, position: tuple[float, float]) -> Array:
    """Elevation of the sun (degrees) in the middle of each record's interval."""
    start = block["time_bounds"][:, 0] if "time_bounds" in block else block.time
    return sun_position(start + (block.time - start) // 2, *position)[0]


def direction(
    rule: Stability, block: Block, context: Context, scope: Scope[Scintillometer]
) -> tuple[Array, Array]:
    """The sign of each record's sensible heat flux (+1 upward, -1 or NaN), and whether it is uncertain.

    The rules `both` and `ctq` are handled where the fluxes are computed, not here.
    """
    flux = scope.settings.retrieve.flux
    if rule in ("unstable", "stable"):
        return np.full(len(block), 1.0 if rule == "unstable" else -1.0), np.zeros(len(block), bool)
    if rule == "temperature-difference":
        lapse = GRAVITY / SPECIFIC_HEAT_DRY_AIR * scope.settings.weather.temperature_separation
        indicator, threshold = (
            -(_needed(block, "temperature_difference", scope) + lapse),
            flux.min_temperature_difference,
        )
    elif rule == "net-radiation":
        indicator, threshold = _needed(block, "net_radiation", scope), flux.min_net_radiation
    else:
        assert scope.position
        if rule == "cn2-minima":
            whole, inner = context.surrounded()
            sign, is_uncertain = _between_minima(whole, scope.position)
            return sign[inner], is_uncertain[inner]
        indicator, threshold = sun_elevation(block, scope.position) - flux.sun_elevation, _TWILIGHT
    return np.where(indicator == 0, 1, np.sign(indicator)), np.abs(indicator) < threshold


def _needed(block: Block, name: str, scope: Scope[Scintillometer]) -> Array:
    if name not in block:
        raise scope.error(
            "retrieve.flux.stability", f"the data were processed without {name}; process them anew"
        )
    return block[name]


def _between_minima(block: Block, position: tuple[float, float]) -> tuple[Array, Array]:
    """Upward from the least Cn² around sunrise until the least around sunset.

    A minimum counts only if the data show Cn² falling to it and rising again, to twice its value.
    """
    elevation, (low, high) = sun_elevation(block, position), _TRANSITION_ELEVATIONS
    sign, is_uncertain = np.where(elevation > high, 1.0, -1.0), np.zeros(len(block), bool)
    rows = np.flatnonzero((elevation >= low) & (elevation <= high))
    half_days = (block.time[rows].view(np.int64) / 3.6e9 + position[1] / 15) // 12
    cn2 = np.where(block["quality_flag"] == 0, block["cn2" if "cn2" in block else "ct2"], np.nan)
    for first, last in pairwise([*np.flatnonzero(np.diff(half_days, prepend=-np.inf)), len(rows)]):
        window = rows[first:last]
        values = cn2[window]
        turn = int(np.argmin(np.where(np.isnan(values), np.inf, values)))
        is_morning = half_days[first] % 2 == 0
        sign[window] = np.where((np.arange(len(window)) > turn) == is_morning, 1, -1)
        is_clear = all((side > 2 * values[turn]).any() for side in (values[:turn], values[turn:]))
        is_uncertain[window[turn] if is_clear else window] = True
    return sign, is_uncertain
