"""The quality flags of lidar data."""

from collections.abc import Mapping
from enum import IntFlag

import numpy as np

from obs.data.block import Block, Variable
from obs.data.flags import F, flag_variable
from obs.data.variables import OWN_FLAG, describe
from obs.physics.arrays import Array


class Flag(IntFlag):
    """Why a value should not be trusted."""

    MISSING = 1
    NOISE = 2
    NEAR_RANGE = 4
    HARD_TARGET = 8
    TRANSITION = 16
    NO_POINTING = 32
    NO_SOLUTION = 64
    POOR_FIT = 128
    BELOW_RANGE = 256
    ABOVE_RANGE = 512
    IMPOSSIBLE = 1024
    INCOMPLETE = 2048
    REJECTED = 4096
    OUTLIER = 8192
    CLOUD = 16384
    PRECIPITATION = 32768
    ALIASED = 65536


# Gates with these flags say nothing about the air. Those of noise and near range are judged by each product.
UNUSABLE = (
    Flag.MISSING | Flag.HARD_TARGET | Flag.TRANSITION | Flag.NO_POINTING | Flag.IMPOSSIBLE | Flag.REJECTED
)
# The measurement is sound, but its velocity is that of drops or crystals rather than of clear air.
HYDROMETEORS = Flag.CLOUD | Flag.PRECIPITATION


class NoRate(IntFlag):
    """Why a dissipation rate is missing."""

    NO_WIND_OR_NO_SIGNAL = 1
    OUTSIDE_INERTIAL_RANGE = 2
    LOST_IN_NOISE = 4


class NoUpwardWind(IntFlag):
    """Why the `w` of a scan is missing."""

    SCAN_CANNOT_GIVE_IT = 1
    PRECIPITATION = 2


def with_reasons(block: Block, name: str, tests: Mapping[F, Array]) -> Block:
    """The block with a variable's own flag, which says why it is NaN. The first test that applies is given."""
    reasons = np.select(list(tests.values()), list(map(int, tests)), 0) * np.isnan(block[name])
    flags = flag_variable(type(next(iter(tests))), block.variables[name].dims, reasons)
    attrs = {**flags.attrs, **describe(name + OWN_FLAG)}
    return block.assign(**{name + OWN_FLAG: Variable(flags.dims, reasons.astype(np.int8), attrs)})
