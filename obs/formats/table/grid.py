"""Text to a header and columns."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise, repeat

import numpy as np

from obs.config.table import Table
from obs.errors import InputError, suggest
from obs.formats.table.dates import as_bytes
from obs.formats.table.layout import COMMENTS, WHITESPACE, Layout, find_layout, key, split_line
from obs.formats.table.numbers import decimal_mark, to_numbers
from obs.physics.arrays import Array

HEAD_LINES = 300  # within which the rows must begin
_CHUNK_CELLS = 1 << 16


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


@dataclass
class Columns:
    """Some columns of all whole rows, by their index, and the line that each row stands in."""

    lines: Array
    numbers: dict[int, Array]
    texts: dict[int, list[str]]
    stamps: Array  # the time columns, joined, for `dates.to_times`


@dataclass
class Grid:
    """A header and the lines under it. What cannot be read is noted in `losses`."""

    layout: Layout
    lines: list[str]
    table: Table
    losses: Losses
    offset: int = 0  # lines of the file before `lines`
    is_closed: bool = True  # the last line has its line end

    def index(self, place: str | int) -> int:
        """The position of a column, given by name or by number from 1."""
        if isinstance(place, int):
            if place > self.layout.width:
                raise InputError(f"there is no column {place}: the rows have {self.layout.width}")
            return place - 1
        if len(found := self.layout.find(place)) > 1:
            raise InputError(f"{len(found)} columns are named '{place}'; give its number instead")
        if not found:
            names = list(filter(None, self.layout.names))
            hint = suggest(place, names[:40]) if names else "the table has no header, so give numbers"
            raise InputError(f"there is no column '{place}'; {hint}")
        return found[0]

    @cached_property
    def sample(self) -> list[list[str]]:
        """Some whole rows from all over the table."""
        body = self.lines[self.layout.first_row :]
        rows = (self._cells(line) for line in body[:: len(body) // 100 + 1])
        return [row for row in rows if row and len(row) == self.layout.width]

    def numbers(self, *places: str | int) -> list[Array]:
        """Columns as floats, with NaN for missing values."""
        indices = [self.index(place) for place in places]
        columns = self.read(indices)
        return [columns.numbers[index] for index in indices]

    def read(self, numbers: Sequence[int], texts: Sequence[int] = (), time: Sequence[int] = ()) -> Columns:
        """Columns by their `index`: as numbers, as text, and joined as the time."""
        width, table = self.layout.width, self.table
        samples = [row[index].strip() for row in self.sample for index in numbers]
        decimal = table.decimal or decimal_mark(samples, self.layout.delimiter)
        lines, stamps = [np.empty(0, np.int64)], [as_bytes([])]
        parts: dict[int, list[Array]] = {index: [np.empty(0)] for index in numbers}
        words: dict[int, list[str]] = {index: [] for index in texts}
        for rows, cells in self._chunks(guard_end=width - 1 in (*numbers, *time)):
            lines.append(rows)
            for index, found in parts.items():
                values, unreadable = to_numbers(cells[index::width], decimal, table.missing)
                name = self.layout.names[index] or f"column {index + 1}"
                self.losses.add(f"{name} is no number, and is taken as missing", rows[unreadable])
                found.append(values)
            for index, column in words.items():
                column += cells[index::width]
            if len(time) > 1:
                pieces = zip(*(map(str.strip, cells[index::width]) for index in time), strict=True)
                stamps.append(as_bytes(list(map(" ".join, pieces))))
            elif time:
                stamps.append(as_bytes(cells[time[0] :: width]))
        joined = {index: np.concatenate(found) for index, found in parts.items()}
        return Columns(np.concatenate(lines), joined, words, np.concatenate(stamps))

    def _chunks(self, guard_end: bool) -> Iterator[tuple[Array, list[str]]]:
        """Line numbers, and the cells of those lines in one list."""
        end, step = len(self.lines), max(1, _CHUNK_CELLS // max(1, self.layout.width))
        if guard_end and self._is_cut():
            self.losses.add("the file ends within the row, which is passed over", [self.offset + end])
            end -= 1
        for first in range(self.layout.first_row, end, step):
            lines = self.lines[first : min(end, first + step)]
            numbers = np.arange(len(lines)) + self.offset + first + 1
            cells = self._regular(lines)
            yield (numbers, cells) if cells is not None else self._one_by_one(lines, numbers)

    def _is_cut(self) -> bool:
        """Whether a last line without a line end stops sooner in its last cell than the lines before do."""
        if self.is_closed:
            return False
        rows = [
            self._cells(line) or [] for line in self.lines[max(self.layout.first_row, len(self.lines) - 20) :]
        ]
        ends = [row[-1].strip() for row in rows if len(row) == self.layout.width]
        if len(ends) < 2 or len(rows[-1]) != self.layout.width:
            return False
        *before, last = (re.sub(r"\d", "0", cell.lstrip("+-")) for cell in ends)
        return last not in before and any(shape.startswith(last) for shape in before)

    def _regular(self, lines: list[str]) -> list[str] | None:
        """The fast way, for lines that are all rows."""
        delimiter, width = self.layout.delimiter, self.layout.width
        if not self._furniture.isdisjoint(lines):
            return None
        text = delimiter.join(lines)
        if any(mark in text for mark in COMMENTS) or (delimiter * (width - 1) in lines):
            return None
        if delimiter == WHITESPACE:
            is_regular = '"' not in text and set(map(len, map(str.split, lines))) == {width}
            return text.split() if is_regular else None
        if set(map(str.count, lines, repeat(delimiter))) != {width - 1}:
            return None
        return text.replace('"', "").split(delimiter)

    @cached_property
    def _furniture(self) -> set[str]:
        """What stands above the rows, and may stand among them again where files were joined."""
        return {"", *self.lines[: self.layout.first_row]}

    def _cells(self, line: str) -> list[str] | None:
        """None for a line that is not meant as a row."""
        if line in self._furniture or line.lstrip().startswith((*COMMENTS, '"TOA5"')):
            return None
        cells = split_line(line, self.layout.delimiter)
        while len(cells) > self.layout.width and not cells[-1].strip():
            cells.pop()
        return cells if "".join(cells).strip() else None

    def _one_by_one(self, lines: list[str], numbers: Array) -> tuple[Array, list[str]]:
        kept, cells, width = [], [], self.layout.width
        for line, number in zip(lines, numbers.tolist(), strict=True):
            if (row := self._cells(line)) is None:
                continue
            if len(row) == width:
                kept.append(number)
                cells += row
            else:
                self.losses.add(f"the row does not have {width} cells, and is passed over", [number])
        return np.array(kept, np.int64), cells


def split_table(text: str, table: Table | None = None, names: Sequence[str] = ()) -> Grid:
    """The table in a text. `names` are those of some columns, and help to find the header.

    >>> grid = split_table("Ascent 1\\np (hPa);T (°C)\\n1000;15,5\\n")
    >>> grid.layout.units, grid.numbers("T")
    (('hPa', '°C'), [array([15.5])])

    Call `grid.losses.report(options.damage)` after reading.
    """
    table = table or Table()
    lines = text.split("\n")
    is_closed = not lines[-1].strip()
    if is_closed:
        lines.pop()
    del lines[: table.skip_lines]
    layout = find_layout(lines[:HEAD_LINES], [*names, *table.names], table.delimiter)
    return Grid(layout, lines, table, Losses(), table.skip_lines, is_closed)


def split_tables(text: str, table: Table | None = None, names: Sequence[str] = ()) -> Iterator[Grid]:
    """As `split_table`, but a new table begins wherever the header comes again with other columns."""
    whole = split_table(text, table, names)
    layout, lines = whole.layout, whole.lines
    marks = [name for name in layout.names if re.search(r"[^\W\d]{2}", name)][:3]
    starts = [0]
    if layout.header_line is not None and any(text.count(mark) > 1 for mark in marks):
        current, known = lines[layout.header_line], set(map(key, marks))
        for index in range(layout.first_row, len(lines)):
            line = lines[index]
            is_new = line != current and any(mark in line for mark in marks)
            if is_new and known & set(map(key, split_line(line, layout.delimiter))):
                starts.append(index)
                current = line
    if len(starts) == 1:
        yield whole
        return
    for start, end in pairwise([*starts, len(lines)]):
        part = lines[start:end]
        own = find_layout(part[:HEAD_LINES], marks, layout.delimiter) if start else layout
        yield Grid(
            own, part, whole.table, whole.losses, whole.offset + start, whole.is_closed or end < len(lines)
        )
