"""Variables of the scintillometers."""

from dataclasses import replace

from obs.data.variables import COMMON, Entry

_CN2, _CT2, _FLUX = "m^(-2/3)", "K2 m^(-2/3)", "W m-2"
_SOURCES = {
    "flag_values": [0, 1, 2, 3, 4],
    "flag_meanings": "none own_instrument other_instrument fixed_value typed_into_receiver",
}
_FILLINGS = {
    "flag_values": [0, 1, 2, 3, 4],
    "flag_meanings": "not_filled interpolation evaporative_fraction diurnal_course solar_course",
}

_SIGNALS = {
    "optical_signal": Entry("V", "detector voltage of the optical receiver"),
    "second_optical_signal": Entry("V", "detector voltage of the second optical aperture"),
    "microwave_signal": Entry("V", "detector voltage of the microwave receiver"),
    "laser_signal": Entry("1", "detector level in digits"),
    "carrier_signal": Entry("V", "demodulated carrier signal"),
    "log_intensity_deviation": Entry("1", "standard deviation of the logarithm of intensity"),
    "optical_level": Entry("V", "mean detector voltage of the optical receiver"),
    "microwave_level": Entry("V", "mean detector voltage of the microwave receiver"),
    "noise_share": Entry("1", "largest share of a measured variance that was receiver noise"),
    **{
        f"lost_to_{cause}": Entry("1", f"share of the interval lost to {words}")
        for cause, words in (
            ("calm", "too little turbulence"),
            ("low_signal", "a low signal"),
            ("correlation", "an unrealistic correlation, as in rain or vibration"),
            ("particles", "insects or particles in the beam"),
            ("drift", "a drifting signal"),
        )
    },
    "signal_mean": Entry("1", "mean detector level in digits"),
    "signal_deviation": Entry("1", "standard deviation of the detector level in digits"),
    "signal_correlation": Entry("1", "correlation of the two detector levels"),
    "raw_signal_mean": Entry("1", "mean detector level before corrections"),
    "raw_signal_deviation": Entry("1", "standard deviation of the detector level before corrections"),
    "raw_signal_correlation": Entry("1", "correlation of the detector levels before corrections"),
    "steadied_signal_deviation": Entry("1", "standard deviation of the level, corrected for vibration only"),
    "steadied_signal_correlation": Entry("1", "correlation of the levels, corrected for vibration only"),
    "signal_minimum": Entry("1", "lowest detector level"),
    "signal_maximum": Entry("1", "highest detector level"),
    "signal_noise": Entry("1", "standard deviation of the detector level in the dark"),
    "clipped_fraction": Entry("1", "share of the samples at the end of the converter's range"),
    "signal_lag": Entry("1", "time lag in samples"),
    "signal_variance": Entry("1", "variance of the detector level"),
    "lagged_covariance": Entry("1", "covariance of a channel with the other one a lag later"),
    "signal_frequency": Entry("Hz", "frequency of the fluctuations"),
    "optical_spectrum": Entry("Hz-1", "spectral density of the relative optical intensity"),
    "microwave_spectrum": Entry("Hz-1", "spectral density of the relative microwave intensity"),
    "peak_fraction": Entry("1", "share of the variance that lies in narrow spectral peaks"),
    "optical_variance": Entry("1", "variance of the logarithm of optical intensity", limits=(0, 10)),
    "microwave_variance": Entry("1", "variance of the logarithm of microwave intensity", limits=(0, 10)),
    "optical_microwave_covariance": Entry("1", "covariance of the logarithms of the two intensities"),
    "log_amplitude_variance_x": Entry("1", "variance of the logarithm of amplitude in channel 1"),
    "log_amplitude_variance_y": Entry("1", "variance of the logarithm of amplitude in channel 2"),
    "log_amplitude_covariance": Entry("1", "covariance of the logarithms of the two amplitudes"),
    "valid_fraction": Entry("1", "share of the interval that gave valid data"),
}
_STRUCTURE = {
    "cn2": Entry(
        _CN2, "structure parameter of the optical refractive index", limits=(0, 1e-9), stuck_after=6 * 3600
    ),
    "cn2_min": Entry(_CN2, "lowest Cn2 in the interval", averaging="minimum"),
    "cn2_max": Entry(_CN2, "highest Cn2 in the interval", averaging="maximum"),
    "scaled_cn2": Entry(_CN2, "Cn2 times 1e15 (PUCn2)"),
    "cn2_voltage": Entry("V", "analogue output for Cn2 (UCn2)"),
    "cn2_voltage_variance": Entry("V2", "variance of the analogue output for Cn2"),
    "cn2_rescaling": Entry("1", "factor applied to Cn2 for a path length or aperture set wrongly"),
    "saturation_correction": Entry("1", "factor applied to Cn2 for saturation"),
    "microwave_cn2": Entry(_CN2, "structure parameter of the microwave refractive index", limits=(0, 1e-8)),
    "cross_cn2": Entry(_CN2, "cross structure parameter of the two refractive indices"),
    "ct2": Entry(_CT2, "structure parameter of temperature", limits=(0, 1000)),
    "cq2": Entry(_CN2, "structure parameter of specific humidity"),
    "ctq": Entry("K m^(-2/3)", "cross structure parameter of temperature and specific humidity"),
    "r_tq": Entry("1", "correlation of temperature and humidity"),
    "inner_scale": Entry("m", "inner scale of refractive index fluctuations", limits=(0, 0.1)),
    "crosswind": Entry("m s-1", "wind across the path", limits=(-115, 115), missing_means="not_measured"),
}
_FLUXES = {
    "sensible_heat_flux": Entry(
        _FLUX, "sensible heat flux", "surface_upward_sensible_heat_flux", limits=(-600, 1400)
    ),
    "latent_heat_flux": Entry(
        _FLUX, "latent heat flux", "surface_upward_latent_heat_flux", limits=(-600, 1400)
    ),
    "evapotranspiration": Entry("kg m-2 s-1", "evapotranspiration", "water_evapotranspiration_flux"),
    "evapotranspiration_rate": Entry("mm h-1", "evapotranspiration as a depth of water"),
    "momentum_flux": Entry("Pa", "magnitude of the momentum flux", "magnitude_of_surface_downward_stress"),
    "friction_velocity": Entry("m s-1", "friction velocity", limits=(0, 5)),
    "obukhov_length": Entry("m", "Obukhov length", averaging="reciprocal"),
    "effective_height": Entry("m", "effective height of the path above the displacement height"),
}
_BRANCHES = {
    f"{name}_{side}": replace(
        entry, long_name=f"{entry.long_name} if the air is {side}", standard_name=None, limits=None
    )
    for name, entry in (_FLUXES | {name: _STRUCTURE[name] for name in ("cn2", "inner_scale")}).items()
    for side in ("unstable", "stable")
}
_RESULTS = {
    **_STRUCTURE,
    **_FLUXES,
    **_BRANCHES,
    "free_convection_heat_flux": Entry(_FLUX, "sensible heat flux in the limit of free convection"),
}
_TOTALS = {
    "evapotranspiration_amount": Entry(
        "mm", "evapotranspiration in the interval", averaging="sum", limits=(-100, 1000)
    ),
    "cumulative_evapotranspiration": Entry("mm", "sum of the unflagged amounts so far", averaging="maximum"),
    "cumulative_start": Entry(None, "time from which the cumulative sum counts"),
    "cumulative_coverage": Entry("1", "share of the days so far that are in the cumulative sum"),
    "filled_fraction": Entry("1", "share of the interval that was filled"),
    **{
        f"{name}_heat_flux_filling": Entry(
            None, f"how the {name} heat flux was filled", None, "maximum", _FILLINGS
        )
        for name in ("sensible", "latent")
    },
}
_VENDORS = {
    f"vendor_{name}": Entry(entry.units, f"{entry.long_name}, by the vendor's software")
    for name, entry in (_RESULTS | {"dissipation_rate": COMMON["dissipation_rate"]}).items()
}
_SURROUNDINGS = {
    "upper_radiation": Entry(_FLUX, "radiation on the upper side of the pyrradiometer"),
    "lower_radiation": Entry(_FLUX, "radiation on the lower side of the pyrradiometer"),
    "plate_heat_flux": Entry(_FLUX, "downward heat flux through each soil plate"),
    "soil_conductivity": Entry("W m-1 K-1", "thermal conductivity of the soil at each plate"),
    **{
        f"{name}_source": Entry(None, f"where the {name.replace('_', ' ')} came from", extra=_SOURCES)
        for name in ("air_temperature", "air_pressure", "relative_humidity", "wind_speed")
    },
    "typed_weather": Entry(None, "1 if the weather was typed into the receiver", averaging="bits"),
    "gps_latitude": Entry("degree", "latitude from the instrument's GPS, north positive"),
    "gps_longitude": Entry("degree", "longitude from the instrument's GPS, east positive"),
    "wind_height": Entry("m", "height of the wind speed above the ground"),
    "stable_layer_height": Entry("m", "height up to which the profile of stable air holds"),
    "path_length": Entry("m", "path length"),
    "path_height": Entry("m", "path height"),
    "height_above_ground": Entry(
        "m", "height above the ground", "height", extra={"axis": "Z", "positive": "up"}
    ),
    "along_path": Entry("m", "distance from the transmitter towards the receiver"),
    "across_path": Entry("m", "distance to the right of the path"),
    "footprint": Entry("m-2", "share of the flux that comes from unit area"),
    "footprint_coverage": Entry("1", "share of the flux that comes from within the map"),
}
_HOUSEKEEPING = {
    "record_number": Entry("1", "number of the record, or of its main period"),
    "next_record_number": Entry("1", "first free record number of the log"),
    "subperiod_number": Entry("1", "number of the diagnosis period within the main period"),
    "period_bounds": Entry(None, "start and end of the main period"),
    "status_flags": Entry(None, "the instrument's own status bits", averaging="bits"),
    "kept_flags": Entry(None, "quality flags that do not keep a sample out of an average", averaging="bits"),
    "channel_flags": Entry(None, "error and warning codes of each channel", averaging="bits"),
    "line_checksum": Entry(None, "checksum of the line, as received"),
    "error_type": Entry("1", "type of the logged error record"),
    "error_text": Entry(None, "text of the logged error record"),
    "device_temperature": Entry("K", "temperature inside the receiver"),
    "device_stability": Entry("K", "thermal stability of the receiver"),
    "device_power": Entry("W", "power consumption"),
    "gain_control_voltage": Entry("V", "voltage of the automatic gain control"),
    "regulator_voltage": Entry("V", "voltage of the temperature regulator"),
    "rf_supply_voltage": Entry("V", "supply of the radio-frequency parts, 4.4 V"),
    "positive_supply_voltage": Entry("V", "supply of the amplifiers, +8 V"),
    "negative_supply_voltage": Entry("V", "supply of the amplifiers, -8 V"),
    "general_supply_voltage": Entry("V", "general supply, 12 V"),
    "aperture": Entry("m", "aperture as set in the instrument"),
    "max_aperture": Entry("m", "effective diameter of the lens"),
    "displacement_height": Entry("m", "displacement height as set in the instrument"),
    "bowen_ratio": Entry("1", "Bowen ratio as set in the instrument"),
    "air_heat_capacity": Entry("J kg-1 K-1", "heat capacity of air as set in the instrument"),
    "free_convection_constant": Entry("1", "constant of free convection as set in the instrument"),
    "wake_time": Entry(None, "time of day at which the instrument wakes; 99:99 for never"),
    "sleep_time": Entry(None, "time of day at which the instrument sleeps; 99:99 for never"),
    "receiver_serial_number": Entry(None, "serial number that the receiver shows"),
    "firmware_version": Entry(None, "version of the receiver's firmware"),
    "clock_offset": Entry("s", "lead of the instrument's clock over the computer's"),
    "log_interval": Entry("s", "interval of the logged records"),
    "send_interval": Entry("s", "interval of the status messages"),
    "gain_factor": Entry("1", "gain error as set in the instrument"),
    "high_pass_time": Entry("s", "time constant of the high-pass filter"),
    "low_pass_time": Entry("s", "time constant of the output filter"),
    "extra_channel": Entry("1", "mean of each extra channel, in the units of its calibration"),
    "extra_channel_min": Entry("1", "lowest value of each extra channel"),
    "extra_channel_max": Entry("1", "highest value of each extra channel"),
}

ENTRIES = _SIGNALS | _RESULTS | _TOTALS | _VENDORS | _SURROUNDINGS | _HOUSEKEEPING
