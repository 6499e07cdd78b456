"""Merging in time order, without exact repeats."""

from collections.abc import Iterable

import numpy as np

from obs.data.block import Block, differences
from obs.data.report import Report, log
from obs.data.times import stamp
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform

_INSTANT = 1e-6  # as a period, it keeps records of equal time together


def concat(blocks: Iterable[Block], report: Report) -> Blocks:
    """Ordered blocks without their exact repeats. Records that differ in anything stay."""
    dropped = 0
    series: dict[tuple[str, str], list[Block]] = {}

    def once_each(block: Block, _: Context) -> Block:
        nonlocal dropped
        known = series.setdefault((block.instrument, block.product), [])
        if all(block.layout != other.layout for other in known):
            if known:
                change = f"differs in {differences(known[0], block)} from {stamp(block.start)}"
                report.warn(block.product, f"{change}; the parts are kept apart")
            known.append(block.take(np.zeros(1, int)))
        unique = without_repeats(block)
        dropped += len(block) - len(unique)
        return unique

    yield from transform(blocks, lambda _: True, once_each, period=_INSTANT)
    log.info("%d exact repeats dropped", dropped)


def without_repeats(block: Block) -> Block:
    """A sorted block with the first of each set of records that are the same, byte for byte."""
    same_time = block.time[1:] == block.time[:-1]
    twins = np.flatnonzero(np.r_[same_time, False] | np.r_[False, same_time])
    if not len(twins):
        return block
    columns = (np.ascontiguousarray(v.data[twins]) for v in block.variables.values() if v.in_time)
    rows = np.concatenate([column.reshape(len(twins), -1).view(np.uint8) for column in columns], axis=1)
    keep = np.ones(len(block), bool)
    keep[twins] = False
    keep[twins[np.unique(rows.view(f"V{rows.shape[1]}")[:, 0], return_index=True)[1]]] = True
    return block.take(keep)
