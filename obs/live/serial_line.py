"""A thread that copies a serial line to its journal, whatever becomes of the cable or of the reader."""

import errno
import re
import time
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from threading import Event, Thread
from typing import TYPE_CHECKING

from obs.config.source import SerialLine
from obs.data.report import log
from obs.data.times import now
from obs.errors import ObsError
from obs.formats.journal import EVENT, LATE, OPENED_IN_MID_LINE, RECEIVED, REPEAT, SENT, Entry
from obs.live.commanding import Commander, Link
from obs.live.journal_files import JournalWriter
from obs.live.record_numbers import RecordNumbers, continued
from obs.schedule.timeline import seconds_of

if TYPE_CHECKING:
    from serial import SerialBase

_POLL_SECONDS = 0.1
_FIRST_DELAY, _LONGEST_DELAY = 0.25, 30.0
_SAVE_SECONDS = 600
_LONGEST_ANSWER_SECONDS = 30
_CLOCK_RESOLUTION = 2  # seconds
_PIECES = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")


class Recorder(Thread):
    """Runs until `finish`. A `commander` is given its turn between lines."""

    def __init__(self, line: SerialLine, journal: JournalWriter, commander: Commander | None) -> None:
        super().__init__(daemon=True)
        self.line, self.journal, self.commander = line, journal, commander
        self._numbers, self._unfinished = RecordNumbers(), b""
        self._save_at = 0.0
        self._is_greeting = False
        self.failure: Exception | None = None
        self.has_connected = False
        self._ending = Event()
        self._heard = self._delay = 0.0
        self._in_mid_line = False

    def finish(self) -> None:
        """Stop, with all that has arrived in the journal."""
        self._ending.set()
        self.join()

    def run(self) -> None:
        try:
            if self.commander:
                self._numbers = RecordNumbers.load(self.journal.directory, self._identify)
            while not self._ending.wait(self._delay):
                self._connect_and_record()
            self.journal.append()
            self._save_numbers()
            if self.commander and self.commander.is_resting and self.has_connected:
                log.warning("%s: the plan has stopped the instrument, and only obs wakes it", self.line.port)
        except Exception as error:
            self.failure = error

    def _connect_and_record(self) -> None:
        try:
            with closing(self._open()) as port:
                self._record(port)
        except OSError as error:
            if "exclusively lock" in str(error) or (error.errno == errno.EBUSY and not self.has_connected):
                raise ObsError(f"{self.line.port}: another program has the port open") from None
            if not self._delay:
                log.warning("%s: %s; trying again until it works", self.line.port, error.strerror or error)
                self._note(f"lost: {error}".encode(errors="replace"))
            self.journal.append()
            self._delay = min(max(2 * self._delay, _FIRST_DELAY), _LONGEST_DELAY)

    def _open(self) -> "SerialBase":
        import serial

        line = self.line
        try:
            port = serial.serial_for_url(
                line.port,
                do_not_open=True,
                baudrate=line.baud,
                bytesize=line.data_bits,
                parity=line.parity[0].upper(),
                stopbits=line.stop_bits,
                timeout=_POLL_SECONDS,
                write_timeout=None
                if line.port.lower().startswith("rfc2217")
                else line.timeout,  # it has none
                exclusive=True,
            )
            # pyserial empties the input on opening, which would lose what a terminal server had kept.
            port.reset_input_buffer = port._reset_input_buffer = lambda: None
            port.open()
        except ValueError as error:
            raise ObsError(f"{line.port}: {error}") from None
        except Exception as error:  # termios has an error class of its own
            raise error if isinstance(error, OSError) else OSError(str(error)) from None
        return port

    def _record(self, port: "SerialBase") -> None:
        self.has_connected, self._heard = True, time.monotonic()
        if self.commander:
            self.commander.connected()
            self._is_greeting = True
        first = port.read(1)
        self._note(OPENED_IN_MID_LINE if first else b"opened")
        self._store(first)
        link = Link(partial(self._ask, port), self._note, self._ending.is_set)
        while not self._ending.is_set():
            if self.commander:
                self.commander.act(link, self._numbers)
                self._is_greeting = False
            if time.monotonic() >= self._save_at:
                self._save_numbers()
            self._receive(port)
            if time.monotonic() - self._heard > self.line.silence:
                raise OSError(f"silent for {self.line.silence:g} s")
        deadline = time.monotonic() + 0.5
        while (self._in_mid_line or port.in_waiting) and time.monotonic() < deadline:
            self._receive(port)

    def _receive(self, port: "SerialBase") -> bytes:
        """Read up to the end of a line, and any further bytes that are waiting.

        If no line end comes soon, return what has arrived.
        """
        data, deadline = bytearray(), time.monotonic() + _POLL_SECONDS
        try:
            while time.monotonic() < deadline and (not data.endswith(b"\n") or port.in_waiting):
                data += port.read(port.in_waiting or 1)
        finally:
            self._store(bytes(data))
        return bytes(data)

    def _store(self, data: bytes) -> None:
        if data:
            self._heard, self._delay, self._in_mid_line = (
                time.monotonic(),
                0,
                not data.endswith((b"\n", b"\r")),
            )
        arrived = now()
        pieces = (Entry(arrived, RECEIVED, piece) for piece in _PIECES.findall(data))
        self.journal.append(*(entry for piece in pieces for entry in self._marked(piece)))

    def _identify(self, line: bytes) -> tuple[int | None, float] | None:
        return (
            self.commander.dialogue.identify(line, self.commander.scope.settings) if self.commander else None
        )

    def _marked(self, piece: Entry) -> Iterator[Entry]:
        """The entries for a piece of a line.

        Repeats and late records are marked here, since a reader sees only one journal file at a time.
        """
        line = continued(self._unfinished, piece)
        self._unfinished = b"" if piece.ends_line else line
        if piece.ends_line and self.commander and (found := self._identify(line)):
            (number, stamp), numbers = found, self._numbers
            if number is not None:
                if numbers.holds(number, stamp):
                    yield Entry(piece.time, EVENT, REPEAT + piece.content)
                    return
                numbers.add(number, stamp)
            # Before the first answer come the lines that a terminal server has kept.
            may_be_late = (numbers.is_fetching and number is not None) or self._is_greeting
            if may_be_late and numbers.clock_offset is not None:
                age = seconds_of(piece.time) - (stamp - numbers.clock_offset)
                if (
                    age < -_CLOCK_RESOLUTION
                ):  # the clock has been set back since, so the offset does not apply
                    age -= numbers.clock_offset
                yield Entry(piece.time, EVENT, LATE + b"%.6f" % age)
        yield piece

    def _note(self, event: bytes) -> None:
        entry = Entry(now(), EVENT, event)
        self._unfinished = continued(self._unfinished, entry)
        self._numbers.note(event)
        self.journal.append(entry)

    def _save_numbers(self) -> None:
        if self.commander and (position := self.journal.position):
            self._numbers.save(self.journal.directory, position)
            self._save_at = time.monotonic() + _SAVE_SECONDS

    def _ask(self, port: "SerialBase", command: bytes, end_of_answer: bytes) -> bytes | None:
        if self._ending.is_set():
            return None
        self.journal.append(Entry(now(), SENT, command))
        port.write(command)
        answer, deadline = b"", time.monotonic() + self.line.timeout
        latest = deadline + _LONGEST_ANSWER_SECONDS
        while time.monotonic() < min(deadline, latest) and not self._ending.is_set():
            answer += (more := self._receive(port))
            if re.search(end_of_answer, answer, re.IGNORECASE):
                self._is_greeting = False
                return answer
            deadline += 12 * len(more) / self.line.baud  # the time that a long answer spends on the wire
        return None
