"""Models and formats of the scintillometers."""

from obs.formats.catalogue.entry import Format

MODELS: tuple[str, ...] = ()
FORMATS: tuple[Format, ...] = ()
