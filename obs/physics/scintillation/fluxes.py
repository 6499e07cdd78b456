"""Surface fluxes from structure parameters, as one root problem in the Obukhov length L.

T*² = CT² z^(2/3) / f_T,   q*² = Cq² z^(2/3) / f_q,   u* from the wind profile or the dissipation rate
1/L = 0.4 g (T*/T + 0.61 q*/(1 + 0.61 q)) / u*²,   H = -ρ cp u* T*,   LE = -ρ Lv u* q* / (1 - q)
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from obs.physics.arrays import Array
from obs.physics.constants import SPECIFIC_HEAT_DRY_AIR
from obs.physics.scintillation.height import EffectiveHeight
from obs.physics.scintillation.refractivity import HUMIDITY_WEIGHT, Air
from obs.physics.scintillation.roots import first_root
from obs.physics.scintillation.similarity import GRAVITY, VON_KARMAN, Similarity, StableProfile, wind_profile

CALM = 0.01  # m/s; a stalled anemometer gives the limit of free convection
_MOST_STABLE, _MOST_UNSTABLE = 1e4, 1e10  # |ζ|
_RELATIVE_STEP = 1e-4  # for derivatives by finite differences


@dataclass(frozen=True)
class Layer:
    """The surface layer at a path. Heights are in m above the displacement height; `roughness` is z0 (m)."""

    height: EffectiveHeight
    similarity: Similarity
    wind_height: float | None = None  # without it, u* comes from the dissipation rate
    roughness: float = np.nan
    stable_profile: StableProfile = "linear"
    humidity_buoyancy: bool = True
    height_factor: float = 1.0  # multiplies the height, to propagate its error


class Records(NamedTuple):
    """The measurements from which fluxes are computed, with one value for each record."""

    air: Air
    ct: Array  # √CT² (K m^(-1/3)) with the sign of H
    wind_or_dissipation: Array  # wind speed (m/s) if the layer has a `wind_height`, else ε (m2 s-3)
    # At most one of these tells about humidity.
    cq: Array | None = None  # √Cq² (m^(-1/3)) with the sign of LE
    bowen_ratio: float | None = None  # for which `ct` has been corrected
    available_energy: Array | None = None  # H + LE (W m-2); `ct` is then not yet corrected for humidity


class Fluxes(NamedTuple):
    """H and LE (W m-2, positive upward), u* (m/s), 1/L (m-1) and the effective height (m).

    All are NaN where there is no solution. `latent` is 0 if nothing was known about humidity.
    """

    sensible: Array
    latent: Array
    friction_velocity: Array
    inverse_length: Array
    height: Array


class _Terms(NamedTuple):
    """`Records` reduced to what each evaluation needs, in W m-2 where it can be."""

    sensible: Array  # ρ cp CT
    wind_or_dissipation: Array
    latent: Array  # ρ Lv Cq / (1 - q), or the available energy
    per_sensible: Array  # the buoyancy flux that 1 W m-2 of each kind makes
    per_latent: Array

    def take(self, rows: Array) -> "_Terms":
        return self if len(rows) == len(self.sensible) else _Terms(*(each[rows] for each in self))


def _terms(records: Records, layer: Layer) -> _Terms:
    air, density = records.air, records.air.density
    heat, vapour = density * SPECIFIC_HEAT_DRY_AIR, density * air.latent_heat / (1 - air.humidity)
    latent = records.available_energy if records.cq is None else vapour * records.cq
    return _Terms(
        heat * records.ct,
        np.maximum(records.wind_or_dissipation, CALM) if layer.wind_height else records.wind_or_dissipation,
        np.zeros_like(heat) if latent is None else latent,
        GRAVITY / (heat * air.temperature),
        GRAVITY * 0.61 * layer.humidity_buoyancy / (vapour * (1 + 0.61 * air.humidity)),
    )


def _at(inverse_length: Array, stable: bool, terms: _Terms, records: Records, layer: Layer) -> Fluxes:
    """The fluxes at a trial 1/L, with the 1/L that they imply."""
    z, functions = layer.height_factor * layer.height(inverse_length, stable), layer.similarity
    zeta = z * inverse_length
    if layer.wind_height:
        profile = wind_profile(
            layer.wind_height, layer.roughness, inverse_length, stable, layer.stable_profile
        )
        friction = VON_KARMAN * terms.wind_or_dissipation / profile
    else:
        friction = np.cbrt(VON_KARMAN * z * terms.wind_or_dissipation / functions.dissipation(zeta, stable))
    transfer = friction * np.cbrt(z)
    sensible = terms.sensible * transfer / np.sqrt(functions.temperature(zeta, stable))
    if records.cq is not None:
        latent = terms.latent * transfer / np.sqrt(functions.humidity(zeta, stable))
    elif records.available_energy is not None:
        # The beam sees H + 0.03 LE.
        sensible = (sensible - HUMIDITY_WEIGHT * terms.latent) / (1 - HUMIDITY_WEIGHT)
        latent = terms.latent - sensible
    else:
        latent = sensible / records.bowen_ratio if records.bowen_ratio else terms.latent
    buoyancy = terms.per_sensible * sensible + terms.per_latent * latent
    return Fluxes(sensible, latent, friction, -VON_KARMAN * buoyancy / (friction * friction * friction), z)


def _solve_side(stable: bool, terms: _Terms, records: Records, layer: Layer) -> Fluxes:
    scale = (1 if stable else -1) / layer.height.neutral  # 1/L = scale · |ζ|

    def log_zeta(inverse_length: Array, part: _Terms) -> Array:
        implied = _at(inverse_length, stable, part, records, layer).inverse_length
        return np.asarray(np.log(np.maximum(implied / scale, 1e-12)))

    start = log_zeta(np.zeros(1), terms)
    root = first_root(
        lambda x, rows: log_zeta(scale * np.exp(x), terms.take(rows)) - x,
        np.minimum(start - 0.5, 0)
        if stable
        else np.minimum(start, 0.85 * start)
        if layer.wind_height
        else np.minimum(start, 0),
        np.log(_MOST_UNSTABLE if layer.wind_height and not stable else _MOST_STABLE),
    )
    inverse_length = scale * np.exp(root)
    return _at(inverse_length, stable, terms, records, layer)._replace(inverse_length=inverse_length)


def solve(records: Records, layer: Layer) -> Fluxes:
    """Heat fluxes (W m-2), friction velocity (m/s) and 1/L (m-1), by Monin-Obukhov similarity.

    The equations are at the top of this module, and `Records` gives the units of the input. Of several
    solutions, that of smallest |ζ| is taken. Strong evaporation can make the air unstable although H is
    negative.
    """
    terms = _terms(records, layer)
    result = np.full((len(Fluxes._fields), len(records.ct)), np.nan)
    with np.errstate(all="ignore"):
        is_stable = _at(np.zeros(1), True, terms, records, layer).inverse_length > 0
        for stable in (False, True):
            if len(rows := np.flatnonzero(is_stable == stable)):
                for row, values in zip(
                    result, _solve_side(stable, terms.take(rows), records, layer), strict=True
                ):
                    row[rows] = values
    # The humidity correction from the energy balance can reverse the sign of H; that is no solution.
    result[:, np.isnan(result[0]) | (result[0] * records.ct < 0)] = np.nan
    return Fluxes(*result)


class Uncertainty(NamedTuple):
    """One source of error, as the relative change (dimensionless) of each input by one standard deviation.

    The changes within one source are fully correlated. Different sources are independent.
    """

    ct: Array | float = 0.0
    cq: Array | float = 0.0
    wind_or_dissipation: float = 0.0
    height: float = 0.0
    roughness: float = 0.0


def errors(
    records: Records, layer: Layer, solution: Fluxes, uncertainties: Iterable[Uncertainty]
) -> tuple[Array, ...]:
    """Standard errors of H and LE (W m-2) and of u* (m/s), for a `solution` from `solve`.

    The relative `uncertainties` are propagated to first order, with the feedback through the Obukhov length,
    and added in quadrature.
    """
    terms, uncertainties = _terms(records, layer), list(uncertainties)
    variances = np.full((3, len(records.ct)), np.nan)
    for stable in (False, True):
        rows = np.flatnonzero(solution.inverse_length > 0 if stable else solution.inverse_length < 0)
        part, inverse = terms.take(rows), solution.inverse_length[rows]
        with np.errstate(all="ignore"):
            base = _at(inverse, stable, part, records, layer)
            moved = _at(inverse * (1 + _RELATIVE_STEP), stable, part, records, layer)
            feedback = 1 / (inverse * _RELATIVE_STEP - (moved.inverse_length - base.inverse_length))
            total = np.zeros((3, len(rows)))
            for uncertainty in uncertainties:
                ct, cq, wind_or_dissipation, height, roughness = (
                    1 + _RELATIVE_STEP * (d[rows] if np.ndim(d) else d) for d in map(np.asarray, uncertainty)
                )
                latent = part.latent if records.cq is None else part.latent * cq
                changed = part._replace(
                    sensible=part.sensible * ct,
                    latent=latent,
                    wind_or_dissipation=part.wind_or_dissipation * wind_or_dissipation,
                )
                other = replace(layer, height_factor=height, roughness=layer.roughness * roughness)
                tried = _at(inverse, stable, changed, records, other)
                shift = (tried.inverse_length - base.inverse_length) * feedback
                for i in range(3):
                    total[i] += (tried[i] - base[i] + (moved[i] - base[i]) * shift) ** 2
        variances[:, rows] = total
    return tuple(np.sqrt(variances) / _RELATIVE_STEP)


def free_convection(ct2: Array, air: Air, layer: Layer) -> Array:
    """Sensible heat flux (W m-2) in the limit of no wind and dry air, from `ct2` (K2 m^(-2/3)).

    H = ρ cp b z √(g/T) (CT²)^(3/4), where z is the effective height and b follows from the similarity
    function.
    """
    scale = (
        SPECIFIC_HEAT_DRY_AIR * layer.similarity.temperature.free_convection * layer.height.free_convection
    )
    return np.asarray(scale * air.density * np.sqrt(GRAVITY / air.temperature * ct2 * np.sqrt(ct2)))


def convective_share(dry: Array, available_energy: Array) -> Array:
    """Factor (dimensionless) that corrects a `free_convection` heat flux for humidity.

    `dry` is that flux and `available_energy` is H + LE, both in W m-2. The factor is (1 + 0.03/β)^(-3/2)
    (Wesely 1976), solved together with the Bowen ratio β that closes the energy balance.
    """

    def excess(log_share: Array, rows: Array) -> Array:
        heat = dry[rows] * np.exp(log_share)
        return np.asarray(-1.5 * np.log1p(HUMIDITY_WEIGHT * (available_energy[rows] / heat - 1)) - log_share)

    with np.errstate(all="ignore"):
        return np.asarray(np.exp(first_root(excess, 0 * dry, 1)))


def free_convection_shortfall(
    heat: Array, wind_speed: Array, wind_height: Array, roughness: float, air: Air, layer: Layer
) -> Array:
    """An estimate of the share (0 to 1) of the heat flux that `free_convection` misses in wind.

    The share is 1 - (1 + 1/(c2 |ζ|))^(-1/2), from the two limits of the similarity function. ζ follows from the
    free-convection flux `heat` (W m-2) and the neutral profile of `wind_speed` (m/s) at `wind_height` (m) over
    the `roughness` length (m).
    """
    with np.errstate(all="ignore"):
        friction = VON_KARMAN * wind_speed / np.log(wind_height / roughness)
        buoyancy = GRAVITY * heat / (air.density * SPECIFIC_HEAT_DRY_AIR * air.temperature)
        zeta = VON_KARMAN * layer.height.free_convection * buoyancy / friction**3
        return np.asarray(1 - (1 + 1 / (layer.similarity.temperature.unstable[1] * zeta)) ** -0.5)
