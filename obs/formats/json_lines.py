"""JSON Lines: an object per record, complete in itself, with its product and axes."""

import json
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np

from obs.data.block import Block, Variable
from obs.data.ordering import cut
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions, WriteOptions
from obs.formats.printing import printed
from obs.formats.table.dates import as_bytes, to_times
from obs.formats.table.losses import Losses
from obs.formats.table.metadata import KEY, LOST, Metadata, metadata_of

_IDENTITY = ("product", "site", "instrument")
_BATCH = 4096


def write(blocks: Iterable[Block], file: BinaryIO, options: WriteOptions) -> None:
    """The records of any number of products. Missing values are `null`."""
    said: dict[str, str] = {}
    for block in blocks:
        identity = {name: getattr(block, name) for name in _IDENTITY}
        opening = json.dumps(
            identity | ({"simulated": True} if block.simulated else {}), separators=(",", ":")
        )
        metadata = metadata_of(block)
        for piece in cut(block, size=1 << 16):
            members = [_members(name, variable, len(piece)) for name, variable in piece.variables.items()]
            if said.get(opening) != metadata:
                members[-1][0] += f',"{KEY}":"{metadata}"'
                said[opening] = metadata
            file.write(
                "".join(f"{opening[:-1]},{','.join(row)}}}\n" for row in zip(*members, strict=True)).encode()
            )
        file.flush()


def _members(name: str, variable: Variable, records: int) -> list[str]:
    """`"name":value` for each record."""
    kind = variable.data.dtype.kind
    texts = printed(variable, missing="null")
    if kind in "MU":
        texts = [text if kind == "M" and text == "null" else json.dumps(text) for text in texts]
    for size in reversed(variable.data.shape[variable.in_time :]):
        texts = [f"[{','.join(texts[first : first + size])}]" for first in range(0, len(texts), size)]
    key = json.dumps(name)
    return [f"{key}:{text}" for text in texts] * (1 if variable.in_time else records)


def recognise(file: InputFile) -> bool:
    """Whether the file begins with the keys that every record written by obs begins with."""
    start = file.head_text.lstrip()[:1000]
    return start.startswith("{") and all(f'"{name}"' in start.partition("\n")[0] for name in _IDENTITY)


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """The records, gathered into blocks for each product."""
    losses = Losses()
    series: dict[str, tuple[Metadata, dict[int, dict[str, Any]]]] = {}
    for number, line in enumerate(file.read_text().split("\n"), 1):
        if not line.strip():
            continue
        try:
            record = json.loads(line)
            whose = str([record.pop(name) for name in _IDENTITY] + [record.pop("simulated", False)])
        except (ValueError, KeyError, AttributeError, TypeError, RecursionError):
            losses.add("it is no whole record, and is passed over", [number])
            continue
        stated = record.pop(KEY, None)
        if whose in series and (stated or len(series[whose][1]) >= _BATCH):
            yield from _blocks(*series[whose], losses)
            series[whose][1].clear()
        if stated:
            series[whose] = Metadata.parse(str(stated)), {}
        if whose in series:
            series[whose][1][number] = record
        else:
            losses.add(f"{LOST}; the record is passed over", [number])
    for metadata, records in series.values():
        yield from _blocks(metadata, records, losses)
    losses.report(options.damage)


def _blocks(metadata: Metadata, records: dict[int, dict[str, Any]], losses: Losses) -> Iterator[Block]:
    """Build blocks from records.

    If the axes change or a record is damaged, split the records in half and try each half.
    """
    if not records:
        return
    try:
        block = _block(metadata, list(records.values()))
    except (ValueError, KeyError, TypeError, OverflowError, InputError):
        items = list(records.items())
        if len(items) == 1:
            losses.add("the record is damaged, and is passed over", list(records))
            return
        for half in (items[: len(items) // 2], items[len(items) // 2 :]):
            yield from _blocks(metadata, dict(half), losses)
    else:
        yield block


def _block(metadata: Metadata, records: list[dict[str, Any]]) -> Block:
    values = {}
    for name in records[0]:
        kind, dims = metadata.form(name)
        cells = [record[name] for record in records]
        if "time" not in dims and any(cell != cells[0] for cell in cells):
            raise ValueError(f"{name} changes")
        data = np.array(cells if "time" in dims else cells[0], str if kind in ("M", "U") else np.float64)
        if kind == "M":
            data = to_times(as_bytes(data.reshape(-1).tolist())).values.reshape(data.shape)
        values[name] = data
    if np.isnat(values["time"]).any():
        raise ValueError("a time is unreadable")
    return metadata.block(values)
