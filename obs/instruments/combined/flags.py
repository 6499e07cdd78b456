"""The quality flags of combined products."""

from enum import IntFlag


class Flag(IntFlag):
    """Why a value should not be trusted."""

    MISSING = 1
    IMPOSSIBLE = 2
    INCOMPLETE = 8
    REJECTED = 16
    NO_INPUT = 32
    FLAGGED_INPUT = 64
    NO_SOLUTION = 128
