"""A timeline as data and as a table."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from obs.data.block import Block
from obs.data.times import EPOCH, duration, from_seconds, stamp
from obs.schedule.timeline import Activity

_ACTIVITIES_PER_BLOCK = 500


def to_blocks(activities: Iterable[Activity]) -> Iterator[Block]:
    """The product `plan`: a record for each leg, stamped when its slew is done."""
    remaining = iter(activities)
    while some := list(islice(remaining, _ACTIVITIES_PER_BLOCK)):
        counts = [len(activity.legs.slew) for activity in some]
        first, last, slew, dwell = (
            np.concatenate([getattr(activity.legs, name) for activity in some])
            for name in ("first", "last", "slew", "dwell")
        )
        texts = {"activity": "kind", "scan_name": "name", "definition_name": "definition"}
        yield Block.new(
            "plan",
            from_seconds(np.concatenate([activity.leg_starts for activity in some]).round(3)),
            **{name: np.repeat([getattr(a, field) for a in some], counts) for name, field in texts.items()},
            elevation=first[:, 0],
            azimuth=first[:, 1] % 360,
            elevation_travel=last[:, 0] - first[:, 0],
            azimuth_travel=last[:, 1] - first[:, 1],
            slew_time=slew.round(3),
            dwell_time=dwell.round(3),
        )


def to_table(activities: Iterable[Activity]) -> Iterator[str]:
    """A line for each activity, then the shares of the time."""
    spent: Counter[str] = Counter()
    yield f"{'start':<21} {'activity':<12} {'scan':<16} {'legs':>5} {'slew/s':>8} {'total/s':>8}  elevation    azimuth"
    for activity in activities:
        legs, directions = activity.legs, np.vstack([activity.legs.first, activity.legs.last])
        spans = (
            f"{low:.4g}" + f" to {high:.4g}" * bool(high > low)
            for low, high in zip(directions.min(0), directions.max(0), strict=True)
        )
        start = stamp(EPOCH + duration(round(activity.start)))
        figures = f"{len(legs.slew):>5} {legs.slew.sum():>8.1f} {legs.seconds:>8.1f}"
        yield f"{start:<21} {activity.kind:<12} {activity.name:<16} {figures}  {next(spans):<12} {next(spans)}"
        use = (
            "measuring"
            if activity.is_measuring
            else "idle"
            if activity.kind in ("wait", "sleep")
            else "calibrating"
        )
        spent.update({use: legs.dwell.sum(), "slewing": legs.slew.sum()})
    total = sum(spent.values()) or 1
    others = ", ".join(f"{use} {spent[use] / total:.1%}" for use in ("slewing", "calibrating", "idle"))
    yield f"\nduty cycle {spent['measuring'] / total:.1%} ({others})"
