"""The names that a package needs to add an instrument to obs. `docs/plugins.md` shows how they are used."""

from obs.config.scope import Scope
from obs.config.settings import Settings
from obs.config.site import Instrument
from obs.data.block import Block
from obs.data.flags import GateFlag
from obs.data.variables import COMMON, Entry
from obs.declarations import Family, Figure, Format, Ingredient, Lazy, Model, Product, Stage
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.steps.inheriting import transform

__all__ = [
    "COMMON",
    "Block",
    "Entry",
    "Family",
    "Figure",
    "Format",
    "GateFlag",
    "Ingredient",
    "InputError",
    "InputFile",
    "Instrument",
    "Lazy",
    "Model",
    "Product",
    "ReadOptions",
    "Scope",
    "Settings",
    "Stage",
    "transform",
]
