"""What a step may see around the block that it works on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from obs.data.block import Block, by_layout, join
from obs.data.need import Need
from obs.data.provenance import Source
from obs.data.times import duration
from obs.physics.arrays import Array
from obs.steps.intervals import holding_index, interval_starts


@dataclass
class Context:
    """The neighbours of `block`. For results that do not depend on cuts, use no more than was asked for."""

    block: Block
    companions: Mapping[Need, Sequence[Block]]
    earlier: Sequence[Block] = ()
    later: Sequence[Block] = ()
    used: list[Source] = field(default_factory=list)

    def surrounded(self) -> tuple[Block, slice]:
        """The block within the margin of its own series, and where in that it lies."""
        first = sum(map(len, self.earlier))
        whole = join([*self.earlier, self.block, *self.later])
        self.used += whole.sources
        return whole, slice(first, first + len(self.block))

    def series(self, need: Need) -> list[Block]:
        """What there is of a needed product, as one block for each layout."""
        joined = [join(parts) for parts in by_layout(self.companions[need])]
        self.used += [source for block in joined for source in block.sources]
        return joined

    def nearest(
        self,
        need: Need,
        pick: str | Callable[[Block], Array | None],
        time: Array | None = None,
        fill: float = np.nan,
    ) -> Array:
        """A variable, or what `pick` makes of a block, at the record nearest to each `time`; else `fill`.

        A mean holds for its own interval, even where the stamp of another record is nearer.
        """
        moments = self.block.moments if time is None or time is self.block.time else time
        time = self.block.time if time is None else time
        found = []
        for block in self.companions[need]:
            values = block.get(pick) if isinstance(pick, str) else pick(block)
            if values is not None:
                found.append((block.time, interval_starts(block), values))
                self.used += block.sources
        if not found:
            return np.full(len(time), fill)
        times, starts, values = (np.concatenate(column) for column in zip(*found, strict=True))
        order = np.argsort(times, kind="stable")
        index = nearest_index(times[order], time, need.before, need.after)
        holding = holding_index(starts[order], times[order], moments, need.after + need.interval)
        index = np.where(holding >= 0, holding, index)
        return np.where((index >= 0).reshape(-1, *[1] * (values.ndim - 1)), values[order[index]], fill)


def nearest_index(times: Array, wanted: Array, before: float, after: float) -> Array:
    """For each `wanted`, the nearest of the sorted `times` within the tolerances, or -1. The earlier wins a tie."""
    later = np.searchsorted(times, wanted)
    ahead = times[np.minimum(later, len(times) - 1)] - wanted
    behind = wanted - times[np.maximum(later - 1, 0)]
    has_later = (later < len(times)) & (ahead <= duration(after))
    has_earlier = (later > 0) & (behind <= duration(before))
    return np.where(has_earlier & ~(has_later & (ahead < behind)), later - 1, np.where(has_later, later, -1))
