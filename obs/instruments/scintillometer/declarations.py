"""The family of scintillometers, and its products."""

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
from obs.instruments.scintillometer.flags import ScintillometerFlag
from obs.instruments.scintillometer.variables import ENTRIES

_lazy, _pick = lazy_in("obs.instruments.scintillometer"), partial(pick, ENTRIES)

FAMILY = Family(
    "scintillometer",
    _lazy("settings:Scintillometer"),
    Stage(_lazy("calibrate:calibrate"), margin=_lazy("needs:calibrate_margin")),
    Stage(
        _lazy("process:process"),
        _lazy("needs:process_needs"),
        _lazy("needs:process_margin"),
        acts_on={
            **{
                f"process.{key}": ("signal",)
                for key in (
                    "running_mean",
                    "dual_aperture",
                    "aperture_correlation",
                    "noise",
                    "max_noise_share",
                    "min_signal",
                )
            },
            **{
                f"process.{key}": ("variance", "structure")
                for key in ("average", "spike_ratio", "saturation", "cn2_range")
            },
            "process.average_start": ("variance", "structure"),
            "weather": ("structure",),
        },
    ),
    ENTRIES,
    ScintillometerFlag,
    derivations={"background": _lazy("background:derive_background")},
    check=_lazy("retrieve:check"),
    survey=_lazy("survey:survey"),
    installation_figures={
        "path": _lazy("plots:terrain"),
        "saturation": _lazy("plots:saturation"),
        "filters": _lazy("plots:filters"),
    },
    csv_conventions={"fluxnet": _lazy("fluxnet:write")},
    initial_lines=_lazy("initial:initial_lines"),
)
SIMULATOR = _lazy("simulation.instrument:observe")

_HEAT = r"(sensible|latent|soil)_heat_flux(_(un)?stable)?|net_radiation"
_STRUCTURE = _pick("cn2 microwave_cn2 cross_cn2 ct2 cq2 ctq r_tq inner_scale dissipation_rate crosswind")
_FLUXES = (
    "sensible_heat_flux latent_heat_flux evapotranspiration friction_velocity momentum_flux obukhov_length"
)
_BRANCHES = " ".join(f"{name}_{side}" for name in _FLUXES.split() for side in ("unstable", "stable"))

_LATENT = " ".join(
    f"{name}{side}"
    for name in ("latent_heat_flux", "evapotranspiration")
    for side in ("", "_unstable", "_stable")
)

_TOTALS = _pick("evapotranspiration_amount cumulative_evapotranspiration filled_fraction coverage")
_TOTALS_STEP = _lazy("totals:totals")
_NEEDS_LATENT = "it needs the latent heat flux, from two wavelengths or from net radiation and soil heat flux"
_LEVELS = HealthSigns(signal_levels=("carrier_signal", "optical_level", "microwave_level"))

# A table that has both fluxes and Cn² holds fluxes, so `flux` is declared first.
_RETRIEVED = (
    Product(
        "flux",
        FAMILY,
        _pick(f"{_FLUXES} {_BRANCHES} free_convection_heat_flux effective_height evapotranspiration_rate")
        | changed(_pick(_LATENT), missing_means="no_available_energy_or_no_solution")
        | changed(_STRUCTURE, limits=None, stuck_after=None, missing_means=""),
        _lazy("retrieve:flux"),
        [Ingredient("structure")],
        _lazy("needs:flux_margin"),
        content="Surface fluxes of heat, vapour and momentum, for each record",
        figure=Figure(
            [_HEAT, "evapotranspiration_rate", "cn2|microwave_cn2", "friction_velocity(_(un)?stable)?"],
            _lazy("plots:fluxes"),
            shades_nights=True,
        ),
        marked_by=("sensible_heat_flux",),
    ),
    Product(
        "evapotranspiration",
        FAMILY,
        _TOTALS,
        _TOTALS_STEP,
        _lazy("needs:totals_needs"),
        _lazy("needs:daily_margin"),
        content="Daily and cumulative evapotranspiration",
        is_configured=lambda scope: bool(scope.settings.retrieve.evapotranspiration),
        requirement=_NEEDS_LATENT,
        figure=Figure(
            draw=_lazy("plots:evapotranspiration"), requires=("evapotranspiration_amount", "time_bounds")
        ),
    ),
    Product(
        "monthly_evapotranspiration",
        FAMILY,
        _TOTALS,
        _TOTALS_STEP,
        _lazy("needs:totals_needs"),
        _lazy("needs:monthly_margin"),
        content="Monthly and cumulative evapotranspiration",
        is_configured=lambda scope: False,
        requirement=_NEEDS_LATENT,
        figure=Figure(
            draw=_lazy("plots:evapotranspiration"), requires=("evapotranspiration_amount", "time_bounds")
        ),
    ),
    Product(
        "half_hourly_flux",
        FAMILY,
        _pick("sensible_heat_flux")
        | changed(_pick("latent_heat_flux evapotranspiration_rate"), missing_means="not_measured_or_filled")
        | changed(_pick("friction_velocity"), limits=None),
        _TOTALS_STEP,
        _lazy("needs:totals_needs"),
        _lazy("needs:daily_margin"),
        content="Mean fluxes on a regular grid of half-hours, with gaps filled if asked for",
        is_configured=lambda scope: False,
        requirement="it needs one sign of the flux; see retrieve.flux.stability",
        figure=Figure([_HEAT, "evapotranspiration_rate"], shades_nights=True),
    ),
    Product(
        "cn2_profile",
        FAMILY,
        changed(
            _pick("cn2 inner_scale", "height_above_ground"),
            stuck_after=None,
            missing_means="no_flux_or_too_low",
        ),
        _lazy("retrieve:cn2_profile"),
        [Ingredient("flux")],
        content="Optical turbulence at other heights than the beam's",
        is_configured=lambda scope: bool(scope.settings.retrieve.cn2_profile),
    ),
    Product(
        "footprint",
        FAMILY,
        _pick("footprint", "across_path", "along_path") | _pick("footprint_coverage"),
        _lazy("retrieve:footprint"),
        [Ingredient("flux")],
        _lazy("needs:footprint_margin"),
        content="The ground that the fluxes come from",
        is_configured=lambda scope: bool(scope.settings.retrieve.footprint),
        requirement="it needs unflagged fluxes with a wind direction; see weather.instrument",
        figure=Figure(draw=_lazy("plots:footprint"), requires=("footprint",)),
    ),
)
_RECORDED = (
    Product(
        "structure",
        FAMILY,
        _STRUCTURE | _pick("carrier_signal saturation_correction valid_fraction"),
        content="Structure parameters of refractive index, temperature and humidity",
        figure=Figure(
            ["cn2|microwave_cn2", "ct2", "cq2", "inner_scale", "dissipation_rate", "carrier_signal|.*_level"],
            shades_nights=True,
        ),
        health=_LEVELS,
        marked_by=("cn2", "scaled_cn2", "cn2_voltage", "ct2"),
    ),
    Product(
        "variance",
        FAMILY,
        _pick("optical_variance microwave_variance optical_microwave_covariance valid_fraction")
        | _pick("log_amplitude_variance_x log_amplitude_variance_y log_amplitude_covariance"),
        content="Variances of the received signals",
        figure=Figure([r"(?!vendor).*variance(_[xy])?", ".*_level", "lost_to_.*"]),
        health=_LEVELS,
        marked_by=("optical_variance", "log_amplitude_variance_x"),
    ),
    Product(
        "signal",
        FAMILY,
        _pick("optical_signal second_optical_signal microwave_signal", "sample")
        | _pick("laser_signal", "channel", "sample"),
        content="The raw received signals",
        figure=Figure(draw=_lazy("plots:raw_signal")),
    ),
    Product(
        "signal_spectrum",
        FAMILY,
        _pick("optical_spectrum microwave_spectrum", "signal_frequency") | _pick("peak_fraction"),
        content="Power spectra of the received signals",
        figure=Figure(draw=Lazy("obs.plots.curves:along_axis"), requires=("signal_frequency",)),
    ),
    Product("crosswind", FAMILY, _pick("crosswind vendor_crosswind"), content="The wind across the path"),
    Product(
        "covariance",
        FAMILY,
        _pick("lagged_covariance", "signal_lag", "channel") | _pick("signal_variance", "channel"),
        content="Covariances of the signals against time lag",
    ),
    Product(
        "diagnosis",
        FAMILY,
        _pick("signal_mean signal_deviation signal_noise channel_flags", "channel")
        | _pick("signal_correlation"),
        content="The level and noise of the SLS's signals",
        health=HealthSigns(signal_levels=("signal_mean",)),
    ),
    Product(
        "extra_channels",
        FAMILY,
        _pick("extra_channel extra_channel_min extra_channel_max", "channel"),
        content="The SLS's extra analogue inputs",
    ),
    Product(
        "housekeeping",
        FAMILY,
        _pick("status_flags carrier_signal device_temperature"),
        content="The state of the instrument",
        health=HealthSigns(has_no_substitute=True, signal_levels=("carrier_signal",)),
    ),
    Product(
        "configuration",
        FAMILY,
        _pick("path_length path_height aperture log_interval send_interval"),
        content="The receiver's log of its settings",
    ),
    Product(
        "receiver_settings",
        FAMILY,
        _pick("path_length path_height aperture log_interval send_interval clock_offset"),
        content="The settings and clock that were read over the serial line",
        figure=Figure(["clock_offset"]),
        health=HealthSigns(is_event_log=True, differences=_lazy("health:differences")),
    ),
    Product(
        "errors",
        FAMILY,
        _pick("status_flags error_type error_text"),
        content="The instrument's log of errors",
        health=HealthSigns(is_event_log=True),
    ),
)

DECLARATIONS = (FAMILY, *_RETRIEVED, *_RECORDED)
