"""JSON Lines: an object per record, complete in itself, with its product and axes."""

import json
from collections.abc import Iterable
from typing import BinaryIO

from obs.data.block import Block, Variable
from obs.data.ordering import cut
from obs.formats.base import WriteOptions
from obs.formats.printing import printed


def write(blocks: Iterable[Block], file: BinaryIO, options: WriteOptions) -> None:
    """The records of any number of products. Missing values are `null`."""
    for block in blocks:
        identity = {"product": block.product, "site": block.site, "instrument": block.instrument}
        opening = json.dumps(
            identity | ({"simulated": True} if block.simulated else {}), separators=(",", ":")
        )
        for piece in cut(block, size=1 << 16):
            members = [_members(name, variable, len(piece)) for name, variable in piece.variables.items()]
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
