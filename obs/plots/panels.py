"""The parts that figures along time are made of. Gaps stay blank, and flagged data are grey."""

from collections.abc import Sequence
from dataclasses import dataclass
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

from obs.data.block import Block
from obs.data.flags import flags_on
from obs.data.times import from_seconds
from obs.formats.netcdf.metadata import position
from obs.physics.arrays import Array
from obs.physics.solar import sun_position
from obs.plots.quantities import Quantity, plain, pretty_unit
from obs.plots.thinning import outstanding

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh

FLAGGED = "#b4b4b4"
_FLAG_LABEL_WIDTH = 24  # characters that fit into the left margin
_COLUMNS = 1400
# The cells of a section. They are larger than a pixel, since a smaller one may not be painted at all.
_CELLS_ACROSS, _CELLS_UP = 860, 230
_SECOND = 1 / 86400
_MOST_IN_LEGEND = 22
_LEGEND: dict[str, Any] = {
    "loc": "upper left",
    "bbox_to_anchor": (1.005, 1),
    "borderaxespad": 0,
    "frameon": False,
    "fontsize": 7,
}


@dataclass(frozen=True)
class TimeAxis:
    """The times of a block as matplotlib counts them; an average stands in the middle of its interval."""

    days: Array
    step: float  # the usual time between records

    @classmethod
    def of(cls, block: Block) -> "TimeAxis":
        """The time axis of a block whose records are in time order."""
        days = np.asarray(
            date2num(block["time_bounds"]).mean(axis=1) if "time_bounds" in block else date2num(block.time)
        )
        days = np.maximum.accumulate(days)
        steps = np.diff(np.unique(days))
        return cls(days, float(np.median(steps)) if len(steps) else 60 * _SECOND)

    @property
    def limits(self) -> tuple[float, float]:
        """The limits of the axis, with room for the first and last record."""
        return self.days[0] - self.step / 2, self.days[-1] + self.step / 2

    @property
    def longest_step(self) -> float:
        """The longest time step that is not drawn as a gap. Gaps narrower than a pixel are not shown."""
        return max(3 * self.step, (self.days[-1] - self.days[0]) / _COLUMNS)

    def columns(self) -> tuple[Array, Array]:
        """The edges of the columns of a section, and the record that each shows, or -1 in a gap."""
        edges = np.linspace(*self.limits, _CELLS_ACROSS + 1)
        middles = (edges[1:] + edges[:-1]) / 2
        nearest = np.searchsorted((self.days[1:] + self.days[:-1]) / 2, middles)
        reach = max(0.75 * self.step, edges[1] - edges[0])
        return edges, np.where(np.abs(self.days[nearest] - middles) <= reach, nearest, -1)

    def broken(self, values: Array) -> tuple[Array, Array]:
        """A line through `values(time, ...)`: cut at gaps and, if it is long, reduced to its extremes."""
        days = self.days
        if len(days) > 4 * _COLUMNS:
            firsts = np.flatnonzero(
                np.diff(np.floor((days - days[0]) * _COLUMNS / (np.ptp(days) or 1)), prepend=-1)
            )
            extremes = np.stack([np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)], axis=1)
            days = np.column_stack([days[firsts], days[np.r_[firsts[1:], len(days)] - 1]]).ravel()
            values = extremes.reshape(-1, *values.shape[1:])
        gaps = np.flatnonzero(np.diff(days) > self.longest_step) + 1
        return np.insert(days, gaps, days[gaps]), np.insert(values, gaps, np.nan, axis=0)

    def label(self, axes: "Axes") -> None:
        """Ticks and title of the shared axis."""
        locator = AutoDateLocator(minticks=4, maxticks=10)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
        low, high = self.limits
        padding = max(0, 5 * _SECOND - (high - low) / 2)
        axes.set(xlim=(low - padding, high + padding), xlabel="time (UTC)")


def is_flagged(block: Block, name: str) -> Array:
    """Whether each value of a variable is flagged. Before `process`, only the rain sensor can tell."""
    flags = flags_on(block, name)
    if flags is None and "quality_flag" not in block and "rain_flag" in block and block.product != "weather":
        flags = block["rain_flag"].reshape(-1, *[1] * (block[name].ndim - 1))
    return np.broadcast_to(False if flags is None else flags != 0, block[name].shape)


def lines(axes: "Axes", block: Block, names: Sequence[str], time: TimeAxis, label: str = "") -> None:
    """Draw variables that share a unit as lines. A variable with channels gets a line for each channel."""
    quantities = [Quantity.of(block, name) for name in names]
    shown = []
    for quantity in quantities:
        values = quantity.values.reshape(len(block), -1)
        bad, titles = is_flagged(block, quantity.name).reshape(values.shape), _titles(block, quantity)
        if quantity.is_logarithmic:
            values = np.where(values > 0, values, np.nan)
            axes.set_yscale("log")
        if len(titles) > 1:
            axes.set_prop_cycle(color=colormaps["viridis"](np.linspace(0, 0.92, len(titles))))
        good = np.where(bad, np.nan, values)
        dots = quantity.unit == "degree"
        style: dict[str, Any] = {
            "linewidth": 0 if dots else 0.8,
            "marker": "." if dots or len(block) < 400 else "",
            "markersize": 2 if dots else 3,
        }
        axes.plot(*time.broken(good), label=titles if len(titles) > 1 else titles[0], **style)
        if (
            (error := block.get(f"{quantity.name}_error")) is not None
            and error.ndim == 1
            and len(block) < 3000
        ):
            spread = Quantity.of(block, f"{quantity.name}_error").values
            days, band = time.broken(np.column_stack([good[:, 0] - spread, good[:, 0] + spread]))
            axes.fill_between(days, *band.T, color=axes.lines[-1].get_color(), alpha=0.2, linewidth=0)
        if bad.any():
            axes.plot(
                *time.broken(np.where(bad, values, np.nan)), ".", color=FLAGGED, markersize=2.5, zorder=1
            )
        shown.append(good[np.isfinite(good)])
    _fit(axes, np.concatenate(shown))
    first = quantities[0]
    axes.set_ylabel(
        first.label if len(names) == 1 else f"{label or first.title.split()[-1]} ({pretty_unit(first.unit)})"
    )
    if len(handles := axes.get_legend_handles_labels()[0]) > 1:
        # Two columns fit in the margin. More lines than these hold are shades in order, so some can go unnamed.
        named = np.linspace(0, len(handles) - 1, min(len(handles), _MOST_IN_LEGEND)).round().astype(int)
        axes.legend(
            handles=[handles[index] for index in named],
            ncols=1 + (len(named) > 9),
            columnspacing=0.6,
            handlelength=1,
            labelspacing=0.5 if len(named) <= 18 else 0.2,
            **_LEGEND,
        )


def _fit(axes: "Axes", good: Array) -> None:
    """Set the axis limits from the good values only, since flagged values may be absurd."""
    if len(good) and (low := float(good.min())) < (high := float(good.max())):
        room = 0.08 * (high - low)
        axes.set_ylim((low / 1.5, high * 1.5) if axes.get_yscale() == "log" else (low - room, high + room))


def _titles(block: Block, quantity: Quantity) -> list[str]:
    dims, count = block.variables[quantity.name].dims, quantity.values[0].size
    if len(dims) == 1:
        return [quantity.title]
    if len(dims) == 2 and dims[1] in block.axes:
        axis = Quantity.of(block, dims[1])
        return [f"{value:g} {pretty_unit(axis.unit).strip('–')}" for value in axis.values]
    return [f"{plain(dims[1])} {index + 1}" for index in range(count)]


def colour_bar(axes: "Axes", mesh: "QuadMesh", quantity: Quantity) -> None:
    """Add a colour bar beside a panel, without making the panel narrower than the others."""
    axes.figure.colorbar(mesh, axes.inset_axes((1.012, 0, 0.014, 1)), label=quantity.label)


def paint(axes: "Axes", x: Array, y: Array, values: Array, bad: Array, quantity: Quantity) -> "QuadMesh":
    """Cells in the quantity's colours, with flagged ones greyed. Returns the mesh."""
    colours, norm = quantity.colours(values[~bad] if not bad.all() else values)
    shown = np.where(values <= 0, norm.vmin or 0, values) if quantity.is_logarithmic else values
    mesh = axes.pcolormesh(x, y, shown, cmap=colours, norm=norm, rasterized=True)
    if (bad := bad & np.isfinite(values)).any():
        axes.pcolormesh(
            x, y, np.ma.masked_equal(bad, False), cmap=ListedColormap([FLAGGED]), alpha=0.85, rasterized=True
        )
    return mesh


def edges_of(centres: Array) -> Array:
    """The edges of cells, halfway between their centres."""
    padded = (
        np.r_[2 * centres[0] - centres[1], centres, 2 * centres[-1] - centres[-2]]
        if len(centres) > 1
        else centres + np.r_[-1, 0, 1]
    )
    return np.asarray((padded[1:] + padded[:-1]) / 2)


def section(axes: "Axes", block: Block, name: str, time: TimeAxis) -> None:
    """A variable against time and its other dimension. A cell of many values shows the one that stands out most."""
    dim = block.variables[name].dims[1]
    quantity = Quantity.of(block, name)
    axis = (
        Quantity.of(block, dim)
        if dim in block
        else Quantity(dim, np.arange(quantity.values.shape[1], dtype=float), "1")
    )
    order = np.argsort(axis.values)
    levels, values, bad = (
        axis.values[order],
        quantity.values[:, order].astype(float),
        is_flagged(block, name)[:, order],
    )
    is_good, top = np.isfinite(values) & ~bad, levels[-1]
    if dim in ("height", "range") and len(reached := np.flatnonzero(is_good.mean(axis=0) > 0.03)):
        top = min(top, 1.3 * levels[reached[-1]] + 100)
    count = min(len(levels), int(np.searchsorted(levels, top)) + 1)
    values, bad = values[:, :count], bad[:, :count]
    some = slice(None, None, -(-len(values) // 200))
    usual = np.ma.median(np.ma.masked_where(~is_good[some, :count], values[some]), axis=0).filled(0)

    edges, records = time.columns()
    columns = (np.searchsorted(edges, time.days) - 1).clip(0, len(records) - 1)
    firsts = np.flatnonzero(np.diff(columns, prepend=-1))
    values, bad = outstanding(values, bad, firsts, usual)
    # A column without a record of its own shows its nearest one.
    shown = np.where(records < 0, -1, np.searchsorted(firsts, records, "right") - 1)
    shown[columns[firsts]] = np.arange(len(firsts))
    values, bad = np.where(shown[:, None] < 0, np.nan, values[shown]), bad[shown]
    rows = np.arange(0, count, -(-count // _CELLS_UP))
    values, bad = outstanding(values.T, bad.T, rows, usual[rows, None])

    colour_bar(
        axes, paint(axes, edges, edges_of(levels)[np.r_[rows, count]], values, bad, quantity), quantity
    )
    axes.set_ylabel(axis.label)
    axes.grid(False)
    if dim in ("height", "range"):
        axes.set_ylim(0, top)


def raised_flags(block: Block) -> dict[str, Array]:
    """For each flag that is set anywhere, the fraction of each record's values that have it."""
    found: dict[str, Array] = {}
    for variable in block.variables.values():
        if "flag_masks" in variable.attrs and variable.in_time:
            bits = variable.data.reshape(len(block), -1)
            anywhere = np.bitwise_or.reduce(bits, axis=None)
            meanings = zip(
                variable.attrs["flag_meanings"].split(), variable.attrs["flag_masks"], strict=False
            )
            found |= {name: (bits & mask != 0).mean(axis=1) for name, mask in meanings if anywhere & mask}
    for name in ("rain_flag", "alarm"):
        if name in block and block[name].any():
            found.setdefault(name.removesuffix("_flag"), (block[name] != 0).astype(float))
    return found


def flag_strip(axes: "Axes", flags: dict[str, Array], time: TimeAxis) -> None:
    """A row for each flag. A single flagged record still fills its column."""
    edges, records = time.columns()
    shares = np.array(list(flags.values()))
    strip = np.where(records < 0, 0, shares[:, records])
    columns = (np.searchsorted(edges, time.days) - 1).clip(0, len(records) - 1)
    for row, share in zip(strip, shares, strict=True):
        np.maximum.at(row, columns, share)
    axes.pcolormesh(
        edges,
        np.arange(len(flags) + 1) - 0.5,
        np.ma.masked_equal(strip, 0),
        cmap="Reds",
        vmin=-0.5,
        vmax=1.2,
        rasterized=True,
    )
    labels = [plain(fill(name.replace("_", " "), _FLAG_LABEL_WIDTH)) for name in flags]
    axes.set_yticks(range(len(flags)), labels, fontsize=7, linespacing=0.8)
    axes.grid(False)


def shade_nights(axes: "Axes", block: Block, time: TimeAxis) -> None:
    """Shade the time from sunset to sunrise, if the site's position is known and single days are wide enough
    to see.
    """
    place, days = position(block), np.linspace(*time.limits, _COLUMNS)
    if "latitude" in place and "longitude" in place and days[-1] - days[0] < 32:
        is_night = sun_position(from_seconds(days * 86400), place["latitude"], place["longitude"])[0] < -0.83
        axes.fill_between(
            days, 0, 1, is_night, transform=axes.get_xaxis_transform(), color="#e6eaf4", linewidth=0, zorder=0
        )
