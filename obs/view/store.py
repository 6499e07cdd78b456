"""The data that `obs view` has read, day by day. They are kept in a temporary folder, so memory stays flat."""

import pickle
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from obs.data.block import Block, join
from obs.data.times import LATEST, Period, duration, floor_time, from_seconds, now, to_seconds
from obs.errors import ObsError
from obs.pipeline import verbs
from obs.pipeline.request import Request
from obs.steps.select import within
from obs.view.files import DAY, Files
from obs.view.summary import Summary

_PART_SECONDS = 1800
_MINUTE = 60.0
_COARSE_SECONDS = 900.0
_DISK_BYTES = 8 << 30
_MOST_DAYS = 200


class Choice(NamedTuple):
    """An instrument's data, as they are stored (`stage` is empty) or after a stage."""

    instrument: str
    stage: str


@dataclass
class Series:
    """Records of one layout. `label` is the product, with what tells it from others of that product."""

    label: str
    example: Block  # one record
    spacing: float = 0  # the usual seconds between records
    has_values: set[str] = field(default_factory=set)


@dataclass
class _Day:
    products: set[str] | None  # those that have been read; None for all
    # By series: the files of its half-hours, by their start; and those of its summaries, by variable and bin length.
    parts: dict[str, dict[np.datetime64, Path]] = field(default_factory=dict)
    summaries: dict[tuple[str, str, float], Path] = field(default_factory=dict)
    stale_from: np.datetime64 = LATEST
    size: int = 0


class Store:
    """Shared by all the pages that are open. `version` goes up whenever a followed file changes."""

    def __init__(self, files: Files, directory: Path) -> None:
        self.files, self._directory, self._numbers = files, directory, count()
        self.version = 0
        self._days: dict[tuple[Choice, np.datetime64], _Day] = {}
        self._series: dict[Choice, dict[Hashable, Series]] = {}
        self._simulated_until = now()

    def refresh(self) -> None:
        """Take note of the files that have changed."""
        changes = self.files.refresh()
        if self.files.simulated and now() - self._simulated_until > duration(10):
            changes.append(({*self.files.simulated}, self._simulated_until))
            self._simulated_until = now()
        self.version += bool(changes)
        for (choice, _), day in self._days.items():
            used, after = self.files.used_by(*choice), self._margin(choice)[1]
            for instruments, since in changes:
                if instruments.intersection(used):
                    day.stale_from = min(day.stale_from, since - duration(after))

    def series(self, choice: Choice, midnight: np.datetime64) -> list[Series]:
        """All the series that a day has."""
        day = self._day(choice, midnight, None)
        found = (each for each in self._series.get(choice, {}).values() if day.parts.get(each.label))
        return sorted(found, key=lambda each: each.label)

    def is_at_hand(self, choice: Choice, series: Series, midnight: np.datetime64) -> bool:
        """Whether a day of a series has been read already."""
        day = self._days.get((choice, midnight))
        return day is not None and (day.products is None or series.example.product in day.products)

    def load(self, choice: Choice, series: Series, midnight: np.datetime64) -> None:
        """Read a day of a series, unless that has been done."""
        self._day(choice, midnight, series.example.product)

    def blocks(self, choice: Choice, series: Series, period: Period) -> Iterator[Block]:
        """The records of a period, as far as its days are at hand."""
        for day in self._days_of(choice, series, period):
            for start, path in sorted(day.parts.get(series.label, {}).items()):
                is_near = start < period.end and start + duration(_PART_SECONDS) > period.start
                if is_near and len(block := within(self._block(series, path), period)):
                    yield block

    def newest(self, choice: Choice, series: Series, midnight: np.datetime64) -> Block:
        """The last half-hour of a day that `series` has returned."""
        return self._block(series, max(self._days[choice, midnight].parts[series.label].items())[1])

    def extent(self, choice: Choice, series: Series, midnight: np.datetime64) -> tuple[float, float]:
        """The first and last second of such a day."""
        first = self._block(series, min(self._days[choice, midnight].parts[series.label].items())[1])
        start = first["time_bounds"][0, 0] if "time_bounds" in first else first.start
        return float(to_seconds(np.array(start))), float(
            to_seconds(np.array(self.newest(choice, series, midnight).end))
        )

    def summary(
        self, choice: Choice, series: Series, name: str, span: tuple[float, float], bins: int
    ) -> Summary | None:
        """A variable between two times in seconds, in about so many bins or fewer."""
        seconds, slack = (span[1] - span[0]) / bins, min(2 * series.spacing, 86400)
        period = Period(*from_seconds(np.array([span[0] - slack, span[1] + slack])))
        if seconds < _MINUTE / 2:
            parts = [Summary.of(block, name) for block in self.blocks(choice, series, period)]
        else:
            length = _COARSE_SECONDS if seconds >= _COARSE_SECONDS else _MINUTE
            days = (day for day in self._days_of(choice, series, period) if day.parts.get(series.label))
            parts = [
                self._day_summary(day, series, name, length).between(*span).thinned(seconds) for day in days
            ]
        parts = [part.between(*span).thinned(seconds) for part in parts]
        return Summary.joined(parts) if parts else None

    def _days_of(self, choice: Choice, series: Series, period: Period) -> Iterator[_Day]:
        at_hand = [
            key[1]
            for key in self._days
            if key[0] == choice and period.start < key[1] + DAY and key[1] < period.end
        ]
        for midnight in sorted(at_hand):
            if self.is_at_hand(choice, series, midnight):
                yield self._day(choice, midnight, series.example.product)

    def _day_summary(self, day: _Day, series: Series, name: str, seconds: float) -> Summary:
        if path := day.summaries.get(key := (series.label, name, seconds)):
            summary: Summary = self._read(path)
            return summary
        if seconds > _MINUTE:
            summary = self._day_summary(day, series, name, _MINUTE).thinned(seconds)
        else:
            blocks = (self._block(series, path) for _, path in sorted(day.parts[series.label].items()))
            summary = Summary.joined([Summary.of(block, name).thinned(seconds) for block in blocks])
        day.summaries[key] = self._write(summary)
        return summary

    def _margin(self, choice: Choice) -> tuple[float, float]:
        site = self.files.site_of(choice.instrument)
        if not (choice.stage and site and choice.instrument in site.instruments):
            return (86400.0, 86400.0) if choice.stage else (0, 0)
        return site.graph(choice.stage, [choice.instrument]).margin

    def _day(self, choice: Choice, midnight: np.datetime64, product: str | None) -> _Day:
        # It is put back at the end, so that the days stand in the order of their last use.
        day = self._days[choice, midnight] = self._days.pop((choice, midnight), _Day(set()))
        whole = Period(midnight, midnight + DAY)
        if day.stale_from < whole.end:
            start, day.stale_from = (
                max(midnight, floor_time(np.array([day.stale_from]), _PART_SECONDS)[0]),
                LATEST,
            )
            self._fill(choice, day, Period(start, whole.end), day.products)
        if day.products is not None and product not in day.products:
            self._fill(choice, day, whole, {product} if product else None)
            day.products = day.products | {product} if product else None
        while len(self._days) > _MOST_DAYS or (
            len(self._days) > 1 and sum(each.size for each in self._days.values()) > _DISK_BYTES
        ):
            self._forget(self._days.pop(next(iter(self._days))), Period(), None, choice)
        return day

    def _forget(self, day: _Day, period: Period, products: set[str] | None, choice: Choice) -> None:
        others = {
            s.label
            for s in self._series.get(choice, {}).values()
            if products and s.example.product not in products
        }
        for label, parts in day.parts.items():
            for start in [start for start in parts if label not in others and start >= period.start]:
                day.size -= parts[start].stat().st_size
                parts.pop(start).unlink()
        for key in [key for key in day.summaries if key[0] not in others]:
            day.summaries.pop(key).unlink()

    def _fill(self, choice: Choice, day: _Day, period: Period, products: set[str] | None) -> None:
        self._forget(day, period, products, choice)
        open_parts: dict[str, tuple[np.datetime64, list[Block]]] = {}

        def close(label: str) -> None:
            start, blocks = open_parts.pop(label)
            parts = day.parts.setdefault(label, {})
            if start in parts:  # time has gone back
                blocks.insert(0, replace(blocks[0], variables=self._read(parts[start])))
                parts[start].unlink()
            parts[start] = self._write(join(blocks).sorted().variables)
            day.size += parts[start].stat().st_size

        for block in self._from_files(choice, period, products):
            label = self._noted(choice, block).label
            for part in block.runs(floor_time(block.moments, _PART_SECONDS)):
                start = floor_time(part.moments[:1], _PART_SECONDS)[0]
                if label in open_parts and open_parts[label][0] != start:
                    close(label)
                open_parts.setdefault(label, (start, []))[1].append(part)
        for label in list(open_parts):
            close(label)

    def _from_files(self, choice: Choice, period: Period, products: Iterable[str] | None) -> Iterator[Block]:
        files, asked = self.files, self.files.request
        is_simulated = bool({*files.used_by(*choice)} & {*files.simulated})
        limit = now() if is_simulated and asked.period.end == LATEST else asked.period.end
        period = Period(max(period.start, asked.period.start), min(period.end, limit))
        entries = files.of(files.used_by(*choice), period.widened(*self._margin(choice)).widened(1, 1))
        if period.start >= period.end or not (entries or is_simulated):
            return
        site = files.site_of(choice.instrument)
        request = Request(
            known=tuple(entry.source for entry in entries if entry.source),
            site=site,
            instruments=(choice.instrument,) if site and choice.instrument in site.instruments else (),
            products=tuple(products or ()),
            period=period,
            report=files.notices,
        )
        try:
            for block in verbs.through(request, choice.stage) if choice.stage else verbs.read(request):
                if block.instrument == choice.instrument and block.product in (
                    asked.products or [block.product]
                ):
                    yield block
                elif not choice.stage:  # a file of obs may hold several instruments
                    for entry in entries:
                        entry.instruments |= (
                            {block.instrument} if entry.is_own and entry.source in block.sources else set()
                        )
        except (ObsError, OSError) as error:
            files.notices.warn(choice.instrument, str(error))

    def _noted(self, choice: Choice, block: Block) -> Series:
        known = self._series.setdefault(choice, {})
        if block.layout not in known:
            facts = [*block.identity.values(), *filter(None, [block.settings.get("scan_type")])]
            names = [block.product, f"{block.product} ({', '.join(map(str, facts)) or 2})"]
            names += [f"{block.product} ({number})" for number in range(2, len(known) + 3)]
            label = next(name for name in names if name not in {each.label for each in known.values()})
            known[block.layout] = Series(label, replace(block.take(np.zeros(1, int)), sources=()))
        series = known[block.layout]
        if len(steps := np.diff(np.unique(to_seconds(block.time[:1000])))) and (
            len(steps) > 3 or not series.spacing
        ):
            series.spacing = float(np.median(steps))
        elif "time_bounds" in block and not series.spacing:
            series.spacing = float(np.ptp(to_seconds(block["time_bounds"][0])))
        unknown = (
            n for n, v in block.variables.items() if n not in series.has_values and v.data.dtype.kind in "iuf"
        )
        series.has_values.update([name for name in unknown if np.isfinite(block[name]).any()])
        return series

    def _write(self, content: object) -> Path:
        path = self._directory / str(next(self._numbers))
        with path.open("wb") as file:
            pickle.dump(content, file, protocol=5)
        return path

    def _read(self, path: Path) -> Any:
        with path.open("rb") as file:
            return pickle.load(file)

    def _block(self, series: Series, path: Path) -> Block:
        return replace(series.example, variables=self._read(path))
