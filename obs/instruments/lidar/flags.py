"""The quality flags of lidar data."""

from enum import IntFlag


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


# Gates with these flags say nothing about the air. Those of noise and near range are judged by each product.
UNUSABLE = (
    Flag.MISSING | Flag.HARD_TARGET | Flag.TRANSITION | Flag.NO_POINTING | Flag.IMPOSSIBLE | Flag.REJECTED
)
