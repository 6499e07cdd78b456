"""The quality flags of combined products."""

from enum import IntFlag


class Flag(IntFlag):
    """Why a value should not be trusted."""

    MISSING = 1
    """A value is NaN, and no other flag says why.
    Remedy: Look at the inputs for that time."""
    IMPOSSIBLE = 2
    """A value lies outside the range that is physically possible.
    Remedy: Check the units, the calibration and the sensor. The list of variables gives the ranges."""
    INCOMPLETE = 8
    """Good samples cover less of the interval than `min_coverage`.
    Remedy: Find the gap with `obs info`. Lower `min_coverage` if sparse sampling is intended."""
    REJECTED = 16
    """The instrument, or the program that wrote the file, calls the record bad.
    Remedy: Look at the instrument's own status for that time."""
    NO_INPUT = 32
    """One of the instruments has no data at this time or height.
    Remedy: Check that its files are among the inputs. Nothing is extrapolated."""
    FLAGGED_INPUT = 64
    """An input is flagged, or covers too little of the interval.
    Remedy: Look at the flags of that instrument's own product."""
    NO_SOLUTION = 128
    """The method finds no value, as when no level meets its criterion.
    Remedy: Look at the other methods' heights, which are kept beside it."""
