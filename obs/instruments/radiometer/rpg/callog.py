"""CAL.LOG, the log of automatic calibrations (HATPRO manual, appendix A15)."""

from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np

from obs.data.block import Block, Value
from obs.errors import InputError, UsageError
from obs.formats.base import InputFile, ReadOptions, WriteOptions
from obs.formats.packed_records import as_written, implausible_times, pack, to_stamps, to_time, unpack
from obs.instruments.radiometer.rpg.writing import only
from obs.physics.arrays import Array

OLD, NEW = 657643, 657645
_COUNTS = "counts:i[3] k:i m:i frequency:f[k+m]"
_HEADERS = {OLD: f"code:i {_COUNTS}", NEW: f"code:i period:i[2] {_COUNTS}"}
_OPENING = "cycle_type:i time:i"
_TIP = """
    tip_status:i gain:f[k+m] system_temperature:f[k+m]
    tip_correlation:f[k+m] tip_chi_square:f[k+m] noise_diode_temperature:f[k+m]
"""
_CURVES = "n:i air_mass:f[n] tip_enabled:i[2]?is_new voltages:f[k,n+1] tip_result:i[k]"
_BODIES = ("gain:f[k+m]", "gain:f[k+m] system_temperature:f[k+m]", _TIP, f"{_TIP} {_CURVES}")
_FIT = "opacity:f[n] tip_intercept:f tip_slope:f"
_BY_CHANNEL = ("gain", "system_temperature", "tip_correlation", "tip_chi_square", "noise_diode_temperature")
_OF_CURVES = ("tip_target_voltage", "tip_intercept", "tip_slope")
_MAX_CHANNELS = _MAX_ANGLES = 64
_ENTRIES_PER_BLOCK = 2000

Entry = dict[str, Any]


def recognise(file: InputFile) -> bool:
    """Whether the file begins with a code of `CAL.LOG`."""
    return len(file.head) >= 4 and int.from_bytes(file.head[:4], "little") in _HEADERS


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Read one record for each calibration. Values that its kind of calibration does not give are NaN."""
    data = file.read_bytes()
    header, offset = unpack(_HEADERS[int.from_bytes(data[:4], "little")], data)
    frequency, stated = as_written(header["frequency"]), sum(header["counts"].tolist())
    if not 0 < len(frequency) <= _MAX_CHANNELS or not ((frequency > 0.1) & (frequency < 3000)).all():
        raise InputError("the header states impossible channels")
    sizes, entries = {"k": header["k"], "m": header["m"], "is_new": header["code"] == NEW}, list[Entry]()
    while offset < len(data) or len(entries) < stated:
        try:
            entry, offset = _entry(data, offset, sizes)
        except InputError as error:
            options.damage(
                f"entry {len(entries) + 1} of {stated}, at byte {offset}, and all after it: {error}"
            )
            break
        entries.append(entry)
    if (bad := implausible_times(np.array([entry["time"] for entry in entries], np.int64))).any():
        options.damage(f"{bad.sum()} entries with impossible times passed over")
        entries = [entry for entry, is_bad in zip(entries, bad, strict=True) if not is_bad]
    angles = max((entry.get("n", 0) for entry in entries), default=0)
    for first in range(0, len(entries), _ENTRIES_PER_BLOCK):
        block = _block(entries[first : first + _ENTRIES_PER_BLOCK], frequency, header["k"], angles)
        yield block.with_attrs(rpg_file_code=header["code"])


def _entry(data: bytes, offset: int, sizes: Entry) -> tuple[Entry, int]:
    entry, offset = unpack(_OPENING, data, offset, sizes)
    if not 0 <= entry["cycle_type"] < len(_BODIES):
        raise InputError(f"its type is {entry['cycle_type']}")
    entry, offset = unpack(_BODIES[entry["cycle_type"]], data, offset, entry)
    if entry.get("n", 0) > _MAX_ANGLES:
        raise InputError(f"it states {entry['n']} angles")
    entry["fits"] = {}
    for channel in np.flatnonzero(entry.get("tip_result", [])):
        entry["fits"][channel], offset = unpack(_FIT, data, offset, {"n": entry["n"]})
    return entry, offset


def _block(entries: list[Entry], frequency: Array, first_receiver: int, angles: int) -> Block:
    shape = (len(entries), len(frequency))
    arrays = {name: np.full(shape, np.nan, np.float32) for name in _BY_CHANNEL + _OF_CURVES * bool(angles)}
    curves = {name: np.full((*shape, angles), np.nan, np.float32) for name in ("tip_voltage", "opacity")}
    air_mass = np.full((len(entries), angles), np.nan, np.float32)
    result, enabled = np.zeros(shape, np.int32), np.zeros((len(entries), 2), np.int32)
    for row, entry in enumerate(entries):
        for name in _BY_CHANNEL:
            arrays[name][row] = entry.get(name, np.nan)
        if n := entry.get("n"):
            air_mass[row, :n], enabled[row] = entry["air_mass"], entry.get("tip_enabled", (1, 0))
            result[row, :first_receiver] = entry["tip_result"]
            curves["tip_voltage"][row, :first_receiver, :n] = entry["voltages"][:, :-1]
            arrays["tip_target_voltage"][row, :first_receiver] = entry["voltages"][:, -1]
            for channel, fit in entry["fits"].items():
                curves["opacity"][row, channel, :n] = fit["opacity"]
                arrays["tip_intercept"][row, channel], arrays["tip_slope"][row, channel] = (
                    fit["tip_intercept"],
                    fit["tip_slope"],
                )
    values: dict[str, Value] = {
        n: np.array([e.get(n, 0) for e in entries], np.int32) for n in ("cycle_type", "tip_status")
    }
    values["receiver"] = (
        ("frequency",),
        np.where(np.arange(len(frequency)) < first_receiver, 1, 2).astype(np.int8),
    )
    if angles:
        values |= {name: (("time", "frequency", "tip_angle"), curve) for name, curve in curves.items()}
        values |= {"air_mass": (("time", "tip_angle"), air_mass), "tip_result": result}
        values["tip_enabled"] = (("time", "receiver_number"), enabled)
    time = to_time(np.array([entry["time"] for entry in entries]))
    return Block.new("calibration_log", time, {"frequency": frequency}, **arrays, **values)


def file_name(block: Block) -> str:
    """The name that the file has on the instrument."""
    return "CAL.LOG"


def write(blocks: Iterable[Block], file: BinaryIO, options: WriteOptions) -> None:
    """Write the log, in the layout that the first block was read from or else the newest."""
    parts = list(only(blocks, "calibration_log", options))
    first, code = parts[0], OLD if parts[0].attrs.get("rpg_file_code") == OLD else NEW
    if any(not np.array_equal(part["frequency"], first["frequency"]) for part in parts):
        raise UsageError(f"{options.name}: the channels change within the data; part them with --from")
    types, stamps = (
        np.concatenate([p["cycle_type"] for p in parts]),
        to_stamps(np.concatenate([p.time for p in parts])),
    )
    sizes = {
        "k": int((first["receiver"] == 1).sum()),
        "m": int((first["receiver"] == 2).sum()),
        "is_new": code == NEW,
    }
    counts = np.bincount(np.minimum(types, 2), minlength=3)
    file.write(
        pack(
            _HEADERS[code],
            sizes
            | {"code": code, "period": stamps[[0, -1]], "counts": counts, "frequency": first["frequency"]},
        )
    )
    file.writelines(_packed(part, row, sizes) for part in parts for row in range(len(part)))


def _packed(block: Block, row: int, sizes: Entry) -> bytes:
    entry = sizes | {name: v.data[row] for name, v in block.variables.items() if v.in_time}
    entry["time"], fits, k = to_stamps(block.time[row : row + 1])[0], b"", sizes["k"]
    if entry["cycle_type"] == 3:
        n = int(np.isfinite(entry["air_mass"]).sum())
        voltages = np.column_stack([entry["tip_voltage"][:k, :n], entry["tip_target_voltage"][:k]])
        entry |= {
            "n": n,
            "air_mass": entry["air_mass"][:n],
            "voltages": voltages,
            "tip_result": entry["tip_result"][:k],
        }
        for channel in np.flatnonzero(entry["tip_result"]):
            line = {name: entry[name][channel] for name in ("tip_intercept", "tip_slope")}
            fits += pack(_FIT, line | {"n": n, "opacity": entry["opacity"][channel, :n]})
    return pack(f"{_OPENING} {_BODIES[entry['cycle_type']]}", entry) + fits
