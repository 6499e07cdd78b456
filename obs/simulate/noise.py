"""Randomness that is a function of time, so that any part of a simulation can be made by itself."""

import zlib

import numpy as np

from obs.physics.arrays import Array


def _mixed(state: Array) -> Array:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014)."""
    state = (state ^ state >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ state >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(state ^ state >> np.uint64(31))


def _normal(key: int, index: Array) -> Array:
    """A standard normal number for each integer, by Box and Muller."""
    bits = _mixed(_mixed(np.atleast_1d(index).astype(np.int64).view(np.uint64)) ^ np.uint64(key))
    first, second = ((part + 0.5) / 2**32 for part in (bits >> np.uint64(32), bits & np.uint64(0xFFFFFFFF)))
    return np.asarray(np.sqrt(-2 * np.log(first)) * np.cos(2 * np.pi * second))


def smooth_noise(seed: int, name: str, position: Array) -> Array:
    """Smooth random noise along `position`, with unit variance and no correlation beyond a distance of 2."""
    key, cell = seed << 32 | zlib.crc32(name.encode()), np.floor(position)
    angle = np.pi / 2 * (position - cell)
    return np.asarray(np.cos(angle) * _normal(key, cell) + np.sin(angle) * _normal(key, cell + 1))


def generator(seed: int, name: str, seconds: float) -> np.random.Generator:
    """The random number generator for the noise of one instrument at one time."""
    return np.random.default_rng([seed, zlib.crc32(name.encode()), round(abs(seconds))])
