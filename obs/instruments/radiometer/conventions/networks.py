"""How ACTRIS Cloudnet and E-PROFILE differ from obs, and from each other."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple


class Renamed(NamedTuple):
    """A variable's name in a network, and its units there."""

    name: str
    units: str | None = None
    factor: float = 1.0


@dataclass(frozen=True)
class Network:
    """A network's naming convention. Variables that are not listed keep their names and units."""

    title: str
    variables: Mapping[str, Renamed]
    error_suffix: str
    counts_hours: bool  # since midnight; otherwise seconds since 1970


NETWORKS = {
    "actris": Network(
        "ACTRIS Cloudnet",
        {
            "elevation": Renamed("elevation_angle"),
            "azimuth": Renamed("azimuth_angle"),
            "ir_elevation": Renamed("ir_elevation_angle"),
            "ir_azimuth": Renamed("ir_azimuth_angle"),
            "wavelength": Renamed("ir_wavelength"),
            "time_bounds": Renamed("time_bnds"),
        },
        "_error",
        counts_hours=True,
    ),
    "eprofile": Network(
        "E-PROFILE",
        {
            "elevation": Renamed("ele"),
            "azimuth": Renamed("azi"),
            "ir_elevation": Renamed("ir_ele"),
            "ir_azimuth": Renamed("ir_azi"),
            "wavelength": Renamed("ir_wavelength", "um", 1e6),
            "time_bounds": Renamed("time_bnds"),
            "latitude": Renamed("station_latitude"),
            "longitude": Renamed("station_longitude"),
            "altitude": Renamed("station_altitude"),
            "height": Renamed("altitude"),
            "air_pressure": Renamed("air_pressure", "hPa", 0.01),
            "relative_humidity": Renamed("relative_humidity", "%", 100),
            "rainfall_rate": Renamed("rain_rate", "mm h-1", 3.6e6),
            "averaging_kernel": Renamed("avk"),
        },
        "_random_error",
        counts_hours=False,
    ),
}
