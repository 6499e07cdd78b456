"""Clouds and hard targets in profiles `(ray, gate)`."""

import numpy as np

from obs.physics.arrays import Array

CLOUD_MIN_SNR = 0.02  # far away, noise alone reaches the backscatter of a cloud
_CLOUD_CONTRAST = 2
_TARGET_CONTRAST = 4


def _beside(values: Array, rays: Array, gates: Array, offsets: Array) -> Array:
    return np.asarray(values[rays[:, None], np.clip(gates[:, None] + offsets, 0, values.shape[1] - 1)])


def cloud_base_gate(backscatter: Array, snr: Array, first: int, reach: int, threshold: float) -> Array:
    """Index of the gate of the cloud base in each ray, or -1 if there is no cloud.

    The base is defined as the lowest peak of `backscatter` (m-1 sr-1), from gate `first` on, that rises and
    falls by `threshold` (m-1 sr-1) and by a factor of 2 within `reach` gates. Its `snr` (linear) must be at
    least 0.02.
    """
    is_peak = (backscatter >= threshold) & (snr >= CLOUD_MIN_SNR)
    is_peak[:, :first] = False
    is_peak[:, 1:] &= backscatter[:, 1:] >= backscatter[:, :-1]
    is_peak[:, :-1] &= backscatter[:, :-1] > backscatter[:, 1:]
    rays, gates = np.nonzero(is_peak)
    peak, steps = backscatter[rays, gates], np.arange(1, reach + 1)
    below, above = (_beside(backscatter, rays, gates, sign * steps) for sign in (-1, 1))
    foot = np.maximum(np.fmin.reduce(below, axis=1), np.fmin.reduce(above, axis=1))
    is_cloud = (peak - foot >= threshold) & (peak >= _CLOUD_CONTRAST * foot)
    # A ripple on the flank of a cloud is not its peak.
    is_cloud &= peak >= np.fmax.reduce(above[:, : max(1, reach // 8)], axis=1)
    found, lowest = np.unique(rays[is_cloud], return_index=True)
    base = np.full(len(backscatter), -1)
    base[found] = gates[is_cloud][lowest]
    return base


def hard_targets(snr: Array, velocity: Array, reach: int, min_snr: float, max_speed: float) -> Array:
    """Mask of the gates that hold a hard target, such as a mast.

    A hard target is defined by an `snr` (linear) of at least `min_snr` and 4 times that `reach` gates before
    and behind it, and by a `velocity` within ±`max_speed` (both m/s).
    """
    rays, gates = np.nonzero((snr >= min_snr) & (np.abs(velocity) <= max_speed))
    around = np.fmax.reduce(_beside(snr, rays, gates, np.array([-reach, reach])), axis=1)
    found = np.zeros(snr.shape, bool)
    found[rays, gates] = snr[rays, gates] >= _TARGET_CONTRAST * around
    return found


def widened(mask: Array, gates: int) -> Array:
    """A boolean `mask(ray, gate)` extended by a number of `gates` on both sides (binary dilation)."""
    result = mask.copy()
    for step in range(1, gates + 1):
        result[:, step:] |= mask[:, :-step]
        result[:, :-step] |= mask[:, step:]
    return result


def target_angles(angle: Array, snr: Array, min_snr: float) -> Array:
    """For each gate, the angle (degrees) at which a sweep crossed a narrow target; NaN if it crossed none.

    It is the centroid of `angle(ray)` (degrees) over the rays around the strongest one. Each is weighted by
    how far its `snr` (linear) exceeds the level halfway between the median and the peak. The peak must reach
    `min_snr`.
    """
    snr = np.nan_to_num(snr)
    peak, floor = snr.max(axis=0), np.median(snr, axis=0)
    excess = np.maximum(snr - (peak + floor) / 2, 0)
    stretch = np.cumsum(excess == 0, axis=0)
    excess *= stretch == stretch[snr.argmax(axis=0), np.arange(snr.shape[1])]
    is_target = (peak >= min_snr) & (peak >= _TARGET_CONTRAST * floor) & (excess[0] + excess[-1] == 0)
    return np.asarray(angle @ excess / np.where(is_target, excess.sum(axis=0), np.nan))
