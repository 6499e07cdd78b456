"""Bytes to text, for every reader of text: byte-order marks, UTF-16, code pages, line ends."""

import codecs
import re
from typing import BinaryIO

from obs.errors import InputError

MAX_LINE = 1 << 26
GARBLED = "\ufffd"

_PIECE_BYTES = 1 << 18
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ESCAPED_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_SHORTEST_PADDING = 4
_TOO_LONG = f"a line is longer than {MAX_LINE >> 20} MiB"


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
        if data.decode("utf-8", "ignore").isascii():
            return _tidy(data.decode("cp1252", "replace"))
        # The file mixes encodings, as after edits in both a UTF-8 and a Windows-1252 editor.
        return _tidy(data.decode("utf-8", "surrogateescape").translate(_ESCAPED_BYTES))


def has_other_code_page(data: bytes) -> bool:
    """Whether it has words of nothing but accented letters, as Cyrillic or Chinese give in Windows-1252."""
    if wide_encoding(data):
        return False
    return bool(re.search("[\udc80-\udcff]{3}", data.decode("utf-8", "surrogateescape")))


def _tidy(text: str) -> str:
    # Marks turn up in mid-file where files were joined; DOS programs end a file with Ctrl-Z;
    # browsers and spreadsheets leave no-break spaces.
    text = text.replace("\ufeff", "").removesuffix("\x1a").replace("\xa0", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def without_nuls(text: str) -> str:
    """Remove the NUL characters left by power cuts and fixed-width fields.

    One that may hide a digit becomes `GARBLED`.
    """

    def replacement(run: re.Match[str]) -> str:
        start, end = run.span()
        touched = sum(
            side.isdigit() or side == "." for side in (text[start - 1 : start], text[end : end + 1])
        )
        return GARBLED if touched > (end - start >= _SHORTEST_PADDING) else ""

    return re.sub("\0+", replacement, text) if "\0" in text else text


def for_float(text: str) -> str:
    """Make text safe for `float` and NumPy, which would otherwise read `1_0` as 10."""
    return text.replace("_", "?")


def content_of(data: bytes) -> str:
    """The text of a whole file, ready for a parser."""
    return _checked(decode(data))


def _checked(text: str) -> str:
    text, start = without_nuls(text), 0
    while len(text) - start > MAX_LINE:
        if not (start := text.rfind("\n", start, start + MAX_LINE + 1) + 1):
            raise InputError(_TOO_LONG)
    return text


def read_lines(file: BinaryIO, size: int) -> list[str]:
    """The lines of the first `size` bytes, as `content_of` gives them but without copies of the whole."""
    piece = file.read(min(size, _PIECE_BYTES))
    if wide_encoding(piece):
        return content_of(piece + file.read(size - len(piece))).split("\n")
    lines = [""]
    while piece:
        piece += file.readline(size - file.tell())
        # Unlike str.splitlines, the method of bytes splits only at CR and LF.
        is_plain = piece.isascii() and piece.endswith(b"\n") and b"\0" not in piece and len(piece) <= MAX_LINE
        lines[-1:] = (
            [*map(bytes.decode, piece.splitlines()), ""]
            if is_plain
            else _checked(_decode_narrow(piece)).split("\n")
        )
        piece = file.read(min(size - file.tell(), _PIECE_BYTES))
    return lines
