"""Formats that acquisition itself writes."""

from obs.formats.catalogue.entry import Format

# Each journal names the model that it is of.
FORMATS = (Format("journal", "journal", (".journal",)),)
