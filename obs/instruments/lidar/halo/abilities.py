"""What Halo's lidars can measure, and how fast they move."""

from dataclasses import replace

from obs.schedule.abilities import Abilities, Axis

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
_MODELS = {
    "halo-streamline": _LIDAR,
    "halo-streamline-pro": replace(_LIDAR, elevation_range=(70, 110), calibrations={"background": 30}),
    "halo-streamline-xr": replace(_LIDAR, pulse_rate=10_000),
    "halo-streamline-xr-plus": replace(_LIDAR, pulse_rate=10_000),
}


def abilities(model: str) -> Abilities:
    """The products, scans and drive speeds of one lidar model."""
    return _MODELS[model]
