"""The geometry and the channel of a block of rays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.physics.arrays import Array

STARE = "Stare"
CROSS = "cross"  # the `channel` of cross-polar rays; co-polar ones state none


def is_cross(block: Block) -> bool:
    """Whether the rays are of the cross-polar channel, which serves for the depolarisation alone."""
    return block.attrs.get("channel") == CROSS


def co_rays(scope: Scope[Any]) -> Callable[[Block], bool]:
    """A test for the instrument's co-polar rays that have yet to pass the stage."""
    is_ray = scope.pending("rays")
    return lambda block: is_ray(block) and not is_cross(block)


def is_stare(block: Block) -> bool:
    """Whether the file said that the beam was fixed."""
    return block.settings.get("scan_type") == STARE


def gate_spacing(block: Block) -> float:
    """Distance (m) from one gate's centre to the next."""
    distance = block["range"]
    return float(distance[1] - distance[0]) if len(distance) > 1 else float(block.settings["gate_length"])


def gate_heights(block: Block, elevation: float) -> Array:
    """Height (m) of each gate on a beam at this `elevation` (degrees)."""
    height = block["range"] * np.sin(np.radians(elevation))
    # Such gates lie at round heights, and it is their ranges that have been rounded.
    return np.asarray(np.rint(height) if block.settings.get("gates_at_whole_heights") else height)


def gates_per_length(block: Block) -> int:
    """How many gates apart two must be to share no samples."""
    return max(1, round(float(block.settings.get("gate_length", 0)) / gate_spacing(block)))
