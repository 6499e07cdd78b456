"""A spreadsheet in the `.xlsx` format, as the lines of a table with tabs between its cells."""

import re
import warnings
import zipfile
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

from obs.errors import InputError, suggest
from obs.formats.base import InputFile
from obs.formats.table.layout import is_value

MAX_UNPACKED_BYTES = 1 << 30
_MAX_CELLS = 1 << 26
_PROBED_ROWS = 300


def is_workbook(file: InputFile) -> bool:
    """Whether the file is a zip archive that holds a workbook."""
    if not file.head.startswith(b"PK\x03\x04"):
        return False
    try:
        with file.open() as content, zipfile.ZipFile(content) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False


def sheet_lines(file: InputFile, name: str | None, most: int | None = None) -> tuple[list[str], list[str]]:
    """The lines of a sheet, by default the first with a table in it; and the names of all that have one."""
    import openpyxl

    try:
        with file.open() as content, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            if sum(member.file_size for member in zipfile.ZipFile(content).infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"the workbook unpacks to more than {MAX_UNPACKED_BYTES >> 20} MiB")
            book = openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            if name is not None and name not in sheets:
                raise InputError(f"there is no sheet '{name}'; {suggest(name, sheets)}")
            tables = [name] if name else [title for title, sheet in sheets.items() if _has_table(sheet)]
            return _lines(sheets[(tables or list(sheets))[0]], most), tables
    except InputError:
        raise
    except Exception as error:  # the library lets through whatever its zip and XML parsers raise
        raise InputError(f"the workbook is damaged ({type(error).__name__}: {error})") from None


def _has_table(sheet: Any) -> bool:
    lines = _lines(sheet, _PROBED_ROWS) if sheet.sheet_state == "visible" else []
    return any(sum(map(is_value, line.split("\t")[:40])) > 1 for line in lines)


def _lines(sheet: Any, most: int | None) -> list[str]:
    sheet.reset_dimensions()  # some programs state them wrongly
    lines, width = list[str](), 0
    for row in islice(sheet.iter_rows(), most):
        lines.append("\t".join(map(_text, row)).rstrip("\t"))
        width = max(width, len(row), 1)
        if len(lines) * width > _MAX_CELLS:
            raise InputError(f"the sheet has more than {_MAX_CELLS} cells")
    tabs = max((line.count("\t") for line in lines), default=0)
    return [line + "\t" * (tabs - line.count("\t")) for line in lines]


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime):  # stored as a fraction of a day, which is not exact
        text = (value + timedelta(microseconds=500)).isoformat(" ", "milliseconds")
        return text.removesuffix(" 00:00:00.000")  # the time of day may have a column of its own
    if isinstance(value, timedelta):  # a time of day in a format that allows 24:00
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int | float) and re.search(r"[0#] ?%$", cell.number_format or ""):
        return f"{100 * value:.15g}%"
    return re.sub(r'[\t\r\n"]', " ", str(value))
