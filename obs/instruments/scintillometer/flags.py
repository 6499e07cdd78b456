"""The quality flags of scintillometer data."""

from enum import IntFlag, auto


class ScintillometerFlag(IntFlag):
    """The `quality_flag` of every scintillometer product. Readers translate the vendors' codes to these."""

    MISSING_SIGNAL = auto()
    INSTRUMENT_FAULT = auto()
    LOW_SIGNAL = auto()
    OUT_OF_RANGE = auto()
    SATURATION = auto()
    RAIN = auto()
    INCOMPLETE = auto()
    INTERFERENCE = auto()
    CLIPPED = auto()
    INNER_SCALE = auto()
    CORRELATION = auto()
    MISSING_WEATHER = auto()
    WEATHER_SUBSTITUTED = auto()
    NO_SOLUTION = auto()
    SIGN_UNCERTAIN = auto()
    IMPLAUSIBLE_FLUX = auto()
    SPIKE = auto()
    NO_UNSTABLE_SOLUTION = auto()
    NO_STABLE_SOLUTION = auto()
    IMPOSSIBLE = auto()
    STUCK = auto()
    NOT_CONVECTIVE = auto()
    WEAK_TURBULENCE = auto()
    ABOVE_SURFACE_LAYER = auto()
    FILLED = auto()
    # The names by which the gate knows two of the flags above.
    MISSING = NO_SOLUTION
    REJECTED = INSTRUMENT_FAULT
