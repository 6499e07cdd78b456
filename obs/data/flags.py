"""CF bit flags. A family lists its tests in an `IntFlag`; the names become the `flag_meanings`.

The text below each flag gives its cause and remedy, and is printed in the reference of the manual.
"""

from collections.abc import Mapping
from enum import IntFlag
from functools import cache
from typing import TypeVar

import numpy as np

from obs.data.block import Block, Variable
from obs.data.variables import COMMON, describe
from obs.physics.arrays import Array

F = TypeVar("F", bound=IntFlag)


class GateFlag(IntFlag):
    """What the gate raises. A family with flags of its own has members of these names among them."""

    MISSING = 1
    """A value is NaN, and no other flag says why.
    Remedy: Look at the input for that time."""
    IMPOSSIBLE = 2
    """A value lies outside the range that is physically possible.
    Remedy: Check the units, the calibration and the sensor. The list of variables gives the ranges."""
    STUCK = 4
    """The series has kept exactly one value for too long.
    Remedy: Check whether the sensor, its logger or the vendor's program has hung."""
    INCOMPLETE = 8
    """Good samples cover less of the interval than `min_coverage`.
    Remedy: Find the gap with `obs info`. Lower `min_coverage` if sparse sampling is intended."""
    REJECTED = 16
    """The instrument, or the program that wrote the file, calls the record bad.
    Remedy: Look at the instrument's own status for that time."""


class WeatherFlag(IntFlag):
    """A flag that is named after a variable concerns that variable alone: it is missing or impossible."""

    AIR_TEMPERATURE = 1
    RELATIVE_HUMIDITY = 2
    AIR_PRESSURE = 4
    RAINFALL_RATE = 8
    WIND_DIRECTION = 16
    WIND_SPEED = 32
    LOWER_AIR_TEMPERATURE = 64
    TEMPERATURE_DIFFERENCE = 128
    NET_RADIATION = 256
    SOIL_HEAT_FLUX = 512
    INCOMPLETE = 1024
    """Good samples cover less of the interval than `min_coverage`.
    Remedy: Find the gap with `obs info`. Lower `min_coverage` if sparse sampling is intended."""
    REJECTED = 2048
    """The instrument, or the program that wrote the file, calls the record bad.
    Remedy: Look at the instrument's own status for that time."""
    GLOBAL_RADIATION = 4096


def flag_variable(meanings: type[IntFlag], dims: tuple[str, ...], bits: Array) -> Variable:
    """A `quality_flag` holding `bits`."""
    masks, names = _masks_and_names(meanings)
    attrs = {**describe("quality_flag"), "flag_masks": list(masks), "flag_meanings": names}
    return Variable(dims, bits.astype(np.int16 if max(masks) < 2**15 else np.int32, copy=False), attrs)


@cache
def _masks_and_names(meanings: type[IntFlag]) -> tuple[tuple[int, ...], str]:
    return tuple(map(int, meanings)), " ".join(str(flag.name).lower() for flag in meanings)


def along(values: Array, ndim: int) -> Array:
    """`values` with trailing axes of length 1, so that it broadcasts from the left (from time)."""
    return values.reshape(values.shape + (1,) * (ndim - values.ndim))


def flagged(block: Block, tests: Mapping[F, Array], like: str = "time") -> Block:
    """The block with each flag raised where its test is true. Flags already raised stay.

    `quality_flag` gets the dimensions of the variable `like`; a test with fewer applies to whole records.
    """
    template = block.variables[like]
    bits = np.zeros(template.data.shape, np.int32)
    if "quality_flag" in block:
        bits |= along(block["quality_flag"], bits.ndim)
    for flag, failed in tests.items():
        if failed.any():
            bits |= along(failed, bits.ndim) * np.int32(flag)
    return block.assign(quality_flag=flag_variable(type(next(iter(tests))), template.dims, bits))


def flag_counts(flags: Variable) -> dict[str, int]:
    """How many records have each flag raised anywhere."""
    per_record = np.bitwise_or.reduce(flags.data.reshape(len(flags.data), -1), axis=1)
    meanings = zip(
        flags.attrs.get("flag_meanings", "").split(), flags.attrs.get("flag_masks", ()), strict=False
    )
    return {name: int(np.count_nonzero(per_record & mask)) for name, mask in meanings}


def flags_on(block: Block, name: str) -> Array | None:
    """`quality_flag` shaped to broadcast against a variable; None if it says nothing about that one."""
    flags, variable = block.variables.get("quality_flag"), block.variables[name]
    if flags is None or flags.dims != variable.dims[: len(flags.dims)]:
        return None
    others = sum(mask for subject, mask in sensor_bits(flags).items() if subject != name)
    return along(flags.data & ~others if others else flags.data, variable.data.ndim)


def sensor_bits(flags: Variable) -> dict[str, int]:
    """The bits that concern one variable alone, by the name of that variable."""
    meanings = zip(
        flags.attrs.get("flag_meanings", "").split(), flags.attrs.get("flag_masks", ()), strict=False
    )
    return {name: mask for name, mask in meanings if name in COMMON}
