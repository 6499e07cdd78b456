"""What RPG's radiometers can measure, and how fast they move."""

from dataclasses import replace

from obs.schedule.abilities import Abilities, Axis
from obs.schedule.scans import SCAN_TYPES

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
_LIMITED = {
    "rpg-lhatpro": replace(_RADIOMETER, products=(*_RADIOMETER.products, "humidity_scan")),
    **dict.fromkeys(
        ("rpg-lhumpro", "rpg-lhumpro-u90"),
        replace(_RADIOMETER, products=(*_EITHER, *_WATER, "tb_scan", "humidity_scan")),
    ),
    "rpg-dp150-90": _HUMIDITY_ONLY,
    "rpg-tempro": replace(
        _RADIOMETER,
        products=(*_EITHER, *_TEMPERATURE),
        calibrations={"gain": 15, "noise": 35, "alignment": None},
    ),
    "rpg-humpro": _HUMIDITY_ONLY,
    "rpg-lwp": _HUMIDITY_ONLY,
}


def abilities(model: str) -> Abilities:
    """The products, scans and drive speeds of one radiometer model."""
    return _LIMITED.get(model, _RADIOMETER)
