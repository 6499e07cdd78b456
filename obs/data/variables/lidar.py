"""Variables of the lidars."""

from obs.data.variables.entry import Entry

ENTRIES: dict[str, Entry] = {}
