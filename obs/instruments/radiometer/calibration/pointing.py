"""The true direction of the beam, from the recorded one."""

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.instruments.radiometer.settings import Radiometer
from obs.instruments.radiometer.settings.calibration import RadiometerCalibration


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
