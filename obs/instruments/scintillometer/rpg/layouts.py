"""The records of the four files, and their conversion to and from blocks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from obs.data.block import Block, Value
from obs.data.times import duration
from obs.errors import ObsError, UsageError
from obs.formats.base import WriteOptions
from obs.formats.packed_records import EPOCH
from obs.formats.table.writing import holding
from obs.physics.arrays import Array

SAMPLES = 1000  # in a second of RAW
SECOND_APERTURE = "second_optical_signal"

# From the file's unit to ours.
_WEATHER = {
    "air_pressure": 100.0,
    "air_temperature": 1.0,
    "relative_humidity": 0.01,
    "wind_speed": 1 / 3.6,
    "wind_direction": 1.0,
}
_HOUSEKEEPING = (
    "gain_control_voltage",
    "device_power",
    "regulator_voltage",
    "device_temperature",
    "rf_supply_voltage",
    "positive_supply_voltage",
    "negative_supply_voltage",
    "general_supply_voltage",
    "device_stability",
)


@dataclass(frozen=True)
class Layout:
    """The layout of one kind of file. All but HKD have the path in their header and weather in each record."""

    name: str
    code: int
    product: str
    fields: tuple[str, ...]
    kind: str

    @property
    def has_setup(self) -> bool:
        """Whether the header describes the path."""
        return self.name != "HKD"

    def record(self, is_dual: bool = False) -> np.dtype[np.void]:
        """The structure of a record."""
        weather = [("rain_flag", "u1"), *((name, "<f4") for name in _WEATHER)] if self.has_setup else []
        fields = [(name, self.kind) for name in self.fields if is_dual or name != SECOND_APERTURE]
        return np.dtype([("time", "<i4"), *weather, *fields])


LAYOUTS = (
    Layout(
        "RAW", 294001, "signal", ("optical_signal", SECOND_APERTURE, "microwave_signal"), f"({SAMPLES},)<f4"
    ),
    Layout(
        "VAR",
        601832,
        "variance",
        ("optical_variance", "microwave_variance", "optical_microwave_covariance"),
        "<f8",
    ),
    Layout("FLX", 971062, "flux", ("sensible_heat_flux", "latent_heat_flux"), "<f4"),
    Layout("HKD", 5093871, "housekeeping", _HOUSEKEEPING, "<f4"),
)


def decode(layout: Layout, records: Array, time: Array, period: float = 0) -> Block:
    """Convert binary records to a block. A variance covers the `period` (s) that ends at its time."""
    values: dict[str, Value] = {}
    if layout.name == "VAR" and period:
        values["time_bounds"] = np.stack([time - duration(period), time], axis=1)
    for name in (records.dtype.names or ())[1:]:
        if records[name].ndim == 2:
            values[name] = (("time", "sample"), np.ascontiguousarray(records[name]))
        elif name == "rain_flag":
            values[name] = (records[name] & 1).astype(np.int8)
        else:
            with np.errstate(invalid="ignore"):
                values[name] = records[name].astype(np.float64) * _WEATHER.get(name, 1)
    return Block.new(layout.product, time, **values)


def encode(layout: Layout, block: Block) -> Array:
    """Convert a block to binary records. A field that the block lacks is NaN."""
    records = np.zeros(len(block), layout.record(SECOND_APERTURE in block))
    seconds = (block.time - EPOCH) // duration(1)
    if seconds.min() <= 0 or seconds.max() >= 2**31:
        raise ObsError(f"a {layout.name} file holds times from 2001 to 2068 only")
    records["time"] = seconds
    for name in (records.dtype.names or ())[1:]:
        if name in block:
            records[name] = block[name] / _WEATHER.get(name, 1)
        elif name != "rain_flag":
            records[name] = np.nan
    return records


def fitting(blocks: Iterable[Block], options: WriteOptions) -> Iterator[tuple[Layout, Block]]:
    """The blocks that fit the file's layout, which its extension or else the first block decides."""
    extension = options.name.upper().removesuffix(".ASC")[-4:]
    layouts = [layout for layout in LAYOUTS if extension == f".{layout.name}"] or list(LAYOUTS)
    first, flagged = None, 0
    for block in holding(blocks, [layout.fields[0] for layout in layouts], "an MWSC file"):
        layout = next((each for each in layouts if each.product == block.product), None)
        if layout and (first is None or block.product == first.product):
            first = first or block
            if block.settings != first.settings or block.variables.keys() != first.variables.keys():
                raise UsageError(f"the setup changes within {options.name}; split it with --from and --until")
            flagged += int(np.count_nonzero(block["quality_flag"])) if "quality_flag" in block else 0
            yield layout, block
    if flagged:
        options.report.warn(
            options.name, f"{flagged} records lose their quality flags; obs select --good leaves them out"
        )
