"""From the clock of an instrument to UTC."""

from zoneinfo import ZoneInfo

import numpy as np

from obs.data.times import floor_time, to_datetime
from obs.errors import InputError
from obs.physics.arrays import Array


def zone_to_utc(local: Array, zone: str) -> Array:
    """Times of a zone with summer time, given in the order recorded, in UTC.

    In the hour that autumn repeats, the step back of the clock tells the two passes apart.
    """
    quarters, index = np.unique(floor_time(local, 900), return_inverse=True)
    clocks = [to_datetime(quarter).replace(tzinfo=ZoneInfo(zone)) for quarter in quarters]
    first, second = (
        np.array([clock.replace(fold=fold).utcoffset() for clock in clocks], "timedelta64[us]")[index]
        for fold in (0, 1)
    )
    repeated = np.flatnonzero(first > second)
    days = local[repeated].astype("datetime64[D]")
    for day in np.unique(days):
        hour = repeated[days == day]
        steps = np.diff(local[hour])
        if len(steps) and (steps.min() < np.timedelta64(0) or not steps.any()):
            later = hour[np.argmin(steps) + 1 :]
            first[later] = second[later]
        elif hour[0] == 0 and hour[-1] < len(local) - 1:
            first[hour] = second[hour]  # it runs on into winter time
        elif hour[0] == 0 or hour[-1] < len(local) - 1:
            raise InputError(
                f"{local[hour[0]].astype('datetime64[s]')} occurs twice in {zone}, and the order of the records "
                "does not tell which is meant; set utc_offset instead of timezone for this file"
            )
    utc: Array = local - first
    return utc
