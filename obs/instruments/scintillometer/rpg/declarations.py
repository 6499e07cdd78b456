"""RPG's microwave scintillometer, which works together with an optical one, and its formats."""

from obs.declarations import Format, Model, NativeFile
from obs.instruments.scintillometer.constants import Constants
from obs.instruments.scintillometer.declarations import FAMILY, SIMULATOR

_RPG, MODELS = "obs.instruments.scintillometer.rpg", ("rpg-mwsc-160",)

DECLARATIONS = (
    Model(
        MODELS[0],
        FAMILY,
        Constants("two-wavelength", 880e-9, 0.145, "li-2012"),
        native_files={"*": NativeFile("mwsc")},
        simulator=SIMULATOR,
    ),
    Format("mwsc", f"{_RPG}.binary", (".var", ".flx", ".raw", ".hkd"), MODELS),
    Format("mwsc-ascii", f"{_RPG}.ascii", (".var.asc", ".flx.asc", ".raw.asc"), MODELS),
)
