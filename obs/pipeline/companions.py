"""Reading the other instruments that an input needs, such as its mast, from their own sources."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from obs.data.block import Block
from obs.data.times import EARLIEST, LATEST
from obs.pipeline.graph import Graph, Node
from obs.pipeline.observatory import Observatory

# A stored file or a pipe may hold the other instruments' data itself. So much of it is searched for them.
_LOOKAHEAD_BYTES = 32 << 20


@dataclass
class Beginning:
    """The first blocks of an input."""

    blocks: list[Block] = field(default_factory=list)
    is_whole: bool = False

    @classmethod
    def of(cls, blocks: Iterator[Block]) -> "Beginning":
        """Take them from `blocks`. Live data are not held up: their sender reads all that they need."""
        taken, size = [], 0
        for block in blocks:
            taken.append(block)
            if (size := size + block.nbytes) > _LOOKAHEAD_BYTES or block.live is not None:
                return cls(taken)
        return cls(taken, is_whole=True)

    @property
    def instruments(self) -> list[str]:
        """Those that have data in it."""
        return list(dict.fromkeys(block.instrument for block in self.blocks))

    @property
    def span(self) -> tuple[np.datetime64, np.datetime64]:
        """The times of the input's first and last record; `LATEST` if the last is still to come."""
        start = min((block.start for block in self.blocks), default=EARLIEST)
        return start, max(block.end for block in self.blocks) if self.is_whole else LATEST

    def has_done(self, node: Node) -> bool:
        """Whether the input holds the result of that work."""
        own = [block for block in self.blocks if block.instrument == node.instrument]
        if node.product:
            return any(block.product == node.product for block in own)
        return bool(own) and all(node.stage in block.stages for block in own)


def with_files(site: Observatory, names: Iterable[str]) -> list[str]:
    """Those of the instruments that have `source.files`."""
    return [name for name in names if (source := site.instruments[name].source) and source.files]


def can_have_companions(site: Observatory) -> bool:
    """Whether there is an instrument with `source.files`, and another that might need it."""
    return len(site.instruments) > 1 and bool(with_files(site, site.instruments))


def still_needed(graph: Graph, names: Iterable[str], beginning: Beginning) -> list[str]:
    """The instruments whose data go into the work that is left to do for `names`."""
    names, reached = set(names), set[Node]()
    waiting = [node for node in graph.targets if node.instrument in names]
    while waiting:
        if (node := waiting.pop()) not in reached and not beginning.has_done(node):
            reached.add(node)
            waiting += graph.work[node].needs
    return sorted({node.instrument for node in reached})
