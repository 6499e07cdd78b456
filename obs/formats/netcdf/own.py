"""CF netCDF as obs writes it, read back without loss. `docs/formats.md` describes the layout."""

import json
import math
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from obs import registry
from obs.data.block import Block, Variable
from obs.data.ordering import BLOCK_BYTES, Run, merge
from obs.data.spool import Series
from obs.data.stream import MAX_PAYLOAD_BYTES, identity_from_json
from obs.data.times import EARLIEST, LATEST, TIME, from_seconds
from obs.errors import InputError, UsageError, suggest
from obs.formats.base import Extent, InputFile, ReadOptions, WriteOptions
from obs.formats.netcdf import writing
from obs.formats.netcdf.access import attributes, looks_like, opened
from obs.formats.netcdf.metadata import FORMAT_VERSION, TIME_UNITS, provenance_from_json
from obs.physics.arrays import Array

if TYPE_CHECKING:
    import netCDF4

_TIME_PIECE = 1 << 20
_MAX_SECONDS = 1e12


def recognise(file: InputFile) -> bool:
    """Whether the file has the global attribute in which obs stores its format version."""
    return looks_like(file, lambda dataset: "obs_format_version" in dataset.ncattrs())


def extent(file: InputFile, options: ReadOptions) -> Extent:
    """When the file's records begin and end, read from the time axes alone."""
    start, end, ordered = LATEST, EARLIEST, True
    with opened(file) as dataset:
        for group in _groups(dataset):
            previous = EARLIEST
            for first in range(0, len(group["time"]), _TIME_PIECE):
                time = _record_times(group, slice(first, first + _TIME_PIECE))
                ordered &= bool(time[0] >= previous and (time[1:] >= time[:-1]).all())
                start, end, previous = min(start, time.min()), max(end, time.max()), time[-1]
    return Extent(start, end, ordered)


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """The blocks of every group, merged by time."""
    with opened(file) as dataset:
        origin = provenance_from_json(json.loads(dataset.obs_provenance))
        readers = [partial(_blocks, group, origin, options) for group in _groups(dataset)]
        if extent(file, options).ordered:
            yield from merge(Run(EARLIEST, reader) for reader in readers)
        else:
            for reader in readers:
                yield from reader()


def save(series: Sequence[Series], path: Path, options: WriteOptions) -> None:
    """Write the series in obs's own layout, or in that of the network which `options.convention` names."""
    if options.convention is None:
        writing.save(series, path, options)
        return
    name, model = options.convention.lower().replace("-", ""), series[0].first.model
    known = [each for family in registry.families() for each in family.conventions]
    if name not in known:
        raise UsageError(f"--convention: unknown name; {suggest(options.convention, known)}")
    writer = registry.family_of(model).conventions.get(name)
    if writer is None or len({each.first.instrument for each in series}) > 1:
        kinds = " or ".join(family.name for family in registry.families() if name in family.conventions)
        raise UsageError(f"{options.name}: --convention is for the data of one {kinds}; choose it with -i")
    writer(series, path, options)


def _groups(dataset: "netCDF4.Dataset") -> list["netCDF4.Dataset"]:
    if (version := dataset.obs_format_version) != FORMAT_VERSION:
        raise InputError(f"netCDF layout version {version} is not {FORMAT_VERSION}; it needs a newer obs")
    return [group for group in (dataset, *dataset.groups.values()) if "obs_block" in group.ncattrs()]


def _record_times(group: "netCDF4.Dataset", records: slice) -> Array:
    time = _values(group["time"], records, is_time=True)
    if not ((time >= EARLIEST) & (time <= LATEST)).all():
        raise InputError("the time axis holds values that are no times")
    return time


def _values(variable: "netCDF4.Variable[Any]", index: Any, is_time: bool) -> Array:
    data = np.asarray(variable[index])
    if not is_time:
        return data.astype(str) if data.dtype.kind == "O" else data
    # The units are ours unless another program has rewritten the file.
    if (units := getattr(variable, "units", TIME_UNITS)) == TIME_UNITS:
        return from_seconds(np.where(np.abs(data) < _MAX_SECONDS, data, np.nan))
    from netCDF4 import num2date

    return np.array(num2date(data, units, only_use_cftime_datetimes=False), TIME)


def _blocks(group: "netCDF4.Dataset", origin: dict[str, Any], options: ReadOptions) -> Iterator[Block]:
    stored = json.loads(group.obs_block)
    if options.products and stored["product"] not in options.products:
        return
    shell = Block(variables={}, **identity_from_json(stored), **origin)
    names = [name for name in stored["variables"] if name in group.variables]
    record_bytes = sum(
        8 * math.prod(group[name].shape[group[name].dimensions[:1] == ("time",) :]) for name in names
    )
    if record_bytes > MAX_PAYLOAD_BYTES:
        raise InputError(f"a record of {stored['product']} states an impossible size of {record_bytes} bytes")
    forms = {name: _form(group[name], stored["variables"][name]) for name in names}
    step = max(1, 2 * BLOCK_BYTES // record_bytes)
    for first in range(0, len(group["time"]), step):
        records = slice(first, first + step)
        variables = {
            name: form.holding(
                _values(group[name], records if form.in_time else ..., name in stored["times"])
            )
            for name, form in forms.items()
        }
        yield shell.assign(**variables)


def _form(variable: "netCDF4.Variable[Any]", added: list[str]) -> Variable:
    """A variable without its values, and without the attributes that were `added` for CF's sake."""
    if variable.ndim and variable.chunking() != "contiguous":
        variable.set_var_chunk_cache(size=1 << 21)
    attrs = {name: value for name, value in attributes(variable).items() if name not in added}
    if "units_symbol" in attrs:
        attrs["units"] = attrs.pop("units_symbol")
    for listed in attrs.keys() & {"flag_masks", "flag_values"}:
        attrs[listed] = np.atleast_1d(attrs[listed]).tolist()
    return Variable(variable.dimensions, np.empty(0), attrs)
