"""The `calibrate` stage: dated offsets of brightness temperature and pointing."""

from collections.abc import Iterator

import numpy as np

from obs.config.history import by_entry
from obs.data.block import Block
from obs.radiometer.matching import channel_index, in_words
from obs.radiometer.settings import Radiometer, RadiometerCalibration
from obs.steps.engine import Blocks, transform
from obs.steps.family import Scope


def calibrate(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Apply to each record the entry that holds at its time."""
    if not scope.settings.calibrations:
        return blocks

    def corrected(block: Block, _: object) -> Iterator[Block]:
        for part, entry in by_entry(block, scope.settings.calibrations):
            yield _pointed(_offset(part, entry, scope), entry) if entry else part

    return transform(blocks, scope.pending("tb", "tb_scan"), corrected)


def _offset(block: Block, entry: RadiometerCalibration, scope: Scope[Radiometer]) -> Block:
    if not entry.tb_offset:
        return block
    named = np.array(list(entry.tb_offset))
    index = channel_index(block["frequency"], named)
    if (index < 0).any():
        raise scope.error(
            "calibrations",
            f"the entry from {entry.start:%Y-%m-%d} has a tb_offset for {in_words(named[index < 0])} GHz, "
            f"but the channels are {in_words(block['frequency'])} GHz",
        )
    offset = np.zeros(len(block["frequency"]), block["tb"].dtype)
    offset[index] = list(entry.tb_offset.values())
    return block.assign(tb=block["tb"] + offset)


def _pointed(block: Block, entry: RadiometerCalibration) -> Block:
    if entry.elevation_offset:
        block = block.assign(elevation=np.round(block["elevation"] + entry.elevation_offset, 9))
    if entry.azimuth_offset and "azimuth" in block:
        block = block.assign(azimuth=np.round(block["azimuth"] + entry.azimuth_offset, 9) % 360)
    return block
