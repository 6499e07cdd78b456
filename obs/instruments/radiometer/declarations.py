"""The family of microwave radiometers, and its products."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.variables import Entry, changed, pick
from obs.declarations import (
    Family,
    Figure,
    Format,
    HealthSigns,
    Margin,
    Product,
    Stage,
    Step,
    lazy_in,
)
from obs.instruments.radiometer.flags import Flag
from obs.instruments.radiometer.variables import ENTRIES
from obs.physics.arrays import Array

_lazy, _pick = lazy_in("obs.instruments.radiometer"), partial(pick, ENTRIES)


class StatusReader(NamedTuple):
    """The functions that read a maker's status and quality words. `rpg/status.py` shows what each does."""

    channel_flags: Callable[[Array, Array], Array]
    product_flags: Callable[[Array, str, Array], Array]
    is_rejected: Callable[[Array, str], Array]
    conditions: Callable[[Array, Array, Array], Array]
    scan_sides: Callable[[Block], tuple[Array, Array]]


class Voltages(NamedTuple):
    """The functions that work on a maker's voltages."""

    # The first step of `calibrate`, which makes brightness temperatures of them, and the margin that it needs.
    calibrate: Step
    margin: Callable[[Scope[Any]], Margin]
    # Methods of `--derive`, by name.
    derivations: Mapping[str, Callable[..., Any]]
    # For `obs check`: raises if an entry of `calibrations` cannot be used.
    check: Callable[[Scope[Any]], None] | None = None
    # For a scan across the sun: the records that can be used, with a rough `tb`.
    rough_brightness: Callable[[Block], Block] | None = None


class Band(NamedTuple):
    """The width of the pass band (GHz) and of the beam (degrees) of a model's channels below `top` (GHz)."""

    top: float
    bandwidth: float
    beamwidth: float
    noise: float | None = None  # K, where it is not the usual


class Constants(NamedTuple):
    """What a site definition need not say about a model of radiometer."""

    frequencies: tuple[float, ...]  # of its channels, in GHz
    manufacturer: str = ""  # this and `type_name` are spelt as the networks have them
    type_name: str = ""
    status: StatusReader | None = None
    voltages: Voltages | None = None
    verdict: Callable[[Block], dict[Flag, Array]] | None = None  # of its software, on a block's records
    is_partial_spectrum: Callable[[Block], bool] | None = None
    bands: tuple[Band, ...] = ()  # by rising frequency; without them, the usual ones of `channels.py`
    # The defaults of `obs train -p`, `train.scan_elevations` and `calibrate.tip.min_correlation`.
    trained_products: tuple[str, ...] = ("lwp", "iwv", "temperature", "temperature_scan", "humidity")
    scan_elevations: tuple[float, ...] = (90, 30, 19.2, 5.4)
    tip_correlation: float = 0.9995


# The vendor's products that `process.average` acts on.
AVERAGED_LEVEL_2 = (
    "lwp",
    "iwv",
    "delay",
    "attenuation",
    "temperature",
    "humidity",
    "stability",
    "liquid_water",
)
VENDOR_LEVEL_2 = (
    *AVERAGED_LEVEL_2,
    "temperature_scan",
    "temperature_composite",
    "cloud_base",
    "boundary_layer",
    "attenuation_spectrum",
)
INDICES = ("lifted_index", "ko_index", "total_totals_index", "k_index", "showalter_index", "cape")
# The variables that the spike and rain filters act on, by product. The sliding mean also takes the weather.
FILTERED: dict[str, tuple[str, ...]] = {
    **{name: (name,) for name in ("tb", "lwp", "iwv", "attenuation")},
    "tb_scan": ("tb",),
    **dict.fromkeys(("temperature", "temperature_scan", "temperature_composite"), ("temperature",)),
    "infrared": ("irt",),
    "delay": ("wet_delay",),
    "humidity": ("absolute_humidity", "relative_humidity"),
    "liquid_water": ("liquid_water_content",),
    "stability": INDICES,
}
SMOOTHED = FILTERED | {"weather": ("air_temperature", "air_pressure", "relative_humidity")}
# Wider than nature allows, by the error of a good retrieval.
RELATIVE_HUMIDITY_LIMITS = (-0.05, 1.5)

FAMILY = Family(
    "radiometer",
    _lazy("settings:Radiometer"),
    Stage(
        _lazy("calibration.stage:calibrate"),
        margin=_lazy("needs:calibrate_margin"),
        acts_on={
            "calibrations": ("tb", "tb_scan", "voltage"),
            "calibrate.planck": ("voltage",),
            "calibrate.max_age": ("voltage",),
        },
    ),
    Stage(
        _lazy("process:process"),
        _lazy("needs:process_needs"),
        _lazy("needs:process_margin"),
        acts_on={
            **{f"process.{key}": ("tb", "tb_scan") for key in ("tb_min", "tb_max", "sun_distance")},
            **{f"process.{key}": tuple(FILTERED) for key in ("despike", "interpolate_rain")},
            "process.sliding_mean": tuple(SMOOTHED),
            "process.spectral_check": ("tb",),
            "process.drying_time": ("tb", "tb_scan", *VENDOR_LEVEL_2),
            "process.scan_azimuth": ("tb_scan",),
            "process.average": ("tb", "infrared", "weather", *AVERAGED_LEVEL_2),
            "slave": ("tb", "tb_scan"),
        },
    ),
    ENTRIES,
    Flag,
    _lazy("models:verdict"),
    with_defaults=_lazy("needs:with_defaults"),
    derivations={
        **{
            name: partial(_lazy("calibration.stage:derive"), name) for name in ("ln2", "noise", "gain", "tip")
        },
        "azimuth": _lazy("calibration.sun:azimuth"),
    },
    check=_lazy("check:check"),
    conventions=dict.fromkeys(("actris", "eprofile"), _lazy("conventions.writing:save")),
    train=_lazy("training.commands:train"),
    simulate_from_soundings=_lazy("training.commands:simulate"),
    initial_lines=_lazy("initial:initial_lines"),
    models_fitting=_lazy("initial:models_fitting"),
)

_POINTING = _pick("elevation azimuth")
_VENDOR = _pick("rain_flag vendor_flags")
_RECEIVER = _pick("gain system_temperature noise_diode_temperature", "frequency")
_DRIFT_FIGURE = Figure(draw=_lazy("plots:drift"), requires=("gain", "frequency"))
_RECORDED = (
    Product(
        "voltage",
        FAMILY,
        _pick("voltage alpha dicke_offset", "frequency")
        | _RECEIVER
        | _POINTING
        | _pick("target_temperature_1 status_word"),
        content="Detector voltages and the calibration that goes with them (level 0)",
        figure=Figure(["voltage", "gain"]),
    ),
    Product(
        "tb",
        FAMILY,
        _pick("tb tb_spectrum", "frequency") | _POINTING | _VENDOR,
        content="Brightness temperatures (level 1)",
        figure=Figure(["tb"], _lazy("plots:brightness"), ("tb",)),
    ),
    Product(
        "tb_scan",
        FAMILY,
        _pick("tb", "elevation", "frequency") | _pick("rain_flag"),
        content="Brightness temperatures of each elevation scan",
        figure=Figure(draw=_lazy("plots:scans"), requires=("tb", "elevation", "frequency")),
        health=HealthSigns(has_no_substitute=True),
        comes_from_scans=True,
    ),
    Product(
        "infrared",
        FAMILY,
        _pick("irt", "wavelength") | _POINTING | _VENDOR,
        content="The sky's temperature in the infrared",
        figure=Figure(["irt"]),
        health=HealthSigns(has_no_substitute=True),
    ),
    Product(
        "housekeeping",
        FAMILY,
        _pick("alarm gps_latitude gps_longitude target_temperature_1 target_temperature_2 free_storage")
        | _pick("receiver_temperature_1 receiver_temperature_2 receiver_stability_1 receiver_stability_2")
        | _pick("quality_word status_word"),
        content="The state of the instrument",
        health=HealthSigns(
            calibrations=_lazy("health:calibrations"),
            readings=_lazy("health:readings"),
            has_no_substitute=True,
        ),
    ),
    Product(
        "diagnostics",
        FAMILY,
        _pick("receiver_voltage_1 receiver_voltage_2", "channel"),
        content="Internal voltages of the receivers",
    ),
    Product(
        "absolute_calibration",
        FAMILY,
        _pick("calibrated alpha", "frequency")
        | _RECEIVER
        | _pick(
            "calibration_type calibration_time hot_load_temperature cold_load_temperature", "receiver_number"
        ),
        content="The history of absolute calibrations",
        figure=_DRIFT_FIGURE,
        health=HealthSigns(is_calibration="absolute"),
    ),
    Product(
        "calibration_log",
        FAMILY,
        _RECEIVER | _pick("tip_correlation tip_chi_square", "frequency") | _pick("cycle_type tip_status"),
        content="The log of the automatic calibrations",
        figure=_DRIFT_FIGURE,
    ),
    Product(
        "attenuation_spectrum",
        FAMILY,
        _pick("attenuation", "frequency") | _POINTING | _VENDOR,
        content="The vendor's attenuation across an absorption line",
    ),
    Product(
        "atmosphere",
        FAMILY,
        _pick("temperature absolute_humidity liquid_water_content", "height") | _pick("iwv lwp"),
        content="The air behind data that were simulated from soundings",
    ),
)


def _retrieved(name: str, step: str, variables: Mapping[str, Entry], **more: Any) -> Product:
    """A product with a key of its name under `retrieve`. The vendor's software writes most of them too."""
    needs, margin, is_configured = (
        partial(_lazy(f"needs:{function}"), name)
        for function in ("ingredients", "product_margin", "is_configured")
    )
    return Product(name, FAMILY, variables, _lazy(step), needs, margin, is_configured, **more)


_PRIMARY = "retrieve:from_brightness"
_TEMPERATURE = _pick("temperature", "height") | changed(
    _pick("potential_temperature", "height"), missing_means="no_air_pressure"
)
# The relative humidity of cold air is the ratio of two small and noisy numbers.
_HUMIDITY = _pick("absolute_humidity", "height") | changed(
    _pick("relative_humidity", "height"),
    limits=RELATIVE_HUMIDITY_LIMITS,
    missing_means="no_temperature_or_too_dry",
)
_RETRIEVED = (
    _retrieved(
        "lwp",
        _PRIMARY,
        _pick("lwp lwp_offset lwp_offset_age") | _POINTING,
        content="Liquid water path",
        figure=Figure(["lwp(_offset)?"], _lazy("plots:column"), ("lwp",)),
        marked_by=("lwp",),
    ),
    _retrieved(
        "iwv",
        _PRIMARY,
        _pick("iwv") | _POINTING,
        content="Integrated water vapour",
        figure=Figure(["iwv"], _lazy("plots:column"), ("iwv",)),
        marked_by=("iwv",),
    ),
    _retrieved(
        "temperature",
        _PRIMARY,
        _TEMPERATURE | _POINTING,
        content="Temperature profiles from single samples",
        figure=Figure(["temperature", "potential_temperature"]),
    ),
    _retrieved(
        "temperature_scan",
        _PRIMARY,
        _TEMPERATURE,
        content="Temperature profiles from elevation scans, which are finer near the ground",
        comes_from_scans=True,
    ),
    _retrieved(
        "humidity",
        _PRIMARY,
        _HUMIDITY | _POINTING,
        content="Humidity profiles from single samples",
        figure=Figure(["absolute_humidity", "relative_humidity"]),
    ),
    _retrieved(
        "humidity_scan",
        _PRIMARY,
        _HUMIDITY,
        content="Humidity profiles from elevation scans",
        comes_from_scans=True,
    ),
    _retrieved(
        "temperature_composite",
        "products.profiles:temperature_composite",
        _pick("temperature", "height"),
        content="One profile, blended from both kinds of temperature profile",
    ),
    _retrieved(
        "thermodynamics",
        "products.profiles:thermodynamics",
        _pick("temperature potential_temperature", "height")
        | _pick("dew_point_temperature equivalent_potential_temperature", "height")
        | changed(_pick("air_pressure", "height"), limits=(1000, 110_000)),
        content="Profiles of pressure, dew point and potential temperatures",
    ),
    _retrieved(
        "stability",
        "products.profiles:stability",
        changed(_pick(" ".join((*INDICES, "condensation_level"))), missing_means="level_outside_profile")
        | changed(_pick("free_convection_level"), missing_means="no_free_convection"),
        content="Indices of the risk of thunderstorms",
    ),
    _retrieved(
        "delay",
        "products.profiles:delay",
        _pick("wet_delay dry_delay"),
        content="The delay of radio signals by the air",
    ),
    _retrieved(
        "boundary_layer",
        "products.profiles:boundary_layer",
        _pick("boundary_layer_height convective"),
        content="The height of the boundary layer, from temperature alone",
    ),
    _retrieved(
        "cloud_base",
        "products.clouds:cloud_base",
        _pick("cloud_base_height"),
        content="The cloud base, from the infrared and the temperature profile",
    ),
    _retrieved(
        "liquid_water",
        "products.clouds:liquid_water",
        _pick("liquid_water_content", "height")
        | changed(_pick("cloud_base_height cloud_top_height"), missing_means="no_cloud"),
        content="The liquid water path, spread over a cloud layer",
    ),
    _retrieved(
        "mean_radiating_temperature",
        "products.beam:mean_radiating_temperature",
        _pick("mean_radiating_temperature", "frequency") | _POINTING,
        content="The effective temperature of the air along the beam",
    ),
    _retrieved(
        "attenuation",
        "products.beam:attenuation",
        _pick("attenuation", "frequency") | _POINTING,
        content="The attenuation along the beam in each channel",
    ),
    _retrieved(
        "sky_map",
        "products.sky:sky_map",
        _pick("iwv lwp", "elevation", "azimuth"),
        content="Water vapour and liquid water across the sky, for each scan",
        requirement="it needs samples in two directions off the zenith, or retrieve.sky_map.period for a single one",
        figure=Figure(draw=_lazy("plots:sky_map"), requires=("elevation", "azimuth")),
    ),
    _retrieved(
        "satellite",
        "products.sky:satellite",
        _pick("satellite iwv wet_delay air_mass")
        | changed(_pick("lwp dry_delay"), missing_means="no_input")
        | changed(_pick("attenuation", "frequency"), missing_means="opaque_or_no_input")
        | _POINTING,
        content="Water vapour, delay and attenuation towards navigation satellites",
        requirement="no sample looks within retrieve.satellite.max_distance of a satellite",
    ),
    _retrieved(
        "tip",
        "products.tips:tip",
        _pick("tb_offset mean_tb_offset tip_correlation tip_chi_square", "frequency")
        | _pick("tip_verdict tip_count"),
        content="The calibration offset that each sky tip shows, with a verdict",
        figure=Figure(["tb_offset", "mean_tb_offset"]),
        comes_from_scans=True,
        requirement="it needs scans with three elevations above calibrate.tip.min_elevation, and channels below 40 GHz",
    ),
    _retrieved(
        "calibration_drift",
        "products.drift:calibration_drift",
        _pick(
            "gain_change system_temperature_change noise_diode_change tb_drift calibration_interval",
            "frequency",
        )
        | _RECEIVER,
        content="The changes from one calibration to the next",
    ),
)

_NETWORK_FILES = Format(
    "radiometer-network",
    "obs.instruments.radiometer.conventions.reading",
    (".nc",),
    has_met_real_files=True,
    is_product=True,
    family=FAMILY,
)

DECLARATIONS = (FAMILY, *_RECORDED, *_RETRIEVED, _NETWORK_FILES)
