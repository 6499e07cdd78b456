"""Series to a CF netCDF file. The bytes do not depend on how the series were cut into blocks."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from obs.data.block import Block, Variable, differences
from obs.data.spool import Series
from obs.data.times import stamp, to_seconds
from obs.errors import ObsError
from obs.formats.base import WriteOptions
from obs.formats.netcdf.access import create
from obs.formats.netcdf.deflating import Chunk, write_chunks
from obs.formats.netcdf.metadata import (
    DECIBEL,
    FORMAT_VERSION,
    TIME_UNITS,
    discovery,
    position,
    provenance_to_json,
)
from obs.physics.arrays import Array

if TYPE_CHECKING:
    import netCDF4

_PIECE_BYTES = 1 << 22
_LARGE_BYTES = 4 << 20  # the netCDF library compresses less than this in the time that h5py takes to load
_POSITION = {
    "latitude": {"units": "degrees_north", "long_name": "latitude of the instrument"},
    "longitude": {"units": "degrees_east", "long_name": "longitude of the instrument"},
    "altitude": {"units": "m", "long_name": "altitude of the instrument", "positive": "up"},
}


def save(series: Sequence[Series], path: Path, options: WriteOptions) -> None:
    """One series as a flat file, several as a group each."""
    series = sorted(series, key=lambda each: (each.first.product, each.first.instrument, each.first.start))
    firsts = [each.first for each in series]
    is_large = sum(len(each) * _record_bytes(each.first) for each in series) > _LARGE_BYTES
    deferred: list[Iterator[Chunk]] = []
    try:
        with create(path) as dataset:
            dataset.setncatts(discovery(firsts))
            dataset.obs_format_version = np.int32(FORMAT_VERSION)
            dataset.obs_provenance = provenance_to_json(firsts)
            for each, name in zip(series, _group_names(firsts, options), strict=True):
                group = dataset if len(series) == 1 else dataset.createGroup(name)
                records = _define_series(group, each, options)
                if options.compress and is_large and not _has_text(each.first):
                    deferred.append(_chunks(group.path, each, records))
                    continue
                for index, piece in enumerate(each.pieces(records)):
                    write_records(group, piece, index * records)
        if deferred:
            write_chunks(path, chain.from_iterable(deferred))
    except RuntimeError as error:
        raise ObsError(f"{options.name}: cannot be written; is the disk full? ({error})") from None


def _record_bytes(first: Block) -> int:
    return sum(variable.data.nbytes for variable in first.variables.values() if variable.in_time)


def _has_text(block: Block) -> bool:
    return any(variable.in_time and variable.data.dtype.kind == "U" for variable in block.variables.values())


def _chunks(group: str, series: Series, records: int) -> Iterator[Chunk]:
    for index, piece in enumerate(series.pieces(records)):
        for name, variable in piece.variables.items():
            if variable.in_time:
                yield group, name, index * records, _stored(variable.data)


def _group_names(firsts: Sequence[Block], options: WriteOptions) -> list[str]:
    owners = Counter(product for product, _ in {(block.product, block.instrument) for block in firsts})
    names, earlier = [], dict[str, list[Block]]()
    for block in firsts:
        name = _safe(f"{block.instrument}_{block.product}" if owners[block.product] > 1 else block.product)
        name += f"_{_safe(block.identity['channel'])}" if "channel" in block.identity else ""
        (alike := earlier.setdefault(name, [])).append(block)
        names.append(name if len(alike) == 1 else f"{name}_{len(alike)}")
        if len(alike) > 1:
            options.report.warn(
                options.name,
                f"{block.product} from {stamp(block.start)} differs in "
                f"{differences(alike[0], block)}; it is kept apart as group {names[-1]}",
            )
    return names


def _safe(name: str) -> str:
    return re.sub(r"\W", "_", name, flags=re.ASCII)


def _define_series(group: "netCDF4.Dataset", series: Series, options: WriteOptions) -> int:
    """Write all but the records, and return how many of those make a chunk."""
    first, record_bytes = series.first, _record_bytes(series.first)
    # Equal pieces, each one chunk: no chunk is written twice, and the last wastes next to nothing.
    records = -(-len(series) // -(-len(series) * record_bytes // _PIECE_BYTES))
    place = {name: value for name, value in position(first).items() if name not in first}
    added = {name: _cf_attributes(first, name, place) for name in first.variables}
    _describe(group, first, added)
    for name, value in place.items():
        coordinate = group.createVariable(name, "f8")
        coordinate.setncatts(_POSITION[name] | {"standard_name": name})
        coordinate[...] = value
    targets = {n: _define(group, n, v, added[n], records, options) for n, v in first.variables.items()}
    for name, variable in first.variables.items():
        if not variable.in_time:
            targets[name][...] = _stored(variable.data)
    return records


def write_records(group: "netCDF4.Dataset", block: Block, first: int) -> None:
    """Write a block's records into a group of its layout, from the record `first` on."""
    for name, variable in block.variables.items():
        if variable.in_time:
            group[name].set_var_chunk_cache(size=1)  # the values go straight to the file
            group[name][first : first + len(block)] = _stored(variable.data)


def _describe(group: "netCDF4.Dataset", first: Block, added: dict[str, dict[str, Any]]) -> None:
    plain = {
        "product": first.product,
        "site": first.site,
        "instrument": first.instrument,
        "model": first.model,
    }
    plain |= {"stages": " ".join(first.stages), "simulated": "true" if first.simulated else ""}
    for name, value in {**dict(sorted(first.attrs.items())), **first.settings, **plain}.items():
        if value not in ("", None) and _safe(name) not in group.ncattrs() and not name.startswith("_"):
            is_plain = isinstance(value, str | float) or (type(value) is int and abs(value) < 2**31)
            group.setncattr(
                _safe(name),
                (np.int32(value) if type(value) is int else value) if is_plain else json.dumps(value),
            )
    group.obs_block = json.dumps(
        first.description | {"variables": {n: list(more) for n, more in added.items()}}
    )


def _cf_attributes(block: Block, name: str, place: dict[str, float]) -> dict[str, Any]:
    """What CF asks for beyond a variable's own attributes."""
    variable, attrs = block.variables[name], dict[str, Any]()
    is_axis = variable.dims == (name,) or name == "time_bounds"
    if variable.data.dtype.kind == "M" and name != "time_bounds":
        attrs |= {"units": TIME_UNITS, "calendar": "standard"}
    if name == "time" and "time_bounds" in block:
        attrs["bounds"] = "time_bounds"
    if not is_axis:
        if variable.data.dtype.kind in "fM":
            attrs["_FillValue"] = np.nan
        companions = [
            other
            for other in (f"{name}_error", f"{name}_std", "quality_flag", f"{name}_quality_flag")
            if other in block
        ]
        fitting = [c for c in companions if c != name and set(block.variables[c].dims) <= set(variable.dims)]
        if fitting and "standard_name" in variable.attrs:
            attrs["ancillary_variables"] = " ".join(fitting)
        # With the altitude among them, CDO would take that for the vertical axis and skip every profile.
        if variable.in_time and (horizontal := [axis for axis in place if axis != "altitude"]):
            attrs["coordinates"] = " ".join(horizontal)
    return {key: value for key, value in attrs.items() if key not in variable.attrs}


def _stored(data: Array) -> Array:
    return (
        to_seconds(data)
        if data.dtype.kind == "M"
        else data.astype(object)
        if data.dtype.kind == "U"
        else data
    )


def _define(
    group: "netCDF4.Dataset",
    name: str,
    variable: Variable,
    added: dict[str, Any],
    records: int,
    options: WriteOptions,
) -> "netCDF4.Variable[Any]":
    data, attrs = variable.data, {**variable.attrs, **added}
    for dim, size in zip(variable.dims, data.shape, strict=True):
        if dim not in group.dimensions:
            group.createDimension(dim, None if dim == "time" else size)
    is_text = data.dtype.kind == "U"
    target = group.createVariable(
        name,
        str if is_text else _stored(data).dtype,
        variable.dims,
        fill_value=attrs.pop("_FillValue", None if is_text else False),
        chunksizes=(records, *data.shape[1:]) if variable.in_time else None,
        compression="zlib" if options.compress and variable.in_time and not is_text else None,
        complevel=3,
    )
    target.set_auto_maskandscale(False)
    for listed in attrs.keys() & {"flag_masks", "flag_values"}:
        attrs[listed] = np.array(attrs[listed], data.dtype)
    if attrs.get("units") == "dB":
        attrs |= {"units": DECIBEL, "units_symbol": "dB"}
    target.setncatts(attrs)
    return target
