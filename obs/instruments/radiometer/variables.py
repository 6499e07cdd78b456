"""Variables of the microwave radiometers."""

from obs.data.variables import Entry

ENTRIES = {
    "frequency": Entry("GHz", "channel centre frequency", "radiation_frequency"),
    "wavelength": Entry("m", "channel centre wavelength", "radiation_wavelength"),
    "tb": Entry("K", "brightness temperature", "brightness_temperature", limits=(2.7, 400), stuck_after=1800),
    "tb_spectrum": Entry("K", "brightness temperature expected from the whole spectrum"),
    "irt": Entry("K", "infrared brightness temperature", "brightness_temperature", limits=(175, 340)),
    "vendor_flags": Entry("1", "flag byte of the vendor's record", averaging="bits"),
    "quality_flag_status": Entry(
        "1", "of the first eight bits of quality_flag, those not tested", averaging="bits"
    ),
    "recorded_elevation": Entry("degree", "elevation label of the vendor's record"),
    "recorded_azimuth": Entry("degree", "azimuth label of the vendor's record", averaging="direction"),
    "scan_time_offset": Entry("s", "time of each angle, relative to the end of the scan"),
    "right_ascension": Entry("degree", "right ascension of the beam", averaging="direction"),
    "declination": Entry("degree", "declination of the beam"),
    "has_impossible_input": Entry(
        "1", "1 if made from an impossible brightness temperature", averaging="bits"
    ),
    "rain_voltage": Entry("V", "voltage of the rain sensor"),
    # Housekeeping
    "alarm": Entry("1", "instrument alarm: 1 if raised", averaging="bits"),
    "gps_latitude": Entry("degree", "latitude from the instrument's GPS, north positive"),
    "gps_longitude": Entry("degree", "longitude from the instrument's GPS, east positive"),
    "target_temperature_1": Entry("K", "ambient target temperature, sensor 1"),
    "target_temperature_2": Entry("K", "ambient target temperature, sensor 2"),
    "receiver_temperature_1": Entry("K", "physical temperature of receiver 1"),
    "receiver_temperature_2": Entry("K", "physical temperature of receiver 2"),
    "receiver_stability_1": Entry("K", "thermal stability of receiver 1"),
    "receiver_stability_2": Entry("K", "thermal stability of receiver 2"),
    "free_storage": Entry("1", "free storage in the instrument, as it reports it"),
    "quality_word": Entry("1", "the vendor's quality bits for its products", averaging="bits"),
    "status_word": Entry("1", "the instrument's status bits", averaging="bits"),
    "condition": Entry(None, "what the instrument reports of itself", averaging="bits"),
    "slave_condition": Entry(None, "what the slave radiometer reports of itself", averaging="bits"),
    # Absolute calibrations
    "radiometer_id": Entry("1", "the vendor's number for the radiometer model"),
    "receiver": Entry("1", "number of the receiver that holds the channel"),
    "receiver_number": Entry("1", "number of the receiver"),
    "calibration_type": Entry("1", "0 none, 1 liquid nitrogen, 2 sky tip"),
    "calibration_time": Entry(None, "time of the receiver's calibration"),
    "calibrated": Entry("1", "1 if the channel was calibrated"),
    "gain": Entry("V K-1", "receiver gain"),
    "noise_diode_temperature": Entry("K", "equivalent temperature of the noise diode"),
    "system_temperature": Entry("K", "system noise temperature"),
    "alpha": Entry("1", "non-linearity exponent of the detector"),
    "hot_load_temperature": Entry("K", "temperature of the hot load"),
    "cold_load_temperature": Entry("K", "temperature of the cold load"),
    # Retrieved
    "lwp": Entry(
        "kg m-2",
        "liquid water path",
        "atmosphere_mass_content_of_cloud_liquid_water",
        limits=(-0.1, 10),
        along_beam=True,
        stuck_after=1800,
    ),
    "lwp_offset": Entry("kg m-2", "clear-sky offset taken off the liquid water path"),
    "lwp_offset_age": Entry("s", "time since the clear sky that gave the offset; NaN if there was none"),
    "iwv": Entry(
        "kg m-2",
        "integrated water vapour",
        "atmosphere_mass_content_of_water_vapor",
        limits=(0, 100),
        along_beam=True,
        stuck_after=1800,
    ),
    "absolute_humidity": Entry(
        "kg m-3", "absolute humidity", "mass_concentration_of_water_vapor_in_air", limits=(-0.001, 0.045)
    ),
    "potential_temperature": Entry(
        "K", "potential temperature", "air_potential_temperature", limits=(180, 700)
    ),
    "attenuation": Entry("dB", "atmospheric attenuation along the beam", limits=(0, 100)),
    "wet_delay": Entry("m", "wet path delay", limits=(0, 0.7), along_beam=True),
    "dry_delay": Entry("m", "hydrostatic path delay", limits=(0, 2.6), along_beam=True),
    "boundary_layer_height": Entry(
        "m", "boundary-layer height", "atmosphere_boundary_layer_thickness", limits=(-7000, 7000)
    ),
    "lifted_index": Entry("K", "lifted index", limits=(-25, 60)),
    "ko_index": Entry("K", "KO index", limits=(-50, 60)),
    "total_totals_index": Entry("K", "total totals index", limits=(-80, 90)),
    "k_index": Entry("degree_Celsius", "K index", limits=(-120, 70)),
    "showalter_index": Entry("K", "Showalter index", limits=(-25, 60)),
    "cape": Entry("J kg-1", "convective available potential energy", limits=(0, 10_000)),
    "condensation_level": Entry("m", "lifting condensation level above the instrument"),
    "free_convection_level": Entry("m", "level of free convection above the instrument"),
    "equivalent_potential_temperature": Entry(
        "K", "equivalent potential temperature", "air_equivalent_potential_temperature"
    ),
    "mean_radiating_temperature": Entry("K", "mean radiating temperature along the beam", limits=(180, 335)),
    "opacity": Entry("1", "optical depth along the beam"),
    "liquid_water_content": Entry(
        "kg m-3", "liquid water content", "mass_concentration_of_cloud_liquid_water_in_air", limits=(0, 0.01)
    ),
    "cloud_top_height": Entry("m", "cloud top above the instrument"),
    "base_is_from_lidar": Entry(
        "1", "1 if a lidar gave the cloud base, 0 if the infrared sky did", averaging="bits"
    ),
    "convective": Entry("1", "1 if the boundary layer is convective, 0 if stable", averaging="bits"),
    "satellite": Entry(None, "name of the satellite"),
    "air_mass": Entry("1", "slant path over vertical path"),
    # Optimal estimation
    "kernel_height": Entry("m", "height above the instrument at which the true profile changes"),
    "averaging_kernel": Entry("1", "response of the retrieved profile to the true one"),
    "degrees_of_freedom": Entry("1", "degrees of freedom for signal"),
    "chi_square": Entry("1", "cost of the fit per observation"),
    "converged": Entry("1", "1 if the iteration converged"),
    "observation_count": Entry("1", "number of observations fitted", averaging="sum"),
    # Voltages and automatic calibrations
    "voltage": Entry("V", "detector voltage"),
    "diode_voltage": Entry("V", "detector voltage with the noise diode on"),
    "noise_diode_correction": Entry("K", "what the temperature of the instrument adds to that of the diode"),
    "receiver_temperature_slope": Entry("K2 V-1", "change of the receiver's noise temperature with its gain"),
    "tip_position": Entry("1", "number of the view within its tip; 0 for other views", averaging="maximum"),
    "dicke_offset": Entry("K", "radiometric less physical temperature of the Dicke switch"),
    "slave_target_temperature": Entry("K", "ambient target temperature of the slave radiometer"),
    "slave_status_word": Entry("1", "the slave radiometer's status bits", averaging="bits"),
    "receiver_voltage_1": Entry("V", "detector voltages of receiver 1"),
    "receiver_voltage_2": Entry("V", "detector voltages of receiver 2"),
    "cycle_type": Entry("1", "0 gain, 1 noise, 2 tip, 3 tip with its curves, 4 absolute"),
    "tip_status": Entry("1", "2 if the tip succeeded, 3 if it failed, 0 if there was none"),
    "tip_correlation": Entry("1", "correlation of opacity with air mass"),
    "tip_chi_square": Entry("1", "scatter about the tip curve, as the vendor or obs defines χ²"),
    "tip_verdict": Entry(None, "whether the tip is good, and if not, why"),
    "tb_offset": Entry("K", "offset that the tip would add to the brightness temperature"),
    "mean_tb_offset": Entry("K", "running mean of the offsets of good tips"),
    "tip_count": Entry("1", "number of good tips in the running mean", averaging="maximum"),
    "tip_enabled": Entry("1", "1 if the receiver takes part in tips"),
    "tip_voltage": Entry("V", "detector voltage at each air mass"),
    "tip_target_voltage": Entry("V", "detector voltage on the ambient target"),
    "tip_result": Entry("1", "0 no opacities, 1 opacities, 2 opacities and a good fit"),
    "tip_intercept": Entry("1", "opacity at no air mass"),
    "tip_slope": Entry("1", "opacity per air mass"),
    "gain_change": Entry("1", "relative change of gain since the calibration before"),
    "system_temperature_change": Entry("K", "change of system temperature since the calibration before"),
    "noise_diode_change": Entry(
        "1", "relative change of the diode's temperature since the calibration before"
    ),
    "tb_drift": Entry("K", "error at 77 K of having kept the diode temperature of the calibration before"),
    "calibration_interval": Entry("s", "time since the calibration before"),
}
