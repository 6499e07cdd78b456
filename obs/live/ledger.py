"""How much of each growing file has been delivered."""

import hashlib
import os
import time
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


@dataclass
class Ledger:
    """Counts the delivered records of each series.

    A series is identified by its first record, so a file may be renamed or have its header rewritten.
    """

    # By path: `look`, its size and age; `series`, for each product its signature and first and last time;
    # `read`, the bytes that were read; `last`, for each product the signature of its last record.
    files: dict[str, dict[str, Any]] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)  # of records delivered, by signature

    def has_changed(self, path: Path, status: os.stat_result) -> bool:
        """Whether the file is new, has been written to, or has just come to count as finished."""
        return self.files.get(str(path), {}).get("look") != _look(status)

    def unseen(self, path: Path, blocks: Iterable[Block], progress: "Ledger") -> Iterator[Block]:
        """The records of a file that have not been delivered. `progress` learns what the file holds."""
        before = self.files.get(str(path), {}).get("series", {})
        series = progress.files[str(path)]["series"] = dict(before)
        passed: dict[str, int] = {}
        skip_until: dict[str, int | None] = {}
        for block in blocks:
            ticks, product = block.time.view(np.int64), block.product
            if product not in passed:
                signature, passed[product] = _signature(block), 0
                _, first, last = before.get(product, (None, 0, 0))
                # A logger that drops its oldest rows gives the same records a new beginning.
                skip_until[product] = (
                    last if signature not in self.counts and first < ticks[0] <= last else None
                )
                series[product] = [signature, int(ticks[0]), 0]
            signature = series[product][0]
            is_new = passed[product] + np.arange(len(block)) >= self.counts.get(signature, 0)
            if (until := skip_until[product]) is not None:
                is_new &= ticks > until
            passed[product] += len(block)
            series[product][2] = int(ticks[-1])
            progress.files[str(path)].setdefault("last", {})[product] = _signature(block, len(block) - 1)
            progress.counts[signature] = max(
                passed[product], self.counts.get(signature, 0), progress.counts.get(signature, 0)
            )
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
        progress.files[str(path)] |= {"series": series, "last": last}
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
