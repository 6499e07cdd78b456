"""Finding the delimiter, the header and the units of a table from its first lines."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from obs.formats.table.numbers import is_missing, to_number

WHITESPACE = " "
COMMENTS = ("#", "//", "```")

_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)
_DATE = r"(?:\d{1,4}[-/. ]{1,2}(?:\d\d?|[A-Za-z]{3,9})[-/. ]{1,2}\d{1,4}|[A-Za-z]{3,9} \d\d?,? \d{4}|\d{8})"
_CLOCK = r"\d\d?[:.]?\d\d(?:[:.]?\d\d(?:\.\d+)?)?(?:\s?[AaPp][Mm])?\s?(?:Z|UTC|[+-]\d\d:?\d\d)?"
_MOMENT = re.compile(rf"'?(?:{_DATE}(?:[T ]+{_CLOCK})?|{_CLOCK})")
_UNIT_IN_NAME = re.compile(r"(.*?\S)\s*(?:[(（](.*)[)）]|[\[［]([^=]*)[\]］])")
_WITH_USUAL_UNIT = re.compile(r"-?\d+(?:[.,]\d+)? ?(?:%|°[CF]?|hPa|m/s|km/h)")
_ARRAY_ELEMENT = re.compile(r"\S+\(\d+(?:,\d+)*\)")


@dataclass(frozen=True)
class Layout:
    """How the lines of a table are built. `names` and `units` are empty texts where the table gives none."""

    delimiter: str
    names: tuple[str, ...]
    units: tuple[str, ...]
    header_line: int | None
    first_row: int
    logger: tuple[str, ...] = ()  # the cells of the line above the names in a TOA5 table

    @property
    def width(self) -> int:
        """The cells in a row."""
        return len(self.names)

    def find(self, name: str) -> list[int]:
        """The columns of a name: as it is or else whatever its case, spacing and bracketed unit."""
        if exact := [index for index, other in enumerate(self.names) if other == name]:
            return exact
        for form in (str, lambda text: split_unit(text)[0]):
            if alike := [i for i, other in enumerate(self.names) if other and key(form(other)) == key(name)]:
                return alike
            if alike := [
                i for i, other in enumerate(self.names) if other and _squeezed(form(other)) == key(name)
            ]:
                return alike
        return []


def _squeezed(name: str) -> str:
    """As one word, for a vendor's `WindSpeed` that someone has retyped as `Wind Speed`."""
    return key(name).replace("_", "")


def key(name: str) -> str:
    """A column name normalised for comparison, so that small differences of spelling do not matter."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def split_unit(name: str) -> tuple[str, str]:
    """`T (°C)` or `T [°C]` as the name and the unit. In a logger's `T(1)`, the number is no unit."""
    if _ARRAY_ELEMENT.fullmatch(name):
        return name.partition("(")[0], ""
    match = _UNIT_IN_NAME.fullmatch(name) if len(name) < 200 else None
    return (match[1], (match[2] or match[3] or "").strip()) if match else (name, "")


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without their quotes."""
    if '"' not in line:
        return line.split(None if delimiter == WHITESPACE else delimiter)
    line = line.replace("\t", " ").strip() if delimiter == WHITESPACE else line
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a date or a time of day."""
    cell = cell.strip()
    if len(cell) > 48:
        return False
    return (
        to_number(cell) is not None
        or to_number(cell, ",") is not None
        or bool(_MOMENT.fullmatch(cell) or _WITH_USUAL_UNIT.fullmatch(cell))
    )


def _share_of_values(cells: Sequence[str]) -> float:
    filled = [cell for cell in cells[:40] if not is_missing(cell)]
    return sum(map(is_value, filled)) / len(filled) if filled else 0.0


def find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter with which the most cells read as numbers, dates or times."""
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?', lines[0].strip("\r\n"))):
        return stated[1]
    filled = [line for line in lines if line.strip()]
    sample = filled[-12:]

    def score(delimiter: str) -> float:
        rows = (split_line(line, delimiter) for line in sample)
        # Every date and time has two cells that are values, so white space must do better to win.
        handicap = 0.7 if delimiter == WHITESPACE else 1.0
        return handicap * sum(_share_of_values(cells) + 0.01 for cells in rows if len(cells) > 1)

    return max(_DELIMITERS, key=score)


def find_layout(lines: Sequence[str], names: Sequence[str] = (), delimiter: str | None = None) -> Layout:
    """The layout of the table that `lines` begin. A line with some of the expected `names` is the header."""
    delimiter = delimiter or find_delimiter(lines)
    rows = [[cell.strip() for cell in split_line(line.lstrip("#"), delimiter)] for line in lines]
    data = [
        index
        for index, cells in enumerate(rows)
        if not lines[index].lstrip().startswith(COMMENTS)
        and cells[:1] != ["TOA5"]
        and _share_of_values(cells) > 1 / 3
    ]
    widths = Counter(len(rows[index]) for index in data)
    width = max(widths, key=lambda count: (widths[count], count), default=0)
    if (start := next((i for i, cells in enumerate(rows[:-1]) if cells[:1] == ["TOA5"]), None)) is not None:
        logger, titles, *under = rows[start : start + 4]
        is_intact = (
            len(under) == 2 and not {start + 2, start + 3} & set(data) and not any(i < start for i in data)
        )
        if is_intact and all(titles) and len(titles) == len(under[0]) and width in (0, len(titles)):
            return Layout(delimiter, tuple(titles), tuple(under[0]), start + 1, start + 4, tuple(logger))
    header = _header(rows, data, width, names)
    if header is None:
        first = next((index for index in data if len(rows[index]) == width), len(lines))
        return Layout(delimiter, ("",) * width, ("",) * width, None, first)
    first = next((index for index in data if index > header), len(lines))
    titles = _joined_units(rows[header]) if delimiter == WHITESPACE else list(rows[header])
    while len(titles) > width and not titles[-1]:
        titles.pop()
    # Under the names may stand the units and, in a logger's table, one more row.
    below = [
        index for index in range(header + 1, first) if any(re.search(r"[^-=\s]", c) for c in rows[index])
    ]
    stated = list(rows[below[0]]) if below and len(rows[below[0]]) >= len(titles) - 1 else []
    if stated and any(map(is_value, set(stated) - {"1"})):
        stated, below = [], []
    first = min(first, (below[:2][-1] if stated else header) + 1)
    while first < len(rows) - 1 and all(map(is_missing, rows[first])):
        first += 1
    if delimiter == WHITESPACE and len(titles) == width - 1:
        # One name stands over a date and a time of day.
        clock = next((i for i, cell in enumerate(rows[data[-1]]) if i and ":" in cell), len(titles))
        titles.insert(clock, "")
        stated.insert(clock, "")
    titles += [""] * (width - len(titles))
    if delimiter == WHITESPACE and len(stated) != len(titles):
        stated = []
    stated += [""] * (len(titles) - len(stated))
    units = [
        split_unit(t)[1] or re.sub(r"^[(\[](.*)[)\]]$", r"\1", u)
        for t, u in zip(titles, stated, strict=False)
    ]
    logger = rows[start] if start == header - 1 else []
    return Layout(delimiter, tuple(titles), tuple(units), header, first, tuple(logger))


def _joined_units(words: list[str]) -> list[str]:
    """Words as names, where `T (deg C)` is one name."""
    return re.findall(
        r"[^\s(\[]+(?:\s?(?:\([^)]*\)|\[[^\]]*\]))?", " ".join(w.replace(" ", "_") for w in words)
    )


def _header(rows: list[list[str]], data: list[int], width: int, names: Sequence[str]) -> int | None:
    wanted = set(map(key, names))
    values = {index: sum(map(is_value, rows[index][:40])) for index in data if len(rows[index]) == width}
    usual = sorted(values.values())[len(values) // 2] if values else 0
    end = next((index for index, count in values.items() if count >= usual), len(rows))
    hits = [
        len(wanted & {key(form) for c in cells for form in (c, split_unit(c)[0])}) for cells in rows[:end]
    ]
    if any(hits):
        return hits.index(max(hits))
    fitting = [
        index
        for index, cells in enumerate(rows[:end])
        if index not in data and cells[:1] != ["TOA5"] and sum(map(bool, cells)) >= max(2, 0.7 * width)
    ]
    exact = [index for index in fitting if len(rows[index]) == width]
    return next(iter(exact or fitting[-1:]), None)
