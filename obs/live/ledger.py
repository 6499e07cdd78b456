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

# Programs that buffer their output may pause for hours in mid-record. After this long, a file is finished.
SETTLED_SECONDS = 6 * 3600


def is_settled(status: os.stat_result) -> bool:
    """Whether a file has been unchanged for long enough to count as finished."""
    return time.time() - status.st_mtime > SETTLED_SECONDS


def _look(status: os.stat_result) -> list[int]:
    return [status.st_size, status.st_mtime_ns, is_settled(status)]


def _signature(block: Block) -> str:
    first = b"".join(v.data[:1].tobytes() for v in block.variables.values() if v.in_time)
    return hashlib.sha256(block.product.encode() + first).hexdigest()[:16]


@dataclass
class Ledger:
    """Counts the delivered records of each series.

    A series is identified by its first record, so a file may be renamed or have its header rewritten.
    """

    # By path: `look`, its size and age; `series`, for each product its signature and first and last time.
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
            progress.counts[signature] = max(
                passed[product], self.counts.get(signature, 0), progress.counts.get(signature, 0)
            )
            if is_new.any():
                yield block if is_new.all() else block.take(is_new)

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
