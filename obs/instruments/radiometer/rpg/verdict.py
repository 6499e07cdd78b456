"""What RPG's software says of its own retrievals."""

from obs.data.block import Block
from obs.instruments.radiometer.flags import Flag
from obs.physics.arrays import Array

# In bits 1 and 2 of a level 2 record's flag byte: 0 is not evaluated, 1 high, 2 medium and 3 low quality.
_LOW_QUALITY = 3
# In these products the same bits mean something else, such as the mode of a scan.
_LEVEL_1 = ("tb", "tb_scan", "infrared", "voltage")


def verdict(block: Block) -> dict[Flag, Array]:
    """The records that have the low quality level."""
    if "vendor_flags" not in block or block.product in _LEVEL_1:
        return {}
    return {Flag.REJECTED: block["vendor_flags"] >> 1 & 3 == _LOW_QUALITY}
