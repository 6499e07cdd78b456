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

_FOR_VOLTAGES = ("gain", "system_temperature", "noise_diode_temperature", "alpha", "abscal", "cycles")


def calibrate(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Apply to each record the entry that holds at its time."""

    history = scope.settings.calibrations

    def corrected(block: Block, _: object) -> Iterator[Block]:
        for part, entry in by_entry(block, history):
            if "tb" in part and entry:
                _report_idle_keys(part, entry, scope)
                part = _with_tb_offset(part, entry, scope)
            elif "tb" in part and history:
                scope.warn(
                    f"no entry of calibrations acts on records before {history[0].start:%Y-%m-%d %H:%M}"
                )
            yield with_true_pointing(part, entry, scope)

    blocks, is_pending = _from_voltages(blocks, scope), scope.pending()
    if not (history or scope.settings.azimuth_sense):
        return blocks
    return transform(
        blocks, lambda block: is_pending(block) and ("tb" in block or "azimuth" in block), corrected
    )


def _report_idle_keys(block: Block, entry: RadiometerCalibration, scope: Scope[Radiometer]) -> None:
    keys = [key for key in _FOR_VOLTAGES if getattr(entry, key)]
    if keys and block.attrs.get("calibrated_from") != "voltage":
        scope.warn(
            f"calibrations: {', '.join(keys)} of the entry from {entry.start:%Y-%m-%d} cannot act on recorded "
            "brightness temperatures, only on voltages"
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


def with_true_pointing(block: Block, entry: RadiometerCalibration | None, scope: Scope[Radiometer]) -> Block:
    """With the azimuth counted clockwise from north and, for brightness temperatures, the elevation corrected."""
    if entry and entry.elevation_offset and "tb" in block:
        block = block.assign(elevation=np.round(block["elevation"] + entry.elevation_offset, 9))
    sense, offset = azimuth_sign(scope), entry.azimuth_offset if entry else 0
    if "azimuth" in block and (offset or sense < 0):
        block = block.assign(azimuth=np.round(sense * block["azimuth"] + offset, 9) % 360)
    return block


def azimuth_sign(scope: Scope[Radiometer]) -> int:
    """1 if the positioner counts clockwise, and -1 if not."""
    return -1 if scope.settings.azimuth_sense == "counterclockwise" else 1
