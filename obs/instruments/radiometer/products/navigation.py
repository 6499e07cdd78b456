"""Choosing, among any number of RINEX navigation files, those for a day."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from obs.config.scope import Scope
from obs.config.settings import Location
from obs.data.provenance import Source
from obs.data.times import ALL_TIME, Period
from obs.errors import UsageError
from obs.formats.locations import files_at, is_pattern
from obs.instruments.radiometer.settings import Radiometer
from obs.schedule.satellites import MAX_AGE, load_orbits

_Found = TypeVar("_Found")
_KEY = "retrieve.satellite.navigation"
# The names of RINEX 2, as in dlft2250.08n, and of later versions, as in BRDC00IGS_R_20082250000_01D_MN.rnx.
_DATED_NAMES = {r"^\w{4}(\d{3})\w\.(\d\d)[a-z]": "%j%y", r"_(\d{4})(\d{3})\d{4}_\d\d[a-z]_": "%Y%j"}


def period_served(path: Path) -> Period:
    """The days for which a file may be chosen; all time if it cannot be read."""
    try:
        return _week_around(_date_of(path))
    except UsageError:
        return ALL_TIME


def _week_around(day: np.datetime64) -> Period:
    return Period(day.astype("M8[us]"), (day + 1).astype("M8[us]")).widened(MAX_AGE, MAX_AGE)


def _date_of(path: Path) -> np.datetime64:
    """From the name if that follows the standard, so that years of files need not be opened."""
    for pattern, form in _DATED_NAMES.items():
        if match := re.search(pattern, path.name.lower()):
            with suppress(ValueError):
                return np.datetime64(datetime.strptime(match[1] + match[2], form).date())
    epochs = np.sort(load_orbits(path).epoch)
    return np.datetime64(epochs[len(epochs) // 2], "D")


class NavigationFiles:
    """One file, a folder, or a pattern that may hold the date."""

    def __init__(self, location: Location, scope: Scope[Radiometer]) -> None:
        self.location, self.scope = location, scope
        self.is_single = not is_pattern(location) and not location.path.is_dir()
        self.source = cache(lambda path: Source.of(path, "coefficients"))
        self._date, self._nearest = cache(lambda path: self._tried(_date_of, path)), cache(self._choose)
        if self.is_single:
            try:
                load_orbits(location.path)
            except UsageError as error:
                raise scope.error(_KEY, str(error)) from None
        elif not any(files_at(location)):
            raise scope.error(_KEY, f"there is no file at {location.path}")

    def for_day(self, moment: np.datetime64) -> list[Path]:
        """The files of that day or else of the nearest day that has any, within a week."""
        return [self.location.path] if self.is_single else self._nearest(moment.astype("M8[D]"))

    def _choose(self, day: np.datetime64) -> list[Path]:
        by_distance: dict[int, list[Path]] = {}
        for path in files_at(self.location, _week_around(day)):
            if (stated := self._date(path)) is not None:
                by_distance.setdefault(abs(int((stated - day).astype(int))), []).append(path)
        usable = (
            [path for path in by_distance[days] if self._tried(load_orbits, path) is not None]
            for days in sorted(by_distance)
            if days * 86400 <= MAX_AGE
        )
        return next(filter(None, usable), [])

    def _tried(self, read: Callable[[Path], _Found], path: Path) -> _Found | None:
        try:
            return read(path)
        except UsageError as error:
            self.scope.warn(f"{error}; the file is passed over")
            return None
