"""What `obs check` learns from a lidar's rays."""

from obs.data.block import Block
from obs.physics.arrays import Array


def weak_signal(rays: Block) -> dict[str, Array]:
    """The rays in which hardly any gate is good."""
    if "quality_flag" not in rays:
        return {}
    return {
        "no gate above the noise": (rays["quality_flag"] == 0).reshape(len(rays), -1).mean(axis=1) <= 0.01
    }
