"""What is shown of one moment: a profile with the nearest sounding, and the figure that the product declares."""

import base64
from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np
from bokeh.models import PlainText
from bokeh.plotting import figure

from obs.data.block import Block, join
from obs.data.times import Period, duration, floor_time, stamp
from obs.formats.netcdf.metadata import position
from obs.plots.choice import gather
from obs.plots.drawing import render
from obs.plots.panels import FLAGGED, is_flagged
from obs.plots.quantities import Quantity
from obs.registry import SONDE_MODEL, product_of
from obs.steps.ascents import ascent_profiles, is_sounding, with_whole_ascents
from obs.view.panels import Section, label_of
from obs.view.store import Choice, Series, Store

_NEAR = duration(3 * 3600)  # for a sounding
_SWEEP_REACH = (600.0, 3600.0, 86400.0)  # seconds around a moment that are searched for its sweep, in turn


def profile_plot(store: Store, section: Section, record: Block) -> Any:
    """The profile of one record, with its error and with a sounding if one is near."""
    name = section.names[0]
    quantity, height = Quantity.of(record, name), section.axis.values
    values, bad = quantity.values[0], is_flagged(record, name)[0]
    plot = figure(
        height=380,
        max_width=520,
        sizing_mode="stretch_width",
        title=stamp(record.time[0]),
        tools="pan,wheel_zoom,reset",
        x_axis_type="log" if quantity.spans_magnitudes else "linear",
        y_range=(section.heights.start, section.heights.end),
        name="profile",
    )
    plot.toolbar.logo, plot.xaxis.axis_label, plot.yaxis.axis_label = (
        None,
        label_of(quantity),
        label_of(section.axis),
    )
    is_shown = (height <= section.heights.end) & ((values > 0) | (not quantity.spans_magnitudes))
    good = np.where(is_shown & ~bad, values, np.nan)
    if f"{name}_error" in record and not quantity.spans_magnitudes:
        error = np.broadcast_to(Quantity.of(record, f"{name}_error").values, quantity.values.shape)[0]
        plot.segment(good - error, height, good + error, height, color="#0072b2", alpha=0.3)
    plot.scatter(np.where(is_shown & bad, values, np.nan), height, color=FLAGGED, size=4)
    plot.line(good, height, color="#0072b2")
    plot.scatter(good, height, color="#0072b2", size=4)
    ascents = [each for each in _ascents(store, record) if name in each and section.axis.name == "height"]
    if ascent := min(ascents, key=lambda each: abs(each.start - record.start), default=None):
        below = ascent["height"] <= section.heights.end
        plot.line(
            Quantity.of(ascent, name).values[0, below],
            ascent["height"][below],
            color="black",
            name="sounding",
        )
        plot.title.text = PlainText(f"{stamp(record.time[0])}; in black the sonde of {stamp(ascent.start)}")
    return plot


def _ascents(store: Store, record: Block) -> Iterator[Block]:
    period = Period(record.start - _NEAR, record.start + _NEAR)
    for instrument in {name for entry in store.files.entries.values() for name in entry.instruments}:
        site, choice = store.files.site_of(instrument), Choice(instrument, "")
        model = site.instruments[instrument].model if site and instrument in site.instruments else SONDE_MODEL
        if (
            model != SONDE_MODEL
            or instrument == record.instrument
            or not store.files.of([instrument], period)
        ):
            continue
        for midnight in np.unique(floor_time(np.array([period.start, period.end]), 86400)):
            for series in (each for each in store.series(choice, midnight) if is_sounding(each.example)):
                for block in with_whole_ascents(store.blocks(choice, series, period)):
                    yield from ascent_profiles(block, position(record).get("altitude"))


def has_own_figure(series: Series) -> bool:
    """Whether the product declares a figure that is more than its variables against time."""
    declared = product_of(series.example).figure
    return bool(declared.draw and all(name in series.example for name in declared.requires))


def part_near(store: Store, choice: Choice, series: Series, moment: np.datetime64, step: int) -> Block | None:
    """The sweep or scan that is nearest to a moment or, with a `step` of 1 or -1, the one after or before that."""
    split = product_of(series.example).figure.parts
    assert split
    for reach in _SWEEP_REACH:
        period = Period(moment - duration(reach), moment + duration(reach))
        parts = [
            part
            for blocks in [list(store.blocks(choice, series, period))]
            if blocks
            for part in split(join(blocks))
        ]
        if not parts:
            continue
        index = int(np.argmin([max(part.start - moment, moment - part.end) for part in parts])) + step
        # One at an edge of the period may be cut.
        if (
            0 < index < len(parts) - 1
            or reach == _SWEEP_REACH[-1]
            or sum(part.nbytes for part in parts) > 50e6
        ):
            return parts[min(max(index, 0), len(parts) - 1)]
    return None


def still_figure(blocks: Iterator[Block]) -> str:
    """The figure that `obs plot` draws of some records, as HTML."""
    images = []
    for block in gather(blocks):
        draw = product_of(block).figure.draw
        assert draw
        for drawing in list(draw(block))[:4]:
            data = base64.b64encode(render([drawing], "png")).decode()
            images.append(
                f'<img style="width:100%" alt="{escape(drawing.title)}" src="data:image/png;base64,{data}">'
            )
    return "".join(images)
