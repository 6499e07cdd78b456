"""Parcels and stability indices of profiles `(profile, level)`, from the ground up. NaN where they do not reach."""

from functools import cache
from typing import NamedTuple

import numpy as np

from obs.physics import thermo
from obs.physics.arrays import Array
from obs.physics.constants import GAS_CONSTANT_DRY_AIR, REFERENCE_PRESSURE, ZERO_CELSIUS

# The table of moist adiabats: by their temperature at 1000 hPa, and by -ln(p / 1000 hPa).
_COLDEST, _LABEL_STEP, _LABELS = 200.0, 0.25, 501
_LOWEST, _DEPTH_STEP, _DEPTHS = -0.12, 0.01, 330
_PROFILES_AT_ONCE = 1024


class Indices(NamedTuple):
    """Stability indices (K; the K index in °C), CAPE (J/kg) and two heights (m), each `(profile)`.

    The fields are named like the variables that store them.
    """

    lifted_index: Array
    ko_index: Array
    total_totals_index: Array
    k_index: Array
    showalter_index: Array
    cape: Array
    condensation_level: Array
    free_convection_level: Array


def _along_adiabat(temperature: Array, start: Array | float, end: Array | float, steps: int) -> Array:
    """Saturated air taken from one ln p to another (Runge-Kutta)."""
    step, slope = (end - start) / steps, thermo.moist_adiabatic_slope
    for n in range(steps):
        low, middle, high = (np.exp(start + step * (n + part)) for part in (0, 0.5, 1))
        a = slope(temperature, low)
        b = slope(temperature + step * a / 2, middle)
        c = slope(temperature + step * b / 2, middle)
        temperature = temperature + step * (a + 2 * b + 2 * c + slope(temperature + step * c, high)) / 6
    return temperature


@cache
def _adiabats() -> Array:
    ground = np.log(REFERENCE_PRESSURE)
    rows = [_along_adiabat(_COLDEST + _LABEL_STEP * np.arange(_LABELS), ground, ground - _LOWEST, 4)]
    for n in range(_DEPTHS - 1):
        start = ground - _LOWEST - n * _DEPTH_STEP
        rows.append(_along_adiabat(rows[-1], start, start - _DEPTH_STEP, 1))
    return np.array(rows, np.float32).T.ravel()


def _on_adiabat(label: Array, pressure: Array) -> Array:
    positions = (
        (label - _COLDEST) / _LABEL_STEP,
        (np.log(REFERENCE_PRESSURE / pressure) - _LOWEST) / _DEPTH_STEP,
    )
    row, column = (
        np.floor(np.fmin(np.fmax(each, 0), size - 2))
        for each, size in zip(positions, (_LABELS, _DEPTHS), strict=True)
    )
    corner, table = (row * _DEPTHS + column).astype(np.intp), _adiabats()
    across, up = positions[0] - row, positions[1] - column
    colder, warmer = (table[at] * (1 - up) + table[at + 1] * up for at in (corner, corner + _DEPTHS))
    return np.asarray(colder + (warmer - colder) * across)


def lifted(temperature: Array, dew_point: Array, start: Array, pressure: Array) -> tuple[Array, Array]:
    """Temperature (K) of lifted parcels at `pressure(profile, level)`, and the pressure where they saturate.

    Each parcel begins at the pressure `start` with a `temperature` and `dew_point` (K). All pressures are in
    Pa. It follows the dry adiabat up to its condensation level (Bolton 1980), and the pseudo-adiabat above.
    """
    saturated = thermo.condensation_temperature(temperature, np.minimum(dew_point, temperature))
    base = start * (saturated / temperature) ** (1 / thermo.KAPPA)
    label = _along_adiabat(saturated, np.log(base), float(np.log(REFERENCE_PRESSURE)), 4)
    dry = temperature[:, None] * np.exp(thermo.KAPPA * np.log(pressure / start[:, None]))
    return np.where(pressure >= base[:, None], dry, _on_adiabat(label[:, None], pressure)), base


def at_pressure(values: Array, pressure: Array, wanted: Array | float) -> Array:
    """Profiles of `values`, in their units, interpolated linearly in ln p from `pressure` to `wanted` (Pa).

    The result is NaN outside the profile.
    """
    upper = np.clip((pressure > np.reshape(wanted, (-1, 1))).sum(axis=1), 1, pressure.shape[1] - 1)
    rows, values = np.arange(len(pressure)), np.broadcast_to(values, pressure.shape)
    weight = np.log(pressure[rows, upper - 1] / wanted) / np.log(
        pressure[rows, upper - 1] / pressure[rows, upper]
    )
    weight = np.where((weight > -1e-4) & (weight < 1 + 1e-4), weight, np.nan)
    return np.asarray(values[rows, upper - 1] * (1 - weight) + values[rows, upper] * weight)


def _convection(height: Array, pressure: Array, buoyancy: Array, base: Array) -> tuple[Array, Array]:
    """CAPE (J/kg) and the level of free convection (m).

    CAPE is Rd ∫ ΔTv d ln p, from the lowest level of free convection to the highest equilibrium level.
    """
    log_p = np.log(pressure)
    depth = log_p[:, :-1] - log_p[:, 1:]
    # Each layer is cut to its part above the cloud base, which ends at the fraction 1 of it.
    low, high = buoyancy[:, :-1], buoyancy[:, 1:]
    begin = np.clip((log_p[:, :-1] - np.log(base)[:, None]) / depth, 0, 1)
    is_free = (begin < 1) & ((low + (high - low) * begin > 0) | (high > 0))
    zero = np.clip(np.nan_to_num(low / (low - high)), 0, 1)
    index = np.arange(depth.shape[1])
    first, last = is_free.argmax(axis=1)[:, None], index[-1] - is_free[:, ::-1].argmax(axis=1)[:, None]
    begin = np.where((index == first) & (low <= 0), np.maximum(begin, zero), begin)
    end = np.where((index == last) & (high <= 0), zero, 1)
    energy = (low + (high - low) * (begin + end) / 2) * (end - begin) * depth
    cape = GAS_CONSTANT_DRY_AIR * np.where((index >= first) & (index <= last), energy, 0).sum(axis=1)
    level = height[first] + np.diff(height)[first] * np.take_along_axis(begin, first, 1)
    exists = is_free.any(axis=1)
    cape = np.where(np.isnan(buoyancy).any(axis=1), np.nan, np.where(exists, np.maximum(cape, 0), 0))
    return cape, np.where(exists, level[:, 0], np.nan)


def _indices(height: Array, pressure: Array, temperature: Array, vapour: Array) -> Indices:
    ground = pressure[:, 0]
    # The KO index is defined with 1000 hPa; stations above that level use their surface.
    levels = {
        1000: np.minimum(ground, 100_000),
        **{p: np.full_like(ground, 100 * p) for p in (850, 700, 500)},
    }
    t, e = (
        {name: at_pressure(each, pressure, p) for name, p in levels.items()} for each in (temperature, vapour)
    )
    dew = {name: thermo.dew_point(each) for name, each in e.items()}
    theta = {name: thermo.equivalent_potential_temperature(t[name], e[name], p) for name, p in levels.items()}

    parcel, base = lifted(
        temperature[:, 0], thermo.dew_point(vapour[:, 0]), ground, np.column_stack([pressure, levels[500]])
    )
    parcel, parcel_500 = parcel[:, :-1], parcel[:, -1]
    held = np.minimum(thermo.saturation_vapour_pressure(parcel), (vapour[:, 0] / ground)[:, None] * pressure)
    buoyancy = thermo.virtual_temperature(parcel, held, pressure) - thermo.virtual_temperature(
        temperature, vapour, pressure
    )
    cape, free = _convection(height, pressure, buoyancy, base)
    return Indices(
        t[500] - parcel_500,
        (theta[500] + theta[700] - theta[850] - theta[1000]) / 2,
        t[850] + dew[850] - 2 * t[500],
        t[850] - t[500] + dew[850] - (t[700] - dew[700]) - ZERO_CELSIUS,
        t[500] - lifted(t[850], dew[850], levels[850], levels[500][:, None])[0][:, 0],
        np.where(np.isnan(t[500]), np.nan, cape),
        at_pressure(height, pressure, base),
        free,
    )


def indices(height: Array, pressure: Array, temperature: Array, vapour_pressure: Array) -> Indices:
    """Stability indices, CAPE (J/kg), and the levels of condensation and free convection (m).

    `height` is in m, `temperature` in K, and both pressures in Pa. Numbers below are levels in hPa.

    Lifted index (K): T500 less the temperature there of the surface parcel (Galway 1956). Showalter index
    (K): the same for the parcel from 850 hPa (Showalter 1953). KO index (K): (θe500 + θe700 - θe850 - θe1000)
    / 2 (Andersson et al. 1989). Total totals (K): T850 + Td850 - 2 T500 (Miller 1972). K index (°C): T850 -
    T500 + Td850 - (T700 - Td700) (George 1960). CAPE is that of the surface parcel, with virtual
    temperatures.
    """
    state = [each.astype(np.float32) for each in (pressure, temperature, vapour_pressure)]
    with np.errstate(all="ignore"):
        parts = [
            _indices(height.astype(np.float32), *(each[first : first + _PROFILES_AT_ONCE] for each in state))
            for first in range(0, len(pressure), _PROFILES_AT_ONCE)
        ]
    return Indices(*(np.concatenate(each).astype(np.float32) for each in zip(*parts, strict=True)))
