"""Following the files that a vendor's program is writing."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from obs.config.settings import Location
from obs.data.block import Block
from obs.data.report import Report
from obs.data.text import wide_encoding
from obs.data.times import LATEST, Period
from obs.errors import InputError
from obs.formats.base import InputFile
from obs.formats.choice import all_formats
from obs.formats.locations import files_at
from obs.live.excerpts import GrowingHashes, excerpt
from obs.live.ledger import Ledger, is_settled
from obs.pipeline.inputs import Finder, Input, assign, warn_of_passed_over
from obs.pipeline.observatory import Observatory
from obs.pipeline.reading import Reader

_RECENT_SECONDS = 900
_MAX_LINE_BYTES = 1 << 16


@dataclass
class _TailReader(Reader):
    """Reads only records that the ledger has not seen.

    The incomplete end of a growing file does not count as damage.
    """

    ledger: Ledger = field(default_factory=Ledger)
    progress: Ledger = field(default_factory=Ledger)
    growing: set[Path] = field(default_factory=set)
    looks_back: bool = False  # it reads the records that the ledger has seen instead

    def parsed_blocks(
        self, item: Input, damage: Callable[[str, str], None], warn: Callable[[str, str], None]
    ) -> Iterator[Block]:
        path = item.file.path
        if path in self.growing and (new := self._from_excerpt(item)) is not None:
            blocks = iter(new)
        else:
            whole = self._whole(item) if path in self.growing else super().parsed_blocks(item, damage, warn)
            if self.looks_back:
                return self.ledger.seen(whole)
            blocks = self.ledger.unseen(path, self._due(path, whole), self.progress)
        self.progress.files[str(path)]["read"] = item.file.stored_size
        return blocks

    def _from_excerpt(self, item: Input) -> list[Block] | None:
        path = item.file.path
        if self.looks_back or self.period.end != LATEST:
            return None
        with excerpt(item.file, self.ledger.bytes_read(path)) as part:
            if part is None:
                return None
            return self.ledger.unseen_in_excerpt(
                path, list(self._whole(replace(item, file=part))), self.progress
            )

    def _due(self, path: Path, blocks: Iterator[Block]) -> Iterator[Block]:
        """Records past the end of the period are left for a later run."""
        ended = set()
        for block in blocks:
            if block.product in ended:
                continue
            if (is_late := block.moments >= self.period.end).any():
                ended.add(block.product)
                self.progress.look_again(path)
                block = block.take(slice(is_late.argmax()))
            if len(block):
                yield block

    def _extent_function(self, item: Input) -> None:
        """Always None, since only reading a file tells which of its records are new."""

    def _whole(self, item: Input) -> Iterator[Block]:
        faults: list[str] = []
        last = None
        for block in super().parsed_blocks(item, lambda _, text: faults.append(text), lambda *_: None):
            if last:
                yield last
            last = block
        if last is None:
            return
        # A reader may fill up a record that is still being written.
        floats = (v.data[-1] for v in last.variables.values() if v.in_time and v.data.dtype.kind == "f")
        if faults and not item.format.drops_cut_records and any(np.isnan(values).any() for values in floats):
            last = last.take(slice(-1))
        if len(last):
            yield last


@dataclass
class FileFeed:
    """A live source that follows the files at some paths or patterns."""

    locations: list[Location]
    finder: Finder
    observatory: Observatory
    name: str
    ledger: Ledger
    # The periods whose delivered records the last poll found to be no longer those of their files.
    rewritten: list[Period] = field(default_factory=list)
    _recent: list[Path] = field(default_factory=list)
    _products: set[str] = field(default_factory=set)
    _refused: set[Path] = field(default_factory=set)
    _passed_over: set[str] = field(default_factory=set)
    _next_search: float = 0.0
    _hashes: GrowingHashes = field(default_factory=GrowingHashes)

    def mark(self) -> dict[str, Any]:
        """The position from which a later run resumes."""
        return {name: dict(getattr(self.ledger, name)) for name in ("files", "counts", "checksums")}

    def products(self) -> set[str]:
        """The products of the files that have been read so far."""
        return self._products

    def poll(self, is_last: bool) -> Iterator[Block]:
        """The new records of all files, in time order, and then all those of any file that has been rewritten."""
        self.rewritten, statuses = [], self._statuses(is_last)
        yield from self._read_changed(statuses)
        if self.rewritten:
            yield from self._read_changed(statuses)

    def _read_changed(self, statuses: dict[Path, os.stat_result]) -> Iterator[Block]:
        changed = {path: status for path, status in statuses.items() if self.ledger.has_changed(path, status)}
        if not changed:
            return
        request, progress = self.finder.request, self.ledger.begin(changed)
        growing = {path for path, status in changed.items() if not is_settled(status)}
        inputs = [item for path, status in changed.items() for item in self._inputs(path, status, progress)]
        # A file that is being written may not show its format yet.
        labels = set(self.finder.passed_over(inputs)) - self._passed_over - set(map(str, growing))
        warn_of_passed_over(sorted(labels), request.report)
        self._passed_over |= labels
        request.paths_read.update(item.file.path.resolve() for item in inputs)
        for item in (item for item in inputs if item.file.path in growing and not item.file.member):
            with suppress(OSError):
                item.file.checksum = self._hashes.of(item.file)
        reader = _TailReader(
            self.observatory,
            request.period,
            request.report,
            request.block_size,
            ledger=self.ledger,
            progress=progress,
            growing=growing,
        )
        if not self._products:
            self._products.update(
                product for entry in self.ledger.files.values() for product in entry["series"]
            )
        blocks = reader.in_time_order(inputs)
        self._products.update(product for entry in progress.files.values() for product in entry["series"])
        yield from blocks
        self.ledger.accept(progress)
        for path, series in progress.rewritten.items():
            request.report.warn(path, "it has been rewritten, so all its records are taken in again")
            self.rewritten += series.values()

    def history(self, period: Period) -> Iterator[Block]:
        """The records of a period that have been delivered, read once more."""
        statuses = {}
        for path in self.ledger.files_of(period):
            with suppress(OSError):
                statuses[path] = path.stat()
        quiet = replace(
            self,
            finder=replace(self.finder, request=replace(self.finder.request, report=Report(silent=True))),
        )
        inputs = [
            item
            for path, status in statuses.items()
            for item in quiet._inputs(path, status, self.ledger.begin(statuses))
        ]
        growing = {path for path, status in statuses.items() if not is_settled(status)}
        reader = _TailReader(
            self.observatory,
            period,
            Report(silent=True),
            ledger=self.ledger,
            growing=growing,
            looks_back=True,
        )
        return reader.in_time_order(inputs)

    def has_lost(self, period: Period) -> bool:
        """Whether records of a period were delivered from a file that is gone, and is not there under another name."""
        files = self.ledger.files_of(period)
        present = {
            signature for path, signatures in files.items() if path.exists() for signature in signatures
        }
        return any(not signatures <= present for signatures in files.values())

    def _statuses(self, is_last: bool) -> dict[Path, os.stat_result]:
        """The status of each file.

        Recently written files are checked often; a large archive is searched less often.
        """
        began = time.monotonic()
        searches = is_last or began >= self._next_search
        statuses = {}
        everywhere = (path for location in self.locations for path in files_at(location, self.finder.period))
        for path in everywhere if searches else self._recent:
            with suppress(FileNotFoundError):
                statuses[path] = path.stat()
        if searches:
            self._recent = [
                path for path, status in statuses.items() if time.time() - status.st_mtime < _RECENT_SECONDS
            ]
            self._next_search = began + 10 * (time.monotonic() - began)
        return statuses

    def _inputs(self, path: Path, status: os.stat_result, progress: Ledger) -> list[Input]:
        is_growing = not is_settled(status)
        try:
            file = InputFile(path)
            file.stored_size = status.st_size
            if is_growing and not self._detects_cut_lines(file):
                file.stored_size = whole_lines(file, status.st_size)
            file.release()
        except (FileNotFoundError, PermissionError, InputError) as error:
            if not isinstance(error, FileNotFoundError) and path not in self._refused:
                self._refused.add(path)
                self.finder.request.report.warn(path, f"{getattr(error, 'strerror', error)}; trying again")
            progress.look_again(path)  # on Windows, a program may keep others out while it writes
            return []
        self._refused.discard(path)
        finder = (
            replace(self.finder, request=replace(self.finder.request, report=Report(silent=True)))
            if is_growing
            else self.finder
        )
        found = [item for item in finder.identified(file, False, self.name) if not item.format.own]
        if any(abs(time.time() - status.st_mtime) < item.format.settling_time for item in found):
            progress.look_again(path)
            return []
        return assign(found, self.observatory, [self.name])

    def _detects_cut_lines(self, file: InputFile) -> bool:
        """Whether the file's reader detects a truncated line itself, as it must for instruments that write no
        final line end.
        """
        model = self.observatory.instruments[self.name].model
        able = (each for each in all_formats() if each.detects_cut_lines and model in each.models)
        return any(each.function("recognise")(file) for each in able)


def whole_lines(file: InputFile, size: int) -> int:
    """The size of a file or, if it is text, of its finished lines: half a number would pass for a number."""
    with file.path.open("rb") as content:
        head = content.read(4096)
        start = content.seek(max(0, size - _MAX_LINE_BYTES))
        tail = content.read(size - start)
    if encoding := wide_encoding(head):
        end = start + tail.rfind(b"\n") + 1
        return min(size, end + -end % (4 if "32" in encoding else 2))
    return size if b"\0" in head or file.is_packed else start + max(tail.rfind(b"\n"), tail.rfind(b"\r")) + 1
