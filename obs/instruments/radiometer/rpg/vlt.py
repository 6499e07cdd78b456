"""VLT, four diagnostic channels (HATPRO manual, appendix A17).

Its records count seconds from a start that it does not hold, so that is taken from its name.
"""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from obs.data.block import Block, Value
from obs.data.spool import Series
from obs.errors import InputError, UsageError
from obs.formats.base import InputFile, ReadOptions, WriteOptions
from obs.formats.packed_records import implausible_times, pack, to_stamps, unpack
from obs.instruments.radiometer.rpg.decoding import from_file_units, to_utc, with_precision
from obs.instruments.radiometer.rpg.encoding import in_file_units
from obs.instruments.radiometer.rpg.layouts import OPENING
from obs.instruments.radiometer.rpg.writing import single_series

_CHANNELS = "slave:i k:i first:f[k] m:i second:f[m] p:i?slave third:f[p]?slave q:i?slave fourth:f[q]?slave"
_HEADERS = {
    362118746: f"{OPENING} integration:i sources:i[4]",
    362118747: f"{OPENING} integration:i {_CHANNELS} sources:i[4]",
}
_SOURCES = (
    "",  # disabled
    "receiver_voltage_1",
    "receiver_voltage_2",
    "target_temperature_1",
    "air_temperature",
    "receiver_temperature_1",
    "receiver_temperature_2",
    "air_pressure",
    "relative_humidity",
)
_START = re.compile(r"(?<!\d)(\d{6})(?:[_-]?(\d\d(?:\d\d){0,2}))?(?!\d)")
_LONGEST = 366 * 86400


def recognise(file: InputFile) -> bool:
    """Whether the file begins with a code of a VLT file."""
    return len(file.head) >= 4 and int.from_bytes(file.head[:4], "little") in _HEADERS


def _start(name: str) -> int | None:
    """Start time in seconds since 2001, from `YYMMDD`, `YYMMDDhh` or `YYMMDD_hhmmss` in the file's name."""
    match = _START.search(Path(name).name)
    try:
        start = datetime.strptime(
            "20" + "".join(match.groups("")).ljust(12, "0") if match else "", "%Y%m%d%H%M%S"
        )
    except ValueError:
        return None
    return int((start - datetime(2001, 1, 1)).total_seconds())


def _record(sources: Sequence[int]) -> np.dtype[np.void]:
    return np.dtype(
        [*((str(n), "<f4", (7,) * (source in (1, 2))) for n, source in enumerate(sources)), ("time", "<i4")]
    )


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Read the diagnostic channels that were recorded, as `diagnostics`."""
    data = file.read_bytes()
    header, offset = unpack(_HEADERS[int.from_bytes(data[:4], "little")], data)
    if not all(0 <= source < len(_SOURCES) for source in header["sources"]):
        raise InputError(f"the header states the impossible sources {header['sources'].tolist()}")
    if (start := _start(file.name)) is None:
        raise InputError("it does not say when it began; put that in its name, as in 240301_120000.VLT")
    record = _record(header["sources"])
    records = np.frombuffer(data, record, (len(data) - offset) // record.itemsize, offset)
    if len(records) * record.itemsize != len(data) - offset or len(records) != header["count"]:
        options.damage(
            f"the header states {header['count']} records, but there are {len(records)} whole ones"
        )
    seconds = records["time"].astype(np.int64)
    if (bad := (seconds < 0) | (seconds > _LONGEST) | implausible_times(start + seconds)).any():
        options.damage(f"{bad.sum()} records with impossible times passed over")
    values: dict[str, Value] = {}
    for slot, source in enumerate(header["sources"]):
        if name := _SOURCES[source]:
            column = np.asarray(from_file_units(name, records[str(slot)]))
            values[name] = (("time", "channel")[: column.ndim], column)
    time = to_utc(start + seconds, not options.instrument.knows_clock, options)
    kept = {name: np.asarray(value).tolist() for name, value in header.items() if name != "count"}
    yield with_precision(Block.new("diagnostics", time, **values).take(~bad)).with_settings(rpg_header=kept)


def file_name(block: Block) -> str:
    """The name of a daily VLT file."""
    return "{time:%y%m%d}.VLT"


def save(series: Sequence[Series], path: Path, options: WriteOptions) -> None:
    """Write `diagnostics`, with the header of the file that they were read from."""
    one, start = single_series(series, options), _start(options.name)
    if one.first.product != "diagnostics":
        raise UsageError(f"{options.name}: this format holds diagnostics, not {one.first.product}")
    if start is None or start > to_stamps(one.column("time")).min():
        raise UsageError(
            f"{options.name}: the name must tell a time no later than the data, as 240301_120000.VLT does"
        )
    header: dict[str, Any] = {**one.first.settings["rpg_header"], "count": len(one)}
    with path.open("wb") as file:
        file.write(pack(_HEADERS[header["code"]], header))
        for block in one:
            records = np.zeros(len(block), _record(header["sources"]))
            records["time"] = to_stamps(block.time) - start
            for slot, source in enumerate(header["sources"]):
                if name := _SOURCES[source]:
                    records[str(slot)] = in_file_units(name, block[name]) if name in block else np.nan
            file.write(records.tobytes())
