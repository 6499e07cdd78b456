"""Fuzzing what our readers make of the values in a netCDF file. The container stays whole: its parser is not ours."""

import struct

import netCDF4
import numpy as np

_EDIT = struct.Struct("<BHB8s")  # which variable, from which element, how many, and their bytes


def variables(group):
    yield from group.variables.values()
    for child in group.groups.values():
        yield from variables(child)


def edit(path, content):
    """Overwrite runs of values in the file, as each 12 bytes of `content` say."""
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.set_auto_maskandscale(False)
        held = [each for each in variables(dataset) if each.size]
        for which, first, count, raw in _EDIT.iter_unpack(content[: len(content) // _EDIT.size * _EDIT.size]):
            variable = held[which % len(held)]
            if variable.dtype is str:
                variable[(first % variable.size,) * variable.ndim or ...] = raw.decode("latin-1").strip("\0")
                continue
            values = np.array(variable[...])
            first %= values.size
            values.flat[first : first + count + 1] = np.frombuffer(raw, values.dtype, 1)[0]
            variable[...] = values
