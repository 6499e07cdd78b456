"""A simulated Doppler lidar."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from obs.data.block import Block
from obs.data.times import EPOCH, duration
from obs.instruments.lidar.gates import STARE
from obs.instruments.lidar.halo.rays import with_file_start
from obs.instruments.lidar.simulation.signals import (
    Receiver,
    radial_velocity,
    synthetic_acf,
    synthetic_background,
    synthetic_rays,
)
from obs.physics.arrays import Array
from obs.physics.constants import EARTH_RADIUS
from obs.physics.doppler.von_karman import VARIANCE_FACTOR, von_karman_plane
from obs.schedule.timeline import Activity
from obs.simulate.atmosphere import EDDY_SECONDS, HOUR, RESOLVED_SHARE, Weather
from obs.simulate.noise import generator
from obs.simulate.shift import Samples, Shift

_SCAN_TYPES = {
    "ppi": "VAD",
    "vad": "VAD",
    "rhi": "RHI",
    "elevation": "RHI",
    "dbs": "Wind profile",
    "stare": STARE,
}
_FLOOR_DRIFT = 5e-4  # of the intensity, per hour
_FALL_SPEED = 4.0
_EDDY_WIND, _EDDY_STEP, _EDDY_ROWS = 8.0, 0.5, 128  # m/s; s; half gates, after which the eddies repeat


def observe(shift: Shift) -> Iterator[Block]:
    """Simulate an hour of backgrounds and rays, or of autocovariances if those are asked for."""
    for activity in shift.activities:
        if activity.kind == "background" and shift.holds(activity.end):
            yield _background(shift, activity.end)
    product = "acf" if shift.asks_for("acf") else "rays"
    samples = shift.samples(lambda activity: activity.kind == "stare" or bool(activity.scan), product)
    for index in np.unique(samples.activity):
        yield from _rays(shift, shift.activities[index], samples.take(samples.activity == index), product)


def _receiver(shift: Shift, integration: float = 1) -> Receiver:
    pulses = max(1, round(integration * shift.scope.settings.pulses_per_second))
    return Receiver(
        shift.settings.gates, pulses_per_ray=pulses, serial_number=shift.scope.settings.serial_number or "0"
    )


def _background(shift: Shift, seconds: float) -> Block:
    """The background measured at a given time. It is the same at every call, because later rays carry its noise."""
    random = generator(shift.settings.seed, f"{shift.scope.name} background", seconds)
    return synthetic_background(EPOCH + duration(np.floor(seconds + 1e-3)), _receiver(shift, 10), random)


def _rays(shift: Shift, activity: Activity, samples: Samples, product: str) -> Iterator[Block]:
    receiver, weather = _receiver(shift, activity.integration), shift.weather(samples.seconds)
    height = (np.sin(np.radians(samples.elevation))[:, None] * receiver.distance).clip(1)
    motion, is_raining = (
        weather.mean_wind(height),
        (weather.rainfall_rate > 0)[:, None] & (height < weather.cloud_base[:, None]),
    )
    pulse = shift.scope.settings.pulse_length or shift.scope.settings.constants.pulse_length
    eddies = _eddies(shift.settings.seed, shift.start, activity.integration, receiver.gate_length, pulse)
    column = np.rint((samples.seconds - shift.start) / _EDDY_STEP).astype(int) % len(eddies)
    row = np.rint(2 * height / receiver.gate_length).astype(int) % eddies.shape[1]
    motion[..., 2] = (
        eddies[column[:, None], row] * np.sqrt(weather.w_variance(height)) - _FALL_SPEED * is_raining
    )
    snr = _signal(weather, height, receiver.distance, is_raining)
    velocity = radial_velocity(motion, samples.azimuth, samples.elevation)
    snr, velocity = _with_target(shift, samples, receiver, snr, velocity)

    scan_type = _SCAN_TYPES.get(activity.scan.type, "User file 1 - stepped") if activity.scan else STARE
    rays, random = (
        (samples.time, samples.azimuth, samples.elevation),
        shift.random if shift.settings.noise else None,
    )
    start = EPOCH + duration(activity.start if activity.scan else shift.start)
    if product == "acf":
        for block in synthetic_acf(*rays, [(velocity, snr)], receiver, random, scan_type):
            yield with_file_start(block, start)
        return
    since = float(shift.last(("background",), samples.seconds[:1])[0])
    background = _background(shift, since) if since > shift.launched else None
    block = synthetic_rays(*rays, velocity, snr, receiver, random, background, scan_type)
    drift = _FLOOR_DRIFT * shift.settings.drift * np.tanh((samples.seconds - since) / HOUR)
    yield with_file_start(
        block.assign(intensity=(block["intensity"] + drift[:, None]).astype(np.float32)), start
    )


@lru_cache(maxsize=4)
def _eddies(seed: int, start: float, dwell: float, gate_length: float, pulse_length: float) -> Array:
    """An hour of von Karman turbulence `(time, half gate)` as the lidar sees it, for a `w_variance` of 1.

    It is laid out for one wind, and so is stretched where the true wind is stronger.
    """
    outer_scale = _EDDY_WIND * EDDY_SECONDS
    return von_karman_plane(
        generator(seed, "eddies", start),
        (round(HOUR / _EDDY_STEP), _EDDY_ROWS),
        (_EDDY_WIND * _EDDY_STEP, gate_length / 2),
        (RESOLVED_SHARE * VARIANCE_FACTOR) ** -1.5 / outer_scale,
        outer_scale,
        (_EDDY_WIND * dwell, gate_length, pulse_length),
    )


def _signal(weather: Weather, height: Array, distance: Array, is_raining: Array) -> Array:
    """SNR of aerosol in the lowest two kilometres, and of a cloud that is bright at its base and hides all
    above.
    """
    aerosol = (
        0.04
        * np.exp(-((height / 2000) ** 6))
        * (1 + 2 * np.exp(-((height / weather.mixing_height[:, None]) ** 8)))
    )
    depth = (weather.lwp[:, None] * (height - weather.cloud_base[:, None]).clip(0) / 3).clip(max=50)
    return np.asarray(
        ((aerosol + 0.3 * is_raining) + 40 * depth) * np.exp(-2 * depth) / (1 + (distance / 1500) ** 2)
    )


def _with_target(
    shift: Shift, samples: Samples, receiver: Receiver, snr: Array, velocity: Array
) -> tuple[Array, Array]:
    """Add the return of a mast, 50 m high, at the definition's `target` to the SNR and the velocity."""
    if not (target := shift.scope.settings.target) or not shift.program.place:
        return snr, velocity
    latitude, longitude, _ = shift.program.place
    north = np.radians(target.latitude - latitude) * EARTH_RADIUS
    east = np.radians(target.longitude - longitude) * EARTH_RADIUS * np.cos(np.radians(latitude))
    distance, off_bearing = (
        np.hypot(east, north),
        (samples.azimuth - np.degrees(np.arctan2(east, north)) + 180) % 360 - 180,
    )
    aims = (np.abs(off_bearing) < 0.3) & (np.abs(samples.elevation) < np.degrees(50 / distance))
    hit = aims[:, None] & (np.abs(receiver.distance - distance) <= receiver.gate_length / 2)
    return np.where(hit, 5, snr * ~(aims[:, None] & (receiver.distance > distance))), np.where(
        hit, 0, velocity
    )
