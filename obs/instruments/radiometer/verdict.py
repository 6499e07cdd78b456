"""What the radiometer and its maker's software say of their own records."""

from obs.data.block import Block
from obs.instruments.radiometer.flags import Flag
from obs.physics.arrays import Array

# In bits 1 and 2 of a level 2 record's flag byte: 0 is not evaluated, 1 high, 2 medium and 3 low quality.
_LOW_QUALITY = 3
# In these products the same bits mean something else, such as the mode of a scan.
_LEVEL_1 = ("tb", "tb_scan", "infrared", "voltage")


def verdict(block: Block) -> dict[Flag, Array]:
    """Rain on the radome, and the low quality level of the vendor's own retrievals."""
    found = {}
    # An average has left such samples out, although its bits still tell of them.
    if "sample_count" not in block:
        if "rain_flag" in block:
            found[Flag.RAIN] = block["rain_flag"] != 0
        if "vendor_flags" in block and block.product not in _LEVEL_1:
            found[Flag.REJECTED] = block["vendor_flags"] >> 1 & 3 == _LOW_QUALITY
    return found
