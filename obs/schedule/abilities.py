"""What an instrument model can do, and how fast it moves."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from obs import registry
from obs.physics.arrays import Array


class Axis(NamedTuple):
    """The motor of one scanner axis. Angles are in degrees and times in seconds."""

    speed: float
    acceleration: float = np.inf

    def seconds(self, angle: Array) -> Array:
        """Time (s) to turn by `angle` from rest to rest, with constant acceleration up to full speed and down
        again.
        """
        ramp = self.speed / self.acceleration
        return np.where(
            angle >= self.speed * ramp, angle / self.speed + ramp, 2 * np.sqrt(angle / self.acceleration)
        )


@dataclass(frozen=True)
class Abilities:
    """The limits of a model."""

    products: tuple[str, ...] = ()  # any, if none is named
    integration: float = 1.0  # where the definition gives none
    scans: tuple[str, ...] = ()
    calibrations: Mapping[str, float | None] = field(default_factory=dict)  # seconds, or None if it scans
    elevation_range: tuple[float, float] = (90, 90)
    elevation_drive: Axis = field(default=Axis(np.inf))
    azimuth_drive: Axis = field(default=Axis(np.inf))
    moves_continuously: bool = False
    pulse_rate: float = 0  # of a lidar, in Hz
    whole_second_intervals: tuple[int, int] | None = None  # the shortest and longest, if only such can be set
    has_high_pass: bool = False

    def slew(self, start: Array, end: Array) -> Array:
        """Seconds between directions `(..., elevation and azimuth)`; both drives move at once, the short way."""
        if not self.scans:
            return np.zeros(end.shape[:-1])
        turn = np.abs((end[..., 1] - start[..., 1] + 180) % 360 - 180)
        tilt = np.abs(end[..., 0] - start[..., 0])
        return np.asarray(np.maximum(self.elevation_drive.seconds(tilt), self.azimuth_drive.seconds(turn)))


def abilities_of(model: str) -> Abilities:
    """The abilities of a model. A model that declares none can neither scan nor calibrate."""
    declared = registry.models()[model].abilities
    return declared(model) if declared else Abilities(integration=60)
