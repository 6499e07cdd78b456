"""Blocks of raw autocovariances, as the AET and ARM readers both make them."""

import numpy as np

from obs.data.block import Block
from obs.data.spool import Series
from obs.data.times import floor_time
from obs.errors import ObsError
from obs.formats.base import WriteOptions
from obs.physics.arrays import Array

WAVELENGTH = 1548e-9
_DIMS = ("time", "lag", "sample", "complex")


def acf_block(product: str, time: Array, acf: Array, **values: Array) -> Block:
    """`acf(time, lag, sample, complex)` as a block of `acf` or of `acf_background`."""
    return Block.new(product, time, None, acf=(_DIMS, acf), **values)


def background_due(time: Array) -> Array:
    """The rays with which a file's background is put out: the first, and the first of each hour.

    So a step never has to look back further than an hour for it.
    """
    hours = floor_time(time, 3600)
    return np.asarray(np.r_[True, hours[1:] != hours[:-1]][: len(time)])


def only_background(series: list[Series], options: WriteOptions) -> Array | None:
    """The one `acf(lag, sample, complex)` of noise that a raw file can hold."""
    found = None
    for block in (block for each in series if each.first.product == "acf_background" for block in each):
        for acf in block["acf"]:
            if found is not None and not np.array_equal(found, acf, equal_nan=True):
                raise ObsError(f"{options.name}: one file cannot hold two backgrounds; write to a directory")
            found = acf
    return found
