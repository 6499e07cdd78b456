"""What the readers of soundings share."""

from collections.abc import Iterator

import numpy as np

from obs.data.block import Block
from obs.data.text import for_float
from obs.physics.arrays import Array
from obs.physics.thermo import saturation_vapour_pressure

KNOT = 1852 / 3600


def sounding(
    time: Array | np.datetime64,
    station: Array | str,
    *,
    pressure: Array,
    height: Array,
    temperature: Array,
    dew_point: Array | float = np.nan,
    humidity: Array | float = np.nan,
    wind_direction: Array | float = np.nan,
    wind_speed: Array | float = np.nan,
) -> Block:
    """A `sounding` block from levels in SI units. Where `humidity` is NaN, it is computed from the dew point."""
    with np.errstate(all="ignore"):
        from_dew_point = saturation_vapour_pressure(np.asarray(dew_point)) / saturation_vapour_pressure(
            temperature
        )
    columns = {
        "air_pressure": pressure,
        "geopotential_height": height,
        "air_temperature": temperature,
        "relative_humidity": np.where(np.isnan(humidity), from_dew_point, humidity),
        "wind_direction": wind_direction,
        "wind_speed": wind_speed,
    }
    values = {name: np.full(len(pressure), column, np.float64) for name, column in columns.items()}
    return Block.new(
        "sounding", np.full(len(pressure), time), station=np.full(len(pressure), station), **values
    )


def by_station(block: Block) -> Iterator[Block]:
    """The levels cut wherever the station changes, each part stating its station as its identity."""
    for part in block.runs(block["station"]) if len(block) else ():
        yield part.with_attrs(station=name) if (name := str(part["station"][0])) else part


def fixed_columns(lines: list[str], edges: list[tuple[int, int]]) -> tuple[Array, Array]:
    """Right-aligned numbers `(column, line)`, NaN where blank, and which lines hold anything else."""
    width = max(end for _, end in edges)
    text = for_float("".join(line[:width].ljust(width) for line in lines)).encode("ascii", "replace")
    characters = np.frombuffer(text, "S1").reshape(len(lines), width)
    values, is_bad = np.full((len(edges), len(lines)), np.nan), np.zeros(len(lines), bool)
    for column, (start, end) in zip(values, edges, strict=True):
        cells = characters[:, start:end].copy().view(f"S{end - start}")[:, 0]
        filled = cells != b" " * (end - start)
        try:
            column[filled] = cells[filled].astype(np.float64)
        except ValueError:
            column[filled] = [number(cell) for cell in cells[filled]]
        is_bad |= filled & (~np.isfinite(column) | (characters[:, end - 1] == b" "))
    return values, is_bad


def number(cell: str | bytes) -> float:
    """The number in a cell, or NaN if it holds none."""
    try:
        return float(cell)
    except ValueError:
        return np.nan
