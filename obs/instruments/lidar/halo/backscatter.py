"""From signal-to-noise ratio to attenuated backscatter."""

import numpy as np

from obs.instruments.lidar.backscatter import MIN_SNR
from obs.physics.arrays import Array


def firmware_curve(distance: Array) -> Array:
    """Attenuated backscatter per unit of SNR, C(r) r² of equation 40, as Halo's firmware has it.

    The curve is the same on nearly all instruments and at any focus, so it is no calibration.
    """
    return np.asarray(5.6291e-5 * (1 + (distance / 1587.9) ** 2) * np.exp(2.3026e-5 * distance))


def follows_firmware_curve(distance: Array, snr: Array, backscatter: Array) -> bool:
    """Whether the firmware made `backscatter(ray, gate)` with these ranges, which shows that they are true."""
    with np.errstate(all="ignore"):
        misfit = np.abs(backscatter / (snr * firmware_curve(distance)) - 1)
    telling = (np.abs(snr) > 10 * MIN_SNR) & np.isfinite(misfit)
    return bool(telling.sum() >= 20 and np.mean(misfit[telling] < 0.005) > 0.9)
