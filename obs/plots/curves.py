"""Figures that are not against time: spectra, noise profiles, maps of the footprint, timelines."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.dates import date2num

from obs.data.block import Block
from obs.plots import panels
from obs.plots.drawing import Drawing, title_of
from obs.plots.quantities import Quantity, plain

_MAX_CURVES = 24


def along_axis(block: Block) -> Iterator[Drawing]:
    """Each record as a curve along the product's one axis, with their median."""
    dim = block.axes[0]
    names = [n for n, v in block.variables.items() if v.dims == ("time", dim) and v.data.dtype.kind == "f"]
    axis, some = Quantity.of(block, dim), block.take(slice(None, None, -(-len(block) // _MAX_CURVES)))

    def draw(axes: list[Any]) -> None:
        for each, name in zip(axes, names, strict=False):
            quantity = Quantity.of(some, name)
            each.plot(axis.values, quantity.values.T, color="#9ecae1", linewidth=0.5)
            median = np.ma.median(np.ma.masked_invalid(quantity.values), axis=0)
            each.plot(axis.values, median, linewidth=1.2, label=f"median of {len(some)}")
            each.set(ylabel=quantity.label, yscale="log" if quantity.is_logarithmic else "linear")
        axes[0].legend()
        axes[-1].set(xlabel=axis.label, xscale="log" if dim in ("signal_frequency", "snr") else "linear")

    yield Drawing(title_of(block), [2.4] * len(names[:3]), draw)


def raw_signal(block: Block) -> Iterator[Drawing]:
    """The samples of the first record."""
    names = [name for name, variable in block.variables.items() if variable.dims[-1:] == ("sample",)]

    def draw(axes: list[Any]) -> None:
        for each, name in zip(axes, names, strict=True):
            quantity = Quantity.of(block, name)
            each.plot(quantity.values[0].T, linewidth=0.6)
            each.set_ylabel(quantity.label)
        axes[-1].set_xlabel("sample (–)")

    yield Drawing(title_of(block, at=block.start), [1.6] * len(names), draw)


def footprint(block: Block) -> Iterator[Drawing]:
    """The mean of all records, with the areas that give half and four fifths of the flux."""
    along, across, density = block["along_path"], block["across_path"], block["footprint"].mean(axis=0)

    def draw(axes: list[Any]) -> None:
        mesh = axes[0].pcolormesh(along, across, density, cmap="magma_r", rasterized=True)
        panels.colour_bar(axes[0], mesh, Quantity.of(block, "footprint"))
        ranked = np.sort(density, axis=None)[::-1]
        gathered = np.cumsum(ranked) * (along[1] - along[0]) * (across[1] - across[0])
        levels = {
            ranked[np.searchsorted(gathered, share)]: f"{share:.0%}"
            for share in (0.8, 0.5)
            if share < gathered[-1]
        }
        if levels:
            styles = ["dashed", "solid"][-len(levels) :]
            contours = axes[0].contour(
                along, across, density, list(levels), colors="#0072b2", linestyles=styles
            )
            axes[0].legend(
                contours.legend_elements()[0], [f"{share} of the flux" for share in levels.values()]
            )
        axes[0].plot([0, block.settings.get("length", 0)], [0, 0], "k-o", markersize=4)
        bearing = block.settings.get("bearing", np.nan)
        axes[0].set(
            xlabel=f"along the path, towards {bearing:.0f}° (m)",
            ylabel="to the right of the path (m)",
            aspect="equal",
        )
        axes[0].invert_yaxis()

    yield Drawing(title_of(block), [4.2], draw)


def timeline(block: Block) -> Iterator[Drawing]:
    """What the instrument does and where it looks."""
    tasks = np.where(
        (block["activity"] == "scan") & (block["scan_name"] != ""), block["scan_name"], block["activity"]
    )
    names = list(dict.fromkeys(tasks.tolist()))
    start, length = np.asarray(date2num(block.time)), block["dwell_time"] / 86400
    time = panels.TimeAxis(np.array([start[0], start[-1] + length[-1]]), 0)

    def draw(axes: list[Any]) -> None:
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
