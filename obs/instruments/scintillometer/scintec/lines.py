"""The result lines of SLSRUN, on a serial port or in a `.res` file (SLS manual, 4.7.1), as `variance`."""

from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from obs.data.block import Block
from obs.data.flags import flagged
from obs.errors import UsageError
from obs.formats.base import InputFile, ReadOptions, WriteOptions
from obs.formats.table.writing import holding
from obs.instruments.scintillometer.flags import ScintillometerFlag as Flag
from obs.instruments.scintillometer.scintec.records import Records, file_records, has_records
from obs.physics.arrays import Array
from obs.physics.constants import ZERO_CELSIUS


class _Field(NamedTuple):
    form: str
    scale: float = 1
    offset: float = 0


_MEASURED = {
    "air_pressure": _Field("%7.1f", 100),
    "air_temperature": _Field("%6.2f", 1, ZERO_CELSIUS),
    "temperature_difference": _Field("%6.2f", -1),  # the file has the lower sensor less the upper (4.6.2)
    "path_length": _Field("%5.1f"),
    "path_height": _Field("%5.2f"),
    "sigma_x": _Field("%8.6f"),
    "sigma_y": _Field("%8.6f"),
    "correlation": _Field("%8.5f"),
    "valid_fraction": _Field("%3.0f", 0.01),
}
_RESULTS = {
    "cn2": _Field("%10.6f", 1e-12),
    "inner_scale": _Field("%6.3f", 1e-3),
    "ct2": _Field("%9.6f"),
    "dissipation_rate": _Field("%9.6f"),
    **{
        f"{name}_{side}": _Field(form)
        for name, form in (
            ("sensible_heat_flux", "%7.1f"),
            ("momentum_flux", "%7.4f"),
            ("obukhov_length", "%8.1f"),
        )
        for side in ("unstable", "stable")
    },
}
_FIELDS = (
    _MEASURED | {f"vendor_{name}": field for name, field in _RESULTS.items()} | {"crosswind": _Field("%6.2f")}
)
COUNTS = (len(_FIELDS) - 1, len(_FIELDS))


def recognise(file: InputFile) -> bool:
    """Whether the file begins with a run number, a time and 19 or 20 numbers."""
    return has_records(file, COUNTS)


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Read a `.res` file, whether each record takes one line or three."""
    yield results(file_records(file, COUNTS, options))


def results(records: Records) -> Block:
    """Convert records to a `variance` block.

    Where no diagnosis period was free of errors SLSRUN writes zeros, which become NaN with a flag.
    """
    values = {n: records.values[:, i] * f.scale + f.offset for i, (n, f) in enumerate(_FIELDS.items())}
    x, y, correlation = (values.pop(name) for name in ("sigma_x", "sigma_y", "correlation"))
    is_void = ~((values["valid_fraction"] > 0) & (x > 0) & (y > 0) & (np.abs(correlation) <= 1))
    with np.errstate(over="ignore"):
        values |= {
            "log_amplitude_variance_x": x * x,
            "log_amplitude_variance_y": y * y,
            "log_amplitude_covariance": x * y * correlation,
        }
    values = {n: v if n in _MEASURED else np.where(is_void, np.nan, v) for n, v in values.items()}
    block = Block.new("variance", records.time, record_number=records.run, **values)
    return flagged(block, {Flag.MISSING_SIGNAL: is_void})


def to_lines(block: Block) -> list[str]:
    """A line, without its end, for each record of a laser scintillometer. What is unknown is 0.

    The results are those of obs where the block has them, and else the vendor's.
    """
    x, y = (np.sqrt(np.abs(block[f"log_amplitude_variance_{channel}"])) for channel in "xy")
    correlation = block["log_amplitude_covariance"] / np.where(x * y > 0, x * y, np.nan)
    values: dict[str, Array | None] = {name: block.get(name) for name in _FIELDS}
    values |= {"sigma_x": x, "sigma_y": y, "correlation": correlation}
    share = values["valid_fraction"]
    values["valid_fraction"] = np.isfinite(correlation) * (1 if share is None else share)
    if "cn2" in block:
        values |= {f"vendor_{name}": _result(block, name) for name in _RESULTS}
    columns = []
    for name, (form, scale, offset) in _FIELDS.items():
        column = (
            np.full(len(block), np.nan) if (found := values[name]) is None else (found - offset) / scale + 0.0
        )
        # A temperature of 0 °C would be believed.
        blank = "" if name == "crosswind" else "-9999" if name.startswith("air_") else form % 0
        columns.append([form % value if np.isfinite(value) else blank for value in column.tolist()])
    runs = (
        block["record_number"]
        if "record_number" in block
        else block.time.astype("datetime64[m]").view(np.int64) % 1440 + 1
    )
    stamps = np.datetime_as_string(block.time, "s").tolist()
    rows = zip(runs.tolist(), stamps, *columns, strict=True)
    return [f"{run:5d} {stamp.replace('T', ' ')} {' '.join(cells)}".rstrip() for run, stamp, *cells in rows]


def _result(block: Block, name: str) -> Array | None:
    """One result by name. If the block has a single solution, it fills the stable or unstable column."""
    stem, _, side = name.rpartition("_")
    if name in block or stem not in block or "obukhov_length" not in block:
        return block.get(name)
    return np.where((block["obukhov_length"] > 0) == (side == "stable"), block[stem], np.nan)


def write(blocks: Iterable[Block], file: BinaryIO, options: WriteOptions) -> None:
    """Write a `.res` file from `variance`, `structure` or `flux` blocks."""
    product = None
    for block in holding(blocks, ("log_amplitude_covariance",), "a .res file"):
        if (product := product or block.product) != block.product:
            raise UsageError(f"a .res file holds one product; choose {product} or {block.product} with -p")
        file.write("".join(f"{line}\r\n" for line in to_lines(block)).encode())
