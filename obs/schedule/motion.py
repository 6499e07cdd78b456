"""A scan as legs: for each, a slew and then a time of measuring."""

from dataclasses import dataclass

import numpy as np

from obs.errors import UsageError
from obs.physics.arrays import Array
from obs.physics.solar import angular_distance, sun_position
from obs.schedule.abilities import Abilities
from obs.schedule.satellites import satellite_directions
from obs.schedule.scans import BaseScan, Moving, SatelliteScan, Stare

Place = tuple[float, float, float]  # latitude, longitude, altitude


@dataclass(frozen=True)
class Legs:
    """Directions are `(leg, elevation and azimuth)`. `first` and `last` differ only in continuous motion."""

    first: Array
    last: Array
    slew: Array
    dwell: Array

    @classmethod
    def through(
        cls, first: Array, last: Array, dwell: Array | float, origin: Array, able: Abilities
    ) -> "Legs":
        """The legs, with the slews that they take when starting at `origin`."""
        slew = able.slew(np.vstack([origin, last[:-1]]), first)
        return cls(first, last, slew, np.broadcast_to(np.asarray(dwell, float), len(first)))

    @property
    def seconds(self) -> float:
        """The total duration (s) of all legs, slews included."""
        return float(self.slew.sum() + self.dwell.sum())


def scan_legs(scan: BaseScan, pointings: Array, integration: float, origin: Array, able: Abilities) -> Legs:
    """The legs of a scan through `pointings`."""
    if isinstance(scan, Moving) and scan.speed and len(pointings) > 1:
        travel = np.abs(np.diff(pointings, axis=0)).max(axis=1)
        return Legs.through(
            pointings[:-1], pointings[1:], np.maximum(travel / scan.speed, integration), origin, able
        )
    dwell = (scan.duration if isinstance(scan, Stare) else None) or scan.samples * integration
    return Legs.through(pointings, pointings, dwell, origin, able)


def satellites_in_view(scan: SatelliteScan, time: np.datetime64, place: Place) -> Array:
    """The directions of the satellites that the scan can observe at `time`, in order of azimuth."""
    names, (elevation,), (azimuth,) = satellite_directions(scan.navigation.path, np.array([time]), *place)
    if np.isnan(elevation).all():
        raise UsageError(f"{scan.navigation.path}: it has no orbit within a week of {time.astype('M8[D]')}")
    wanted = (elevation >= scan.min_elevation) & (np.isin(names, scan.satellites) | (not scan.satellites))
    if scan.azimuth:
        wanted &= (azimuth - scan.azimuth.start) % 360 <= (
            (scan.azimuth.to - scan.azimuth.start) % 360 or 360
        )
    return np.asarray(np.column_stack([elevation, azimuth])[wanted][np.argsort(azimuth[wanted])].round(2))


def away_from_sun(pointings: Array, time: Array, distance: float, place: Place) -> Array:
    """Each pointing, turned in azimuth (or, under a high sun, tilted) until it is `distance` from the sun."""
    sun_elevation, sun_azimuth = sun_position(time, *place[:2])
    elevation, azimuth = pointings.T
    is_close = (angular_distance(elevation, azimuth, sun_elevation, sun_azimuth) < distance) & (
        sun_elevation > -1
    )
    if not is_close.any():
        return pointings
    is_over = elevation > 90
    facing = sun_azimuth + 180 * is_over
    beam, sun = np.radians(elevation), np.radians(sun_elevation)
    margin = distance + 0.1  # the sun moves on while the beam slews
    cosine = (np.cos(np.radians(margin)) - np.sin(beam) * np.sin(sun)) / np.maximum(
        np.abs(np.cos(beam)) * np.cos(sun), 1e-9
    )
    side = np.where((azimuth - facing) % 360 < 180, 1, -1)
    turned = np.column_stack([elevation, (facing + side * np.degrees(np.arccos(cosine.clip(-1, 1)))) % 360])
    tilted = np.column_stack([sun_elevation - margin, sun_azimuth])
    return np.where(is_close[:, None], np.where((cosine >= -1)[:, None], turned, tilted).round(2), pointings)
