"""Navigation satellites from their broadcast orbits. Lengths are in m, times in s."""

from typing import NamedTuple

import numpy as np

from obs.physics.arrays import Array

_GM = 3.986005e14
_EARTH_ROTATION = 7.2921151467e-5
_EQUATORIAL_RADIUS = 6_378_137.0  # WGS 84
_ECCENTRICITY_SQUARED = 6.69437999014e-3


class Ephemeris(NamedTuple):
    """Orbital elements with the names of IS-GPS-200, angles in radians, in the order of a RINEX record."""

    crs: Array
    delta_n: Array
    m0: Array
    cuc: Array
    e: Array
    cus: Array
    sqrt_a: Array
    toe: Array
    cic: Array
    omega0: Array
    cis: Array
    i0: Array
    crc: Array
    omega: Array
    omega_dot: Array
    i_dot: Array


def satellite_position(orbit: Ephemeris, elapsed: Array) -> Array:
    """Earth-fixed position `(..., xyz)` (m) of a satellite, `elapsed` seconds after the orbit's `toe`.

    The algorithm is that of IS-GPS-200, table 20-IV.
    """
    axis = orbit.sqrt_a**2
    eccentric = mean = orbit.m0 + (np.sqrt(_GM / axis**3) + orbit.delta_n) * elapsed
    for _ in range(6):
        eccentric = eccentric - (eccentric - orbit.e * np.sin(eccentric) - mean) / (
            1 - orbit.e * np.cos(eccentric)
        )
    latitude = (
        np.arctan2(np.sqrt(1 - orbit.e**2) * np.sin(eccentric), np.cos(eccentric) - orbit.e) + orbit.omega
    )
    sine, cosine = np.sin(2 * latitude), np.cos(2 * latitude)
    latitude = latitude + orbit.cus * sine + orbit.cuc * cosine
    radius = axis * (1 - orbit.e * np.cos(eccentric)) + orbit.crs * sine + orbit.crc * cosine
    inclination = orbit.i0 + orbit.i_dot * elapsed + orbit.cis * sine + orbit.cic * cosine
    node = orbit.omega0 + (orbit.omega_dot - _EARTH_ROTATION) * elapsed - _EARTH_ROTATION * orbit.toe
    x, y = radius * np.cos(latitude), radius * np.sin(latitude)
    level = y * np.cos(inclination)
    return np.stack(
        [
            x * np.cos(node) - level * np.sin(node),
            x * np.sin(node) + level * np.cos(node),
            y * np.sin(inclination),
        ],
        -1,
    )


def look_angles(position: Array, latitude: float, longitude: float, altitude: float) -> tuple[Array, Array]:
    """Elevation and azimuth (degrees) of Earth-fixed positions `(..., xyz)` (m), seen from a station.

    The station's `latitude`, `longitude` (degrees) and `altitude` (m) refer to the WGS 84 ellipsoid. The line
    of sight is projected on the local east, north and up. Azimuth runs clockwise from north.
    """
    phi, lam = np.radians(latitude), np.radians(longitude)
    up = np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    east = np.array([-np.sin(lam), np.cos(lam), 0])
    normal = _EQUATORIAL_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(phi) ** 2)
    line = position - up * (altitude + normal * np.array([1, 1, 1 - _ECCENTRICITY_SQUARED]))
    u, e, n = ((line * direction).sum(axis=-1) for direction in (up, east, np.cross(up, east)))
    return np.degrees(np.arctan2(u, np.hypot(e, n))), np.degrees(np.arctan2(e, n)) % 360
