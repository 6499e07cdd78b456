"""Figures that are not against time: spectra, noise profiles, maps of the footprint, timelines."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.dates import date2num

from obs.data.block import Block
from obs.plots import panels
from obs.plots.drawing import Drawing, title_of
from obs.plots.quantities import Quantity, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_CURVES = 24


def along_axis(block: Block) -> Iterator[Drawing]:
    """Each record as a curve along the product's one axis, with their median."""
    dim = block.axes[0]
    names = [n for n, v in block.variables.items() if v.dims == ("time", dim) and v.data.dtype.kind == "f"]
    axis, some = Quantity.of(block, dim), block.take(slice(None, None, -(-len(block) // _MAX_CURVES)))

    def draw(axes: list["Axes"]) -> None:
        for each, name in zip(axes, names, strict=False):
            quantity = Quantity.of(some, name)
            each.plot(axis.values, quantity.values.T, color="#9ecae1", linewidth=0.5)
            median = np.ma.median(np.ma.masked_invalid(quantity.values), axis=0)
            each.plot(axis.values, median, linewidth=1.2, label=f"median of {len(some)}")
            each.set(ylabel=quantity.label, yscale="log" if quantity.is_logarithmic else "linear")
        axes[0].legend()
        axes[-1].set(xlabel=axis.label, xscale="log" if dim in ("signal_frequency", "snr") else "linear")

    yield Drawing(title_of(block), [2.4] * len(names[:3]), draw)


def timeline(block: Block) -> Iterator[Drawing]:
    """What the instrument does and where it looks."""
    tasks = np.where(
        (block["activity"] == "scan") & (block["scan_name"] != ""), block["scan_name"], block["activity"]
    )
    names = list(dict.fromkeys(tasks.tolist()))
    start, length = np.asarray(date2num(block.time)), block["dwell_time"] / 86400
    time = panels.TimeAxis(np.array([start[0], start[-1] + length[-1]]), 0)

    def draw(axes: list["Axes"]) -> None:
        for row, name in enumerate(names):
            axes[0].broken_barh(
                np.column_stack([start, length])[tasks == name],
                (row - 0.35, 0.7),
                color=f"C{row}",
                linewidth=0.4,
            )
        axes[0].set_yticks(range(len(names)), map(plain, names))
        days = np.column_stack([start, start + length, start * np.nan]).ravel()
        for each, name in zip(axes[1:], ("elevation", "azimuth"), strict=True):
            angles = np.column_stack(
                [block[name], block[name] + block[f"{name}_travel"], block[name]]
            ).ravel()
            each.plot(days, angles, ".-", markersize=1.5, linewidth=1)
            each.set_ylabel(f"{name} (°)")
        time.label(axes[-1])

    yield Drawing(title_of(block), [0.2 + 0.28 * len(names), 1.3, 1.3], draw)
