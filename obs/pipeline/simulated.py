"""Simulated instruments as an input."""

from collections.abc import Iterator, Sequence
from functools import partial

from obs.data.block import Block
from obs.data.ordering import Run, merge
from obs.data.times import EARLIEST, Period
from obs.pipeline.history import recorded, selection_step
from obs.pipeline.observatory import Observatory
from obs.pipeline.reading import label
from obs.pipeline.request import Request
from obs.simulate.instruments import period_for, simulated


def simulated_blocks(
    site: Observatory, names: Sequence[str], request: Request, period: Period, with_truth: bool = False
) -> Iterator[Block]:
    """The labelled blocks of some instruments, merged."""

    def of(name: str) -> Iterator[Block]:
        scope = site.scope(name, "simulate", request.report)
        whole = period_for(scope, period)
        blocks = (label(block, site, name) for block in simulated(scope, whole, with_truth))
        return recorded(blocks, selection_step(whole))

    return merge(Run(EARLIEST, partial(of, name)) for name in names)
