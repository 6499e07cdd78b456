"""The panels against time: lines for series and channels, and sections for profiles."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from bokeh.models import (
    ColorBar,
    ColumnDataSource,
    DataRange1d,
    DatetimeTickFormatter,
    Div,
    FixedTicker,
    Legend,
    LinearColorMapper,
    LogColorMapper,
    PlainText,
    Range1d,
)
from bokeh.plotting import figure
from matplotlib import colormaps
from matplotlib.colors import to_hex

from obs.data.block import Block
from obs.physics.arrays import Array
from obs.plots.panels import FLAGGED, edges_of, is_flagged
from obs.plots.quantities import Quantity
from obs.view.readout import classes_of, element_in_words, title_of, unit_of
from obs.view.summary import Summary, middle_seconds

COLUMNS = 1000  # about one for each pixel
FLAG_MODES = ("grey", "show", "hide")
_ROWS = 260
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKED_RECORDS = 300
Span = tuple[float, float]  # seconds since 1970


def text(html: str = "", **more: Any) -> Div:
    """A piece of HTML, in which `$` means nothing special."""
    return Div(
        text=html,
        disable_math=True,
        sizing_mode="stretch_width",
        stylesheets=[".bk-clearfix {width: 100%}"],
        margin=(0, 5),
        **more,
    )


def label_of(quantity: Quantity) -> PlainText:
    """An axis label."""
    unit = unit_of(quantity)
    return PlainText(title_of(quantity) + f" ({unit})" * bool(unit))


def _palette(name: str, count: int = 256, top: float = 1) -> list[str]:
    return [to_hex(colour) for colour in colormaps[name](np.linspace(0, top, count))]


def _shown(summary: Summary, mode: str) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """The lowest and highest values that are drawn in colour, and those drawn in grey."""
    nothing = np.full_like(summary.low, np.nan)
    if mode == "show":
        return (np.fmin(summary.low, summary.flagged_low), np.fmax(summary.high, summary.flagged_high)), (
            nothing,
            nothing,
        )
    return (summary.low, summary.high), (summary.flagged_low, summary.flagged_high) if mode == "grey" else (
        nothing,
        nothing,
    )


class Panel:
    """A plot of some variables of one series, with the line that tells of the value under the pointer."""

    def __init__(self, example: Block, names: Sequence[str], time: Range1d, **more: Any) -> None:
        self.example, self.names = example, list(names)
        self.plot: Any = figure(
            height=270,
            sizing_mode="stretch_width",
            x_axis_type="datetime",
            x_range=time,
            tools="xpan,xwheel_zoom,box_zoom,reset",
            active_scroll="xwheel_zoom",
            toolbar_location="above",
            min_border_left=60,
            name="panel",
            **more,
        )
        self.plot.toolbar.logo = None
        self.plot.xaxis.formatter = DatetimeTickFormatter(
            days="%d %b",
            hours="%H:%M",
            minutes="%H:%M",
            minsec="%H:%M:%S",
            seconds="%H:%M:%S",
            milliseconds="%S.%3N s",
        )
        self.readout = text(
            "Point at a value, or tap it.", name="readout", styles={"min-height": "1.5em", "color": "#333"}
        )

    def show(self, summaries: Sequence[Summary | None], span: Span, spacing: float, mode: str) -> None:
        """Draw a summary of each variable."""
        raise NotImplementedError

    def nearest(
        self, block: Block, seconds: float, y: float, reach: float, mode: str
    ) -> tuple[int, str, int]:
        """The record, variable and element that the pointer means. `reach` is a few pixels, in seconds."""
        raise NotImplementedError


class Lines(Panel):
    """Variables that share a unit. One with channels gets a line for each."""

    def __init__(self, example: Block, names: Sequence[str], time: Range1d) -> None:
        quantity = Quantity.of(example, names[0])
        self._is_logarithmic = quantity.spans_magnitudes
        self._is_dotted = quantity.unit == "degree"
        super().__init__(example, names, time, y_axis_type="log" if self._is_logarithmic else "linear")
        self.plot.yaxis.axis_label = label_of(quantity) if len(names) == 1 else PlainText(unit_of(quantity))
        titles = [
            element_in_words(example, name, element) or title_of(Quantity.of(example, name))
            for name in names
            for element in range(example[name][0].size)
        ]
        colours = _COLOURS if len(titles) <= len(_COLOURS) else _palette("viridis", len(titles), 0.92)
        self._grey = ColumnDataSource({"x": [], "y": []}, name="flagged")
        self._source = ColumnDataSource(
            {key: [] for key in ("x", "size", *map(str, range(len(titles))))}, name="values"
        )
        self._grey_dots = self.plot.scatter("x", "y", source=self._grey, color=FLAGGED, size=4)
        items = []
        for index, (title, colour) in enumerate(zip(titles, colours, strict=False)):
            line = self.plot.line(
                "x", str(index), source=self._source, color=colour, visible=not self._is_dotted
            )
            dots = self.plot.scatter(
                "x", str(index), source=self._source, color=colour, size="size", line_color=None
            )
            items.append((title, [dots] if self._is_dotted else [line, dots]))
        self._coloured = [renderer for _, renderers in items for renderer in renderers]
        self.plot.y_range = DataRange1d(renderers=self._coloured, only_visible=True)
        if len(items) > 1:
            legend = Legend(
                items=items,
                ncols=min(len(items), 5 if len(max(titles, key=len)) < 12 else 2),
                click_policy="hide",
            )
            legend.update(
                label_text_font_size="10px",
                glyph_width=12,
                glyph_height=10,
                label_height=10,
                padding=0,
                spacing=4,
                margin=4,
                border_line_color=None,
            )
            self.plot.add_layout(legend, "below")
            self.plot.height += 16 * -(-len(items) // legend.ncols)

    def show(self, summaries: Sequence[Summary | None], span: Span, spacing: float, mode: str) -> None:
        found = [each for each in summaries if each]
        if not found:
            self._source.data, self._grey.data = {key: [] for key in self._source.data}, {"x": [], "y": []}
            return
        summary = Summary(found[0].first, found[0].last, *map(np.hstack, list(zip(*found, strict=True))[2:]))
        # Records that share a time stamp are in one bin, however far one zooms in.
        is_thinned = (summary.last > summary.first).any() or any(
            (high > low).any() for low, high in _shown(summary, mode)
        )
        x = np.column_stack([summary.first, summary.last]).ravel() if is_thinned else summary.first
        good, grey = (
            np.stack(pair, axis=1).reshape(len(x), -1) if is_thinned else pair[0]
            for pair in _shown(summary, mode)
        )
        if self._is_logarithmic:
            good, grey = np.where(good > 0, good, np.nan), np.where(grey > 0, grey, np.nan)
        rows, columns = np.nonzero(np.isfinite(grey))
        self._grey.data = {"x": 1000 * x[rows], "y": grey[rows, columns]}
        gaps = np.flatnonzero(np.diff(x) > max(3 * spacing, 2 * (span[1] - span[0]) / COLUMNS)) + 1
        x, good = np.insert(x, gaps, x[gaps]), np.insert(good, gaps, np.nan, axis=0)
        is_drawn = np.pad(np.isfinite(good).any(axis=1), 1)
        is_alone = ~is_drawn[:-2] & ~is_drawn[2:]  # no line leads to it
        size = np.where(is_alone | self._is_dotted | (len(x) < _MARKED_RECORDS), 4, 0).astype(np.uint8)
        self._source.data = {
            "x": 1000 * x,
            "size": size,
            **{str(i): each.copy() for i, each in enumerate(good.T)},
        }
        # Flagged values may be absurd, so they set the axis only where there is nothing else.
        self.plot.y_range.renderers = self._coloured if np.isfinite(good).any() else [self._grey_dots]

    def nearest(
        self, block: Block, seconds: float, y: float, reach: float, mode: str
    ) -> tuple[int, str, int]:
        distance = np.abs(middle_seconds(block) - seconds)
        rows = np.flatnonzero(distance <= max(reach, distance.min()))
        best = (np.inf, int(distance.argmin()), self.names[0], 0)
        for name in self.names:
            values = Quantity.of(block, name).values.reshape(len(block), -1)[rows].astype(np.float64)
            with np.errstate(all="ignore"):
                away = np.abs(np.log(values / y) if self._is_logarithmic else values - y)
            is_hidden = is_flagged(block, name).reshape(len(block), -1)[rows] & (mode == "hide")
            away[np.isnan(away) | is_hidden] = np.inf
            row, element = np.unravel_index(away.argmin(), away.shape)
            if away[row, element] < best[0]:
                best = (away[row, element], int(rows[row]), name, int(element))
        return best[1:]


class Section(Panel):
    """One variable against time and height, or range."""

    def __init__(self, example: Block, names: Sequence[str], time: Range1d) -> None:
        self.quantity, dim = Quantity.of(example, names[0]), example.variables[names[0]].dims[1]
        count = example[names[0]].shape[1]
        self.axis = (
            Quantity.of(example, dim) if dim in example else Quantity(dim, np.arange(count, dtype=float), "1")
        )
        self._order = np.argsort(self.axis.values)
        self._edges = edges_of(self.axis.values[self._order].astype(np.float64))
        self.heights = Range1d(self._edges[0], self._edges[-1], bounds=(self._edges[0], self._edges[-1]))
        super().__init__(example, names, time, y_range=self.heights)
        self.plot.yaxis.axis_label, self.plot.grid.visible, self.plot.height = label_of(self.axis), False, 330
        # The ends of the colour scale, where the user has set them.
        self.limits: tuple[float | None, float | None] = (None, None)
        kind = LogColorMapper if self.quantity.spans_magnitudes else LinearColorMapper
        self._colours = kind(
            palette=_palette("viridis"), nan_color=(0, 0, 0, 0), low=1, high=2, name="colours"
        )
        self._source = ColumnDataSource(
            {key: [] for key in ("values", "grey", "x", "y", "dw", "dh")}, name="values"
        )
        place = {key: key for key in ("x", "y", "dw", "dh")}
        greys = LinearColorMapper(palette=["#ffffff00", FLAGGED], low=0, high=1)
        self.plot.image(image="grey", source=self._source, color_mapper=greys, **place)
        self.plot.image(image="values", source=self._source, color_mapper=self._colours, **place)
        bar = ColorBar(
            color_mapper=self._colours,
            title=label_of(self.quantity),
            height=10,
            padding=2,
            margin=2,
            name="bar",
        )
        self._classes = classes_of(example.variables[names[0]])
        if self._classes:
            bar.update(ticker=FixedTicker(ticks=list(self._classes)), major_label_overrides=self._classes)
        self.plot.add_layout(bar, "below")
        self._has_fitted = False

    def show(self, summaries: Sequence[Summary | None], span: Span, spacing: float, mode: str) -> None:
        if not (summary := summaries[0]):
            self._source.data = {key: [] for key in self._source.data}
            return
        (low, high), (grey, _) = _shown(summary, mode)
        low, high, is_grey = low[:, self._order], high[:, self._order], np.isfinite(grey[:, self._order])
        self._fit_heights(low)
        bottom, top = sorted(map(float, (self.heights.start, self.heights.end)))
        # Each row of the image takes the levels from the one at its lower edge up to that of the next row.
        levels = (np.searchsorted(self._edges, np.linspace(bottom, top, _ROWS + 1), "right") - 1).clip(
            0, low.shape[1] - 1
        )
        low, high, is_grey = (
            kind.reduceat(each[:, : levels[-1] + 1], levels[:-1], axis=1)
            for kind, each in ((np.fmin, low), (np.fmax, high), (np.logical_or, is_grey))
        )
        values = _further_out(low, high)
        self._set_colours(values)
        if self.quantity.spans_magnitudes:
            values = np.where(values <= 0, self._colours.low, values)
        middles, width = np.linspace(*span, 2 * COLUMNS + 1)[1::2], (span[1] - span[0]) / COLUMNS
        nearest = np.searchsorted((summary.first[1:] + summary.last[:-1]) / 2, middles)
        # Every bin must show, also one that is nearest to no column.
        own = ((summary.first - span[0]) // width).astype(int)
        nearest[own[(own >= 0) & (own < COLUMNS)]] = np.flatnonzero((own >= 0) & (own < COLUMNS))
        away = np.maximum(summary.first[nearest] - middles, middles - summary.last[nearest])
        is_gap = (away > max(0.75 * spacing, width))[:, None]
        self._source.data = {
            "values": [np.ascontiguousarray(np.where(is_gap, np.nan, values[nearest]).T, np.float32)],
            "grey": [np.ascontiguousarray((is_grey[nearest] & ~is_gap).T, np.uint8)],
            "x": [1000 * span[0]],
            "dw": [1000 * (span[1] - span[0])],
            "y": [bottom],
            "dh": [top - bottom],
        }

    def _fit_heights(self, values: Array) -> None:
        """At first, show only as far up as there are values."""
        reached = np.flatnonzero(np.isfinite(values).mean(axis=0) > 0.03)
        if not self._has_fitted and len(reached):
            top = self._edges[reached[-1] + 1]
            self.heights.end = min(self._edges[-1], 1.3 * top + 100 if self.axis.unit == "m" else top)
        self._has_fitted = True

    def _set_colours(self, values: Array) -> None:
        if self._classes:
            first, last = min(self._classes), max(self._classes)
            colours = dict(zip(self._classes, cycle(("#eeeeee", *_COLOURS))))
            palette = [colours.get(code, "#ffffff") for code in range(first, last + 1)]
            self._colours.update(palette=palette, low=first - 0.5, high=last + 0.5)
            return
        name, norm = Quantity(self.quantity.name, values, self.quantity.unit).colours(values[::3, ::3])
        usual = (float(norm.vmin or 0), float(norm.vmax or 0))
        low, high = (own if own is not None else other for own, other in zip(self.limits, usual, strict=True))
        if self.quantity.spans_magnitudes and low <= 0:
            low = abs(high) / 1e5 or 1e-30
        self._colours.update(
            palette=_palette(name), low=low, high=high if high > low else low + (abs(low) or 1) * 1e-3
        )

    def nearest(
        self, block: Block, seconds: float, y: float, reach: float, mode: str
    ) -> tuple[int, str, int]:
        element, distance = (
            int(np.abs(self.axis.values - y).argmin()),
            np.abs(middle_seconds(block) - seconds),
        )
        return int(distance.argmin()), self.names[0], element


def _further_out(low: Array, high: Array) -> Array:
    """Of each cell's two extremes, the one that stands out more from the cells beside it in time."""
    middle = np.pad((low + high) / 2, ((1, 1), (0, 0)), mode="edge")
    before, after = middle[:-2], middle[2:]
    around = np.where(np.isnan(before + after), np.fmax(before, after), (before + after) / 2)
    return np.where(np.abs(low - around) > np.abs(high - around), low, high)
