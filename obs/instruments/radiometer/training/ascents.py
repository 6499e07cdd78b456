"""Soundings, checked (HATPRO manual, section 6.1.3) and made into model atmospheres (section 6.1.4)."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from obs.data.block import Block
from obs.instruments.radiometer.settings.training import Ascents
from obs.physics import climatology, clouds, thermo
from obs.physics.arrays import Array
from obs.physics.climatology import LAPSE_RATE, MODEL_HEIGHTS
from obs.physics.constants import GAS_CONSTANT_DRY_AIR, GRAVITY
from obs.physics.microwave.forward import Atmosphere

_PAUSE = np.timedelta64(10, "m")  # between two levels; after a longer one another ascent has begun
_MAX_SINK = (100.0, 20.0)  # Pa and m: how far a sonde may sink between two readings
_COLDEST = (210.0, 175.0)  # below and above 500 hPa. The manual's 190 K would reject tropical tropopauses
_DRIEST = 1e-3  # relative humidity; sondes report 0
_RAINING = 3.5e-3  # kg m-3
_SHIFT_DEPTH = 10_000.0


class Levels(NamedTuple):
    """One ascent: pressure (Pa), altitude (m), temperature (K) and relative humidity (fraction). Any may be NaN."""

    pressure: Array
    altitude: Array
    temperature: Array
    humidity: Array

    def take(self, index: Array | slice) -> "Levels":
        """Some of the levels."""
        return Levels(*(each[index] for each in self))


class Rejected(Exception):
    """An ascent is unfit, for the reason given."""


@dataclass(frozen=True)
class Ensemble:
    """The accepted ascents in order of time, and how many were rejected for each reason."""

    time: Array
    station: Array
    atmosphere: Atmosphere
    rejected: Counter[str]

    @property
    def account(self) -> str:
        """A sentence that says how many ascents were rejected, and why."""
        reasons = "; ".join(f"{count} {reason}" for reason, count in self.rejected.most_common())
        total = len(self.time) + self.rejected.total()
        return f"{self.rejected.total()} of {total} ascents rejected" + (f": {reasons}" if reasons else "")


def prepare(blocks: Iterable[Block], settings: Ascents, altitude: float | None) -> Ensemble:
    """Every ascent on `MODEL_HEIGHTS` above an instrument at `altitude` (or at its own launch site)."""
    found: dict[tuple[np.datetime64, str], tuple[float, Array, Array]] = {}
    rejected = Counter[str]()
    for key, levels in _ascents(blocks):
        try:
            with np.errstate(all="ignore"):
                found[key] = _gridded(_checked(levels, settings), altitude if settings.shift else None)
        except Rejected as reason:
            rejected[str(reason)] += 1
    keys = sorted(found)
    surface = np.array([found[key][0] for key in keys])
    temperature, vapour = (
        np.reshape([found[key][n] for key in keys], (-1, len(MODEL_HEIGHTS))) for n in (1, 2)
    )
    air = _with_clouds(surface, temperature, vapour, settings)
    is_dry = (air.liquid.max(axis=1) <= _RAINING) & (air.lwp <= settings.max_lwp)
    rejected += Counter({"with raining cloud": int((~is_dry).sum())})
    time, station = np.array([key[0] for key in keys], "M8[us]"), np.array([key[1] for key in keys], str)
    return Ensemble(time[is_dry], station[is_dry], air.take(is_dry), rejected)


def with_colder_copies(air: Atmosphere, rows: Array, cooling: float, settings: Ascents) -> Atmosphere:
    """The ascents, followed by those of `rows` cooled by `cooling` (K) at the ground and by nothing at 10 km.

    The copies keep their relative humidity, so they are drier too.
    """
    own = air.take(rows)
    temperature = own.temperature - cooling * np.clip(1 - MODEL_HEIGHTS / _SHIFT_DEPTH, 0, 1)
    vapour = thermo.absolute_humidity(thermo.relative_humidity(own.vapour, own.temperature), temperature)
    copies = _with_clouds(own.pressure[:, 0], temperature, vapour, settings)
    return Atmosphere(MODEL_HEIGHTS, *map(np.vstack, zip(air[1:], copies[1:], strict=True)))


def _with_clouds(surface: Array, temperature: Array, vapour: Array, settings: Ascents) -> Atmosphere:
    pressure = thermo.moist_pressure(surface, MODEL_HEIGHTS, temperature, vapour)
    in_cloud = (thermo.relative_humidity(vapour, temperature) > settings.cloud_humidity) & (
        temperature > settings.cloud_temperature
    )
    liquid = clouds.modified_adiabatic_liquid(
        MODEL_HEIGHTS, temperature, pressure, in_cloud[:, 1:] & in_cloud[:, :-1]
    )
    return Atmosphere(MODEL_HEIGHTS, pressure, temperature, vapour, liquid)


def _levels(block: Block) -> Levels:
    def column(*names: str) -> Array:
        return next((block[n].astype(np.float64) for n in names if n in block), np.full(len(block), np.nan))

    temperature = column("air_temperature", "temperature")
    with np.errstate(all="ignore"):
        saturation = thermo.saturation_vapour_pressure
        from_dew_point = saturation(column("dew_point_temperature")) / saturation(temperature)
    humidity = np.where(np.isnan(column("relative_humidity")), from_dew_point, column("relative_humidity"))
    return Levels(column("air_pressure"), column("geopotential_height", "height"), temperature, humidity)


def _ascents(blocks: Iterable[Block]) -> Iterator[tuple[tuple[np.datetime64, str], Levels]]:
    """Launch time and station, and the levels. Blocks come in the order of their files."""
    key, last, parts = (np.datetime64("NaT", "us"), ""), None, list[Array]()
    for block in blocks:
        table, stations = (
            np.array(_levels(block)),
            block["station"] if "station" in block else np.full(len(block), ""),
        )
        is_new = (stations[1:] != stations[:-1]) | (np.abs(np.diff(block.time)) > _PAUSE)
        firsts = [0, *(np.flatnonzero(is_new) + 1)]
        for first, end in zip(firsts, [*firsts[1:], len(block)], strict=True):
            origin = (block.sources[:1], str(stations[first]))
            if not last or last[0] != origin or abs(block.time[first] - last[1]) > _PAUSE:
                if parts:
                    yield key, Levels(*np.hstack(parts))
                key, parts = (block.time[first], origin[1]), []
            parts.append(table[:, first:end])
            last = (origin, block.time[end - 1])
    if parts:
        yield key, Levels(*np.hstack(parts))


def _require(condition: object, reason: str) -> None:
    if not condition:
        raise Rejected(reason)


def _checked(levels: Levels, settings: Ascents) -> Levels:
    """Check an ascent and order it from the ground up, with pressure and altitude at every level.

    Raises `Rejected` if it is unfit.
    """
    levels = levels.take(np.isfinite(levels.temperature))
    has_pressure = np.isfinite(levels.pressure).sum() > 1
    levels = levels.take(np.isfinite(levels.pressure if has_pressure else levels.altitude))
    _require(len(levels.pressure) >= settings.min_levels, f"with fewer than {settings.min_levels} levels")
    depth = levels.pressure if has_pressure else -levels.altitude
    if depth[0] < depth[-1]:
        levels, depth = levels.take(slice(None, None, -1)), depth[::-1]
    _require(not (np.diff(levels.pressure) > _MAX_SINK[0]).any(), "with pressure rising with height")
    known = levels.altitude[np.isfinite(levels.altitude)]
    _require(not (np.diff(known) < -_MAX_SINK[1]).any(), "with heights out of order")
    _require(((known >= -200) & (known <= 70_000)).all(), "with an impossible height")
    levels = _completed(levels.take(depth < np.r_[np.inf, np.minimum.accumulate(depth)[:-1]]), has_pressure)
    pressure, altitude, temperature, humidity = levels
    _require(50_000 <= pressure[0] <= 105_000 and pressure[-1] >= 1, "with an impossible pressure")
    coldest = np.where(pressure > 50_000, *_COLDEST)
    _require(((temperature >= coldest) & (temperature <= 330)).all(), "with an impossible temperature")
    _require(not ((humidity < 0) | (humidity > 1.1))[temperature > 233].any(), "with an impossible humidity")
    _require(altitude[-1] >= settings.min_height, f"ending below {settings.min_height:g} m")
    is_humid = np.isfinite(humidity)
    _require(
        is_humid.any() and temperature[is_humid].min() <= settings.humidity_until,
        "with humidity ending too low",
    )
    _require(altitude[is_humid][0] - altitude[0] < 500, "without humidity near the ground")
    return levels


def _completed(levels: Levels, has_pressure: bool) -> Levels:
    """Fill in pressure or altitude by the hypsometric equation.

    Reported heights only fix that of the ground, because they may be on another scale.
    """
    pressure, altitude, temperature, humidity = levels
    if not has_pressure:
        ground = np.asarray(climatology.standard_pressure(altitude[0]))
        return levels._replace(
            pressure=thermo.hydrostatic_pressure(ground, altitude - altitude[0], temperature)
        )
    vapour = np.nan_to_num(humidity).clip(0, 1) * thermo.saturation_vapour_pressure(temperature)
    virtual = clouds.midpoints(thermo.virtual_temperature(temperature, vapour, pressure))
    rise = np.r_[0, np.cumsum(-np.diff(np.log(pressure)) * virtual) * GAS_CONSTANT_DRY_AIR / GRAVITY]
    grounds = (altitude - rise)[np.isfinite(altitude)]
    standard = 288.15 / LAPSE_RATE * (1 - (pressure[0] / 101_325) ** (1 / 5.25588))
    return levels._replace(altitude=rise + (grounds[0] if len(grounds) else standard))


def _gridded(levels: Levels, altitude: float | None) -> tuple[float, Array, Array]:
    """Surface pressure (Pa), and temperature (K) and absolute humidity (kg m-3) on `MODEL_HEIGHTS`.

    Shifting the ascent to `altitude` keeps its relative humidity and its inversions.
    """
    ground = levels.altitude[0] if altitude is None else altitude
    lift, height = ground - levels.altitude[0], levels.altitude - levels.altitude[0]
    measured = levels.temperature - LAPSE_RATE * lift * np.clip(1 - height / _SHIFT_DEPTH, 0, 1)
    surface = levels.pressure[0] * np.exp(-GRAVITY * lift / (GAS_CONSTANT_DRY_AIR * measured[0]))
    aloft = climatology.continued_temperature(MODEL_HEIGHTS + ground, height[-1] + ground, measured[-1])
    temperature = np.where(height[-1] >= MODEL_HEIGHTS, np.interp(MODEL_HEIGHTS, height, measured), aloft)

    # In the stratosphere a sonde's hygrometer reads far too moist.
    is_trusted = np.isfinite(levels.humidity) & (levels.pressure >= min(20_000, levels.pressure[0]))
    _require(is_trusted.any(), "with humidity ending too low")
    humidity = np.interp(MODEL_HEIGHTS, height[is_trusted], levels.humidity[is_trusted].clip(_DRIEST, 1))
    vapour, top = thermo.absolute_humidity(humidity, temperature), height[is_trusted][-1]
    pressure = thermo.hydrostatic_pressure(surface, MODEL_HEIGHTS, temperature)
    aloft = climatology.continued_vapour(
        MODEL_HEIGHTS - top, np.interp(top, MODEL_HEIGHTS, vapour), temperature, pressure
    )
    return surface, temperature, np.where(top >= MODEL_HEIGHTS, vapour, aloft)
