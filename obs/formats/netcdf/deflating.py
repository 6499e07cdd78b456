"""Compressing the chunks of a netCDF-4 file side by side, with a faster deflate than the netCDF library has.

The file stays an ordinary one: its chunks are shuffled and deflated as the standard filters of HDF5 would do it.
"""

import os
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from obs.physics.arrays import Array

_LEVEL = 2
_MOST_THREADS = 4
_WAITING_BYTES = 16 << 20
Chunk = tuple[str, str, int, Array]  # the group, the variable, its first record, and the values


def deflated(values: Array, records: int) -> bytes:
    """The stored form of one chunk of so many `records`. The last chunk of a variable is filled up with zeros."""
    from isal import isal_zlib

    stored, size = np.ascontiguousarray(values).reshape(-1).view(np.uint8), values.itemsize
    plane = np.zeros(records * values[0].size, np.uint8)
    compressor, parts = isal_zlib.compressobj(_LEVEL), []
    # The first bytes of all the values, then all the second ones, and so on. Each gets a code of its own.
    for byte in range(size):
        plane[: values.size] = stored[byte::size]
        parts += [compressor.compress(plane.data), compressor.flush(isal_zlib.Z_FULL_FLUSH)]
    return b"".join([*parts, compressor.flush()])


def write_chunks(path: Path, chunks: Iterable[Chunk]) -> None:
    """Fill variables that have been defined with compression. They are written in order, so the bytes never vary."""
    import h5py

    waiting: deque[tuple[Any, int, Array, Future[bytes]]] = deque()
    variables: dict[tuple[str, str], tuple[Any, int]] = {}

    def write_oldest() -> None:
        variable, first, values, content = waiting.popleft()
        variable.set_extent((first + len(values), *values.shape[1:]))
        variable.write_direct_chunk((first, *[0] * (values.ndim - 1)), content.result())

    with h5py.File(path, "r+") as file, ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        for group, name, first, values in chunks:
            if (group, name) not in variables:
                # netCDF stores a variable under this name if a dimension, of which it is not the axis, has its own.
                found = file[group].get(f"_nc4_non_coord_{name}") or file[group][name]
                variables[group, name] = found.id, found.chunks[0]
            variable, records = variables[group, name]
            waiting.append((variable, first, values, pool.submit(deflated, values, records)))
            while len(waiting) > 1 and sum(each[2].nbytes for each in waiting) > _WAITING_BYTES:
                write_oldest()
        while waiting:
            write_oldest()
