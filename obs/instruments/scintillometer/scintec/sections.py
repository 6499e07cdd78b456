"""The files of SLSRUN in which a line with a time heads each table (SLS manual, 4.7.3 to 4.7.5).

`.xtr` gives `extra_channels`, `.cov` gives `covariance`, and `.raw` gives `signal`.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import groupby
from typing import BinaryIO, NamedTuple

import numpy as np

from obs.data.block import Block
from obs.formats.base import InputFile, ReadOptions, WriteOptions
from obs.formats.table.dates import as_bytes, to_times
from obs.formats.table.losses import Losses
from obs.formats.table.mapping import date_format
from obs.formats.table.numbers import looks_cut
from obs.formats.table.writing import holding
from obs.instruments.scintillometer.scintec.records import STAMP
from obs.physics.arrays import Array

FULL_SCALE = 4095
_HEADING = re.compile(rf"^[ \t]*({STAMP})((?:[ \t]+[-+.,\deE]+){{0,2}})[ \t]*\n", re.MULTILINE)
_LAGS = 56
_FEWEST_SAMPLES = 100


class _Section(NamedTuple):
    line: int
    stamp: str
    heading: Array
    table: Array

    @property
    def form(self) -> tuple[object, ...]:
        """A key that is equal for sections that can share a block: same kind, shape and lags."""
        lags = self.table[:, 0].tobytes() if len(self.heading) == 1 else None
        return len(self.heading), self.table.shape, lags


def recognise(file: InputFile) -> bool:
    """Whether the file begins with a line that holds a time, with rows of numbers under it."""
    text = file.head_text.lstrip()
    if not (heading := _HEADING.match(text)):
        return False
    rows = [line.split() for line in text[heading.end() : heading.end() + 600].split("\n")[:2]]
    widths = (range(1, 12), (3,), (2,))[len(heading[2].split())]
    return all(len(row) in widths and re.fullmatch(r"[-+.,\deE]+", "".join(row)) for row in rows)


def _section(line: int, stamp: str, heading: str, body: str, is_last: bool, samples: int) -> _Section | None:
    """One table, or None if it is not whole. `samples` is the length of the table before it."""
    with suppress(ValueError, IndexError):
        numbers = np.array(heading.replace(",", ".").split(), np.float64)
        if not body.strip():
            return None
        if not body.rstrip(" \t").endswith("\n"):
            *above, last = body.strip("\n").split("\n")[-20:]
            is_as_long = bool(above) and len(last) >= max(map(len, above))
            if not is_as_long and (not above or looks_cut(last.split()[-1], [r.split()[-1] for r in above])):
                return None
        table = np.loadtxt(body.replace(",", ".").split("\n"), comments=None, ndmin=2)
        if len(numbers) == 2:
            # The samples are all there if a blank line follows, or if they are as many as before.
            is_whole = len(table) >= _FEWEST_SAMPLES and (
                not is_last or len(table) == samples or bool(re.search(r"\n\s*\n$", body[-20:]))
            )
            fits = is_whole and table.shape[1] == 2 and ((table >= 0) & (table <= FULL_SCALE)).all()
        else:
            fits = table.shape == (_LAGS, 3) if len(numbers) else len(table) == 4
        if fits and np.isfinite(table).all() and (np.abs(numbers) < 2**31).all():
            return _Section(line, stamp, numbers, table.astype(np.float32) if len(numbers) == 2 else table)
    return None


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Read each table of the file as one record."""
    before, *parts = _HEADING.split(file.read_text())
    sections: list[_Section] = []
    line, lost = 1 + before.count("\n"), []
    for index in range(0, len(parts), 3):
        stamp, heading, body = parts[index : index + 3]
        is_last, samples = index + 3 == len(parts), len(sections[-1].table) if sections else 0
        if section := _section(line, " ".join(stamp.split()), heading, body, is_last, samples):
            sections.append(section)
        else:
            lost.append(line)
        line += 1 + body.count("\n")
    time = to_times(as_bytes([section.stamp for section in sections]), date_format(options.instrument)).values
    lost += [section.line for section, moment in zip(sections, time, strict=True) if np.isnat(moment)]
    losses = Losses()
    losses.add("the table under it is not whole, and is passed over", lost)
    losses.report(options.damage)
    known = np.flatnonzero(~np.isnat(time))
    time[known] = options.instrument.to_utc(time[known])
    for _, group in groupby(known.tolist(), lambda index: sections[index].form):
        rows = list(group)
        yield _block(time[rows], *(np.stack([sections[row][part] for row in rows]) for part in (2, 3)))


def _block(time: Array, headings: Array, tables: Array) -> Block:
    if headings.shape[1] == 2:
        run, sub = headings.astype(np.int32).T
        signal = (("time", "channel", "sample"), np.ascontiguousarray(tables.transpose(0, 2, 1)))
        return Block.new("signal", time, record_number=run, subperiod_number=sub, laser_signal=signal)
    if headings.shape[1] == 1:
        return Block.new(
            "covariance",
            time,
            {"signal_lag": tables[0, 1:, 0]},
            vendor_crosswind=headings[:, 0],
            signal_variance=(("time", "channel"), tables[:, 0, 1:]),
            lagged_covariance=(("time", "signal_lag", "channel"), tables[:, 1:, 1:]),
        )
    names = ("extra_channel", "extra_channel_std", "extra_channel_min", "extra_channel_max")
    return Block.new(
        "extra_channels", time, **{n: (("time", "channel"), tables[:, i]) for i, n in enumerate(names)}
    )


def write(blocks: Iterable[Block], file: BinaryIO, options: WriteOptions) -> None:
    """Write the raw laser signal as a `.raw` file."""
    for block in holding(blocks, ("laser_signal",), "sls-raw"):
        stamps = np.datetime_as_string(block.time, "s").tolist()
        levels = np.rint(np.nan_to_num(block["laser_signal"])).clip(0, FULL_SCALE).astype(np.int64)
        for stamp, run, sub, pair in zip(
            stamps, block["record_number"], block["subperiod_number"], levels, strict=True
        ):
            rows = "%4d %4d\r\n" * pair.shape[1] % tuple(pair.T.ravel().tolist())
            file.write(f"{stamp.replace('T', ' ')} {run:5d} {sub:3d}\r\n{rows}\r\n".encode())
