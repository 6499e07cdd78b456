"""Writes every binary file in `layouts`."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from obs.data.block import Block, differences
from obs.data.spool import Series
from obs.errors import UsageError
from obs.formats.base import WriteOptions
from obs.formats.packed_records import fields, pack
from obs.instruments.radiometer.rpg.encoding import code_for, encode, header_of, in_band
from obs.instruments.radiometer.rpg.layouts import LAYOUTS, OPENING, RECORD_OPENING
from obs.physics.arrays import Array

_EXTENSIONS = {layout.extension for layout in LAYOUTS.values()}
_NOT_MEASURED = ("time", "flags", "angle", "right_ascension", "declination")
_WEATHER_RANGES = {
    "speed_range": "wind_speed",
    "direction_range": "wind_direction",
    "rain_range": "rainfall_rate",
}
_SPLIT = "write to a directory or choose one with -p"


def only(blocks: Iterable[Block], product: str, options: WriteOptions) -> Iterator[Block]:
    """Pass the blocks on, and refuse any that is not of the one `product` that the format holds."""
    for block in blocks:
        if block.product != product:
            raise UsageError(
                f"{options.name}: this format holds {product}, not {block.product}; choose with -p"
            )
        yield block


def single_series(series: Sequence[Series], options: WriteOptions) -> Series:
    """The one series that a file of RPG's can hold."""
    if len(products := dict.fromkeys(each.first.product for each in series)) > 1:
        raise UsageError(
            f"{options.name}: the file holds one product, not {' and '.join(products)}; {_SPLIT}"
        )
    if len(series) > 1:
        change = differences(series[0].first, series[1].first)
        raise UsageError(f"{options.name}: the records differ in {change}; part them with --from and --until")
    return series[0]


def extension_of(name: str) -> str:
    """The RPG extension in a file name, such as LWP for `a.lwp` or `a.lwp.asc`; empty if there is none."""
    extension = name.upper().removesuffix(".ASC").rpartition(".")[2]
    return extension if extension in _EXTENSIONS else ""


def cannot_hold(block: Block) -> str:
    """Why none of RPG's binary files can hold the block; empty if one can."""
    try:  # only encoding a record shows whether the block has every field
        layout, first = LAYOUTS[code := code_for(block)], block.take(slice(1))
        encode(first, header_of(code, first), f"{layout.record_opening} {layout.record}")
    except UsageError as error:
        return str(error)
    return ""


def file_name(block: Block) -> str:
    """The vendor's name for the daily file of this product."""
    composite = "CMP." * (block.product == "temperature_composite")
    return f"{{time:%y%m%d}}.{composite}{LAYOUTS[code_for(block)].extension}"


@dataclass
class Content:
    """A series as the header and records of one file code."""

    series: Series
    code: int

    def __post_init__(self) -> None:
        self.layout = LAYOUTS[self.code]
        self._known = header_of(self.code, in_band(self.code, self.series.first))

    def records(self, second: bool = False) -> Iterator[Array]:
        """Yield the encoded records of the file's first block, or of its `second`."""
        layout = self.layout
        notation = (
            f"{RECORD_OPENING} {layout.second_record}"
            if second
            else f"{layout.record_opening} {layout.record}"
        )
        for block in self.series:
            if "alpha" in block and (block["alpha"] != self.series.first["alpha"]).any():
                raise UsageError("alpha changes within the data, and a file holds one; part them with --from")
            yield encode(in_band(self.code, block), self._known, notation)

    def extremes(self, second: bool = False) -> dict[str, Array]:
        """The least and greatest value `(2, ...)` of each measured field, by channel where it has any."""
        found: dict[str, list[Array]] = {}
        for records in self.records(second):
            for name in records.dtype.names or ():
                values = records[name].transpose(0, 2, 1) if name == "scan" else records[name]
                if name not in _NOT_MEASURED and values.size:
                    found.setdefault(name, []).append(_range(values.reshape(-1, *values.shape[1:][-1:])))
            if "wet_delay" in found:  # its maximum is that of the total delay
                found.setdefault("total", []).append(_range(records["wet_delay"] + records["dry_delay"]))
        return {name: _range(np.concatenate(parts)) for name, parts in found.items()}

    @cached_property
    def header(self) -> dict[str, Any]:
        """Every field of the header."""
        header = self._known | {"count": len(self.series)}
        shapes = {name: shape for name, _, shape in fields(self.layout.header, header)}
        if "ranges" in shapes:
            extremes = self.extremes()
            header |= {key: extremes[name] for key, name in _WEATHER_RANGES.items() if name in extremes}
            header["ranges"] = list(extremes.values())[:3]
        elif shapes.get("min"):
            # The vendor counts a scan's surface temperature among the values of each channel.
            *surface, by_channel = self.extremes().values()
            by_channel = _range(
                np.vstack([by_channel, *(np.outer(each, np.ones(header["k"])) for each in surface)])
            )
            header["min"], header["max"] = np.pad(
                by_channel, ((0, 0), (0, shapes["min"][0] - by_channel.shape[1]))
            )
        elif "min" in shapes:
            header["min"], header["max"] = overall(self.extremes())
        return header


def _range(values: Array) -> Array:
    return np.array([np.fmin.reduce(values), np.fmax.reduce(values)])


def overall(extremes: dict[str, Array]) -> Array:
    """The minimum and maximum over all fields and channels."""
    return _range(np.concatenate([each.ravel() for each in extremes.values()]))


def save(series: Sequence[Series], path: Path, options: WriteOptions) -> None:
    """One product, in the layout that the extension names."""
    one = single_series(series, options)
    content = Content(one, code_for(one.first, extension_of(options.name)))
    with path.open("wb") as file:
        file.write(pack(f"{OPENING} {content.layout.header}", content.header))
        file.writelines(records.tobytes() for records in content.records())
        if content.layout.second_record:
            file.write(overall(content.extremes(second=True)).astype("<f4").tobytes())
            file.writelines(records.tobytes() for records in content.records(second=True))
