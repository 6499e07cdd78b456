"""Runs a function of one block over ordered blocks, waiting for as much context as it asks for.

Blocks arrive by start time, so every record before the latest start has been seen.
"""

import heapq
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from obs.config.scope import SettingsError
from obs.data.block import Block, join
from obs.data.need import Need
from obs.data.times import EARLIEST, LATEST, TICK, duration, floor_time
from obs.steps.context import Context
from obs.steps.odd_records import OddRecords

Blocks = Iterator[Block]
Wanted = Callable[[Block], bool]
Function = Callable[[Block, Context], Block | Iterable[Block]]

# Blocks are kept whole while they wait, unless so much piles up behind them.
_PATIENCE_BYTES = 16 << 20
# How far one live series may be behind another, as when a vendor's program flushes its files in turn.
_LIVE_LAG = np.timedelta64(120, "s")


def transform(
    blocks: Iterable[Block],
    wanted: Wanted,
    function: Function,
    *,
    needs: Sequence[Need] = (),
    margin: tuple[float, float] = (0, 0),
    period: float | None = None,
    whole: Callable[[Block, np.datetime64], int] | None = None,
    keep: bool = False,
) -> Blocks:
    """Replace the `wanted` blocks (or, with `keep`, add to them) by what `function` makes of them.

    Other blocks pass, and order is kept. No result may be stamped before the first record it came from.

    needs: other products to have at hand in the context.
    margin: seconds of the block's own series to have at hand, before and after.
    period: hand over only whole clock-aligned intervals of so many seconds.
    whole: given the waiting records and the time before which all are in, how many make whole groups.
    """
    engine = _Engine(function, needs, margin, period, whole)
    for block in blocks:
        is_wanted = wanted(block)
        engine.receive(block, is_wanted)
        if keep or not is_wanted:
            engine.post(block)
        yield from engine.advance(block.start if block.live is None else block.start - _LIVE_LAG)
    yield from engine.advance(LATEST)
    engine.odd_records.settle()


@dataclass
class _Queue:
    """The records of one series: those that wait, and those done that are still in someone's margin."""

    waiting: deque[Block] = field(default_factory=deque)
    done: deque[Block] = field(default_factory=deque)
    end: np.datetime64 = EARLIEST


@dataclass
class _Engine:
    function: Function
    needs: Sequence[Need]
    margin: tuple[float, float]
    period: float | None
    whole: Callable[[Block, np.datetime64], int] | None

    def __post_init__(self) -> None:
        self.queues: dict[Hashable, _Queue] = {}
        self.companions: dict[Need, deque[Block]] = {need: deque() for need in self.needs}
        self.companion_ends = dict.fromkeys(self.needs, EARLIEST)
        self.outbox: list[tuple[np.datetime64, int, Block]] = []
        self.outbox_bytes = 0
        self.serial = count()
        self.odd_records = OddRecords()
        self.live: tuple[str, ...] | None = None

    def receive(self, block: Block, is_wanted: bool) -> None:
        self.live = block.live
        for need, held in self.companions.items():
            if need.is_met_by(block):
                held.append(block)
                self.companion_ends[need] = max(self.companion_ends[need], block.end)
        if is_wanted:
            queue = self.queues.setdefault(block.layout, _Queue())
            queue.waiting.append(block)
            queue.end = block.end

    def post(self, block: Block) -> None:
        if len(block):
            heapq.heappush(self.outbox, (block.start, next(self.serial), block))
            self.outbox_bytes += block.nbytes

    def advance(self, now: np.datetime64) -> Blocks:
        """Do and release all that can be, given that every record before `now` is in."""
        for queue in self.queues.values():
            if queue.waiting and (ready := self._take_ready(queue, now)):
                self._apply(ready, queue)
        oldest = min([now, *(queue.waiting[0].start for queue in self.queues.values() if queue.waiting)])
        self._forget(oldest)
        while self.outbox and (self.outbox[0][0] <= oldest or self.live is not None):
            block = heapq.heappop(self.outbox)[2]
            self.outbox_bytes -= block.nbytes
            yield block

    def _horizon(self, queue: _Queue, now: np.datetime64) -> np.datetime64:
        """The time before which records have all their context."""
        limits = [LATEST]
        if self.margin[1] or self.period or self.whole:
            limits.append(max(now, queue.end) - duration(self.margin[1]))
        for need, end in self.companion_ends.items():
            if self.live and need.nearest and end == EARLIEST and need.series not in self.live:
                continue  # it is not being measured, so waiting would not bring it
            if not self.live:
                # Another series of that product, such as a second channel, may be still to come.
                end = EARLIEST
            after = duration(need.after + need.interval)
            limits.append(max(now - after, end) if need.nearest else max(now, end) - after)
        horizon = min(limits)
        if self.period:
            # An average stamped on the edge still belongs to the interval that ends there.
            edge = horizon - TICK if "time_bounds" in queue.waiting[0] else horizon
            horizon = floor_time(np.array([edge]), self.period)[0]
        return horizon

    def _take_ready(self, queue: _Queue, now: np.datetime64) -> Block | None:
        waiting, ready = queue.waiting, []
        horizon = LATEST if now == LATEST else self._horizon(queue, now)
        if self.whole and now != LATEST:
            waiting = queue.waiting = deque([join(waiting)])
            records = self.whole(waiting[0], horizon)
        else:
            while waiting and waiting[0].end < horizon:
                ready.append(waiting.popleft())
            may_split = waiting and (self.period or self.live or self.outbox_bytes > _PATIENCE_BYTES)
            records = 0
            if may_split:
                records = int(
                    np.searchsorted(waiting[0].moments if self.period else waiting[0].time, horizon)
                )
        while records:
            first = waiting.popleft()
            ready.append(first.take(slice(records)))
            if records < len(first):
                waiting.appendleft(first.take(slice(records, None)))
                break
            records = int(np.searchsorted(waiting[0].moments, horizon)) if waiting and self.period else 0
        return join(ready) if ready else None

    def _apply(self, block: Block, queue: _Queue) -> None:
        slack = self.period or 0

        def around(held: Iterable[Block], before: float, after: float) -> list[Block]:
            start, end = block.start - duration(before + slack), block.end + duration(after + slack)
            parts = (
                b.take(slice(*np.searchsorted(b.time, [start, end + TICK]))) for b in held if b.start <= end
            )
            return [part for part in parts if len(part)]

        context = Context(
            block,
            {
                need: around(
                    (b for b in held if not b.is_of_another(block)), need.before, need.after + need.interval
                )
                for need, held in self.companions.items()
            },
        )
        if any(self.margin):
            context.earlier, context.later = (
                around(queue.done, *self.margin),
                around(queue.waiting, *self.margin),
            )
            queue.done.append(block)
        try:
            made = self.function(block, context)
            results = [made] if isinstance(made, Block) else list(made)
        except SettingsError as error:
            self.odd_records.does_not_fit(block, error)
            return
        self.odd_records.fits(block)
        for result in results:
            self.post(result.citing(context.used) if context.used else result)

    def _forget(self, oldest: np.datetime64) -> None:
        pasts = [(held, need.before) for need, held in self.companions.items()]
        for held, before in [*pasts, *((queue.done, self.margin[0]) for queue in self.queues.values())]:
            while held and held[0].end < oldest - duration(before + (self.period or 0)):
                held.popleft()
        self.queues = {layout: queue for layout, queue in self.queues.items() if queue.waiting or queue.done}
