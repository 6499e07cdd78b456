"""`--latest`: a small file with the newest record of each product, for other programs to poll."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from obs.data.block import Block
from obs.data.report import Report
from obs.data.times import duration, now
from obs.errors import ObsError
from obs.live.update import SeriesName
from obs.pipeline import verbs
from obs.pipeline.output import Destination, check_destination, write
from obs.pipeline.request import Request


def newest_credible(block: Block, known: np.datetime64 | None) -> np.datetime64:
    """The newest stamp of a series, given the `known` one and a block.

    One that leaps over a day into the future is from a faulty clock, and would hide all the records that follow it.
    """
    if known is None:
        return block.end
    credible = block.time[block.time < max(known, now()) + duration(86400)]
    return max(known, credible.max()) if len(credible) else known


class Latest:
    """The newest records. Those of an earlier run stay until their product has a newer one."""

    def __init__(self, path: str) -> None:
        self._destination = Destination(path)
        check_destination(self._destination)
        self._records: dict[SeriesName, Block] = {}
        if Path(path).is_file():
            with suppress(ObsError):
                for block in verbs.read(Request(inputs=(path,), report=Report(silent=True))):
                    self.add(replace(block, sources=()))
        self._has_changed = False

    def add(self, block: Block) -> None:
        """Take note of a block, which may be older than what is known."""
        known = self._records.get(name := (block.instrument, block.product))
        last = np.flatnonzero(block.time == newest_credible(block, known.end if known else None))[-1:]
        if len(last):
            self._records[name], self._has_changed = replace(block.take(last), live=None), True

    def save(self) -> None:
        """Replace the file, if there is anything new."""
        if self._has_changed:
            write(sorted(self._records.values(), key=lambda block: block.start), self._destination)
            self._has_changed = False
