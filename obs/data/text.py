"""Bytes to text, for every reader of text: byte-order marks, UTF-16, code pages, line ends."""

import codecs
from typing import BinaryIO

_PIECE_BYTES = 1 << 18
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_encoding(head: bytes) -> str | None:
    """The UTF-16 or UTF-32 form of a file that begins with `head`, by its mark or its zero bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:64:2], head[1:64:2]
    if len(odd) >= 2 and not any(odd) and all(even):
        return "utf-16-le"
    if len(odd) >= 2 and not any(even) and all(odd):
        return "utf-16-be"
    return None


def decode(data: bytes) -> str:
    """The text of a file or of its beginning, with `\\n` for every line end.

    What is not Unicode is taken as Windows-1252, which agrees with Latin-1 on `°` and `µ`.
    """
    encoding = wide_encoding(data)
    return _tidy(data.decode(encoding, errors="replace")) if encoding else _decode_narrow(data)


def _decode_narrow(data: bytes) -> str:
    try:
        # Incremental, so that a character cut in half at the end does not rule out UTF-8.
        return _tidy(codecs.getincrementaldecoder("utf-8")().decode(data))
    except UnicodeDecodeError:
        return _tidy(data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace"))


def _tidy(text: str) -> str:
    # Marks turn up in mid-file where files were joined; DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def read_lines(file: BinaryIO, size: int) -> list[str]:
    """The lines of the first `size` bytes, as `decode` and `split` give them but without copies of the whole."""
    piece = file.read(min(size, _PIECE_BYTES))
    if wide_encoding(piece):
        return decode(piece + file.read(size - len(piece))).split("\n")
    lines = [""]
    while piece:
        piece += file.readline(size - file.tell())
        # Unlike that of text, this splits at nothing but CR and LF.
        is_plain = piece.isascii() and piece.endswith(b"\n")
        lines[-1:] = (
            [*map(bytes.decode, piece.splitlines()), ""] if is_plain else _decode_narrow(piece).split("\n")
        )
        piece = file.read(min(size - file.tell(), _PIECE_BYTES))
    return lines
