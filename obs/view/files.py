"""The files that `obs view` shows: whose they are, which time they cover, and which of them have changed."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from obs.config.settings import Location
from obs.data.provenance import Source
from obs.data.report import Report
from obs.data.times import ALL_TIME, LATEST, Period, duration, floor_time, now
from obs.errors import ObsError
from obs.formats.base import InputFile
from obs.formats.locations import files_at, is_pattern
from obs.live.following import whole_lines
from obs.live.ledger import is_settled
from obs.pipeline.inputs import Finder, Input, assign
from obs.pipeline.observatory import Observatory
from obs.pipeline.reading import Reader
from obs.pipeline.request import Request
from obs.pipeline.session import journal_directory
from obs.registry import GENERIC_MODEL

DAY = np.timedelta64(1, "D")
_NOT_HASHED = "not hashed"  # nothing is stored, so no provenance needs the hash
_RECENT_SECONDS = 900
_MOST_NOTICES = 50
_MOST_DAYS = 3660  # of one file; more come from a damaged clock


@dataclass
class Notices(Report):
    """Keeps the messages for the page, instead of printing them."""

    messages: dict[str, None] = field(default_factory=dict)
    ignored: set[str] = field(default_factory=set)  # growing files, whose last record may be half written

    def damage(self, source: object, message: str) -> None:
        if os.path.abspath(str(source)) not in self.ignored:
            self.warn(source, message)

    def warn(self, source: object, message: str) -> None:
        if not message.startswith("no data found"):
            self.messages[f"{source}: {message}"] = None
        for oldest in list(self.messages)[:-_MOST_NOTICES]:
            del self.messages[oldest]


@dataclass
class Entry:
    """What is known of one file."""

    look: tuple[int, int]
    source: Source | None = None  # None if it holds nothing to show
    instruments: set[str] = field(default_factory=set)
    is_own: bool = False
    is_original: bool = False  # an instrument wrote it
    is_named: bool = False
    start: np.datetime64 = LATEST
    end: np.datetime64 = LATEST


class Files:
    """Only reads: it takes no lock, opens no port, and writes nothing beside the data."""

    def __init__(self, request: Request, is_following: bool) -> None:
        self.request, self.is_following = request, is_following
        self.notices = Notices(may_be_empty=True)
        self.site = (
            Observatory.load(request.config, request.overrides, request.instruments)
            if request.config
            else None
        )
        self.entries: dict[Path, Entry] = {}
        self._next_search = 0.0
        self._assumed: dict[str, Observatory] = {}
        site = self.site
        if site:
            site.require(request.instruments)
        self._locations = [(Location(name), "") for name in request.inputs]
        self.simulated: list[str] = []
        for name in (
            site.with_companions(request.instruments or site.instruments)
            if site and not request.inputs
            else ()
        ):
            assert site
            if source := site.instruments[name].source:
                journals = [Location(str(journal_directory(site, name) / "*.journal"))] * bool(source.serial)
                self._locations += [(location, name) for location in source.files or journals]
                self.simulated += [name] * bool(source.simulate)
        for location, owner in self._locations:
            if not (is_pattern(location) or location.path.exists()):
                if not (owner or is_following):
                    raise ObsError(f"{location.written} does not exist")
                self.notices.warn(location.path, "it does not exist")

    def instruments(self) -> list[str]:
        """Those that have something to show."""
        found = {name for entry in self.entries.values() for name in entry.instruments} | {*self.simulated}
        if site := self.site:
            found |= {
                name
                for name in site.instruments
                if not site.records_data(name) and site.combines(name, found)
            }
        order = list(self.site.instruments) if self.site else []
        chosen = [name for name in dict.fromkeys([*order, *sorted(found)]) if name in found]
        return [name for name in chosen if name in self.request.instruments] or chosen

    def site_of(self, instrument: str) -> Observatory | None:
        """The definition by which an instrument's files are read; None if they carry their own."""
        return self.site or self._assumed.get(instrument)

    def used_by(self, instrument: str, stage: str) -> list[str]:
        """The instruments whose files a stage of an instrument reads."""
        site = self.site_of(instrument)
        return (
            site.with_companions([instrument])
            if stage and site and instrument in site.instruments
            else [instrument]
        )

    def of(self, instruments: list[str], period: Period = ALL_TIME) -> list[Entry]:
        """The files of some instruments that reach into a period.

        As in the other commands, products that lie among an instrument's own files are left out.
        """
        with_originals = {
            name for each in self.entries.values() if each.is_original for name in each.instruments
        }
        return [
            entry
            for entry in self.entries.values()
            if entry.instruments.intersection(instruments)
            and (entry.is_original or entry.is_named or not entry.instruments <= with_originals)
            and entry.start <= period.end
            and entry.end >= period.start
        ]

    def days(self, instrument: str) -> list[np.datetime64]:
        """The midnights that begin its days with data."""
        asked, tick = self.request.period, duration(1e-6)
        names = [instrument] if self.of([instrument]) else self.used_by(instrument, "retrieve")
        # An average stamped at midnight ends the day before.
        spans = [(each.start, max(each.start, each.end - tick)) for each in self.of(names, asked)]
        if set(names) & set(self.simulated):
            start = now() if asked.start == ALL_TIME.start else asked.start
            spans.append((start, max(start, now()) if asked.end == LATEST else asked.end - tick))
        found: set[np.datetime64] = set()
        for start, end in spans:
            first, last = floor_time(np.array([max(start, asked.start), min(end, asked.end - tick)]), 86400)
            found.update(np.arange(first, min(last, first + _MOST_DAYS * DAY) + DAY, DAY))
        return sorted(found)

    def refresh(self) -> list[tuple[set[str], np.datetime64]]:
        """Look at the files again. Returns, for each change, the instruments and the time from which they are new."""
        changes = []
        for path, (status, owner) in self._statuses().items():
            before = self.entries.get(path)
            if before and before.look == (status.st_size, status.st_mtime_ns):
                continue
            entry = self.entries[path] = self._inspected(path, status, owner)
            has_grown = (
                before and before.source and before.start == entry.start and before.look[0] <= entry.look[0]
            )
            entry.instruments |= before.instruments if before and has_grown else set()
            # A reader may tell only roughly where a file ends, up to an hour too late.
            since = (
                max(entry.start, min(before.end, now()) - duration(3600))
                if before and has_grown
                else entry.start
            )
            changes += [(entry.instruments, since)] * bool(entry.source)
        return changes

    def _statuses(self) -> dict[Path, tuple[os.stat_result, str]]:
        """Files that were written lately are looked at every time, and a large archive is searched less often."""
        began, found = time.monotonic(), {}
        is_searching = began >= self._next_search
        for path, owner in self._everywhere() if is_searching else self._recent():
            with suppress(OSError):
                found[path] = path.stat(), owner
        if is_searching:
            self.entries = {path: entry for path, entry in self.entries.items() if path in found}
            self._next_search = began + 10 * (time.monotonic() - began)
        return found

    def _everywhere(self) -> Iterator[tuple[Path, str]]:
        for location, owner in self._locations:
            try:
                yield from ((path, owner) for path in files_at(location, self.request.period))
            except OSError as error:
                self.notices.warn(error.filename, str(error.strerror))

    def _recent(self) -> list[tuple[Path, str]]:
        oldest = (time.time() - _RECENT_SECONDS) * 1e9
        return [
            (path, e.source.instrument if e.source else "")
            for path, e in self.entries.items()
            if e.look[1] > oldest
        ]

    def _inspected(self, path: Path, status: os.stat_result, owner: str) -> Entry:
        entry = Entry((status.st_size, status.st_mtime_ns))
        try:
            with ExitStack() as cleanup:
                file = InputFile(path)
                file.stored_size = status.st_size
                if self.is_following and not is_settled(status):
                    self.notices.ignored.add(str(path))
                    file.stored_size = whole_lines(file, status.st_size)
                    file.release()
                finder = Finder(replace(self.request, report=self.notices), self.site, ALL_TIME, cleanup)
                entry.is_named = any(location.path == path for location, name in self._locations if not name)
                found = finder.identified(file, entry.is_named, owner)
                if self.site:
                    found = assign(found, self.site, [owner] if owner else self.request.instruments)
                for item in found:
                    self._add(entry, item, file)
        except (ObsError, OSError) as error:
            self.notices.warn(path, str(error))
        return entry

    def _add(self, entry: Entry, item: Input, file: InputFile) -> None:
        name = item.instrument
        if not (item.format.own or name):
            name = (item.format.models or (GENERIC_MODEL,))[0]
            if name not in self._assumed:
                self._assumed[name] = Observatory.assumed({name: name}, self.request.overrides)
        reader, item = Reader(self.site_of(name), ALL_TIME, self.notices), replace(item, instrument=name)
        extent, damage = reader.extent(item)
        if extent.end == LATEST:  # its reader could not tell quickly
            times = [
                (block.start, block.end)
                for block in reader.parsed_blocks(item, self.notices.damage, self.notices.warn)
            ]
            extent = (
                extent._replace(start=min(times)[0], end=max(end for _, end in times))
                if times
                else extent._replace(start=LATEST, end=ALL_TIME.start)
            )
        for message in damage:
            self.notices.damage(item.file.label, message)
        if extent.start > extent.end:
            return
        first = (
            next(reader.parsed_blocks(item, self.notices.damage, self.notices.warn), None)
            if item.format.own
            else None
        )
        entry.is_original = item.is_original
        entry.instruments.add(first.instrument if first else name)
        entry.start, entry.end = (
            min(entry.start, extent.start),
            max(entry.end, extent.end) if entry.source else extent.end,
        )
        entry.source, entry.is_own = (
            Source(str(file.path), file.stored_size, "input", _NOT_HASHED, name),
            item.format.own,
        )
