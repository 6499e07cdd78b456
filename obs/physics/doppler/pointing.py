"""Beam directions, attitude and positions. Vectors are (east, north, up); angles are in degrees."""

from collections.abc import Sequence

import numpy as np

from obs.physics.arrays import Array

_WGS84_RADIUS = 6378137.0
_WGS84_ECCENTRICITY_SQUARED = 6.69437999014e-3


def beam_vector(azimuth: Array, elevation: Array) -> Array:
    """Unit vectors (east, north, up) along beams of given `azimuth` and `elevation` (degrees).

    They are (sin az cos el, cos az cos el, sin el), in a new last axis. Azimuth runs clockwise from north.
    """
    phi, theta = np.radians(azimuth), np.radians(elevation)
    return np.stack([np.sin(phi) * np.cos(theta), np.cos(phi) * np.cos(theta), np.sin(theta)], axis=-1)


def beam_angles(vector: Array) -> tuple[Array, Array]:
    """Azimuth and elevation (degrees) of vectors (east, north, up) in any unit of length.

    az = atan2(east, north), from 0 to 360, and el = atan2(up, √(east² + north²)).
    """
    east, north, up = np.moveaxis(vector, -1, 0)
    azimuth = np.round(np.degrees(np.arctan2(east, north)), 9) % 360
    return azimuth, np.round(np.degrees(np.arctan2(up, np.hypot(east, north))), 9)


def signed_angle(angle: Array) -> Array:
    """An `angle` (degrees) wrapped to the range -180 to 180: (angle + 180) mod 360 - 180."""
    return np.asarray((angle + 180) % 360 - 180)


def unflipped(azimuth: Array, elevation: Array) -> tuple[Array, Array]:
    """Azimuth and elevation (degrees) of the same direction, with an elevation of at most 90.

    Beyond the zenith they become az + 180 and 180 - el (ARM handbook, equations 41 and 42).
    """
    over = elevation > 90
    return np.where(over, azimuth + 180, azimuth) % 360, np.where(over, 180 - elevation, elevation)


def rotated(vector: Array, heading: Array | float, pitch: Array | float, roll: Array | float) -> Array:
    """Vectors (right, forward, up) of a body, turned into the frame that the body lies in; units are kept.

    The angles are Tait-Bryan angles in degrees: `heading` turns the body clockwise, then `pitch` raises its
    front, then `roll` lowers its right side.
    """
    right, forward, up = np.moveaxis(vector, -1, 0)
    right, up = _turned(right, up, roll)
    up, forward = _turned(up, forward, pitch)
    right, forward = _turned(right, forward, heading)
    return np.stack(np.broadcast_arrays(right, forward, up), axis=-1)


def _turned(x: Array, y: Array, angle: Array | float) -> tuple[Array, Array]:
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    return x * cos + y * sin, y * cos - x * sin


def displacement(origin: Sequence[float], point: Sequence[float]) -> Array:
    """The vector (east, north, up), in m, from `origin` to `point`.

    Both are latitude and longitude (degrees) and altitude (m) on the WGS 84 ellipsoid. The difference of
    their Earth-centred coordinates is rotated into the local frame of `origin`.
    """
    latitude, longitude = np.radians(origin[:2])
    x, y, z = _earth_centred(*point) - _earth_centred(*origin)
    outward = x * np.cos(longitude) + y * np.sin(longitude)
    east = y * np.cos(longitude) - x * np.sin(longitude)
    north = z * np.cos(latitude) - outward * np.sin(latitude)
    return np.array([east, north, z * np.sin(latitude) + outward * np.cos(latitude)])


def _earth_centred(latitude: float, longitude: float, altitude: float) -> Array:
    phi, lam = np.radians([latitude, longitude])
    normal = _WGS84_RADIUS / np.sqrt(1 - _WGS84_ECCENTRICITY_SQUARED * np.sin(phi) ** 2)
    equatorial = (normal + altitude) * np.cos(phi)
    polar = (normal * (1 - _WGS84_ECCENTRICITY_SQUARED) + altitude) * np.sin(phi)
    return np.array([equatorial * np.cos(lam), equatorial * np.sin(lam), polar])


def crossing(first: Array, second: Array, baseline: Array) -> tuple[float, float]:
    """The ranges (m) along two beams at which they cross when seen from above; NaN if they are parallel.

    `first` and `second` are unit vectors, and `baseline` (m) leads from the first lidar to the second. The
    ranges solve r1 first = baseline + r2 second in the horizontal plane.
    """
    determinant = first[0] * second[1] - first[1] * second[0]
    if abs(determinant) < 1e-9:
        return np.nan, np.nan
    along_first = (baseline[0] * second[1] - baseline[1] * second[0]) / determinant
    along_second = (baseline[0] * first[1] - baseline[1] * first[0]) / determinant
    return float(along_first), float(along_second)


def upward(pitch: Array, roll: Array) -> Array:
    """The unit vector to the zenith as (right, forward, up) of a body with `pitch` and `roll` (degrees)."""
    theta, phi = np.radians(pitch), np.radians(roll)
    return np.stack([-np.sin(phi) * np.cos(theta), np.sin(theta), np.cos(phi) * np.cos(theta)], axis=-1)
