"""What both levels of a network's file need: several series as one flat table, with the networks' flags."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from obs.data.block import Block, Variable, join
from obs.data.flags import along
from obs.data.times import duration
from obs.instruments.radiometer.conventions.networks import FLAG_BITS, STATUS_BITS
from obs.instruments.radiometer.flags import INSTRUMENT_FAULTS, Flag
from obs.physics.arrays import Array
from obs.steps.context import nearest_index
from obs.steps.intervals import holding_index, interval_starts

NO_INTEGER = -1  # in a table, an integer that is not known
_ALL_TESTS = 255


def plain(dims: tuple[str, ...], data: Array, units: str = "1") -> Variable:
    """A variable that only the networks have. Their layouts label it."""
    return Variable(dims, data, {"units": units})


def network_flags(block: Block) -> tuple[Array, Array]:
    """The networks' eight flags for a block that has passed the gate, and the bits of the tests that were not run."""
    ours = block["quality_flag"] if "quality_flag" in block else np.zeros(len(block), np.int32)
    raised = ours & _ALL_TESTS | Flag.RAIN * (ours & Flag.WET_RADOME != 0)
    raised |= Flag.RECEIVER_FAULT * (ours & INSTRUMENT_FAULTS != 0)
    # The networks have no bit for our other reasons, so a value that has one of them counts as missing.
    raised |= Flag.MISSING * ((ours != 0) & (raised == 0))
    if "quality_flag_status" in block:
        not_run = along(block["quality_flag_status"], raised.ndim) & _ALL_TESTS
    else:
        not_run = np.asarray(_ALL_TESTS ^ Flag.MISSING.value ^ Flag.RAIN.value * ("rain_flag" in block))
    if "tb_spectrum" in block:
        not_run = not_run & ~(Flag.SPECTRALLY_INCONSISTENT * np.isfinite(block["tb_spectrum"]))
    return raised.astype(np.int32), (not_run & ~raised).astype(np.int32)


def flag_variables(name: str, dims: tuple[str, ...], raised: Array, not_run: Array) -> dict[str, Variable]:
    """A flag and its status. Where there was no record, the value is missing and nothing else was tested."""
    is_absent = raised == NO_INTEGER
    raised, not_run = np.where(is_absent, 1, raised), np.where(is_absent, _ALL_TESTS - 1, not_run)
    return {
        name: Variable(dims, raised, {"long_name": name.replace("_", " "), **FLAG_BITS}),
        f"{name}_status": Variable(dims, not_run, {"long_name": "tests that were not run", **STATUS_BITS}),
    }


def united(series: Sequence[Block], axis: str = "") -> Block:
    """Series of one product as one. Variables, and positions along `axis`, that some lack are missing there."""
    axes = [block[axis] for block in series if axis in block]
    if axes and len(axes) == len(series) and any(not np.array_equal(each, axes[0]) for each in axes):
        series = [_on_axis(block, axis, np.unique(np.concatenate(axes))) for block in series]
    forms = {name: v for block in series for name, v in block.variables.items()}
    parts = []
    for block in series:
        variables = {}
        for name, form in forms.items():
            own = block.variables.get(name)
            if own and own.data.shape[1:] == form.data.shape[1:]:
                variables[name] = form.holding(own.data)
            elif name == "time_bounds":
                variables[name] = form.holding(np.column_stack([block.time - duration(1), block.time]))
            else:
                variables[name] = (
                    form.holding(picked(form.data, np.full(len(block), -1))) if form.in_time else form
                )
        parts.append(replace(series[0], variables=variables, sources=block.sources))
    return join(parts).sorted()


def _on_axis(block: Block, axis: str, values: Array) -> Block:
    index = np.array([next(iter(np.flatnonzero(block[axis] == value)), -1) for value in values])
    moved = {
        name: v.holding(
            np.moveaxis(picked(np.moveaxis(v.data, v.dims.index(axis), 0), index), 0, v.dims.index(axis))
        )
        for name, v in block.variables.items()
        if axis in v.dims
    }
    return block.assign(**moved | {axis: block.variables[axis].holding(values)})


def picked(values: Array, index: Array) -> Array:
    """`values[index]`, missing where the index is -1."""
    fills: dict[str, object] = {"f": np.nan, "M": np.datetime64("NaT", "us"), "U": ""}
    fill = np.asarray(fills.get(values.dtype.kind, NO_INTEGER)).astype(values.dtype)
    return np.where(along(index >= 0, values.ndim), values[index], fill)


def rows_near(block: Block, table: Block, seconds: float) -> Array:
    """For each row of the table, the record whose interval holds it or else the nearest; -1 if none is near."""
    holding = holding_index(interval_starts(block), block.time, table.moments, 86400)
    return np.where(holding >= 0, holding, nearest_index(block.time, table.time, seconds, seconds))
