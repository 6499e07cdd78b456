"""CF netCDF as obs writes it, read back without loss. `docs/formats.md` describes the layout."""

import json
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from obs import registry
from obs.data.block import Block
from obs.data.ordering import BLOCK_BYTES, Run, merge
from obs.data.spool import Series
from obs.data.stream import MAX_PAYLOAD_BYTES, identity_from_json
from obs.data.times import EARLIEST, LATEST
from obs.errors import InputError, UsageError, suggest
from obs.formats.base import Extent, InputFile, ReadOptions, WriteOptions
from obs.formats.netcdf import writing
from obs.formats.netcdf.access import looks_like, opened
from obs.formats.netcdf.metadata import FORMAT_VERSION, provenance_from_json
from obs.formats.netcdf.restoring import StoredProduct

if TYPE_CHECKING:
    import netCDF4

_TIME_PIECE = 1 << 20


def recognise(file: InputFile) -> bool:
    """Whether the file has a global attribute of obs. A group that was saved by itself has only `obs_block`."""
    return looks_like(file, lambda dataset: bool({"obs_format_version", "obs_block"} & {*dataset.ncattrs()}))


def extent(file: InputFile, options: ReadOptions) -> Extent:
    """When the file's records begin and end, read from the time axes alone."""
    start, end, ordered = LATEST, EARLIEST, True
    with opened(file) as dataset:
        for product in stored_products(dataset, lambda _: None):
            previous = EARLIEST
            for first in range(0, len(product), _TIME_PIECE):
                time = product.time(slice(first, first + _TIME_PIECE))
                ordered &= bool(time[0] >= previous and (time[1:] >= time[:-1]).all())
                start, end, previous = min(start, time.min()), max(end, time.max()), time[-1]
    return Extent(start, end, ordered)


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """The blocks of every group, merged by time."""
    with opened(file) as dataset:
        has_origin = "obs_provenance" in dataset.ncattrs()
        origin = provenance_from_json(json.loads(dataset.obs_provenance)) if has_origin else {}
        readers = [partial(_blocks, each, origin, options) for each in stored_products(dataset, options.warn)]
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


def stored_products(dataset: "netCDF4.Dataset", warn: Callable[[str], None]) -> list[StoredProduct]:
    """The groups that hold a product."""
    if (version := getattr(dataset, "obs_format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise InputError(f"netCDF layout version {version} is not {FORMAT_VERSION}; it needs a newer obs")
    groups = (group for group in (dataset, *dataset.groups.values()) if "obs_block" in group.ncattrs())
    return [StoredProduct(group, json.loads(group.obs_block), warn) for group in groups]


def _blocks(product: StoredProduct, origin: dict[str, Any], options: ReadOptions) -> Iterator[Block]:
    name = product.description["product"]
    if options.products and name not in options.products:
        return
    shell = Block(variables={}, **identity_from_json(product.description), **origin)
    if product.record_bytes > MAX_PAYLOAD_BYTES:
        raise InputError(f"a record of {name} states an impossible size of {product.record_bytes} bytes")
    step = max(1, 2 * BLOCK_BYTES // product.record_bytes)
    for first in range(0, len(product), step):
        yield shell.assign(**product.variables(slice(first, first + step)))
