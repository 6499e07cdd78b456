"""Attenuated backscatter on a calibrated curve, and for a corrected signal-to-noise ratio."""

import numpy as np

from obs.physics.arrays import Array

# Files give the SNR to six decimals, so below this its ratio to the backscatter is mostly rounding.
MIN_SNR = 5e-5


def tabulated_curve(distance: Array, table_range: Array, table_c: Array) -> Array:
    """C(r) r² (equation 40) from a table of C, interpolated on logarithmic axes; NaN outside the table."""
    logarithm = np.interp(np.log(distance), np.log(table_range), np.log(table_c), np.nan, np.nan)
    return np.asarray(np.exp(logarithm) * distance**2)


def rescaled_backscatter(curve: Array, backscatter: Array, snr: Array, new_snr: Array) -> Array:
    """`backscatter(ray, gate)` for a corrected SNR, on whichever curve it was made with.

    `curve(gate)` is the model's usual one, whose shape bridges the gates with too small an SNR to tell.
    """
    curve = curve.astype(np.float32)
    with np.errstate(all="ignore"):
        factor = backscatter / (snr * curve)
    rays, gates = np.divmod(np.flatnonzero(np.abs(snr) < MIN_SNR), len(curve))
    borrowed = np.ones(len(rays), np.float32)
    for step in (3, -3, 2, -2, 1, -1):  # the nearest telling gate comes last, and so wins
        beside = np.clip(gates + step, 0, len(curve) - 1)
        borrowed = np.where(np.abs(snr[rays, beside]) >= MIN_SNR, factor[rays, beside], borrowed)
    factor[rays, gates] = borrowed
    return np.asarray(backscatter + (new_snr - snr) * factor * curve, backscatter.dtype)
