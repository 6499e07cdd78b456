"""Models and formats of the lidars."""

from obs.formats.catalogue.entry import Format

MODELS: tuple[str, ...] = ()
FORMATS: tuple[Format, ...] = ()
