"""Kipp & Zonen's large-aperture scintillometers, their formats and their serial line."""

from obs.declarations import Format, LineProtocol, Model, NativeFile, lazy_in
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
_MK2_LINE = LineProtocol(
    _lazy("lines:read_lines"),
    settings_for=_lazy("commands:wanted_settings"),
    set_up=_lazy("commands:set_up"),
    end_of_answer=rb"\.OK[^\n]*\n",
    terminal=_lazy("terminal:XlasTerminal"),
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
