"""Settings that change with time, such as the height of a crop."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from obs.data.block import Block
from obs.data.times import TIME, floor_time
from obs.instruments.scintillometer.settings import Scintillometer

# For each key of an entry under `changes`, the setting that it replaces.
_KEYS = {
    "transmitter_height": ("path", "transmitter", "height"),
    "receiver_height": ("path", "receiver", "height"),
    "roughness_length": ("surface", "roughness_length"),
    "displacement_height": ("surface", "displacement_height"),
    "wind_height": ("weather", "wind_height"),
    "bowen_ratio": ("retrieve", "flux", "bowen_ratio"),
}
_DAY = 86400


def by_date(block: Block, settings: Scintillometer) -> Iterator[tuple[Block, Scintillometer]]:
    """Split a block wherever the settings change, and give each part with those that hold for it."""
    if not settings.changes:
        yield block, settings
        return
    starts = np.array([entry.start for entry in settings.changes], TIME)
    since = np.r_[np.datetime64("1900", "us"), starts][np.searchsorted(starts, block.moments, "right")]
    if any(entry.interpolate for entry in settings.changes):
        since = np.maximum(since, floor_time(block.moments, _DAY))
    first = 0
    for part in block.runs(since):
        yield part, settings_at(since[first], settings)
        first += len(part)


def settings_at(moment: np.datetime64, settings: Scintillometer) -> Scintillometer:
    """The settings with the values that hold at a moment in place of their `changes`."""
    dated = settings.model_copy(update={"changes": []})
    for key, place in _KEYS.items():
        entries = [entry for entry in settings.changes if getattr(entry, key) is not None]
        starts = np.array([entry.start for entry in entries], TIME)
        passed = int(np.searchsorted(starts, moment, "right"))
        # What is needed and has no other value takes that of its first entry before that date too.
        if not entries or (not passed and (key == "bowen_ratio" or _value(settings, place) is not None)):
            continue
        value = getattr(entries[max(passed - 1, 0)], key)
        if 0 < passed < len(entries) and entries[passed].interpolate:
            share = (moment - starts[passed - 1]) / (starts[passed] - starts[passed - 1])
            value += float(share) * (getattr(entries[passed], key) - value)
        dated = _with_value(dated, place, value)
    return dated


def _value(holder: Any, place: tuple[str, ...]) -> Any:
    return _value(getattr(holder, place[0]), place[1:]) if place else holder


def _with_value(holder: Any, place: tuple[str, ...], value: float) -> Any:
    if not place:
        return value
    return holder.model_copy(update={place[0]: _with_value(getattr(holder, place[0]), place[1:], value)})
