"""The input of a live service, which periods of its results are out of date, and the state that remembers both."""

import hashlib
import json
import time
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from obs import registry
from obs.config.settings import Location
from obs.data.block import Block
from obs.data.state import load_state, save_state
from obs.data.times import EARLIEST, LATEST, TICK, Period, duration, now, parse_iso, stamp
from obs.errors import ObsError, UsageError
from obs.formats.paths import safe_name
from obs.live.following import FileFeed
from obs.live.journal_files import Position
from obs.live.ledger import Ledger
from obs.live.recent import Recent
from obs.live.serial_line import Recorder
from obs.live.simulating import SimulatedFeed, simulated_clock
from obs.live.sources import Watch, file_feed, hold_line, hold_state, serial_feed
from obs.pipeline.output import Destination
from obs.pipeline.reading import label
from obs.pipeline.request import Request
from obs.pipeline.session import Session, journal_directory
from obs.pipeline.stages import require_retrievable
from obs.steps.intervals import interval_starts
from obs.version import VERSION

_KIND = "live products"
_SLACK_SECONDS = 3 * 3600  # data that are so much later than the newest are still met by the recent input
_READING_KEYS = ("model", "table", "utc_offset", "timezone")


class Supply:
    """Follows the sources of the chosen instruments, and of those that they need."""

    def __init__(
        self, request: Request, stage: str, watch: Watch, destination: Destination, cleanup: ExitStack
    ) -> None:
        self.request, self.stage, self.watch = request, stage, watch
        session = Session(request, cleanup)
        if session.observatory is None and not request.inputs:
            raise UsageError(
                "--follow and --state read files or an instrument's source, not a pipe; give -c or files"
            )
        if "-" in request.inputs:
            raise UsageError("--follow and --state cannot read standard input")
        named = [session.sole_instrument()] if request.inputs else session.chosen
        assert session.observatory
        self.site = site = session.observatory
        names = named or [
            n for n, each in site.instruments.items() if each.source or not site.records_data(n)
        ]
        self.products_of = self._targets(names)
        graphs = {name: site.graph(stage, [name], products) for name, products in self.products_of.items()}
        self.margins = {name: graph.margin for name, graph in graphs.items()}
        self.inputs_of = {
            name: list(filter(site.records_data, graph.instruments)) for name, graph in graphs.items()
        }

        self._path = watch.state or (None if request.inputs else self._default_state(names, destination))
        if self._path:
            cleanup.enter_context(hold_state(self._path, "these products are being made by another obs"))
        self._saved: dict[str, Any] = load_state(self._path, _KIND) if self._path else {}
        self._next_save = 0.0
        self.knows_the_past = bool(self._saved)  # without a state, nothing tells whether files were purged
        self.sent = {series: parse_iso(text) for series, text in self._saved.get("sent", {}).items()}
        self.newest = {name: parse_iso(text) for name, text in self._saved.get("newest", {}).items()}
        self.out_of_date = {
            name: [Period(*map(parse_iso, each)) for each in self._saved.get("out_of_date", {}).get(name, ())]
            for name in graphs
        }
        self._feeds: dict[str, FileFeed | SimulatedFeed] = {}
        self._recent: dict[str, Recent] = {}
        self._recorders: list[Recorder] = []
        for name in dict.fromkeys(each for inputs in self.inputs_of.values() for each in inputs):
            self._open(name, name in named and bool(request.inputs), cleanup)

    def _targets(self, names: list[str]) -> dict[str, tuple[str, ...]]:
        """The instruments that have something to put out, each with its part of `-p`."""
        site, asked = self.site, self.request.products
        if self.stage != "retrieve":
            return dict.fromkeys(names, asked)
        require_retrievable(asked, site, names)
        own = {
            name: tuple(p for p in asked if p in registry.retrievable(site.family(name))) for name in names
        }
        found = {
            name: own[name]
            for name in names
            if (own[name] or not asked) and site.graph("retrieve", [name], own[name]).targets
        }
        if not found:
            raise UsageError(
                f"nothing can be retrieved for {', '.join(names) or 'an instrument without a source'}"
            )
        return found

    def _default_state(self, names: list[str], destination: Destination) -> Path:
        """Another output or other products need a state of their own."""
        key = json.dumps([names, self.request.products, destination.path, destination.format])
        name = f"{safe_name(names[0])}.{self.stage}.{hashlib.sha256(key.encode()).hexdigest()[:8]}.json"
        return Path(self.site.document.directory, "state", name)

    def _reading_key(self, name: str) -> list[Any]:
        return [VERSION, *map(self.site.definition.content["instruments"][name].get, _READING_KEYS)]

    def _open(self, name: str, is_named: bool, cleanup: ExitStack) -> None:
        site, saved = self.site, self._saved.get("instruments", {}).get(name, {})
        reach = max(max(margin) for margin in self.margins.values())
        request = replace(self.request, period=self.request.period.widened(reach, reach), products=())
        source, ledger = site.instruments[name].source, Ledger(**saved.get("ledger", {}))
        if is_named:
            self._feeds[name] = file_feed(
                request, site, name, list(map(Location, request.inputs)), ledger, self.watch, cleanup
            )
        elif source is None:
            raise site.document.error(
                ("instruments", name), "it has no source; add one, or name the input files"
            )
        elif source.simulate:
            self._feeds[name] = SimulatedFeed(site, name, self.request, simulated_clock(self.request.period))
        else:
            locations = source.files or [Location(str(journal_directory(site, name) / "*.journal"))]
            if source.serial and self.watch.follow:
                self._record_line(name, cleanup)
            self._feeds[name] = file_feed(request, site, name, locations, ledger, self.watch, cleanup)
        if self._path and saved.get("reading") == self._reading_key(name):
            self._recent[name] = Recent.load(
                self._recent_directory, saved["recent"], partial(label, observatory=site, name=name)
            )
        else:
            self._recent[name] = Recent(LATEST if saved else EARLIEST)

    def _record_line(self, name: str, cleanup: ExitStack) -> None:
        """Copy a serial line to its journal, unless an `obs acquire` does so already."""
        try:
            cleanup.enter_context(hold_line(self.site, name))
        except ObsError:
            return
        self._recorders.append(serial_feed(self.request, self.site, name, Position(), cleanup).recorder)

    @property
    def _recent_directory(self) -> Path:
        assert self._path
        return self._path.with_name(f".{self._path.name}.recent")

    @property
    def has_ended(self) -> bool:
        """Whether the period that was asked for is over."""
        return bool(now() >= self.request.period.end)

    def newest_input(self, name: str) -> np.datetime64:
        """The time of an instrument's newest record or, for a combined one, of any that it uses."""
        names = [name] if name in self.inputs_of[name] else self.inputs_of[name]
        return max(self.newest.get(each, EARLIEST) for each in names)

    def poll(self, is_last: bool) -> set[str]:
        """Take in what is new, and return the instruments whose results it concerns."""
        for recorder in self._recorders:
            if is_last:
                recorder.finish()
            if recorder.failure:
                raise recorder.failure
        concerned = set()
        for name, feed in self._feeds.items():
            users = [user for user, inputs in self.inputs_of.items() if name in inputs]
            for block in feed.poll(is_last):
                self._recent[name].add(block)
                self.newest[name] = max(self.newest.get(name, EARLIEST), block.end)
                span = Period(interval_starts(block).min() - TICK, block.end + TICK)
                # A result looks back by the first margin, so later results depend on this block.
                for user in users:
                    self.mark(user, span.widened(*reversed(self.margins[user])))
                concerned.update(users)
            for period in feed.rewritten if isinstance(feed, FileFeed) else ():
                if feed.has_lost(period):
                    self._recent[name].reset(LATEST, ())
                else:
                    self._recent[name].replace(period, feed.history(period))
                for user in users:
                    self.mark(user, period.widened(*reversed(self.margins[user])))
        return concerned

    def mark(self, name: str, period: Period) -> None:
        """Note that a period of an instrument's results is out of date."""
        start, end = max(period.start, self.request.period.start), min(period.end, self.request.period.end)
        if start >= end:
            return
        # Across a gap as short as the margins, two periods would read more than one does.
        gap = duration(sum(self.margins[name]))
        near = [
            each for each in self.out_of_date[name] if each.start <= end + gap and start <= each.end + gap
        ]
        joined = Period(
            min([start, *(each.start for each in near)]), max([end, *(each.end for each in near)])
        )
        others = [each for each in self.out_of_date[name] if each not in near]
        self.out_of_date[name] = sorted([*others, joined], key=lambda each: each.start)

    def records(self, name: str, period: Period) -> Iterable[Block]:
        """An instrument's records of a period, as far as they have been taken in."""
        recent = self._recent[name]
        if recent.start <= period.start:
            return recent.blocks(period)
        return self._feeds[name].history(period)

    def has_lost_input(self, name: str, period: Period) -> bool:
        """Whether results of a period would now be made from less than before, because files are gone."""
        wide = period.widened(*self.margins[name])
        return any(
            self._recent[each].start > wide.start and self._feeds[each].has_lost(wide)
            for each in self.inputs_of[name]
        )

    def trim(self) -> None:
        """Keep as much recent input as the next records will need."""
        for name, recent in self._recent.items():
            reach = max(sum(self.margins[user]) for user, inputs in self.inputs_of.items() if name in inputs)
            if name in self.newest:
                start = min(self.newest[name], now()) - duration(reach + self.watch.wait + _SLACK_SECONDS)
                wanted = Period(start, LATEST)
                if (
                    recent.start == LATEST
                    and not self._feeds[name].has_lost(wanted)
                    and time.monotonic() >= recent.retry_at
                ):
                    recent.reset(start, self._feeds[name].history(wanted))
                    recent.retry_at = time.monotonic() + _SLACK_SECONDS
                recent.forget_before(start)

    def save(self, at_leisure: bool = False) -> None:
        """Save the state. Making a period twice does no harm, so a running service need not do so every round."""
        if not self._path or (at_leisure and time.monotonic() < self._next_save):
            return
        began = time.monotonic()
        instruments: dict[str, dict[str, Any]] = {
            name: {
                "ledger": feed.mark(),
                "reading": self._reading_key(name),
                "recent": self._recent[name].save(self._recent_directory),
            }
            for name, feed in self._feeds.items()
        }
        state = {
            "instruments": instruments,
            "newest": {name: stamp(moment) for name, moment in self.newest.items()},
            "sent": {series: stamp(moment) for series, moment in self.sent.items()},
            "out_of_date": {
                name: [[stamp(p.start), stamp(p.end)] for p in periods]
                for name, periods in self.out_of_date.items()
            },
        }
        if state != self._saved:
            save_state(self._path, _KIND, state)
            self._saved = state
            kept = {
                segment["name"] for each in instruments.values() for segment in each["recent"]["segments"]
            }
            for path in self._recent_directory.glob("*.obs"):
                if path.name not in kept:
                    path.unlink(missing_ok=True)
        self._next_save = began + 100 * (time.monotonic() - began)
