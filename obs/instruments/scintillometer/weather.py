"""The weather of each record: a fixed value, or else another instrument's, or else the instrument's own."""

from functools import partial

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.flags import along, flagged
from obs.data.need import Need
from obs.data.times import TICK, duration
from obs.instruments.scintillometer.changes import by_date
from obs.instruments.scintillometer.flags import ScintillometerFlag as Flag
from obs.instruments.scintillometer.needs import DAY, STALLED_SECONDS, weather_reach
from obs.instruments.scintillometer.records import TYPED
from obs.instruments.scintillometer.settings import Scintillometer
from obs.physics.arrays import Array
from obs.physics.scintillation.refractivity import Air
from obs.steps.context import Context, nearest_index
from obs.steps.engine import Blocks, transform
from obs.steps.intervals import holding_index, interval_means, interval_starts
from obs.steps.weather import CREDIBLE, credible

_NOWHERE, _OWN, _OTHER, _FIXED, _TYPED, _PROFILE = range(6)
_SCALE_HEIGHT = 8400.0  # m, of the pressure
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


def is_anemometer_still(block: Block, context: Context) -> Array:
    """Where the measured wind has been exactly 0 for `STALLED_SECONDS`. Live data are not tested."""
    if block.live is not None or "wind_speed_source" not in block or not (block["wind_speed"] == 0).any():
        return np.zeros(len(block), bool)
    whole, own = context.surrounded()
    is_still = (whole["wind_speed"] == 0) & (whole["wind_speed_source"] != _FIXED)
    moved = np.r_[0, np.cumsum(~is_still)]
    first = np.searchsorted(whole.time, block.time - duration(STALLED_SECONDS), "right")
    is_covered = block.time - interval_starts(whole)[first] >= duration(0.9 * STALLED_SECONDS)
    return np.asarray(is_covered & (moved[1:][own] == moved[first]))


def with_weather(blocks: Blocks, scope: Scope[Scintillometer]) -> Blocks:
    """Add the weather to each `structure` record, with variables that say where each value came from."""
    weather, reach = scope.settings.weather, weather_reach(scope.settings)
    needs = {_OWN: Need(scope.name, "weather", *reach, nearest=True)}
    if weather.instrument:
        needs[_OTHER] = Need(
            weather.instrument, "weather", *reach, True, scope.interval_of(weather.instrument)
        )
    if weather.wind_profile and weather.wind_speed is None:
        needs[_PROFILE] = Need(weather.wind_profile, "wind", *reach, nearest=True)
    function = partial(_joined, scope, needs)
    return transform(blocks, scope.pending("structure"), function, needs=list(dict.fromkeys(needs.values())))


def _names(block: Block, settings: Scintillometer) -> list[str]:
    """The weather variables to look for.

    They follow from the settings, so that a gap in the weather does not change the variables of the output.
    """
    flux, other = settings.retrieve.flux, settings.weather.instrument
    mapped = settings.table.columns if settings.table else {}
    is_wanted = {
        "wind_direction": other or settings.weather.wind_profile or settings.path.bearing is not None,
        "temperature_difference": other
        or flux.stability == "temperature-difference"
        or "lower_air_temperature" in block,
        "net_radiation": flux.stability == "net-radiation",
        "rain_flag": True,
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


def _joined(scope: Scope[Scintillometer], needs: dict[int, Need], block: Block, context: Context) -> Block:
    settings = scope.settings
    series = {origin: context.series(need) for origin, need in needs.items() if origin != _PROFILE}
    is_typed = block[TYPED] > 0 if TYPED in block else np.zeros(len(block), bool)
    substituted, values = {}, {}
    for name in _names(block, settings):
        own = _values(block, name)
        value = np.full(len(block), np.nan) if own is None else own.astype(np.float64, copy=False)
        source = np.where(np.isfinite(value), np.where(is_typed, _TYPED, _OWN), _NOWHERE)
        if (fixed := getattr(settings.weather, name, None)) is not None:
            value, source = np.full(len(block), float(fixed)), np.full(len(block), _FIXED)
        for origin, blocks in series.items() if fixed is None else ():
            found, is_measured = during(block, blocks, name, settings)
            if is_measured is not None:
                value = np.where(np.isfinite(found), found, value)
                source = np.where(np.isfinite(found), origin, source)
            if origin == _OTHER and name in _ALWAYS:
                # The instrument's own value may be a mere default, so it must not step in unnoticed.
                substituted[name] = np.isin(source, (_OWN, _TYPED)) & (is_measured is None or is_measured)
        values[name] = value
        if name in _ALWAYS:
            values[f"{name}_source"] = source.astype(np.int8)
    if _PROFILE in needs:
        values |= _with_profile(block, values, context.series(needs[_PROFILE]), scope)
        if "wind_speed" in substituted:
            substituted["wind_speed"] &= values["wind_speed_source"] != _OTHER
    is_raining = values.pop("rain_flag") > 0
    is_substituted = np.any([_uses_typed(values, scope), *substituted.values()], axis=0)
    return flagged(
        block.drop(TYPED).assign(**values), {Flag.WEATHER_SUBSTITUTED: is_substituted, Flag.RAIN: is_raining}
    )


def _uses_typed(values: dict[str, Array], scope: Scope[Scintillometer]) -> Array:
    """Where the receiver's typed-in weather is all there is. A pressure that suits the altitude does no harm."""
    usual = 101_325 * np.exp(-(scope.altitude or 0) / _SCALE_HEIGHT)
    is_used = (values["air_temperature_source"] == _TYPED) | (values["wind_speed_source"] == _TYPED)
    is_used |= (values["air_pressure_source"] == _TYPED) & (np.abs(values["air_pressure"] / usual - 1) > 0.02)
    if is_used.any():
        scope.warn(
            "the receiver's weather is typed in and not measured, so records are flagged; "
            "set weather.instrument, or fixed values under weather"
        )
    return np.asarray(is_used)


def _with_profile(
    block: Block, values: dict[str, Array], profiles: list[Block], scope: Scope[Scintillometer]
) -> dict[str, Array]:
    """The wind of the lowest height that has a good one, or else the anemometer's; and the height of either."""
    weather = scope.settings.weather
    altitude, ground = scope.instruments[str(weather.wind_profile)].altitude, scope.site.altitude
    platform = 0 if altitude is None or ground is None else altitude - ground
    wind = {name: np.full(len(block), np.nan) for name in ("wind_speed", "wind_direction", "wind_height")}
    for profile in profiles:
        is_good = np.broadcast_to(along(profile["quality_flag"] == 0, 2), profile["wind_speed"].shape)
        heights = profile["height"] + platform
        for level in np.flatnonzero((heights > 0) & (heights <= weather.max_wind_height)):
            if not len(good := profile.take(is_good[:, level])):
                continue
            series = Block.new(
                "wind", good.time, **{n: good[n][:, level] for n in ("wind_speed", "wind_direction")}
            )
            found = {name: during(block, [series], name, scope.settings)[0] for name in list(wind)[:2]}
            is_lower = np.isfinite(found["wind_speed"]) & ~(wind["wind_height"] <= heights[level])
            found["wind_height"] = np.full(len(block), heights[level])
            wind = {name: np.where(is_lower, found[name], wind[name]) for name in wind}
    has_wind = np.isfinite(wind["wind_speed"])
    mast = np.concatenate(
        [
            np.full(len(part), dated.weather.wind_height or np.nan)
            for part, dated in by_date(block, scope.settings)
        ]
    )
    # An anemometer of unknown height is of no use.
    others = values | {"wind_height": mast, "wind_speed": values["wind_speed"] + 0 * mast}
    source = np.where(has_wind, _OTHER, values["wind_speed_source"] * np.isfinite(mast)).astype(np.int8)
    return {name: np.where(has_wind, wind[name], others[name]) for name in wind} | {
        "wind_speed_source": source
    }


def during(
    block: Block, series: list[Block], name: str, settings: Scintillometer
) -> tuple[Array, Array | None]:
    """The mean of a weather variable within each record's interval, or else its nearest value in time.

    A mean of the weather holds for its own interval. The second result is False where the weather source is
    running but has no such sensor. It is None if there are no weather data at all.
    """
    if not series:
        return np.empty(0), None
    before, tolerance = weather_reach(settings)
    starts = np.maximum(interval_starts(block), block.time - duration(before))
    bounds = np.stack([np.minimum(starts, block.time - TICK), block.time], axis=1)
    sensors = [
        (interval_starts(b), b.time, values) for b in series if (values := _values(b, name)) is not None
    ]
    is_running = np.any([_is_near(interval_starts(b), b.time, block, tolerance) for b in series], axis=0)
    if not sensors:
        return np.full(len(block), np.nan), ~is_running
    columns = [np.concatenate(column) for column in zip(*sensors, strict=True)]
    starts, ends, values = (column[np.argsort(columns[1], kind="stable")] for column in columns)
    index = nearest_index(ends, block.time, tolerance, tolerance)
    terms = np.exp(1j * np.radians(values)) if name == "wind_direction" else values.astype(np.float64)
    mean, weight = interval_means(starts, ends, terms, bounds)
    mean = np.degrees(np.angle(mean)) % 360 if name == "wind_direction" else mean
    # Where the record's own interval has a mean that is missing, the one before it is no substitute.
    is_held = holding_index(starts, ends, block.moments, DAY) >= 0
    found = np.where(weight > 0, mean, np.where((index >= 0) & ~is_held, values[index], np.nan))
    return found, (index >= 0) | is_held | ~is_running


def _is_near(starts: Array, ends: Array, block: Block, tolerance: float) -> Array:
    is_held = holding_index(starts, ends, block.moments, DAY) >= 0
    return np.asarray(is_held | (nearest_index(ends, block.time, tolerance, tolerance) >= 0))
