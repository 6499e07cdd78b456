"""Beam directions, attitude and positions. Vectors are (east, north, up); angles are in degrees."""

from collections.abc import Sequence

import numpy as np

from obs.physics.arrays import Array

_WGS84_RADIUS = 6378137.0
_WGS84_ECCENTRICITY_SQUARED = 6.69437999014e-3


def beam_vector(azimuth: Array, elevation: Array) -> Array:
    """Unit vectors along the beams, in a new last axis."""
    phi, theta = np.radians(azimuth), np.radians(elevation)
    return np.stack([np.sin(phi) * np.cos(theta), np.cos(phi) * np.cos(theta), np.sin(theta)], axis=-1)


def beam_angles(vector: Array) -> tuple[Array, Array]:
    """Azimuth and elevation of vectors."""
    east, north, up = np.moveaxis(vector, -1, 0)
    azimuth = np.round(np.degrees(np.arctan2(east, north)), 9) % 360
    return azimuth, np.round(np.degrees(np.arctan2(up, np.hypot(east, north))), 9)


def signed_angle(angle: Array) -> Array:
    """The same direction, from -180 to 180."""
    return np.asarray((angle + 180) % 360 - 180)


def unflipped(azimuth: Array, elevation: Array) -> tuple[Array, Array]:
    """The same direction with an elevation of at most 90 (equations 41 and 42)."""
    over = elevation > 90
    return np.where(over, azimuth + 180, azimuth) % 360, np.where(over, 180 - elevation, elevation)


def rotated(vector: Array, heading: Array | float, pitch: Array | float, roll: Array | float) -> Array:
    """Vectors (right, forward, up) of a body, in the frame that the body lies in.

    Heading turns clockwise, then pitch raises the front, then roll lowers the right side.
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
    """From `origin` to `point`, both as latitude, longitude and altitude on WGS 84, in metres."""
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
    """The ranges at which two beams cross, seen from above. The second begins at `baseline`."""
    determinant = first[0] * second[1] - first[1] * second[0]
    if abs(determinant) < 1e-9:
        return np.nan, np.nan
    along_first = (baseline[0] * second[1] - baseline[1] * second[0]) / determinant
    along_second = (baseline[0] * first[1] - baseline[1] * first[0]) / determinant
    return float(along_first), float(along_second)
