"""The order in which blocks travel: by start time, and within a series by the time of every record."""

import heapq
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count, groupby

import numpy as np

from obs.data.block import Block, join
from obs.data.spool import Spool, Ticket
from obs.data.times import EARLIEST, LATEST, TICK, floor_time

BLOCK_BYTES = 1 << 20
# Sparse products are cut too: a step buffers everything else while a long block waits for matching data.
BLOCK_SECONDS = 7 * 86400
# Very large records come in blocks of up to so many times the size, to spread the cost of each.
_FEW_RECORDS = 8
LOOKAHEAD_BYTES = 48 << 20


def cut(block: Block, records: int | None = None, size: int = BLOCK_BYTES) -> Iterator[Block]:
    """A block in pieces of at most `records`, or else of about `size` bytes. An empty block gives none."""
    if not len(block):
        return
    fitting = size * len(block) / block.nbytes
    records = records or max(1, int(fitting), min(_FEW_RECORDS, int(_FEW_RECORDS * fitting)))
    for first in range(0, len(block), records):
        piece = block if len(block) <= records else block.take(slice(first, first + records))
        if piece.end - piece.start > np.timedelta64(BLOCK_SECONDS, "s") and piece.is_sorted:
            yield from piece.runs(floor_time(piece.time, BLOCK_SECONDS))
        else:
            yield piece


def cut_in_order(blocks: Iterable[Block], pieces: Callable[[Block], Iterable[Block]]) -> Iterator[Block]:
    """Ordered blocks, each replaced by its `pieces`. A later piece waits for blocks that begin before it."""
    held: list[tuple[np.datetime64, int, Block]] = []
    serial = count()
    for block in blocks:
        if block.live is not None:
            yield from pieces(block)
            continue
        for piece in pieces(block):
            heapq.heappush(held, (piece.start, next(serial), piece))
        while held and held[0][0] <= block.start:
            yield heapq.heappop(held)[2]
    while held:
        yield heapq.heappop(held)[2]


@dataclass(frozen=True)
class Run:
    """Ordered blocks that begin at `start` or later, not opened until they are due."""

    start: np.datetime64
    open: Callable[[], Iterable[Block]]


def merge(runs: Iterable[Run]) -> Iterator[Block]:
    """Runs merged into one. Records of equal time keep the order of their runs."""
    waiting = [(run.start, rank, _opened(run)) for rank, run in enumerate(runs)]
    if len(waiting) == 1:
        yield from waiting[0][2]
        return
    heapq.heapify(waiting)
    pending: list[tuple[np.datetime64, int, int, Block]] = []
    serial, held = count(), 0
    while waiting or pending:
        # Nothing that is still to be read begins before the frontier.
        frontier = waiting[0][0] if waiting else LATEST
        first = pending[0][-1] if pending else None
        if waiting and (
            first is None or frontier <= first.start or (frontier <= first.end and held < LOOKAHEAD_BYTES)
        ):
            _, rank, blocks = heapq.heappop(waiting)
            if (block := next(blocks, None)) is not None:
                heapq.heappush(pending, (block.start, rank, next(serial), block))
                heapq.heappush(waiting, (block.start, rank, blocks))
                held += block.nbytes
        elif first is not None:
            merged = _take_first(pending, min(first.end, frontier - TICK))
            held = sum(entry[-1].nbytes for entry in pending) if len(pending) < 64 else held - merged.nbytes
            yield merged


def _opened(run: Run) -> Iterator[Block]:
    yield from run.open()


def _take_first(pending: list[tuple[np.datetime64, int, int, Block]], horizon: np.datetime64) -> Block:
    """Find the series that begins first, and remove its records up to `horizon` from the heap."""
    layout, due = pending[0][-1].layout, []
    while pending and pending[0][0] <= horizon:
        due.append(heapq.heappop(pending))
    parts = []
    for entry in sorted(due, key=lambda entry: entry[1:3]):
        block = entry[-1]
        if block.layout != layout:
            heapq.heappush(pending, entry)
        elif block.end <= horizon:
            parts.append(block)
        else:
            edge = int(np.searchsorted(block.time, horizon, "right"))
            parts.append(block.take(slice(edge)))
            rest = block.take(slice(edge, None))
            heapq.heappush(pending, (rest.start, *entry[1:3], rest))
    return join(parts).sorted()


def sort_blocks(blocks: Iterable[Block]) -> Iterator[Block]:
    """Blocks in any order, put in order with bounded memory. Nothing comes out until all are in."""
    with Spool() as spool:

        def fetch(ticket: Ticket) -> list[Block]:
            return [spool.get(ticket)]

        yield from merge(
            [
                Run(piece.start, partial(fetch, spool.put(piece)))
                for block in blocks
                for piece in cut(block.sorted(), len(block))
            ]
        )


class OrderCheck:
    """Tells whether blocks, shown one after another, are in order."""

    def __init__(self) -> None:
        self._start = EARLIEST
        self._ends: dict[Hashable, np.datetime64] = {}

    def follows(self, block: Block) -> bool:
        """Whether `block` may come next. If not, it counts as a new beginning."""
        others = self._start if block.live is None else EARLIEST
        fits = block.is_sorted and block.start >= max(others, self._ends.get(block.layout, EARLIEST))
        if not fits:
            self._ends.clear()
        self._start, self._ends[block.layout] = block.start, block.end
        return bool(fits)


def ordered_stretches(blocks: Iterable[Block]) -> Iterator[Iterator[Block]]:
    """The blocks, divided wherever time goes back. Use up each stretch before asking for the next."""
    order, setbacks = OrderCheck(), 0

    def stretch_of(block: Block) -> int:
        nonlocal setbacks
        setbacks += not order.follows(block)
        return setbacks

    return (stretch for _, stretch in groupby((block.sorted() for block in blocks), stretch_of))
