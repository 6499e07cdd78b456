"""Keeping on record, in the blocks, what was done to them and which files had a part in it."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from obs.config.scope import STAGES
from obs.data.block import Block
from obs.data.provenance import Source
from obs.data.times import ALL_TIME, EARLIEST, LATEST, Period, duration, stamp
from obs.steps.select import Selection

Step = str | dict[str, Any]  # as in a recipe

_BARE_STAGES = [json.dumps(stage) for stage in STAGES]


def selection_step(
    period: Period = ALL_TIME, products: Sequence[str] = (), selection: Selection | None = None
) -> Step | None:
    """The recipe step `select` that makes the same selection; None if everything is kept."""
    keys: dict[str, Any] = {
        "from": period.start != EARLIEST and stamp(period.start),
        "until": period.end != LATEST and stamp(period.end),
        "products": list(products),
    }
    if selection:
        heights = selection.heights and ":".join(
            repr(h) if math.isfinite(h) else "" for h in selection.heights
        )
        keys |= {"variables": list(selection.variables), "heights": heights, "good": selection.good}
    return {"select": kept} if (kept := {key: value for key, value in keys.items() if value}) else None


def stage_steps(stage: str, period: Period, products: Sequence[str]) -> list[Step | None]:
    """A stage's command with its flags, as steps."""
    if stage == "retrieve" and products:
        return [{stage: {"products": list(products)}}, selection_step(period)]
    return [stage, selection_step(period, products)]


def recorded(blocks: Iterable[Block], *steps: Step | None) -> Iterator[Block]:
    """Add steps to the history of each block.

    A stage replaces the entry of the stage just before it, which it implies.
    """
    texts = tuple(json.dumps(step) for step in steps if step)
    is_stage = bool(
        steps and steps[0] and (steps[0] if isinstance(steps[0], str) else next(iter(steps[0]))) in STAGES
    )
    for block in blocks:
        implied = is_stage and block.steps[-1:] != () and block.steps[-1] in _BARE_STAGES[:-1]
        yield replace(block, steps=(*block.steps[: -1 if implied else None], *texts)) if texts else block


@dataclass
class Past:
    """Tracks recent input files.

    A step may use earlier data, so those files count among the sources of a result.
    """

    spans: dict[str, tuple[Source, np.datetime64, np.datetime64]] = field(default_factory=dict)

    def watch(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """Pass on the blocks that go into the stages, noting the time that each input file covers."""
        for block in blocks:
            for source in block.sources:
                if source.role == "input":
                    _, start, end = self.spans.get(source.path, (source, block.start, block.end))
                    self.spans[source.path] = source, start, max(end, block.end)
            yield block

    def cite(self, blocks: Iterable[Block], margin: float) -> Iterator[Block]:
        """Pass on the results, adding as sources the files that have data up to `margin` seconds before each
        block.
        """
        for block in blocks:
            earliest = block.start - duration(margin)
            self.spans = {path: span for path, span in self.spans.items() if span[2] >= earliest}
            yield block.citing(source for source, start, _ in self.spans.values() if start < block.start)
