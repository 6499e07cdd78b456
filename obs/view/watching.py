"""The live pages: the site at a glance, and a receiver's signal for aligning it."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from html import escape
from itertools import chain
from typing import IO, Any

import numpy as np
from bokeh.document import Document
from bokeh.models import Button, Column

from obs import registry
from obs.data.block import Block
from obs.data.report import Report
from obs.data.summary import spoken
from obs.data.times import duration, floor_time, now, stamp
from obs.declarations import Reading
from obs.errors import ObsError
from obs.plots.quantities import Quantity
from obs.plots.series import is_section, panel_groups
from obs.schedule.program import Program
from obs.schedule.timeline import expand, seconds_of
from obs.view.address import View
from obs.view.frame import notices_html
from obs.view.panels import text
from obs.view.readout import element_in_words, flags_in_words, title_of, unit_of, value_in_words
from obs.view.store import Choice, Store

_CHECK_SECONDS = 60
_STALE_SECONDS = 120  # after which the signal is no guide to aligning
_STATUS_COLOURS = {"ok": "#d7f0dc", "warning": "#fff3cd", "critical": "#f8d0d0", "unknown": "#e6e6e6"}
_CELL = 'style="padding:.1em .8em .1em 0;vertical-align:top"'


class Checks:
    """The findings of `obs check`. It runs as a process of its own, so that the pages never wait for it."""

    def __init__(self, store: Store) -> None:
        request = store.files.request
        self._command = [sys.executable, "-m", "obs", "check", "--json", "--data"]
        self._command += [f"--config={request.config}"] * bool(request.config)
        self._command += [
            *(f"--instrument={name}" for name in request.instruments),
            *(f"--set={each}" for each in request.overrides),
        ]
        self._command += ["--", *request.inputs]
        self._findings: list[dict[str, Any]] | None = None
        self._running: tuple[subprocess.Popen[bytes], IO[bytes], float] | None = None
        self._next = 0.0

    def findings(self) -> list[dict[str, Any]] | None:
        """The latest; None until the first check has ended. Asking starts the next check when it is due."""
        if self._running and self._running[0].poll() is not None:
            (_, output, began), self._running = self._running, None
            with output:
                output.seek(0)
                try:
                    self._findings = json.load(output)["findings"]
                except ValueError:
                    self._findings = [
                        {"status": "unknown", "message": "obs check has failed", "instrument": ""}
                    ]
            self._next = time.monotonic() + max(_CHECK_SECONDS, 10 * (time.monotonic() - began))
        if not self._running and time.monotonic() >= self._next:
            output = tempfile.TemporaryFile()  # noqa: SIM115
            process = subprocess.Popen(
                self._command, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.DEVNULL
            )
            self._running = process, output, time.monotonic()
        return self._findings

    def close(self) -> None:
        """Stop a check that is running."""
        if self._running:
            self._running[0].kill()
            self._running[0].wait()
            self._running[1].close()


def _newest(store: Store, instrument: str, stage: str = "") -> list[Block]:
    """The last half-hour of each of an instrument's series, on its last day with data."""
    choice = Choice(instrument, stage)
    for day in store.files.days(instrument)[:-3:-1]:
        if found := store.series(choice, day):
            return [store.newest(choice, series, day) for series in found]
    return []


def _age(moment: np.datetime64) -> str:
    return f"{stamp(moment.astype('M8[s]'))}, {spoken(max(0, float((now() - moment) / duration(1))))} ago"


def _table(product: str, newest: str, rows: list[tuple[str, str]]) -> str:
    return (
        '<table style="width:100%;table-layout:fixed;margin-top:.5em;border-top:1px solid #ddd">'
        f"<tr><td {_CELL}><b>{escape(product)}</b></td><td {_CELL}>{newest}</td></tr>"
        + "".join(f"<tr><td {_CELL}>{escape(key)}</td><td {_CELL}>{html}</td></tr>" for key, html in rows)
        + "</table>"
    )


def _marked(words: str, status: str) -> str:
    return f'<span style="background:{_STATUS_COLOURS[status]};padding:0 .3em">{escape(words)}</span>'


def _last_values(record: Block, left_out: set[str]) -> Iterator[tuple[str, str]]:
    """The main variables of a record, each with its value or that of each channel, as HTML."""
    names = [
        name
        for name, variable in record.variables.items()
        if variable.in_time and variable.data.ndim <= 2 and variable.data.dtype.kind == "f"
        if np.isfinite(variable.data).any() and not is_section(record, name)
    ]
    for name in (each for group in panel_groups(record, names) for each in group if each not in left_out):
        lines = []
        for element in range(record[name].size):
            channel, flags = element_in_words(record, name, element), flags_in_words(record, name, element)
            words = f"{channel}: " * bool(channel) + value_in_words(record, name, element)
            lines.append(
                _marked(f"{words} ({flags})", "unknown") if flags.startswith("flagged") else escape(words)
            )
        yield title_of(Quantity.of(record, name)), "<br>".join(lines)


class Overview:
    """A card for each instrument: its health, newest values, housekeeping and place in its plan."""

    def __init__(self, store: Store, document: Document, checks: Checks) -> None:
        self.store, self.checks = store, checks
        self.root = text(name="overview")
        self._values: dict[str, str] = {}
        self._simulated: Block | None = None  # any simulated data that the page has shown
        self._plans: dict[str, tuple[float, str]] = {}  # until when each holds
        self._version = -1
        self._update()
        document.add_periodic_callback(self._update, 500)

    def _update(self) -> None:
        store, findings = self.store, self.checks.findings()
        if self._version != store.version:
            self._version = store.version
            self._values = {name: self._newest_values(name) for name in store.files.instruments()}
        site = store.files.site
        expected = (
            (store.files.request.instruments or site.instruments)
            if site and not store.files.request.inputs
            else ()
        )
        cards = [self._card(name, findings) for name in dict.fromkeys([*expected, *self._values])]
        general = [each for each in findings or () if not each["instrument"] and each["status"] != "ok"]
        grid = "display:grid;gap:10px;grid-template-columns:repeat(auto-fill,minmax(min(100%,360px),1fr))"
        trouble = "".join(f"<p>{_marked(each['message'], each['status'])}</p>" for each in general)
        content = "".join(cards) or "No data have come yet."
        self.root.text = f'{notices_html(store, self._simulated)}{trouble}<div style="{grid}">{content}</div>'

    def _card(self, name: str, findings: list[dict[str, Any]] | None) -> str:
        own = [each for each in findings or () if each["instrument"] == name]
        troubles = [_marked(each["message"], each["status"]) for each in own if each["status"] != "ok"]
        health = "<br>".join(troubles) or (
            _marked("healthy", "ok") if own else _marked("not checked yet", "unknown")
        )
        link = f'<a href="?{escape(View(instrument=name).query)}">{escape(name)}</a>'
        return (
            '<section style="border:1px solid #ccc;border-radius:6px;padding:0 .8em .6em;overflow-wrap:anywhere">'
            f'<h2 style="margin:.4em 0">{link}</h2><p>{health}</p>'
            f"{self._plan(name)}{self._values.get(name, '')}</section>"
        )

    def _newest_values(self, name: str) -> str:
        site, tables = self.store.files.site_of(name), []
        if site and name in site.instruments and not site.records_data(name):
            return ""
        for block in _newest(self.store, name):
            self._simulated = block if block.simulated else self._simulated
            signs = registry.product_of(block).health
            readings = (
                signs.readings(block, site.scope(name, "plan", Report(silent=True)))
                if signs.readings and site and name in site.instruments
                else ()
            )
            limited = {reading.name: reading for reading in readings}
            rows = [
                *_last_values(block.take(slice(-1, None)), {*limited, "azimuth", "elevation"}),
                *((key.replace("_", " "), _against_limits(reading)) for key, reading in limited.items()),
            ]
            tables.append(_table(block.product, stamp(block.end.astype("M8[s]")), rows))
        return "".join(tables)

    def _plan(self, name: str) -> str:
        """The real start of a measurement is unknown, so midnight is assumed, as by `obs check`."""
        site, moment = self.store.files.site, now()
        if not (site and name in site.instruments and site.instruments[name].measurement):
            return ""
        if self._plans.get(name, (0, ""))[0] <= seconds_of(moment):
            try:
                program = Program.of(site.scope(name, "plan", Report(silent=True)))
                plan = expand(program, floor_time(np.array([moment]), 86400)[0], moment + duration(86400))
                coming = (each for each in plan if each.end > seconds_of(moment))
                current = next(coming, None)
                after = next(
                    (
                        each
                        for each in coming
                        if current and (each.kind, each.name) != (current.kind, current.name)
                    ),
                    None,
                )
            except ObsError as error:
                return f"<p>{_marked(str(error), 'critical')}</p>"
            words = f"By its plan: {current.kind} {current.name}".strip() if current else "Its plan has ended"
            if after:
                clock = time.strftime("%H:%M:%S", time.gmtime(after.start))
                words += f"; at {clock} UTC {after.kind} {after.name}".rstrip()
            self._plans[name] = (
                max(after.start if after else 0, seconds_of(moment) + (5 if after else 600)),
                words,
            )
        return f"<p>{escape(self._plans[name][1])}.</p>"


def _against_limits(reading: Reading) -> str:
    limits = [
        f"{word} {limit:.4g}"
        for word, limit in (("at least", reading.low), ("at most", reading.high))
        if limit is not None
    ]
    is_outside = (reading.low is not None and reading.value < reading.low) or (
        reading.high is not None and reading.value > reading.high
    )
    return (
        _marked(f"{reading.value:.4g} {reading.unit}", "warning" if is_outside else "ok")
        + f" {' and '.join(limits)}"
    )


def aligned_instruments(store: Store) -> list[str]:
    """Those whose family has a signal that tells how well they are aligned."""
    families = {product.family for product in registry.all_products() if product.health.signal_levels}
    sites = {name: store.files.site_of(name) for name in store.files.instruments()}
    return [
        name
        for name, site in sites.items()
        if site and name in site.instruments and site.family(name) in families
    ]


class Alignment:
    """Each received signal in large figures, with the best value since the page was opened or reset."""

    def __init__(self, store: Store, document: Document) -> None:
        self.store, self._version = store, -1
        self._best: dict[str, float] = {}
        self._without_signal: list[str] = []
        self._latest: dict[str, tuple[float, str, np.datetime64]] = {}
        self._figures, reset = (
            text(name="signal"),
            Button(label="Forget the best values", name="reset", height=48),
        )
        reset.on_click(lambda _: self._reset())
        self.root = Column(self._figures, reset, sizing_mode="stretch_width")
        self._update()
        document.add_periodic_callback(self._update, 250)

    def _reset(self) -> None:
        self._best = {title: value for title, (value, _, _) in self._latest.items()}

    def _signals(self, instrument: str) -> Iterator[tuple[str, Quantity, Block, int]]:
        # Where the instrument records only its raw signal, `process` gives the mean level.
        for stage in ("", "process"):
            found = [
                (b, n)
                for b in _newest(self.store, instrument, stage)
                for n in registry.product_of(b).health.signal_levels
                if n in b
            ]
            for block, name in found:
                quantity = Quantity.of(block, name)
                for element in range(block[name][0].size):
                    title = f"{instrument}: {title_of(quantity)} {element_in_words(block, name, element)}"
                    yield title.strip(), quantity, block, element
            if found:
                return

    def _update(self) -> None:
        if self._version != self.store.version:
            self._version = self.store.version
            signals = {name: list(self._signals(name)) for name in aligned_instruments(self.store)}
            self._without_signal = [name for name, found in signals.items() if not found]
            for title, quantity, block, element in chain.from_iterable(signals.values()):
                seen = self._latest[title][2] if title in self._latest else block.end - duration(1e-6)
                values = quantity.values.reshape(len(block), -1)[block.time > seen, element]
                if np.isfinite(values).any():
                    self._latest[title] = float(values[np.isfinite(values)][-1]), unit_of(quantity), block.end
                    self._best[title] = max(float(np.nanmax(values)), self._best.get(title, -np.inf))
        lacking = (
            f"<p>The data of {escape(name)} hold no signal level.</p>" for name in self._without_signal
        )
        self._figures.text = (
            "".join([*map(self._figure, self._latest), *lacking]) or "<p>No signal level has come yet.</p>"
        )

    def _figure(self, title: str) -> str:
        (value, unit, moment), best = self._latest[title], self._best[title]
        share = min(max(value / best, 0), 1) if best > 0 else 0
        age = (
            _marked(_age(moment), "critical")
            if now() - moment > duration(_STALE_SECONDS)
            else escape(_age(moment))
        )
        return (
            f'<h2 style="overflow-wrap:anywhere">{escape(title)}</h2>'
            f'<div style="font-size:min(20vw,140px);font-weight:700;line-height:1">{value:.4g} {escape(unit)}</div>'
            f'<div style="background:#ddd;margin:.6em 0">'
            f'<div style="background:#0072b2;height:28px;width:{share:.1%}"></div></div>'
            f'<div style="font-size:min(7vw,40px)">best {best:.4g} {escape(unit)} · now {share:.0%}</div><p>{age}</p>'
        )
