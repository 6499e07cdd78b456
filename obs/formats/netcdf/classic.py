"""How long a classic netCDF file should be, by its header (netCDF Users' Guide, File Format Specification)."""

import math
from typing import BinaryIO

from obs.errors import InputError
from obs.formats.base import InputFile

_TYPE_BYTES = dict(zip(range(1, 12), (1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), strict=True))
_DAMAGED = "the header of the netCDF file is damaged or cut short"


class _Header:
    def __init__(self, content: BinaryIO, size: int) -> None:
        self.content, self.size = content, size
        version = content.read(4)[3]
        self.count_bytes, self.offset_bytes = (8 if version == 5 else 4), (4 if version == 1 else 8)

    def number(self, width: int = 0) -> int:
        data = self.content.read(width or self.count_bytes)
        if len(data) < (width or self.count_bytes):
            raise InputError(_DAMAGED)
        return int.from_bytes(data, "big")

    def count(self) -> int:
        if (count := self.number()) > self.size:
            raise InputError(_DAMAGED)
        return count

    def type_bytes(self) -> int:
        if (code := self.number(4)) not in _TYPE_BYTES:
            raise InputError(_DAMAGED)
        return _TYPE_BYTES[code]

    def skip(self, element_bytes: int = 1) -> None:
        self.content.seek(-(-self.count() * element_bytes // 4) * 4, 1)

    def named_items(self) -> "range":
        self.number(4)
        return range(self.count())

    def skip_attributes(self) -> None:
        for _ in self.named_items():
            self.skip()
            self.skip(self.type_bytes())


def classic_size(file: InputFile) -> tuple[int, int]:
    """The number of records that the header states, and how many of them are whole."""
    with file.open() as content:
        header = _Header(content, file.size)
        stated, lengths = header.number(), []
        for _ in header.named_items():
            header.skip()
            lengths.append(header.number())
        header.skip_attributes()
        in_records: list[tuple[int, int]] = []
        for _ in header.named_items():
            header.skip()
            dims = [header.number() for _ in range(header.count())]
            if any(dim >= len(lengths) for dim in dims):
                raise InputError(_DAMAGED)
            header.skip_attributes()
            size = header.type_bytes() * math.prod(lengths[dim] or 1 for dim in dims)
            header.number()
            begin = header.number(header.offset_bytes)
            if dims and not lengths[dims[0]]:
                in_records.append((begin, size))
            elif begin + size > file.size:
                raise InputError(
                    f"the netCDF file is cut short: {file.size} of at least {begin + size} bytes"
                )
    if not in_records:
        return stated, stated
    record = in_records[0][1] if len(in_records) == 1 else sum(-(-size // 4) * 4 for _, size in in_records)
    first_end = max(begin + size for begin, size in in_records)
    return stated, min(stated, max(0, (file.size - first_end) // record + 1))
