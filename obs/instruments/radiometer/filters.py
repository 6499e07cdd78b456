"""The manual's filters (section 5.16.1), for brightness temperatures and for the vendor's own products."""

from collections.abc import Iterator

import numpy as np

from obs.data.block import Block
from obs.data.flags import flag_variable, flags_on
from obs.instruments.radiometer.declarations import FILTERED, SMOOTHED
from obs.instruments.radiometer.flags import UNUSABLE, WET, Flag
from obs.instruments.radiometer.settings.process import Despike, RainInterpolation, SlidingMean
from obs.physics.arrays import Array
from obs.steps.context import Context
from obs.steps.filters import bridge, running_mean, running_median
from obs.steps.gate import judged


def despiked(block: Block, context: Context, settings: Despike) -> Block:
    """With the running median in place of each spike."""
    whole, own = context.surrounded()
    for name in _present(block, FILTERED):
        is_unusable = _flags(whole, name) & (UNUSABLE | Flag.NO_SOLUTION) != 0
        usable = whole.assign(**{name: np.where(is_unusable, np.nan, whole[name])})
        median = running_median(usable, name, settings.length, settings.window)[own]
        spikes = np.abs(usable[name][own] - median) > settings.threshold_of(name)
        block = _replaced(block, name, spikes, median, Flag.SPIKE_REPLACED)
    return block


def dried(block: Block, context: Context, settings: RainInterpolation) -> Block:
    """With a line between the good samples around each shower, in place of those taken through a wet radome."""
    whole, own = context.surrounded()
    for name in _present(block, FILTERED):
        flags = _flags(whole, name)
        if (is_wet := flags[own] & WET != 0).any():
            line = bridge(whole, name, flags & ~int(Flag.SPIKE_REPLACED) == 0, settings.max_gap)[own]
            block = _replaced(block, name, is_wet & ~np.isnan(line), line, Flag.INTERPOLATED)
    return block


def smoothed(block: Block, context: Context, settings: SlidingMean) -> Block:
    """With each good sample replaced by the mean of the good ones around it."""
    whole, own = context.surrounded()
    whole = judged(whole)
    for name in _present(block, SMOOTHED):
        is_good = (_flags(whole, name) == 0) & np.isfinite(whole[name])
        mean = running_mean(whole, name, is_good, settings.samples // 2, settings.window)
        block = block.assign(**{name: np.where(is_good, mean, whole[name])[own]})
    return block.with_settings(sliding_mean=settings.samples)


def _present(block: Block, variables: dict[str, tuple[str, ...]]) -> Iterator[str]:
    return (name for name in variables[block.product] if name in block)


def _flags(block: Block, name: str) -> Array:
    flags = flags_on(block, name)
    return np.broadcast_to(0 if flags is None else flags, block[name].shape)


def _replaced(block: Block, name: str, where: Array, values: Array, flag: Flag) -> Block:
    """A profile has one flag, which is raised if any of its levels is replaced."""
    flags = block.variables["quality_flag"]
    raised = where.any(axis=tuple(range(flags.data.ndim, where.ndim)))
    quality = flag_variable(Flag, flags.dims, flags.data | raised * np.int32(flag))
    return block.assign(**{name: np.where(where, values, block[name])}, quality_flag=quality)
