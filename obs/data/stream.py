"""The stream (`.obs`): blocks as checksummed frames. `docs/stream.md` describes the bytes."""

import json
import math
import struct
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from zlib_ng.zlib_ng import crc32  # five times as fast as zlib's

from obs.data.block import LABELS, Block, Variable
from obs.data.provenance import Definition, Source
from obs.data.report import Report
from obs.data.times import TIME
from obs.errors import InputError, ObsError
from obs.version import VERSION

MAGIC = b"OBS\x1e"
FORMAT_VERSION = 1
MAX_HEADER_BYTES = 1 << 26
MAX_PAYLOAD_BYTES = 1 << 30

_PREFIX = struct.Struct("<4sIII")  # magic, version, bytes of header, bytes of payload
_CRC = struct.Struct("<I")
_OPENING = _PREFIX.pack(MAGIC, FORMAT_VERSION, 0, 0)
_ALIGNMENT = 8
_READ_BYTES = 1 << 24
_UNFINISHED = "the stream has no end frame: the command that wrote it failed or was killed"


class _BadFrameError(Exception):
    """A frame cannot be trusted."""


def write_stream(blocks: Iterable[Block], file: BinaryIO, report: Report | None = None) -> None:
    """Write a stream. If `blocks` raises, it is left without its end frame."""
    # Sent before any work, so that the next command can tell a failure from an empty standard input.
    file.write(_OPENING)
    file.flush()
    sent: set[str] = set()
    for index, block in enumerate(blocks):
        for receipt in report.receipts if report and not index else ():
            _write_frame(file, {"kind": "receipt", "path": receipt})
        if not index and report and report.unordered:
            _write_frame(file, {"kind": "unordered"})
        if block.definition and block.definition.key not in sent:
            sent.add(block.definition.key)
            _write_frame(
                file, {"kind": "definition", "key": block.definition.key, **block.definition.to_json()}
            )
        arrays = [_little_endian(variable.data) for variable in block.variables.values()]
        _write_frame(file, _block_header(block, arrays), arrays)
    if report and report.may_be_empty:
        _write_frame(file, {"kind": "may_be_empty"})
    _write_frame(file, {"kind": "end", "software": VERSION, "damaged": report.damaged if report else 0})


def identity_to_json(block: Block) -> dict[str, Any]:
    """What a block says of itself, apart from arrays and provenance."""
    return {name: getattr(block, name) for name in LABELS} | {"stages": list(block.stages)}


def identity_from_json(entry: dict[str, Any]) -> dict[str, Any]:
    """The inverse of `identity_to_json`, as arguments for `Block`."""
    return {name: entry[name] for name in LABELS} | {"stages": tuple(entry["stages"])}


def _little_endian(data: np.ndarray) -> np.ndarray:
    return data.astype(data.dtype.newbyteorder("<"), order="C", copy=False)


def _block_header(block: Block, arrays: list[np.ndarray]) -> dict[str, Any]:
    return {
        "kind": "block",
        **identity_to_json(block),
        "definition": block.definition and block.definition.key,
        "steps": block.steps,
        "live": block.live,
        "sources": [source.to_json() for source in block.sources],
        "variables": [
            {"name": name, "dims": v.dims, "dtype": data.dtype.str, "shape": data.shape, "attrs": v.attrs}
            for (name, v), data in zip(block.variables.items(), arrays, strict=True)
        ],
    }


def _write_frame(file: BinaryIO, header: dict[str, Any], arrays: Iterable[np.ndarray] = ()) -> None:
    text = json.dumps(header, separators=(",", ":")).encode()
    payload: list[Any] = []
    for data in arrays:
        payload += [data.reshape(-1).view(np.uint8), bytes(-data.nbytes % _ALIGNMENT)]
    size = sum(map(len, payload))
    if size > MAX_PAYLOAD_BYTES or len(text) > MAX_HEADER_BYTES:
        raise ObsError(f"a block of {size} bytes is too large for the stream; use a smaller --block-size")
    crc = 0
    for piece in (_PREFIX.pack(MAGIC, FORMAT_VERSION, len(text), size) + text, *payload):
        crc = crc32(piece, crc)
        file.write(piece)
    file.write(_CRC.pack(crc))
    file.flush()


class _Frames:
    """Frames from a pipe or file. After a bad one, reading goes on at the next magic."""

    def __init__(self, file: BinaryIO, head: bytes) -> None:
        self.file, self.unread, self.offset = file, head, 0
        self._taken: list[Any] = []

    def _take(self, count: int) -> Any:
        """Up to `count` bytes, allocated only as they arrive."""
        pieces = [self.unread[:count]] if self.unread else []
        self.unread = self.unread[count:]
        left = count - sum(map(len, pieces))
        while left and (piece := self.file.read(min(left, _READ_BYTES))):
            pieces.append(piece)
            left -= len(piece)
        self.offset += count - left
        self._taken.append(b"".join(pieces))
        return self._taken[-1]

    def next(self) -> tuple[dict[str, Any], bytes] | None:
        """The next header and payload; None at the end of the input."""
        self._taken = []
        prefix = self._take(_PREFIX.size)
        if not prefix:
            return None
        if prefix == _OPENING:
            return {"kind": "opening"}, b""
        if len(prefix) < _PREFIX.size or not prefix.startswith(MAGIC):
            raise _BadFrameError("no frame begins here")
        _, version, header_size, payload_size = _PREFIX.unpack(prefix)
        if version != FORMAT_VERSION:
            raise _BadFrameError(f"stream version {version} is not {FORMAT_VERSION}; it needs a newer obs")
        if header_size > MAX_HEADER_BYTES or payload_size > MAX_PAYLOAD_BYTES:
            raise _BadFrameError(
                f"the frame states more than {MAX_HEADER_BYTES >> 20} MiB of header "
                f"or {MAX_PAYLOAD_BYTES >> 20} MiB of arrays"
            )
        text, payload, crc = self._take(header_size), self._take(payload_size), self._take(_CRC.size)
        if len(crc) < _CRC.size:
            raise _BadFrameError("the frame is cut short")
        if _CRC.unpack(crc)[0] != crc32(payload, crc32(prefix + text)):
            raise _BadFrameError("the frame fails its checksum")
        try:
            return dict(json.loads(text)), payload
        except (ValueError, TypeError, RecursionError):
            raise _BadFrameError("the frame's header is not a JSON object") from None

    def resynchronise(self) -> None:
        """Move to the first magic after the start of the bad frame."""
        data = b"".join(self._taken)[1:]
        self.offset -= len(data)
        data += self.unread
        while (found := data.find(MAGIC)) < 0 and (more := self.file.read(1 << 16)):
            kept = data[1 - len(MAGIC) :]
            self.offset += len(data) - len(kept)
            data = kept + more
        skipped = len(data) if found < 0 else found
        self.offset += skipped
        self.unread = data[skipped:]


def read_stream(
    file: BinaryIO,
    damage: Callable[[str], None],
    *,
    piped: bool,
    head: bytes = b"",
    notice: Callable[[str], None] = lambda _: None,
    on_receipt: Callable[[str], None] = lambda _: None,
) -> Iterator[Block]:
    """The blocks of one or more streams laid end to end; `head` is what was already taken from `file`.

    If `piped`, an unfinished stream is a failure, and damage that earlier commands passed over counts
    here too. From a file, the whole frames of an unfinished stream are kept.
    `notice` is told what the writer says of the whole stream: `unordered` or `may_be_empty`. `on_receipt` is
    given the path of a receipt, which `obs.data.receipts` explains.
    """

    def unfinished() -> None:
        if piped:
            raise ObsError(f"standard input: {_UNFINISHED}")
        damage(_UNFINISHED)

    frames, is_open = _Frames(file, head), False
    definitions: dict[str, Definition] = {}
    while True:
        offset = frames.offset
        try:
            if (frame := frames.next()) is None:
                break
        except _BadFrameError as error:
            frames.resynchronise()
            damage(f"byte {offset}: {error}; {frames.offset - offset} bytes passed over")
            is_open = True
            continue
        header, payload = frame
        kind = header.get("kind")
        if kind == "opening" and is_open:
            unfinished()
        is_open = kind != "end"
        if kind in ("unordered", "may_be_empty"):
            notice(kind)
        if kind == "receipt":
            on_receipt(str(header.get("path")))
        if kind == "end" and piped and header.get("damaged"):
            damage("an earlier command of the pipe passed over damaged input")
        try:
            if kind == "definition":
                definitions[header["key"]] = Definition.from_json(header)
            block = _block(header, payload, definitions) if kind == "block" else None
        except (ValueError, TypeError, KeyError, OverflowError) as error:
            raise InputError(f"byte {offset}: the frame does not describe a {kind} ({error})") from None
        if block:
            yield block
    if is_open:
        unfinished()


def _block(header: dict[str, Any], payload: bytes, definitions: dict[str, Definition]) -> Block:
    variables, offset = {}, 0
    for entry in header["variables"]:
        dtype, shape = np.dtype(entry["dtype"]), tuple(entry["shape"])
        if dtype.kind not in "iufMU" or min(shape, default=0) < 0:
            raise ValueError(f"unsupported array {dtype}{shape}")
        data = np.frombuffer(payload, dtype, math.prod(shape), offset).reshape(shape)
        offset += data.nbytes + -data.nbytes % _ALIGNMENT
        variables[str(entry["name"])] = Variable(tuple(entry["dims"]), data, dict(entry["attrs"]))
    if variables["time"].data.dtype != TIME or variables["time"].dims != ("time",):
        raise ValueError("it has no time axis")
    sources = tuple(map(Source.from_json, header["sources"]))
    definition = definitions.get(header["definition"])
    empty = Block(variables={}, sources=sources, definition=definition, **identity_from_json(header))
    live = None if header["live"] is None else tuple(header["live"])
    return replace(empty.assign(**variables), steps=tuple(header["steps"]), live=live)
