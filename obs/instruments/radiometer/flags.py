"""The quality flags of radiometer data. The first eight bits are those of ACTRIS and E-PROFILE."""

from enum import IntFlag


class Flag(IntFlag):
    """Why a value should not be trusted."""

    MISSING = 1
    TOO_LOW = 2
    TOO_HIGH = 4
    SPECTRALLY_INCONSISTENT = 8
    RECEIVER_FAULT = 16
    RAIN = 32
    SUN_IN_BEAM = 64
    TB_OFFSET = 128
    SPIKE_REPLACED = 256
    INTERPOLATED = 512
    DAMAGED_RECORD = 1024
    NO_INPUT = 2048
    OUTSIDE_TRAINING = 4096
    NO_SOLUTION = 8192
    POOR_FIT = 16384
    IMPOSSIBLE = 1 << 15
    STUCK = 1 << 16
    INCOMPLETE = 1 << 17
    REJECTED = 1 << 18


# Values with these flags are no measurements at all, so nothing is retrieved from them.
UNUSABLE = Flag.MISSING | Flag.TOO_LOW | Flag.TOO_HIGH | Flag.DAMAGED_RECORD
