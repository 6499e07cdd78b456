"""The family of Doppler lidars, and its products."""

from functools import partial

from obs.data.variables import changed, pick
from obs.declarations import (
    Family,
    Figure,
    HealthSigns,
    Ingredient,
    Lazy,
    Product,
    Stage,
    lazy_in,
)
from obs.instruments.lidar.flags import Flag
from obs.instruments.lidar.variables import ENTRIES

_lazy, _pick = lazy_in("obs.instruments.lidar"), partial(pick, ENTRIES)

FAMILY = Family(
    "lidar",
    _lazy("settings:Lidar"),
    Stage(
        _lazy("calibrate:calibrate"),
        _lazy("needs:calibrate_needs"),
        _lazy("needs:calibrate_margin"),
        dict.fromkeys(("calibrations", "platform"), ("rays", "acf")),
    ),
    Stage(
        _lazy("process:process"),
        margin=_lazy("needs:process_margin"),
        acts_on={
            "process.raw": ("acf",),
            **{
                f"process.{key}": ("rays",)
                for key in ("background", "snr_threshold", "hard_target", "sweep_gap", "average")
            },
            **{
                f"process.{key}": ("rays",)
                for key in ("outlier", "max_snr", "cloud_backscatter", "precipitation")
            },
            "process.min_range": ("rays", "wind"),
        },
    ),
    ENTRIES,
    Flag,
    derivations={
        "heading": _lazy("derive:heading"),
        "flip": _lazy("derive:flip"),
        "velocity-bias": _lazy("derive:velocity_bias"),
        "amplifier": _lazy("derive:amplifier"),
        "backscatter-curve": _lazy("derive:backscatter_curve"),
        "tilt": _lazy("derive:tilt"),
        "bleed-through": _lazy("depolarisation:bleed_through"),
    },
    check=_lazy("dual_doppler:check_partner"),
    installation_figures={
        "calibration": _lazy("calibration_plots:calibration"),
        "hard-target": _lazy("calibration_plots:target_scans"),
    },
    conventions={"actris": _lazy("exchange.cloudnet_writing:save")},
)

_POINTING = _pick("azimuth elevation heading")
_ACF_FIGURE = Figure(draw=_lazy("plots:autocovariances"), requires=("acf",))
_ALONG_AXIS = Lazy("obs.plots.curves:along_axis")
_RECORDED = (
    Product(
        "acf",
        FAMILY,
        _pick("acf", "lag", "sample", "complex") | _POINTING,
        content="Raw autocovariances of the return, for each ray",
        figure=_ACF_FIGURE,
    ),
    Product(
        "acf_background",
        FAMILY,
        _pick("acf", "lag", "sample", "complex"),
        content="Raw autocovariances with no return, which give the receiver's noise",
        figure=_ACF_FIGURE,
    ),
    Product(
        "spectra",
        FAMILY,
        _pick("doppler_spectrum", "range", "velocity") | _POINTING,
        content="The Doppler spectrum of each gate",
        figure=Figure(draw=_lazy("plots:spectra"), requires=("doppler_spectrum",)),
    ),
    Product(
        "background",
        FAMILY,
        _pick("background", "gate"),
        content="The receiver's noise in each gate, from the background checks",
        figure=Figure(draw=_ALONG_AXIS, requires=("background", "gate")),
        health=HealthSigns(is_calibration="background"),
    ),
    Product(
        "rays",
        FAMILY,
        _pick("radial_velocity intensity attenuated_backscatter spectral_width", "range")
        | _pick("second_peak_velocity second_peak_ratio", "range")
        | _pick("pitch roll scanner_azimuth scanner_elevation velocity_correction background_correction")
        | _pick("sweep_mode sweep_start")
        | _POINTING,
        content="Velocity and signal along each beam",
        figure=Figure(
            ["attenuated_backscatter", "radial_velocity"],
            _lazy("plots:rays"),
            ("radial_velocity", "range"),
            parts=_lazy("plots:sweeps"),
        ),
        health=HealthSigns(
            expects_calibrations=("background",),
            weak_signal=_lazy("health:weak_signal"),
            readings=_lazy("health:readings"),
        ),
    ),
    Product(
        "housekeeping",
        FAMILY,
        _pick(
            "enclosure_temperature enclosure_humidity power_supply_voltage acquisition_card_temperature pitch roll"
        ),
        content="The state of the instrument",
        health=HealthSigns(has_no_substitute=True, readings=_lazy("health:readings")),
    ),
)

_RAYS, _VERTICAL = Ingredient("rays"), Ingredient("vertical_rays")
_STATISTICS, _STATISTICS_MARGIN = _lazy("statistics:vertical_statistics"), _lazy("needs:statistics_margin")
_STATISTICS_NEEDS = _lazy("needs:statistics_needs")
_CLOUDS, _CLOUDS_MARGIN = _lazy("clouds:clouds"), _lazy("needs:clouds_margin")
_CLOUD_BASE = changed(_pick("cloud_base_height cloud_base_velocity"), missing_means="no_cloud")


_RETRIEVED = (
    Product(
        "dual_doppler",
        FAMILY,
        _pick("u v wind_speed wind_direction crossing_east crossing_north crossing_height crossing_angle")
        | _pick("error_amplification"),
        _lazy("dual_doppler:crossed_beams"),
        _lazy("needs:dual_doppler_needs"),
        _lazy("needs:dual_doppler_margin"),
        content="The horizontal wind where the beams of two lidars cross",
        is_configured=lambda scope: bool(scope.settings.retrieve.dual_doppler),
        requirement="it needs low, fixed beams that cross those of retrieve.dual_doppler.partner",
    ),
    Product(
        "wind",
        FAMILY,
        changed(_pick("u v wind_speed wind_direction", "height"), has_random_error=True)
        | changed(_pick("w", "height"), has_random_error=True, missing_means="scan_cannot_give_it")
        | _pick("residual correlation snr ray_count wind_gust scan_count", "height")
        | _pick("elevation"),
        _lazy("wind:winds"),
        [_RAYS],
        content="A wind profile from each scan",
        figure=Figure(["wind_speed", "wind_direction"], _lazy("plots:wind")),
        comes_from_scans=True,
        requirement="it needs a scan above the horizon whose azimuths span retrieve.wind.min_sector",
    ),
    Product(
        "vertical_rays",
        FAMILY,
        {},
        _lazy("windows:vertical_rays"),
        [_RAYS],
        is_intermediate=True,
        requirement="no ray points within retrieve.zenith_tolerance of the zenith",
    ),
    Product(
        "cloud_base",
        FAMILY,
        _CLOUD_BASE,
        _CLOUDS,
        [_VERTICAL],
        _CLOUDS_MARGIN,
        content="The lowest cloud base of each vertical ray",
    ),
    Product(
        "clouds",
        FAMILY,
        _pick("cloud_fraction cloud_base_updraft_fraction")
        | _CLOUD_BASE
        | _pick("cloud_base_height_lower_quartile cloud_base_height_upper_quartile")
        | _pick("cloud_base_velocity_lower_quartile cloud_base_velocity_upper_quartile"),
        _CLOUDS,
        [_VERTICAL],
        _CLOUDS_MARGIN,
        content="Statistics of cloud cover and cloud base",
        figure=Figure(["cloud_base_height.*(?<!error)", "cloud_fraction", "cloud_base_velocity"]),
        requirement="no window has retrieve.clouds.min_rays vertical rays",
    ),
    Product(
        "w_stats",
        FAMILY,
        changed(_pick("w", "height"), missing_means="no_signal_or_tilt")
        | _pick("w_median w_lower_quartile w_upper_quartile w_variance w_skewness w_kurtosis", "height")
        | _pick("noise snr", "height")
        | changed(_pick("dissipation_rate", "height"), missing_means="no_wind_or_no_signal"),
        _STATISTICS,
        _STATISTICS_NEEDS,
        _STATISTICS_MARGIN,
        content="Statistics of the vertical velocity, and the dissipation rate",
        figure=Figure(["w_variance", "w_skewness", "dissipation_rate"]),
        requirement="no window has retrieve.w_stats.min_rays vertical rays",
    ),
    Product(
        "precision",
        FAMILY,
        _pick("noise", "snr"),
        _STATISTICS,
        _STATISTICS_NEEDS,
        _STATISTICS_MARGIN,
        content="The noise of the velocity against signal strength",
        figure=Figure(draw=_ALONG_AXIS, requires=("noise", "snr")),
    ),
    Product(
        "mixing_layer",
        FAMILY,
        _pick("mixing_layer_height"),
        _STATISTICS,
        _STATISTICS_NEEDS,
        _STATISTICS_MARGIN,
        content="The height up to which turbulence reaches from the ground",
        figure=Figure(["mixing_layer_height"]),
        requirement="no window has retrieve.w_stats.min_rays vertical rays",
    ),
    Product(
        "beam_stats",
        FAMILY,
        _pick(
            "radial_velocity radial_velocity_variance radial_velocity_skewness radial_velocity_kurtosis",
            "range",
        )
        | _pick("noise snr", "range")
        | _pick("azimuth elevation"),
        _lazy("statistics:beam_statistics"),
        [_RAYS],
        lambda scope: (scope.settings.retrieve.beam_stats.window, 0),
        content="Statistics of the velocity along a fixed, slanted beam",
        figure=Figure(["radial_velocity", "radial_velocity_variance"]),
        requirement="no window has retrieve.beam_stats.min_rays rays of one fixed, slanted beam",
    ),
    Product(
        "slant_rays",
        FAMILY,
        {},
        _lazy("kinetic_energy:slant_rays"),
        [_RAYS],
        is_intermediate=True,
        requirement="it needs scans in azimuth at 10° of elevation or more",
    ),
    Product(
        "tke",
        FAMILY,
        # A negative variance is flagged by the step. At steep beams it is too common to spoil the whole profile.
        changed(
            _pick("tke u_variance v_variance w_variance uv_covariance", "height"),
            limits=None,
            missing_means="no_signal_or_beams",
        )
        | _pick("uw_covariance vw_covariance", "height")
        | _pick("elevation"),
        _lazy("kinetic_energy:kinetic_energy"),
        [Ingredient("slant_rays"), _VERTICAL],
        lambda scope: (scope.settings.retrieve.tke.window, 0),
        content="Turbulent kinetic energy and momentum fluxes, from scans",
        figure=Figure(["tke", "uw_covariance", "vw_covariance"]),
        requirement="no window has retrieve.tke.min_scans rays in each of four or more directions around a circle",
    ),
    Product(
        "depolarisation",
        FAMILY,
        _pick("depolarisation snr cross_snr", "range") | _pick("azimuth elevation bleed_through"),
        _lazy("depolarisation:depolarisation"),
        [_RAYS],
        lambda scope: (scope.settings.retrieve.depolarisation.window, 0),
        content="The ratio of the cross-polar to the co-polar signal",
        figure=Figure(["depolarisation", "depolarisation_error"]),
        requirement="it needs fixed beams of a co and a cross channel; cross_files says which files are of the second",
    ),
    Product(
        "hard_target",
        FAMILY,
        _pick("heading heading_drift velocity_bias target_range"),
        _lazy("hard_target:hard_target"),
        [_RAYS],
        content="Heading and velocity bias, from each scan across a fixed target",
        figure=Figure(["heading", "heading_drift", "velocity_bias"]),
        comes_from_scans=True,
        requirement="it needs the position of a target, and low sector scans across it",
    ),
    Product(
        "availability",
        FAMILY,
        _pick("availability availability_below", "height"),
        _lazy("statistics:availability"),
        [_VERTICAL],
        lambda scope: (scope.settings.retrieve.availability.window, 0),
        content="How often each height has enough signal",
        figure=Figure(["availability", "availability_below"]),
    ),
)

DECLARATIONS = (FAMILY, *_RECORDED, *_RETRIEVED)
