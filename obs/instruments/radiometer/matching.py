"""Finding, among the channels and angles of data, those that coefficients were made for."""

import numpy as np

from obs.physics.arrays import Array

SAME_SAMPLE, SAME_SCAN = 1.0, 30.0  # seconds between records of two files that are of one measurement

CHANNEL_TOLERANCE = 0.011  # GHz: files round frequencies to two decimals
SCAN_TOLERANCE = 0.5  # degrees
WINDOW_FREQUENCY = 31.4


def comma_separated(values: Array) -> str:
    """The distinct values as comma-separated text, for a message."""
    return ", ".join(f"{value:g}" for value in dict.fromkeys(values.tolist()))


def closest(have: Array, wanted: Array, tolerance: Array | float) -> Array:
    """For each `wanted` value the position of the closest in `have`, or -1 if none is within `tolerance`."""
    distance = np.abs(wanted[:, None] - have)
    return np.where(distance.min(axis=1) <= tolerance, distance.argmin(axis=1), -1)


def channel_index(have: Array, wanted: Array) -> Array:
    """The position of each `wanted` frequency, or -1."""
    return closest(have, wanted, CHANNEL_TOLERANCE)


def above_horizon(elevation: Array) -> Array:
    """Elevations past the zenith as the angle above the opposite horizon."""
    return np.where(elevation > 90, 180 - elevation, elevation)


def pointing_index(trained: Array, elevation: Array) -> Array:
    """For each sample the position of its elevation among the `trained` ones, or -1.

    The tolerance is 1 % in air mass, but between 0.1° (the positioner) and 0.5°.
    """
    elevation = above_horizon(elevation)
    with np.errstate(invalid="ignore"):
        tolerance = np.clip(np.degrees(0.01 * np.tan(np.radians(elevation))), 0.1001, SCAN_TOLERANCE)
        return closest(above_horizon(trained), elevation, tolerance)


def window_channel(frequencies: Array) -> int:
    """The channel most sensitive to liquid water, and least to anything else."""
    return int(np.argmin(np.abs(frequencies - WINDOW_FREQUENCY)))
