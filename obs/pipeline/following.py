"""Following the files that a vendor's program is writing."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from obs.acquire.archive import files_at
from obs.acquire.ledger import Ledger, is_settled
from obs.config.settings import Location
from obs.data.block import Block
from obs.data.report import Report
from obs.data.text import wide_encoding
from obs.formats.base import InputFile
from obs.observatory.definition import Observatory
from obs.pipeline.inputs import Finder, Input, assign
from obs.pipeline.reading import Reader

_RECENT_SECONDS = 900
_MAX_LINE_BYTES = 1 << 16


@dataclass
class _TailReader(Reader):
    """Reads only what the ledger has not seen. The ragged end of a growing file is no damage."""

    ledger: Ledger = field(default_factory=Ledger)
    progress: Ledger = field(default_factory=Ledger)
    growing: set[Path] = field(default_factory=set)

    def parsed_blocks(
        self, item: Input, damage: Callable[[str, str], None], warn: Callable[[str, str], None]
    ) -> Iterator[Block]:
        path = item.file.path
        blocks = self._whole(item) if path in self.growing else super().parsed_blocks(item, damage, warn)
        return self.ledger.unseen(path, blocks, self.progress)

    def _extent_function(self, item: Input) -> None:
        """None: only reading a file tells which of its records are new."""

    def _whole(self, item: Input) -> Iterator[Block]:
        faults: list[str] = []
        last = None
        for block in super().parsed_blocks(item, lambda _, text: faults.append(text), lambda *_: None):
            if last:
                yield last
            last = block
        if last is None:
            return
        floats = (v.data[-1] for v in last.variables.values() if v.in_time and v.data.dtype.kind == "f")
        # A reader may fill up a record that is still being written.
        if (
            last := last.take(slice(-1))
            if faults and any(np.isnan(values).any() for values in floats)
            else last
        ):
            yield last


@dataclass
class FileFeed:
    """The files at some locations."""

    locations: list[Location]
    finder: Finder
    observatory: Observatory
    name: str
    ledger: Ledger
    _recent: list[Path] = field(default_factory=list)
    _products: set[str] = field(default_factory=set)
    _next_search: float = 0.0

    def mark(self) -> dict[str, Any]:
        """Where to go on from."""
        return {"files": dict(self.ledger.files), "counts": dict(self.ledger.counts)}

    def products(self) -> set[str]:
        """Those of the files that have been looked at."""
        return self._products

    def poll(self, is_last: bool) -> Iterator[Block]:
        """The new records of all files, in time order."""
        changed = {
            path: status
            for path, status in self._statuses(is_last).items()
            if self.ledger.has_changed(path, status)
        }
        if not changed:
            return
        request, progress = self.finder.request, self.ledger.begin(changed)
        growing = {path for path, status in changed.items() if not is_settled(status)}
        inputs = [
            item for path, status in changed.items() for item in self._inputs(path, status, path in growing)
        ]
        request.paths_read.update(item.file.path.resolve() for item in inputs)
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

    def _statuses(self, is_last: bool) -> dict[Path, os.stat_result]:
        """A large archive is searched less often than the files that were recently written are looked at."""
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

    def _inputs(self, path: Path, status: os.stat_result, is_growing: bool) -> list[Input]:
        try:
            file = InputFile(path)
            file.stored_size = _whole_lines(file, status.st_size) if is_growing else status.st_size
        except FileNotFoundError:
            return []
        finder = (
            replace(self.finder, request=replace(self.finder.request, report=Report(silent=True)))
            if is_growing
            else self.finder
        )
        found = [item for item in finder.identified(file, False, self.name) if not item.format.own]
        return assign(found, self.observatory, [self.name])


def _whole_lines(file: InputFile, size: int) -> int:
    """The size of a file or, if it is text, of its finished lines: half a number would pass for a number."""
    with file.path.open("rb") as content:
        head = content.read(4096)
        start = content.seek(max(0, size - _MAX_LINE_BYTES))
        tail = content.read(size - start)
    if encoding := wide_encoding(head):
        end = start + tail.rfind(b"\n") + 1
        return min(size, end + -end % (4 if "32" in encoding else 2))
    return size if b"\0" in head or file.is_packed else start + max(tail.rfind(b"\n"), tail.rfind(b"\r")) + 1
