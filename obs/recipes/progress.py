"""Telling how a run is going: a bar on a terminal, a plain log elsewhere."""

import logging
import sys
import time
from dataclasses import dataclass, field

from obs.data.report import log
from obs.data.summary import spoken

_WIDTH = 30


def say(text: str) -> None:
    """Print a line of progress. It is not a warning, but only `-q` silences it."""
    if log.isEnabledFor(logging.WARNING):
        print(text, file=sys.stderr, flush=True)


@dataclass
class Progress:
    """The progress through `total` pieces of work. With `logs`, each piece gets a line if no bar is shown."""

    what: str
    total: int
    logs: bool = True
    count: int = 0
    began: float = field(default_factory=time.monotonic)

    @property
    def _has_bar(self) -> bool:
        return sys.stderr.isatty() and log.isEnabledFor(logging.WARNING)

    def clear(self) -> None:
        """Make room for a message."""
        if self._has_bar:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def advance(self, text: str) -> None:
        """Count one more piece of work as done."""
        self.count += 1
        self.clear()
        if not self._has_bar:
            if self.logs:
                say(f"[{self.count}/{self.total}] {text}")
        elif self.count < self.total:
            left = spoken((time.monotonic() - self.began) * (self.total / self.count - 1))
            bar = "#" * (_WIDTH * self.count // self.total)
            print(
                f"{self.what} [{bar:-<{_WIDTH}}] {self.count}/{self.total}, {left} left",
                end="",
                file=sys.stderr,
                flush=True,
            )
