"""Soundings as profiles, so that they can meet those of other instruments."""

from collections.abc import Iterator

import numpy as np

from obs.data.block import Block
from obs.data.flags import flags_on
from obs.physics import thermo
from obs.physics.arrays import Array
from obs.physics.profiles import on_heights

_DRY_ABOVE = 35_000.0  # Pa; an ascent whose humidity reaches so high has seen all but about 1 % of the vapour


def is_sounding(block: Block) -> bool:
    """Whether the records are the levels of ascents."""
    return "geopotential_height" in block and "air_temperature" in block


def ascent_profiles(block: Block, altitude: float | None = None) -> Iterator[Block]:
    """Each ascent as one record on its own `height` above `altitude` (m), or else above its lowest level.

    Many levels state only the wind or only the temperature. A variable is filled in between its own good levels.
    """
    for ascent in block.runs(block.time):
        above_sea = ascent["geopotential_height"]
        _, levels = np.unique(np.where(np.isfinite(above_sea), above_sea, np.inf), return_index=True)
        ascent = ascent.take(levels[np.isfinite(above_sea[levels])])
        if len(ascent) < 2:
            continue
        height = ascent["geopotential_height"]
        height = height - (height[0] if altitude is None else altitude)
        values = {name: each[None] for name, each in _levels(ascent, height).items()}
        yield ascent.derive("sounding", ascent.time[:1], {"height": height}, **values)


def _levels(ascent: Block, height: Array) -> dict[str, Array]:
    def good(name: str) -> Array:
        if name not in ascent:
            return np.full(len(ascent), np.nan)
        flags = flags_on(ascent, name)
        return ascent[name] if flags is None else np.where(flags == 0, ascent[name], np.nan)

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
