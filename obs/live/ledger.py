"""How much of each growing file has been delivered."""

import hashlib
import os
import time
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from obs.data.block import Block
from obs.data.times import Period

# Programs that buffer their output may pause for hours in mid-record. After this long, a file is finished.
SETTLED_SECONDS = 6 * 3600


def is_settled(status: os.stat_result) -> bool:
    """Whether a file has been unchanged for long enough to count as finished."""
    return time.time() - status.st_mtime > SETTLED_SECONDS


def _look(status: os.stat_result) -> list[int]:
    return [status.st_size, status.st_mtime_ns, is_settled(status)]


def _signature(block: Block, record: int = 0) -> str:
    values = b"".join(v.data[record : record + 1].tobytes() for v in block.variables.values() if v.in_time)
    return hashlib.sha256(block.product.encode() + values).hexdigest()[:16]


def _checksum(block: Block, before: int) -> int:
    """Carry a checksum of records forward. It does not depend on where blocks are cut."""
    if not len(block):
        return before
    numbers = [v.data for v in block.variables.values() if v.in_time and v.data.dtype.kind in "fiM"]
    rows = [np.ascontiguousarray(data).reshape(len(block), -1).view(np.uint8) for data in numbers]
    return zlib.crc32(np.concatenate(rows, axis=1).data, before)


@dataclass
class Ledger:
    """Counts the delivered records of each series.

    A series is identified by its first record, so a file may be renamed or have its header rewritten. If records
    that were delivered have changed since, the series is forgotten, and so is delivered again from its start.
    """

    # By path: `look`, its size and age; `series`, for each product its signature and first and last time;
    # `read`, the bytes that were read; `last`, for each product the signature of its last record.
    files: dict[str, dict[str, Any]] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)  # of records delivered, by signature
    checksums: dict[str, int] = field(default_factory=dict)  # of those records
    # Found in a pass: for each rewritten file, the signatures to forget and the period that each covered.
    rewritten: dict[Path, dict[str, Period]] = field(default_factory=dict)

    def has_changed(self, path: Path, status: os.stat_result) -> bool:
        """Whether the file is new, has been written to, or has just come to count as finished."""
        return self.files.get(str(path), {}).get("look") != _look(status)

    def unseen(self, path: Path, blocks: Iterable[Block], progress: "Ledger") -> Iterator[Block]:
        """The records of a file that have not been delivered. `progress` learns what the file holds."""
        before = self.files.get(str(path), {}).get("series", {})
        series = progress.files[str(path)]["series"] = dict(before)
        passed: dict[str, int] = {}
        checksums: dict[str, int] = {}
        skip_until: dict[str, int | None] = {}
        rewritten: set[str] = set()
        for block in blocks:
            ticks, product = block.time.view(np.int64), block.product
            former, first, last = before.get(product, (None, 0, 0))
            if product not in passed:
                signature, passed[product], checksums[product] = _signature(block), 0, 0
                is_unknown = former is not None and signature not in self.counts
                # A logger that drops its oldest rows gives the same records a new beginning.
                skip_until[product] = last if is_unknown and first < ticks[0] <= last else None
                series[product] = [signature, int(ticks[0]), 0]
                if is_unknown and ticks[0] <= first and former in self.counts:
                    rewritten.add(product)
            signature = series[product][0]
            known = self.counts.get(signature, 0) - passed[product]  # how many of the block were delivered
            if former == signature and 0 < known <= len(block):
                found = _checksum(block.take(slice(known)), checksums[product])
                if found != self.checksums.get(signature, found):  # an older state has no checksums
                    rewritten.add(product)
            if product in rewritten:
                span = Period(*np.array([min(first, last) - 1, max(first, last) + 1]).view(block.time.dtype))
                progress.rewritten.setdefault(path, {})[former] = span
                continue
            is_new = np.arange(len(block)) >= known
            if (until := skip_until[product]) is not None:
                is_new &= ticks > until
            passed[product] += len(block)
            checksums[product] = _checksum(block, checksums[product])
            series[product][2] = int(ticks[-1])
            progress.files[str(path)].setdefault("last", {})[product] = _signature(block, len(block) - 1)
            if passed[product] >= max(self.counts.get(signature, 0), progress.counts.get(signature, 0)):
                progress.counts[signature] = passed[product]
                progress.checksums[signature] = checksums[product]
            if is_new.any():
                yield block if is_new.all() else block.take(is_new)

    def bytes_read(self, path: Path) -> int:
        """How much of a file has been read and delivered in full."""
        entry = self.files.get(str(path), {})
        return int(entry.get("read", 0)) if entry.get("look") else 0

    def unseen_in_excerpt(self, path: Path, blocks: list[Block], progress: "Ledger") -> list[Block] | None:
        """As `unseen`, for the blocks of an excerpt. None if they do not show where the new records begin."""
        entry, new = self.files[str(path)], []
        if {block.product for block in blocks} != entry["series"].keys() or entry.get(
            "last", {}
        ).keys() != entry["series"].keys():
            return None
        series, last, counts = dict(entry["series"]), dict(entry["last"]), {}
        checksums: dict[str, int] = {}
        for product, (signature, first, end) in entry["series"].items():
            own = [block for block in blocks if block.product == product]
            places = [
                (index, record)
                for index, block in enumerate(own)
                for record in np.flatnonzero(block.time.view(np.int64) == end).tolist()
                if _signature(block, record) == last[product]
            ]
            if len(places) != 1 or _signature(own[0]) != signature:
                return None
            index, record = places[0]
            new += (later := list(filter(len, [own[index].take(slice(record + 1, None)), *own[index + 1 :]])))
            series[product] = [signature, first, int(own[-1].time.view(np.int64)[-1])]
            last[product], counts[signature] = (
                _signature(own[-1], len(own[-1]) - 1),
                self.counts[signature] + sum(map(len, later)),
            )
            if signature in self.checksums:
                checksums[signature] = self.checksums[signature]
                for block in later:
                    checksums[signature] = _checksum(block, checksums[signature])
        progress.files[str(path)] |= {"series": series, "last": last}
        progress.checksums |= checksums
        progress.counts |= counts
        return new

    def seen(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """Of all the records of a file, those that have been delivered."""
        left: dict[str, int] = {}
        for block in blocks:
            count = left.setdefault(block.product, self.counts.get(_signature(block), 0))
            left[block.product] = max(0, count - len(block))
            if count:
                yield block.take(slice(count))

    def files_of(self, period: Period) -> dict[Path, set[str]]:
        """The files that have given records of a period, each with the signatures of its series."""
        start, end = (int(moment.astype(np.int64)) for moment in (period.start, period.end))
        return {
            Path(path): {signature for signature, _, _ in entry["series"].values()}
            for path, entry in self.files.items()
            if any(min(times) <= end and max(times) >= start for _, *times in entry["series"].values())
        }

    def begin(self, statuses: dict[Path, os.stat_result]) -> "Ledger":
        """Start a pass over these files, and return the ledger that tracks its `progress`."""
        known = {str(path): self.files.get(str(path), {}).get("series", {}) for path in statuses}
        return Ledger({str(p): {"look": _look(s), "series": known[str(p)]} for p, s in statuses.items()})

    def look_again(self, path: Path) -> None:
        """Mark a file to be read again, even if it does not change."""
        self.files[str(path)]["look"] = None

    def accept(self, progress: "Ledger") -> None:
        """Take note that a pass has been delivered."""
        self.files |= progress.files
        self.counts |= progress.counts
        self.checksums |= progress.checksums
        for path, series in progress.rewritten.items():
            self.look_again(path)
            for signature in series:
                self.counts.pop(signature, None)
                self.checksums.pop(signature, None)
