"""RPG's `.ASC` files (HATPRO manual, appendix B): the fields of the binary file in their order, as text."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from obs.data.block import Block
from obs.data.spool import Series
from obs.data.text import for_float
from obs.errors import InputError, UsageError
from obs.formats.base import InputFile, ReadOptions, WriteOptions
from obs.formats.packed_records import EPOCH, fields, implausible_times, record_type, to_time
from obs.instruments.radiometer.rpg import writing
from obs.instruments.radiometer.rpg.decoding import decode, product_of
from obs.instruments.radiometer.rpg.encoding import code_for, flag_bytes
from obs.instruments.radiometer.rpg.layouts import FILE_UNITS, LAYOUTS, RECORD_OPENING, SECOND_BLOCK_LAG
from obs.physics.arrays import Array

# The layouts of the manual's time, and those of newer files that the same rule covers.
_CODES = {
    LAYOUTS[code].extension: code
    for code in (
        934501978, 594811068, 780798065, 459769847, 117343672, 4567, 955874342, 456783953, 666666, 7757564,
        599658943, 454532, 837854832, 67777499, 1777786, 671112496,
    )
}  # fmt: skip
_WITH_RELATIVE_HUMIDITY = 117343673
_STABILITY = "Stability Indices"
_TITLE = re.compile(rf'^[\s"]*# *({"|".join(_CODES)}|{_STABILITY}) File', re.IGNORECASE | re.MULTILINE)
_LEGEND = re.compile(r'[\s"]*#\s*Ye\b', re.IGNORECASE)
_NUMBER = re.compile(r"(?<![\w^/.])[-+]?(?:\d+\.?\d*(?:e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
_CLOCK = 6  # columns: year, month, day, hour, minute, second
_SHOWN_SELECT = 0b1111  # the manual's figure is cut off before the quality and status columns
_LABELS = {
    "count": "Number of Samples",
    "min": "Minimum in File",
    "max": "Maximum in File",
    "ranges": "Minimum, then Maximum in File, of Pressure [mbar], Temperature [K], Rel. Humidity [%]",
    "tref": "Time Reference (1=UTC, 0=Local)",
    "method": "Retrieval Algorithm (0=LR, 1=QR, 2=NN)",
    "k": "Number of Levels or Channels",
    "present": "Flag (1=available, 0=not available) of LI, KOI, TTI, KI, SI, CAPE",
    "select": "Recorded (1) or not (0): GPS, Temperatures, Stability, Flash Disk, Quality, Status",
    "height": "Altitudes [m]",
    "frequency": "Frequencies",
    "wavelength": "Wavelengths [um]",
}
_ONE_PER_LINE = ("ranges", "present", "select")


def recognise(file: InputFile) -> bool:
    """Whether the file has the title line of one of RPG's `.ASC` files."""
    return bool(_TITLE.search(file.head_text[:500]))


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """The records, with the few digits that the text has."""
    text = for_float(file.read_text())
    titles = list(_TITLE.finditer(text))
    for title, end in zip(titles, [*(each.start() for each in titles[1:]), len(text)], strict=True):
        code = _CODES.get(title[1].upper(), _CODES["STA"])
        above, *tables = _sections(text[title.end() : end])
        if not tables:
            raise InputError("it ends before the legend of its columns")
        header = _header(code, above)
        layout, is_whole = LAYOUTS[code], text[:end].endswith("\n")
        # The extremes of the second table stand at the end of the first.
        first = [line for line in tables[0] if "#" not in line]
        columns = _columns(first, layout.record, header, is_whole or len(tables) > 1, options)
        if len(tables) > 1 and layout.extension == "HPC":
            header["code"], layout = _WITH_RELATIVE_HUMIDITY, LAYOUTS[_WITH_RELATIVE_HUMIDITY]
            second = _columns(tables[1], layout.second_record, header, is_whole, options)
            columns["relative_humidity"] = _matched(columns, second)
        if len(columns["time"]):
            yield replace(decode(layout, header, columns, options), product=product_of(layout, file.name))


def _sections(text: str) -> list[list[str]]:
    """The lines before the first legend, and under each. A legend that merely comes again starts nothing."""
    sections, legend = [list[str]()], ""
    for line in text.split("\n")[1:]:
        if not _LEGEND.match(line):
            sections[-1] += [line] if line.strip(' \t,;"') else []
        elif line != legend:
            sections, legend = [*sections, []], line
    return sections


def _with_decimal_points(line: str) -> str:
    """Rewrite a line with commas between its cells and points as decimal marks."""
    return (
        line.replace(",", ".").replace(";", ",").replace("\t", ",")
        if ";" in line or ("\t" in line and ", " not in line)
        else line
    )


def _header(code: int, lines: list[str]) -> dict[str, Any]:
    numbers = [
        float(n) for line in lines for n in _NUMBER.findall(_with_decimal_points(line).partition("#")[0])
    ]
    header: dict[str, Any] = {"code": code}
    for name, kind, shape in fields(f"count:i {LAYOUTS[code].header}", header):
        size = 6 if name == "select" else int(np.prod(shape))
        values, numbers = np.array(numbers[:size]), numbers[size:]
        values[np.abs(values) > np.finfo(np.float32).max] = np.nan
        if len(values) < size or (
            kind != "<f4" and not ((np.abs(values) < 2**31) & (values == np.floor(values))).all()
        ):
            raise InputError(f"the header has no valid '{_LABELS[name]}'")
        if name == "select":
            header[name] = int((values != 0) @ 2 ** np.arange(size)) & _SHOWN_SELECT
            header["has_more"] = values[4:].any()
        else:
            header[name] = values.astype(kind).reshape(shape) if shape else values.astype(kind).item()
    if numbers or header["tref"] not in (0, 1) or header.get("k") == 0:
        raise InputError(f"the header is not that of a {LAYOUTS[code].extension} file")
    return header


def _columns(
    lines: list[str], notation: str, header: dict[str, Any], is_whole: bool, options: ReadOptions
) -> dict[str, Array]:
    record = record_type(notation, header)
    sizes = {name: int(np.prod(record[name].shape)) for name in record.names or ()}
    rows = [_with_decimal_points(line).replace('"', "").rstrip(", ").split(",") for line in lines]
    usual = int(np.bincount([len(row) for row in rows] or [0]).argmax())
    width = _CLOCK + 1 + sum(sizes.values())
    if "angle" in sizes and usual == width - 1:  # the oldest files have none
        width -= sizes.pop("angle")
    if header.get("has_more"):
        options.warn(
            "the quality and status columns are not published, and are left out; use the binary file"
        )
    elif rows and usual != width:
        raise InputError(f"the rows have {usual} columns, but the header calls for {width}")
    if (
        len(rows) > 1
        and not is_whole
        and len(rows[-1][-1].partition(".")[2]) < max(1, len(rows[-2][-1].partition(".")[2]))
    ):
        rows.pop()  # cut within its last number
    table = _numbers([row[:width] for row in rows if len(row) == usual >= width], width)
    seconds = _seconds(table[:, :_CLOCK])
    is_good = ~implausible_times(seconds) & np.isin(table[:, _CLOCK], np.arange(256))
    if is_good.sum() < max(len(lines), header["count"]):
        options.damage(
            f"only {is_good.sum()} of {max(len(lines), header['count'])} records are there and readable"
        )
    table, columns = table[is_good], {"time": seconds[is_good]}
    columns["flags"] = table[:, _CLOCK].astype(np.uint8)
    parts = np.split(table[:, _CLOCK + 1 :], np.cumsum(list(sizes.values())), axis=1)
    with np.errstate(all="ignore"):
        for name, part in zip(sizes, parts, strict=False):
            kind = np.float64 if name == "angle" else record[name].base
            columns[name] = part.reshape(len(part), *record[name].shape).astype(kind)
    return columns


def _numbers(rows: list[list[str]], width: int) -> Array:
    """The rows that hold numbers alone."""
    try:
        return np.array(rows, np.float64).reshape(-1, width)
    except ValueError:
        halves = (rows[: len(rows) // 2], rows[len(rows) // 2 :]) if len(rows) > 1 else ()
        return np.concatenate([np.empty((0, width)), *(_numbers(half, width) for half in halves)])


def _seconds(clock: Array) -> Array:
    """Convert rows of year, month, day, hour, minute and second to seconds since 2001; 0 for an invalid time."""
    is_valid = (
        (clock >= (1, 1, 1, 0, 0, 0)) & (clock <= (68, 12, 31, 23, 59, 59)) & (clock == np.floor(clock))
    ).all(axis=1)
    year, month, day, hour, minute, second = np.where(is_valid[:, None], clock, 1).astype(np.int64).T
    months = np.datetime64("2000-01") + 12 * year + month - 1
    days = months.astype("M8[D]") + day - 1
    seconds = (days - EPOCH) // np.timedelta64(1, "s") + 3600 * hour + 60 * minute + second
    return np.where(is_valid & (days.astype("M8[M]") == months), seconds, 0)


def _matched(first: dict[str, Array], second: dict[str, Array]) -> Array:
    if (
        len(first["time"]) == len(second["time"])
        and (abs(first["time"] - second["time"]) <= SECOND_BLOCK_LAG).all()
    ):
        return second["relative_humidity"]
    rows = dict(zip(second["time"].tolist(), second["relative_humidity"], strict=True))
    unknown = np.full(second["relative_humidity"].shape[1], np.nan, np.float32)
    return np.array([rows.get(time, unknown) for time in first["time"].tolist()])


def cannot_hold(block: Block) -> str:
    """Why the block has no text form; empty if it has one."""
    if reason := writing.cannot_hold(block):
        return reason
    if block.product == "infrared" and "wavelength" not in block:
        return "the text form of .IRT files states the wavelengths, and these are unknown"
    extension = LAYOUTS[code_for(block)].extension
    return "" if extension in _CODES else f"the text form of .{extension} files is not published"


def file_name(block: Block) -> str:
    """The name of the vendor's daily file, with `.ASC` added."""
    return f"{writing.file_name(block)}.ASC"


def save(series: Sequence[Series], path: Path, options: WriteOptions) -> None:
    """Write one product as text, with all the digits that the binary file would hold."""
    one = writing.single_series(series, options)
    extension = LAYOUTS[code_for(one.first, writing.extension_of(options.name))].extension
    if extension not in _CODES:
        raise UsageError(f"{options.name}: the text form of .{extension} files is not published; use .csv")
    has_second = extension == "HPC" and "relative_humidity" in one.first
    content = writing.Content(one, _WITH_RELATIVE_HUMIDITY if has_second else _CODES[extension])
    header = content.header | {"select": content.header["select"] & _SHOWN_SELECT}
    names = record_type(f"{RECORD_OPENING} {content.layout.record}", header).names or ()
    unshown = ("status_word", "quality_word", "wind_speed", "wind_direction", "rainfall_rate")
    if left_out := [name for name in unshown if name in one.first]:
        options.report.warn(options.name, f"the text form has no place for {', '.join(left_out)}")
    if extension != "HKD" and (lost := sum(int((flag_bytes(block) & 6 == 6).sum()) for block in one)):
        options.report.warn(
            options.name,
            f"the text form keeps only the rain flag, so {lost} flagged records look good in it; "
            "use the binary form, or obs select --good",
        )
    with path.open("w", encoding="ascii", newline="\r\n") as file:
        file.write(f"# {_STABILITY if extension == 'STA' else extension} File\n")
        for name, kind, _ in fields(f"count:i {content.layout.header}", header):
            values = header[name] >> np.arange(6) & 1 if name == "select" else np.ravel(header[name])
            cells = values.astype(kind).astype(str).tolist()
            file.writelines(
                f"{line} # {_LABELS[name]}\n"
                for line in (cells if name in _ONE_PER_LINE else [", ".join(cells)])
            )
        file.writelines(_table(content.records(), names[2:]))
        if has_second:
            low, high = writing.overall(content.extremes(second=True)).astype(str)
            file.write(f"{low}% # {_LABELS['min']}\n{high}% # {_LABELS['max']}\n")
            file.writelines(_table(content.records(second=True), ["relative_humidity"]))


def _table(pieces: Iterator[Array], names: Sequence[str]) -> Iterator[str]:
    legend = (f"{name} [{FILE_UNITS[name]}]" if name in FILE_UNITS else name for name in names)
    yield f"# Ye, Mo, Da, Ho, Mi, Se, Rain Flag, {', '.join(legend)}\n"
    for records in pieces:
        flags = records["flags"] & 1  # the column is the rain alone
        cells = np.column_stack([flags.astype(str), *(records[name].astype(str) for name in names)]).tolist()
        for time, row in zip(to_time(records["time"]).tolist(), cells, strict=True):
            yield f"{time:%y, %m, %d, %H, %M, %S}, {', '.join(row)}\n"
