"""What each instrument model can do, and how fast it moves."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from obs.formats.catalogue import radiometer
from obs.physics.arrays import Array
from obs.schedule.scans import SCAN_TYPES


class Axis(NamedTuple):
    """A drive, in degrees and seconds."""

    speed: float
    acceleration: float = np.inf

    def seconds(self, angle: Array) -> Array:
        """To turn from rest to rest: at constant acceleration up to full speed, and down again."""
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

    def slew(self, start: Array, end: Array) -> Array:
        """Seconds between directions `(..., elevation and azimuth)`; both drives move at once, the short way."""
        if not self.scans:
            return np.zeros(end.shape[:-1])
        turn = np.abs((end[..., 1] - start[..., 1] + 180) % 360 - 180)
        tilt = np.abs(end[..., 0] - start[..., 0])
        return np.asarray(np.maximum(self.elevation_drive.seconds(tilt), self.azimuth_drive.seconds(turn)))


_WATER = ("lwp", "iwv", "humidity", "delay")
_TEMPERATURE = ("tb_scan", "temperature", "temperature_scan", "temperature_composite")
_EITHER = ("voltage", "tb", "infrared", "weather", "housekeeping", "attenuation", "cloud_base", "stability")
# Speeds and durations are the manual's.
_RADIOMETER = Abilities(
    products=(*_EITHER, *_WATER, *_TEMPERATURE),
    scans=tuple(kind for kind in SCAN_TYPES if kind != "dbs"),
    calibrations={"gain": 15, "noise": 35, "tip": None, "alignment": None},
    elevation_range=(0, 180),
    elevation_drive=Axis(45),
    azimuth_drive=Axis(40),
)
_HUMIDITY_ONLY = replace(
    _RADIOMETER,
    products=(*_EITHER, *_WATER),
    scans=tuple(s for s in _RADIOMETER.scans if s != "boundary-layer"),
)
# The drives at the settings that scan-file generators commonly use: S=5000, and A=30 and 50.
_LIDAR = Abilities(
    products=("rays", "acf", "spectra", "background"),
    scans=("stare", "elevation", "rhi", "ppi", "vad", "dbs", "waypoints"),
    calibrations={"background": 30, "hard_target": None, "alignment": None},
    elevation_range=(-15, 195),
    elevation_drive=Axis(72, 72),
    azimuth_drive=Axis(36, 21.6),
    moves_continuously=True,
    pulse_rate=15_000,
)

_ABILITIES = {
    **dict.fromkeys(radiometer.MODELS, _RADIOMETER),
    "rpg-tempro": replace(
        _RADIOMETER,
        products=(*_EITHER, *_TEMPERATURE),
        calibrations={"gain": 15, "noise": 35, "alignment": None},
    ),
    "rpg-humpro": _HUMIDITY_ONLY,
    "rpg-lwp": _HUMIDITY_ONLY,
    "halo-streamline": _LIDAR,
    "halo-streamline-pro": replace(_LIDAR, elevation_range=(70, 110), calibrations={"background": 30}),
    "halo-streamline-xr": replace(_LIDAR, pulse_rate=10_000),
    "halo-streamline-xr-plus": replace(_LIDAR, pulse_rate=10_000),
    "kipp-xlas-mk2": Abilities(("structure", "housekeeping"), 60),
    "kipp-las-mk2": Abilities(("structure", "housekeeping"), 60),
    **dict.fromkeys(
        ("scintec-sls20", "scintec-sls40"),
        Abilities((), 60, calibrations={"background": 60, "alignment": 60}),
    ),
}


def abilities_of(model: str) -> Abilities:
    """A model that is not listed neither scans nor calibrates."""
    return _ABILITIES.get(model, Abilities(integration=60))
