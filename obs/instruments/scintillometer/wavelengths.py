"""CT² and Cq² with their signs and errors, from an optical and a microwave beam."""

import numpy as np

from obs.data.block import Block
from obs.instruments.scintillometer.method import Retrieval
from obs.instruments.scintillometer.structure import positive, sensitivities
from obs.physics.arrays import Array
from obs.physics.scintillation import refractivity
from obs.physics.scintillation.fluxes import Records, Uncertainty
from obs.physics.scintillation.refractivity import Air, Scalars, Sensitivity

_STEP = 0.01  # for derivatives by finite differences
# With a downward heat flux, a correlation of temperature and humidity above the first means dew in moist air,
# and above the second in any air.
_DEW_CORRELATION, _SURE_CORRELATION, _DEW_HUMIDITY = 0.3, 0.7, 0.8
_SLIGHT_DEW = 10.0  # W m-2; a smaller flux is within the usual error, whichever way it goes
# Hill's method is flagged where the measured covariance gives an LE that differs by both of these.
_LATENT_TOLERANCE, _LATENT_SHARE = 25.0, 0.25


def two_wavelengths(
    block: Block, air: Air, sign: Array, wind: Array, retrieval: Retrieval
) -> tuple[Records, list[Uncertainty], dict[str, Array]]:
    """The input of the flux equations, its errors and the structure parameters, for a heat flux of that `sign`."""
    flux, beams = retrieval.scope.settings.retrieve.flux, sensitivities(block, air, retrieval.scope.settings)
    optical, microwave = positive(block["cn2"]), positive(block["microwave_cn2"])
    cross = block["cross_cn2"] if "cross_cn2" in block else np.full(len(block), np.nan)
    day, night = (
        abs(each or flux.hill_correlation)
        for each in (flux.hill_day_correlation, flux.hill_night_correlation)
    )
    correlation = np.where(sign > 0, day, night)
    if retrieval.method == "hill":
        branch = _hill_branch(block, sign, correlation, beams, flux.hill_branch)

    def scalars(optical: Array, microwave: Array, cross: Array) -> Scalars:
        if retrieval.method == "hill":
            return refractivity.hill(optical, microwave, branch, beams[0], beams[1], correlation)
        found = refractivity.bichromatic(optical, microwave, cross, *beams)
        return Scalars(positive(found.ct2), found.ctq, positive(found.cq2))

    base, relative_error = scalars(optical, microwave, cross), flux.uncertainty
    perturbed = [
        scalars(optical * (1 + _STEP), microwave, cross),
        scalars(optical, microwave * (1 + _STEP), cross),
        scalars(optical, microwave, cross + _STEP * np.sqrt(optical * microwave)),
    ]
    scale = relative_error.cn2 / _STEP / 2
    uncertainties = [
        Uncertainty(scale * (each.ct2 / base.ct2 - 1), scale * (each.cq2 / base.cq2 - 1))
        for each in perturbed
    ]
    # Dew cannot settle on a surface that is warmer than the air, and seldom does from dry air.
    is_moist = block["relative_humidity"] > _DEW_HUMIDITY
    is_dew = (sign < 0) & (
        base.correlation
        > np.where(is_moist, np.minimum(_DEW_CORRELATION, correlation / 2), _SURE_CORRELATION)
    )
    # In stable air, a weak correlation leaves the direction of the latent flux a guess.
    measured = base.correlation if (stated := block.get("r_tq")) is None else stated
    is_guess = (sign < 0) & np.where(
        is_dew, measured < _SURE_CORRELATION, base.correlation > -_DEW_CORRELATION
    )
    uncertainties += [
        Uncertainty(ct=relative_error.similarity / 2),
        Uncertainty(cq=relative_error.similarity / 2),
        Uncertainty(cq=1.0 * is_guess),
    ]
    records = Records(
        air, sign * np.sqrt(base.ct2) + 0 * base.cq2, wind, np.where(is_dew, -1, 1) * np.sqrt(base.cq2)
    )
    return records, uncertainties, {**base._asdict(), "r_tq": base.correlation}


def is_dew_doubtful(block: Block, latent: Array) -> Array:
    """Where a sizeable downward `latent` heat flux (W m-2) rests on a weak correlation.

    Such a correlation is as usual at dusk, while the surface still evaporates and H passes through zero.
    """
    return np.asarray((latent < -_SLIGHT_DEW) & (block["r_tq"] < _SURE_CORRELATION))


def _roots(block: Block, correlation: Array, beams: list[Sensitivity]) -> tuple[Scalars, Scalars]:
    optical, microwave = positive(block["cn2"]), positive(block["microwave_cn2"])
    low, high = (
        refractivity.hill(optical, microwave, np.full(len(block), side), beams[0], beams[1], correlation)
        for side in (-1.0, 1.0)
    )
    return low, high


def _hill_branch(
    block: Block, sign: Array, correlation: Array, beams: list[Sensitivity], chosen: str | None
) -> Array:
    """Which of the two roots is meant: -1 for the low Bowen ratio, and +1 for the high or negative one."""
    low, high = _roots(block, correlation, beams)
    is_high_nearer = np.zeros(len(block), bool)
    is_dew = np.zeros(len(block), bool)
    if "cq2" in block:  # from the measured covariance
        with np.errstate(all="ignore"):
            is_high_nearer = np.abs(np.log(high.cq2 / block["cq2"])) < np.abs(np.log(low.cq2 / block["cq2"]))
        is_high_nearer |= ~(block["cq2"] > 0) & np.isfinite(block["cq2"])
        is_dew = block["r_tq"] > _DEW_CORRELATION
    # An upward flux goes with evaporation, so its CTq is positive.
    by_day = (high.ctq > 0) & (is_high_nearer if chosen is None else chosen == "high")
    by_night = ~is_dew | is_high_nearer
    return np.where(np.where(sign > 0, by_day, by_night), 1.0, -1.0)


def is_hill_doubtful(block: Block, air: Air, results: dict[str, Array], retrieval: Retrieval) -> Array:
    """Where the measured covariance speaks against the assumed correlation, or nothing chooses between roots."""
    settings = retrieval.scope.settings
    if "cq2" in block:
        latent = np.abs(results["latent_heat_flux"])
        with np.errstate(all="ignore"):
            difference = latent * np.abs(np.sqrt(np.maximum(block["cq2"], 0) / results["cq2"]) - 1)
        return np.asarray(difference > np.maximum(_LATENT_TOLERANCE, _LATENT_SHARE * latent))
    high = _roots(block, np.ones(len(block)), sensitivities(block, air, settings))[1]
    is_open = (
        (high.ctq > 0) & (results["sensible_heat_flux"] > 0) & (settings.retrieve.flux.hill_branch is None)
    )
    if is_open.any():
        retrieval.scope.warn(
            "some records fit two Bowen ratios, and are flagged; set retrieve.flux.hill_branch"
        )
    return np.asarray(is_open)
