"""Variables of more than one instrument family."""

from obs.data.variables.entry import Entry

ENTRIES = {
    "time": Entry(None, "time (UTC)", "time", extra={"axis": "T"}),
    "time_bounds": Entry(None, ""),  # CF wants bounds to have no attributes of their own
    "height": Entry("m", "height above the instrument", "height", extra={"axis": "Z", "positive": "up"}),
    "elevation": Entry("degree", "elevation above the horizon"),
    "azimuth": Entry("degree", "azimuth, clockwise from true north", averaging="direction"),
    "quality_flag": Entry(None, "quality flags; 0 is good", "quality_flag", "bits"),
    "sample_count": Entry("1", "number of samples in the interval", averaging="sum"),
    "air_temperature": Entry("K", "air temperature", "air_temperature"),
    "air_pressure": Entry("Pa", "air pressure", "air_pressure"),
    "relative_humidity": Entry("1", "relative humidity over liquid water", "relative_humidity"),
    "wind_speed": Entry("m s-1", "wind speed", "wind_speed"),
    "wind_direction": Entry("degree", "direction the wind comes from", "wind_from_direction", "direction"),
    "rainfall_rate": Entry("m s-1", "rainfall rate", "rainfall_rate"),
    "rain_flag": Entry("1", "rain sensor: 1 if wet", averaging="bits"),
    "temperature": Entry("K", "air temperature", "air_temperature"),
    "dew_point_temperature": Entry("K", "dew point", "dew_point_temperature"),
    "dissipation_rate": Entry("m2 s-3", "dissipation rate of turbulent kinetic energy"),
    "cloud_base_height": Entry("m", "cloud base above the instrument"),
}
