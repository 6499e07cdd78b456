"""Elevation and azimuth as RPG's files pack them into one number."""

import numpy as np

from obs.physics.arrays import Array


def unpack_angles(packed: Array) -> tuple[Array, Array]:
    """Elevation and azimuth in degrees, from the integer or the older float form."""
    if packed.dtype.kind == "i":
        hundredths, rest = np.divmod(np.abs(packed.astype(np.int64)), 100_000)
        return np.sign(packed) * hundredths / 100, rest / 100
    with np.errstate(invalid="ignore"):
        beyond = packed >= 1e6
        value = packed.astype(np.float64) - 1e6 * beyond
        azimuth = np.floor(np.abs(value) / 100) / 10
        return np.round(np.sign(value) * (np.abs(value) - 1000 * azimuth) + 100 * beyond, 4), azimuth


def pack_angles(elevation: Array, azimuth: Array, kind: str) -> Array:
    """The inverse of `unpack_angles`, for the `kind` i or f."""
    sign = np.where(elevation < 0, -1, 1)
    if kind == "i":
        return np.asarray(
            sign * (np.rint(np.abs(elevation) * 100) * 100_000 + np.rint(azimuth * 100)), np.int32
        )
    beyond = elevation >= 100
    return np.asarray(
        sign * (np.abs(elevation) + 100 * np.rint(azimuth * 10)) + (1e6 - 100) * beyond, np.float32
    )
