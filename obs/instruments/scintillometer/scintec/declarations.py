"""Scintec's large-aperture (BLS) and laser (SLS) scintillometers, and their formats."""

from obs.declarations import Format, LineProtocol, Model, NativeFile, lazy_in
from obs.instruments.scintillometer.constants import Constants
from obs.instruments.scintillometer.declarations import FAMILY, SIMULATOR

_SCINTEC = "obs.instruments.scintillometer.scintec"
_lazy = lazy_in(_SCINTEC)
_APERTURES = {"scintec-bls900": 0.145, "scintec-bls450": 0.145, "scintec-bls2000": 0.26}
BLS, SLS = tuple(_APERTURES), ("scintec-sls20", "scintec-sls40", "scintec-oebms1")
_LASER = Constants(
    "laser",
    670e-9,
    2.5e-3,
    "thiermann-grassl-1992",
    refractivity=7.89e-7,
    cn2_range=(1e-17, 1e-10),
    period=60,
)
_SLS_FILES = {
    "signal": NativeFile("sls-raw", "{time:%y%m%d%H}.raw"),
    "*": NativeFile("sls-res", "{time:%Y%m%d}.res"),
}
_SLS_LINE = LineProtocol(_lazy("serial_records:read_lines"), gather=_lazy("serial_records:gathered"))

DECLARATIONS = (
    *(
        Model(
            name,
            FAMILY,
            Constants("aperture", 880e-9, aperture, "thiermann-grassl-1992", corrects_saturation=True),
            simulator=SIMULATOR,
        )
        for name, aperture in _APERTURES.items()
    ),
    *(
        Model(
            name,
            FAMILY,
            _LASER,
            abilities=_lazy("abilities:abilities"),
            native_files=_SLS_FILES,
            line_protocol=_SLS_LINE,
            simulator=SIMULATOR,
        )
        for name in ("scintec-sls20", "scintec-sls40")
    ),
    Model(
        "scintec-oebms1",
        FAMILY,
        _LASER,
        native_files=_SLS_FILES,
        line_protocol=_SLS_LINE,
        simulator=SIMULATOR,
    ),
    Format("scintec-srun", f"{_SCINTEC}.srun", (".mnd", ".monit"), BLS + SLS, has_met_real_files=True),
    Format("sls-res", f"{_SCINTEC}.lines", (".res",), SLS),
    Format("sls-oeb", f"{_SCINTEC}.energy_balance", (".oeb",), SLS),
    Format("sls-dgn", f"{_SCINTEC}.diagnosis", (".dgn",), SLS),
    Format("sls-raw", f"{_SCINTEC}.sections", (".raw", ".cov", ".xtr"), SLS),
)
