"""Columns in any direction: maps of the whole sky (HATPRO manual, section 5.16.6), and satellites (5.9.4.2)."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.times import duration, floor_time
from obs.instruments.radiometer.flags import Flag
from obs.instruments.radiometer.matching import above_horizon, pointing_index
from obs.instruments.radiometer.model_sky import model_sky
from obs.instruments.radiometer.predictors import Sensors
from obs.instruments.radiometer.products.beam import beam_attenuation, from_brightness, pointing
from obs.instruments.radiometer.products.ingredients import flagged_product
from obs.instruments.radiometer.retrieve import require_settings
from obs.instruments.radiometer.settings import Radiometer
from obs.instruments.radiometer.settings.retrieval import SkyMap
from obs.instruments.radiometer.statistical import (
    Estimate,
    MeanRadiatingTemperature,
    Retriever,
    load_retriever,
)
from obs.instruments.radiometer.sweeps import for_each_sweep
from obs.physics import profiles
from obs.physics.arrays import Array
from obs.physics.microwave.geometry import air_mass
from obs.physics.microwave.radiance import opacity, sky_brightness
from obs.physics.solar import angular_distance
from obs.steps.engine import Blocks, transform

_SATURATED = 0.85  # of the surface temperature; a brighter channel cannot be taken to another air mass
_NEAR_ENOUGH = 0.1  # in ln air mass, for such a channel to be used as it is
_DRY_SCALE_HEIGHT = 8000.0


def _retrievers(product: str, scope: Scope[Radiometer]) -> dict[str, Retriever]:
    settings = scope.settings.retrieve
    found = {
        name: load_retriever(name, scope)
        for name in ("iwv", "lwp")
        if (each := getattr(settings, name)) and each.coefficients
    }
    if not found or (product == "satellite" and "iwv" not in found):
        raise scope.error("retrieve", f"{product} needs iwv: {{coefficients: FILE}} beside it")
    return found


def slant_column(retriever: Retriever, block: Block, scope: Scope[Radiometer]) -> Estimate:
    """Water column (kg m-2) along the beam at any elevation.

    At an elevation without coefficients, the opacities are scaled by air mass to the nearest one that has
    some.
    """
    elevation, surface, frequency = block["elevation"], block["air_temperature"], block["frequency"]
    mass, trained_mass = air_mass(elevation), air_mass(retriever.angles)
    nearest = np.abs(np.log(mass[:, None] / trained_mass)).argmin(axis=1)
    is_trained = pointing_index(retriever.angles, elevation) >= 0
    sky, tb = model_sky(frequency, scope), block["tb"]
    scaled = (
        opacity(frequency, tb, sky.radiating_temperature(tb, surface))
        * sky.air_mass(retriever.angles[nearest])
        / sky.air_mass(elevation)
    )
    moved = tb
    for _ in range(3):
        moved = sky_brightness(frequency, scaled, sky.radiating_temperature(moved, surface))
    is_saturated = tb > _SATURATED * surface[:, None]
    moved = np.where(is_trained[:, None] | is_saturated, tb, moved)
    values, errors, flags = retriever(block.assign(tb=moved, elevation=retriever.angles[nearest]))
    ratio = (mass / trained_mass[nearest])[:, None]
    used = retriever.channel_index(block, retriever.retrievals[0])
    is_unsure = is_saturated[:, used].any(axis=1) & (np.abs(np.log(ratio[:, 0])) > _NEAR_ENOUGH)
    ratio = np.where(is_trained[:, None], 1, ratio)
    return Estimate((values * ratio)[:, 0], (errors * ratio)[:, 0], flags | Flag.OUTSIDE_TRAINING * is_unsure)


def _sensors(retrievers: dict[str, Retriever]) -> list[str]:
    return ["air_temperature", *(name for each in retrievers.values() for name in each.predictors)]


def _folded(block: Block) -> tuple[Array, Array]:
    """Elevation up to 90°, and the azimuth that goes with it."""
    azimuth = block["azimuth"] if "azimuth" in block else np.zeros(len(block))
    return above_horizon(block["elevation"]), (azimuth + 180 * (block["elevation"] > 90)) % 360


def _is_blocked(elevation: Array, azimuth: Array, settings: SkyMap) -> Array:
    is_blocked = np.zeros(np.broadcast(elevation, azimuth).shape, bool)
    for obstacle in settings.obstacles:
        start, end = obstacle.azimuth
        is_blocked |= (elevation < obstacle.below) & ((azimuth - start) % 360 <= ((end - start) % 360 or 360))
    return is_blocked


def sky_map(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """The mean vertical column in each cell, for each scan of the sky or each period. Flagged samples are left out."""
    settings, retrievers = scope.settings.retrieve.sky_map, _retrievers("sky_map", scope)
    assert settings
    columns = round(360 / settings.azimuth_step)
    axes = {
        "elevation": np.arange(90.0, 0, -settings.elevation_step),
        "azimuth": np.arange(columns) * 360 / columns,
    }
    shape = (1, len(axes["elevation"]), columns)

    def one_map(block: Block, start: np.datetime64, end: np.datetime64) -> Iterator[Block]:
        elevation, azimuth = _folded(block)
        is_open = (elevation > 0) & np.isfinite(azimuth) & ~_is_blocked(elevation, azimuth, settings)
        block, elevation, azimuth = block.take(is_open), elevation[is_open], azimuth[is_open]
        row = np.minimum(np.rint((90 - elevation) / settings.elevation_step).astype(int), shape[1] - 1)
        if not row.any():
            return
        cell = row * columns + np.where(row > 0, np.rint(azimuth / 360 * columns).astype(int) % columns, 0)
        estimates = {name: slant_column(each, block, scope) for name, each in retrievers.items()}
        flags = np.bitwise_or.reduce([each.flags for each in estimates.values()])
        is_good, raised = flags == 0, np.zeros(np.prod(shape), np.int32)
        np.bitwise_or.at(raised, cell, flags)

        def gridded(values: Array) -> Array:
            grid = values.reshape(shape).copy()
            grid[:, 0] = grid[:, 0, :1]  # the zenith is one cell
            return grid

        count = np.bincount(cell[is_good], minlength=len(raised))
        values = {
            name: gridded(
                np.bincount(cell[is_good], (each.values / air_mass(elevation))[is_good], len(raised)) / count
            )
            for name, each in estimates.items()
        }
        stamped = block.derive("sky_map", np.array([end]), time_bounds=np.array([[start, end]]))
        unknown = gridded(np.where(count > 0, 0, raised | Flag.NO_INPUT))
        product = flagged_product(
            "sky_map", stamped, axes, unknown, scope, **values, sample_count=gridded(count).astype(np.int32)
        )
        yield product.citing(source for each in retrievers.values() for source in each.sources)

    if (period := settings.period) is None:
        readings = Sensors(_sensors(retrievers), scope)
        blocks = transform(blocks, scope.pending("tb"), readings.attach, needs=readings.needs)
        return for_each_sweep(blocks, lambda sweep: one_map(sweep, sweep.start, sweep.end), scope)

    def make(block: Block) -> Iterable[Block]:
        for part in block.runs(floor_time(block.moments, period)):
            start = floor_time(part.moments[:1], period)[0]
            yield from one_map(part, start, start + duration(period))

    return from_brightness(blocks, make, _sensors(retrievers), period, scope)


def satellite(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """A record for each sample that looks at a satellite."""
    require_settings("satellite", scope)
    from obs.instruments.radiometer.products.navigation import NavigationFiles
    from obs.schedule.satellites import satellite_directions

    settings, retrievers, radiating = (
        scope.settings.retrieve.satellite,
        _retrievers("satellite", scope),
        MeanRadiatingTemperature(scope),
    )
    assert settings
    if (position := scope.position) is None:
        raise scope.error("retrieve.satellite", "satellites need the site's latitude and longitude")
    navigation = NavigationFiles(settings.navigation, scope)

    def make(block: Block) -> Iterable[Block]:
        for day in block.runs(block.time.astype("M8[D]")):
            if paths := navigation.for_day(day.start):
                yield from one_day(day, paths)
            else:
                scope.warn(f"{settings.navigation.written} has no orbits near the time of some samples")

    def one_day(block: Block, paths: list[Path]) -> Iterable[Block]:
        found = [satellite_directions(path, block.time, *position, scope.altitude or 0.0) for path in paths]
        names = [name for each in found for name in each[0]]
        directions = np.hstack([each[1] for each in found]), np.hstack([each[2] for each in found])
        if np.isnan(directions[0]).all():
            scope.warn(f"{paths[0].name} has no orbits near the time of some samples")
        sources = [*map(navigation.source, paths), *(s for each in retrievers.values() for s in each.sources)]
        beam = [each[:, None] for each in _folded(block)]
        distance = np.nan_to_num(angular_distance(directions[0], directions[1], beam[0], beam[1]), nan=180)
        is_tracking = distance.min(axis=1) <= settings.max_distance
        if not len(block := block.take(is_tracking)):
            return
        values, (decibels, flags) = dict[str, Array](), beam_attenuation(radiating, block)
        for name, retriever in retrievers.items():
            estimate = slant_column(retriever, block, scope)
            values |= {name: estimate.values, f"{name}_error": estimate.errors}
            flags = flags | estimate.flags[:, None]
        zenith_dry = profiles.hydrostatic_delay(block["air_pressure"], position[0], scope.altitude or 0.0)
        values |= {
            "wet_delay": profiles.wet_delay_of_column(values["iwv"], block["air_temperature"]),
            "dry_delay": zenith_dry * air_mass(block["elevation"], _DRY_SCALE_HEIGHT),
            "air_mass": air_mass(block["elevation"]),
            "satellite": np.array(names)[distance[is_tracking].argmin(axis=1)],
        }
        yield flagged_product(
            "satellite",
            block,
            {"frequency": block["frequency"]},
            flags,
            scope,
            **decibels,
            **values,
            **pointing(block),
        ).citing(sources)

    return from_brightness(
        blocks, make, ["air_pressure", *radiating.predictors, *_sensors(retrievers)], None, scope
    )
