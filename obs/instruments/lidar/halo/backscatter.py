"""From signal-to-noise ratio to attenuated backscatter."""

import numpy as np

from obs.physics.arrays import Array

# Files give the SNR to six decimals, so below this its ratio to the backscatter is mostly rounding.
_MIN_SNR = 5e-5


def firmware_curve(distance: Array) -> Array:
    """Attenuated backscatter per unit of SNR, C(r) r² of equation 40, as Halo's firmware has it.

    The curve is the same on nearly all instruments and at any focus, so it is no calibration.
    """
    return np.asarray(5.6291e-5 * (1 + (distance / 1587.9) ** 2) * np.exp(2.3026e-5 * distance))


def follows_firmware_curve(distance: Array, snr: Array, backscatter: Array) -> bool:
    """Whether the firmware made `backscatter(ray, gate)` with these ranges, which shows that they are true."""
    with np.errstate(all="ignore"):
        misfit = np.abs(backscatter / (snr * firmware_curve(distance)) - 1)
    telling = (np.abs(snr) > 10 * _MIN_SNR) & np.isfinite(misfit)
    return bool(telling.sum() >= 20 and np.mean(misfit[telling] < 0.005) > 0.9)


def tabulated_curve(distance: Array, table_range: Array, table_c: Array) -> Array:
    """C(r) r² (equation 40) from a table of C, interpolated on logarithmic axes; NaN outside the table."""
    logarithm = np.interp(np.log(distance), np.log(table_range), np.log(table_c), np.nan, np.nan)
    return np.asarray(np.exp(logarithm) * distance**2)


def rescaled_backscatter(distance: Array, backscatter: Array, snr: Array, new_snr: Array) -> Array:
    """`backscatter(ray, gate)` for a corrected SNR, on whichever curve it was made with."""
    curve = firmware_curve(distance).astype(np.float32)
    with np.errstate(all="ignore"):
        factor = backscatter / (snr * curve)
    rays, gates = np.divmod(np.flatnonzero(np.abs(snr) < _MIN_SNR), len(distance))
    borrowed = np.ones(len(rays), np.float32)
    for step in (3, -3, 2, -2, 1, -1):  # the nearest telling gate comes last, and so wins
        beside = np.clip(gates + step, 0, len(distance) - 1)
        borrowed = np.where(np.abs(snr[rays, beside]) >= _MIN_SNR, factor[rays, beside], borrowed)
    factor[rays, gates] = borrowed
    return np.asarray(backscatter + (new_snr - snr) * factor * curve, backscatter.dtype)
