"""The horizontal wind where the fixed beams of two lidars cross."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from obs.config.scope import Scope
from obs.config.site import Instrument, Site
from obs.data.block import Block
from obs.data.flags import flagged
from obs.data.times import duration, floor_time
from obs.errors import suggest
from obs.instruments.lidar.flags import Flag
from obs.instruments.lidar.gates import co_rays, is_cross
from obs.instruments.lidar.screening import usable_velocity
from obs.instruments.lidar.settings import Lidar
from obs.instruments.lidar.sweeps import Mode, by_direction
from obs.instruments.lidar.wind import wind_variables
from obs.physics.arrays import Array
from obs.physics.doppler import pointing
from obs.physics.doppler.wind import dual_doppler
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform

_MAX_ELEVATION = 30.0  # above it, the neglected w matters


def _place(instrument: Instrument, site: Site) -> list[float | None]:
    names = ("latitude", "longitude", "altitude")
    return [getattr(site if getattr(instrument, name) is None else instrument, name) for name in names]


def baseline(scope: Scope[Lidar]) -> Array:
    """Vector (east, north, up, in m) from this lidar to its partner."""
    assert scope.settings.retrieve.dual_doppler
    name, key = scope.settings.retrieve.dual_doppler.partner, "retrieve.dual_doppler.partner"
    others = [n for n, each in scope.instruments.items() if isinstance(each, Lidar) and n != scope.name]
    if name not in others:
        raise scope.error(key, f"the site has no other lidar '{name}'; {suggest(name, others)}")
    here, there = (
        np.array(_place(each, scope.site), float) for each in (scope.settings, scope.instruments[name])
    )
    if np.isnan([here, there]).any() or (here[:2] == there[:2]).all():
        raise scope.error(key, "give each of the two lidars its own latitude, longitude and altitude")
    return pointing.displacement(tuple(here), tuple(there))


def crossed_beams(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """Add `dual_doppler`: a record for each interval and each pair of beams that cross."""
    if not (settings := scope.settings.retrieve.dual_doppler):
        pairs = (each.retrieve.dual_doppler for each in scope.instruments.values() if isinstance(each, Lidar))
        if not any(pair and pair.partner == scope.name for pair in pairs):
            scope.warn("dual_doppler needs the other lidar's name under retrieve.dual_doppler.partner")
        return blocks
    apart, partner = baseline(scope), scope.need("rays", 0, 0, settings.partner)

    def records(block: Block, context: Context) -> Iterator[Block]:
        others = [each for each in context.series(partner) if not is_cross(each)]
        for own in block.runs(floor_time(block.moments, settings.average)):
            start = floor_time(own.moments[:1], settings.average)[0]
            bounds = np.array([start, start + duration(settings.average)])
            theirs = [b.take(slice(*np.searchsorted(b.moments, bounds))) for b in others]
            for pair in product(_stares(own), [stare for each in theirs for stare in _stares(each)]):
                if record := _wind_at_crossing(pair, apart, bounds, scope):
                    yield scope.made(record)

    return transform(blocks, co_rays(scope), records, needs=[partner], period=settings.average, keep=True)


def _stares(block: Block) -> Iterator[Block]:
    """The fixed rays at low elevation, grouped by direction."""
    block = block.take(
        (block["sweep_mode"] == Mode.FIXED) & (np.abs(block["elevation"] - 90) >= 90 - _MAX_ELEVATION)
    )
    return by_direction(block)


def _radial(rays: Block, distance: float, lidar: Lidar, threshold: float) -> tuple[float, float]:
    """The mean radial velocity at a range, and its standard error."""
    velocity = np.array(
        [np.interp(distance, rays["range"], ray) for ray in usable_velocity(rays, lidar, threshold)]
    )
    velocity = velocity[np.isfinite(velocity)]
    if len(velocity) < len(rays) / 2:  # a few false alarms in noise are no wind
        return np.nan, np.nan
    return velocity.mean(), velocity.std(ddof=1) / np.sqrt(len(velocity)) if len(velocity) > 1 else np.nan


def _wind_at_crossing(
    pair: tuple[Block, Block], apart: Array, bounds: Array, scope: Scope[Lidar]
) -> Block | None:
    settings = scope.settings.retrieve.dual_doppler
    assert settings
    beams = np.array([pointing.beam_vector(rays["azimuth"], rays["elevation"]).mean(axis=0) for rays in pair])
    ranges = pointing.crossing(beams[0], beams[1], apart)
    point, other_point = ranges[0] * beams[0], apart + ranges[1] * beams[1]
    in_reach = all(rays["range"][0] <= r <= rays["range"][-1] for rays, r in zip(pair, ranges, strict=True))
    if not in_reach or abs(point[2] - other_point[2]) > settings.max_separation:
        return None
    threshold = scope.settings.snr_threshold(settings.snr_threshold)
    radial, error = np.array(
        [_radial(rays, r, scope.settings, threshold) for rays, r in zip(pair, ranges, strict=True)]
    ).T
    wind, covariance = dual_doppler(beams, radial, error)
    angle = abs(pointing.signed_angle(np.diff(pointing.beam_angles(beams)[0]))[0])
    values = wind_variables(wind[:1], wind[1:], *np.sqrt(np.diag(covariance))[:, None])
    with np.errstate(all="ignore"):  # unlike those of a full circle, these errors of u and v are correlated
        along = wind / np.hypot(*wind)
        across = np.array([along[1], -along[0]])
        values["wind_speed_error"] = np.sqrt([along @ covariance @ along])
        values["wind_direction_error"] = np.degrees(np.sqrt([across @ covariance @ across]) / np.hypot(*wind))
        amplification = np.sqrt((np.linalg.inv(beams[:, :2]) ** 2).sum())
    geometry = {
        "crossing_east": point[0],
        "crossing_north": point[1],
        "crossing_height": (point[2] + other_point[2]) / 2,
        "crossing_angle": angle,
        "error_amplification": amplification,
    }
    values |= {name: np.array([value]) for name, value in geometry.items()}
    record = pair[0].derive("dual_doppler", bounds[1:], None, time_bounds=bounds[None], **values)
    tests = {
        Flag.NO_SOLUTION: np.isnan(wind).any(),
        Flag.POOR_FIT: min(angle, 180 - angle) < settings.min_angle,
        Flag.NEAR_RANGE: min(ranges) < scope.settings.min_range,
    }
    record = record.with_settings(**pair[0].settings, partner=settings.partner)
    return flagged(record, {flag: np.array([test]) for flag, test in tests.items()})


def check_partner(scope: Scope[Lidar]) -> None:
    """For `obs check`: the partner, if there is one, must be a lidar that stands elsewhere."""
    if scope.settings.retrieve.dual_doppler:
        baseline(scope)
