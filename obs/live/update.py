"""New records for a file that may hold some already, and the rule by which the two are merged."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from obs.data.block import Block
from obs.data.ordering import sort_blocks
from obs.data.report import Report
from obs.data.spool import Spool, Ticket
from obs.data.times import Period
from obs.physics.arrays import Array
from obs.steps.concat import concat

SeriesName = tuple[str, str]  # instrument and product


@dataclass(frozen=True)
class Rule:
    """By default, all records are kept but exact repeats."""

    # The new records are all that there should be in this period, so the stored ones give way.
    replaces: Period | None = None
    # The new records may have been made from less, so they only fill the times that have none.
    keeps_stored: bool = False
    # The stored records may be of input that is gone, so those before the first new one or after the last stay.
    keeps_outer: bool = False


@dataclass
class Update:
    """The new records of one file."""

    spool: Spool
    tickets: list[Ticket]
    rule: Rule

    def __iter__(self) -> Iterator[Block]:
        return map(self.spool.get, self.tickets)

    @cached_property
    def spans(self) -> dict[SeriesName, tuple[np.datetime64, np.datetime64]]:
        """For each series, the first and last stamp that the update may change."""
        found: dict[SeriesName, list[np.datetime64]] = defaultdict(list)
        for block in self:
            found[block.instrument, block.product] += [block.start, block.end]
        # An average that is stamped on an edge of the period may belong to either side, so the edges are left out.
        period, tick = self.rule.replaces, np.timedelta64(1, "us")
        inside = [period.start + tick, period.end - tick] if period and not self.rule.keeps_outer else []
        return {name: (min(*times, *inside), max(*times, *inside)) for name, times in found.items()}

    def is_replaced(self, name: SeriesName, time: Array) -> Array:
        """Which stored records of a series give way."""
        if not self.rule.replaces or name not in self.spans:
            return np.zeros(len(time), bool)
        return np.asarray((time >= self.spans[name][0]) & (time <= self.spans[name][1]))

    def merged(self, stored: Iterable[Block], new: Iterable[Block]) -> Iterator[Block]:
        """Both together, in time order."""
        if self.rule.keeps_stored:
            return sort_blocks(_filling_gaps(stored, new))
        if self.rule.replaces:
            kept = (
                block.take(~self.is_replaced((block.instrument, block.product), block.time))
                for block in stored
            )
            return sort_blocks(chain(filter(len, kept), new))
        return concat(sort_blocks(chain(stored, new)), Report(silent=True))


def _filling_gaps(stored: Iterable[Block], new: Iterable[Block]) -> Iterator[Block]:
    times: dict[SeriesName, list[Array]] = defaultdict(list)
    for block in stored:
        times[block.instrument, block.product].append(block.time.copy())
        yield block
    for block in new:
        taken = np.concatenate([block.time[:0], *times[block.instrument, block.product]])
        if len(fresh := block.take(~np.isin(block.time, taken))):
            yield fresh


def equal_records(a: Block, b: Block) -> int:
    """How many records at the start of two blocks of one layout are the same."""
    count = min(len(a), len(b))
    differs = np.zeros(count + 1, bool)
    for name, variable in a.variables.items():
        if variable.in_time and count:
            x, y = variable.data[:count], b[name][:count]
            is_changed = (x != y) & ((x == x) | (y == y))  # NaN equals NaN
            differs[:-1] |= is_changed.reshape(count, -1).any(axis=1)
    differs[-1] = True
    return int(differs.argmax())
