"""The declarations of obs itself. What is generated must not depend on which plug-ins are installed."""

from importlib.metadata import distribution
from typing import TypeVar

from obs.data.variables import COMMON, Entry
from obs.declarations import Family, Model, Product
from obs.entry_points import GROUP

D = TypeVar("D")


def built_in(kind: type[D]) -> list[D]:
    """All declarations of one kind."""
    points = sorted(
        distribution("obs-toolchain").entry_points.select(group=GROUP), key=lambda each: each.name
    )
    return [each for point in points for each in point.load() if isinstance(each, kind)]


def built_in_models() -> dict[str, Model]:
    """The models, by name."""
    return {model.name: model for model in built_in(Model)}


def built_in_variables() -> dict[str, Entry]:
    """The table of variables."""
    tables = [
        COMMON,
        *(each.variables for each in built_in(Family)),
        *(each.variables for each in built_in(Product)),
    ]
    return {name: entry for table in reversed(tables) for name, entry in table.items()}
