"""The `process` stage: the noise floor, raw data, sweeps, flags, then averaging."""

from collections.abc import Hashable

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.flags import flagged
from obs.instruments.lidar.background import correct_background
from obs.instruments.lidar.flags import Flag
from obs.instruments.lidar.raw import rays_from_raw
from obs.instruments.lidar.screening import flagged_rays, flagged_wind, flagging_precipitation
from obs.instruments.lidar.settings import Lidar
from obs.instruments.lidar.sweeps import Mode, each_sweep_apart, gathered, split_sweeps
from obs.steps.average import average
from obs.steps.engine import Blocks, transform

_POWERS = ("intensity", "attenuated_backscatter")


def process(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """`rays` and the vendor's `wind` with a `quality_flag`. Backgrounds and raw data are used up."""
    settings, is_ray, is_background = scope.settings, scope.pending("rays"), scope.pending("background")
    blocks = correct_background(gathered(blocks, scope), scope)
    blocks = rays_from_raw((block for block in blocks if not is_background(block)), scope)
    blocks = split_sweeps(_without_repeats(blocks, scope), scope)
    blocks = (flagged_rays(block, settings) if is_ray(block) else block for block in blocks)
    is_wind = scope.pending("wind")
    blocks = (flagged_wind(block, settings) if is_wind(block) else block for block in blocks)
    blocks, period = flagging_precipitation(blocks, scope), settings.process.average
    if scope.is_last_stage or period:  # `retrieve` finds the sweeps itself, and is faster on large blocks
        blocks = each_sweep_apart(blocks, scope)
    if period:
        return transform(
            blocks,
            lambda block: is_ray(block) and block["sweep_mode"][0] == Mode.FIXED,
            lambda block, _: _averaged(block, period, settings),
            period=period,
        )
    return blocks


def _without_repeats(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """A ray that comes again, as from overlapping files, would count twice in every statistic."""
    is_ray = scope.pending("rays")
    latest: dict[Hashable, Block] = {}

    def fresh(block: Block, _: object) -> Block:
        before = latest.get(block.layout)
        time = block.time if before is None else np.concatenate([before.time, block.time])
        earlier = len(time) - len(block)
        is_new = np.ones(len(block), bool)
        if (time[1:] == time[:-1]).any():
            velocity = [*(() if before is None else before["radial_velocity"]), *block["radial_velocity"]]
            seen = set()
            for ray, moment in enumerate(time.tolist()):
                if (key := (moment, velocity[ray].tobytes())) in seen and ray >= earlier:
                    is_new[ray - earlier] = False
                seen.add(key)
        latest[block.layout] = block.take(np.flatnonzero(block.time == block.end))
        if is_new.all():
            return block
        scope.warn("some rays come more than once; the repeats are dropped")
        return block.take(is_new)

    return transform(blocks, is_ray, fresh)


def _averaged(block: Block, period: float, settings: Lidar) -> Block:
    """Velocities of the good samples, but powers of all: leaving out the weak ones would raise the mean."""
    kept = {"time", "time_bounds", "sample_count", "range", "azimuth", "elevation", *_POWERS}
    powers = average(block.drop(*(block.variables.keys() - kept)), period)
    means = average(block.drop(*_POWERS), period, ["radial_velocity"], settings.min_coverage)
    means = means.assign(**{name: powers.variables[name] for name in _POWERS})
    is_weak = means["intensity"] < 1 + settings.snr_threshold()
    return flagged(means, {Flag.NOISE: is_weak}, like="intensity")
