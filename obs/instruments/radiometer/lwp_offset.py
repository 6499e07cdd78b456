"""The clear-sky offset of the liquid water path.

Liquid cloud makes the window channel flicker. Where it has been steady
for a while, or a lidar has seen no cloud, the water path retrieved is the retrieval's own offset. Only
the past is used, so a result never changes when more data come.
"""

from collections import deque
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from obs.data.times import to_seconds
from obs.instruments.radiometer.needs import BIN_SECONDS
from obs.instruments.radiometer.settings.retrieval import ClearSkyOffset
from obs.physics.arrays import Array

_MIN_SAMPLES = 2


@dataclass
class OffsetTracker:
    """Follows zenith samples, given in time order in pieces of any size."""

    settings: ClearSkyOffset
    _bin: float = -np.inf
    _samples: list[Array] = field(default_factory=list)
    _recent: deque[tuple[float, float | None]] = field(default_factory=deque)  # bin, and its mean if clear
    _offset: float = 0.0
    _found: float = -np.inf

    def follow(
        self,
        time: Array,
        lwp: Array,
        tb: Array,
        spread: Array,
        infrared: Array,
        cloudiness: Array | None = None,
    ) -> tuple[Array, Array]:
        """The offset and its age for each sample; 0 and NaN where none is held.

        `lwp` is NaN for samples that say nothing about the sky, and infinite for those in rain.
        `spread` is the standard deviation within a sample that is itself an average. `cloudiness` is a lidar's:
        0 if it saw a clear sky, more if it saw cloud, and NaN if it cannot tell.
        """
        seconds = to_seconds(time)
        bins = np.floor(seconds / BIN_SECONDS)
        lidar = np.full(len(time), np.nan) if cloudiness is None else cloudiness
        samples = np.column_stack([lwp, tb, spread, infrared, lidar]).astype(np.float64)
        offset, found = np.empty((2, len(time)))
        for first, last in pairwise([0, *(np.flatnonzero(np.diff(bins)) + 1), len(bins)]):
            if bins[first] != self._bin:
                self._close_bin()
                self._bin = bins[first]
            self._samples.append(samples[first:last])
            offset[first:last], found[first:last] = self._offset, self._found
        age = seconds - found
        is_held = age <= self.settings.hold
        return np.where(is_held, offset, 0), np.where(is_held, age, np.nan)

    def _close_bin(self) -> None:
        samples = np.concatenate([np.empty((0, 5)), *self._samples])
        self._samples, samples = [], samples[~np.isnan(samples[:, 0])]
        if len(samples) < _MIN_SAMPLES and not samples[:, 2].any() and np.isnan(samples[:, 4]).all():
            return
        length = self.settings.window / BIN_SECONDS
        self._recent.append((self._bin, float(samples[:, 0].mean()) if self._is_clear(samples) else None))
        while self._recent[0][0] <= self._bin - length:
            self._recent.popleft()
        means = [mean for _, mean in self._recent if mean is not None]
        # Scans and calibrations leave gaps, so it is enough if half of the window has data.
        if len(means) == len(self._recent) and len(means) >= min(length / 2, self._expected(length)):
            self._offset, self._found = float(np.mean(means)), (self._bin + 1) * BIN_SECONDS

    def _expected(self, length: float) -> float:
        """Number of clear bins that a window needs.

        Long averages fill few bins, so two that span half of it will do.
        """
        return 2 if self._recent[-1][0] - self._recent[0][0] >= length / 2 else length

    def _is_clear(self, samples: Array) -> bool:
        lwp, tb, spread, infrared, cloudiness = samples.T
        variance = (tb.var(ddof=1) if len(tb) > 1 else 0) + np.mean(spread**2)
        return bool(
            ((cloudiness == 0).all() or variance <= self.settings.max_std**2)
            and not (cloudiness > 0).any()
            and abs(lwp.mean()) <= self.settings.max_offset
            and not (infrared > self.settings.max_infrared).any()
        )
