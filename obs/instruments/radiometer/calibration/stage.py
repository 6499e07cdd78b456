"""The `calibrate` stage: voltages to brightness temperatures, then dated offsets of those and of the pointing."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from obs.config.history import by_entry
from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.times import duration
from obs.instruments.radiometer.calibration.channel_values import by_channel
from obs.instruments.radiometer.matching import SAME_SCAN, channel_index
from obs.instruments.radiometer.rpg.layouts import is_line_chart
from obs.instruments.radiometer.settings import Radiometer
from obs.instruments.radiometer.settings.calibration import RadiometerCalibration
from obs.steps.engine import Blocks, transform


def calibrate(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Apply to each record the entry that holds at its time."""

    def corrected(block: Block, _: object) -> Iterator[Block]:
        for part, entry in by_entry(block, scope.settings.calibrations):
            yield _with_pointing_offsets(_with_tb_offset(part, entry, scope), entry) if entry else part

    blocks = _from_voltages(blocks, scope)
    return (
        transform(blocks, scope.pending("tb", "tb_scan"), corrected)
        if scope.settings.calibrations
        else blocks
    )


def _from_voltages(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Most archives hold neither voltages nor line charts, so their steps begin only where one turns up.

    Until then the blocks that could overlap it are held back.
    """
    is_pending, held = scope.pending("voltage", "tb"), list[Block]()
    for block in blocks:
        if is_pending(block) and (block.product == "voltage" or is_line_chart(block)):
            from obs.instruments.radiometer.calibration.voltages import from_voltages

            yield from from_voltages(chain(held, [block], blocks), scope)
            return
        held.append(block)
        while held and (held[0].end + duration(SAME_SCAN) < block.start or block.live is not None):
            yield held.pop(0)
    yield from held


def _with_tb_offset(block: Block, entry: RadiometerCalibration, scope: Scope[Radiometer]) -> Block:
    frequency, given = block["frequency"], entry.tb_offset
    if is_line_chart(block):  # it has only some of the channels
        given = {f: offset for f, offset in given.items() if channel_index(frequency, np.array([f]))[0] >= 0}
    if not given:
        return block
    offset = by_channel(
        np.zeros(len(frequency), block["tb"].dtype), given, frequency, "tb_offset", entry, scope
    )
    return block.assign(tb=block["tb"] + offset)


def _with_pointing_offsets(block: Block, entry: RadiometerCalibration) -> Block:
    if entry.elevation_offset:
        block = block.assign(elevation=np.round(block["elevation"] + entry.elevation_offset, 9))
    if entry.azimuth_offset and "azimuth" in block:
        block = block.assign(azimuth=np.round(block["azimuth"] + entry.azimuth_offset, 9) % 360)
    return block
