"""Scans across a target of known position: the heading and the velocity bias that each shows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.instruments.lidar.gates import co_rays, is_stare
from obs.instruments.lidar.settings import Lidar
from obs.instruments.lidar.sweeps import Mode, whole_sweeps
from obs.physics.arrays import Array
from obs.physics.doppler.pointing import beam_angles, displacement, signed_angle, unflipped
from obs.physics.doppler.targets import target_angles
from obs.steps.engine import Blocks, transform

_RANGE_TOLERANCE = 20.0  # m beyond a gate length, for the error of a hand-held GPS


class Sighting(NamedTuple):
    """The target in one sweep: its true bearing less the azimuth at which it was seen (degrees), and its gate."""

    miss: float
    gate: int


def target_of(sweep: Block, scope: Scope[Lidar]) -> Array | None:
    """Vector (m) from the lidar to the target, from the definition or an ARM file; None if either place is unknown."""
    given, attrs = scope.settings.target, sweep.attrs
    here = scope.position or (attrs.get("dlat", np.nan), attrs.get("dlon", np.nan))
    there = (
        (given.latitude, given.longitude)
        if given
        else (attrs.get("target_latitude", np.nan), attrs.get("target_longitude", np.nan))
    )
    return None if np.isnan([here, there]).any() else displacement((*here, 0), (*there, 0))


def crossing_angles(sweep: Block, angle: Array, settings: Lidar) -> Array:
    """For each gate, the angle (degrees) at which the sweep crosses a narrow hard target; NaN if it has none."""
    continuous = np.unwrap(angle, period=360)
    angles = target_angles(continuous, sweep["intensity"] - 1, settings.process.hard_target.min_snr)
    return np.where(sweep["range"] >= settings.min_range, angles, np.nan)


def sighting(sweep: Block, azimuth: Array, target: Array, settings: Lidar) -> Sighting | None:
    """The strongest narrow return at the distance of the `target`, if the sweep has one."""
    angles = crossing_angles(sweep, azimuth, settings)
    is_near = (
        np.abs(sweep["range"] - np.hypot(*target[:2])) <= sweep.settings["gate_length"] + _RANGE_TOLERANCE
    )
    strength = np.where(is_near & np.isfinite(angles), np.fmax.reduce(sweep["intensity"], axis=0), 0)
    if not strength.any():
        return None
    gate = int(strength.argmax())
    return Sighting(float(signed_angle(beam_angles(target)[0] - angles[gate])), gate)


def sightings(rays: Block, scope: Scope[Lidar]) -> Iterator[Block]:
    """A `hard_target` record for each low sweep of processed rays that shows the target."""
    if scope.settings.platform or (target := target_of(rays, scope)) is None:
        return
    is_low = np.abs(rays["elevation"] - 90) >= 90 - scope.settings.process.hard_target.max_elevation
    rays = rays.take(is_low & (rays["sweep_mode"] == Mode.PPI))
    for sweep in rays.runs(rays["sweep_start"]) if len(rays) else ():
        if seen := sighting(
            sweep, unflipped(sweep["azimuth"], sweep["elevation"])[0], target, scope.settings
        ):
            ray = int(np.nanargmax(sweep["intensity"][:, seen.gate]))
            heading, correction = (
                sweep[n][ray] if n in sweep else 0.0 for n in ("heading", "velocity_correction")
            )
            values = {
                "heading": (heading + seen.miss) % 360,
                "heading_drift": seen.miss,
                "velocity_bias": sweep["radial_velocity"][ray, seen.gate] - correction,
                "target_range": sweep["range"][seen.gate],
            }
            columns = {name: np.array([value], float) for name, value in values.items()}
            yield sweep.derive(
                "hard_target", sweep.time[-1:], None, time_bounds=sweep.time[[0, -1]][None], **columns
            )


def hard_target(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """Add `hard_target`."""
    is_ray = co_rays(scope)
    return transform(
        blocks,
        lambda block: is_ray(block) and not is_stare(block) and target_of(block, scope) is not None,
        lambda block, _: map(scope.made, sightings(block, scope)),
        whole=whole_sweeps(scope.settings),
        keep=True,
    )
