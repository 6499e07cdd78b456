"""Sweeps: the scans of the sky, or in elevation, that lie among single samples with nothing to mark them."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.times import duration
from obs.instruments.radiometer.matching import above_horizon
from obs.instruments.radiometer.needs import LONGEST_SWEEP, SWEEP_PAUSE
from obs.instruments.radiometer.settings import Radiometer
from obs.physics.arrays import Array
from obs.steps.average import pointing_labels
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform

_ZENITH_REACH = 30.0  # seconds; a sample of the zenith so near to a sweep is a part of it


def _is_slant(block: Block) -> Array:
    return np.asarray(above_horizon(block["elevation"]) < 89.5)


def sweep_spans(block: Block) -> list[tuple[int, int]]:
    """The first and the last record off the zenith of each sweep.

    A sweep ends at a pause, or where its first two directions come round again.
    """
    slant = np.flatnonzero(_is_slant(block))
    if not len(slant):
        return []
    time, labels = block.time[slant], pointing_labels(block)[slant]
    follows_pause = np.r_[True, np.diff(time) > duration(SWEEP_PAUSE)]
    hours = time.astype("M8[h]")  # a stare has no end of its own
    dwells = np.flatnonzero(
        follows_pause | np.r_[True, (labels[1:] != labels[:-1]) | (hours[1:] != hours[:-1])]
    )
    directions, firsts = [*labels[dwells].tolist(), None], [0]
    for index, sample in enumerate(dwells[1:], 1):
        first = firsts[-1]
        comes_round = index > first + 1 and directions[index : index + 2] == directions[first : first + 2]
        if (
            follows_pause[sample]
            or comes_round
            or time[sample] - time[dwells[first]] >= duration(LONGEST_SWEEP)
        ):
            firsts.append(index)
    return [(slant[first], slant[end - 1]) for first, end in pairwise([*dwells[firsts], len(slant)])]


def sweeps(block: Block, around: Block | None = None, offset: int = 0) -> Iterator[Block]:
    """Each sweep of two directions or more, with the samples of the zenith in and beside it.

    Those are taken from `around`, in which the block begins at `offset`.
    """
    around = block if around is None else around
    is_slant, labels, reach = _is_slant(around), pointing_labels(around), duration(_ZENITH_REACH)
    for first, last in np.array(sweep_spans(block), int).reshape(-1, 2) + offset:
        near = np.arange(
            np.searchsorted(around.time, around.time[first] - reach),
            np.searchsorted(around.time, around.time[last] + reach, "right"),
        )
        is_own = is_slant[near] & (near >= first) & (near <= last)
        if len(np.unique(labels[near[is_own]])) > 1:
            yield around.take(near[is_own | (above_horizon(around["elevation"][near]) >= 89.5)])


def for_each_sweep(
    blocks: Blocks, make: Callable[[Block], Iterable[Block]], scope: Scope[Radiometer]
) -> Blocks:
    """The step that adds what `make` makes of each whole sweep in `tb`."""

    def finished(waiting: Block, horizon: np.datetime64) -> int:
        known = waiting.take(slice(np.searchsorted(waiting.time, horizon)))
        spans = sweep_spans(known)
        is_open = spans and known.time[spans[-1][1]] + duration(SWEEP_PAUSE) >= horizon
        return int(spans[-1][0]) if is_open else len(known)

    def step(block: Block, context: Context) -> list[Block]:
        if not _is_slant(block).any():
            return []
        around, own = context.surrounded()
        with np.errstate(all="ignore"):
            return [made for sweep in sweeps(block, around, own.start) for made in make(sweep)]

    is_tb = scope.pending("tb")
    margin = (_ZENITH_REACH, _ZENITH_REACH)
    return transform(
        blocks, lambda b: is_tb(b) and "elevation" in b, step, margin=margin, whole=finished, keep=True
    )
