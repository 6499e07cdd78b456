"""Variables of the scintillometers."""

from obs.data.variables.entry import Entry

ENTRIES: dict[str, Entry] = {}
