"""`obs acquire` from sources that go on giving, and from where the last run stopped."""

import heapq
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from copy import deepcopy
from dataclasses import dataclass, field, replace
from operator import attrgetter
from pathlib import Path
from typing import Any, Protocol

from obs.config.settings import Location
from obs.data import receipts
from obs.data.block import Block
from obs.data.report import log
from obs.data.state import load_state, save_state
from obs.data.times import now
from obs.errors import NoDataError, ObsError
from obs.formats.paths import safe_name
from obs.live.journal_files import Position
from obs.live.ledger import Ledger
from obs.live.rolling import deliver
from obs.live.sources import Watch, file_feed, hold_line, hold_state, rest, serial_feed
from obs.live.stopping import Stop
from obs.pipeline import output, verbs
from obs.pipeline.observatory import Observatory
from obs.pipeline.request import Request
from obs.pipeline.session import Session, journal_directory
from obs.steps.select import within

_UNSAFE_PIPE = (
    "data count as delivered once they are in the pipe, so they are lost if a later command fails; "
    "write a file with -o, or give --state to the last command, as in obs retrieve -c SITE --state FILE -o PATH"
)


class Feed(Protocol):
    """A live source of one instrument."""

    def poll(self, is_last: bool) -> Iterator[Block]:
        """The data that have arrived since the last poll.

        `mark` advances only past data that the caller has taken.
        """

    def mark(self) -> dict[str, Any]:
        """The position from which a later run resumes."""

    def products(self) -> Iterable[str]:
        """The products that the source is known to give so far."""


def acquire(request: Request, watch: Watch, destination: output.Destination) -> None:
    """Deliver the data of a source: once, or as they come until the duration is over or a signal arrives."""
    with ExitStack() as cleanup:
        run = _Acquisition(request, watch, cleanup)
        if not run.feeds:
            output.write(verbs.read(request), destination, request.paths_read)
            return
        request.report.may_be_empty = True
        if destination.is_stdout and receipts.stdout_is_pipe():
            run.guard_pipe(destination.writer.name == "obs")
        # Text and streams are delivered once written; a file is safe only once it has its final name.
        run.saves_as_it_goes = (
            run.waits and destination.is_stdout and bool(destination.writer.function("write"))
        )
        with Stop(watch.duration) as stop:
            deliver(run.blocks(stop), replace(destination, on_stored=run.save), request.paths_read)
        if run.waits or not destination.is_stdout or receipts.has_been_read():
            run.save()


@dataclass
class _Acquisition:
    request: Request
    watch: Watch
    cleanup: ExitStack
    feeds: dict[str, Feed] = field(default_factory=dict)
    saves_as_it_goes: bool = False
    has_named_state: bool = False

    def __post_init__(self) -> None:
        self.waits = self.watch.follow
        self.ends_by_clock = True
        self.states: dict[str, tuple[Path, str]] = {}
        self.saved: dict[str, dict[str, Any]] = {}
        self.can_save = True
        request, session = self.request, Session(self.request, self.cleanup)
        if not request.inputs:
            names = session.with_source()
        elif self.watch.follow or self.watch.state:
            names = [session.sole_instrument()]
        else:
            return
        assert session.observatory
        if self._is_live(session.observatory, names[0]):
            for name in names:
                self.feeds[name] = self._feed(session.observatory, name, is_main=name == names[0])

    def _is_live(self, site: Observatory, name: str) -> bool:
        source = site.instruments[name].source
        if source and source.serial and not self.request.inputs:
            return bool(self.request.period.end > now())  # the past is in the journal
        if source and source.simulate and not self.request.inputs:
            return self.watch.follow or self.watch.duration is not None
        return bool(self.watch.follow or self.watch.state or (source and source.state))

    def _feed(self, site: Observatory, name: str, is_main: bool) -> Feed:
        source = None if self.request.inputs else site.instruments[name].source
        state = (self.watch.state if is_main else None) or (
            source.state.path if source and source.state else None
        )
        self.has_named_state |= state is not None
        if source and source.simulate:
            from obs.live.simulating import SimulatedFeed, simulated_clock

            self.waits, self.ends_by_clock = True, False
            return SimulatedFeed(site, name, self.request, simulated_clock(self.request.period))
        if source and source.serial:
            directory, self.waits = journal_directory(site, name), True
            self.cleanup.enter_context(hold_line(site, name))
            position = Position(**self._load(name, state or directory / ".state.json", "a journal"))
            return serial_feed(self.request, site, name, position, self.cleanup)
        if state is None and source:
            state = Path(site.document.directory, "state", f"{safe_name(name)}.json")
        ledger = Ledger(**self._load(name, state, "followed files")) if state else Ledger()
        locations = (source and source.files) or [Location(path) for path in self.request.inputs]
        return file_feed(self.request, site, name, locations, ledger, self.watch, self.cleanup)

    def _load(self, name: str, path: Path, kind: str) -> dict[str, Any]:
        self.cleanup.enter_context(hold_state(path, f"{name} is being acquired by another obs"))
        if (earlier := receipts.unconfirmed(path)) is not None:
            log.warning(
                "%s: a later command of the last run did not finish, so its data are delivered again", name
            )
            save_state(path, kind, earlier)
        receipts.discard(path)
        self.states[name], self.saved[name] = (path, kind), load_state(path, kind)
        return deepcopy(self.saved[name])

    def guard_pipe(self, is_stream: bool) -> None:
        """See to it that a failure further down the pipe loses nothing, or else say that it would."""
        if is_stream and not self.waits:
            self.request.report.receipts += [
                str(receipts.issue(path, self.saved[name])) for name, (path, _) in self.states.items()
            ]
        elif self.has_named_state:
            self.request.report.warn("--state", _UNSAFE_PIPE)

    def save(self) -> None:
        """Remember what has been delivered. If the disk is full, the next call tries again."""
        for name, (path, kind) in self.states.items():
            if (mark := self.feeds[name].mark()) != self.saved[name]:
                try:
                    save_state(path, kind, mark)
                    self.saved[name], self.can_save = mark, True
                except ObsError as error:
                    if self.can_save:
                        self.request.report.damage("state", f"{error}; the next run may repeat records")
                    self.can_save = False

    def blocks(self, stop: Stop) -> Iterator[Block]:
        request, series, is_last = self.request, dict[str, None](), False
        while not is_last:
            began = time.monotonic()
            is_last = (
                stop.is_due or not self.waits or bool(self.ends_by_clock and now() >= request.period.end)
            )
            # Merge by time, or one instrument's backlog would arrive before the data it needs from another.
            for block in heapq.merge(
                *(feed.poll(is_last) for feed in self.feeds.values()), key=attrgetter("start")
            ):
                series |= {f"{name}/{p}": None for name, feed in self.feeds.items() for p in feed.products()}
                part = within(replace(block, live=tuple(series)), request.period)
                if len(part) and (not request.products or part.product in request.products):
                    yield part
            if self.saves_as_it_goes:
                self.save()
            if not is_last:
                rest(began, stop)
        if not series and not request.report.may_be_empty:
            raise NoDataError("no data came")
