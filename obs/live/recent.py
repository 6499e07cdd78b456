"""The recent input of a live service: what its margins need. It is saved with the state, and so outlasts a purge."""

import io
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from obs.data.block import Block, join
from obs.data.ordering import BLOCK_BYTES, sort_blocks
from obs.data.stream import read_stream, write_stream
from obs.data.times import EARLIEST, LATEST, TICK, Period, parse_iso, stamp
from obs.errors import InputError, ObsError
from obs.steps.select import within

_MOST_BYTES = 512 << 20
_SEGMENT_BYTES = 8 << 20


@dataclass
class Recent:
    """One instrument's records. From `start` on it has all that were delivered; LATEST means that it has none."""

    start: np.datetime64 = EARLIEST
    retry_at: float = 0  # on the monotonic clock: when to try again to fill it, if it was too much
    _blocks: list[Block] = field(default_factory=list)
    _size: int = 0
    _unsaved: list[Block] = field(default_factory=list)
    # The files that hold the saved records: `name`, `size` and the `end` of their data.
    _segments: list[dict[str, Any]] = field(default_factory=list)

    def add(self, block: Block) -> None:
        """Keep a block, unless it is too old or there is too much."""
        if block.end < self.start:
            return
        self._unsaved.append(block)
        self._keep(block)
        if self._size > _MOST_BYTES:
            self.reset(LATEST, ())

    def _keep(self, block: Block) -> None:
        self._size += block.nbytes
        for index in range(len(self._blocks) - 1, max(-1, len(self._blocks) - 20), -1):
            if (last := self._blocks[index]).layout == block.layout:
                if last.end < block.start and last.nbytes < BLOCK_BYTES // 4 and last.attrs == block.attrs:
                    # A growing file is cited in its latest state alone.
                    sources = {
                        (source.role, source.path): source for source in (*last.sources, *block.sources)
                    }
                    if len(sources) == len(block.sources):
                        self._blocks[index] = replace(join([last, block]), sources=block.sources)
                        return
                break
        self._blocks.append(block)

    def reset(self, start: np.datetime64, blocks: Iterable[Block]) -> None:
        """Begin anew, with all the records from `start` on."""
        self.start, self._blocks, self._size, self._unsaved, self._segments = start, [], 0, [], []
        for block in blocks:
            self.add(block)

    def replace(self, period: Period, blocks: Iterable[Block]) -> None:
        """Put these records in place of those of a period."""
        outside = (Period(EARLIEST, period.start), Period(period.end, LATEST))
        kept = [part for block in self._blocks for each in outside if len(part := within(block, each))]
        self.reset(self.start, chain(kept, blocks))

    def forget_before(self, start: np.datetime64) -> None:
        """Drop what no margin reaches any more."""
        self.start = max([self.start, *(block.end + TICK for block in self._blocks if block.end < start)])
        self._blocks = [block for block in self._blocks if block.end >= self.start]
        self._unsaved = [block for block in self._unsaved if block.end >= self.start]
        self._segments = [each for each in self._segments if parse_iso(each["end"]) >= self.start]
        self._size = sum(block.nbytes for block in self._blocks)

    def blocks(self, period: Period) -> Iterator[Block]:
        """Those of a period, in time order."""
        near = (block for block in self._blocks if block.end >= period.start and block.start <= period.end)
        return sort_blocks(filter(len, (within(block, period) for block in near)))

    def save(self, directory: Path) -> dict[str, Any]:
        """Write what is new, and return the entry for the state. Bytes beyond the sizes in a state do not count."""
        if self._unsaved:
            content = io.BytesIO()
            write_stream((replace(block, definition=None) for block in self._unsaved), content)
            is_full = not self._segments or self._segments[-1]["size"] > _SEGMENT_BYTES
            last: dict[str, Any] = (
                {"name": f"{os.urandom(6).hex()}.obs", "size": 0, "end": stamp(EARLIEST)}
                if is_full
                else self._segments[-1]
            )
            try:
                directory.mkdir(parents=True, exist_ok=True)
                with (directory / last["name"]).open("ab") as file:
                    file.truncate(last["size"])
                    file.write(content.getvalue())
                    file.flush()
                    os.fsync(file.fileno())
            except OSError as error:
                raise ObsError(f"{directory}: cannot be written: {error.strerror}") from None
            end = max(parse_iso(last["end"]), *(block.end for block in self._unsaved))
            grown = {"name": last["name"], "size": last["size"] + content.tell(), "end": stamp(end)}
            self._segments, self._unsaved = [*self._segments[: None if is_full else -1], grown], []
        return {"start": stamp(self.start), "segments": list(self._segments)}

    @classmethod
    def load(cls, directory: Path, saved: Mapping[str, Any], label: Callable[[Block], Block]) -> "Recent":
        """What `save` wrote, each block passed through `label`. If any is lost, the files are read again instead."""

        def stop(message: str) -> None:
            raise InputError(message)

        recent = cls(parse_iso(saved["start"]), _segments=list(saved["segments"]))
        try:
            for segment in recent._segments:
                with (directory / Path(segment["name"]).name).open("rb") as file:
                    if len(content := file.read(segment["size"])) < segment["size"]:
                        return cls(LATEST)
                for block in read_stream(io.BytesIO(content), stop, piped=False):
                    recent._keep(label(block))
        except (OSError, InputError):
            return cls(LATEST)
        return recent
