"""The journal of a serial line: every byte, with the time it came. `docs/formats.md` describes the layout."""

import json
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from obs.data.block import Block
from obs.data.times import duration
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.formats.serial_lines import Line, blocks_of, protocol_of

MAGIC = b"OBSJOURNAL "
FORMAT_VERSION = 1
RECEIVED, SENT, EVENT = "<", ">", "!"
OPENED_IN_MID_LINE = b"opened while data were coming"
# Events that begin so. After REPEAT stands the end of a record that the journal has already, after LATE the age in
# seconds of the record that ends next, and after SETTINGS what the instrument showed of itself, as JSON.
REPEAT, LATE, SETTINGS = b"repeat: ", b"late: ", b"settings: "
FETCHING, FETCHED = b"fetching the log", b"fetched the log"
MAX_LINE_BYTES = 1 << 16

_ENTRY = re.compile(rb"@(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z ([<>!])) (\d{1,7}) ([0-9a-f]{8})\n")
_FILE_NAME = re.compile(r"(\d{8})_(\d+)\.journal")
_LINES_PER_BLOCK = 20_000


class Entry(NamedTuple):
    """One journal entry: bytes received (with at most one line end, which comes last), bytes sent, or an event."""

    time: np.datetime64
    kind: str
    content: bytes

    @property
    def ends_line(self) -> bool:
        """Whether no line goes on past this entry."""
        if self.kind == EVENT:
            return not self.content.startswith((LATE, SETTINGS, FETCHING, FETCHED))
        return self.kind == RECEIVED and self.content.endswith((b"\n", b"\r"))

    def encode(self) -> bytes:
        """The entry as the bytes that are stored in the journal."""
        stamp = f"{np.datetime_as_string(self.time, 'us')}Z {self.kind}".encode()
        return b"@%b %d %08x\n%b\n" % (
            stamp,
            len(self.content),
            zlib.crc32(stamp + self.content),
            self.content,
        )


def header(model: str, instrument: str, simulated: bool = False) -> bytes:
    """The first line of a file."""
    about = {"model": model, "instrument": instrument, **({"simulated": True} if simulated else {})}
    return b"%b%d %b\n" % (MAGIC, FORMAT_VERSION, json.dumps(about).encode())


def recognise(file: InputFile) -> bool:
    """Whether the file begins with the identifying bytes of a journal."""
    return file.head.startswith(MAGIC)


def model_of(file: InputFile) -> str:
    """The instrument model that the journal was recorded from."""
    return str(_about(file)["model"])


def _about(file: InputFile) -> dict[str, object]:
    version, _, about = file.head.partition(b"\n")[0].removeprefix(MAGIC).partition(b" ")
    if version != b"%d" % FORMAT_VERSION:
        raise InputError(f"the journal's version is not {FORMAT_VERSION}; it is damaged or needs a newer obs")
    try:
        return {**(stated := json.loads(about)), "model": stated["model"]}
    except (ValueError, LookupError, TypeError):
        raise InputError("the journal's first line is damaged") from None


def entries(data: bytes, offset: int, damage: Callable[[str], None]) -> Iterator[tuple[Entry, int]]:
    """The whole entries in `data`, which begins at `offset` of its file, each with the offset after it."""
    good = position = data.find(b"\n") + 1 if not offset else 0
    while match := _ENTRY.search(data, position):
        end = match.end() + int(match[3])
        content = data[match.end() : end]
        if data[end : end + 1] != b"\n" or zlib.crc32(match[1] + content) != int(match[4], 16):
            position = match.start() + 1
            continue
        try:
            time = np.datetime64(match[1][:26].decode(), "us")
        except ValueError:
            position = end
            continue
        if match.start() > good:
            damage(f"byte {offset + good}: {match.start() - good} damaged bytes passed over")
            yield Entry(time, EVENT, OPENED_IN_MID_LINE), offset + match.start()
        good = position = end + 1
        yield Entry(time, match[2].decode(), content), offset + good


@dataclass
class LineAssembler:
    """Joins entries into lines.

    A line interrupted by an event is dropped, so that two halves are never taken for one line.
    """

    options: ReadOptions
    _partial: bytes = b""
    _may_be_cut: bool = False
    _held: Line | None = None
    _age: float = 0

    @property
    def is_idle(self) -> bool:
        """Whether no partial line is waiting for more bytes."""
        return not (self._partial or self._may_be_cut or self._held or self._age)

    def feed(self, entry: Entry) -> list[Line]:
        """The lines that an entry completes."""
        age, self._age = self._age, 0
        if entry.kind == EVENT and not entry.ends_line:
            if entry.content.startswith(LATE):
                self._age = float(entry.content.removeprefix(LATE))
            elif entry.content.startswith(SETTINGS):
                return [Line(entry.time, entry.content.removeprefix(SETTINGS).decode(), is_settings=True)]
        elif entry.kind == EVENT:
            if (self._partial.strip() or self._held) and not entry.content.startswith(REPEAT):
                self.options.damage(
                    f"a record was cut short at {entry.time.astype('M8[s]')}, and is passed over"
                )
            self._partial, self._held, self._may_be_cut = b"", None, entry.content == OPENED_IN_MID_LINE
        if entry.kind != RECEIVED:
            return []
        # Of a line that is too long, only enough is kept to know that it is.
        self._partial = (self._partial + entry.content)[-MAX_LINE_BYTES - 1 :]
        if not self._partial.endswith((b"\n", b"\r")):
            return []
        if len(self._partial) > MAX_LINE_BYTES:
            self._partial = b""
            self.options.damage(
                f"the line at {entry.time.astype('M8[s]')} is longer than {MAX_LINE_BYTES >> 10} KiB, "
                "and is passed over"
            )
            return []
        line, self._partial = (
            Line(entry.time - duration(age), self._partial.decode("latin-1").strip("\r\n")),
            b"",
        )
        if not line.text.strip():
            return []
        is_first, self._may_be_cut = self._may_be_cut, False
        protocol = protocol_of(self.options.instrument)
        if protocol and protocol.gather:
            finished, self._held = protocol.gather(self._held, line)
            return list(finished)
        return self._row(line, is_first) if self.options.instrument.table else [line]

    def _row(self, line: Line, is_first: bool) -> list[Line]:
        """A row has no start marker, so one that may have lost its first digits is kept only if it begins
        like the next row.
        """
        doubted, self._held = self._held, line if is_first else None
        if doubted and _shape(doubted.text) != _shape(line.text):
            self.options.damage(
                f"the line at {doubted.time.astype('M8[s]')} lacks its beginning, and is passed over"
            )
            return [line]
        return [] if is_first else [doubted, line] if doubted else [line]


def _shape(text: str) -> tuple[str, int]:
    fields = re.split(r"[,;\s]+", text.strip())
    return re.sub(r"\d", "0", fields[0]), len(fields)


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """The records in the lines that were received."""
    data, assembler, reached = file.read_bytes(), LineAssembler(options), 0

    def lines() -> Iterable[Line]:
        nonlocal reached
        for entry, reached in entries(data, 0, options.damage):  # noqa: B007
            yield from assembler.feed(entry)

    remaining, is_simulated = iter(lines()), bool(_about(file).get("simulated"))
    while some := list(islice(remaining, _LINES_PER_BLOCK)):
        yield from (replace(block, simulated=is_simulated) for block in blocks_of(some, options))
    if rest := len(data) - (reached or data.find(b"\n") + 1):
        options.damage(f"the last {rest} bytes are no whole entry")


def journal_files(directory: Path) -> list[tuple[int, Path]]:
    """The journals in a directory with their numbers, in order."""
    named = ((_FILE_NAME.fullmatch(path.name), path) for path in directory.glob("*.journal"))
    return sorted((int(match[2]), path) for match, path in named if match)
