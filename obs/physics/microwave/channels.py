"""Quadrature nodes and weights that average over a channel's pass band and over its beam."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from obs.physics.arrays import Array

_NARROW_BAND = 0.3  # GHz
_LOWEST_RAY = 0.3  # degrees; the ground is not modelled


class Channel(NamedTuple):
    """A flat pass band and a Gaussian beam. The defaults make it monochromatic, with a pencil beam."""

    frequency: float
    bandwidth: float = 0.0
    beamwidth: float = 0.0  # degrees, between the half-power points
    local_oscillator: float | None = None  # of a double-sideband mixer, which also sees the image


def band_nodes(channels: Sequence[Channel]) -> tuple[Array, Array]:
    """Frequencies (GHz), and weights `(channel, frequency)` that average over each channel's pass band.

    They are those of Gauss-Legendre quadrature. The weights of a channel add up to 1.
    """
    bands = []
    for channel in channels:
        count = 1 if not channel.bandwidth else 2 if channel.bandwidth < _NARROW_BAND else 4
        nodes, weights = np.polynomial.legendre.leggauss(count)
        nodes = channel.frequency + nodes * channel.bandwidth / 2
        if channel.local_oscillator:
            nodes, weights = np.r_[nodes, 2 * channel.local_oscillator - nodes], np.tile(weights, 2)
        bands.append((nodes, weights / weights.sum()))
    frequency, weight = (np.concatenate(each) for each in zip(*bands, strict=True))
    owner = np.repeat(np.arange(len(bands)), [len(nodes) for nodes, _ in bands])
    return frequency, weight * (owner == np.arange(len(bands))[:, None])


def beam_nodes(elevation: Array, beamwidth: float) -> tuple[Array, Array]:
    """Elevations of rays (degrees), and weights `(elevation, ray)` that average over a Gaussian beam.

    They are those of Gauss-Hermite quadrature. `elevation` and the full `beamwidth` at half power are in
    degrees. The weights of a beam add up to 1.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(3 if beamwidth else 1)
    rays = elevation[:, None] + nodes * beamwidth / np.sqrt(8 * np.log(2))
    rays = np.maximum(90 - np.abs(90 - rays), _LOWEST_RAY)
    return rays.ravel(), np.kron(np.eye(len(elevation)), weights / weights.sum())
