"""What the status word of the housekeeping says (HATPRO manual, appendix A18; bits count from 0)."""

import numpy as np

from obs.data.block import Block
from obs.physics.arrays import Array

ALL_BITS = -1  # no instrument reports this; it is what damage leaves
_UNSTABLE = 2
_CALIBRATION_BITS = {"tip": 19, "gain": 20, "noise": 21}
# Band in GHz, its full number of channels, and its receiver (0 for humidity, 1 for temperature).
_BANDS = ((20, 33, 7, 0), (50, 60, 7, 1), (170, 200, 6, 0))


def receiver_faults(status: Array, frequencies: Array) -> Array:
    """Which channels `(record, channel)` are reported as faulty, or are in a thermally unstable receiver.

    Channel bits are used only for complete bands: which bit is whose is not known for other models.
    """
    unstable = [(status >> (24 + 2 * receiver)) & 3 == _UNSTABLE for receiver in (0, 1)]
    faults = np.repeat((unstable[0] | unstable[1])[:, None], len(frequencies), axis=1)
    bands = [(np.flatnonzero((frequencies > low) & (frequencies < high)), n, r) for low, high, n, r in _BANDS]
    for channels, complete, receiver in bands:
        is_shared = sum(len(others) for others, _, r in bands if r == receiver) > len(channels)
        if len(channels) == complete and not is_shared:
            is_good = (status[:, None] >> (8 * receiver + np.arange(complete))) & 1
            faults[:, channels] = (is_good == 0) | unstable[receiver][:, None]
    return np.asarray(faults & (status != ALL_BITS)[:, None])


def calibrations(housekeeping: Block) -> dict[str, Array]:
    """For each kind of automatic calibration, the records that were taken during one."""
    if "status_word" not in housekeeping or "alarm" not in housekeeping:
        return {}
    status = housekeeping["status_word"]
    return {kind: (status > 0) & (status >> bit & 1 == 1) for kind, bit in _CALIBRATION_BITS.items()}
