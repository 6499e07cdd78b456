"""A simulated XLAS MkII on a pseudo-terminal. It knows the commands that the manual shows, and no others."""

import os
import re
import select
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from obs.config.scope import Scope
from obs.config.site import Instrument
from obs.data.times import EPOCH, Period, duration
from obs.instruments.scintillometer.kipp.lines import to_lines
from obs.instruments.scintillometer.simulation.instrument import aperture_records
from obs.simulate.instruments import settings_of
from obs.simulate.shift import Shift, shifts

_FACTORY = {"SENDRECORDS": 0, "LOGINTERVAL": 60, "SENDINTERVAL": 0, "FILTER1": 1592}


@dataclass
class XlasTerminal:
    """A simulated receiver on the file descriptor `terminal`. `clock` gives its time, in s since 1970."""

    scope: Scope[Instrument]
    terminal: int
    clock: Callable[[], float]

    def __post_init__(self) -> None:
        self.settings, self.heard = dict(_FACTORY), b""
        self.now = self.clock()
        self.shift: Shift | None = None

    def serve(self, goes_on: Callable[[], bool]) -> None:
        """Answer commands and send what falls due."""
        while goes_on():
            if select.select([self.terminal], [], [], 0.05)[0]:
                *lines, self.heard = re.split(rb"[\r\n]", self.heard[-999:] + os.read(self.terminal, 4096))
                for line in filter(None, lines):
                    self._obey(line.decode("latin-1").upper())
            before, self.now = self.now, self.clock()
            paces = {
                "structure": self.settings["LOGINTERVAL"] * self.settings["SENDRECORDS"],
                "housekeeping": self.settings["SENDINTERVAL"],
            }
            for product, pace in paces.items():
                for count in range(int(before // pace) + 1, int(self.now // pace) + 1) if pace else ():
                    self._send_record(product, count * pace, pace if product == "structure" else 1)

    def _obey(self, line: str) -> None:
        verb, _, rest = line.strip().partition(" ")
        pairs = re.findall(r"(\w+)\s*(?:=\s*(\d{1,6}))?", rest)
        if verb == ".GET" and rest.startswith("STATUS"):
            self._send_record("housekeeping", self.now // 1, 1)
        elif verb not in (".SET", ".SHOW") or any(name not in self.settings for name, _ in pairs):
            return  # what a real receiver says to that is not published
        for name, value in pairs:
            if verb == ".SET" and value:
                self.settings[name] = int(value)
            elif verb == ".SHOW":
                self._send(f".{name.title()}={self.settings[name]};")
        self._send(".OK;")

    def _send_record(self, product: str, seconds: float, interval: float) -> None:
        if not (self.shift and self.shift.holds(seconds)):
            moment = EPOCH + duration(seconds)
            self.shift = next(
                shifts(self.scope, settings_of(self.scope), Period(moment, moment + duration(1))), None
            )
        if self.shift:
            self._send(
                *to_lines(
                    replace(
                        aperture_records(self.shift, np.array([float(seconds)]), interval), product=product
                    )
                )
            )

    def _send(self, line: str) -> None:
        with suppress(BlockingIOError):  # with no one listening, a serial line loses what is sent
            os.write(self.terminal, f"{line}\r\n".encode("latin-1"))
