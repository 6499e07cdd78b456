"""The page for exploring: a choice of data, and panels that share one time axis."""

import time
from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

import numpy as np
from bokeh import events
from bokeh.document import Document
from bokeh.models import Button, Column, CustomJS, MultiChoice, Range1d, Select, TextInput

from obs.data.block import Block, join
from obs.data.times import Period, duration, floor_time, from_seconds, stamp, to_seconds
from obs.plots.quantities import Quantity
from obs.plots.series import is_section, panel_groups
from obs.registry import product_of, retrievable
from obs.view import details
from obs.view.address import STAGES, View
from obs.view.files import DAY
from obs.view.frame import notices_html, row
from obs.view.panels import COLUMNS, FLAG_MODES, Lines, Panel, Section, Span, text
from obs.view.readout import readout
from obs.view.store import Choice, Series, Store
from obs.view.summary import middle_seconds

_LONGEST_SPAN = 32 * 86400.0
_STAGE_NAMES = {"stored": "as stored", "process": "processed", "retrieve": "retrieved"}
_MOST_PANELS = 7


class Explorer:
    """One open page."""

    def __init__(self, store: Store, document: Document, view: View) -> None:
        self.store, self.document, self.view = store, document, view
        self.series: Series | None = None
        self.panels: list[Panel] = []
        self._version, self._is_setting = store.version, False
        self._waiting: dict[str, Callable[[], None]] = {}
        self._drawn: object = None
        self._newest = 0.0
        self._moment: np.datetime64 | None = None  # of the sweep that is shown
        self.time = Range1d(0, 1, max_interval=1000 * _LONGEST_SPAN, min_interval=100, name="time")
        self.selects = {
            key: Select(title=key.capitalize(), name=key, width=150)
            for key in ("instrument", "stage", "product", "day")
        }
        self.selects["flagged"] = Select(
            title="Flagged data", name="flagged", options=list(FLAG_MODES), width=100
        )
        self.variables = MultiChoice(title="Variables", name="variables", sizing_mode="stretch_width")
        self.limits = {
            key: TextInput(title=f"Colours, {key}", name=key, value=getattr(view, key), width=100)
            for key in ("low", "high")
        }
        self.plots, self.detail = Column(sizing_mode="stretch_width"), Column(sizing_mode="stretch_width")
        self.figure, self.status, self.footer = text(name="figure"), text(name="status"), text(name="footer")
        self.steps = row(
            *(
                self._button(label, partial(self._step, step))
                for label, step in (("◀ Scan", -1), ("Scan ▶", 1))
            )
        )
        spans = (
            self._button(label, partial(self._show_days, days))
            for label, days in (("Day", 1), ("Week", 7), ("Month", 31))
        )
        controls = row(*self.selects.values(), *self.limits.values(), *spans)
        parts = [
            controls,
            self.variables,
            self.status,
            self.steps,
            self.figure,
            self.plots,
            self.detail,
            self.footer,
        ]
        self.root = Column(*parts, sizing_mode="stretch_width")
        self._choose(view.period)
        self._connect()

    def _button(self, label: str, action: Callable[[], None]) -> Button:
        button = Button(label=label, name=label, align="end")
        button.on_click(lambda _: action())
        return button

    def _connect(self) -> None:
        for key, widget in (*self.selects.items(), *self.limits.items(), ("variables", self.variables)):
            widget.on_change("value", partial(self._changed, key))
        for edge in ("start", "end"):
            self.time.on_change(edge, self._range_changed)
        hold_view = CustomJS(
            args={"footer": self.footer}, code="history.replaceState(null, '', '?' + footer.tags[0])"
        )
        self.footer.js_on_change("tags", hold_view)
        self.document.js_on_event(events.DocumentReady, hold_view)
        if self.store.files.is_following:
            self.document.add_periodic_callback(self._follow, 300)

    def _soon(self, kind: str, action: Callable[[], None]) -> None:
        """Do the last of a burst of requests, as from a wheel or a moving pointer, and drop the others."""
        if kind not in self._waiting:
            self.document.add_timeout_callback(lambda: self._waiting.pop(kind)(), 40)
        self._waiting[kind] = action

    def _range_changed(self, attr: str, old: object, new: object) -> None:
        self._soon("draw", self._draw)

    def _changed(self, key: str, attr: str, old: object, new: Any) -> None:
        if self._is_setting:
            return
        if key == "day":
            self._choose(None, np.datetime64(new, "us"))
            return
        setattr(self.view, key, ",".join(new) if key == "variables" else new)
        if key == "flagged":
            self._drawn = None
            self._draw()
            return
        order = ("instrument", "stage", "product", "variables", "low", "high")
        for later in order[order.index(key) + 1 :] if key in order[:3] else ():
            setattr(self.view, later, "")
        self._choose(None if key == "instrument" else self._period)

    @property
    def choice(self) -> Choice:
        """Whose data are shown, and after which stage."""
        return Choice(self.view.instrument, STAGES[self.view.stage])

    @property
    def _span(self) -> Span:
        start, end = (float(edge) / 1000 for edge in (self.time.start, self.time.end))
        return start, min(max(end, start + 0.01), start + _LONGEST_SPAN)

    @property
    def _period(self) -> Period:
        return Period(*from_seconds(np.round(self._span, 3)))

    def _offer(self, key: str, options: list[Any], default: str) -> str:
        values = [each[0] if isinstance(each, tuple) else each for each in options]
        value: str = getattr(self.view, key, "") if getattr(self.view, key, "") in values else default
        self.selects[key].update(options=options, value=value)
        if hasattr(self.view, key):
            setattr(self.view, key, value)
        return value

    def _stages(self, name: str) -> list[str]:
        """The default first."""
        files = self.store.files
        site, entries = files.site_of(name), files.of([name])
        if not (site and name in site.instruments) or (entries and all(each.is_own for each in entries)):
            return ["stored"]
        if not site.records_data(name):
            return ["retrieve"]
        if not retrievable(site.family(name)):
            return ["process", "stored"]
        is_asked = (
            bool({*files.request.products} & {*retrievable(site.family(name))}) and files.site is not None
        )
        return ["retrieve", "process", "stored"] if is_asked else ["process", "stored", "retrieve"]

    def _choose(self, period: Period | None, day: np.datetime64 | None = None) -> None:
        """Settle each choice from those before it, build the panels, and draw."""
        self._is_setting = True
        try:
            self.series, day = self._settled_series(period, day)
            self._build()
            if self.series and day is not None:
                self._newest = self.store.extent(self.choice, self.series, day)[1]
                if period is None or not any(self.store.blocks(self.choice, self.series, period)):
                    first, last = self.store.extent(self.choice, self.series, day)
                    room = max(0.01 * (last - first), self.series.spacing / 2, 1)
                    period = Period(*from_seconds(np.array([first - room, last + room])))
                first, last = to_seconds(np.array([period.start, period.end]))
                self._set_span(first, last, as_reset=True)
        finally:
            self._is_setting = False
        self._drawn = None
        self._draw()

    def _settled_series(
        self, period: Period | None, day: np.datetime64 | None
    ) -> tuple[Series | None, np.datetime64 | None]:
        self._offer("flagged", list(FLAG_MODES), FLAG_MODES[0])
        if not (names := self.store.files.instruments()):
            return None, None
        name = self._offer("instrument", names, names[0])
        stages, days = self._stages(name), self.store.files.days(name)
        self._offer("stage", [(each, _STAGE_NAMES[each]) for each in STAGES if each in stages], stages[0])
        visible = [each for each in days if period and period.start < each + DAY and each < period.end]
        found: list[Series] = []
        # A file may reach a little into a day for which it has no records.
        for day in [day] if day is not None else (visible or days)[:-4:-1]:  # noqa: B020
            if found := self.store.series(self.choice, day):
                break
        self._offer("day", [str(each)[:10] for each in days], str(day)[:10] if days else "")
        main = max(found, key=_prominence, default=None)
        label = self._offer("product", [each.label for each in found], main.label if main else "")
        return next((each for each in found if each.label == label), None), day

    def _build(self) -> None:
        self.panels, self.detail.children, self._moment = [], [], None
        if not (series := self.series):
            self.plots.children = [text("<p>There are no data to show here.</p>")]
            self.variables.update(options=[], value=[])
            self.steps.visible = False
            return
        example = series.example
        drawable = [
            n
            for n, v in example.variables.items()
            if n in series.has_values and v.in_time and v.data.ndim <= 2
        ]
        groups = panel_groups(example, drawable)
        if chosen := [name for name in self.view.variables.split(",") if name in drawable]:
            groups = [kept for group in groups if (kept := [name for name in group if name in chosen])]
            groups += [[name] for name in chosen if not any(name in group for group in groups)]
        groups = [each for group in groups for each in _with_one_scale(example, group)]
        for group in groups[: None if chosen else _MOST_PANELS]:
            panel = (Section if is_section(example, group[0]) else Lines)(example, group, self.time)
            for kind in (events.MouseMove, events.Tap):
                panel.plot.on_event(kind, partial(self._pointed, panel))
            self.panels.append(panel)
        sections = [panel for panel in self.panels if isinstance(panel, Section)]
        for section in sections:
            for edge in ("start", "end"):
                section.heights.on_change(edge, self._range_changed)
        if sections:
            sections[0].limits = _number(self.view.low), _number(self.view.high)
        for key, widget in self.limits.items():
            widget.update(visible=bool(sections), value=getattr(self.view, key))
        self.variables.update(options=drawable, value=[name for panel in self.panels for name in panel.names])
        self.view.variables = ",".join(self.variables.value)
        self.plots.children = [part for panel in self.panels for part in (panel.plot, panel.readout)]
        self.steps.visible = bool(product_of(example).figure.parts and details.has_own_figure(series))

    def _set_span(self, start: float, end: float, as_reset: bool = False) -> None:
        edges = {"start": 1000 * float(start), "end": 1000 * float(end)}
        self.time.update(
            **edges, **({f"reset_{key}": value for key, value in edges.items()} if as_reset else {})
        )

    def _show_days(self, count: int) -> None:
        if day := self.selects["day"].value:
            days = self.store.files.days(self.view.instrument)
            start = np.array([days[0], np.datetime64(day, "us") - (count - 1) * DAY]).max()
            self._set_span(*to_seconds(np.array([start, start + count * DAY])))

    def _draw(self) -> None:
        series, span, period = self.series, self._span, self._period
        heights = [
            (panel.heights.start, panel.heights.end) for panel in self.panels if isinstance(panel, Section)
        ]
        if self._drawn == (span, heights):
            return
        waiting = self._read_days(series, period) if series else 0
        self._drawn = None if waiting else (span, heights)
        for panel in self.panels if series else ():
            assert series
            summaries = [self.store.summary(self.choice, series, name, span, COLUMNS) for name in panel.names]
            panel.show(summaries, span, series.spacing, self.view.flagged)
        if not waiting:
            self._draw_figure()
        self.status.text = f"<p>Reading {waiting} more days …</p>" * bool(waiting) + notices_html(
            self.store, series.example if series else None, self.view.instrument
        )
        self.view.start, self.view.end = stamp(period.start), stamp(period.end)
        self._write_footer()
        if waiting:
            self._soon("draw", self._draw)

    def _read_days(self, series: Series, period: Period) -> int:
        """Read the days on screen for about a second, so that the page stays alive. Returns how many are left."""
        days = [
            each
            for each in self.store.files.days(self.view.instrument)
            if period.start < each + DAY and each < period.end
        ]
        waiting, began = (
            [each for each in days if not self.store.is_at_hand(self.choice, series, each)],
            time.monotonic(),
        )
        while waiting and time.monotonic() - began < 1.5:
            self.store.load(self.choice, series, waiting.pop())
        return len(waiting)

    def _draw_figure(self) -> None:
        series = self.series
        if series and self.steps.visible:
            if self._moment is None:
                self._step(0)
        elif (
            series
            and details.has_own_figure(series)
            and not (self.panels and product_of(series.example).figure.panels)
        ):
            self.figure.text = details.still_figure(self.store.blocks(self.choice, series, self._period))
        else:
            self.figure.text = ""

    def _step(self, step: int) -> None:
        assert self.series
        moment = self._period.start if self._moment is None else self._moment
        part = details.part_near(self.store, self.choice, self.series, moment, step)
        self._moment = part.start if part else moment
        self.steps.visible = part is not None
        self.figure.text = details.still_figure(iter([part])) if part else ""

    def _write_footer(self) -> None:
        self.footer.tags = [self.view.query]
        if self.series:
            files = self.store.files
            command = self.view.command(
                files.request,
                self.series.example.product,
                bool(files.site and self.view.instrument in files.site.instruments),
            )
            self.footer.text = (
                f'<p>Times are UTC. <a href="data.csv?{escape(self.view.query)}" download>'
                "Save the data on screen as CSV</a>, "
                f'or run</p><pre style="white-space:pre-wrap;overflow-wrap:anywhere">{escape(command)}</pre>'
            )

    def _pointed(self, panel: Panel, event: Any) -> None:
        if event.x is not None and event.y is not None:
            is_tap = isinstance(event, events.Tap)
            self._soon(
                "tap" if is_tap else "point", partial(self._tell, panel, event.x / 1000, event.y, is_tap)
            )

    def _tell(self, panel: Panel, seconds: float, y: float, is_tap: bool) -> None:
        if not self.series or panel not in self.panels:
            return
        reach = 3 * (self._span[1] - self._span[0]) / COLUMNS
        around = Period(*from_seconds(seconds + np.array([-1, 1]) * (reach + self.series.spacing + 1e-3)))
        if not (blocks := list(self.store.blocks(self.choice, self.series, around))):
            panel.readout.text = "There is no record here."
            return
        index, name, element = panel.nearest(block := join(blocks), seconds, y, reach, self.view.flagged)
        record = block.take(slice(index, index + 1))
        panel.readout.text = readout(record, name, element)
        if is_tap and isinstance(panel, Section):
            profile, parts = details.profile_plot(self.store, panel, record), self.plots.children
            parts = [part for part in parts if part.name != "profile"]
            after = parts.index(panel.readout) + 1
            self.plots.children = [*parts[:after], profile, *parts[after:]]
            if self.steps.visible:
                self._moment = record.start
                self._step(0)

    def _follow(self) -> None:
        """Show new records. If the newest was on screen, the time axis moves on with it."""
        if self._version == self.store.version:
            return
        self._version, self._drawn = self.store.version, None
        if not self.series:
            self._choose(None)
            return
        days, (start, end) = self.store.files.days(self.view.instrument), self._span
        self._is_setting = True
        self.selects["day"].options = [str(each)[:10] for each in days]
        self._is_setting = False
        if start <= self._newest <= end:
            since = Period(from_seconds(np.array([self._newest]))[0], days[-1] + DAY + duration(1))
            for day in (each for each in days if each >= floor_time(np.array([since.start]), 86400)[0]):
                self.store.load(self.choice, self.series, day)
            self._newest = max(
                [
                    self._newest,
                    *(middle_seconds(b)[-1] for b in self.store.blocks(self.choice, self.series, since)),
                ]
            )
            if (beyond := self._newest - end) > 0:
                shift = beyond + 0.1 * (end - start)
                self._set_span(start + shift * (end - start >= 3600), end + shift)
        self._draw()


def _prominence(series: Series) -> tuple[bool, ...]:
    """Which product a page opens with: a measured series rather than a log of settings."""
    product = product_of(series.example)
    return not product.health.is_event_log, bool(product.figure.panels), "scan" not in series.label


def _with_one_scale(example: Block, group: list[str]) -> list[list[str]]:
    """A section has room for one variable, and a logarithmic axis has none for what may be negative."""
    if is_section(example, group[0]):
        return [[name] for name in group]
    logarithmic = [name for name in group if Quantity.of(example, name).spans_magnitudes]
    return list(filter(None, (logarithmic, [name for name in group if name not in logarithmic])))


def _number(entry: str) -> float | None:
    try:
        return value if np.isfinite(value := float(entry.replace(",", "."))) else None
    except ValueError:
        return None
