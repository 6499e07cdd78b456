"""Ending a command that runs until it is told to."""

import math
import signal
import threading
import time
from types import TracebackType
from typing import Any, Self


class Stop:
    """Tells a command to stop after some seconds, or at the first SIGTERM or Ctrl-C.

    A second signal acts as usual.
    """

    def __init__(self, seconds: float | None = None) -> None:
        self._deadline = time.monotonic() + (math.inf if seconds is None else seconds)
        self._usual: dict[int, Any] = {}

    @property
    def seconds_left(self) -> float:
        """The seconds until the command has to stop; 0 once that time has come."""
        return max(0, self._deadline - time.monotonic())

    @property
    def is_due(self) -> bool:
        """Whether to end now."""
        return not self.seconds_left

    def _on_signal(self, *_: object) -> None:
        self._deadline = -math.inf
        self._restore()

    def _restore(self) -> None:
        for number, handler in self._usual.items():
            signal.signal(number, handler)

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._usual = {
                number: signal.signal(number, self._on_signal) for number in (signal.SIGINT, signal.SIGTERM)
            }
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        self._restore()
