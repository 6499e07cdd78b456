"""Products of the temperature and humidity profiles."""

from collections.abc import Callable

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.instruments.radiometer.flags import Flag
from obs.instruments.radiometer.products.ingredients import Ingredients, add_derived_product, flagged_product
from obs.instruments.radiometer.settings import Radiometer
from obs.physics import profiles, thermo
from obs.physics.stability import indices
from obs.steps.engine import Blocks

_LEAST_VAPOUR = 1e-8  # kg m-3; a retrieval's noise takes the upper levels below zero
_DEEP_ENOUGH = 7000.0  # m, for a profile to hold the whole column of vapour


def temperature_composite(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Each zenith profile with its lower part from the latest scan (HATPRO manual, section 5.16.3)."""
    settings = scope.settings.retrieve.temperature_composite
    assert settings

    def make(parts: Ingredients) -> Block:
        names = [name for name in ("temperature", "temperature_error") if name in parts.block]
        flags, values = parts.flags, {}
        for name in names:
            scan = parts.profile("temperature_scan", name)
            values[name] = profiles.blend(
                parts.height, scan, parts.block[name], settings.lower, settings.upper
            )
            flags = flags if len(values) > 1 else parts.flags.copy()  # a scan need not state its error
        return flagged_product(
            "temperature_composite", parts.block, {"height": parts.height}, flags, scope, **values
        )

    return add_derived_product(
        blocks, "temperature", ["temperature_scan"], settings.tolerance, make, scope, looks_ahead=False
    )


def thermodynamics(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Add profiles of pressure (Pa), dew point, and potential and equivalent potential temperature (K)."""

    def make(parts: Ingredients) -> Block:
        pressure, temperature, humidity = parts.moist_air()
        vapour = thermo.vapour_pressure(humidity, temperature)
        values = {
            "dew_point_temperature": thermo.dew_point(vapour),
            "equivalent_potential_temperature": thermo.equivalent_potential_temperature(
                temperature,
                thermo.vapour_pressure(np.maximum(humidity, _LEAST_VAPOUR), temperature),
                pressure,
            ),
            "potential_temperature": thermo.potential_temperature(temperature, pressure),
            "temperature": temperature,
            "air_pressure": pressure,
        }
        flags = parts.flags[:, None] | np.zeros(temperature.shape, np.int32)
        return flagged_product(
            "thermodynamics", parts.block, {"height": parts.height}, flags, scope, **values
        )

    return _of_moist_air(blocks, "thermodynamics", make, scope)


def stability(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Add the stability indices. Without free convection its level is NaN and CAPE is 0, and neither is flagged."""

    def make(parts: Ingredients) -> Block:
        pressure, temperature, humidity = parts.moist_air()
        vapour = thermo.vapour_pressure(np.maximum(humidity, _LEAST_VAPOUR), temperature)
        found = indices(parts.height, pressure, temperature, vapour)
        is_lacking = np.isnan(found[:-1]).any(axis=0) & (parts.flags & Flag.NO_INPUT == 0)
        return flagged_product(
            "stability",
            parts.block,
            {},
            parts.flags | Flag.NO_SOLUTION * is_lacking,
            scope,
            **found._asdict(),
        )

    return _of_moist_air(blocks, "stability", make, scope)


def delay(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Add the wet and dry path delays (m) of radio signals at zenith."""
    latitude, altitude = (scope.position or (45.0, 0.0))[0], scope.altitude or 0.0

    def make(parts: Ingredients) -> Block:
        humidity = parts.profile("humidity", "absolute_humidity")
        wet = profiles.wet_delay(parts.height, parts.block["temperature"], humidity)
        dry = profiles.hydrostatic_delay(parts.surface_pressure(), latitude, altitude)
        wet = wet if parts.height[-1] >= _DEEP_ENOUGH else wet * np.nan
        return flagged_product("delay", parts.block, {}, parts.flags, scope, wet_delay=wet, dry_delay=dry)

    return _of_moist_air(blocks, "delay", make, scope)


def boundary_layer(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Add the height (m) of the boundary layer, and whether it is convective."""
    settings = scope.settings.retrieve.boundary_layer
    assert settings

    def make(parts: Ingredients) -> Block:
        top, is_convective = profiles.boundary_layer(
            parts.height, parts.block["temperature"], settings.excess
        )
        top = np.where(top <= settings.max_height, top, np.nan)
        return flagged_product(
            "boundary_layer",
            parts.block,
            {},
            parts.flags,
            scope,
            boundary_layer_height=top,
            convective=is_convective.astype(np.int8),
        )

    return add_derived_product(
        blocks, scope.settings.retrieve.temperature_for("boundary_layer"), [], 0, make, scope
    )


def _of_moist_air(
    blocks: Blocks, product: str, make: Callable[[Ingredients], Block], scope: Scope[Radiometer]
) -> Blocks:
    settings = scope.settings.retrieve
    return add_derived_product(
        blocks,
        settings.temperature_for(product),
        ["humidity", "weather"],
        getattr(settings, product).tolerance,
        make,
        scope,
    )
