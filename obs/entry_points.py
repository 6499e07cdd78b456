"""Loading the declarations of installed instruments, from the entry point group `obs.instruments`."""

import logging
from collections.abc import Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from obs.errors import ObsError

GROUP = "obs.instruments"


def _is_built_in(point: EntryPoint) -> bool:
    return point.module.startswith("obs.")


@cache
def installed() -> Mapping[str, tuple[object, ...]]:
    """The declarations of each entry point, by its name. The built-in ones come first.

    A plug-in that cannot be loaded costs one warning, and the others still work.
    """
    points = sorted(entry_points(group=GROUP), key=lambda point: (not _is_built_in(point), point.name))
    if not any(map(_is_built_in, points)):
        raise ObsError("obs cannot find its own instruments; install it again, as with `pip install .`")
    found = {}
    for point in points:
        try:
            found[point.name if point.name not in found else point.value] = tuple(point.load())
        except Exception as error:
            if _is_built_in(point):
                raise
            warn_of_plugin(point.name, f"{type(error).__name__}: {error}")
    return found


def warn_of_plugin(name: str, cause: str) -> None:
    """Say that a plug-in is left out, and why."""
    logging.getLogger("obs").warning("the plug-in %s cannot be loaded, and is left out (%s)", name, cause)
