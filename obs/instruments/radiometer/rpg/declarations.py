"""RPG's radiometers and their formats. The channels are in tables 3.1a and 3.1b of the HATPRO manual."""

from obs.declarations import Format, Lazy, Model, NativeFile
from obs.instruments.radiometer.declarations import FAMILY, Constants, StatusReader, Voltages

_RPG = "obs.instruments.radiometer.rpg"
_K_BAND = (22.24, 23.04, 23.84, 25.44, 26.24, 27.84, 31.4)
_V_BAND = (51.26, 52.28, 53.86, 54.94, 56.66, 57.3, 58.0)
_G_BAND = (183.91, 184.81, 185.81, 186.81, 188.31, 190.81)
_FREQUENCIES = {
    "rpg-hatpro": _K_BAND + _V_BAND,
    "rpg-tempro": _V_BAND,
    "rpg-humpro": _K_BAND,
    "rpg-lhatpro": _V_BAND + _G_BAND,
    "rpg-lwp": (23.84, 31.4),
    "rpg-lwp-u90": (*_K_BAND, 90.0),
    "rpg-15-90": (15.3, 90.0),
    "rpg-36-90": (36.5, 90.0),
    "rpg-150-90": (90.0, 150.0),
    "rpg-dp150-90": (90.0, 150.0, 150.0),  # 150 GHz in two polarisations
    "rpg-lhumpro": _G_BAND,
    "rpg-lhumpro-u90": (90.0, *_G_BAND),
    "rpg-tempro-90": (*_V_BAND, 90.0),
    "rpg-tempro-150": (*_V_BAND, 150.0),
}
_STATUS = StatusReader(*(Lazy(f"{_RPG}.status:{name}") for name in StatusReader._fields))
_VOLTAGES = Voltages(
    Lazy(f"{_RPG}.calibration.stage:calibrate"),
    Lazy(f"{_RPG}.calibration.stage:margin"),
    {
        **{name: Lazy(f"{_RPG}.calibration.loads:{name}") for name in ("ln2", "noise", "gain")},
        "tip": Lazy(f"{_RPG}.calibration.tip:tip"),
    },
    Lazy(f"{_RPG}.calibration.records:check"),
    Lazy(f"{_RPG}.calibration.records:rough_brightness"),
)
MODELS = tuple(_FREQUENCIES)
_BINARY = "brt blb bls irt met hkd lwp iwv dly atn tpc tpb hpc cbh blh sta spc olc wvl lpr lv0 ats"

DECLARATIONS = (
    *(
        Model(
            name,
            FAMILY,
            Constants(
                frequencies,
                "RPG-Radiometer Physics",
                name.removeprefix("rpg-").upper(),
                _STATUS,
                _VOLTAGES,
                Lazy(f"{_RPG}.verdict:verdict"),
                Lazy(f"{_RPG}.layouts:is_line_chart"),
            ),
            short_name=name.removeprefix("rpg-"),
            abilities=Lazy(f"{_RPG}.abilities:abilities"),
            native_files={"*": NativeFile("rpg")},
            simulator=Lazy("obs.instruments.radiometer.simulation.instrument:observe"),
            calibration_interval=183 * 86400,  # the manual advises liquid nitrogen twice a year
            is_commonest=name == "rpg-hatpro",
        )
        for name, frequencies in _FREQUENCIES.items()
    ),
    Format(
        "rpg",
        f"{_RPG}.binary",
        tuple(f".{name}" for name in _BINARY.split()),
        MODELS,
        has_met_real_files=True,
    ),
    Format("rpg-abscal", f"{_RPG}.abscal", (".his",), MODELS, has_met_real_files=True),
    Format("rpg-callog", f"{_RPG}.callog", ("cal.log",), MODELS),
    Format("rpg-vlt", f"{_RPG}.vlt", (".vlt",), MODELS),
    Format("rpg-ascii", f"{_RPG}.text", (".asc",), MODELS),
    Format("rpg-netcdf", f"{_RPG}.vendor_netcdf", (".nc",), MODELS, has_met_real_files=True),
    Format("bufr", f"{_RPG}.bufr", (".bufr", ".buf")),
)
