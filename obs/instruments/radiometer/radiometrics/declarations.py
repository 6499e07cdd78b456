"""Radiometrics' radiometers and their formats."""

from obs.data.variables import pick
from obs.declarations import Figure, Format, HealthSigns, Model, Product, lazy_in
from obs.instruments.radiometer.declarations import FAMILY, Band, Constants, Voltages
from obs.instruments.radiometer.variables import ENTRIES

_PACKAGE = "obs.instruments.radiometer.radiometrics"
_lazy = lazy_in(_PACKAGE)
# The 22 channels that the standard procedure measures, of the 35 that are calibrated.
_K_BAND = (22.234, 22.5, 23.034, 23.834, 25.0, 26.234, 28.0, 30.0)
_V_BAND = (
    51.248,
    51.76,
    52.28,
    52.804,
    53.336,
    53.848,
    54.4,
    54.94,
    55.5,
    56.02,
    56.66,
    57.288,
    57.964,
    58.8,
)
_TIP_CORRELATION = 0.98
_MP3000A = Constants(
    _K_BAND + _V_BAND,
    "Radiometrics",
    "MP-3000A",
    voltages=Voltages(
        _lazy("calibration:calibrate"), _lazy("calibration:margin"), {"tip": _lazy("tips:tip")}
    ),
    verdict=_lazy("verdict:verdict"),
    # The noise is that between successive records of the instrument at Lindenberg, far more than a HATPRO's.
    bands=(
        Band(26, 0.3, 6.0),
        Band(40, 0.3, 5.2),
        Band(53, 0.3, 2.5),
        Band(57.5, 0.3, 2.5, 0.9),
        Band(70, 0.3, 2.5, 2.0),
    ),
    trained_products=("lwp", "iwv", "temperature", "humidity"),
    tip_correlation=_TIP_CORRELATION,
)
_WVR1100 = Constants(
    (23.8, 31.4),
    "Radiometrics",
    "WVR-1100",
    verdict=_lazy("verdict:verdict"),
    bands=(Band(26, 0.4, 5.9), Band(40, 0.4, 4.5)),
    trained_products=("lwp", "iwv"),
    tip_correlation=_TIP_CORRELATION,
)

DECLARATIONS = (
    Model("radiometrics-mp3000a", FAMILY, _MP3000A, short_name="mp3000a"),
    Model("radiometrics-wvr1100", FAMILY, _WVR1100, short_name="wvr1100"),
    Format(
        "radiometrics-csv",
        f"{_PACKAGE}.csv_files",
        (".csv",),
        ("radiometrics-mp3000a",),
        has_met_real_files=True,
        drops_cut_records=True,
    ),
    Format(
        "radiometrics-los",
        f"{_PACKAGE}.los",
        (".los",),
        ("radiometrics-wvr1100",),
        has_met_real_files=True,
        drops_cut_records=True,
    ),
    # The two kinds of record in a tip file: the calibration in use, and what each tip implies.
    Product(
        "diode_calibration",
        FAMILY,
        pick(ENTRIES, "noise_diode_temperature alpha", "frequency"),
        content="The noise diode temperatures that an MP-3000A is set to use",
        health=HealthSigns(is_event_log=True),
    ),
    Product(
        "diode_tips",
        FAMILY,
        pick(ENTRIES, "noise_diode_temperature tip_correlation", "frequency")
        | pick(ENTRIES, "target_temperature_1"),
        content="The noise diode temperatures that an MP-3000A found in its own tips",
        figure=Figure(["noise_diode_temperature", "tip_correlation"]),
        health=HealthSigns(is_calibration="tip"),
    ),
)
