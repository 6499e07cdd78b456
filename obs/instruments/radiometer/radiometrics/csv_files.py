"""The MP-3000A's CSV files: lv0, tip, lv1 and lv2. Their columns tell them apart, whatever they are called."""

import re
from collections.abc import Iterator

import numpy as np

from obs.data.block import Block
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.instruments.radiometer.radiometrics import level_0, level_2
from obs.instruments.radiometer.radiometrics.records import Records, Table, as_written
from obs.instruments.radiometer.radiometrics.sensors import (
    housekeeping,
    weather_and_infrared,
    weather_tables,
    with_rain,
)

_HEADER = re.compile(r"^ *Record, *Date/Time, *\d+,", re.MULTILINE)
# An lv0 file opens with free text, and files that were cut for a network may have lost their headers.
_DATA_LINE = re.compile(r"^ *\d+, *\d\d/\d\d/\d{2,4} \d\d:\d\d:\d\d, *(\d+),", re.MULTILINE)
_TELLING_TYPES = ({"99"}, {"41", "51"}, {"16", "26"}, {"201", "401"})


def recognise(file: InputFile) -> bool:
    """Whether it has a header line or, from its first line on, the types of record that go together."""
    text = as_written(file.head_text)
    if _HEADER.search(text):
        return True
    kinds = set(_DATA_LINE.findall(text)) if _DATA_LINE.match(text) else set()
    return any(telling <= kinds for telling in _TELLING_TYPES) and len(kinds) < 12


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Every product that the file holds."""
    records = Records.parse(file.read_text(), options)
    configuration = level_0.Configuration.of(records)
    with np.errstate(all="ignore"):
        sensors = [
            block
            for table in weather_tables(records)
            for block in weather_and_infrared(table, configuration.rain_threshold)
        ]
        blocks = [
            *sensors,
            *housekeeping(records),
            *level_0.voltages(records, configuration, sensors),
            *(block for table in records.having_any("Ch") for block in _brightness(table, sensors)),
            *(block for table in records.having("Freq", "Alpha", "Tnd") for block in _calibrations(table)),
            *map(_tips, records.having_any("Tnd(K) Ch")),
            *level_2.retrievals(records, sensors),
        ]
    for block in sorted((block.sorted() for block in blocks if len(block)), key=lambda block: block.start):
        yield (
            block.with_attrs(serial_number=configuration.serial_number)
            if configuration.serial_number
            else block
        )


def _brightness(table: Table, sensors: list[Block]) -> Iterator[Block]:
    """The header lists every calibrated channel. Those that no record fills were not measured."""
    frequency, tb = table.along("Ch")
    if (is_measured := np.isfinite(tb).any(axis=0)).any():
        block = Block.new(
            "tb",
            table.time,
            {"frequency": frequency[is_measured]},
            tb=tb[:, is_measured].astype(np.float32),
            elevation=table.column("El(deg)"),
            azimuth=table.column("Az(deg)"),
        )
        yield from with_rain(block, sensors)
    yield Block.new(
        "housekeeping", table.time, target_temperature_1=table.column("TkBB(K)").astype(np.float32)
    )


def _calibrations(table: Table) -> Iterator[Block]:
    """One line for each channel. The lines of a calibration follow one another, by rising frequency."""
    frequency = table.column("Freq")
    known = np.flatnonzero(np.isfinite(frequency))
    for rows in np.split(known, np.flatnonzero(np.diff(frequency[known]) <= 0) + 1) if len(known) else ():
        yield Block.new(
            "diode_calibration",
            table.time[rows[:1]],
            {"frequency": frequency[rows]},
            noise_diode_temperature=table.column("Tnd")[None, rows],
            alpha=table.column("Alpha")[None, rows],
        )


def _tips(table: Table) -> Block:
    (frequency, diode), (correlated, correlation) = table.along("Tnd(K) Ch"), table.along("R Ch")
    if not np.array_equal(frequency, correlated):
        raise InputError(f"the header of the records of type {table.kind} is damaged")
    return Block.new(
        "diode_tips",
        table.time,
        {"frequency": frequency},
        noise_diode_temperature=diode,
        tip_correlation=correlation,
        target_temperature_1=table.column("TkBB(K)"),
    )
