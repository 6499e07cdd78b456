"""The lines of a table, whether its file is text, a workbook or a logger's binary table."""

import re
from collections.abc import Callable
from itertools import pairwise

from obs.data.text import read_lines
from obs.formats.base import InputFile
from obs.formats.table.campbell import is_tob1, tob1_lines
from obs.formats.table.workbook import is_workbook, sheet_lines

_HEAD_ROWS = 100
_LINES_IN_CELL = 4
_CLOSES_CELL = re.compile(r'(?:[^"]|"")*"\s*(?:[,;\t|]|$)')


def head_text(file: InputFile, sheet: str | None = None) -> str:
    """The beginning of a file as text, by which a table is recognised."""
    if is_tob1(file):
        return "\n".join([*tob1_lines(file, _HEAD_ROWS), ""])
    if is_workbook(file):
        return "\n".join([*sheet_lines(file, sheet, _HEAD_ROWS)[0], ""])
    return file.head_text


def split_lines(
    text: str | InputFile, sheet: str | None = None, warn: Callable[[str], None] | None = None
) -> tuple[list[str], bool]:
    """The lines of a text or a file, and whether the last one has its line end."""
    if isinstance(text, str):
        lines = text.split("\n")
    elif is_tob1(text):
        return tob1_lines(text), True
    elif is_workbook(text):
        lines, tables = sheet_lines(text, sheet)
        if warn and len(tables) > 1:
            warn(f"only the sheet '{tables[0]}' is read, not '{tables[1]}'; choose with table.sheet")
        return lines, True
    else:
        with text.open() as content:
            lines = read_lines(content, text.size)
    if is_closed := not lines[-1].strip():
        lines.pop()
    return lines, is_closed


def join_broken_cells(lines: list[str]) -> None:
    """Join the lines of a quoted cell that holds line breaks. Blank lines take their place, to keep the count."""
    unpaired = [index for index, line in enumerate(lines) if '"' in line and line.count('"') % 2]
    for first, last in pairwise(unpaired):
        rest = " ".join(lines[first + 1 : last + 1]) if last - first < _LINES_IN_CELL else ""
        if lines[first].count('"') % 2 and _CLOSES_CELL.match(rest):
            lines[first : last + 1] = [f"{lines[first]} {rest}", *[""] * (last - first)]
