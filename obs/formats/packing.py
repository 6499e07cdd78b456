"""Single files that are compressed with gzip, bzip2 or xz."""

import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal

from obs.errors import InputError

Packing = Literal["gzip", "bzip2", "xz"]

MAX_UNPACKED_BYTES = 1 << 36
MAX_PACKING_RATIO = 500  # real data reach 30; it applies beyond the first 256 MiB
PIECE_BYTES = 1 << 20
_MAX_XZ_MEMORY = 1 << 28  # `xz -9` needs 65 MiB
_MAGIC: dict[Packing, bytes] = {
    "gzip": rb"\x1f\x8b\x08",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
}


def packing_of(head: bytes) -> Packing | None:
    """The compression of a file that begins with `head`, if any."""
    return next((packing for packing, magic in _MAGIC.items() if re.match(magic, head)), None)


def without_packing_suffix(name: str) -> str:
    """A file's name without `.gz`, `.bz2` or `.xz`."""
    return re.sub(r"(?i)\.(gz|bz2|xz)$", "", name)


def unpacked_limit(stored_size: int) -> int:
    """The most bytes that a file of this size may unpack to."""
    return min(MAX_UNPACKED_BYTES, max(1 << 28, MAX_PACKING_RATIO * stored_size))


def too_large(limit: int) -> InputError:
    """The error for a file that unpacks to more than `limit` bytes."""
    return InputError(f"it unpacks to more than {limit >> 20} MiB; unpack it yourself if that is right")


def _unpacker(packing: Packing) -> tuple[Any, type[Exception]]:
    """A new decompressor, and the error that it raises on corrupt data."""
    if packing == "gzip":
        return zlib.decompressobj(31), zlib.error
    if packing == "bzip2":
        import bz2

        return bz2.BZ2Decompressor(), OSError
    import lzma

    return lzma.LZMADecompressor(lzma.FORMAT_XZ, _MAX_XZ_MEMORY), lzma.LZMAError


def unpacked(
    stored: Iterable[bytes], packing: Packing, limit: int, ends_early: Callable[[str], None]
) -> Iterator[bytes]:
    """All that can be unpacked, also of joined files. `gzip.open` would lose the last good piece of a cut file."""
    (unpacker, corrupt), total = _unpacker(packing), 0
    for packed in stored:
        is_pending = True
        while is_pending:
            if unpacker.eof:
                if not (packed := packed.lstrip(b"\0")):  # tapes and xz pad with zeros
                    break
                unpacker, _ = _unpacker(packing)
            try:
                piece = unpacker.decompress(packed, PIECE_BYTES)
            except corrupt as error:
                # A flipped bit garbles an unknown part of what came out before it was noticed.
                raise InputError(f"the {packing} data are corrupt ({error})") from None
            if (total := total + len(piece)) > limit:
                raise too_large(limit)
            yield piece
            # zlib hands back the input that it has not used; the others keep it.
            packed = unpacker.unused_data if unpacker.eof else getattr(unpacker, "unconsumed_tail", b"")
            is_pending = bool(packed) or len(piece) == PIECE_BYTES
    if not unpacker.eof:
        ends_early(f"the {packing} data end early, after {total} bytes of content")
