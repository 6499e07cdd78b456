"""Cloud base from the infrared sky (HATPRO manual, section 5.16.4), and the liquid water above it."""

from dataclasses import replace

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.flags import flags_on
from obs.instruments.radiometer.cloud_lidar import CloudLidar
from obs.instruments.radiometer.flags import UNUSABLE, Flag
from obs.instruments.radiometer.products.ingredients import (
    Ingredients,
    add_derived_product,
    at_zenith,
    flagged_product,
)
from obs.instruments.radiometer.quality import is_thin_cloud
from obs.instruments.radiometer.settings import Radiometer
from obs.instruments.radiometer.settings.retrieval import CloudBase
from obs.physics import clouds, profiles, thermo
from obs.physics.arrays import Array
from obs.steps.context import Context
from obs.steps.engine import Blocks

_SEARCH_HEIGHTS = np.r_[0:1000:25, 1000:3000:50, 3000:10001:100].astype(np.float64)
_NO_LIQUID = 0.02  # kg m-2: what noise and offset give under a clear sky
_INFRARED_ACCURACY = 1.0  # K (manual, section 3.6)
_SAME_CLOUD = 60.0  # seconds


def _sky(infrared: Block, settings: CloudBase) -> tuple[Array, Array]:
    """The temperature of the chosen channel, and its flags."""
    if settings.channel > infrared["irt"].shape[1]:
        return np.full(len(infrared), np.nan), np.zeros(len(infrared), np.int32)
    flags = flags_on(infrared, "irt")
    own = np.broadcast_to(0 if flags is None else flags, infrared["irt"].shape)[:, settings.channel - 1]
    return np.where(own & UNUSABLE, np.nan, infrared["irt"][:, settings.channel - 1]), own


def _base(height: Array, temperature: Array, sky: Array, settings: CloudBase) -> Array:
    """The lowest height at which the air is as warm as the sky looks; NaN if it is nowhere."""
    excess = np.where(sky >= settings.min_temperature, sky, np.nan)[:, None] - temperature
    # A sky that is clearly warmer than the air at the ground is no fog. Its cloud can lie only in an inversion.
    return profiles.first_crossing(
        height, np.where(excess[:, :1] > _INFRARED_ACCURACY, _INFRARED_ACCURACY - excess, excess)
    )


def cloud_base(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Add the cloud base height (m) for each infrared record.

    Under a clear sky it is NaN, flagged `no_solution`. Where there is an `lwp`, it tells which clouds are too thin.
    """
    settings, source = (
        scope.settings.retrieve.cloud_base,
        scope.settings.retrieve.temperature_for("cloud_base"),
    )
    assert settings
    reach = min(settings.tolerance, scope.settings.process.tolerance)

    def make(parts: Ingredients) -> Block:
        sky, flags = _sky(parts.block, settings)
        parts.flags = flags | Flag.NO_INPUT * np.isnan(sky)
        base = _base(_SEARCH_HEIGHTS, parts.profile(source, "temperature", _SEARCH_HEIGHTS), sky, settings)
        water = replace(parts.needs["lwp"], before=reach, after=reach)
        columns = [
            part for each in parts.context.companions[parts.needs["lwp"]] if len(part := at_zenith(each))
        ]
        lwp = Context(parts.block, {water: columns}, used=parts.context.used).nearest(water, "lwp")
        flags = parts.flags | Flag.THIN_CLOUD * is_thin_cloud(base, lwp, scope)
        return flagged_product("cloud_base", parts.block, {}, flags, scope, cloud_base_height=base)

    return add_derived_product(blocks, "infrared", [source, "lwp"], settings.tolerance, make, scope)


def liquid_water(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Add a liquid water profile for each temperature profile: one cloud that holds the whole water path, or
    none.
    """
    settings, lidar = (
        scope.settings.retrieve.liquid_water,
        CloudLidar(scope) if scope.settings.cloud_base else None,
    )
    assert settings

    def make(parts: Ingredients) -> Block:
        height, temperature = parts.height, parts.block["temperature"]
        lwp = parts.nearest("lwp", lambda block: block["lwp"])
        without_infrared = parts.flags.copy()
        sky = parts.nearest("infrared", lambda b: _sky(b, settings)[0], lambda b: _sky(b, settings)[1])
        base, is_from_lidar = _base(height, temperature, sky, settings), np.zeros(len(sky), bool)
        if lidar:
            seen, is_from_lidar = lidar.base(parts.block, parts.context)
            # Water that the lidar does not see lies beyond its range.
            is_from_lidar &= np.isfinite(seen) | ~(lwp > _NO_LIQUID)
            base = np.where(is_from_lidar, seen, base)
            parts.flags = np.where(is_from_lidar, without_infrared, parts.flags)
        pressure = thermo.hydrostatic_pressure(parts.surface_pressure(), height, temperature)
        rate = clouds.condensation_rate(
            *(profiles.at_height(each, height, base) for each in (temperature, pressure))
        )
        content, top = clouds.liquid_profile(height, rate, base, lwp)
        is_clear = (lwp <= np.where(np.isnan(base), _NO_LIQUID, 0)) & (parts.flags & Flag.NO_INPUT == 0)
        values = {
            "liquid_water_content": np.where(is_clear[:, None], 0, content),
            "cloud_base_height": np.where(is_clear, np.nan, base),
            "cloud_top_height": np.where(is_clear, np.nan, top),
        }
        values |= {"base_is_from_lidar": is_from_lidar.astype(np.int8)} if lidar else {}
        is_thin = (
            ~is_clear & ~is_from_lidar & (lwp < scope.settings.process.min_cloud_lwp) & np.isfinite(base)
        )
        flags = parts.flags | Flag.THIN_CLOUD * is_thin
        return flagged_product("liquid_water", parts.block, {"height": height}, flags, scope, **values)

    source = scope.settings.retrieve.temperature_for("liquid_water")
    return add_derived_product(
        blocks,
        source,
        ["lwp", "infrared", "weather"],
        min(settings.tolerance, _SAME_CLOUD),
        make,
        scope,
        of_others=[lidar.need] if lidar else [],
    )
