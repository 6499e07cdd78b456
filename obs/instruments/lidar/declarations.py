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
                for key in ("background", "snr_threshold", "min_range", "hard_target", "sweep_gap", "average")
            },
        },
    ),
    ENTRIES,
    Flag,
    derivations={
        "heading": _lazy("derive:heading"),
        "flip": _lazy("derive:flip"),
        "velocity-bias": _lazy("derive:velocity_bias"),
        "amplifier": _lazy("derive:amplifier"),
    },
    check=_lazy("dual_doppler:check_partner"),
)

_POINTING = _pick("azimuth elevation heading")
_ACF_FIGURE = Figure(draw=_lazy("plots:autocovariances"), requires=("acf",))
_ALONG_AXIS = Lazy("obs.plots.curves:along_axis")
_RECORDED = (
    Product("acf", FAMILY, _pick("acf", "lag", "sample", "complex") | _POINTING, figure=_ACF_FIGURE),
    Product("acf_background", FAMILY, _pick("acf", "lag", "sample", "complex"), figure=_ACF_FIGURE),
    Product(
        "spectra",
        FAMILY,
        _pick("doppler_spectrum", "range", "velocity") | _POINTING,
        figure=Figure(draw=_lazy("plots:spectra"), requires=("doppler_spectrum",)),
    ),
    Product(
        "background",
        FAMILY,
        _pick("background", "gate"),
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
        figure=Figure(
            ["attenuated_backscatter", "radial_velocity"], _lazy("plots:rays"), ("radial_velocity", "range")
        ),
        health=HealthSigns(expects_calibrations=("background",), weak_signal=_lazy("health:weak_signal")),
    ),
    Product(
        "housekeeping",
        FAMILY,
        _pick(
            "enclosure_temperature enclosure_humidity power_supply_voltage acquisition_card_temperature pitch roll"
        ),
        health=HealthSigns(has_no_substitute=True),
    ),
)

_RAYS, _VERTICAL = Ingredient("rays"), Ingredient("vertical_rays")
_STATISTICS, _STATISTICS_MARGIN = _lazy("statistics:vertical_statistics"), _lazy("needs:statistics_margin")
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
        is_configured=lambda scope: bool(scope.settings.retrieve.dual_doppler),
        requirement="it needs low, fixed beams that cross those of retrieve.dual_doppler.partner",
    ),
    Product(
        "wind",
        FAMILY,
        changed(_pick("u v wind_speed wind_direction", "height"), has_random_error=True)
        | changed(_pick("w", "height"), has_random_error=True, missing_means="scan_cannot_give_it")
        | _pick("residual correlation snr ray_count", "height")
        | _pick("elevation"),
        _lazy("wind:winds"),
        [_RAYS],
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
        figure=Figure(["cloud_base_height.*(?<!error)", "cloud_fraction", "cloud_base_velocity"]),
        requirement="no window has retrieve.clouds.min_rays vertical rays",
    ),
    Product(
        "w_stats",
        FAMILY,
        _pick("w w_median w_lower_quartile w_upper_quartile w_variance w_skewness w_kurtosis", "height")
        | _pick("noise snr", "height")
        | changed(_pick("dissipation_rate", "height"), missing_means="no_wind_or_no_signal"),
        _STATISTICS,
        [_VERTICAL, Ingredient("wind")],
        _STATISTICS_MARGIN,
        figure=Figure(["w_variance", "w_skewness", "dissipation_rate"]),
        requirement="no window has retrieve.w_stats.min_rays vertical rays",
    ),
    Product(
        "precision",
        FAMILY,
        _pick("noise", "snr"),
        _STATISTICS,
        [_VERTICAL],
        _STATISTICS_MARGIN,
        figure=Figure(draw=_ALONG_AXIS, requires=("noise", "snr")),
    ),
    Product(
        "mixing_layer", FAMILY, _pick("mixing_layer_height"), _STATISTICS, [_VERTICAL], _STATISTICS_MARGIN
    ),
    Product(
        "availability",
        FAMILY,
        _pick("availability availability_below", "height"),
        _lazy("statistics:availability"),
        [_VERTICAL],
        lambda scope: (scope.settings.retrieve.availability.window, 0),
    ),
)

DECLARATIONS = (FAMILY, *_RECORDED, *_RETRIEVED)
