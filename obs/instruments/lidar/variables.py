"""Variables of the lidars."""

from obs.data.variables import Entry

_SWEEP_MODES = {"flag_values": [0, 1, 2, 3, 4, 5], "flag_meanings": "fixed ppi rhi dbs transition other"}
_CORRECTIONS = {"flag_masks": [1, 2, 4], "flag_meanings": "background_file shared_fit ray_fit"}
_AWAY = "radial_velocity_of_scatterers_away_from_instrument"
_BACKSCATTER = "volume_attenuated_backwards_scattering_function_in_air"

ENTRIES = {
    # Rays
    "range": Entry("m", "distance from the instrument to the centre of the gate"),
    "radial_velocity": Entry(
        "m s-1", "radial velocity, positive away from the instrument", _AWAY, limits=(-100, 100)
    ),
    "intensity": Entry("1", "signal-to-noise ratio plus 1"),
    "attenuated_backscatter": Entry("m-1 sr-1", "attenuated backscatter", _BACKSCATTER),
    "spectral_width": Entry("m s-1", "width of the Doppler spectrum"),
    "second_peak_velocity": Entry("m s-1", "radial velocity of the spectrum's second peak"),
    "second_peak_ratio": Entry("1", "height of the spectrum's second peak over that of the first"),
    "scanner_azimuth": Entry("degree", "azimuth as the scanner reported it", averaging="direction"),
    "scanner_elevation": Entry("degree", "elevation as the scanner reported it"),
    "velocity_correction": Entry("m s-1", "correction of the radial velocity for bias and platform motion"),
    "background_correction": Entry(None, "corrections of the noise floor", None, "bits", _CORRECTIONS),
    "sweep_mode": Entry(None, "how the beam moved", None, "bits", _SWEEP_MODES),
    "sweep_start": Entry(None, "time of the first ray of the sweep"),
    # Raw data and noise
    "acf": Entry("1", "autocovariance of the received signal; real and imaginary part"),
    "velocity": Entry("m s-1", "radial velocity of the spectral point, before velocity_correction"),
    "doppler_spectrum": Entry("1", "power spectrum over that of the background"),
    "gate": Entry("1", "number of the range gate, from 0"),
    "background": Entry("1", "noise power"),
    # Housekeeping
    "enclosure_temperature": Entry("K", "temperature inside the instrument"),
    "enclosure_humidity": Entry("1", "relative humidity inside the instrument"),
    "power_supply_voltage": Entry("V", "voltage of the power supply"),
    "acquisition_card_temperature": Entry("K", "temperature of the acquisition card"),
    # Wind
    "u": Entry("m s-1", "eastward wind", "eastward_wind", limits=(-115, 115)),
    "v": Entry("m s-1", "northward wind", "northward_wind", limits=(-115, 115)),
    "w": Entry("m s-1", "upward wind", "upward_air_velocity", limits=(-50, 50)),
    "residual": Entry("m s-1", "root-mean-square difference of fitted and measured radial velocities"),
    "correlation": Entry("1", "correlation of fitted and measured radial velocities"),
    "ray_count": Entry("1", "number of rays in the fit", averaging="sum"),
    "snr": Entry("1", "signal-to-noise ratio"),
    "wind_gust": Entry("m s-1", "highest wind speed of a single scan", "wind_speed_of_gust", "maximum"),
    "scan_count": Entry("1", "number of scans with a good wind", averaging="sum"),
    "crossing_east": Entry("m", "distance east from the instrument to where the beams cross"),
    "crossing_north": Entry("m", "distance north from the instrument to where the beams cross"),
    "crossing_height": Entry("m", "height above the instrument at which the beams cross"),
    "crossing_angle": Entry("degree", "angle between the azimuths of the beams"),
    "error_amplification": Entry("1", "error of the wind vector for a unit error of each radial velocity"),
    # Vertical statistics
    "w_median": Entry("m s-1", "median of the upward wind"),
    "w_lower_quartile": Entry("m s-1", "lower quartile of the upward wind"),
    "w_upper_quartile": Entry("m s-1", "upper quartile of the upward wind"),
    "w_variance": Entry("m2 s-2", "variance of the upward wind, without the noise", limits=(0, 400)),
    "w_skewness": Entry("1", "skewness of the upward wind"),
    "w_kurtosis": Entry("1", "kurtosis of the upward wind; 3 if Gaussian"),
    "noise": Entry("m s-1", "standard deviation of the random error of one radial velocity", limits=(0, 50)),
    "mixing_layer_height": Entry("m", "top of the turbulent layer, above the instrument", limits=(0, 7000)),
    "availability": Entry("1", "fraction of the samples with enough signal", limits=(0, 1)),
    "availability_below": Entry("1", "fraction of the samples up to this height with enough signal"),
    # Other turbulence
    "radial_velocity_variance": Entry(
        "m2 s-2", "variance along the beam, without the noise", limits=(0, 400)
    ),
    "radial_velocity_skewness": Entry("1", "skewness of the radial velocity"),
    "radial_velocity_kurtosis": Entry("1", "kurtosis of the radial velocity; 3 if Gaussian"),
    "u_variance": Entry("m2 s-2", "variance of the eastward wind"),
    "v_variance": Entry("m2 s-2", "variance of the northward wind"),
    "uv_covariance": Entry("m2 s-2", "covariance of the eastward and the northward wind"),
    "uw_covariance": Entry("m2 s-2", "upward kinematic flux of eastward momentum", limits=(-100, 100)),
    "vw_covariance": Entry("m2 s-2", "upward kinematic flux of northward momentum", limits=(-100, 100)),
    "tke": Entry("m2 s-2", "turbulent kinetic energy per unit of mass"),
    # Polarisation
    "depolarisation": Entry("1", "linear depolarisation ratio"),
    "cross_snr": Entry("1", "signal-to-noise ratio of the cross-polar channel", limits=(-1, 1e6)),
    "bleed_through": Entry("1", "share of the co-polar signal that was taken off the cross channel"),
    # Hard targets
    "heading_drift": Entry(
        "degree", "heading that the target shows less the one applied", limits=(-180, 180)
    ),
    "velocity_bias": Entry(
        "m s-1", "radial velocity of the target, before any correction", limits=(-1.5, 1.5)
    ),
    "target_range": Entry("m", "range of the gate in which the target was found"),
    # Clouds
    "cloud_fraction": Entry("1", "fraction of the vertical rays that meet a cloud", limits=(0, 1)),
    "cloud_base_height_lower_quartile": Entry("m", "lower quartile of the cloud base"),
    "cloud_base_height_upper_quartile": Entry("m", "upper quartile of the cloud base"),
    "cloud_base_velocity": Entry("m s-1", "upward velocity at the cloud base", limits=(-50, 50)),
    "cloud_base_velocity_lower_quartile": Entry("m s-1", "lower quartile of the velocity at the cloud base"),
    "cloud_base_velocity_upper_quartile": Entry("m s-1", "upper quartile of the velocity at the cloud base"),
    "cloud_base_updraft_fraction": Entry("1", "fraction of the cloud bases that move upward"),
}
