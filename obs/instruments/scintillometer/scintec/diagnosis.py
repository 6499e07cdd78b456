"""The `.dgn` file of SLSRUN (SLS manual, 4.7.2), as `diagnosis`.

It has no times. They come, with the weather and the path, from the `.res` file of the same name.
"""

from collections.abc import Iterator
from dataclasses import replace
from enum import IntFlag, auto

import numpy as np

from obs.config.table import Table
from obs.data.block import Block, Variable
from obs.data.provenance import Source
from obs.data.times import duration
from obs.data.variables import describe
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.formats.table.grid import Grid, split_lines
from obs.formats.table.layout import WHITESPACE, Layout
from obs.formats.table.losses import Losses
from obs.instruments.scintillometer.scintec.lines import COUNTS, results
from obs.instruments.scintillometer.scintec.records import file_records
from obs.physics.arrays import Array


class Code(IntFlag):
    """erX and erY (appendix E). From `BACKGROUND` up, a diagnosis period is left out."""

    CLIPPED = auto()
    SATURATED = auto()
    BACKGROUND = auto()
    CORRELATION_LOW = auto()
    CORRELATION_HIGH = auto()
    HISTOGRAM_1 = auto()
    HISTOGRAM_2 = auto()
    NOISY = auto()
    DRIFT = auto()
    VARIANCES_DIFFER = auto()
    SIGNAL_LOW = auto()


CHANNELS = ("time", "channel")
SHARED = (
    "air_pressure",
    "air_temperature",
    "temperature_difference",
    "path_length",
    "path_height",
    "crosswind",
)

_WIDTH = 23
# The columns of channel 1 and of channel 2.
_PAIRS = {
    "raw_signal_mean": [3, 5],
    "signal_mean": [4, 6],
    "raw_signal_deviation": [7, 10],
    "steadied_signal_deviation": [8, 11],
    "signal_deviation": [9, 12],
    "signal_minimum": [16, 18],
    "signal_maximum": [17, 19],
}
_SINGLES = {"raw_signal_correlation": 13, "steadied_signal_correlation": 14, "signal_correlation": 15}
_WHOLE_NUMBERS = [0, 1, 2, 20, 21, 22]
_EXTENSIONS = {"flag_masks": [1, 2, 4], "flag_meanings": "crosswind_range crosswind_failed vibration"}


def channel_flags(codes: Array) -> Variable:
    """The variable `channel_flags` for an array of `Code` bits, with their meanings as attributes."""
    meanings = {
        "flag_masks": list(map(int, Code)),
        "flag_meanings": " ".join(str(c.name).lower() for c in Code),
    }
    return Variable(CHANNELS, codes.astype(np.int32), {**describe("channel_flags"), **meanings})


def recognise(file: InputFile) -> bool:
    """Whether the file begins with a diagnosis line."""
    rows = [line.split() for line in file.head_text[:1024].split("\n") if line.strip()][:2]
    return any(map(is_diagnosis, rows))


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Read the diagnosis periods, and give them times spread evenly over their main period."""
    lines, is_closed = split_lines(file)
    layout, losses = Layout(WHITESPACE, ("",) * _WIDTH, ("",) * _WIDTH, None, 0), Losses()
    found = Grid(layout, lines, Table(), losses, is_closed=is_closed).read(range(_WIDTH))
    values = np.stack(list(found.numbers.values()), axis=1)
    is_whole = np.isfinite(values).all(axis=1) & (np.abs(values) < 2**31).all(axis=1)
    main, source = _main_periods(file, options)
    values, numbers = values[is_whole], found.lines[is_whole]
    counts = values[:, _WHOLE_NUMBERS].astype(np.int32)
    owner = _owners(counts[:, 0], main["record_number"])
    losses.add("it is no whole record, and is passed over", found.lines[~is_whole])
    losses.add("its run is not in the .res file, so it has no time and is passed over", numbers[owner < 0])
    losses.report(options.damage)
    values, counts, owner = values[owner >= 0], counts[owner >= 0], owner[owner >= 0]
    if not len(owner):
        return

    steps = np.diff(main.time)[np.diff(main["record_number"]) == 1]
    length = np.sort(steps)[len(steps) // 2] if len(steps) else duration(60)
    last = _last_subperiods(main["record_number"], owner, counts[:, 1])
    end = main.time[owner]
    time = end - length * (last[owner] - counts[:, 1]) // (last[owner] + 1)
    yield (
        diagnoses(time, values)
        .assign(
            period_bounds=(("time", "bounds"), np.stack([end - length, end], axis=1)),
            **{name: main[name][owner] for name in SHARED},
        )
        .citing([source])
    )


def diagnoses(time: Array, values: Array) -> Block:
    """The numbers `(line, column)` of diagnosis lines as a block."""
    counts = values[:, _WHOLE_NUMBERS].astype(np.int32)
    return Block.new(
        "diagnosis",
        time,
        record_number=counts[:, 0],
        subperiod_number=counts[:, 1],
        sample_count=counts[:, 2],
        **{name: (CHANNELS, values[:, columns]) for name, columns in _PAIRS.items()},
        **{name: values[:, column] for name, column in _SINGLES.items()},
        channel_flags=channel_flags(counts[:, 3:5]),
        status_flags=Variable(("time",), counts[:, 5], {**describe("status_flags"), **_EXTENSIONS}),
    )


def is_diagnosis(row: list[str]) -> bool:
    """Whether a line has 23 words, of which the first three and the last seven are integers."""
    return len(row) == _WIDTH and "".join(row[:3] + row[16:]).isdigit()


def _last_subperiods(runs: Array, owner: Array, subperiods: Array) -> Array:
    """The number of each run's last diagnosis period. A run that was cut short takes that of its neighbours."""
    if not owner.any() and len(runs) > 1:
        raise InputError("it ends in its first run, so the count of periods and their times are unknown")
    seen = np.zeros(len(runs), np.int32)
    np.maximum.at(seen, owner, subperiods)
    follows = np.diff(runs) == 1
    last: Array = np.max([seen, np.r_[0, seen[:-1] * follows], np.r_[seen[1:] * follows, 0]], axis=0)
    return last


def _main_periods(file: InputFile, options: ReadOptions) -> tuple[Block, Source]:
    stem = file.name.rpartition(".")[0]
    for suffix in ("res", "RES", "res.gz", "RES.gz", "res.bz2", "res.xz"):
        if beside := file.beside(f"{stem}.{suffix}"):
            try:
                records = file_records(beside, COUNTS, replace(options, damage=lambda _: None))
            finally:
                beside.release()
            return results(records), beside.source()
    raise InputError(f"a diagnosis file has no times of its own, and {stem}.res is not beside it")


def _owners(runs: Array, main_runs: Array) -> Array:
    """For each diagnosis period, the index of its main period or -1. Each restart counts the runs anew."""
    starts, main_starts = (np.cumsum(np.diff(each, prepend=each[:1]) < 0) for each in (runs, main_runs))
    if len(runs) and len(main_runs) and starts[-1] != main_starts[-1] and main_starts[-1]:
        raise InputError(
            "its runs do not begin anew where those of the .res file do, so its times are unknown"
        )
    index = {key: i for i, key in enumerate(zip(main_starts.tolist(), main_runs.tolist(), strict=True))}
    return np.array(
        [index.get(key, -1) for key in zip(starts.tolist(), runs.tolist(), strict=True)], np.int64
    )
