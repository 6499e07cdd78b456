"""A thread that copies a serial line to its journal, whatever becomes of the cable or of the reader."""

import errno
import re
import time
from collections.abc import Mapping
from contextlib import closing
from threading import Event, Thread
from typing import TYPE_CHECKING

from obs.config.source import SerialLine
from obs.data.report import Report, log
from obs.data.times import now
from obs.declarations import LineProtocol
from obs.errors import ObsError
from obs.formats.journal import EVENT, OPENED_IN_MID_LINE, RECEIVED, SENT, Entry
from obs.live.journal_files import JournalWriter

if TYPE_CHECKING:
    from serial import SerialBase

_POLL_SECONDS = 0.1
_FIRST_DELAY, _LONGEST_DELAY = 0.25, 30.0
_SET_UP_AGAIN_SECONDS = 600
_PIECES = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")


class Recorder(Thread):
    """Runs until `finish`. `settings`, if any, are given to the instrument on each connection."""

    def __init__(
        self,
        line: SerialLine,
        journal: JournalWriter,
        protocol: LineProtocol | None,
        settings: Mapping[str, int],
        report: Report,
    ) -> None:
        super().__init__(daemon=True)
        self.line, self.journal, self.settings, self.report = line, journal, settings, report
        self.protocol = protocol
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
            while not self._ending.wait(self._delay):
                self._connect_and_record()
            self.journal.append()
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
        first = port.read(1)
        self._note(OPENED_IN_MID_LINE if first else b"opened")
        self._store(first)
        set_up_at = 0.0 if self.settings else float("inf")
        while not self._ending.is_set():
            if time.monotonic() >= set_up_at:
                set_up_at = float("inf") if self._set_up(port) else time.monotonic() + _SET_UP_AGAIN_SECONDS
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
        self.journal.append(*(Entry(arrived, RECEIVED, piece) for piece in _PIECES.findall(data)))

    def _note(self, event: bytes) -> None:
        self.journal.append(Entry(now(), EVENT, event))

    def _set_up(self, port: "SerialBase") -> bool:
        protocol = self.protocol
        assert protocol and protocol.set_up

        def ask(command: bytes) -> bytes | None:
            if self._ending.is_set():
                return None
            self.journal.append(Entry(now(), SENT, command))
            port.write(command)
            answer, deadline = b"", time.monotonic() + self.line.timeout
            while time.monotonic() < deadline and not self._ending.is_set():
                answer += self._receive(port)
                if re.search(protocol.end_of_answer, answer, re.IGNORECASE):
                    return answer
            return None

        problems = protocol.set_up(ask, self.settings)
        # Recording goes on in any case. Only what the definition asked for counts in the exit code.
        say = self.report.damage if len(self.settings) > 1 else self.report.warn
        for problem in () if self._ending.is_set() else problems:
            say(self.line.port, problem)
        return not problems
