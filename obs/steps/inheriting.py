"""`transform` for plug-ins, whose products inherit the flags of their input without asking for it."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from obs.data.block import Block, Variable
from obs.steps import engine
from obs.steps.context import Context


def transform(
    blocks: Iterable[Block], wanted: engine.Wanted, function: engine.Function, **options: Any
) -> engine.Blocks:
    """Replace the `wanted` blocks (or, with `keep=True`, add to them) by what `function` makes of them.

    A result with the times of its input and no `quality_flag` gets, for each record, all the flags of that input.
    """

    def inheriting(block: Block, context: Context) -> Iterator[Block]:
        made = function(block, context)
        for each in [made] if isinstance(made, Block) else made:
            if (
                "quality_flag" in block
                and "quality_flag" not in each
                and np.array_equal(each.time, block.time)
            ):
                flags = block.variables["quality_flag"]
                bits = np.bitwise_or.reduce(flags.data.reshape(len(block), -1), axis=1)
                each = each.assign(quality_flag=Variable(("time",), bits, flags.attrs))
            yield each

    return engine.transform(blocks, wanted, inheriting, **options)
