"""The wind profile of each sweep."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block, join
from obs.data.flags import flagged
from obs.instruments.lidar.calibrate import scanner_angles
from obs.instruments.lidar.flags import Flag, NoUpwardWind, with_reasons
from obs.instruments.lidar.gates import co_rays, gate_heights, gate_spacing, is_stare
from obs.instruments.lidar.screening import fall_reach, usable_velocity, velocity_band
from obs.instruments.lidar.settings import Lidar
from obs.instruments.lidar.sweeps import Mode, whole_sweeps
from obs.physics.arrays import Array
from obs.physics.doppler.pointing import beam_vector, unflipped
from obs.physics.doppler.screening import falling
from obs.physics.doppler.turbulence import mean_of
from obs.physics.doppler.wind import (
    WindFit,
    continues_from_below,
    fit_wind,
    folded_throughout,
    slowest_alias,
    speed_and_direction,
    unfolded,
)
from obs.steps.engine import Blocks, transform

_SAME_ELEVATION = 0.3  # degrees; within it, the gates of all rays count as being at the same heights
# Below this elevation, or in less than a half circle, w cannot be told from the horizontal wind.
_MIN_ELEVATION_FOR_W = 5.0
_MIN_SECTOR_FOR_W = 180.0
_MAX_ELEVATION_WITHOUT_W = 30.0  # above it, a w of 1 m/s passes for a horizontal wind of over 0.6 m/s
_MAX_SLANT = 89.8
_SPEED_GAIN = 0.01  # m/s for each metre of height, by which the fastest credible wind grows
_STORM, _FASTEST_WIND = 50.0, 80.0  # m/s
_CONVINCING_RAYS = 6  # where a scan has lost rays to noise, fewer can fit a wind by chance
# Of a dense scan. Fewer rays lie in a patch or two, whose air is not that of the whole circle.
_CONVINCING_SHARE = 0.1


def winds(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """Add a `wind` record for each sweep that is wide enough."""
    is_ray, whole = co_rays(scope), whole_sweeps(scope.settings)
    strays = np.zeros(2, bool)

    def profiles(block: Block, _: object) -> Iterator[Block]:
        nonlocal strays
        strays = np.r_[strays[-2:], block["sweep_mode"] == Mode.OTHER]
        if (strays[2:] & strays[1:-1] & strays[:-2]).any():  # fewer are left of any scan that a period cuts
            scope.warn(
                "some rays give no wind, because they belong to no scan: that takes three directions at one "
                "elevation, with no pause longer than process.sweep_gap"
            )
        block = block.take(np.isin(block["sweep_mode"], (Mode.PPI, Mode.DBS)))
        sweeps = block.runs(block["sweep_start"]) if len(block) else ()
        found = filter(None, (_profile(sweep, scope) for sweep in sweeps))
        # Joined, since each later step has a cost for every block, however small.
        yield from (scope.made(join(alike)) for _, alike in groupby(found, lambda profile: profile.layout))

    return transform(blocks, lambda b: is_ray(b) and not is_stare(b), profiles, whole=whole, keep=True)


def _sector(azimuth: Array) -> float:
    ordered = np.sort(azimuth)
    return float(360 - np.diff(ordered, append=ordered[0] + 360).max())


def _on_heights(sweep: Block, nominal: float, fields: list[Array]) -> tuple[list[Array], Array]:
    """`fields(ray, gate)` at the heights of the `nominal` elevation, and the nearest range that each height uses.

    The arrays are changed in place.
    """
    distance, elevation = sweep["range"], unflipped(sweep["azimuth"], sweep["elevation"])[1]
    nearest = distance
    if nominal >= _MIN_ELEVATION_FOR_W:  # near the horizon, the same height lies at quite another place
        for ray in np.flatnonzero(np.abs(elevation - nominal) > _SAME_ELEVATION):
            wanted = distance * np.sin(np.radians(nominal)) / max(np.sin(np.radians(elevation[ray])), 1e-9)
            for values in fields:
                values[ray] = np.interp(wanted, distance, values[ray], np.nan, np.nan)
            nearest = np.minimum(nearest, wanted)
    return fields, nearest


def _profile(sweep: Block, scope: Scope[Lidar]) -> Block | None:
    settings = scope.settings.retrieve.wind
    azimuth, elevation = unflipped(*scanner_angles(sweep))
    is_slant = elevation < _MAX_SLANT
    if not is_slant.any() or (sector := _sector(azimuth[is_slant])) < settings.min_sector:
        scope.warn(
            f"scans of less than {settings.min_sector:g}° in azimuth give no wind (retrieve.wind.min_sector)"
        )
        return None
    if (nominal := round(float(np.median(elevation[is_slant])), 1)) <= 0:
        scope.warn("scans at or below the horizon give no profile in height, and so no wind")
        return None
    height = gate_heights(sweep, nominal)
    if not (kept := height <= (settings.max_height or np.inf)).any():
        scope.warn("some scans give no wind, because their first gate is above retrieve.wind.max_height")
        return None
    threshold = scope.settings.snr_threshold(settings.snr_threshold)
    is_folded = sweep["quality_flag"] & int(Flag.ALIASED) != 0
    fields = [
        usable_velocity(sweep, scope.settings, threshold, also=0),
        sweep["intensity"] - 1,
        is_folded * 1.0,
    ]
    fields, nearest = _on_heights(sweep, nominal, fields)
    velocity, snr, folded, nearest = (each[..., kept] for each in (*fields, nearest))
    has_w = not is_slant.all() or (sector >= _MIN_SECTOR_FOR_W and nominal >= _MIN_ELEVATION_FOR_W)
    beams = np.nan_to_num(beam_vector(sweep["azimuth"], sweep["elevation"]))[:, : 2 + has_w]
    band = velocity_band(sweep, scope.settings)
    velocity, is_ambiguous = unfolded(beams, velocity, band, folded > 0)
    fit = fit_wind(beams, velocity, 3 if len(sweep) == 3 else settings.min_rays, settings.outlier)
    credible = _fastest_credible(height[kept], settings.max_surface_speed)
    if not has_w:
        is_ambiguous |= folded_throughout(beams, velocity, fit, band) < credible
    is_ambiguous |= _may_be_folded(beams, fit.wind, height[kept], band, is_ambiguous, scope)

    values = _fitted_variables(fit) | {"snr": mean_of(snr)}
    reach = fall_reach(gate_spacing(sweep) * np.sin(np.radians(max(nominal, _MIN_ELEVATION_FOR_W))))
    # The horizontal wind of a full circle survives steady rain, but w is then the speed of the drops.
    is_wet = falling(values["w"][None], reach)[0] & scope.settings.process.precipitation
    values |= {name: np.where(is_wet, np.nan, values[name]) for name in ("w", "w_error")}
    count, is_solved = fit.used.sum(axis=0, dtype=np.int32), np.isfinite(values["u"])
    profile = sweep.derive(
        "wind",
        sweep.time[-1:],
        {"height": height[kept]},
        time_bounds=sweep.time[[0, -1]][None],
        elevation=np.array([nominal]),
        ray_count=count[None],
        **{name: each[None].astype(np.float32) for name, each in values.items()},
    ).with_settings(**sweep.settings)
    is_poor = (fit.residual > settings.max_residual) | (fit.error[:, :2].max(axis=1) > settings.max_error)
    is_poor |= is_solved & (not has_w and nominal > _MAX_ELEVATION_WITHOUT_W)
    convincing = max(min(len(sweep) - 1, _CONVINCING_RAYS), _CONVINCING_SHARE * len(sweep))
    tests = {
        Flag.NO_SOLUTION: ~is_solved,
        Flag.POOR_FIT: is_poor | (is_solved & (count < convincing)),
        Flag.NOISE: values["snr"] < threshold,
        Flag.NEAR_RANGE: nearest < scope.settings.min_range,
        Flag.ALIASED: is_ambiguous & is_solved,
    }
    reasons = {
        NoUpwardWind.PRECIPITATION: is_wet,
        NoUpwardWind.NO_WIND: ~is_solved,
        NoUpwardWind.SCAN_CANNOT_GIVE_IT: is_solved,
    }
    profile = with_reasons(profile, "w", reasons)
    return flagged(profile, {flag: test[None] for flag, test in tests.items()}, like="u")


def _fastest_credible(height: Array, at_surface: float) -> Array:
    return np.asarray(np.minimum(at_surface + _SPEED_GAIN * height, max(_FASTEST_WIND, at_surface)))


def _may_be_folded(
    beams: Array, wind: Array, height: Array, band: float, is_ambiguous: Array, scope: Scope[Lidar]
) -> Array:
    """The gates in which few beams would read the same in another wind that could blow at that height."""
    rival = slowest_alias(beams, wind, band)
    if not (rival < _FASTEST_WIND).any():
        return np.zeros(len(height), bool)
    limit = scope.settings.retrieve.wind.max_surface_speed
    if (rival < _STORM).any():
        scope.assume(
            f"few, low beams cannot tell a light wind from a folded storm, so the wind near the ground is taken "
            f"to be under {limit:g} m/s",
            "retrieve.wind.max_surface_speed",
        )
    is_doubtful = rival < _fastest_credible(height, limit)
    return is_doubtful & ~continues_from_below(wind, height, ~is_doubtful & ~is_ambiguous, band)


def _fitted_variables(fit: WindFit) -> dict[str, Array]:
    missing = np.full(len(fit.wind), np.nan)
    (u, v, w, *_), (u_error, v_error, w_error, *_) = ((*each.T, missing) for each in (fit.wind, fit.error))
    others = {"w": w, "w_error": w_error, "residual": fit.residual, "correlation": fit.correlation}
    return wind_variables(u, v, u_error, v_error) | others


def wind_variables(u: Array, v: Array, u_error: Array, v_error: Array) -> dict[str, Array]:
    """The horizontal wind as components and as speed (m/s) and direction (degrees), each with its error."""
    names = ("wind_speed", "wind_direction", "wind_speed_error", "wind_direction_error")
    polar = dict(zip(names, speed_and_direction(u, v, u_error, v_error), strict=True))
    return {"u": u, "v": v, "u_error": u_error, "v_error": v_error, **polar}
