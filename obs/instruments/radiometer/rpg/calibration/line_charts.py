"""Line charts hold one receiver each. Where both were measured together, they are one spectrum."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from obs.data.block import Block
from obs.data.need import Need
from obs.instruments.radiometer.matching import SAME_SAMPLE, SCAN_TOLERANCE
from obs.instruments.radiometer.rpg.layouts import is_line_chart
from obs.steps.context import Context, nearest_index


def as_one_spectrum(block: Block, context: Context, need: Need) -> Iterator[Block]:
    """The chart of the lower frequencies takes in the other. Records without a partner stay as they are."""
    charts = [each for each in context.series(need) if is_line_chart(each)]
    own = next(each for each in charts if each.layout == block.layout).sorted()
    others = [each.sorted() for each in charts if not np.isin(each["frequency"], block["frequency"]).any()]
    if not others:
        yield block
        return
    other = others[0]
    partner = nearest_index(other.time, block.time, SAME_SAMPLE, SAME_SAMPLE)
    is_paired = (partner >= 0) & (np.abs(other["elevation"][partner] - block["elevation"]) <= SCAN_TOLERANCE)
    is_paired &= (
        own.time[nearest_index(own.time, other.time[partner], SAME_SAMPLE, SAME_SAMPLE)] == block.time
    )
    yield block.take(~is_paired)
    if is_paired.any() and block["frequency"][0] < other["frequency"][0]:
        lower, upper = block.take(is_paired), other.take(partner[is_paired])
        yield replace(lower, attrs=lower.identity).assign(
            frequency=np.r_[lower["frequency"], upper["frequency"]],
            tb=np.hstack([lower["tb"], upper["tb"]]),
            **{name: lower[name] | upper[name] for name in ("rain_flag", "vendor_flags") if name in lower},
        )
