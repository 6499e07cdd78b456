"""Campbell Scientific's loggers: their headers, their marks for no value, and the binary table TOB1."""

import csv
import re
from collections.abc import Sequence

import numpy as np

from obs.data.text import decode
from obs.errors import InputError
from obs.formats.base import InputFile
from obs.physics.arrays import Array

# The ends of the range of a logger's short numbers, and the least long one, stand for a failed measurement.
NEGATIVE_MARKS = (-7999.0, -6999.0, -2147483648.0)
MARKS = (*NEGATIVE_MARKS, 7999.0, 6999.0)

_EPOCH = np.datetime64("1990-01-01", "us")
_HEADER_LINES = 5  # the logger, names, units, processing and types
_LONGEST_HEADER_LINE = 1 << 20
_TYPES = {
    "IEEE4": "<f4",
    "IEEE4L": "<f4",
    "IEEE4B": ">f4",
    "IEEE8": "<f8",
    "IEEE8L": "<f8",
    "IEEE8B": ">f8",
    "FP2": ">u2",
    "ULONG": "<u4",
    "LONG": "<i4",
    "USHORT": "<u2",
    "SHORT": "<i2",
    "UINT2": ">u2",
    "INT2": ">i2",
    "UINT4": ">u4",
    "INT4": ">i4",
    "BOOL": "i1",
    "BOOL2": "<i2",
    "BOOL4": "<i4",
    "BOOL8": "u1",
    "SECNANO": "(2,)<u4",
    "NSEC": "(2,)>u4",
}
_LARGEST_MANTISSA = 7999  # of FP2; larger ones are codes for infinity and for no number


def is_tob1(file: InputFile) -> bool:
    """Whether the file is a binary table."""
    return file.head.startswith(b'"TOB1",')


def logger_identity(cells: Sequence[str]) -> dict[str, str]:
    """Which logger the first line of a TOA5 table names.

    The serial number is preferred, since one logger's station name differs between ways of collecting data.
    """
    station, _, serial = (cell.strip() for cell in [*cells, "", "", ""][1:4])
    return {"serial_number": serial} if serial else {"station": station} if station else {}


def tob1_lines(file: InputFile, most: int | None = None) -> list[str]:
    """The lines of the TOA5 table that holds the same records as a TOB1 file, or the first `most` of them."""
    with file.open() as content:
        header = [content.readline(_LONGEST_HEADER_LINE) for _ in range(_HEADER_LINES)]
        if not header[-1].endswith(b"\n"):
            raise InputError("the file ends within its TOB1 header")
        try:
            logger, names, units, processing, types = (next(csv.reader([decode(each)])) for each in header)
        except csv.Error:
            raise InputError("the TOB1 header is damaged") from None
        if not names or not len(names) == len(units) == len(processing) == len(types):
            raise InputError("the lines of the TOB1 header differ in their number of fields")
        record = np.dtype([(str(index), _stored_as(kind)) for index, kind in enumerate(types)])
        count, rest = divmod(file.size - content.tell(), record.itemsize)
        records = np.frombuffer(content.read(min(count, most or count) * record.itemsize), record)
    if rest and most is None:
        file.packing_fault = f"the file ends within record {count + 1}, which is passed over"
    if names[:2] != ["SECONDS", "NANOSECONDS"]:
        raise InputError("this TOB1 file has no time stamps; collect it again with them")
    columns = [_times(records["0"], records["1"])]
    columns += [_cells(records[str(index)], kind.upper()) for index, kind in enumerate(types) if index > 1]
    titles = (["TOA5", *logger[1:]], ["TIMESTAMP", *names[2:]], ["TS", *units[2:]], ["", *processing[2:]])
    return [",".join(map(_quoted, cells)) for cells in titles] + list(
        map(",".join, zip(*columns, strict=True))
    )


def _stored_as(kind: str) -> str:
    if text := re.fullmatch(r"ASCII\(([1-9]\d{0,3})\)", kind):
        return f"S{text[1]}"
    if kind.upper() not in _TYPES:
        raise InputError(f"the TOB1 type {kind[:20]!a} is not known; convert the file to TOA5")
    return _TYPES[kind.upper()]


def _quoted(text: str) -> str:
    return '"' + re.sub(r'["\r\n]', " ", text) + '"'


def _times(seconds: Array, nanoseconds: Array) -> list[str]:
    ticks = seconds.astype(np.int64) * 1_000_000 + nanoseconds // 1000
    time = np.where(nanoseconds < 10**9, _EPOCH + ticks.astype("m8[us]"), np.datetime64("NaT", "us"))
    return list(np.datetime_as_string(time).tolist())


def _cells(values: Array, kind: str) -> list[str]:
    if values.dtype.kind == "S":
        return [_quoted(text.partition(b"\0")[0].decode("latin-1")) for text in values.tolist()]
    if values.ndim == 2:
        return _times(*values.T)
    if kind == "FP2":  # a sign, two bits for the number of decimals, and a mantissa
        mantissa = values & 0x1FFF
        size = np.where(mantissa > _LARGEST_MANTISSA, np.nan, mantissa / 10.0 ** (values >> 13 & 3))
        values = np.where(values >> 15, -size, size)
    with np.errstate(invalid="ignore"):
        return list(values.astype(str).tolist())
