"""The models, formats and products of masts, navigation logs, radiosondes and plain tables."""

from dataclasses import replace
from typing import Any

from obs.config.scope import Scope
from obs.data.flags import WeatherFlag
from obs.data.variables import COMMON, pick
from obs.declarations import (
    Family,
    Figure,
    Format,
    HealthSigns,
    Lazy,
    Margin,
    Model,
    Product,
    Stage,
    lazy_in,
)

_lazy = lazy_in("obs.instruments.weather")
_SOUNDINGS, _SONDES = "obs.instruments.weather.soundings", ("radiosonde",)
_HEAT = r"(sensible|latent|soil)_heat_flux|net_radiation"


def _margin(scope: Scope[Any]) -> Margin:
    """A mean holds for its whole interval, so it is needed even if it is stamped after a period's end."""
    interval = scope.interval_of(scope.name)
    return 2 * interval, interval


FAMILY = Family(
    "weather station",
    _lazy("settings:Auxiliary"),
    process=Stage(_lazy("stages:process"), margin=_margin, acts_on={"process.average": ("weather",)}),
)
_SURFACE = "air_temperature air_pressure relative_humidity wind_speed wind_direction rainfall_rate rain_flag"
_ENERGY = "lower_air_temperature temperature_difference net_radiation global_radiation soil_heat_flux"
_MOTION = "velocity_east velocity_north velocity_up surge_velocity sway_velocity heave_velocity"

DECLARATIONS = (
    FAMILY,
    Model("table", FAMILY),
    Model("weather-station", FAMILY, simulator=_lazy("simulation:weather_station")),
    Model("radiosonde", FAMILY, short_name="sonde", simulator=_lazy("simulation:radiosonde")),
    Format("igra", f"{_SOUNDINGS}.igra", (), _SONDES, has_met_real_files=True),
    Format("wyoming", f"{_SOUNDINGS}.wyoming", (), _SONDES, has_met_real_files=True),
    Format("spc-sounding", f"{_SOUNDINGS}.spc", (), _SONDES, has_met_real_files=True),
    Format("arm-sonde", f"{_SOUNDINGS}.arm", (), _SONDES, has_met_real_files=True),
    Format("sounding-table", f"{_SOUNDINGS}.table", (), _SONDES),
    # Any instrument may record `weather`. Other families find this declaration by its name.
    Product(
        "weather",
        FAMILY,
        pick(COMMON, f"{_SURFACE} {_ENERGY}"),
        content="Weather at the ground, from a mast or an instrument's own sensors",
        health=HealthSigns(has_no_substitute=True),
        flags=WeatherFlag,
    ),
    Product(
        "navigation",
        FAMILY,
        pick(COMMON, f"heading pitch roll {_MOTION}"),
        content="The attitude and motion of a ship or vehicle",
        marked_by=("heading", "pitch", "roll"),
    ),
    Product(
        "sounding",
        FAMILY,
        pick(COMMON, "station geopotential_height wind_speed wind_direction")
        | {
            "air_pressure": replace(COMMON["air_pressure"], limits=(10, 110_000)),
            "air_temperature": replace(COMMON["air_temperature"], limits=(160, 335)),
            "relative_humidity": replace(COMMON["relative_humidity"], limits=(0, 1.2)),
        },
        content="A radiosonde's ascent",
        figure=Figure(draw=Lazy("obs.plots.soundings:last_ascent")),
        flags=WeatherFlag,
    ),
    # These two belong to whichever instrument is planned or simulated.
    Product(
        "plan",
        FAMILY,
        pick(
            COMMON,
            "activity scan_name definition_name elevation azimuth elevation_travel azimuth_travel slew_time dwell_time",
        ),
        content="The timeline of a measurement, from `obs plan`",
        figure=Figure(
            draw=Lazy("obs.plots.curves:timeline"), requires=("activity", "scan_name", "dwell_time")
        ),
    ),
    Product(
        "truth",
        FAMILY,
        content="The synthetic atmosphere behind simulated data",
        figure=Figure(
            ["temperature", "wind_speed", "iwv", "lwp", "(cloud_base|boundary_layer)_height", _HEAT]
        ),
    ),
)
