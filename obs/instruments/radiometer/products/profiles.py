"""Products of the temperature and humidity profiles."""

from collections.abc import Callable

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.flags import flag_variable
from obs.data.variables import OWN_FLAG
from obs.instruments.radiometer.flags import Flag
from obs.instruments.radiometer.products.ingredients import Ingredients, add_derived_product, flagged_product
from obs.instruments.radiometer.settings import Radiometer
from obs.physics import profiles, thermo
from obs.physics.arrays import Array
from obs.physics.stability import indices
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform
from obs.steps.weather import credible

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
    """Add the stability indices. One that needs a level below the ground is NaN, with a flag of its own."""

    def make(parts: Ingredients) -> Block:
        pressure, temperature, humidity = parts.moist_air()
        vapour = thermo.vapour_pressure(np.maximum(humidity, _LEAST_VAPOUR), temperature)
        found = indices(parts.height, pressure, temperature, vapour)
        product = flagged_product("stability", parts.block, {}, parts.flags, scope, **found._asdict())
        has_none = np.isnan(found).all(axis=0) & (parts.flags & Flag.NO_INPUT == 0)
        return product.assign(
            quality_flag=flag_variable(Flag, ("time",), parts.flags | Flag.NO_SOLUTION * has_none)
        )

    return _of_moist_air(blocks, "stability", make, scope)


def delay(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Add the wet and dry path delays (m) of radio signals at zenith."""
    settings = scope.settings.retrieve
    assert settings.delay
    latitude, altitude = (scope.position or (45.0, 0.0))[0], scope.altitude or 0.0
    profile_products = [] if settings.delay.method else [settings.temperature_for("delay"), "humidity"]

    def dry_delay(parts: Ingredients) -> Array:
        if scope.position is None:
            scope.assume("the dry delay is for a latitude of 45°, which is good to 0.3 %", "site.latitude")
        return profiles.hydrostatic_delay(parts.surface_pressure(), latitude, altitude)

    def from_column(parts: Ingredients) -> Block:
        surface = parts.nearest("weather", credible("air_temperature"), flags=None)
        wet, dry = profiles.wet_delay_of_column(parts.block["iwv"], surface), dry_delay(parts)
        made = flagged_product("delay", parts.block, {}, parts.flags, scope, wet_delay=wet, dry_delay=dry)
        if profile_products:
            made = made.take(~np.all([parts.has_near(name) for name in profile_products], axis=0))
            if len(made):
                scope.assume(
                    "where there are no profiles, the wet delay is made from iwv", "retrieve.delay.method"
                )
        return made

    def make(parts: Ingredients) -> Block:
        humidity = parts.profile("humidity", "absolute_humidity")
        wet = profiles.wet_delay(parts.height, parts.block["temperature"], humidity)
        dry = dry_delay(parts)
        wet = wet if parts.height[-1] >= _DEEP_ENOUGH else wet * np.nan
        return flagged_product("delay", parts.block, {}, parts.flags, scope, wet_delay=wet, dry_delay=dry)

    if settings.delay_may_use_iwv:
        others = ["weather", *profile_products]
        blocks = add_derived_product(blocks, "iwv", others, settings.delay.tolerance, from_column, scope)
    return blocks if settings.delay.method == "iwv" else _of_moist_air(blocks, "delay", make, scope)


def with_relative_humidity(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Give the humidity profiles that have just been retrieved a relative humidity, from the chosen temperature."""
    settings = scope.settings.retrieve.humidity
    assert settings
    source: str = settings.temperature
    needs = {source: scope.need(source, settings.tolerance, settings.tolerance)}

    def step(block: Block, context: Context) -> Block:
        parts = Ingredients(block, context, needs)
        temperature = parts.profile(source, "temperature")
        # Without a temperature the absolute humidity is still good, and relative humidity gets a flag of its own.
        flags = np.where(np.isnan(temperature).all(axis=1), block["quality_flag"], parts.flags)
        state = block["absolute_humidity"], temperature
        errors = block["absolute_humidity_error"], np.nan_to_num(parts.profile(source, "temperature_error"))
        with np.errstate(all="ignore"):
            return block.drop("relative_humidity" + OWN_FLAG).assign(
                relative_humidity=thermo.relative_humidity(*state).astype(np.float32),
                relative_humidity_error=thermo.relative_humidity_error(*state, *errors).astype(np.float32),
                quality_flag=flag_variable(Flag, ("time",), flags),
            )

    return transform(blocks, scope.finished("humidity"), step, needs=list(needs.values()))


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
