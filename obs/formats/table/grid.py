"""Text to a header and columns."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import islice, pairwise, repeat

import numpy as np

from obs.config.table import Table
from obs.errors import InputError, suggest
from obs.formats.base import InputFile
from obs.formats.table.dates import as_bytes
from obs.formats.table.layout import COMMENTS, WHITESPACE, Layout, find_layout, key, split_line
from obs.formats.table.losses import CUT_SHORT, Losses
from obs.formats.table.numbers import decimal_mark, looks_cut, to_numbers, unit_in_cells, without_marks
from obs.formats.table.sources import join_broken_cells, split_lines
from obs.physics.arrays import Array

__all__ = ["Columns", "Grid", "split_lines", "split_table", "split_tables"]

HEAD_LINES = 300  # within which the rows must begin
_CHUNK_CELLS = 1 << 16
_SUMMARY = re.compile(r"(?i)\s*(totals?|sum|summe|mean|average|min(imum)?|max(imum)?)\s*:?\s*")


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

    def unit_in_cells(self, index: int) -> str:
        """The unit that a column has beside each of its numbers, as in `71%`; else an empty text."""
        return unit_in_cells([row[index] for row in self.sample])

    def numbers(self, *places: str | int) -> list[Array]:
        """Columns as floats, with NaN for missing values."""
        indices = [self.index(place) for place in places]
        columns = self.read(indices)
        return [columns.numbers[index] for index in indices]

    def read(
        self,
        numbers: Sequence[int],
        texts: Sequence[int] = (),
        time: Sequence[int] = (),
        units: Mapping[int, str] | None = None,
    ) -> Columns:
        """Columns by their `index`: as numbers, as text, and joined as the time.

        `units` are those that may follow the numbers in the cells of a column.
        """
        units = units or {}
        samples = [row[i].strip().removesuffix(units.get(i, "")) for row in self.sample for i in numbers]
        decimal = self.table.decimal or decimal_mark(samples, self.layout.delimiter)
        is_simple = decimal == "." and numbers and not texts and not set(numbers) & set(time)
        parts = [self._by_cell([], np.empty(0, np.int64), numbers, texts, time, decimal, units)]
        for lines, rows in self._chunks(guard_end=self.layout.width - 1 in (*numbers, *time)):
            part = self._read_plain_numbers(lines, rows, numbers, time) if is_simple else None
            parts.append(part or self._by_cell(lines, rows, numbers, texts, time, decimal, units))
        return Columns(
            np.concatenate([part.lines for part in parts]),
            {index: np.concatenate([part.numbers[index] for part in parts]) for index in numbers},
            {index: [cell for part in parts for cell in part.texts[index]] for index in texts},
            np.concatenate([part.stamps for part in parts]),
        )

    def _chunks(self, guard_end: bool) -> Iterator[tuple[list[str], Array]]:
        """Lines and their numbers."""
        end, step = len(self.lines), max(1, _CHUNK_CELLS // max(1, self.layout.width))
        if guard_end and (doubt := self._why_last_cell_is_suspect()):
            self.losses.add(doubt, [self.offset + end])
            end -= 1
        for first in range(self.layout.first_row, end, step):
            lines = self.lines[first : min(end, first + step)]
            yield lines, np.arange(len(lines)) + self.offset + first + 1

    def _why_last_cell_is_suspect(self) -> str | None:
        """Why the last cell of the file cannot be trusted."""
        if self.is_closed:
            return None
        rows = [self._cells(line) or [] for line in self.lines[self.layout.first_row :][-20:]]
        ends = [row[-1].strip() for row in rows if len(row) == self.layout.width]
        if not ends or len(rows[-1]) != self.layout.width:
            return None
        if len(ends) == 1:
            return "the only row may be cut short, and is passed over; if it is whole, end its line"
        is_padded = not ends[-1] and len(self.lines[-1]) == len(self.lines[-2])
        return CUT_SHORT if not is_padded and looks_cut(ends[-1], ends[:-1]) else None

    def _read_plain_numbers(
        self, lines: list[str], rows: Array, numbers: Sequence[int], time: Sequence[int]
    ) -> Columns | None:
        """The fastest way, for lines that are all rows of plain numbers."""
        if not lines[0].strip() or any(map(str.startswith, lines, repeat(COMMENTS))):
            return None
        # Other columns are read only to count them.
        kinds = ["f8" if i in numbers else "S40" if i in time else "U1" for i in range(self.layout.width)]
        delimiter = None if self.layout.delimiter == WHITESPACE else self.layout.delimiter
        try:
            found = np.loadtxt(
                lines,
                [(str(i), kind) for i, kind in enumerate(kinds)],
                None,
                delimiter,
                quotechar='"',
                ndmin=1,
            )
        except ValueError:
            return None
        pieces = [np.strings.strip(found[str(index)]) for index in time] or [as_bytes([])]
        stamps = reduce(lambda a, b: np.strings.add(np.strings.add(a, b" "), b), pieces)
        if len(found) != len(lines):
            return None
        columns = {index: without_marks(found[str(index)].copy(), self.table.missing) for index in numbers}
        return Columns(rows, columns, {}, stamps.astype(f"S{np.strings.str_len(stamps).max(initial=1)}"))

    def _by_cell(
        self,
        lines: list[str],
        rows: Array,
        numbers: Sequence[int],
        texts: Sequence[int],
        time: Sequence[int],
        decimal: str,
        units: Mapping[int, str],
    ) -> Columns:
        width, columns = self.layout.width, {}
        if (cells := self._regular(lines)) is None:
            rows, cells = self._one_by_one(lines, rows)
        for index in numbers:
            own = cells[index::width]
            if unit := units.get(index):
                own = [cell.strip().removesuffix(unit) for cell in own]
            columns[index], unreadable = to_numbers(own, decimal, self.table.missing)
            name = self.layout.names[index] or f"column {index + 1}"
            self.losses.add(f"{name} is no number, and is taken as missing", rows[unreadable])
        pieces = zip(*(map(str.strip, cells[index::width]) for index in time), strict=True)
        return Columns(
            rows, columns, {i: cells[i::width] for i in texts}, as_bytes(list(map(" ".join, pieces)))
        )

    def _regular(self, lines: list[str]) -> list[str] | None:
        """All cells in one list, if all lines are rows."""
        delimiter, width = self.layout.delimiter, self.layout.width
        if not self._header_lines.isdisjoint(lines):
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
    def _header_lines(self) -> set[str]:
        """The lines above the first row. They may appear again among the rows where files were joined."""
        return {"", *self.lines[: self.layout.first_row]}

    def _cells(self, line: str) -> list[str] | None:
        """The cells of a line, or None if the line is not a data row."""
        if line in self._header_lines or line.lstrip().startswith((*COMMENTS, '"TOA5"', "TOA5")):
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


def split_table(
    text: str | InputFile,
    table: Table | None = None,
    names: Sequence[str] = (),
    warn: Callable[[str], None] | None = None,
) -> Grid:
    """The table in a text. `names` are those of some columns, and help to find the header.

    >>> grid = split_table("Ascent 1\\np (hPa);T (°C)\\n1000;15,5\\n")
    >>> grid.layout.units, grid.numbers("T")
    (('hPa', '°C'), [array([15.5])])

    Call `grid.losses.report(options.damage)` after reading.
    """
    table = table or Table()
    lines, is_closed = split_lines(text, table.sheet, warn)
    del lines[: table.skip_lines]
    join_broken_cells(lines)
    if table.array_number is not None:
        other = re.compile(rf"\s*(?!0*{table.array_number}\b)\d{{1,4}}[,;\s]")
        lines = ["" if other.match(line) else line for line in lines]
    head = lines[:HEAD_LINES]
    if table.array_number is not None:  # its rows may lie far apart
        head = lines[: 1 + max(islice((i for i, line in enumerate(lines) if line), HEAD_LINES), default=0)]
    layout = find_layout(head, [*names, *table.names], table.delimiter)
    # A spreadsheet's totals under the table are no records.
    while len(lines) > layout.first_row and _SUMMARY.fullmatch(
        "".join(split_line(lines[-1], layout.delimiter)[:1])
    ):
        del lines[-1]
        is_closed = True
    return Grid(layout, lines, table, Losses(), table.skip_lines, is_closed)


def split_tables(
    text: str | InputFile,
    table: Table | None = None,
    names: Sequence[str] = (),
    warn: Callable[[str], None] | None = None,
) -> Iterator[Grid]:
    """As `split_table`, but a new table begins wherever the header comes again and differs."""
    whole = split_table(text, table, names, warn)
    layout, lines = whole.layout, whole.lines
    marks = [name for name in layout.names if re.search(r"[^\W\d]{2}", name)][:3]
    starts = [0]
    if layout.header_line is not None and layout.first_row < len(lines):
        current = (lines[layout.header_line], lines[layout.header_line - 1] if layout.logger else "")
        known = set(map(key, marks))
        opening = lines[len(lines) // 2 + layout.first_row // 2][:3]
        opening = opening if re.search(r"\d\d", opening) else "\n"  # lines that begin so are rows
        for index, line in [(i, line) for i, line in enumerate(lines) if not line.startswith(opening)]:
            header = (line, lines[index - 1] if layout.logger else "")
            is_new = index >= layout.first_row and header != current and any(mark in line for mark in marks)
            if is_new and known & set(map(key, split_line(line, layout.delimiter))):
                has_logger = lines[index - 1].lstrip('"').startswith("TOA5")
                starts.append(index - has_logger)
                current = header
    if len(starts) == 1:
        yield whole
        return
    for start, end in pairwise([*starts, len(lines)]):
        part = lines[start:end]
        own = find_layout(part[:HEAD_LINES], marks, layout.delimiter) if start else layout
        yield Grid(
            own, part, whole.table, whole.losses, whole.offset + start, whole.is_closed or end < len(lines)
        )
