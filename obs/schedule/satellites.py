"""Where the satellites of a navigation file stand."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from obs.errors import UsageError
from obs.formats import rinex
from obs.formats.auxiliary import load_whole
from obs.physics.arrays import Array
from obs.physics.orbits import Ephemeris, look_angles, satellite_position

# Orbits are fitted to four hours, but after a week they are still good to a small part of a beam width.
MAX_AGE = 7 * 86400


def load_orbits(path: Path) -> rinex.Orbits:
    """The orbits of a RINEX file, read again only when it changes."""
    try:
        status = path.stat()
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    return _load(path, (status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=4)
def _load(path: Path, _: tuple[int, int]) -> rinex.Orbits:
    return load_whole(path, rinex.read)


def satellite_directions(
    path: Path, time: Array, latitude: float, longitude: float, altitude: float
) -> tuple[list[str], Array, Array]:
    """Names, then elevation and azimuth `(time, satellite)`; NaN where the file has no orbit near the time."""
    orbits = load_orbits(path)
    names = sorted(set(orbits.satellite.tolist()))
    nearest = np.empty((len(time), len(names)), int)
    for column, name in enumerate(names):
        records = np.flatnonzero(orbits.satellite == name)
        records = records[np.argsort(orbits.epoch[records], kind="stable")]
        epochs = orbits.epoch[records]
        nearest[:, column] = records[np.searchsorted(epochs[:-1] + np.diff(epochs) // 2, time)]
    elapsed = (time[:, None] - orbits.epoch[nearest]) / np.timedelta64(1, "s")
    elapsed[np.abs(elapsed) > MAX_AGE] = np.nan
    position = satellite_position(Ephemeris(*(element[nearest] for element in orbits.elements)), elapsed)
    return names, *look_angles(position, latitude, longitude, altitude)
