"""Profiles: the skew-T diagram with its indices, and retrievals with a sounding laid over."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from obs.data.block import Block
from obs.data.report import log
from obs.data.times import stamp
from obs.errors import UsageError
from obs.formats.netcdf.metadata import position
from obs.physics import stability, thermo
from obs.physics.arrays import Array
from obs.physics.constants import REFERENCE_PRESSURE, ZERO_CELSIUS
from obs.plots.drawing import Drawing, title_of
from obs.plots.quantities import Quantity
from obs.steps.context import nearest_index
from obs.steps.weather import credible

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SKEW = 35.0  # K for each factor of e in pressure
_SAME_AIR = 3 * 3600.0  # seconds between a sounding and a profile
_INDICES = {
    "lifted_index": "LI {:.1f} K",
    "showalter_index": "SI {:.1f} K",
    "k_index": "K {:.1f} °C",
    "ko_index": "KO {:.1f} K",
    "total_totals_index": "TT {:.1f} K",
    "cape": "CAPE {:.0f} J kg⁻¹",
    "condensation_level": "LCL {:.0f} m",
    "free_convection_level": "LFC {:.0f} m",
}


class Profile(NamedTuple):
    """A vertical profile of the atmosphere, ordered from the ground up."""

    time: np.datetime64
    height: Array
    pressure: Array
    temperature: Array
    vapour_pressure: Array
    altitude: float = np.nan  # of its lowest level, above sea level


def ascent_of(block: Block, near: np.datetime64) -> Profile:
    """The ascent in a `sounding` that is nearest to a time."""
    pauses = np.cumsum(np.diff(block.time, prepend=block.time[0]) > np.timedelta64(10, "m"))
    levels = block.take(pauses == pauses[np.argmin(np.abs(block.time - near))])
    pressure, temperature, dew_point, humidity = (
        levels[name].astype(float) if name in levels else np.full(len(levels), np.nan)
        for name in ("air_pressure", "air_temperature", "dew_point_temperature", "relative_humidity")
    )
    saturation = thermo.saturation_vapour_pressure
    vapour = np.where(np.isnan(humidity), saturation(dew_point), humidity * saturation(temperature))
    known = np.flatnonzero((pressure > 0) & (temperature > 0))
    order = known[np.unique(-pressure[known], return_index=True)[1]]
    if len(order) < 2:
        raise UsageError(f"the sounding of {stamp(levels.start)} has no levels with pressure and temperature")
    pressure, temperature, vapour = pressure[order], temperature[order], vapour[order]
    virtual = thermo.virtual_temperature(temperature, np.nan_to_num(vapour), pressure)
    height = thermo.hypsometric_height(pressure, virtual)
    stated = levels["geopotential_height"][order] if "geopotential_height" in levels else height * np.nan
    altitude = next(iter((stated - height)[np.isfinite(stated)]), np.nan)
    return Profile(levels.start, height, pressure, temperature, vapour, float(altitude))


def _record_near(block: Block, time: np.datetime64) -> Block:
    return block.take(np.array([np.argmin(np.abs(block.time - time))]))


def retrieved_profile(products: Mapping[str, Block]) -> Profile:
    """The last of a radiometer's profiles, ours or its vendor's."""
    name = next((name for name in ("temperature", "temperature_composite") if name in products), None)
    if name is None or "humidity" not in products:
        raise UsageError("a skew-T needs a sounding, or profiles of temperature and humidity")
    warm = products[name].take(slice(-1, None))
    wet, temperature = _record_near(products["humidity"], warm.end), warm["temperature"][0].astype(float)
    if abs(wet.end - warm.end) > np.timedelta64(1, "h"):
        raise UsageError(
            f"there is no humidity profile near the last temperature profile, of {stamp(warm.end)}"
        )
    height = warm["height"].astype(float)
    density = np.interp(height, wet["height"], wet["absolute_humidity"][0]).clip(1e-7)
    if "potential_temperature" in warm and np.isfinite(warm["potential_temperature"]).all():
        pressure = REFERENCE_PRESSURE * (temperature / warm["potential_temperature"][0]) ** (1 / thermo.KAPPA)
    else:
        surface = _surface_pressure(products.get("weather"), warm)
        pressure = thermo.moist_pressure(np.array([surface]), height, temperature[None], density[None])[0]
    return Profile(warm.end, height, pressure, temperature, thermo.vapour_pressure(density, temperature))


def _surface_pressure(weather: Block | None, profile: Block) -> float:
    """From the nearest good reading, or else from the standard atmosphere."""
    readings = credible("air_pressure")(weather) if weather else None
    if weather and readings is not None and (is_good := np.isfinite(readings)).any():
        index = nearest_index(weather.time[is_good], profile.time, _SAME_AIR, _SAME_AIR)[0]
        if index >= 0:
            return float(readings[is_good][index])
    altitude = position(profile).get("altitude", 0.0)
    log.warning(
        "the input has no air pressure, so that of the standard atmosphere at %g m is assumed", altitude
    )
    return float(101_325 * (1 - 2.25577e-5 * altitude) ** 5.25588)


def skew_t(block: Block, profile: Profile) -> Drawing:
    """Temperature, dew point and the surface parcel, over adiabats."""
    grid = np.geomspace(105_000, 10_000, 60)

    def draw(axes: list["Axes"]) -> None:
        def curve(temperature: Array, pressure: Array, **style: Any) -> None:
            skewed = temperature - ZERO_CELSIUS + _SKEW * np.log(REFERENCE_PRESSURE / pressure)
            axes[0].plot(skewed.T, pressure / 100, **style)

        starts = ZERO_CELSIUS + np.arange(-120, 180, 10.0)[:, None]
        curve(starts + 0 * grid, grid, color="#cccccc", linewidth=0.5)
        curve(starts * (grid / REFERENCE_PRESSURE) ** thermo.KAPPA, grid, color="#e8cfae", linewidth=0.5)
        warm = ZERO_CELSIUS + np.arange(-10, 36, 5.0)
        curve(
            stability.lifted(warm, warm, np.full(len(warm), grid[0]), np.tile(grid, (len(warm), 1)))[0],
            grid,
            color="#b7dcc9",
            linewidth=0.5,
        )
        height, pressure, temperature, vapour = profile[1:5]
        dew_point, is_humid = thermo.dew_point(vapour), vapour > 0
        curve(temperature, pressure, color="C1", label="temperature")
        curve(dew_point[is_humid], pressure[is_humid], color="C0", label="dew point")
        if is_humid[0]:
            curve(
                stability.lifted(temperature[:1], dew_point[:1], pressure[:1], pressure[None])[0][0],
                pressure,
                color="k",
                linestyle="--",
                linewidth=0.9,
                label="surface parcel",
            )
            vapour = np.exp(np.interp(height, height[is_humid], np.log(vapour[is_humid]), right=-5))
            found = stability.indices(height, pressure[None], temperature[None], vapour[None])._asdict()
            lines = [
                form.format(found[name][0]) if np.isfinite(found[name][0]) else f"{form.split()[0]} none"
                for name, form in _INDICES.items()
            ]
            axes[0].text(1.02, 1, "\n".join(lines), transform=axes[0].transAxes, va="top", linespacing=1.6)
        axes[0].set(
            yscale="log", ylim=(1050, 100), xlim=(-40, 50), xlabel="temperature (°C)", ylabel="pressure (hPa)"
        )
        axes[0].set_yticks(ticks := [1000, 850, 700, 500, 400, 300, 200, 100], map(str, ticks))
        axes[0].minorticks_off()
        axes[0].grid(False, axis="x")
        axes[0].legend(loc="lower left")

    return Drawing(title_of(block, "skew-T", profile.time), [6], draw)


def _overlay(sounding: Block, profiles: Block) -> Profile | None:
    """The ascent that is nearest to any of the profiles, with its heights counted from the instrument."""
    index = nearest_index(profiles.time, sounding.time, _SAME_AIR, _SAME_AIR)
    if (index < 0).all():
        log.warning("no sounding is within %g hours of the profiles, so none is drawn", _SAME_AIR / 3600)
        return None
    near = sounding.time[index >= 0]
    ascent = ascent_of(sounding, near[np.abs(profiles.time[index[index >= 0]] - near).argmin()])
    above = ascent.altitude - position(profiles).get("altitude", np.nan)
    if np.isnan(above):
        log.warning(
            "the sounding is taken to start at the instrument's height; set site.altitude if that is wrong"
        )
    return ascent._replace(height=ascent.height + np.nan_to_num(above))


def profiles(products: Mapping[str, Block], sounding: Block | None) -> Iterator[Drawing]:
    """Retrieved profiles with their errors: those nearest to a sounding, or else the last."""
    blocks = [
        block
        for block in products.values()
        if "height" in block.axes and ("temperature" in block or "absolute_humidity" in block)
    ]
    if not blocks:
        raise UsageError("there is no retrieved temperature or humidity to draw as a profile")
    ascent = _overlay(sounding, blocks[0]) if sounding else None
    records = [_record_near(block, ascent.time if ascent else block.end) for block in blocks]

    def draw(axes: list["Axes"]) -> None:
        top = max(record["height"].max() for record in records)
        for each, name in zip(axes, ("temperature", "absolute_humidity"), strict=True):
            for record in (record for record in records if name in record):
                quantity, height = Quantity.of(record, name), record["height"]
                remark = ", flagged" * bool("quality_flag" in record and record["quality_flag"].any())
                (line,) = each.plot(
                    quantity.values[0], height, label=f"{record.product}, {stamp(record.start)[5:16]}{remark}"
                )
                if f"{name}_error" in record:
                    error = Quantity.of(record, f"{name}_error").values[0]
                    each.fill_betweenx(
                        height,
                        quantity.values[0] - error,
                        quantity.values[0] + error,
                        color=line.get_color(),
                        alpha=0.2,
                        linewidth=0,
                    )
            if ascent:
                humidity = (
                    1e3 * ascent.vapour_pressure / thermo.vapour_pressure(np.ones(1), ascent.temperature)
                )
                values = ascent.temperature if name == "temperature" else humidity
                shown = (ascent.height <= 1.1 * top) & np.isfinite(values)
                each.plot(
                    values[shown],
                    ascent.height[shown],
                    "k",
                    linewidth=1,
                    label=f"sounding, {stamp(ascent.time)[:16]}",
                )
            each.set(
                ylim=(0, top),
                ylabel="height (m)",
                xlabel="temperature (K)" if name == "temperature" else "absolute humidity (g m⁻³)",
            )
            if each.lines:
                each.legend(fontsize=7, loc="upper right")

    yield Drawing(title_of(records[0], "profiles", records[0].start), [4.2], draw, columns=2)


def last_ascent(block: Block) -> Iterator[Drawing]:
    """The skew-T diagram of the latest ascent in a block of soundings."""
    yield skew_t(block, ascent_of(block, block.end))
