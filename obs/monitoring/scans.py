"""The planned scans against the directions in which the instrument has looked."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from obs.data.times import EPOCH, duration, stamp
from obs.monitoring.findings import Finding, Status
from obs.monitoring.observation import MINUTE, Observation, folded
from obs.physics.arrays import Array
from obs.schedule.timeline import Activity

_TOLERANCE = 1.0  # degrees
_ENOUGH_ELEVATIONS = 0.8  # a few pointings may be lost, or moved away from the sun
_ENOUGH_AZIMUTHS = 0.5


def scan_findings(
    plan: Sequence[Activity], seen: Observation, start: float, least: float
) -> Iterator[Finding]:
    """For each scan of the plan, how many of its runs the data show.

    When the instrument's program was really started is unknown, so a run may lie halfway to its neighbours.
    """
    runs: dict[str, list[Activity]] = defaultdict(list)
    for activity in plan:
        # Satellites move, so the pointings of a run that is off its time cannot be foretold.
        if (
            activity.scan
            and activity.scan.type != "satellites"
            and start <= activity.start < activity.end <= seen.newest
        ):
            label = "scan" if activity.kind == "scan" else activity.kind.replace("_", " ")
            runs[f"{label} {activity.name}".strip()].append(activity)
    looks = np.unique(np.concatenate([np.zeros((0, 3)), *seen.looks]), axis=0)
    for name, planned in runs.items():
        if not len(looks) or (planned[0].kind == "tip" and "tip" not in seen.calibrated):
            continue  # nothing in these data could show it
        pauses = [b.start - a.end for a, b in pairwise(planned)]
        slack = max(MINUTE, max(pauses) / 2) if pauses else seen.newest - start
        found, missing = 0, []
        for run in planned:
            first, last = run.start - slack, run.end + slack
            if _was_made(run, seen, looks, first // MINUTE, last // MINUTE):
                found += 1
            elif not pauses or (start <= first and last <= seen.newest):
                missing.append(run.start)
        if total := found + len(missing):
            message = f"{name}: {found} of {total} planned runs are in the data"
            if missing:
                message += f"; the last one missing was due at {stamp(EPOCH + duration(round(missing[-1])))}"
            share = found / total
            status = Status.of(share < least, share < least / 2 and total > 2)
            yield Finding(status, "scans", message, subject=name, value=share)


def _was_made(run: Activity, seen: Observation, looks: Array, first: float, last: float) -> bool:
    """Whether the minutes from `first` to `last` hold a scan like `run`."""
    assert run.scan
    if any(first <= minute <= last for minute in seen.calibrating.get(run.kind, ())):
        return True  # a radiometer does not store the pointings of its tips
    _, elevation, azimuth = looks[slice(*np.searchsorted(looks[:, 0], [first, last + 1]))].T
    corners = np.concatenate([run.legs.first, run.legs.last])
    wanted = np.unique(folded(corners[:, 0]).round(1))
    step = (getattr(run.scan, "speed", None) or 0) * run.integration
    # A stored profile scan has no azimuth, and stands for no other kind of scan.
    usable = np.isfinite(azimuth) | (run.scan.type == "boundary-layer")
    is_near = (np.abs(elevation[:, None] - wanted) <= max(_TOLERANCE, step)) & usable[:, None]
    if is_near.any(axis=0).mean() < _ENOUGH_ELEVATIONS:
        return False
    # Azimuths are counted and not compared, since the scanner's north need not be true north.
    tilted = corners[np.abs(corners[:, 0] - 90) > _TOLERANCE]
    count = len(np.unique(tilted[:, 1].round() % 360))
    if step and len(tilted):
        count = max(count, int(min(np.ptp(tilted[:, 1]), 360) / max(step, 1)))
    made = len(np.unique(azimuth[is_near.any(axis=1) & (elevation < 90 - _TOLERANCE)]))
    return count <= 1 or made >= max(2, _ENOUGH_AZIMUTHS * count)
