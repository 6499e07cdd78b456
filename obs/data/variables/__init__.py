"""The one table of variables: name, units, CF attributes, and how each is averaged."""

from obs.data.variables import common, lidar, operations, radiometer, scintillometer
from obs.data.variables.entry import Attributes, Entry

VARIABLES: dict[str, Entry] = {}
for _part in (common, operations, radiometer, lidar, scintillometer):
    if _twice := VARIABLES.keys() & _part.ENTRIES.keys():
        raise ValueError(f"variables defined twice: {sorted(_twice)}")
    VARIABLES.update(_part.ENTRIES)

_COMPANIONS = {"_error": "uncertainty (one standard deviation) of", "_std": "standard deviation of"}


def describe(name: str) -> Attributes:
    """The CF attributes of a variable. `<name>_error` and `<name>_std` follow from `<name>`."""
    if name in VARIABLES:
        return VARIABLES[name].attributes
    for suffix, words in _COMPANIONS.items():
        if parent := VARIABLES.get(name.removesuffix(suffix)):
            return Entry(parent.units, f"{words} {parent.long_name}").attributes
    raise KeyError(f"'{name}' is not in the variable table")
