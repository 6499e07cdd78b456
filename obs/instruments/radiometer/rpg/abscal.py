"""ABSCAL.HIS, the history of absolute calibrations (HATPRO manual, appendix A19)."""

from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np

from obs.data.block import Block
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions, WriteOptions
from obs.formats.packed_records import as_written, pack, to_stamps, to_time, unpack
from obs.instruments.radiometer.rpg.layouts import OPENING
from obs.instruments.radiometer.rpg.writing import only

CODE = 39583209
ENTRY = """
    length:i radiometer_id:i calibration_type:i[2] time:i[2] air_temperature:f[2] air_pressure:f[2]
    hot_load_temperature:f[2] cold_load_temperature:f[2] spare:f[5]
    k:i frequency_1:f[k] m:i frequency_2:f[m]
    calibrated:i[k+m] gain:f[k+m] noise_diode_temperature:f[k+m] system_temperature:f[k+m] alpha:f[k+m]
"""
_BY_CHANNEL = ("calibrated", "gain", "noise_diode_temperature", "system_temperature", "alpha")
_BY_RECEIVER = ("calibration_type", "air_temperature", "hot_load_temperature", "cold_load_temperature")


def recognise(file: InputFile) -> bool:
    """Whether the file begins with the code of an `ABSCAL.HIS`."""
    return file.head[:4] == CODE.to_bytes(4, "little")


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """A record per calibration, stamped with the later of its two receivers' times."""
    data = file.read_bytes()
    header, offset = unpack(OPENING, data)
    count = 0
    while offset < len(data) or count < header["count"]:
        try:
            entry, end = unpack(ENTRY, data, offset)
            if entry["length"] != end - offset - 4 or entry["time"].max() <= 0 or not entry["k"] + entry["m"]:
                raise InputError("its length or time is impossible")
        except InputError as error:
            options.damage(
                f"entry {count + 1} of {header['count']}, at byte {offset}, and all after it: {error}"
            )
            return
        yield _block(entry)
        offset, count = end, count + 1


def _block(entry: dict[str, Any]) -> Block:
    by_receiver = ("time", "receiver_number")
    axes = {"frequency": as_written(np.r_[entry["frequency_1"], entry["frequency_2"]])}
    times = np.where(entry["time"] > 0, to_time(entry["time"]), np.datetime64("NaT", "us"))
    return Block.new(
        "absolute_calibration",
        to_time(entry["time"].max(keepdims=True)),
        axes | {"receiver_number": np.array([1, 2], np.int8)},
        **{name: entry[name][None] for name in _BY_CHANNEL},
        **{name: (by_receiver, entry[name][None]) for name in _BY_RECEIVER},
        air_pressure=(by_receiver, entry["air_pressure"][None].astype(np.float64) * 100),
        calibration_time=(by_receiver, times[None]),
        receiver=(("frequency",), np.repeat(np.array([1, 2], np.int8), [entry["k"], entry["m"]])),
        radiometer_id=np.array([entry["radiometer_id"]], np.int32),
    )


def file_name(block: Block) -> str:
    """The name that the file has on the instrument."""
    return "ABSCAL.HIS"


def write(blocks: Iterable[Block], file: BinaryIO, options: WriteOptions) -> None:
    """Write each record as one entry of the history."""
    entries = [_entry(b, n) for b in only(blocks, "absolute_calibration", options) for n in range(len(b))]
    file.write(pack(OPENING, {"code": CODE, "count": len(entries)}) + b"".join(entries))


def _entry(block: Block, index: int) -> bytes:
    entry: dict[str, Any] = {
        name: block[name][index] for name in (*_BY_CHANNEL, *_BY_RECEIVER, "radiometer_id")
    }
    times, first, second = (
        block["calibration_time"][index],
        *(block["frequency"][block["receiver"] == n] for n in (1, 2)),
    )
    entry |= {"k": len(first), "frequency_1": first, "m": len(second), "frequency_2": second, "spare": 0}
    entry["time"] = np.where(
        np.isnat(times), 0, to_stamps(np.where(np.isnat(times), block.time[index], times))
    )
    entry["air_pressure"] = block["air_pressure"][index] / 100
    return pack(ENTRY, entry | {"length": len(pack(ENTRY, entry | {"length": 0})) - 4})
