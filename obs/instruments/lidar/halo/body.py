"""The lines below an `.hpl` header to whole rays. What is not part of a whole ray is counted."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from obs.instruments.lidar.halo.digits import PADDING, gate_keys, parse_gate_lines
from obs.instruments.lidar.halo.rays import plausible_rays
from obs.physics.arrays import Array

_ANGLE = rb"[ \t]+(-?\d{1,3}\.\d+|NaN)"
RAY_LINE = re.compile(rb"[ \t]*(\d\d?\.\d{4,})" + _ANGLE * 2 + rb"(?:" + _ANGLE * 2 + rb")?\s*", re.I)
_NOT_A_NUMBER = rb"[-+]?(?:nan|inf)"
# The decimals of each column are constant, so a number with others has lost or gained a character.
_COLUMNS = (rb"-?\d+\.\d{4}", rb"-?\d+\.\d{6}", rb"-?\d\.\d{6}E[-+]?\d{1,3}", rb"-?\d+\.\d{4}")
_GATE_LINES = {
    count: re.compile(
        rb"\s*(\d{1,4})" + b"".join(rb"\s+(%s|%s)" % (c, _NOT_A_NUMBER) for c in _COLUMNS[:count]) + rb"\s*",
        re.I,
    )
    for count in (3, 4)
}
_GATE_START = re.compile(rb"(?m)^[ \t]*\d+[ \t]+\S+[ \t]+\S+[ \t]+\S+([ \t]+\S)?")


class Rays(NamedTuple):
    """`heads(ray, [hours, azimuth, elevation, pitch, roll])`, and each column as `(ray, gate)`."""

    heads: Array
    columns: list[Array]


@dataclass
class Body:
    """Parses the pieces of one file. Each piece begins with a ray line, unless that is damaged."""

    gates: int
    line: int  # the number of the last line seen
    has_width: bool | None = None
    has_tilt: bool | None = None
    lost_lines: int = 0
    lost_rays: int = 0
    first_loss: int = 0
    _keys: Array = field(init=False)

    def __post_init__(self) -> None:
        self._keys = gate_keys(self.gates)

    def parse(self, piece: bytes | memoryview) -> Rays:
        """The whole rays in a piece that ends with a line end."""
        text = b"".join((PADDING, piece, PADDING))
        breaks = np.flatnonzero(np.frombuffer(text, np.uint8) == 10)[len(PADDING) - 1 : -len(PADDING)]
        starts, ends = breaks[:-1] + 1, breaks[1:]
        if self.has_width is None:  # the header may not announce the column
            votes = Counter(bool(extra) for extra in _GATE_START.findall(text, 0, 4096))
            self.has_width = votes[True] > votes[False] if votes else None
        usual, keys, columns = parse_gate_lines(text, starts, ends, bool(self.has_width))
        others = np.flatnonzero(~usual)
        keys[others] = 0
        heads, blanks = self._other_lines(text, others, starts[others], ends[others], keys, columns)

        lines = np.delete(np.arange(len(starts)), blanks) if blanks else np.arange(len(starts))
        if blanks:
            keys, columns = keys[lines], [column[lines] for column in columns]
        table = np.array(list(heads.values())).reshape(-1, 5)
        firsts = np.searchsorted(lines, list(heads)) + 1
        is_whole = (firsts + self.gates <= len(lines)) & plausible_rays(*table.T[:3])
        is_whole[is_whole] = (self._rows(keys, firsts[is_whole]) == self._keys).all(axis=1)
        self._count_losses(lines, firsts[is_whole], len(heads))
        self.line += len(starts)
        if self.has_tilt is None and is_whole.any():
            self.has_tilt = bool(np.isfinite(table[is_whole, 3:]).any())
        return Rays(table[is_whole], [self._rows(column, firsts[is_whole]) for column in columns])

    def _rows(self, values: Array, firsts: Array) -> Array:
        if not len(firsts):
            return np.empty((0, self.gates), values.dtype)
        return np.asarray(np.lib.stride_tricks.sliding_window_view(values, self.gates)[firsts])

    def _other_lines(
        self, text: bytes, lines: Array, starts: Array, ends: Array, keys: Array, columns: list[Array]
    ) -> tuple[dict[int, list[float]], list[int]]:
        """Fills in the unusual gate lines, and returns the ray lines and the blank ones."""
        heads, blanks, gate_line = {}, [], _GATE_LINES[len(columns)]
        for line, start, end in zip(lines.tolist(), starts.tolist(), ends.tolist(), strict=True):
            if match := RAY_LINE.fullmatch(text, start, end):
                heads[line] = [float(number) for number in match.groups(b"nan")]
            elif (match := gate_line.fullmatch(text, start, end)) and int(match[1]) < self.gates:
                keys[line] = self._keys[int(match[1])]
                for column, number in zip(columns, map(float, match.groups()[1:]), strict=True):
                    column[line] = number if abs(number) < 1e38 else np.nan
            elif not text[start:end].strip(b" \t\r\x1a"):
                blanks.append(line)
        return heads, blanks

    def _count_losses(self, lines: Array, firsts: Array, begun: int) -> None:
        if lost := len(lines) - len(firsts) * (self.gates + 1):
            # Until the first loss, whole rays follow each other.
            in_step = firsts - 1 == np.arange(len(firsts)) * (self.gates + 1)
            self.first_loss = self.first_loss or self.line + 1 + int(lines[in_step.sum() * (self.gates + 1)])
            self.lost_lines += lost
            self.lost_rays += begun - len(firsts)

    @property
    def losses(self) -> str:
        """A message about the lines that were skipped; empty if there were none."""
        if not self.lost_lines:
            return ""
        rays = f"{self.lost_rays} damaged or incomplete rays" if self.lost_rays else "they have no ray line"
        return (
            f"{self.lost_lines} lines passed over, the first at line {self.first_loss}: "
            f"they make no whole ray of {self.gates} gates ({rays})"
        )
