"""Cells to numbers, however they are spelt."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from obs.errors import InputError
from obs.physics.arrays import Array

MISSING_WORDS = frozenset(
    ("", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "#nv", "null", "none", "missing", "inf", "-inf", "+inf")
)
MISSING_NUMBERS = (-999.0, -999.9, -9999.0, -9999.9, -99999.0)

_FILLER = re.compile(r"[-*/?.–—]+")
_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[, '’]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[. '’]\d{3})+(?:,\d*)?"),
}
# Accountants write -1.5 as (1.5) or 1.5-.
_NEGATIVE = re.compile(r"\((\d[\d.,]*)\)|(\d*[.,]\d+)-")
_WITH_UNIT = re.compile(r"\s*[-+−]?[\d.,]*\d ?([%°a-zA-Zµ][^\s\d]{0,7}[23]?)\s*")
_SPELLING = str.maketrans({"−": "-", "D": "e", "d": "e"})


def is_missing(cell: str) -> bool:
    """Whether a cell is one of the usual words or fillers for no value."""
    word = cell.strip().lower()
    return word in MISSING_WORDS or bool(_FILLER.fullmatch(word))


def to_number(cell: str, decimal: str = ".") -> float | None:
    """The value of a cell, or None if it is no number."""
    text = (
        (cell if cell.isascii() else unicodedata.normalize("NFKC", cell))
        .translate(_SPELLING)
        .strip()
        .removeprefix("'")
    )
    if negative := _NEGATIVE.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(f"[^-+0-9{decimal}]", "", text)
    text = text.replace(decimal, ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def unit_in_cells(cells: Sequence[str]) -> str:
    """The unit that follows the number in most cells, as in `71%`, if no other does; else an empty text."""
    filled = [cell for cell in cells if not is_missing(cell)]
    units = [match[1] for cell in filled if (match := _WITH_UNIT.fullmatch(cell)) and to_number(cell) is None]
    return units[0] if len(set(units)) == 1 and 2 * len(units) > len(filled) else ""


def to_numbers(
    cells: Sequence[str], decimal: str = ".", missing: Sequence[float | str] = ()
) -> tuple[Array, list[int]]:
    """The values, NaN where missing or unreadable, and the positions of the unreadable ones."""
    words = {mark.strip().lower() for mark in missing if isinstance(mark, str)}
    unreadable: list[int] = []
    if (values := _all_plain(cells, decimal)) is None:
        known = {cell: to_number(cell, decimal) for cell in set(cells)}
        values = np.array([known[cell] for cell in cells], np.float64)
        bad = {
            c for c, v in known.items() if v is None and not is_missing(c) and c.strip().lower() not in words
        }
        unreadable = [index for index, cell in enumerate(cells) if cell in bad] if bad else []
    return without_marks(values, missing), unreadable


def without_marks(values: Array, missing: Sequence[float | str] = ()) -> Array:
    """The same array, with NaN for infinities and for the numbers that mean no value."""
    marks = [to_number(mark) if isinstance(mark, str) else mark for mark in missing]
    if marks or not (values.min(initial=0) > max(MISSING_NUMBERS) and values.max(initial=0) < np.inf):
        values[np.isinf(values) | np.isin(values, np.array([*MISSING_NUMBERS, *marks], values.dtype))] = (
            np.nan
        )
    return values


def looks_cut(last: str, before: Sequence[str]) -> bool:
    """Whether the last cell of a file looks truncated, judged by the cells above it."""
    shape, *shapes = (re.sub(r"\d", "0", cell.lstrip("+-")) for cell in (last, *before))
    return shape not in shapes and any(other.startswith(shape) for other in shapes)


def _all_plain(cells: Sequence[str], decimal: str) -> Array | None:
    """The fast way, for cells that are all simple numbers or empty."""
    joined = "\n".join(cells)
    if "_" in joined or (decimal == "," and "." in joined):  # Python would read 1_0 as 10
        return None
    if decimal == "," and cells:
        cells = joined.replace(",", ".").split("\n")
    with suppress(ValueError):
        return np.fromiter(map(float, cells), np.float64, len(cells))
    with suppress(ValueError):
        return np.array([float(cell or "nan") for cell in cells], np.float64)
    return None


def decimal_mark(cells: Sequence[str], delimiter: str) -> str:
    """The decimal mark that some cells show. Raises `InputError` if a comma could as well group thousands."""
    commas = [cell for cell in cells if "," in cell]
    decimal = [cell for cell in commas if to_number(cell, ",") is not None]
    grouped = [cell for cell in commas if to_number(cell, ".") is not None]
    points = [cell for cell in cells if "." in cell and to_number(cell, ".") is not None]
    if len(decimal) <= len(points) / 4:  # a stray comma among points is damage
        return "."
    if set(decimal) - set(grouped) or (delimiter == ";" and not points):
        return ","
    if not points:
        raise InputError(f"the comma in {decimal[0]} may mark decimals or thousands; set table.decimal")
    return "."
