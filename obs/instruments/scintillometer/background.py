"""The background and crosstalk of a laser scintillometer: deriving them, and taking them out."""

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.times import duration, stamp
from obs.errors import ObsError
from obs.instruments.scintillometer.needs import CYCLE_SECONDS
from obs.instruments.scintillometer.scintec.diagnosis import CHANNELS
from obs.instruments.scintillometer.scintec.sections import FULL_SCALE
from obs.instruments.scintillometer.settings import Scintillometer, SignalBackground
from obs.physics.arrays import Array
from obs.steps.engine import Blocks
from obs.steps.results import Derived

_NONE = SignalBackground(mean=(0, 0))
_DARK_LEVEL = 50  # the manual expects 5 to 25 digits
_COVERED = 0.25  # of the other channel


def _unmixing(background: SignalBackground) -> Array:
    """The matrix that removes crosstalk: it turns the channels' levels above dark into those of the beams."""
    first, second = background.crosstalk
    return np.linalg.inv([[1, first], [second, 1]])


def corrected_signal(block: Block, background: SignalBackground | None, cycles: list[Block]) -> Block:
    """Remove the dark level and the crosstalk from raw samples.

    The dark level is that of the latest background measurement in `cycles`, or else that of `background`.
    """
    background, raw = background or _NONE, block["laser_signal"]
    dark, noise = (
        np.tile(np.array(pair, float), (len(block), 1)) for pair in (background.mean, background.deviation)
    )
    for cycle in cycles:
        for time, samples in zip(cycle.time, cycle["laser_signal"], strict=True):
            rows = (block.time >= time) & (block.time <= time + duration(CYCLE_SECONDS))
            dark[rows], noise[rows] = samples.mean(axis=1, dtype=float), samples.std(axis=1, dtype=float)
    matrix, lit = _unmixing(background), raw - dark[:, :, None]
    signal = matrix[:, :1] * lit[:, :1] + matrix[:, 1:] * lit[:, 1:]
    return block.assign(
        laser_signal=signal.astype(np.float32),
        signal_noise=(CHANNELS, np.hypot(matrix[:, 0] * noise[:, :1], matrix[:, 1] * noise[:, 1:])),
        clipped_fraction=(CHANNELS, (raw >= FULL_SCALE).mean(axis=2)),
    )


def corrected_diagnosis(block: Block, background: SignalBackground) -> Block:
    """Recompute the corrected statistics of a diagnosis file from its raw ones, with another background."""
    (a, b), (c, d) = _unmixing(background)
    x, y = (block["raw_signal_mean"] - background.mean).T
    deviation = block["steadied_signal_deviation"]
    xx, yy = (deviation**2 - np.square(background.deviation)).T
    xy = block["steadied_signal_correlation"] * deviation.prod(axis=1)
    variance = np.stack(
        [a * a * xx + 2 * a * b * xy + b * b * yy, c * c * xx + 2 * c * d * xy + d * d * yy], axis=1
    )
    deviation = np.sqrt(np.where(variance > 0, variance, np.nan))
    return block.assign(
        signal_mean=np.stack([a * x + b * y, c * x + d * y], axis=1),
        signal_deviation=deviation,
        signal_correlation=(a * c * xx + (a * d + b * c) * xy + b * d * yy) / deviation.prod(axis=1),
    )


def derive_background(blocks: Blocks, scope: Scope[Scintillometer]) -> Derived:
    """Derive the dark levels and the crosstalk of the two channels.

    It needs raw or diagnosis data in which both beams were covered for a while, and then each in turn.
    """
    times, means, deviations = [], [], []
    for block in filter(scope.pending("signal", "diagnosis"), blocks):
        if "laser_signal" in block:
            means.append(block["laser_signal"].mean(axis=2, dtype=float))
            deviations.append(block["laser_signal"].std(axis=2, dtype=float))
        elif "raw_signal_mean" in block:
            means.append(block["raw_signal_mean"])
            deviations.append(block["raw_signal_deviation"])
        else:
            continue
        times.append(block.start)
    mean, deviation = (np.concatenate([np.empty((0, 2)), *each]) for each in (means, deviations))
    is_dark = (mean < _DARK_LEVEL).all(axis=1)
    if not is_dark.any():
        raise ObsError("the background needs uncalibrated raw or diagnosis data with both beams covered")
    dark, noise = np.median(mean[is_dark], axis=0), np.median(deviation[is_dark], axis=0)
    lit, crosstalk, notes = mean[~is_dark] - dark, [0.0, 0.0], [f"from {is_dark.sum()} periods in the dark"]
    for own, other in ((0, 1), (1, 0)):
        covered = lit[lit[:, own] < _COVERED * lit[:, other]]
        if len(covered):
            crosstalk[own] = round(float(np.median(covered[:, own] / covered[:, other])), 5)
        else:
            notes.append(f"beam {own + 1} was never covered alone, so its crosstalk is left at 0")
    if not (5 <= dark.min() <= dark.max() <= 25 and noise.max() < 10 and max(crosstalk) <= 0.055):
        notes.append("the manual expects means of 5 to 25, deviations below 10 and crosstalk up to 5 %")
    values = {"mean": dark.round(2).tolist(), "deviation": noise.round(2).tolist(), "crosstalk": crosstalk}
    return Derived({"from": stamp(min(times)), "background": values}, notes)
