"""The variables of ACTRIS Cloudnet and E-PROFILE, with the names, units and labels that each network prescribes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

NETWORK_FLAGS = (
    "missing_tb tb_below_threshold tb_above_threshold spectral_consistency_above_threshold "
    "receiver_sanity_failed rain_detected sun_in_beam tb_offset_above_threshold"
)
NETWORK_STATUS = (
    "missing_tb_not_checked tb_lower_threshold_not_checked tb_upper_threshold_not_checked "
    "spectral_consistency_not_checked receiver_sanity_not_checked rain_not_checked sun_in_beam_not_checked "
    "tb_offset_not_checked"
)
_MASKS = [1 << bit for bit in range(8)]
FLAG_BITS = {"flag_masks": _MASKS, "flag_meanings": NETWORK_FLAGS}
STATUS_BITS = {"flag_masks": _MASKS, "flag_meanings": NETWORK_STATUS}


class Stored(NamedTuple):
    """A variable as a network has it. What is left out stays as obs has it, except the standard name."""

    long_name: str
    standard_name: str | None = None
    name: str | None = None
    units: str | None = None
    dtype: str | None = None
    more: Mapping[str, Any] = {}


@dataclass(frozen=True)
class Network:
    """A network's layout. Variables that are not listed keep their names, units and labels."""

    title: str
    variables: Mapping[str, Stored]  # by the names that obs gives them
    dimensions: Mapping[str, str]
    error_suffix: str

    def name_of(self, ours: str) -> str:
        """The network's name for one of our variables."""
        if ours.endswith("_error"):
            return self.name_of(ours.removesuffix("_error")) + self.error_suffix
        if ours.endswith("_averaging_kernel"):
            return ours.replace("averaging_kernel", self.name_of("averaging_kernel"))
        return (self.variables[ours].name or ours) if ours in self.variables else ours


def _states(meanings: str) -> dict[str, Any]:
    return {"flag_values": [0, 1, 2], "flag_meanings": meanings}


_SHARED = {
    "tb_spectrum": Stored("Retrieved brightness temperature spectrum"),
    "irt": Stored("Infrared brightness temperatures"),
    "air_temperature": Stored("Air temperature", "air_temperature"),
    "wind_direction": Stored("Wind direction", "wind_from_direction"),
    "t_amb": Stored("Ambient target temperature"),
    "t_rec": Stored("Receiver physical temperature"),
    "temperature": Stored("Temperature", "air_temperature"),
    "potential_temperature": Stored("Potential temperature", "air_potential_temperature"),
}
_RATED = {
    "lwp": "Liquid water path",
    "iwv": "Integrated water vapour",
    "absolute_humidity": "Absolute humidity",
    "temperature": "Temperature",
}

ACTRIS = Network(
    "ACTRIS Cloudnet",
    {
        **_SHARED,
        "time": Stored("Time UTC", "time", more={"axis": "T"}),
        "time_bounds": Stored("", name="time_bnds"),
        "latitude": Stored("Latitude of site", "latitude", units="degree_north"),
        "longitude": Stored("Longitude of site", "longitude", units="degree_east"),
        "altitude": Stored("Altitude of site", "altitude"),
        "height": Stored("Height above mean sea level", "height_above_mean_sea_level"),
        "frequency": Stored("Nominal centre frequency of microwave channels", "radiation_frequency"),
        "tb": Stored("Microwave brightness temperature", "brightness_temperature"),
        "elevation": Stored("Sensor elevation angle", name="elevation_angle"),
        "azimuth": Stored("Azimuth angle", "sensor_azimuth_angle", "azimuth_angle"),
        "zenith_angle": Stored("Zenith angle", "zenith_angle"),
        "ir_elevation": Stored("Infrared sensor elevation angle", name="ir_elevation_angle"),
        "ir_azimuth": Stored("Infrared sensor azimuth angle", "sensor_azimuth_angle", "ir_azimuth_angle"),
        "ir_zenith_angle": Stored("Infrared sensor zenith angle"),
        "wavelength": Stored(
            "Wavelength of infrared channels", "sensor_band_central_radiation_wavelength", "ir_wavelength"
        ),
        "receiver_nb": Stored("Microwave receiver number"),
        "receiver": Stored("Corresponding microwave receiver for each channel"),
        "bandwidth": Stored("Bandwidth of microwave channels"),
        "n_sidebands": Stored("Number of sidebands"),
        "sideband_IF_separation": Stored("Sideband IF separation"),
        "freq_shift": Stored("Frequency shift of the microwave channels"),
        "t_sta": Stored("Receiver temperature stability"),
        "pointing_flag": Stored("Pointing flag", more=_states("single_pointing multiple_pointing unknown")),
        "liquid_cloud_flag": Stored(
            "Liquid cloud flag", more=_states("no_liquid_cloud liquid_cloud_present undefined")
        ),
        "liquid_cloud_flag_status": Stored(
            "Liquid cloud flag status", more=_states("using_mwr_only using_mwr_and_lidar other")
        ),
        "quality_flag": Stored("Quality flag", more=FLAG_BITS),
        "quality_flag_status": Stored("Quality flag status", more=STATUS_BITS),
        **{
            f"{name}_quality_flag": Stored(f"{label} quality flag", more=FLAG_BITS)
            for name, label in _RATED.items()
        },
        **{
            f"{name}_quality_flag_status": Stored(f"{label} quality flag status", more=STATUS_BITS)
            for name, label in _RATED.items()
        },
        "air_pressure": Stored("Air pressure", "air_pressure"),
        "relative_humidity": Stored("Relative humidity", "relative_humidity"),
        "rainfall_rate": Stored("Rainfall rate", "rainfall_rate"),
        "wind_speed": Stored("Wind speed", "wind_speed"),
        "lwp": Stored("Liquid water path", "atmosphere_cloud_liquid_water_content"),
        "lwp_error": Stored("Error in liquid water path"),
        "lwp_offset": Stored("Subtracted offset correction of liquid water path"),
        "iwv": Stored("Integrated water vapour", "atmosphere_mass_content_of_water_vapor"),
        "absolute_humidity": Stored("Absolute humidity"),
        "equivalent_potential_temperature": Stored(
            "Equivalent potential temperature", "air_equivalent_potential_temperature"
        ),
    },
    {"bounds": "bnds", "wavelength": "ir_channel"},
    "_error",
)

EPROFILE = Network(
    "E-PROFILE",
    {
        **_SHARED,
        "time": Stored("Time (UTC) of the measurement", "time"),
        "time_bounds": Stored("Time interval endpoints", name="time_bnds"),
        "latitude": Stored("Latitude of measurement station", "latitude", "station_latitude", "degree_north"),
        "longitude": Stored(
            "Longitude of measurement station", "longitude", "station_longitude", "degree_east"
        ),
        "altitude": Stored(
            "Altitude above mean sea level of measurement station", "altitude", "station_altitude"
        ),
        "height": Stored("Height above mean sea level", "altitude", "altitude", more={"positive": "up"}),
        "frequency": Stored("Nominal centre Frequency of microwave channels", "radiation_frequency"),
        "tb": Stored("Microwave brightness temperatures", "brightness_temperature"),
        "elevation": Stored("Microwave sensor elevation angle", name="ele"),
        "azimuth": Stored("Microwave sensor azimuth angle", "sensor_azimuth_angle", "azi"),
        "ir_elevation": Stored("Infrared sensor elevation angle", name="ir_ele"),
        "ir_azimuth": Stored("Infrared sensor azimuth angle", name="ir_azi"),
        "wavelength": Stored(
            "Wavelength of infrared channels",
            "sensor_band_central_radiation_wavelength",
            "ir_wavelength",
            "um",
        ),
        "ir_bandwidth": Stored("Bandwidth (3 dB) of the infrared channels", units="um"),
        "ir_beamwidth": Stored("Beam width (3 dB) of the infrared radiometer"),
        "receiver_nb": Stored("Number of the microwave receiver", dtype="i1"),
        "receiver": Stored("Corresponding microwave receiver for each channel", dtype="i1"),
        "bandwidth": Stored("Bandwidth (3 dB) of the microwave channels"),
        "beamwidth": Stored("Beam width (FWHM) of the microwave radiometer"),
        "freq_shift": Stored("Frequency shift to add to frequency for better accuracy"),
        "tn": Stored("Receiver noise temperature"),
        "instrument_status_code": Stored("Native status code of the instrument"),
        "pointing_flag": Stored(
            "Flag indicating a single pointing (starring) or multiple pointing (scanning) observation sequence",
            dtype="i1",
            more=_states("single_pointing multiple_pointing unknown"),
        ),
        "liquid_cloud_flag": Stored(
            "Presence of liquid clouds in beam",
            dtype="i1",
            more=_states("no_liquid_cloud liquid_cloud_present undefined"),
        ),
        "liquid_cloud_flag_status": Stored(
            "Method for determination of liquid_cloud_flag",
            dtype="i1",
            more=_states("using_mwr_and_ir using_mwr_only other"),
        ),
        "quality_flag": Stored("Quality flag", "quality_flag", dtype="i2", more=FLAG_BITS),
        "quality_flag_status": Stored(
            "Checks not executed in determination of quality_flag", dtype="i2", more=STATUS_BITS
        ),
        "air_pressure": Stored("Air pressure", "air_pressure", units="hPa"),
        "relative_humidity": Stored("Relative humidity", "relative_humidity", units="%"),
        "rainfall_rate": Stored("Precipitation amount", "rainfall_rate", "rain_rate", "mm/h"),
        "wind_speed": Stored("Wind speed", "wind_speed", units="m/s"),
        "averaging_kernel": Stored("Averaging kernel", name="avk"),
    },
    {"bounds": "bnds", "wavelength": "ir_wavelength", "height": "altitude"},
    "_random_error",
)

NETWORKS = {"actris": ACTRIS, "eprofile": EPROFILE}
