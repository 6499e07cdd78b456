"""The time zone that the header of a table states, as in `time (UTC+1)`."""

import re
from collections.abc import Callable

from obs.config.site import Instrument
from obs.errors import InputError
from obs.physics.arrays import Array

_OFFSET = re.compile(r"(?i)(?<![a-z])(?:utc|gmt)(?: ?([-+−]) ?(\d\d?)(?::?(\d\d)|[.,](\d\d?))?)?(?![a-z\d])")
_REGION = re.compile(r"\b(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific)/[\w/-]+")
# Hours ahead of UTC. People also write the names of the first group for a clock that follows summer time.
_WINTER = {"WET": 0, "CET": 1, "MEZ": 1, "EET": 2, "EST": -5, "MST": -7, "PST": -8, "AEST": 10, "NZST": 12}
_FIXED = {
    "CEST": 2,
    "MESZ": 2,
    "EEST": 3,
    "EDT": -4,
    "CDT": -5,
    "MDT": -6,
    "PDT": -7,
    "JST": 9,
    "KST": 9,
    "HST": -10,
    "AWST": 8,
    "AEDT": 11,
    "NZDT": 13,
    "SAST": 2,
}
_UNSETTLED = ("CST", "IST", "BST", "AST", "LST", "LT", "LOCAL")  # each is used for several zones


def stated_zone(text: str) -> float | str | None:
    """The zone in a time column's name or unit: hours ahead of UTC, or a name."""
    if offset := _OFFSET.search(text):
        hours = float(f"{offset[2] or 0}.{offset[4] or 0}") + int(offset[3] or 0) / 60
        return hours if offset[1] in (None, "+") else -hours
    if region := _REGION.search(text):
        return region[0]
    words = re.findall("[A-Z]+", text.upper())
    return next((word for word in words if word in (*_WINTER, *_FIXED, *_UNSETTLED)), None)


def with_stated_zone(
    instrument: Instrument, text: str, times: Array, warn: Callable[[str], None]
) -> Instrument:
    """The instrument with the clock that the header `text` states for `times`."""
    zone = stated_zone(text)
    if zone is None or (instrument.knows_clock and zone in (*_WINTER, *_UNSETTLED)):
        return instrument
    if zone in _UNSETTLED:
        raise InputError(f"the zone of '{text.strip()}' is open; set utc_offset or timezone")
    if isinstance(zone, str) and "/" in zone:
        try:
            return Instrument(model=instrument.model, timezone=zone)
        except ValueError:
            raise InputError(f"the zone {zone} in the header is not known") from None
    hours = (_WINTER | _FIXED)[zone] if isinstance(zone, str) else zone
    if abs(hours) > 14:
        raise InputError(f"the zone of '{text.strip()}' does not exist")
    month = times.astype("M8[M]").view("i8") % 12 + 1
    is_summer = (month >= 10) | (month <= 4) if hours >= 10 else (month >= 3) & (month <= 11)
    if zone in _WINTER and is_summer.any():
        warn(f"{zone} is taken as UTC{hours:+g} all year; set timezone if the clock follows summer time")
    if instrument.knows_clock and instrument.utc_offset != 3600 * hours:
        warn(
            f"its header says UTC{hours:+g}, which is used instead of the instrument's utc_offset or timezone"
        )
    return instrument.model_copy(update={"utc_offset": 3600 * hours, "timezone": None})
