"""The account of the lines that a text reader passed over."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from obs.physics.arrays import Array

CUT_SHORT = "the file ends within the row, which is passed over"
NO_TIME = "the time is unreadable, so the row is passed over"


@dataclass
class Losses:
    """Lines that were lost for one reason, to be reported together."""

    lines: dict[str, list[int]] = field(default_factory=dict)

    def add(self, reason: str, lines: Sequence[int] | Array) -> None:
        """Note lines, counted from 1."""
        if len(lines):
            self.lines.setdefault(reason, []).extend(map(int, lines))

    def report(self, say: Callable[[str], None]) -> None:
        """One message for each reason."""
        for reason, lines in self.lines.items():
            more = f" and {len(lines) - 1} more" if len(lines) > 1 else ""
            say(f"line {min(lines)}{more}: {reason}")
        self.lines.clear()
