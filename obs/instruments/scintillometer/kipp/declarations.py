"""Kipp & Zonen's large-aperture scintillometers, their formats and their serial line."""

from obs.declarations import Dialogue, Format, LineProtocol, Model, NativeFile, lazy_in
from obs.instruments.scintillometer.constants import Constants
from obs.instruments.scintillometer.declarations import FAMILY, SIMULATOR

_KIPP = "obs.instruments.scintillometer.kipp"
_lazy = lazy_in(_KIPP)
_MK1, _MK2 = (1.0, -12.0), (2.5, -17.0)  # slope and intercept of the analogue output
_CONSTANTS = {
    "kipp-xlas-mk2": Constants("aperture", 850e-9, 0.324, "andreas-1988", _MK2),
    "kipp-las-mk2": Constants("aperture", 850e-9, 0.149, "andreas-1988", _MK2),
    "kipp-xlas-mk1": Constants("aperture", 880e-9, 0.324, "andreas-1988", _MK1),
    "kipp-las-mk1": Constants("aperture", 880e-9, 0.149, "andreas-1988", _MK1),
}
MODELS = tuple(_CONSTANTS)
_DIALOGUE = Dialogue(
    _lazy("commands:wanted_settings"),
    _lazy("commands:set_up"),
    # The manual gives 0 for "off". No command for the receiver's own sleep timer is known.
    resting={"LOGINTERVAL": 0, "SENDINTERVAL": 0},
    defaults={"LOGINTERVAL": 60, "SENDINTERVAL": 0, "FILTER1": 1592},
    ask_settings=_lazy("commands:ask_settings"),
    read_settings=_lazy("commands:read_settings"),
    identify=_lazy("lines:identify"),
    fetch_log=_lazy("commands:fetch_log"),
)
_MK2_LINE = LineProtocol(
    _lazy("lines:read_lines"), dialogue=_DIALOGUE, terminal=_lazy("terminal:XlasTerminal")
)

DECLARATIONS = (
    *(
        Model(
            name,
            FAMILY,
            constants,
            abilities=_lazy("abilities:abilities"),
            native_files={"*": NativeFile("kipp-log", "{time:%Y%m%d}.log")},
            line_protocol=_MK2_LINE if name.endswith("mk2") else None,
            simulator=SIMULATOR,
        )
        for name, constants in _CONSTANTS.items()
    ),
    Format("kipp-log", f"{_KIPP}.logs", (), MODELS),
    Format("kipp-lines", f"{_KIPP}.lines", (), MODELS),
    Format("kipp-et-kit", f"{_KIPP}.et_kit", (), MODELS),
)
