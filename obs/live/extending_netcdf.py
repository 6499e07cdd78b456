"""Extending a large netCDF file of obs by writing its end alone."""

import json
from pathlib import Path

import numpy as np

from obs.data.block import Block, join
from obs.data.provenance import unite
from obs.data.stream import identity_from_json
from obs.formats.base import InputFile
from obs.formats.netcdf.access import opened
from obs.formats.netcdf.metadata import provenance_from_json, provenance_to_json
from obs.formats.netcdf.own import stored_products
from obs.formats.netcdf.restoring import StoredProduct
from obs.formats.netcdf.writing import write_records
from obs.live.twin import Twin
from obs.live.update import Update, equal_records

_LARGEST_END = 256 << 20  # bytes in memory
_PADDING = 4096  # an attribute that keeps its length is overwritten where it is, and wastes no space


def extend_netcdf(path: Path, update: Update) -> bool:
    """Returns False, with nothing changed, if the file has to be written anew: for a new group, or to shrink one."""
    if sum(block.nbytes for block in update) > _LARGEST_END:
        return False
    new, twin = list(update), Twin(path)
    ends: dict[
        str, tuple[int, Block]
    ] = {}  # by group: where its new end begins, and its records from there on
    unchanged: dict[str, int] = {}
    layouts, is_changed = set(), False
    with opened(InputFile(path)) as dataset:
        if "obs_provenance" not in dataset.ncattrs():
            return False
        sources = provenance_from_json(json.loads(dataset.obs_provenance))["sources"]
        for product in stored_products(dataset, lambda _: None):
            name, length = product.group.path, len(product)
            agreed = length if twin.agreed is None else twin.agreed.get(name, 0)
            if (first := _first_concerned(product, update, agreed)) is None:
                return False
            shell = Block(variables={}, **identity_from_json(product.description))
            stored = shell.assign(**product.variables(slice(first, None)))
            layouts.add(stored.layout)
            parts = list(update.merged([stored], [block for block in new if block.layout == stored.layout]))
            if not parts or len(end := join(parts)) < len(stored):
                return False
            unchanged[name] = first + equal_records(stored, end)
            is_changed |= unchanged[name] < first + len(end)
            start = min(agreed, unchanged[name])
            ends[name] = start, end.take(slice(start - first, None))
    if any(block.layout not in layouts for block in new):
        return False
    if is_changed:
        provenance = provenance_to_json([new[0].citing(unite([sources, *(block.sources for block in new)]))])
        with twin.editing(unchanged) as copy:
            _write_ends(copy, ends, provenance.ljust(-(-len(provenance) // _PADDING) * _PADDING))
    return True


def _first_concerned(product: StoredProduct, update: Update, agreed: int) -> int | None:
    """The first record that may change or that the twin lacks; None if the group cannot be changed in place."""
    time = product.time(slice(None))
    span = update.spans.get((product.description["instrument"], product.description["product"]))
    first = max(0, min(agreed, len(time) - 1, int(np.searchsorted(time, span[0])) if span else len(time)))
    is_extendable = "time" in product.group.dimensions and product.group.dimensions["time"].isunlimited()
    is_small = (len(time) - first) * product.record_bytes <= 2 * _LARGEST_END
    return (
        first
        if is_extendable and is_small and product.is_as_written and (time[1:] >= time[:-1]).all()
        else None
    )


def _write_ends(path: Path, ends: dict[str, tuple[int, Block]], provenance: str) -> None:
    from netCDF4 import Dataset

    with Dataset(path, "a") as dataset:
        dataset.set_auto_maskandscale(False)
        dataset.obs_provenance = provenance
        for name, (first, block) in ends.items():
            if len(block):
                write_records(dataset if name == "/" else dataset[name], block, first)
