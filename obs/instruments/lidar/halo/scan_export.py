"""Scan files and the daily schedule of a Halo lidar. The syntax is that of open generators; no lidar has run ours."""

import re
from collections.abc import Iterable
from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np

from obs.config.history import in_force
from obs.data.times import EPOCH, duration, to_datetime
from obs.errors import UsageError
from obs.instruments.lidar.calibrate import NO_CORRECTION
from obs.instruments.lidar.settings import Lidar
from obs.physics.arrays import Array
from obs.schedule.program import Program
from obs.schedule.scans import AnyScan, Moving
from obs.schedule.timeline import DAY, Activity

SCHEDULE = "schedule.dss"
_COUNTS_PER_DEGREE = np.array([250_000, 500_000]) / 360  # elevation, azimuth
_FULL_SPEED = 5000  # in tens of counts a second
_NO_FOCUS = 7


def halo_files(program: Program, day: Iterable[Activity]) -> dict[str, bytes]:
    """The contents, by file name, of a scan file for each scan in `day` and of the schedule that runs them."""
    scans: dict[str, list[str]] = {}
    schedule = []
    lidar: Lidar = program.scope.settings if program.scope else Lidar(model=program.model)
    for activity in day:
        if not (scan := activity.scan):
            continue
        if not re.fullmatch(r"\w[\w-]*", activity.name, re.ASCII):
            raise UsageError(
                f"the scan '{activity.name}' needs a name of letters, digits, - and _ to be a file"
            )
        definition = dict(program.measurement.sequence())[activity.definition]
        if definition.avoid_sun:
            raise UsageError("a scan file is the same all day, so it cannot avoid the sun")
        rays = max(1, round(activity.legs.dwell[0] / activity.integration))
        start = EPOCH + duration(activity.start)
        if (name := f"{activity.name}.txt") not in scans:
            scans[name] = _scan_lines(scan, _scanner_angles(scan, program, lidar, start), rays)
        if isinstance(scan, Moving) and scan.speed:
            mode, averaging = "C", activity.integration * lidar.pulses_per_second / 1000
        else:
            mode, averaging = "S", activity.integration / program.integration(definition)
        if abs(averaging - round(averaging)) > 0.01 or averaging < 0.5:
            unit = "thousands of pulses" if mode == "C" else "rays of the stare"
            raise UsageError(
                f"the integration of '{activity.name}' is {averaging:.3g} {unit}; it must be a whole number"
            )
        minutes, second = divmod(int(np.ceil(activity.start + _clock_lead(lidar, start) - 1e-3) % DAY), 60)
        schedule.append(
            f"{minutes // 60:02}{minutes % 60:02}{second:02}\t{activity.name}\t{round(averaging)}\t{mode}\t{_NO_FOCUS}"
        )
    if not schedule:
        raise UsageError("the definition runs no scan, so there is nothing to export")
    return {
        name: "".join(f"{line}\r\n" for line in lines).encode()
        for name, lines in (scans | {SCHEDULE: sorted(schedule)}).items()
    }


def _clock_lead(lidar: Lidar, moment: np.datetime64) -> float:
    """The seconds by which the lidar's clock is ahead of UTC."""
    if lidar.timezone:
        offset = to_datetime(moment).replace(tzinfo=UTC).astimezone(ZoneInfo(lidar.timezone)).utcoffset()
        return offset.total_seconds() if offset else 0
    return lidar.utc_offset or 0


def _scanner_angles(scan: AnyScan, program: Program, lidar: Lidar, moment: np.datetime64) -> Array:
    """The scan's true elevations and azimuths as the scanner counts them: the calibration, undone."""
    entry = in_force(lidar.calibrations, moment) or NO_CORRECTION
    heading = program.measurement.heading or entry.heading or 0
    if program.scope and entry.heading is not None and heading != entry.heading:
        program.scope.warn(
            f"the scans use the measurement's heading of {heading:g}°, not the calibration's {entry.heading:g}°"
        )
    elevation, azimuth = scan.pointings().T
    offset = np.where(elevation > 90, -entry.azimuth_offset, entry.azimuth_offset)
    return np.stack([elevation - entry.elevation_offset, azimuth - heading - offset], axis=1)


def _scan_lines(scan: AnyScan, pointings: Array, rays: int) -> list[str]:
    if isinstance(scan, Moving) and scan.speed:
        return _continuous(pointings, scan.speed)
    return [
        f"{round(azimuth, 3) % 360:07.3f}{elevation:07.3f}"
        for elevation, azimuth in pointings
        for _ in range(rays)
    ]


def _continuous(pointings: Array, speed: float) -> list[str]:
    """The first corner is approached at full speed; from then on both axes arrive together."""
    travel = np.abs(np.diff(pointings, axis=0, prepend=pointings[:1]))
    share = travel / np.maximum(travel.max(axis=1, keepdims=True), 1e-9)
    speeds = np.where(
        travel > 0, np.rint(speed * share * _COUNTS_PER_DEGREE / 10).clip(1), _FULL_SPEED
    ).astype(int)
    positions = np.rint(-pointings * _COUNTS_PER_DEGREE).astype(int)
    moves = (
        f"A.1=30,S.1={s[1]},P.1={p[1]}*A.2=50,S.2={s[0]},P.2={p[0]}"
        for s, p in zip(speeds, positions, strict=True)
    )
    return [line for move in moves for line in (move, "W0")]
