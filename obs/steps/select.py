"""Keeping a part of the data."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from obs.data.block import Block
from obs.data.flags import flags_on, sensor_bits
from obs.data.ordering import cut_in_order
from obs.data.times import ALL_TIME, Period
from obs.data.units import parse_quantity
from obs.data.variables import OWN_FLAG
from obs.errors import UsageError, suggest
from obs.steps.engine import Blocks

_VERTICAL = ("height", "range")


def within(block: Block, period: Period) -> Block:
    """The records of a period."""
    if period == ALL_TIME or (inside := period.holds(block.moments)).all():
        return block
    return block.take(inside)


def parse_heights(text: str) -> tuple[float, float]:
    """`100:2km`, `:2000` or `500:` as limits in m."""
    low, separator, high = text.replace("..", ":").replace(",", ":").partition(":")
    try:
        if not separator:
            raise ValueError(f"'{text}' is no range")
        limits = parse_quantity(low, "m") if low else -np.inf, parse_quantity(high, "m") if high else np.inf
    except ValueError as error:
        raise UsageError(f"--heights: {error}; write LOW:HIGH, as in 100:2km") from None
    if limits[0] > limits[1]:
        raise UsageError(f"--heights: in '{text}' the lower limit lies above the upper")
    return limits


@dataclass(frozen=True)
class Selection:
    """What `obs select` keeps, beyond the period and products that every command can choose."""

    variables: tuple[str, ...] = ()
    heights: tuple[float, float] | None = None
    good: bool = False

    def __call__(self, blocks: Iterable[Block]) -> Blocks:
        seen: dict[str, None] = {}

        def kept(block: Block) -> list[Block]:
            seen.update(dict.fromkeys(block.variables))
            return [part] if (part := self._of(block)) else []

        yield from cut_in_order(blocks, kept)
        if seen and (unknown := [name for name in self.variables if name not in seen]):
            raise UsageError(f"--variables: the data have no '{unknown[0]}'; {suggest(unknown[0], seen)}")

    def _of(self, block: Block) -> Block | None:
        if self.heights and (axis := next((name for name in _VERTICAL if name in block.axes), None)):
            block = block.take((block[axis] >= self.heights[0]) & (block[axis] <= self.heights[1]), axis)
            if not len(block[axis]):
                return None
        if self.good and "quality_flag" in block:
            block = _good(block)
        elif self.good and "rain_flag" in block:  # all that a file says of itself before `process`
            block = block.take(block["rain_flag"] == 0)
        return _variables(block, self.variables) if self.variables else block


def _good(block: Block) -> Block:
    """Without the records that are flagged throughout; in the others, flagged values become NaN."""
    general = block["quality_flag"] & ~sum(sensor_bits(block.variables["quality_flag"]).values())
    block = block.take((general == 0).reshape(len(block), -1).any(axis=1))
    for name, variable in block.variables.items():
        if variable.data.dtype.kind == "f" and (flags := flags_on(block, name)) is not None and flags.any():
            block = block.assign(**{name: np.where(flags == 0, variable.data, np.nan)})
    return block


def _variables(block: Block, names: tuple[str, ...]) -> Block | None:
    """The named variables, with their axes and with the flags that qualify them."""
    chosen = {name for name in names if name in block}
    if not chosen - {"time"}:
        return None
    chosen |= {"time", "time_bounds", "quality_flag"} & block.variables.keys()
    chosen |= {name + OWN_FLAG for name in chosen} & block.variables.keys()
    chosen |= {dim for name in chosen for dim in block.variables[name].dims}
    return block.drop(*(block.variables.keys() - chosen))
