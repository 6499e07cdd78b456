"""The gate that every product passes in `process` and `retrieve`, driven by its declaration.

It flags what is impossible, missing, stuck or rejected by the instrument. It never changes a value.
"""

from collections import defaultdict
from collections.abc import Iterable
from enum import IntFlag

import numpy as np

from obs import registry
from obs.data.block import Block, Variable
from obs.data.flags import along, flag_variable, sensor_bits
from obs.data.times import duration
from obs.data.variables import OWN_FLAG, Entry, describe
from obs.declarations import Product
from obs.physics.arrays import Array
from obs.steps.context import Context
from obs.steps.engine import Blocks, Wanted, transform

# If this share of a spectrum or profile is impossible, the rest of it is not trusted either.
_SPOILING_SHARE = 1 / 3
_FEWEST_ELEMENTS = 4  # fewer are separate sensors, as two infrared thermometers are, and no spectrum
_LOWEST_ELEVATION = 2.0  # degrees; below it the Earth's curvature keeps the air mass from growing further
# Fewer equal values than this can be chance, as in a slow series that is rounded coarsely.
_STUCK_RECORDS = 30


def judged(block: Block) -> Block:
    """The block with the flags that each record earns by itself. Judging it again changes nothing."""
    product = registry.product_of(block)
    entries = {name: entry for name, entry in product.variables.items() if _is_measured(block, name)}
    verdict = product.family.verdict(block) if product.family.verdict and not product.flags else {}
    if not (verdict or any(entry.limits or entry.missing_means for entry in entries.values())):
        return block
    meanings, (dims, bits) = product.meanings, _present_flags(block, product)
    for flag, records in verdict.items():
        bits = _raised(bits, flag, records)
    absent, sensors = [], sensor_bits(flag_variable(meanings, dims, bits))
    for name, entry in entries.items():
        if entry.missing_means and name + OWN_FLAG not in block:
            block = block.assign(**{name + OWN_FLAG: _own_flag(block, name, entry.missing_means)})
        if not entry.limits or not _shares_dimensions(block.variables[name].dims, dims):
            continue
        is_outside, is_nan = _outside(block, name, entry)
        own = meanings[name.upper()] if name in sensors else None
        if is_outside is not None:
            bits = _raised(bits, own or meanings["IMPOSSIBLE"], _spread(is_outside, bits.ndim))
        if is_nan is not None and own:
            bits = _raised(bits, own, is_nan)
        elif is_nan is not None and not entry.missing_means:
            absent.append(is_nan)
    for is_nan in absent:  # only where no other flag says why
        bits = _raised(bits, meanings["MISSING"], _fitted(is_nan, bits.ndim) & (bits == 0))
    return block.assign(quality_flag=flag_variable(meanings, dims, bits))


def with_own_meanings(block: Block) -> Block:
    """The block with a foreign `quality_flag`, as from a table, turned into the flag `rejected`."""
    product = registry.product_of(block)
    return block.assign(quality_flag=flag_variable(product.meanings, *_present_flags(block, product)))


def _is_measured(block: Block, name: str) -> bool:
    return name in block and block.variables[name].in_time and block[name].dtype.kind == "f"


def _shares_dimensions(first: tuple[str, ...], second: tuple[str, ...]) -> bool:
    return first[: len(second)] == second[: len(first)]


def _present_flags(block: Block, product: Product) -> tuple[tuple[str, ...], Array]:
    """The dimensions and bits of `quality_flag`. Flags with other meanings count as the file's own verdict."""
    if "quality_flag" not in block:
        return ("time",), np.zeros(len(block), np.int32)
    flags = block.variables["quality_flag"]
    stated = flags.attrs.get("flag_meanings", "").upper().split()
    if stated and set(stated) <= product.meanings.__members__.keys():
        return flags.dims, flags.data
    return flags.dims, (flags.data != 0) * np.int32(product.meanings["REJECTED"])


def _fitted(test: Array, ndim: int) -> Array:
    """A test of values as a test of flags that have `ndim` dimensions."""
    return np.asarray(test.any(axis=tuple(range(ndim, test.ndim)))) if test.ndim > ndim else along(test, ndim)


def _raised(bits: Array, flag: IntFlag, test: Array) -> Array:
    return bits | _fitted(test, bits.ndim) * np.int32(flag) if test.any() else bits


def _spread(test: Array, ndim: int) -> Array:
    """A failed test, extended to the whole of each record in which much has failed."""
    if ndim == 1 or test[0].size < _FEWEST_ELEMENTS:
        return test
    share = test.reshape(len(test), -1).mean(axis=1)
    return np.asarray(test | along(share >= _SPOILING_SHARE, test.ndim))


def _outside(block: Block, name: str, entry: Entry) -> tuple[Array | None, Array | None]:
    """Which values are impossible, and which are NaN. Both are None in the usual case that none is either."""
    assert entry.limits
    values = block[name]
    low, high = (values.dtype.type(limit) for limit in entry.limits)
    if not values.size or (low <= values.min() and values.max() <= high):
        return None, None
    if entry.along_beam and _is_measured(block, "elevation"):
        sine = np.abs(np.sin(np.radians(np.nan_to_num(block["elevation"], nan=90, posinf=90, neginf=90))))
        air_mass = along(1 / np.maximum(sine, np.sin(np.radians(_LOWEST_ELEVATION))), values.ndim)
        low, high = low * air_mass, high * air_mass
    return (values < low) | (values > high), np.isnan(values)


def _own_flag(block: Block, name: str, reason: str) -> Variable:
    attrs = {**describe(name + OWN_FLAG), "flag_masks": [1], "flag_meanings": reason}
    return Variable(block.variables[name].dims, np.isnan(block[name]).view(np.int8), attrs)


def stuck_margin(model: str) -> float:
    """The seconds before and after a record that tell whether it is stuck."""
    return max(_stuck_products(model), default=0)


def _stuck_products(model: str) -> dict[float, set[str]]:
    """Those of the model's family. A plain table may hold the product of any."""
    found: dict[float, set[str]] = defaultdict(set)
    for product in registry.all_products():
        longest = max((entry.stuck_after or 0 for entry in product.variables.values()), default=0)
        if longest and (model == registry.GENERIC_MODEL or product.family is registry.family_of(model)):
            found[longest].add(product.name)
    return found


def flagging_stuck(blocks: Iterable[Block], wanted: Wanted, model: str) -> Blocks:
    """The step that flags series which keep exactly one value for too long.

    Live data do not wait for the future, so they are flagged only once they have been stuck for that long.
    """
    for seconds, names in _stuck_products(model).items():
        for is_live in (False, True):

            def is_tested(block: Block, names: set[str] = names, is_live: bool = is_live) -> bool:
                return block.product in names and (block.live is not None) == is_live and wanted(block)

            blocks = transform(
                blocks, is_tested, _with_stuck_flag, margin=(seconds, 0 if is_live else seconds)
            )
    return iter(blocks)


def _with_stuck_flag(block: Block, context: Context) -> Block:
    product, parts = registry.product_of(block), [*context.earlier, block, *context.later]
    tested = {
        n: e.stuck_after for n, e in product.variables.items() if e.stuck_after and _is_measured(block, n)
    }
    if not tested:
        return block
    dims, bits = _present_flags(block, product)
    if "quality_flag" not in block:
        dims = block.variables[next(iter(tested))].dims
        bits = np.zeros(block[next(iter(tested))].shape, np.int32)
    first, time = sum(map(len, context.earlier)), np.concatenate([part.time for part in parts])
    for name, seconds in tested.items():
        values = np.concatenate([part[name] for part in parts])
        if (is_stuck := stuck_values(time, values, seconds)) is not None:
            own = _spread(is_stuck[first : first + len(block)], bits.ndim)
            bits = _raised(bits, product.meanings["STUCK"], own)
    return block.assign(quality_flag=flag_variable(product.meanings, dims, bits))


def stuck_values(time: Array, values: Array, seconds: float) -> Array | None:
    """Which `values(time, ...)` lie in a stretch of `seconds` in which they never change; None if none does."""
    repeats = values[1:] == values[:-1]
    # A quick look first: every such stretch holds a whole one of these groups of repeats.
    size = (_STUCK_RECORDS - 1) // 2
    groups = repeats[: len(repeats) // size * size].reshape(-1, size, *repeats.shape[1:])
    if not groups.all(axis=1).any():
        return None
    index = along(np.arange(len(time)), values.ndim)
    begins = np.concatenate([np.ones_like(repeats[:1]), ~repeats])
    run_start = np.maximum.accumulate(np.where(begins, index, 0), axis=0)
    # Each record is judged as the end of a stretch: that must be full of records, and they must all be equal.
    window_start = np.searchsorted(time, time - duration(seconds))
    is_full = np.arange(len(time)) - window_start + 1 >= _STUCK_RECORDS
    is_full &= time - time[window_start] >= duration(0.9 * seconds)
    ends_one = along(is_full, values.ndim) & (run_start <= along(window_start, values.ndim))
    earliest = np.where(ends_one, along(window_start, values.ndim), len(time))
    return np.asarray(np.minimum.accumulate(earliest[::-1], axis=0)[::-1] <= index)
