"""CSV: one product, a row per record, and a column such as `tb[frequency=22.24]` for each element."""

import csv
import io
from collections.abc import Iterable
from itertools import product
from typing import BinaryIO

import numpy as np

from obs import registry
from obs.data.block import Block, Variable, differences
from obs.data.ordering import cut
from obs.errors import ObsError, UsageError
from obs.formats.base import WriteOptions
from obs.formats.printing import printed
from obs.formats.table.metadata import KEY, metadata_of
from obs.formats.table.own import read, recognise

__all__ = ["read", "recognise", "write"]

_BOUNDS = ("start", "end")


def write(blocks: Iterable[Block], file: BinaryIO, options: WriteOptions) -> None:
    """Write a header and the rows. Missing values are empty cells, and metadata is written only when it changes."""
    for family in registry.families() if options.convention else ():
        if writer := family.csv_conventions.get(str(options.convention).lower()):
            writer(blocks, file, options)
            return
    first: Block | None = None
    header: list[str] = []
    said = ""
    for block in blocks:
        if first is None:
            first, header = block, _header(block)
            file.write(_quoted([[*header, KEY]]))
        elif block.layout != first.layout:
            _check_fit(first, block, header)
        metadata = metadata_of(block)
        for piece in cut(block, size=1 << 16):
            file.write(_rows(piece, "" if metadata == said else metadata))
            said = metadata
        file.flush()


def _check_fit(first: Block, block: Block, header: list[str]) -> None:
    if block.product != first.product:
        raise UsageError(
            f"a CSV file holds one product, but there are {first.product} and {block.product}; "
            "choose one with -p, or put {product} in the path"
        )
    if (block.site, block.instrument) != (first.site, first.instrument):
        raise UsageError(
            "a CSV file holds one instrument; choose one with -i, or put {instrument} in the path"
        )
    if block.is_of_another(first):
        raise UsageError(
            f"a CSV file holds one instrument and channel, but the {block.product} differ in "
            f"{differences(first, block)}; write netCDF, or put {{identity}} in the path"
        )
    if _header(block) != header:
        raise ObsError(
            f"the columns of {block.product} change in {differences(first, block)}, which one CSV file cannot "
            "hold; split it with --from and --until, or write netCDF"
        )


def _columns(block: Block) -> dict[str, Variable]:
    return {name: variable for name, variable in block.variables.items() if name not in block.axes}


def _header(block: Block) -> list[str]:
    names = []
    for name, variable in _columns(block).items():
        sizes = zip(variable.dims, variable.data.shape, strict=True)
        labels = [_labels(block, dim, size) for dim, size in sizes if dim != "time"]
        names += [
            _escape_formula(f"{name}[{';'.join(place)}]" if place else name) for place in product(*labels)
        ]
    return names


def _labels(block: Block, dim: str, size: int) -> Iterable[str]:
    if dim == "bounds":
        return _BOUNDS
    values = printed(block.variables[dim]) if dim in block else map(str, range(size))
    return [f"{dim}={value.removesuffix('.0')}" for value in values]


def _escape_formula(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return (
        f"'{text}"
        if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
        else text
    )


def _rows(block: Block, metadata: str) -> bytes:
    cells, has_text = [], False
    for variable in _columns(block).values():
        texts = printed(variable)
        if variable.data.dtype.kind == "U":
            texts, has_text = [_escape_formula(text) for text in texts], True
        table = np.array(texts, object).reshape(len(block) if variable.in_time else 1, -1)
        cells.append(np.broadcast_to(table, (len(block), table.shape[1])))
    rows = np.concatenate([*cells, np.full((len(block), 1), "", object)], axis=1).tolist()
    rows[0][-1] = metadata
    return _quoted(rows) if has_text else ("\n".join(map(",".join, rows)) + "\n").encode()


def _quoted(rows: list[list[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="replace")
