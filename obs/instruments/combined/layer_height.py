"""The height of the boundary layer by three methods, the choice among them, and the kind of mixing at each height."""

from typing import NamedTuple

import numpy as np

from obs.instruments.combined.flags import Flag
from obs.instruments.combined.stratification import Stratification
from obs.instruments.combined.variables import Method, Mixing
from obs.physics.arrays import Array
from obs.physics.boundary_layer import convective_velocity, level_of_crossing
from obs.physics.profiles import at_height

_SURFACE_LAYER = 100.0  # m; without a heat flux, the air is convective if θv falls over this depth
_CLOUDY = 0.5  # share of the interval


class Height(NamedTuple):
    """What one method finds, in m. Both are NaN where its inputs are not good."""

    value: Array
    error: Array


def boundary_layer_values(air: Stratification) -> dict[str, Array]:
    """The variables of the product `boundary_layer`."""
    column, settings = air.column, air.scope.settings.retrieve.boundary_layer
    heat_flux, is_convective = _good(air, "sensible_heat_flux"), _is_convective(air)
    excess, excess_error = air.excess
    parcel = _crossing(air, excess, excess_error, air.state, settings.parcel_excess)
    richardson = _crossing(
        air, *air.bulk_richardson, air.state | air.wind_state, settings.critical_richardson
    )
    turbulence = Height(_good(air, "mixing_layer_height"), column["mixing_layer_height_error"])
    heights = {  # the best first
        Method.TURBULENCE: Height(
            turbulence.value, np.where(np.isnan(turbulence.value), np.nan, turbulence.error)
        ),
        Method.PARCEL: Height(*(np.where(is_convective, each, np.nan) for each in parcel)),
        Method.BULK_RICHARDSON: richardson,
    }
    is_found = [np.isfinite(each.value) for each in heights.values()]
    top, error = (np.select(is_found, list(parts), np.nan) for parts in zip(*heights.values(), strict=True))
    # w* depends on the temperature only through the density times the temperature, which is the pressure over R.
    velocity = convective_velocity(heat_flux, top, np.asarray(288.0), air.ground_pressure)
    relative = np.hypot(
        np.nan_to_num(column["sensible_heat_flux_error"] / heat_flux), np.nan_to_num(error / top)
    )
    values = {
        "boundary_layer_height": top,
        "boundary_layer_height_error": error,
        "boundary_layer_method": np.select(is_found, list(heights), 0).astype(np.int8),
        "convective_velocity_scale": velocity,
        "convective_velocity_scale_error": velocity * relative / 3,
        "mixing_class": _classes(air, top, is_convective),
        "quality_flag": np.isnan(top) * _why_none(air),
    }
    for method, found in heights.items():
        name = f"{str(method.name).lower()}_height"
        values |= {name: found.value, f"{name}_error": found.error}
    return values


def _good(air: Stratification, name: str) -> Array:
    return np.where(air.column[f"{name}_state"] == 0, air.column[name], np.nan)


def _is_convective(air: Stratification) -> Array:
    """By the heat flux where there is one, and otherwise by the profile near the ground."""
    excess = np.where(air.state == 0, air.excess[0], np.nan)
    is_unstable = at_height(excess, air.height, air.column["ground"] + _SURFACE_LAYER) < 0
    heat_flux = _good(air, "sensible_heat_flux")
    return np.where(np.isnan(heat_flux), is_unstable, heat_flux > 0)


def _crossing(air: Stratification, values: Array, errors: Array, state: Array, threshold: float) -> Height:
    """Where good `values`, which are 0 at the ground, first reach a threshold.

    The error is how far that height moves when the profile is shifted by its own error, and at least half the
    distance between the levels around it.
    """
    values = np.where(state == 0, values, np.nan) - threshold
    (top, layer), (low, _), (high, _) = (
        level_of_crossing(air.height, values + shift, air.column["ground"], -max(threshold, 1e-9))
        for shift in (0, errors, -errors)
    )
    moved = np.where(np.isnan(high), top - low, (high - low) / 2)
    return Height(top, np.where(np.isnan(top), np.nan, np.fmax(moved, layer / 2)))


def _why_none(air: Stratification) -> Array:
    states = np.column_stack([air.column["temperature_state"], air.column["mixing_layer_height_state"]])
    has_good, has_flagged = (states == 0).any(axis=1), (states & Flag.FLAGGED_INPUT).any(axis=1)
    has_flagged |= (air.wind_state & Flag.FLAGGED_INPUT).all(axis=1)
    return np.select([has_flagged, has_good], [Flag.FLAGGED_INPUT, Flag.NO_SOLUTION], Flag.NO_INPUT).astype(
        np.int16
    )


def _classes(air: Stratification, top: Array, is_convective: Array) -> Array:
    """After Manninen et al. (2018): turbulence in a heated boundary layer is convective; elsewhere it is shear's."""
    variance, height = _good(air, "w_variance"), air.height
    is_turbulent = variance >= air.scope.settings.retrieve.boundary_layer.turbulent_variance
    base = np.where(_good(air, "cloud_fraction") >= _CLOUDY, _good(air, "cloud_base_height"), np.nan)[:, None]
    # A lidar sees only a little way into a cloud, so the levels above its base are unknown.
    is_above_base = height >= base
    is_cloud = is_above_base & (np.cumsum(is_above_base, axis=1) <= 2)
    is_inside = is_convective[:, None] & ~(height > top[:, None])
    tests = [is_cloud, is_above_base | np.isnan(variance), ~is_turbulent, is_inside]
    return np.select(tests, [Mixing.CLOUD, 0, Mixing.CALM, Mixing.CONVECTIVE], Mixing.SHEAR_DRIVEN).astype(
        np.int8
    )
