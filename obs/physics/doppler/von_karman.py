"""Synthetic turbulence of known dissipation rate."""

import numpy as np

from obs.physics.arrays import Array

VARIANCE_FACTOR = 1.157  # the variance at a point is this times (ε L)^(2/3)
_ALPHA = 55 / 18 * 0.55


def von_karman_plane(
    random: np.random.Generator,
    shape: tuple[int, int],
    spacing: tuple[float, float],
    dissipation_rate: float,
    outer_scale: float,
    averaged: tuple[float, float, float] = (0, 0, 0),
) -> Array:
    """The vertical wind (m/s) in a periodic vertical plane `(x, z)` of isotropic von Karman turbulence.

    The grid has `shape` points, `spacing` (m) apart. With q = 1/L² + kx² + kz², the spectrum is
    α ε^(2/3) / 4π · (B(1/2, 7/3) kx² q^(-7/3) + B(3/2, 4/3) q^(-4/3)), for the `dissipation_rate` ε (m2 s-3)
    and the `outer_scale` L (m). `averaged` is what a lidar smooths over, in m: the air that passes in one
    dwell, the gate, and the pulse at half maximum. The grid should be twice as fine as the first two.
    """
    kx = 2 * np.pi * np.fft.fftfreq(shape[0], spacing[0]).astype(np.float32)[:, None]
    kz = 2 * np.pi * np.fft.rfftfreq(shape[1], spacing[1]).astype(np.float32)
    q = outer_scale**-2 + kx**2 + kz**2
    power = (
        _ALPHA * dissipation_rate ** (2 / 3) / (4 * np.pi) * (1.2237 * kx**2 / q + 0.4589) / (q * np.cbrt(q))
    )
    passed, gate, pulse = averaged
    along_beam = np.sinc(kz * gate / (2 * np.pi)) * np.exp(-((kz * pulse) ** 2) / (16 * np.log(2)))
    gain = (
        2
        * np.pi
        * np.sqrt(power / (spacing[0] * spacing[1]))
        * np.sinc(kx * passed / (2 * np.pi))
        * along_beam
    )
    white = np.fft.rfft2(random.standard_normal(shape, np.float32))
    return np.fft.irfft2(white * gain.astype(np.float32), shape)
