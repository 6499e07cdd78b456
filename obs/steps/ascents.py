"""Soundings as profiles, so that they can meet those of other instruments."""

from collections.abc import Hashable, Iterable, Iterator
from functools import partial

import numpy as np

from obs.data.block import Block, join
from obs.data.flags import flags_on
from obs.physics import thermo
from obs.physics.arrays import Array
from obs.physics.profiles import on_heights

_DRY_ABOVE = 35_000.0  # Pa; an ascent whose humidity reaches so high has seen all but about 1 % of the vapour


def is_sounding(block: Block) -> bool:
    """Whether the records are the levels of ascents."""
    return "geopotential_height" in block and "air_temperature" in block


def with_whole_ascents(blocks: Iterable[Block]) -> Iterator[Block]:
    """The same records, with no ascent cut in two by the end of a block."""
    unfinished: dict[Hashable, Block] = {}
    for block in blocks:
        if not is_sounding(block):
            yield block
            continue
        if block.layout in unfinished:
            block = join([unfinished[block.layout], block])
        *finished, unfinished[block.layout] = block.runs(block.time)
        yield from finished
    yield from unfinished.values()


def ascent_profiles(block: Block, altitude: float | None = None) -> Iterator[Block]:
    """Each ascent as one record on its own `height` above `altitude` (m), or else above its lowest level.

    Many levels state only the wind or only the temperature. A variable is filled in between its own good levels.
    """
    for ascent in block.runs(block.time):
        above_sea = _heights(ascent)
        _, levels = np.unique(np.where(np.isfinite(above_sea), above_sea, np.inf), return_index=True)
        levels = levels[np.isfinite(above_sea[levels])]
        if len(levels) < 2:
            continue
        ascent, height = ascent.take(levels), above_sea[levels]
        height = height - (height[0] if altitude is None else altitude)
        values = {name: each[None] for name, each in _levels(ascent, height).items()}
        yield ascent.derive("sounding", ascent.time[:1], {"height": height}, **values)


def _good(ascent: Block, name: str) -> Array:
    if name not in ascent:
        return np.full(len(ascent), np.nan)
    flags = flags_on(ascent, name)
    return ascent[name] if flags is None else np.where(flags == 0, ascent[name], np.nan)


def _heights(ascent: Block) -> Array:
    """Of each level, above sea level. Archives often state them for the standard pressure levels alone."""
    stated, pressure = ascent["geopotential_height"], _good(ascent, "air_pressure")
    temperature, humidity = _good(ascent, "air_temperature"), _good(ascent, "relative_humidity")
    known = np.flatnonzero((pressure > 0) & (temperature > 0))
    known = known[np.unique(-pressure[known], return_index=True)[1]]
    if len(known) < 2:
        return stated
    vapour = np.nan_to_num(humidity[known]) * thermo.saturation_vapour_pressure(temperature[known])
    virtual = thermo.virtual_temperature(temperature[known], vapour, pressure[known])
    level = -np.log(np.where(pressure > 0, pressure, np.nan))
    computed = np.interp(
        level, level[known], thermo.hypsometric_height(pressure[known], virtual), np.nan, np.nan
    )
    anchors = np.flatnonzero(np.isfinite(stated + computed))
    if not len(anchors):
        return stated
    anchors = anchors[np.argsort(level[anchors])]
    computed += np.interp(level, level[anchors], (stated - computed)[anchors])
    # A standard level below the ground has an extrapolated height, and nothing was measured there.
    is_underground = (pressure > pressure[known[0]]) & np.isnan(_good(ascent, "wind_speed"))
    return np.where(is_underground, np.nan, np.where(np.isfinite(stated), stated, computed))


def _levels(ascent: Block, height: Array) -> dict[str, Array]:
    good = partial(_good, ascent)

    def filled(values: Array) -> Array:
        is_known = np.isfinite(values)
        return np.asarray(on_heights(values[None, is_known], height[is_known], height)[0])

    temperature, humidity = filled(good("air_temperature")), filled(good("relative_humidity"))
    pressure = np.exp(filled(np.log(good("air_pressure"))))
    speed, direction = good("wind_speed"), np.radians(good("wind_direction"))
    u, v = filled(-speed * np.sin(direction)), filled(-speed * np.cos(direction))
    vapour = thermo.absolute_humidity(humidity, temperature)
    is_moist = np.isfinite(vapour)
    is_whole = is_moist[0] and (pressure[is_moist] <= _DRY_ABOVE).any()
    return {
        "temperature": temperature,
        "potential_temperature": thermo.potential_temperature(temperature, pressure),
        "air_pressure": pressure,
        "relative_humidity": humidity,
        "absolute_humidity": vapour,
        "iwv": np.asarray(np.trapezoid(vapour[is_moist], height[is_moist]) if is_whole else np.nan),
        "u": u,
        "v": v,
        "wind_speed": np.hypot(u, v),
        "wind_direction": np.degrees(np.arctan2(-u, -v)) % 360,
    }
