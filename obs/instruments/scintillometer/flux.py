"""Surface fluxes (the product `flux`) from structure parameters (the product `structure`)."""

from dataclasses import replace

import numpy as np

from obs.data.block import Block, join
from obs.data.flags import flagged
from obs.instruments.scintillometer.changes import by_date
from obs.instruments.scintillometer.flags import ScintillometerFlag as Flag
from obs.instruments.scintillometer.geometry import Geometry, by_path, is_usable
from obs.instruments.scintillometer.method import TWO_WAVELENGTHS, Retrieval
from obs.instruments.scintillometer.stability import direction, position_of
from obs.instruments.scintillometer.structure import positive, sensitivities
from obs.instruments.scintillometer.wavelengths import is_dew_doubtful, is_hill_doubtful, two_wavelengths
from obs.instruments.scintillometer.weather import air_of, is_anemometer_still
from obs.physics.arrays import Array
from obs.physics.scintillation import fluxes, refractivity
from obs.physics.scintillation.fluxes import Layer, Records, Uncertainty
from obs.physics.scintillation.refractivity import Air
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
    "cn2_std",
    "carrier_signal_std",
    "log_intensity_deviation",
)
# The anemometer's height and the roughness length (m), if they are not set, for the test of free convection.
_USUAL_MAST, _OPEN_LAND = 10.0, 0.03
_CONVECTIVE_FLUX = 50.0  # W m-2; air that carries so much heat up has gusts, and the sun is shining
Results = dict[str, Array]


def retrieve_flux(retrieval: Retrieval, block: Block, context: Context) -> Blocks:
    """Compute the fluxes of a `structure` block. The result also keeps the inputs that they came from."""
    retrieval = retrieval.for_block(block)
    scope, sign, is_uncertain = retrieval.scope, np.ones(len(block)), np.zeros(len(block), bool)
    if retrieval.stability != "both":
        sign, is_uncertain = direction(retrieval.stability, block, context, scope)
    is_still = is_anemometer_still(block, context) & retrieval.uses_wind
    block = block.drop(*_INSTRUMENT_VARIABLES)
    block = flagged(block, {Flag.SIGN_UNCERTAIN: is_uncertain, Flag.MISSING_WEATHER: np.isnan(sign)})
    if "cross_cn2" in block and retrieval.method != "bichromatic":  # the covariance only gives evidence
        block = block.assign(quality_flag=block["quality_flag"] & ~int(Flag.CORRELATION))
        block = block if retrieval.method == "hill" else block.drop("cq2", "ctq", "r_tq")
    first = 0
    for stretch, settings in by_date(block, scope.settings):
        dated = replace(retrieval, scope=replace(scope, settings=settings))
        for part, path in by_path(stretch, settings):
            rows, first = slice(first, first + len(part)), first + len(part)
            signs = sign[rows]
            if not is_usable(path, part, dated.scope, heights=True):
                # A placeholder path gives the results their usual variables; a NaN sign makes them all NaN.
                heights = {"transmitter_height": 10, "receiver_height": 10, "roughness_length": 0.01}
                path, signs = Geometry.of(settings, heights, override=False), np.full(len(part), np.nan)
            made = _by_wind_height(part, signs, path, dated)
            if is_still[rows].any() and "sensible_heat_flux" in made:
                made = flagged(
                    made, {Flag.STUCK: is_still[rows] & (made["sensible_heat_flux"] > _CONVECTIVE_FLUX)}
                )
            yield scope.made(
                replace(made.drop("aperture"), product="flux").with_settings(**retrieval.as_settings())
            )


def _by_wind_height(block: Block, sign: Array, path: Geometry, retrieval: Retrieval) -> Block:
    """The fluxes of records whose wind may be from several heights, as a lidar's lowest good one is."""
    if "wind_height" not in block:
        return _fluxes(block, sign, retrieval.layer(path), retrieval)
    heights, index = np.unique(np.nan_to_num(block["wind_height"]), return_inverse=True)
    # A record with no wind has no height either, and any will do for it.
    spare = retrieval.scope.settings.weather.max_wind_height
    parts = (
        _fluxes(
            block.take(index == n), sign[index == n], retrieval.layer(path, float(height) or spare), retrieval
        )
        for n, height in enumerate(heights)
    )
    return join(parts).take(np.argsort(np.argsort(index, kind="stable")))


def _fluxes(block: Block, sign: Array, layer: Layer, retrieval: Retrieval) -> Block:
    if retrieval.stability == "both":
        values: Results = {}
        for suffix, side in reversed(SIDES.items()):
            results, measured, tests = _branch(block, side * sign, layer, retrieval)
            # Of two branches one is wrong, and may well be implausible.
            failed = Flag[f"NO{suffix.upper()}_SOLUTION"]
            block = flagged(
                block, {failed: tests[Flag.NO_SOLUTION], Flag.MISSING_WEATHER: tests[Flag.MISSING_WEATHER]}
            )
            values = _suffixed(results, suffix) | values
        return block.assign(**values, **measured)
    results, measured, tests = _branch(block, sign, layer, retrieval)
    block = flagged(block, tests)
    return block.assign(**results, **measured, **_both_branches(block, sign, results, layer, retrieval))


def _suffixed(results: Results, suffix: str) -> Results:
    stems = {name: name.removesuffix("_error") for name in results}
    return {stem + suffix + name.removeprefix(stem): results[name] for name, stem in stems.items()}


def _both_branches(
    block: Block, sign: Array, results: Results, layer: Layer, retrieval: Retrieval
) -> Results:
    """The sensible heat flux for either sign, where that is uncertain.

    Every result has both branches in every record for a laser, whose vendor's files hold them, and where there
    is no position.
    """
    if retrieval.method == "free-convection":
        return {}
    scope = retrieval.scope
    is_complete = retrieval.method == "dissipation" or not position_of(block, scope)
    if retrieval.stability in ("unstable", "stable") and retrieval.method != "dissipation":
        return {}
    is_wanted = is_complete | (block["quality_flag"] & Flag.SIGN_UNCERTAIN != 0)
    names = list(results) if is_complete else ["sensible_heat_flux"]
    others = {name: np.full(len(block), np.nan) for name in names}
    if is_wanted.any():
        found = _branch(block.take(is_wanted), -sign[is_wanted], layer, retrieval)[0]
        for name in names:
            others[name][is_wanted] = found[name]
    values: Results = {}
    for suffix, side in SIDES.items():
        chosen = {name: np.where(is_wanted & (sign == side), results[name], others[name]) for name in names}
        values |= _suffixed(chosen, suffix)
    return values


def _branch(
    block: Block, sign: Array, layer: Layer, retrieval: Retrieval
) -> tuple[Results, Results, dict[Flag, Array]]:
    """For a heat flux of that `sign`: the fluxes, what does not come from the solution, and the failed tests."""
    flux, air = retrieval.scope.settings.retrieve.flux, air_of(block)
    wind_or_dissipation = _wind_or_dissipation(block, retrieval)
    is_lacking = np.isnan(wind_or_dissipation) & retrieval.uses_wind
    if flux.bowen_ratio == "energy-balance":
        is_lacking |= np.isnan(_available_energy(block, retrieval))
    prepare = two_wavelengths if retrieval.method in TWO_WAVELENGTHS else _one_wavelength
    records, uncertainties, measured = prepare(block, air, sign, wind_or_dissipation, retrieval)
    results = _solved(records, layer, uncertainties, retrieval)
    if records.cq is None:
        results = _with_energy_balance(results, block, retrieval)
    for suffix in ("", "_error") if "latent_heat_flux" in results else ():
        results[f"evapotranspiration{suffix}"] = results[f"latent_heat_flux{suffix}"] / air.latent_heat
        results[f"evapotranspiration_rate{suffix}"] = 3600 * results[f"evapotranspiration{suffix}"]
    measured |= _free_convection(measured["ct2"] * np.abs(sign), air, layer, uncertainties, retrieval)

    heat_fluxes = np.array([results[n] for n in ("sensible_heat_flux", "latent_heat_flux") if n in results])
    is_explained = block["quality_flag"] & ~int(Flag.SIGN_UNCERTAIN) != 0
    tests = {
        Flag.MISSING_WEATHER: is_lacking,
        Flag.IMPLAUSIBLE_FLUX: ((heat_fluxes < flux.limits[0]) | (heat_fluxes > flux.limits[1])).any(axis=0),
        Flag.NO_SOLUTION: np.isnan(heat_fluxes[0]) & ~is_lacking & (np.isfinite(records.ct) | ~is_explained),
    }
    if retrieval.method in TWO_WAVELENGTHS and "r_tq" in block:
        tests[Flag.SIGN_UNCERTAIN] = is_dew_doubtful(block, results["latent_heat_flux"])
    if retrieval.method == "hill":
        tests[Flag.CORRELATION] = is_hill_doubtful(block, air, results | measured, retrieval)
    if retrieval.method == "free-convection":
        tests[Flag.NOT_CONVECTIVE] = (sign < 0) | _is_too_windy(block, air, heat_fluxes[0], layer, retrieval)
    return results, measured, tests


def _is_too_windy(block: Block, air: Air, heat: Array, layer: Layer, retrieval: Retrieval) -> Array:
    """Where the wind makes so much of the turbulence that free convection gives far too small a flux."""
    settings, wind = retrieval.scope.settings, block["wind_speed"]
    if np.isnan(wind).all():
        retrieval.scope.warn(
            "free convection holds in weak wind only, and there is no wind speed to test that"
        )
    height = (
        block.get("wind_height") if "wind_height" in block else settings.weather.wind_height or _USUAL_MAST
    )
    roughness = _OPEN_LAND if np.isnan(layer.roughness) else layer.roughness
    shortfall = fluxes.free_convection_shortfall(heat, wind, np.asarray(height), roughness, air, layer)
    return np.asarray(shortfall > settings.retrieve.flux.max_free_convection_shortfall)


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
    if (is_dead := (block["net_radiation"] == 0) & (results["sensible_heat_flux"] > _CONVECTIVE_FLUX)).any():
        energy = np.where(is_dead, np.nan, energy)
    errors = retrieval.scope.settings.retrieve.flux.uncertainty
    imbalance = np.hypot(energy * np.hypot(errors.available_energy, errors.closure), errors.storage)
    error = np.hypot(results["sensible_heat_flux_error"], imbalance)
    return results | {
        "latent_heat_flux": energy - results["sensible_heat_flux"],
        "latent_heat_flux_error": error,
    }
