"""Choosing, among any number of RINEX navigation files, those for a day."""

import re
from contextlib import suppress
from datetime import date, datetime
from functools import cache
from pathlib import Path

import numpy as np

from obs.config.scope import Scope
from obs.config.settings import Location
from obs.data.provenance import Source
from obs.data.times import Period
from obs.errors import UsageError
from obs.formats.locations import files_at, is_pattern
from obs.instruments.radiometer.settings import Radiometer
from obs.schedule.satellites import MAX_AGE, load_orbits

_KEY = "retrieve.satellite.navigation"
# The names of RINEX 2, as in dlft2250.08n, and of later versions, as in BRDC00IGS_R_20082250000_01D_MN.rnx.
_DATED_NAMES = {r"^\w{4}(\d{3})\w\.(\d\d)[a-z]": "%j%y", r"_(\d{4})(\d{3})\d{4}_\d\d[a-z]_": "%Y%j"}


class NavigationFiles:
    """One file, a folder, or a pattern that may hold the date."""

    def __init__(self, location: Location, scope: Scope[Radiometer]) -> None:
        self.location, self.scope = location, scope
        self.is_single = not is_pattern(location) and not location.path.is_dir()
        self.source = cache(lambda path: Source.of(path, "coefficients"))
        self._date_of, self._nearest = cache(self._read_date), cache(self._choose)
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
        week = Period(day.astype("M8[us]"), (day + 1).astype("M8[us]")).widened(MAX_AGE, MAX_AGE)
        by_distance: dict[int, list[Path]] = {}
        for path in files_at(self.location, week):
            if (stated := self._date_of(path)) and (
                days := abs(int((np.datetime64(stated) - day).astype(int)))
            ) * 86400 <= MAX_AGE:
                by_distance.setdefault(days, []).append(path)
        usable = (
            [path for path in by_distance[days] if self._epochs(path) is not None]
            for days in sorted(by_distance)
        )
        return next(filter(None, usable), [])

    def _read_date(self, path: Path) -> date | None:
        """From the name if that follows the standard, so that years of files need not be opened."""
        for pattern, form in _DATED_NAMES.items():
            if match := re.search(pattern, path.name.lower()):
                with suppress(ValueError):
                    return datetime.strptime(match[1] + match[2], form).date()
        epochs = self._epochs(path)
        return None if epochs is None else np.sort(epochs)[len(epochs) // 2].astype("M8[D]").item()

    def _epochs(self, path: Path) -> np.ndarray | None:
        try:
            return load_orbits(path).epoch
        except UsageError as error:
            self.scope.warn(f"{error}; the file is passed over")
            return None
