"""The wind profile of each sweep."""

from collections.abc import Iterator

import numpy as np

from obs.data.block import Block
from obs.data.flags import flagged
from obs.data.times import duration
from obs.formats.halo.rays import is_stare
from obs.lidar.calibrate import scanner_angles
from obs.lidar.flags import UNUSABLE, Flag
from obs.lidar.settings import Lidar
from obs.lidar.sweeps import Mode
from obs.physics.arrays import Array
from obs.physics.doppler.pointing import beam_vector, unflipped
from obs.physics.doppler.turbulence import mean_of
from obs.physics.doppler.wind import fit_wind, speed_and_direction
from obs.steps.engine import Blocks, transform
from obs.steps.family import Scope

_SAME_ELEVATION = 0.3  # degrees; within it, the gates of all rays count as being at the same heights
# Below this elevation, or in less than a half circle, w cannot be told from the horizontal wind.
_MIN_ELEVATION_FOR_W = 5.0
_MIN_SECTOR_FOR_W = 180.0


def winds(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """Add a `wind` record for each sweep that is wide enough."""
    is_ray, gap = scope.pending("rays"), scope.settings.process.sweep_gap

    def whole(block: Block, horizon: np.datetime64) -> int:
        if horizon - block.end > duration(gap):
            return len(block)
        return int(np.argmax(block["sweep_start"] == block["sweep_start"][-1]))

    def profiles(block: Block, _: object) -> Iterator[Block]:
        block = block.take(np.isin(block["sweep_mode"], (Mode.PPI, Mode.DBS)))
        for sweep in block.runs(block["sweep_start"]) if len(block) else ():
            if profile := _profile(sweep, scope):
                yield scope.made(profile)

    return transform(blocks, lambda b: is_ray(b) and not is_stare(b), profiles, whole=whole, keep=True)


def usable_velocity(block: Block, snr_threshold: float) -> Array:
    """The radial velocity, with NaN where it is not that of the air."""
    is_good = (block["quality_flag"] & UNUSABLE == 0) & (block["intensity"] - 1 >= snr_threshold)
    return np.where(is_good, block["radial_velocity"], np.nan)


def _sector(azimuth: Array) -> float:
    ordered = np.sort(azimuth)
    return float(360 - np.diff(ordered, append=ordered[0] + 360).max())


def _at_range(values: Array, distance: Array, wanted: Array) -> Array:
    return np.asarray(np.interp(wanted, distance, values, np.nan, np.nan))


def _profile(sweep: Block, scope: Scope[Lidar]) -> Block | None:
    settings, distance = scope.settings.retrieve.wind, sweep["range"]
    azimuth, elevation = unflipped(*scanner_angles(sweep))
    is_slant = elevation < 89.8
    if not is_slant.any() or (sector := _sector(azimuth[is_slant])) < settings.min_sector:
        return None
    nominal = round(float(np.median(elevation[is_slant])), 1) + 0.0
    if nominal <= 0:
        scope.warn("scans at or below the horizon give no profile in height, and so no wind")
        return None
    height = distance * np.sin(np.radians(nominal))
    velocity = usable_velocity(sweep, scope.settings.snr_threshold(settings.snr_threshold))
    snr, beams = sweep["intensity"] - 1, np.nan_to_num(beam_vector(sweep["azimuth"], sweep["elevation"]))
    nearest = distance.copy()
    for ray in np.flatnonzero(np.abs(unflipped(azimuth, sweep["elevation"])[1] - nominal) > _SAME_ELEVATION):
        if nominal >= _MIN_ELEVATION_FOR_W:  # near the horizon, the same height lies at quite another place
            wanted = height / max(beams[ray, 2], 1e-9)
            velocity[ray], snr[ray] = (_at_range(each[ray], distance, wanted) for each in (velocity, snr))
            nearest = np.minimum(nearest, wanted)

    has_w = not is_slant.all() or (sector >= _MIN_SECTOR_FOR_W and nominal >= _MIN_ELEVATION_FOR_W)
    kept = height <= (settings.max_height or np.inf)
    min_rays = 3 if len(sweep) == 3 else settings.min_rays
    fit = fit_wind(beams[:, : 2 + has_w], velocity[:, kept], min_rays, settings.outlier)
    u, v, w, u_error, v_error, w_error = (
        each[:, axis] if axis < each.shape[1] else np.full(kept.sum(), np.nan)
        for each in (fit.wind, fit.error)
        for axis in range(3)
    )
    values = wind_variables(u, v, u_error, v_error) | {
        "w": w,
        "w_error": w_error,
        "residual": fit.residual,
        "correlation": fit.correlation,
        "snr": mean_of(snr[:, kept]),
    }
    profile = sweep.derive(
        "wind",
        sweep.time[-1:],
        {"height": height[kept]},
        time_bounds=sweep.time[[0, -1]][None],
        elevation=np.array([nominal]),
        ray_count=fit.used.sum(axis=0, dtype=np.int32)[None],
        **{name: each[None].astype(np.float32) for name, each in values.items()},
    ).with_settings(**sweep.settings)
    tests = {
        Flag.NO_SOLUTION: np.isnan(u),
        Flag.POOR_FIT: (fit.residual > settings.max_residual)
        | (np.fmax(u_error, v_error) > settings.max_error),
        Flag.NEAR_RANGE: nearest[kept] < scope.settings.min_range,
    }
    return (
        flagged(profile, {flag: test[None] for flag, test in tests.items()}, like="u") if kept.any() else None
    )


def wind_variables(u: Array, v: Array, u_error: Array, v_error: Array) -> dict[str, Array]:
    """The horizontal wind in both its forms."""
    names = ("wind_speed", "wind_direction", "wind_speed_error", "wind_direction_error")
    polar = dict(zip(names, speed_and_direction(u, v, u_error, v_error), strict=True))
    return {"u": u, "v": v, "u_error": u_error, "v_error": v_error, **polar}
