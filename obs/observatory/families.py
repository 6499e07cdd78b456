"""The table of instrument models. A family is imported only when one of its models is in use."""

from importlib import import_module
from typing import Any

from obs.formats.catalogue import lidar, radiometer, scintillometer
from obs.steps.family import Family

GENERIC_MODEL = "table"

FAMILIES = {
    "obs.radiometer.family": radiometer.MODELS,
    "obs.lidar.family": lidar.MODELS,
    "obs.scintillometer.family": scintillometer.MODELS,
    "obs.steps.auxiliary": (GENERIC_MODEL, "weather-station", "radiosonde"),
}
MODELS = {model: module for module, models in FAMILIES.items() for model in models}


def family_of(model: str) -> Family[Any]:
    """The family of a model in `MODELS`."""
    family: Family[Any] = import_module(MODELS[model]).FAMILY
    return family
