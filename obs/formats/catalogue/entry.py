"""A row of the table of formats."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Format:
    """A format, and the module with its functions: `recognise`, `read`, `extent`, `write` or `save`."""

    name: str
    module: str
    suffixes: tuple[str, ...]
    # The instruments that produce it. The first is assumed when there is no site definition.
    models: tuple[str, ...] = ()
    # Written by obs, with the site, instrument, stages and provenance inside.
    own: bool = False

    def function(self, name: str) -> Any:
        """One of the module's functions, or None."""
        return getattr(import_module(f"obs.formats.{self.module}"), name, None)

    def claims(self, file_name: str) -> bool:
        """Whether a name has one of its extensions."""
        return file_name.lower().endswith(self.suffixes)
