"""UTC times and periods. Every time in a block is a `datetime64[us]`."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from obs.data.units import parse_quantity
from obs.physics.arrays import Array

TIME = np.dtype("datetime64[us]")
TICK = np.timedelta64(1, "us")
EPOCH = np.datetime64(0, "us")
EARLIEST: np.datetime64 = np.datetime64("0001-01-01", "us")
LATEST: np.datetime64 = np.datetime64("9999-12-31", "us")

_RELATIVE = re.compile(r"([+-]\d+(?:\.\d+)?) ?(s|min|m|h|d|w)")
_UNIT_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 604800}
_DAY_WORDS = {"yesterday": -1, "today": 0, "tomorrow": 1}


def duration(seconds: float) -> np.timedelta64:
    """`seconds` as a time difference."""
    return np.timedelta64(round(seconds * 1e6), "us")


def to_seconds(time: Array, since: np.datetime64 = EPOCH) -> Array:
    """Times as float seconds."""
    seconds: Array = (time - since) / np.timedelta64(1, "s")
    return seconds


def from_seconds(seconds: Array, since: np.datetime64 = EPOCH) -> Array:
    """Seconds as times, to the nearest microsecond; NaN becomes NaT."""
    time: Array = since + np.rint(np.asarray(seconds, np.float64) * 1e6).astype("timedelta64[us]")
    return time


def floor_time(time: Array, seconds: float) -> Array:
    """The start of the clock-aligned interval of length `seconds` that holds each time."""
    start: Array = time - (time - EPOCH) % duration(seconds)
    return start


def to_datetime64(moment: datetime) -> np.datetime64:
    """A Python time, taken as UTC unless it has a zone."""
    return np.datetime64(moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment, "us")


def to_datetime(moment: np.datetime64) -> datetime:
    """A time as a Python time, in UTC and without a zone."""
    return datetime(1970, 1, 1) + timedelta(microseconds=int((moment - EPOCH) // TICK))


def now() -> np.datetime64:
    """The computer's clock."""
    return to_datetime64(datetime.now(UTC))


def iso(time: Array) -> list[str]:
    """ISO 8601 with `Z`. A fraction of a second is shown only where there is one."""
    if (time.astype("datetime64[s]") == time).all():
        return [f"{text}Z" for text in np.datetime_as_string(time, "s").tolist()]
    return [text.rstrip("0").rstrip(".") + "Z" for text in np.datetime_as_string(time, "us").tolist()]


def stamp(moment: np.datetime64) -> str:
    """One time in ISO 8601."""
    return iso(np.array([moment], TIME))[0]


def parse_iso(text: str) -> np.datetime64:
    """An ISO 8601 month, date or time; UTC unless it states a zone. `24:00` is the day's end."""
    text = re.sub(r"^(\d{4}-\d\d)$", r"\1-01", text.strip())
    text, next_day = re.subn(r"(?<=\d[T ])24(?=:00(:00)?($|[Z+-]))", "00", text)
    return to_datetime64(datetime.fromisoformat(text) + timedelta(days=next_day))


def parse_time(text: str) -> np.datetime64:
    """ISO 8601, `now`, `today`, `yesterday`, `tomorrow`, or an offset from now such as `-6h`."""
    word = text.strip().lower()
    try:
        if word == "now":
            return now()
        if word in _DAY_WORDS:
            return np.datetime64(datetime.now(UTC).date() + timedelta(_DAY_WORDS[word]), "us")
        if match := _RELATIVE.fullmatch(word):
            return to_datetime64(datetime.now(UTC) + timedelta(0, float(match[1]) * _UNIT_SECONDS[match[2]]))
        return parse_iso(text)
    except (ValueError, OverflowError):
        raise ValueError(
            f"'{text}' is not a time; write 2024-03-01, 2024-03-01T12:00, today, yesterday or -6h"
        ) from None


@dataclass(frozen=True)
class Period:
    """The half-open period from `start` until `end`; all time by default."""

    start: np.datetime64 = EARLIEST
    end: np.datetime64 = LATEST

    def holds(self, time: Array) -> Array:
        """Which times lie in the period."""
        inside: Array = (time >= self.start) & (time < self.end)
        return inside

    def widened(self, before: float, after: float) -> "Period":
        """The period with a margin, in seconds, on each side."""
        return Period(max(self.start - duration(before), EARLIEST), min(self.end + duration(after), LATEST))

    def __str__(self) -> str:
        ends = (("from", self.start, EARLIEST), ("until", self.end, LATEST))
        return " ".join(f"{word} {stamp(moment)}" for word, moment, limit in ends if moment != limit)


ALL_TIME = Period()


@dataclass(frozen=True)
class Every:
    """Clock-aligned intervals of some seconds, or of some calendar months."""

    seconds: float = 0
    months: int = 0

    @classmethod
    def parse(cls, text: str | float) -> "Every":
        """`30min`, `1 d`, `1month`, `1 year`, or a number of seconds. Raises `ValueError`."""
        if match := re.fullmatch(r"\s*([1-9]\d{0,2})?\s*(month|year)s?\s*", str(text)):
            return cls(months=int(match[1] or 1) * (12 if match[2] == "year" else 1))
        if not 1e-3 <= (seconds := parse_quantity(str(text), "s")) <= 1e9:
            raise ValueError(f"'{text}' is no interval; write 30min, 1d or 1month")
        return cls(seconds)

    @property
    def longest(self) -> float:
        """The length of the longest interval, in seconds."""
        return self.seconds or 31 * 86400 * self.months

    def bounds(self, time: Array) -> tuple[Array, Array]:
        """The start and end of the interval that holds each time."""
        if not self.months:
            start = floor_time(time, self.seconds)
            return start, start + duration(self.seconds)
        month = time.astype("M8[M]").view(np.int64) // self.months * self.months
        return month.view("M8[M]").astype(TIME), (month + self.months).view("M8[M]").astype(TIME)

    def __str__(self) -> str:
        return f"{self.months} month{'s' * (self.months > 1)}" if self.months else f"{self.seconds:g} s"
