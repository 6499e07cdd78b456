"""What Radiometrics' own retrievals say of themselves. Their column `DataQuality` says nothing of use."""

import numpy as np

from obs.data.block import Block
from obs.instruments.radiometer.flags import Flag
from obs.physics.arrays import Array


def verdict(block: Block) -> dict[Flag, Array]:
    """A cloud base under a clear sky, and columns that were made from impossible brightness temperatures."""
    if "has_impossible_input" in block:
        return {Flag.IMPOSSIBLE: block["has_impossible_input"] != 0}
    if block.product == "cloud_base" and "retrieve" not in block.stages:
        return {Flag.NO_SOLUTION: np.isnan(block["cloud_base_height"])}
    return {}
