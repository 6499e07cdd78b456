"""RPG's part of `calibrate`."""

from itertools import chain

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.times import duration
from obs.declarations import Margin
from obs.instruments.radiometer.matching import SAME_SCAN
from obs.instruments.radiometer.rpg.layouts import is_line_chart
from obs.instruments.radiometer.settings import Radiometer
from obs.steps.engine import Blocks

_VOLTAGE_MARGIN = 900.0  # seconds, for whole scans and views of the target


def margin(scope: Scope[Radiometer]) -> Margin:
    """Voltages need their views of the target, and the automatic calibrations around them."""
    uses_cycles = any(entry.cycles in ("gain", "noise") for entry in scope.settings.calibrations)
    both = _VOLTAGE_MARGIN + scope.settings.calibrate.max_age * uses_cycles
    return both, both


def calibrate(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Most archives hold neither voltages nor line charts, so their steps begin only where one turns up.

    Until then the blocks that could overlap it are held back.
    """
    is_pending, held = scope.pending("voltage", "tb"), list[Block]()
    for block in blocks:
        if is_pending(block) and (block.product == "voltage" or is_line_chart(block)):
            from obs.instruments.radiometer.rpg.calibration.voltages import from_voltages

            yield from from_voltages(chain(held, [block], blocks), scope)
            return
        held.append(block)
        while held and (held[0].end + duration(SAME_SCAN) < block.start or block.live is not None):
            yield held.pop(0)
    yield from held
