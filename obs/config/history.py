"""Dated entries, such as calibrations: each holds from its date until the next."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, TypeVar

import numpy as np
from pydantic import AfterValidator, Field

from obs.config.settings import Moment, Settings, mistake
from obs.data.block import Block
from obs.data.times import TIME, to_datetime64


class Dated(Settings):
    """One entry in a dated list, such as one calibration."""

    start: Moment = Field(alias="from")
    """The time from which this entry applies. It replaces the previous entry completely."""
    note: str | None = None
    """Free text that says why the entry was made."""


D = TypeVar("D", bound=Dated)


def _in_order(entries: list[D]) -> list[D]:
    starts = [entry.start for entry in entries]
    for index, start in enumerate(starts):
        if start in starts[:index]:
            raise mistake(f"two entries begin at {start.isoformat()}; join them", index, "from")
    return sorted(entries, key=lambda entry: entry.start)


History = Annotated[list[D], AfterValidator(_in_order)]


def in_force(history: Iterable[D], moment: np.datetime64) -> D | None:
    """The entry that holds at a moment; None before the first."""
    begun = (entry for entry in history if to_datetime64(entry.start) <= moment)
    return max(begun, key=lambda entry: entry.start, default=None)


def by_entry(block: Block, history: Sequence[D]) -> Iterator[tuple[Block, D | None]]:
    """Split a block where a new entry begins, and pair each part with its entry (None before the first entry)."""
    starts = np.array([entry.start for entry in history], TIME)
    for part in block.runs(np.searchsorted(starts, block.moments, "right")):
        count = int(np.searchsorted(starts, part.moments[0], "right"))
        yield part, history[count - 1] if count else None
