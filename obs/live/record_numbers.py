"""Which of an instrument's numbered records the journal holds, so that gaps are noticed and repeats are known.

All of it follows from the journal. A file beside that saves reading it again, and outlasts a purge of old journals.
"""

import json
from bisect import bisect_right
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from obs.data.state import load_state, save_state
from obs.errors import ObsError
from obs.formats.journal import EVENT, FETCHED, FETCHING, MAX_LINE_BYTES, RECEIVED, SETTINGS, Entry
from obs.live.journal_files import Position, entries_since

_FILE, _KIND = ".records.json", "record numbers"

# Given a line: its record number if it is a logged record, and its time (s since 1970) by the instrument's clock.
Identify = Callable[[bytes], tuple[int | None, float] | None]


@dataclass
class RecordNumbers:
    """The records so far. Numbers can start anew, so a record is known by its number together with its time."""

    # Unbroken runs in order of their first number, each with its first and last number and first and last time.
    runs: list[list[float]] = field(default_factory=list)
    newest: tuple[int, float] | None = None
    has_gap: bool = False
    is_fetching: bool = False
    clock_offset: float | None = None

    def holds(self, number: int, time: float) -> bool:
        """Whether the journal has this record."""
        return any(low <= number <= high and start <= time <= end for low, high, start, end in self.runs)

    def add(self, number: int, time: float) -> None:
        """Note a record that has gone into the journal."""
        if self.holds(number, time):
            return
        if self.newest is None or number > self.newest[0] or time > self.newest[1]:
            self.has_gap |= self.newest is not None and number != self.newest[0] + 1
            self.newest = number, time
        joined = [number, number, time, time]
        if before := next((run for run in self.runs if run[1] == number - 1 and run[3] <= time), None):
            self.runs.remove(before)
            joined[0], joined[2] = before[0], before[2]
        if after := next((run for run in self.runs if run[0] == number + 1 and run[2] >= time), None):
            self.runs.remove(after)
            joined[1], joined[3] = after[1], after[3]
        self.runs.insert(bisect_right(self.runs, joined), joined)

    def note(self, event: bytes) -> None:
        """Take in an event of the journal."""
        if event == FETCHING:
            self.is_fetching = True
        elif event == FETCHED:
            self.is_fetching = self.has_gap = False
        elif event.startswith(SETTINGS):
            self.clock_offset = json.loads(event.removeprefix(SETTINGS)).get(
                "clock_offset", self.clock_offset
            )

    @classmethod
    def load(cls, directory: Path, identify: Identify) -> "RecordNumbers":
        """The saved numbers, with all that the journal has gained since."""
        try:
            saved = load_state(directory / _FILE, _KIND)
            position = Position(*saved.pop("position", ()))
            numbers = cls(**saved)
        except (ObsError, TypeError):
            numbers, position = cls(), Position()
        line = b""
        for entry, _ in entries_since(directory, position, lambda *_: None):
            if entry.kind == EVENT:
                numbers.note(entry.content)
            line = continued(line, entry)
            if line.endswith((b"\n", b"\r")):
                if (found := identify(line)) and found[0] is not None:
                    numbers.add(found[0], found[1])
                line = b""
        return numbers

    def save(self, directory: Path, position: Position) -> None:
        """Store the numbers as they are at `position`. If that fails, the next start reads more of the journal."""
        with suppress(ObsError, OSError):
            save_state(directory / _FILE, _KIND, {**asdict(self), "position": position})


def continued(line: bytes, entry: Entry) -> bytes:
    """The beginning of a line, after one more entry."""
    if entry.kind == RECEIVED:
        return (line + entry.content)[-MAX_LINE_BYTES:]
    return b"" if entry.ends_line else line
