"""Surface fluxes (the product `flux`) from structure parameters (the product `structure`)."""

from dataclasses import replace

import numpy as np

from obs.data.block import Block
from obs.data.flags import flagged
from obs.instruments.scintillometer.flags import ScintillometerFlag as Flag
from obs.instruments.scintillometer.geometry import Geometry, by_path, is_usable
from obs.instruments.scintillometer.method import TWO_WAVELENGTHS, Retrieval
from obs.instruments.scintillometer.stability import direction, sun_elevation
from obs.instruments.scintillometer.structure import CN2_OF, positive, sensitivities
from obs.instruments.scintillometer.weather import air_of
from obs.physics.arrays import Array
from obs.physics.scintillation import fluxes, refractivity
from obs.physics.scintillation.fluxes import Layer, Records, Uncertainty
from obs.physics.scintillation.refractivity import Air, Scalars
from obs.steps.context import Context
from obs.steps.engine import Blocks

SIDES = {"_unstable": 1.0, "_stable": -1.0}

# These describe the instrument, so they are not copied from `structure` to `flux`.
_INSTRUMENT_VARIABLES = (
    "carrier_signal",
    "device_temperature",
    "line_checksum",
    "status_flags",
    "cn2_min",
    "cn2_max",
)
_STEP = 0.01
Results = dict[str, Array]


def retrieve_flux(retrieval: Retrieval, block: Block, context: Context) -> Blocks:
    """Compute the fluxes of a `structure` block. The result also keeps the inputs that they came from."""
    sign, is_uncertain = np.ones(len(block)), np.zeros(len(block), bool)
    if retrieval.stability not in ("both", "ctq"):
        sign, is_uncertain = direction(retrieval.stability, block, context, retrieval.scope)
    block = block.drop(*_INSTRUMENT_VARIABLES, "carrier_signal_std", "cn2_std")
    block = flagged(block, {Flag.SIGN_UNCERTAIN: is_uncertain, Flag.MISSING_WEATHER: np.isnan(sign)})
    if "cross_cn2" in block and retrieval.method != "bichromatic":  # the covariance is not used
        block = block.drop("cq2", "ctq", "r_tq").assign(
            quality_flag=block["quality_flag"] & ~int(Flag.CORRELATION)
        )
    first = 0
    for part, path in by_path(block, retrieval.scope.settings):
        signs, first = sign[first : first + len(part)], first + len(part)
        if not is_usable(path, part, retrieval.scope, heights=True):
            # A placeholder path gives the results their usual variables; a NaN sign makes them all NaN.
            heights = {"transmitter_height": 10, "receiver_height": 10, "roughness_length": 0.01}
            path = Geometry.of(retrieval.scope.settings, heights, override=False)
            signs = np.full(len(part), np.nan)
        made = _fluxes(part, signs, retrieval.layer(path), retrieval)
        yield retrieval.scope.made(
            replace(made.drop("aperture"), product="flux").with_settings(**retrieval.as_settings())
        )


def _fluxes(block: Block, sign: Array, layer: Layer, retrieval: Retrieval) -> Block:
    flux, air = retrieval.scope.settings.retrieve.flux, air_of(block)
    wind_or_dissipation = _wind_or_dissipation(block, retrieval)
    is_lacking = np.isnan(wind_or_dissipation) & retrieval.uses_wind
    if flux.bowen_ratio == "energy-balance":
        is_lacking |= np.isnan(_available_energy(block, retrieval))
    tests = {Flag.MISSING_WEATHER: is_lacking, Flag.IMPLAUSIBLE_FLUX: np.zeros(len(block), bool)}
    values: Results = {}
    for suffix, side in (SIDES if retrieval.stability == "both" else {"": 1.0}).items():
        if retrieval.method in TWO_WAVELENGTHS:
            records, uncertainties, measured = _two_wavelengths(
                block, air, side * sign, wind_or_dissipation, retrieval
            )
        else:
            records, uncertainties, measured = _one_wavelength(
                block, air, side * sign, wind_or_dissipation, retrieval
            )
        results = _solved(records, layer, uncertainties, retrieval)
        if records.cq is None:
            results = _with_energy_balance(results, block, retrieval)
        if "latent_heat_flux" in results:
            results["evapotranspiration"] = results["latent_heat_flux"] / air.latent_heat
            results["evapotranspiration_error"] = results["latent_heat_flux_error"] / air.latent_heat
        for name, value in results.items():
            stem = name.removesuffix("_error")
            values[stem + suffix + name.removeprefix(stem)] = value
        # Of two branches one is wrong, and may well be implausible.
        for name in ("sensible_heat_flux", "latent_heat_flux") if not suffix else ():
            if name in results:
                tests[Flag.IMPLAUSIBLE_FLUX] |= (results[name] < flux.limits[0]) | (
                    results[name] > flux.limits[1]
                )
        failed = Flag[f"NO{suffix.upper()}_SOLUTION"]
        tests[failed] = np.isnan(results["sensible_heat_flux"]) & np.isfinite(records.ct) & ~is_lacking
        if side > 0:
            values |= measured | _free_convection(
                measured["ct2"] * np.abs(sign), air, layer, uncertainties, retrieval
            )
    is_explained = (block["quality_flag"] != 0) | is_lacking
    tests[Flag.NO_SOLUTION] = tests.get(Flag.NO_SOLUTION, False) | (np.isnan(records.ct) & ~is_explained)
    if retrieval.stability == "ctq" and retrieval.scope.position:
        # Dew makes both fluxes negative, which looks like day.
        tests[Flag.SIGN_UNCERTAIN] = (records.ct > 0) & (sun_elevation(block, retrieval.scope.position) < 0)
    return flagged(block.assign(**values), tests)


def _wind_or_dissipation(block: Block, retrieval: Retrieval) -> Array:
    name = "dissipation_rate" if retrieval.method == "dissipation" else "wind_speed"
    for needed in (
        name,
        "microwave_cn2" if retrieval.method in TWO_WAVELENGTHS else name,
        "cross_cn2" if retrieval.method == "bichromatic" else name,
    ):
        if needed not in block:
            raise retrieval.scope.error(
                "retrieve.flux.method", f"the data have no {needed}, which {retrieval.method} needs"
            )
    return block[name]


def _available_energy(block: Block, retrieval: Retrieval) -> Array:
    if "net_radiation" not in block or "soil_heat_flux" not in block:
        raise retrieval.scope.error(
            "retrieve.flux.bowen_ratio", "the data were processed without the energy balance"
        )
    return np.asarray(block["net_radiation"] - block["soil_heat_flux"])


def _one_wavelength(
    block: Block, air: Air, sign: Array, wind_or_dissipation: Array, retrieval: Retrieval
) -> tuple[Records, list[Uncertainty], Results]:
    settings = retrieval.scope.settings
    bowen, relative_error, ct2 = (
        settings.retrieve.flux.bowen_ratio,
        settings.retrieve.flux.uncertainty,
        positive(block["ct2"]),
    )
    if "microwave_cn2" in block:
        ct2 = positive(block["cn2"]) / sensitivities(block, air, settings)[0].temperature ** 2
    ratio = bowen if isinstance(bowen, float) else None
    ct2 = ct2 * refractivity.bowen_factor(ratio) if ratio else ct2
    energy = _available_energy(block, retrieval) if bowen == "energy-balance" else None
    records = Records(
        air, sign * np.sqrt(ct2), wind_or_dissipation, bowen_ratio=ratio, available_energy=energy
    )
    return (
        records,
        [Uncertainty(ct=np.hypot(relative_error.cn2, relative_error.similarity) / 2)],
        {"ct2": ct2},
    )


def _two_wavelengths(
    block: Block, air: Air, sign: Array, wind_or_dissipation: Array, retrieval: Retrieval
) -> tuple[Records, list[Uncertainty], Results]:
    flux, beams = retrieval.scope.settings.retrieve.flux, sensitivities(block, air, retrieval.scope.settings)
    optical_cn2, microwave_cn2 = (positive(block[name]) for name in list(CN2_OF.values())[:2])
    cross = block["cross_cn2"] if "cross_cn2" in block else np.full(len(block), np.nan)
    branch = np.sign(cross)
    if flux.hill_branch:
        # At night H and LE differ in sign, which is the high branch; with `ctq` only the covariance can tell.
        is_day = sign > 0 if retrieval.stability != "ctq" else ~(cross > 0)
        branch = np.where(is_day & (flux.hill_branch == "low"), -1.0, 1.0)

    def scalars(optical_cn2: Array, microwave_cn2: Array, cross: Array) -> Scalars:
        if retrieval.method == "hill":
            return refractivity.hill(
                optical_cn2, microwave_cn2, branch, beams[0], beams[1], flux.hill_correlation
            )
        found = refractivity.bichromatic(optical_cn2, microwave_cn2, cross, *beams)
        return Scalars(positive(found.ct2), found.ctq, positive(found.cq2))

    base, relative_error = scalars(optical_cn2, microwave_cn2, cross), flux.uncertainty
    perturbed = [
        scalars(optical_cn2 * (1 + _STEP), microwave_cn2, cross),
        scalars(optical_cn2, microwave_cn2 * (1 + _STEP), cross),
        scalars(optical_cn2, microwave_cn2, cross + _STEP * np.sqrt(optical_cn2 * microwave_cn2)),
    ]
    scale = relative_error.cn2 / _STEP / 2
    uncertainties = [
        Uncertainty(scale * (each.ct2 / base.ct2 - 1), scale * (each.cq2 / base.cq2 - 1))
        for each in perturbed
    ]
    uncertainties += [
        Uncertainty(ct=relative_error.similarity / 2),
        Uncertainty(cq=relative_error.similarity / 2),
    ]
    # CTq has the sign of H · LE. If it is to give that of H, evaporation is assumed.
    agreement = np.where(base.ctq < 0, -1.0, 1.0)
    sign = sign * agreement if retrieval.stability == "ctq" else sign
    records = Records(
        air,
        sign * np.sqrt(base.ct2) + 0 * base.cq2,
        wind_or_dissipation,
        sign * agreement * np.sqrt(base.cq2),
    )
    return records, uncertainties, {**base._asdict(), "r_tq": base.correlation}


def _free_convection(
    ct2: Array, air: Air, layer: Layer, uncertainties: list[Uncertainty], retrieval: Retrieval
) -> Results:
    heat = fluxes.free_convection(ct2, air, layer)
    variance = (
        sum((1.5 * relative_error.ct) ** 2 for relative_error in uncertainties)
        + retrieval.scope.settings.retrieve.flux.uncertainty.height**2
    )
    return {"free_convection_heat_flux": heat, "free_convection_heat_flux_error": heat * np.sqrt(variance)}


def _solved(
    records: Records, layer: Layer, uncertainties: list[Uncertainty], retrieval: Retrieval
) -> Results:
    if retrieval.method == "free-convection":
        ct2 = np.where(records.ct > 0, records.ct**2, np.nan)
        heat, error = _free_convection(ct2, records.air, layer, uncertainties, retrieval).values()
        share = (
            1.0
            if records.available_energy is None
            else fluxes.convective_share(heat, records.available_energy)
        )
        height = np.full(len(heat), layer.height.free_convection)
        return {
            "sensible_heat_flux": share * heat,
            "sensible_heat_flux_error": share * error,
            "effective_height": height,
        }
    relative_error = retrieval.scope.settings.retrieve.flux.uncertainty
    uncertainties = [
        *uncertainties,
        Uncertainty(height=relative_error.height),
        Uncertainty(
            wind_or_dissipation=relative_error.wind_speed
            if retrieval.uses_wind
            else 4 * relative_error.inner_scale
        ),
    ]
    uncertainties += [Uncertainty(roughness=relative_error.roughness_length)] * retrieval.uses_wind
    solution = fluxes.solve(records, layer)
    sensible, latent, friction = fluxes.errors(records, layer, solution, uncertainties)
    momentum = records.air.density * solution.friction_velocity**2
    return {
        "sensible_heat_flux": solution.sensible,
        "sensible_heat_flux_error": sensible,
        **(
            {}
            if records.cq is None
            else {"latent_heat_flux": solution.latent, "latent_heat_flux_error": latent}
        ),
        "friction_velocity": solution.friction_velocity,
        "friction_velocity_error": friction,
        "momentum_flux": momentum,
        "momentum_flux_error": 2 * momentum * friction / solution.friction_velocity,
        "obukhov_length": 1 / solution.inverse_length,
        "effective_height": solution.height,
    }


def _with_energy_balance(results: Results, block: Block, retrieval: Retrieval) -> Results:
    """Add the latent heat flux as the available energy less H, if the data have the available energy.

    It is never computed from an assumed Bowen ratio.
    """
    if "net_radiation" not in block or "soil_heat_flux" not in block:
        return results
    energy = _available_energy(block, retrieval)
    error = np.hypot(
        results["sensible_heat_flux_error"],
        energy * retrieval.scope.settings.retrieve.flux.uncertainty.available_energy,
    )
    return results | {
        "latent_heat_flux": energy - results["sensible_heat_flux"],
        "latent_heat_flux_error": error,
    }
