"""A simulated XLAS MkII on a pseudo-terminal. It knows only commands that a real one is known to obey."""

import os
import re
import select
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from obs.config.scope import Scope
from obs.data.times import EPOCH, Period, duration
from obs.instruments.scintillometer.kipp.lines import to_lines
from obs.instruments.scintillometer.settings import Scintillometer
from obs.instruments.scintillometer.simulation.instrument import aperture_records
from obs.simulate.instruments import settings_of
from obs.simulate.shift import Shift, shifts

_FACTORY = {"SENDRECORDS": 0, "LOGINTERVAL": 60, "SENDINTERVAL": 0, "FILTER1": 1592}
_LOG_RECORDS = 100_000


@dataclass
class XlasTerminal:
    """A simulated receiver on the file descriptor `terminal`. `clock` gives its time, in s since 1970."""

    scope: Scope[Scintillometer]
    terminal: int
    clock: Callable[[], float]

    def __post_init__(self) -> None:
        self.settings, self.heard = dict(_FACTORY), b""
        self.now = self.clock()
        self.shift: Shift | None = None
        self.log: deque[str] = deque(maxlen=_LOG_RECORDS)
        self.next_number = self.unfetched = 1
        self.batch, self.batch_size = range(0), 10

    def serve(self, goes_on: Callable[[], bool]) -> None:
        """Answer commands and send what falls due."""
        while goes_on():
            if select.select([self.terminal], [], [], 0.05)[0]:
                *lines, self.heard = re.split(rb"[\r\n]", self.heard[-999:] + os.read(self.terminal, 4096))
                for line in filter(None, lines):
                    for command in re.findall(r"\.[^.]+", line.decode("latin-1").upper()):
                        self._obey(command.strip())
            before, self.now = self.now, self.clock()
            paces = {
                "structure": self.settings["LOGINTERVAL"],
                "housekeeping": self.settings["SENDINTERVAL"],
            }
            for product, pace in paces.items():
                for count in range(int(before // pace) + 1, int(self.now // pace) + 1) if pace else ():
                    self._send_record(product, count * pace, pace if product == "structure" else 1)

    def _obey(self, command: str) -> None:
        verb, _, rest = command.rstrip(";").partition(" ")
        pairs, shown = re.findall(r"(\w+)\s*(?:=\s*(\d{1,6}))?", rest), self._shown()
        if verb == ".GET" and rest.startswith("STATUS"):
            self._send_record("housekeeping", self.now // 1, 1)
        elif verb == ".SET" and all(name in self.settings and value for name, value in pairs):
            self.settings |= {name: int(value) for name, value in pairs}
        elif verb == ".SHOW" and all(name in shown for name, _ in pairs):
            for name, _ in pairs:
                self._send(f".{name.title()}={shown[name]};")
        elif verb != ".STOP":
            self._play(verb)
            return
        self._send(".OK;")

    def _shown(self) -> dict[str, object]:
        settings, stamp = self.scope.settings, str(np.datetime64(int(self.now), "s"))
        return {
            **self.settings,
            "SERIALNR": settings.serial_number or "000000",
            "VERSION": 302,
            "PATHLENGTH": f"{settings.path.length or 0:g}",
            "INSTALLHEIGHT": f"{settings.path.receiver.height or 0:g}",
            "ZERODISPLACEMENT": f"{settings.surface.displacement_height:g}",
            "DIAMETER": f"{1000 * (settings.path.aperture or settings.constants.aperture):g}",
            "BOWENRATIO": 1,
            "WAKEUPTIME": "99:99",
            "SLEEPTIME": "99:99",
            "DATE": stamp[2:10].replace("-", "/"),
            "TIME": stamp[11:],
        }

    def _play(self, verb: str) -> None:
        """Send a batch of the log. A record counts as fetched once it has been sent, whether or not it arrives."""
        oldest = self.next_number - len(self.log)
        if size := re.fullmatch(r"\.PLAY=([1-9]\d?)", verb):
            self.batch_size = int(size[1])
            self._send(".OK;")
        elif verb not in (".CONT", ".REPLAY"):
            return  # what a real receiver says to other commands is not known
        if verb != ".REPLAY":
            first = max(self.unfetched, oldest)
            self.batch = range(first, min(first + self.batch_size, self.next_number))
            self.unfetched = self.batch.stop
        for number in range(max(self.batch.start, oldest), self.batch.stop):
            self._send(self.log[number - oldest])
        self._send(f".DONE={self.batch.start};{len(self.batch)};{int(self.unfetched < self.next_number)};")

    def _send_record(self, product: str, seconds: float, interval: float) -> None:
        if not (self.shift and self.shift.holds(seconds)):
            moment = EPOCH + duration(seconds)
            self.shift = next(
                shifts(self.scope, settings_of(self.scope), Period(moment, moment + duration(1))), None
            )
        if not self.shift:
            return
        record = replace(aperture_records(self.shift, np.array([float(seconds)]), interval), product=product)
        is_logged = product == "structure"
        (line,) = to_lines(
            record.assign(
                record_number=np.array([self.next_number - (0 if is_logged else len(self.log))], np.int32),
                next_record_number=np.array([self.next_number], np.int32),
            )
        )
        if is_logged:
            self.log.append(line)
            self.next_number += 1
        if self.settings["SENDRECORDS"] or not is_logged:
            self._send(line)

    def _send(self, line: str) -> None:
        with suppress(BlockingIOError):  # with no one listening, a serial line loses what is sent
            os.write(self.terminal, f"{line}\r\n".encode("latin-1"))
