"""The weather of each record: a fixed value, or else another instrument's, or else the instrument's own."""

from functools import partial

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.flags import flagged
from obs.data.need import Need
from obs.data.times import duration
from obs.instruments.scintillometer.flags import ScintillometerFlag as Flag
from obs.instruments.scintillometer.needs import weather_reach
from obs.instruments.scintillometer.settings import Scintillometer
from obs.physics.arrays import Array
from obs.physics.scintillation.refractivity import Air
from obs.steps.context import Context, nearest_index
from obs.steps.engine import Blocks, transform
from obs.steps.weather import CREDIBLE, credible

_NOWHERE, _OWN, _OTHER, _FIXED = range(4)
_ALWAYS = ("air_temperature", "air_pressure", "relative_humidity", "wind_speed")
_ENERGY = ("net_radiation", "soil_heat_flux")


def air_of(block: Block) -> Air:
    """The state of the air in each record. Unknown humidity counts as dry, unless there is a microwave beam."""
    humidity = block["relative_humidity"]
    humidity = humidity if "microwave_cn2" in block else np.where(np.isnan(humidity), 0, humidity)
    return Air.of(block["air_temperature"], block["air_pressure"], humidity)


def without_impossible_weather(block: Block) -> Block:
    """The block with NaN in place of physically impossible weather values."""
    return block.assign(**{name: v for name in CREDIBLE if (v := credible(name)(block)) is not None})


def with_weather(blocks: Blocks, scope: Scope[Scintillometer]) -> Blocks:
    """Add the weather to each `structure` record, with variables that say where each value came from."""
    owners = {_OWN: scope.name, _OTHER: scope.settings.weather.instrument}
    needs = {
        k: Need(name, "weather", *weather_reach(scope.settings), nearest=True)
        for k, name in owners.items()
        if name
    }
    function = partial(_joined, scope.settings, needs)
    return transform(blocks, scope.pending("structure"), function, needs=list(dict.fromkeys(needs.values())))


def _names(block: Block, settings: Scintillometer) -> list[str]:
    """The weather variables to look for.

    They follow from the settings, so that a gap in the weather does not change the variables of the output.
    """
    flux, other = settings.retrieve.flux, settings.weather.instrument
    mapped = settings.table.columns if settings.table else {}
    is_wanted = {
        "wind_direction": other or settings.path.bearing is not None,
        "temperature_difference": flux.stability == "temperature-difference",
        "net_radiation": flux.stability == "net-radiation",
        "rain_flag": other,
    }
    needs_energy = other or settings.constants.kind == "laser" or flux.bowen_ratio == "energy-balance"
    needs_energy = needs_energy or settings.weather.soil_heat_flux is not None
    optional = ("wind_direction", "temperature_difference", *_ENERGY, "rain_flag")
    return [*_ALWAYS] + [
        name
        for name in optional
        if is_wanted.get(name) or name in block or name in mapped or (needs_energy and name in _ENERGY)
    ]


def _values(block: Block, name: str) -> Array | None:
    if name == "temperature_difference" and name not in block and "lower_air_temperature" in block:
        upper, lower = (credible(each)(block) for each in ("air_temperature", "lower_air_temperature"))
        return None if upper is None else upper - lower
    if name == "rain_flag" and name not in block and "rainfall_rate" in block:
        return np.asarray(block["rainfall_rate"] > 0, float)
    return credible(name)(block)


def _joined(settings: Scintillometer, needs: dict[int, Need], block: Block, context: Context) -> Block:
    series = {origin: context.series(need) for origin, need in needs.items()}
    is_substituted, values = np.zeros(len(block), bool), {}
    for name in _names(block, settings):
        own = _values(block, name)
        value = np.full(len(block), np.nan) if own is None else own.astype(np.float64, copy=False)
        source = np.isfinite(value).astype(np.int8)
        if (fixed := getattr(settings.weather, name, None)) is not None:
            value, source = np.full(len(block), float(fixed)), np.full(len(block), _FIXED, np.int8)
        for origin, blocks in series.items() if fixed is None else ():
            found, is_measured = _during(block, blocks, name, settings)
            if is_measured is not None:
                value, source = (
                    np.where(np.isfinite(found), found, value),
                    np.where(np.isfinite(found), origin, source),
                )
            if origin == _OTHER and name in _ALWAYS:
                # The instrument's own value may be a mere default, so it must not step in unnoticed.
                is_substituted |= (source == _OWN) & (True if is_measured is None else is_measured)
        values[name] = value
        if name in _ALWAYS:
            values[f"{name}_source"] = source.astype(np.int8)
    is_raining = values.pop("rain_flag", np.zeros(len(block))) > 0
    return flagged(block.assign(**values), {Flag.WEATHER_SUBSTITUTED: is_substituted, Flag.RAIN: is_raining})


def _during(
    block: Block, series: list[Block], name: str, settings: Scintillometer
) -> tuple[Array, Array | None]:
    """The mean of a weather variable within each record's interval, or else its nearest value in time.

    The second result is False where the weather source is running but has no such sensor. It is None if there
    are no weather data at all.
    """
    if not series:
        return np.empty(0), None
    before, tolerance = weather_reach(settings)
    sensors = [(each.time, values) for each in series if (values := _values(each, name)) is not None]
    is_running = np.any(
        [nearest_index(each.time, block.time, tolerance, tolerance) >= 0 for each in series], axis=0
    )
    if not sensors:
        return np.full(len(block), np.nan), ~is_running
    time, values = (np.concatenate(column) for column in zip(*sensors, strict=True))
    order = np.argsort(time, kind="stable")
    time, values = time[order], values[order].astype(np.float64)
    index = nearest_index(time, block.time, tolerance, tolerance)
    found = np.where(index >= 0, values[index], np.nan)
    if "time_bounds" in block:
        start = np.maximum(block["time_bounds"][:, 0], block.time - duration(before))
        edges = np.searchsorted(time, np.stack([start, block.time], axis=1), "right")
        terms = np.exp(1j * np.radians(np.nan_to_num(values))) if name == "wind_direction" else values
        total, count = (
            np.add.reduceat(np.r_[each, 0], edges.ravel())[::2]
            for each in (np.where(np.isfinite(values), terms, 0), np.isfinite(values))
        )
        mean = np.degrees(np.angle(total)) % 360 if name == "wind_direction" else total / np.maximum(count, 1)
        found = np.where((edges[:, 1] > edges[:, 0]) & (count > 0), mean, found)
    return found, (index >= 0) | ~is_running
