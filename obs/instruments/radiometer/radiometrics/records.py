"""The lines of Radiometrics' CSV files, sorted into a table for each type of record.

A header line is `Record,Date/Time,<type>,<names>`, and a data line is `<number>,<time>,<type>,<values>`. A data line
belongs to the nearest header type below its own.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

import numpy as np

from obs.errors import InputError
from obs.formats.base import ReadOptions
from obs.instruments.radiometer.text_fields import has_all_decimals, in_utc, moment, number, report_lines
from obs.physics.arrays import Array

TIP_VIEW = 17
_FREE_TEXT, _ERROR_REPORT = 99, 0
_TEXT_COLUMNS = ("GPS Date/Time", "Status", "LV2 Processor", "Title")
_RAIN_STATES = {"N": 0.0, "Y": 1.0, "0": 0.0, "1": 1.0}
_FREQUENCY, _HEIGHT = r"\d{1,3}\.\d+", r"\d{1,3}(?:\.\d+)?(?:[eE][-+]?\d\d?)?"
_SEPARATOR = re.compile(r'^ *"?(?:Record|\d+)"?([,;\t]) *"?(?:Date/Time|\d\d/)', re.MULTILINE)
_LOW_RECEIVER_BELOW = 40.0  # GHz; tips use only this receiver


@dataclass(eq=False)
class Table:
    """The records of one type under one header. Text is NaN in `rows`, and the last of a line is in `labels`."""

    kind: int
    names: tuple[str, ...]
    options: ReadOptions
    lines: list[int] = field(default_factory=list)  # counted from 1
    moments: list[datetime] = field(default_factory=list)
    rows: list[list[float]] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)

    def has(self, *names: str) -> bool:
        """Whether it has all these columns."""
        return set(names) <= set(self.names)

    @cached_property
    def time(self) -> Array:
        """The end of each observation."""
        return in_utc(self.moments, self.options)

    @cached_property
    def values(self) -> Array:
        """All numbers, `(record, column)`."""
        return np.array(self.rows)

    def column(self, *spellings: str) -> Array:
        """The column of one of these names; NaN if there is none."""
        name = next((name for name in spellings if name in self.names), None)
        return self.values[:, self.names.index(name)] if name else np.full(len(self.rows), np.nan)

    def along(self, prefix: str) -> tuple[Array, Array]:
        """The frequencies or heights in the names that are `prefix` and a number, and those columns."""
        found = _numbered(self.names, prefix)
        axis = np.array(list(found.values()))
        if not len(axis) or len(set(axis)) < len(axis):
            raise InputError(f"the header of the records of type {self.kind} is damaged")
        return axis, self.values[:, list(found)]

    @cached_property
    def field_counts(self) -> set[int]:
        """The numbers of values that a line may have. Some types leave out `DataQuality`, and tips a receiver."""
        counts = {len(self.names)}
        if self.has("Rain(V)", "DataQuality"):
            counts.add(len(self.names) - 1)
        if self.kind == TIP_VIEW:
            low = [
                index for index, f in _numbered(self.names, "Vskynd Ch").items() if f < _LOW_RECEIVER_BELOW
            ]
            counts.update(index + 1 for index in low[-1:])
        return counts

    @cached_property
    def _special_columns(self) -> list[int]:
        return [index for index, name in enumerate(self.names) if name in (*_TEXT_COLUMNS, "Rain")]

    def add(self, line_number: int, when: datetime, fields: list[str], has_end: bool) -> None:
        """Add the values of a line, or raise `ValueError`."""
        while len(fields) not in self.field_counts and fields and not fields[-1].strip():
            fields = fields[:-1]  # some lines end in a comma, and a spreadsheet pads them all
            has_end = has_end or len(fields) == len(self.names)
        if len(fields) not in self.field_counts:
            raise ValueError("it has too few or too many fields")
        is_one_letter = self.names[len(fields) - 1] in ("DataQuality", "Rain") and fields[-1].strip()
        if not (has_end or is_one_letter or (len(fields) > 1 and has_all_decimals(fields[-1], fields[-2]))):
            raise ValueError("it is cut")
        label = ""
        for index in (index for index in self._special_columns if index < len(fields)):
            if self.names[index] != "Rain":
                label, fields[index] = fields[index].strip(), ""
            elif (state := _RAIN_STATES.get(fields[index].strip())) is not None:
                fields[index] = str(state)
            else:
                raise ValueError("it says neither rain nor none")
        self.rows.append([*map(number, fields), *[np.nan] * (len(self.names) - len(fields))])
        self.lines.append(line_number)
        self.moments.append(when)
        self.labels.append(label)


def as_written(text: str) -> str:
    """With commas between the fields and no quotes, even if a spreadsheet has saved it otherwise."""
    if (separator := _SEPARATOR.search(text)) and separator[1] != ",":
        text = text.replace(",", ".").replace(separator[1], ",")
    return text.replace('"', "")


def _numbered(names: tuple[str, ...], prefix: str) -> dict[int, float]:
    pattern = re.compile(rf"{re.escape(prefix)} *({_FREQUENCY if prefix else _HEIGHT})", re.ASCII)
    return {index: float(found[1]) for index, name in enumerate(names) if (found := pattern.fullmatch(name))}


def _is_sound(name: str) -> bool:
    """Whether a column's name has a whole number where it should have one: a frequency, or a height."""
    if "Ch " in name:
        return bool(re.fullmatch(r"(.* )?Ch +\d{1,3}(\.\d+)?", name, re.ASCII))
    return bool(re.search(r"[A-Za-z]", name) or re.fullmatch(_HEIGHT, name, re.ASCII))


@dataclass
class Records:
    """All that a file holds."""

    options: ReadOptions
    tables: list[Table] = field(default_factory=list)
    texts: list[tuple[int, str]] = field(default_factory=list)  # the free text, with its line numbers
    damaged: list[int] = field(default_factory=list)
    _headers: dict[int, tuple[str, ...]] = field(default_factory=dict)
    _tables: dict[tuple[int, tuple[str, ...]], Table] = field(default_factory=dict)
    _current: dict[int, Table] = field(default_factory=dict)

    @classmethod
    def parse(cls, text: str, options: ReadOptions) -> "Records":
        """Damaged lines are reported and passed over."""
        records, lines = cls(options), as_written(text).split("\n")
        for line_number, line in enumerate(lines, 1):
            try:
                if line.strip(", \t"):
                    records._take(line_number, line, has_end=line_number < len(lines))
            except ValueError:
                records.damaged.append(line_number)
        if records.damaged and not records._headers:
            raise InputError("it has no header lines, so its columns and frequencies are unknown")
        report_lines(records.damaged, options)
        records.tables = [table for table in records._tables.values() if table.rows]
        return records

    def having(self, *names: str) -> Iterator[Table]:
        """The tables that have these columns. Types are reused, so only the names tell what a table holds."""
        return (table for table in self.tables if table.has(*names))

    def having_any(self, prefix: str) -> Iterator[Table]:
        """The tables that have a column for each frequency, named `prefix` and the frequency."""
        return (table for table in self.tables if _numbered(table.names, prefix))

    def _take(self, line_number: int, line: str, has_end: bool) -> None:
        counter, stamp, kind_field, *fields = line.split(",")
        if not re.fullmatch(r" *\d{1,4} *", kind_field, re.ASCII):
            raise ValueError("it has no type")
        kind = int(kind_field)
        if kind == _FREE_TEXT:
            self.texts.append((line_number, ",".join(fields)))
        elif (counter.strip(), stamp.strip()) == ("Record", "Date/Time"):
            names = tuple(name.strip() for name in ",".join(fields).rstrip(", ").split(","))
            # The records under a damaged header must not fall to the one before it.
            self._headers[kind] = names if has_end and all(map(_is_sound, names)) else ()
            self._current.clear()
            if has_end and not self._headers[kind]:
                raise ValueError("the header is damaged")
        elif kind == _ERROR_REPORT:
            moment(stamp, is_day_first=False)
            self.options.warn(f"line {line_number}: the instrument reports {','.join(fields).strip()[:80]!a}")
        else:
            self._table(kind).add(line_number, moment(stamp, is_day_first=False), fields, has_end)

    def _table(self, kind: int) -> Table:
        if kind not in self._current:
            header = max((each for each in self._headers if kind - 10 < each < kind), default=-1)
            if not (names := self._headers.get(header)):
                raise ValueError("it has no header")
            self._current[kind] = self._tables.setdefault((kind, names), Table(kind, names, self.options))
        return self._current[kind]
