"""Where the sun stands. Angles are in degrees, azimuth clockwise from north."""

import numpy as np

from obs.physics.arrays import Array

_J2000 = np.datetime64("2000-01-01T12:00:00")


def sun_position(time: Array, latitude: Array | float, longitude: Array | float) -> tuple[Array, Array]:
    """Elevation (without refraction) and azimuth of the sun, in degrees, at UTC `time`.

    `latitude` is in degrees north, and `longitude` in degrees east.

    The Astronomical Almanac's algorithm (Michalsky 1988), good to 0.01° from 1950 to 2050.
    """
    days = (time - _J2000) / np.timedelta64(1, "D")
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    declination = np.arcsin(np.sin(obliquity) * np.sin(ecliptic))
    hour_angle = np.radians(280.46061837 + 360.98564736629 * days + longitude) - ascension

    phi = np.radians(latitude)
    meridional = np.cos(declination) * np.cos(hour_angle)
    up = np.sin(phi) * np.sin(declination) + np.cos(phi) * meridional
    north = np.cos(phi) * np.sin(declination) - np.sin(phi) * meridional
    east = -np.cos(declination) * np.sin(hour_angle)
    return np.degrees(np.arcsin(np.clip(up, -1, 1))), np.degrees(np.arctan2(east, north)) % 360


def angular_distance(elevation_a: Array, azimuth_a: Array, elevation_b: Array, azimuth_b: Array) -> Array:
    """The angle (degrees) between two directions, by the spherical law of cosines.

    Their elevations and azimuths are in degrees. Elevations may pass 90°.
    """
    a, b = np.radians(elevation_a), np.radians(elevation_b)
    cosine = np.sin(a) * np.sin(b) + np.cos(a) * np.cos(b) * np.cos(np.radians(azimuth_a - azimuth_b))
    distance: Array = np.degrees(np.arccos(np.clip(cosine, -1, 1)))
    return distance
