"""Correction of beam direction and radial velocity for the motion of a ship."""

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.need import Need
from obs.data.times import duration
from obs.instruments.lidar.needs import MAX_DWELL, navigation_reach
from obs.instruments.lidar.settings import Lidar
from obs.physics.arrays import Array
from obs.physics.doppler.pointing import beam_angles, beam_vector, rotated, signed_angle
from obs.steps.context import Context

_MOMENTS = (np.arange(9) - 4) / 9  # when the motion is sampled, as fractions of a ray from its middle
_ATTITUDE = ("heading", "pitch", "roll")
_OVER_GROUND = ("velocity_east", "velocity_north", "velocity_up")
_ON_BOARD = ("sway_velocity", "surge_velocity", "heave_velocity")


def navigation_need(scope: Scope[Lidar]) -> Need:
    """Request the navigation records from just before and after each ray."""
    assert scope.settings.platform
    reach = navigation_reach(scope.settings)
    return scope.need("navigation", reach, reach, scope.settings.platform.navigation)


def on_platform(block: Block, context: Context, scope: Scope[Lidar]) -> Block:
    """Convert beam angles from the ship's frame to the Earth's, and add the ship's motion to the velocity
    correction.

    Without navigation data, angles and velocities are NaN.
    """
    platform = scope.settings.platform
    assert platform
    dwell = min(block.settings.get("pulses_per_ray", 0) / scope.settings.pulses_per_second, MAX_DWELL)
    moments = block.time[:, None] + np.array([duration(platform.time_offset + dwell * m) for m in _MOMENTS])
    beam = beam_vector(block["azimuth"], block["elevation"])[:, None]
    forward, starboard, up = platform.lever_arm
    direction, speed = np.full((len(block), 3), np.nan), np.full(len(block), np.nan)
    for navigation in context.series(navigation_need(scope)):
        if len(navigation) > 1:
            lever = np.array([starboard, forward, up])
            attitude, velocity = _motion(navigation, moments, lever, platform.max_gap, scope)
            beams = rotated(beam, *attitude)
            along = (beams * velocity).sum(axis=-1).mean(axis=1)
            is_known = np.isfinite(along)
            direction[is_known], speed[is_known] = beams.mean(axis=1)[is_known], along[is_known]
    if np.isnan(speed).any():
        scope.warn(
            f"{platform.navigation} has no navigation for some rays, so they have no direction or velocity"
        )
    azimuth, elevation = beam_angles(direction)
    return block.assign(
        azimuth=azimuth, elevation=elevation, velocity_correction=block["velocity_correction"] + speed
    ).drop("heading")


def _motion(
    navigation: Block, moments: Array, lever: Array, max_gap: float, scope: Scope[Lidar]
) -> tuple[list[Array], Array]:
    """Heading, pitch and roll, and the lidar's velocity over ground, at the `moments`."""
    after = np.clip(np.searchsorted(navigation.time, moments), 1, len(navigation) - 1)
    start, end = navigation.time[after - 1], navigation.time[after]
    is_covered = (start <= moments) & (moments <= end) & (end - start <= duration(max_gap)) & (end > start)
    seconds = np.where(is_covered, (end - start) / duration(1), np.nan)
    weight = (moments - start) / duration(1) / seconds

    def at_moments(name: str, is_angle: bool = False) -> Array:
        change = navigation[name][after] - navigation[name][after - 1]
        return np.asarray(
            navigation[name][after - 1] + weight * (signed_angle(change) if is_angle else change)
        )

    over_ground = all(name in navigation for name in _OVER_GROUND)
    if missing := [n for n in (*_ATTITUDE, *(() if over_ground else _ON_BOARD)) if n not in navigation]:
        raise scope.error(
            "platform.navigation",
            f"its table lacks {', '.join(missing)}; it needs {', '.join(_ATTITUDE)}, and either "
            f"{', '.join(_OVER_GROUND)} or {', '.join(_ON_BOARD)}",
        )
    attitude = [at_moments(name, is_angle=True) for name in _ATTITUDE]
    velocity = np.stack([at_moments(name) for name in (_OVER_GROUND if over_ground else _ON_BOARD)], axis=-1)
    arm = rotated(lever, *(navigation[name] for name in _ATTITUDE))
    swing = (arm[after] - arm[after - 1]) / seconds[..., None]
    return attitude, swing + (velocity if over_ground else rotated(velocity, *attitude))
