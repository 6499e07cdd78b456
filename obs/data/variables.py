"""The table of variables: name, units, CF attributes, possible range, and how each is averaged.

It holds the variables that families share. The declarations of each family or plug-in add their own.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, Literal

from obs.entry_points import installed

Attributes = Mapping[str, Any]
Averaging = Literal["mean", "direction", "sum", "bits", "minimum", "maximum", "reciprocal"]


@dataclass(frozen=True)
class Entry:
    """What a variable is. `limits` are the lowest and highest value that is physically possible."""

    units: str | None
    long_name: str
    standard_name: str | None = None
    averaging: Averaging = "mean"
    extra: Attributes = field(default_factory=dict)  # more netCDF attributes
    limits: tuple[float, float] | None = None
    dims: tuple[str, ...] = ("time",)
    # It is summed along the beam, so that its limits grow with the air mass at the record's elevation.
    along_beam: bool = False
    # No measurement keeps exactly one value for so many seconds; if it does, the sensor or its software hangs.
    stuck_after: float | None = None
    # Why it may be NaN in a record that is otherwise good. `<name>_quality_flag` then gives this reason.
    missing_means: str = ""
    # Its error is independent from record to record, and so shrinks in an average. Other errors stay as they are.
    has_random_error: bool = False

    @cached_property
    def attributes(self) -> Attributes:
        """The attributes that are written to netCDF."""
        named = {"units": self.units, "long_name": self.long_name, "standard_name": self.standard_name}
        return {key: value for key, value in named.items() if value} | dict(self.extra)


COMMON = {
    "time": Entry(None, "time (UTC)", "time", extra={"axis": "T"}),
    "time_bounds": Entry(None, ""),  # CF wants bounds to have no attributes of their own
    "height": Entry("m", "height above the instrument", "height", extra={"axis": "Z", "positive": "up"}),
    "elevation": Entry("degree", "elevation above the horizon"),
    "azimuth": Entry("degree", "azimuth, clockwise from true north", averaging="direction"),
    "quality_flag": Entry(None, "quality flags; 0 is good", "quality_flag", "bits"),
    "sample_count": Entry("1", "number of samples in the interval", averaging="sum"),
    "coverage": Entry("1", "share of the interval that good samples cover"),
    "scalar_wind_speed": Entry("m s-1", "mean of the wind speed, whatever its direction"),
    "air_temperature": Entry("K", "air temperature", "air_temperature", limits=(180, 335)),
    "air_pressure": Entry("Pa", "air pressure", "air_pressure", limits=(45_000, 110_000)),
    "relative_humidity": Entry(
        "1", "relative humidity over liquid water", "relative_humidity", limits=(0, 1.05)
    ),
    "wind_speed": Entry("m s-1", "wind speed", "wind_speed", limits=(0, 115)),
    "wind_direction": Entry(
        "degree", "direction the wind comes from", "wind_from_direction", "direction", limits=(0, 360.5)
    ),
    "rainfall_rate": Entry("m s-1", "rainfall rate", "rainfall_rate", limits=(0, 1 / 3600)),
    "lower_air_temperature": Entry(
        "K", "temperature of the air near the ground, or of the surface", limits=(180, 360)
    ),
    "temperature_difference": Entry(
        "K", "temperature at the upper sensor less that at the lower", limits=(-50, 50)
    ),
    "net_radiation": Entry(
        "W m-2", "net radiation", "surface_net_downward_radiative_flux", limits=(-500, 1500)
    ),
    "global_radiation": Entry(
        "W m-2", "global radiation", "surface_downwelling_shortwave_flux_in_air", limits=(-50, 2200)
    ),
    "soil_heat_flux": Entry("W m-2", "soil heat flux", "downward_heat_flux_in_soil", limits=(-500, 500)),
    "rain_flag": Entry("1", "rain sensor: 1 if wet", averaging="bits"),
    "temperature": Entry("K", "air temperature", "air_temperature", limits=(160, 335)),
    "dew_point_temperature": Entry("K", "dew point", "dew_point_temperature", limits=(100, 315)),
    "dissipation_rate": Entry("m2 s-3", "dissipation rate of turbulent kinetic energy", limits=(0, 10)),
    "cloud_base_height": Entry("m", "cloud base above the instrument", limits=(0, 20_000)),
    # Soundings
    "station": Entry(None, "identifier of the launch site"),
    "geopotential_height": Entry("m", "geopotential height above sea level", "geopotential_height"),
    # Attitude and motion of an instrument or its platform
    "heading": Entry("degree", "direction of the front, clockwise from true north", averaging="direction"),
    "pitch": Entry("degree", "pitch, positive with the front raised"),
    "roll": Entry("degree", "roll, positive with the right side lowered"),
    "velocity_east": Entry("m s-1", "eastward velocity of the platform"),
    "velocity_north": Entry("m s-1", "northward velocity of the platform"),
    "velocity_up": Entry("m s-1", "upward velocity of the platform"),
    "surge_velocity": Entry("m s-1", "velocity of the platform towards its bow"),
    "sway_velocity": Entry("m s-1", "velocity of the platform towards its starboard side"),
    "heave_velocity": Entry("m s-1", "velocity of the platform up along its mast"),
    # Plans
    "activity": Entry(None, "what the instrument does: stare, scan, wait, sleep or a kind of calibration"),
    "scan_name": Entry(None, "name of the scan in the measurement file"),
    "definition_name": Entry(None, "name of the definition in the measurement file"),
    "elevation_travel": Entry("degree", "change of elevation while measuring"),
    "azimuth_travel": Entry("degree", "change of azimuth while measuring"),
    "slew_time": Entry("s", "time taken to reach the direction", averaging="sum"),
    "dwell_time": Entry("s", "time spent there", averaging="sum"),
}

OWN_FLAG = "_quality_flag"  # after the name of a variable that has a flag of its own
_COMPANIONS = {"_error": "uncertainty (one standard deviation) of", "_std": "standard deviation of"}


def pick(table: Mapping[str, Entry], names: str, *axes: str) -> dict[str, Entry]:
    """For a product's declaration: the entries of `names`, each with the dimensions time and `axes`.

    `names` are separated by spaces, and are looked up in `table` and then among the common variables.
    """
    entries = {name: table.get(name) or COMMON[name] for name in names.split()}
    return (
        {name: replace(entry, dims=("time", *axes)) for name, entry in entries.items()} if axes else entries
    )


@cache
def variable_table() -> Mapping[str, Entry]:
    """Every variable of every installed instrument. Where two declare a name, the first holds."""
    table = dict(COMMON)
    for declarations in installed().values():
        for declaration in declarations:
            for name, entry in getattr(declaration, "variables", {}).items():
                table.setdefault(name, entry)
    return table


def describe(name: str) -> Attributes:
    """The CF attributes of a variable. Those of its error, spread and own flag follow from them."""
    table = variable_table()
    if name in table:
        return table[name].attributes
    for suffix, words in _COMPANIONS.items():
        if parent := table.get(name.removesuffix(suffix)):
            return Entry(parent.units, f"{words} {parent.long_name}").attributes
    if name.endswith(OWN_FLAG) and (subject := name.removesuffix(OWN_FLAG)) in table:
        return Entry(None, f"why {subject} is missing; 0 if it is not", "quality_flag").attributes
    raise KeyError(f"'{name}' is not in the variable table")


def changed(entries: Mapping[str, Entry], **changes: Any) -> dict[str, Entry]:
    """Entries with other values, for a product in which a variable has another range or meaning."""
    return {name: replace(entry, **changes) for name, entry in entries.items()}
