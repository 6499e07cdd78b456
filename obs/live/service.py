"""`calibrate`, `process` and `retrieve` with `--follow` or `--state`.

New input marks a period of the results as out of date. That period is made again as a batch run would make it, with
its margins, and replaces what the files hold of it. So the files equal those of a batch run, whatever the order in
which data arrive and wherever the command was stopped.
"""

import re
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from obs.data.block import Block
from obs.data.ordering import Run, cut_in_order, merge
from obs.data.report import Report, log
from obs.data.times import EARLIEST, LATEST, TICK, Period, duration, now
from obs.errors import ObsError, UsageError
from obs.live.extending import extend_files
from obs.live.latest import Latest, newest_credible
from obs.live.sources import Watch, rest
from obs.live.stopping import Stop
from obs.live.supply import Supply
from obs.live.update import Rule
from obs.pipeline import output, verbs
from obs.pipeline.request import Request

_STATE = ""  # which is no instrument's name
_RETRY_SECONDS = 10
_HELD_SECONDS = 5  # how often records that wait for a late instrument are looked at again


def serve(request: Request, stage: str, watch: Watch, destination: output.Destination) -> None:
    """Keep the outputs up to date: once, or until the duration is over or a signal arrives."""
    output.check_destination(destination)
    request.report.may_be_empty = True
    with ExitStack() as cleanup, Stop(watch.duration) as stop:
        service = Service(Supply(request, stage, watch, destination, cleanup), destination)
        if destination.is_files:
            for is_last in service.rounds(stop):
                service.store(is_last)
        else:
            output.write(service.stream(stop), destination)
            service.supply.save()


@dataclass
class _SaidOnce(Report):
    """The same period is made many times, so a message that differs only in its numbers is not repeated."""

    outer: Report = field(default_factory=Report)
    _said: set[str] = field(default_factory=set)

    def _is_new(self, source: object, message: str) -> bool:
        key, known = re.sub(r"\d+", "", f"{source}{message}"), len(self._said)
        self._said.add(key)
        return len(self._said) > known

    def damage(self, source: object, message: str) -> None:
        if self._is_new(source, message):
            self.outer.damage(source, message)

    def warn(self, source: object, message: str) -> None:
        # That a short period gives no result for some product is no news.
        if self._is_new(source, message) and not message.startswith("no data found"):
            self.outer.warn(source, message)


class Service:
    """Makes the periods that its supply calls out of date."""

    def __init__(self, supply: Supply, destination: output.Destination) -> None:
        self.supply, self.destination, self.watch = supply, destination, supply.watch
        self._report = _SaidOnce(may_be_empty=True, outer=supply.request.report)
        self._latest = Latest(destination.latest) if destination.latest else None
        self._not_before: dict[str, float] = {}  # by instrument, on the monotonic clock
        self._failing: set[str] = set()  # instruments, and `_STATE`

    def rounds(self, stop: Stop) -> Iterator[bool]:
        """Take in new input again and again. Yields whether the round is the last."""
        is_last = False
        while not is_last:
            began = time.monotonic()
            is_last = stop.is_due or not self.watch.follow or self.supply.has_ended
            for name in self.supply.poll(is_last):
                if name not in self._failing:
                    self._not_before.pop(name, None)
            yield is_last
            if not is_last:
                rest(began, stop, longest=2)

    def _due(self, is_last: bool) -> list[tuple[str, Period]]:
        return [
            (name, period)
            for name, periods in self.supply.out_of_date.items()
            if is_last or time.monotonic() >= self._not_before.get(name, 0)
            for period in periods
        ]

    def bring_up_to_date(self, is_last: bool) -> None:
        """Make the periods that are due, and put them into their files. One that fails holds up no other."""
        fatal = []
        for name, period in self._due(is_last):
            try:
                self._make(name, period, is_last)
                self._failing.discard(name)
            except ObsError as error:
                self._not_before[name] = time.monotonic() + _RETRY_SECONDS
                if not self._outlasts(name, error, is_last):
                    fatal.append(error)
        if fatal:
            raise fatal[0]

    def _make(self, name: str, period: Period, is_last: bool) -> None:
        # Files can be corrected later, so a service that is stopped leaves nothing out.
        horizon = LATEST if is_last and self.watch.follow else self._horizon(name)
        made = Period(period.start, min(period.end, horizon))
        rule = Rule(made, keeps_outer=not self.supply.knows_the_past)
        if self.supply.has_lost_input(name, period):
            rule = Rule(keeps_stored=True)
        extend_files(self._results(name, period, horizon), self.destination, rule)
        self._done(name, period, horizon)

    def store(self, is_last: bool) -> None:
        """Bring the files up to date, and save the state. A service outlasts a full disk: what failed stays due."""
        self.bring_up_to_date(is_last)
        try:
            self._finish_round(is_last)
            self._failing.discard(_STATE)
        except ObsError as error:
            if not self._outlasts(_STATE, error, is_last):
                raise

    def _outlasts(self, what: str, error: ObsError, is_last: bool) -> bool:
        """Whether the service goes on after a failure, which it then reports once."""
        if is_last or isinstance(error, UsageError) or self.supply.request.report.strict:
            return False
        if what not in self._failing:
            log.error("%s; trying again", error)
        self._failing.add(what)
        return True

    def _finish_round(self, is_last: bool) -> None:
        if self._latest:
            self._latest.save()
        self.supply.knows_the_past |= not self._failing
        self.supply.trim()
        self.supply.save(at_leisure=not is_last)

    def stream(self, stop: Stop) -> Iterator[Block]:
        """Each record once, when it is complete. What has left through a pipe cannot be corrected."""
        sent = self.supply.sent
        for is_last in self.rounds(stop):
            for name, period in self._due(is_last):
                horizon = min(self._horizon(name), self.supply.newest_input(name) + TICK)
                before = dict(sent)
                for block in self._results(name, period, horizon):
                    series = f"{block.instrument}/{block.product}"
                    if len(fresh := block.take(block.time > before.get(series, EARLIEST))):
                        yield replace(fresh, live=tuple(dict.fromkeys([*sent, series])))
                        sent[series] = newest_credible(fresh, sent.get(series))
                self._done(name, period, horizon)
            if self.destination.writer.function("write"):  # other formats leave only at the end
                self._finish_round(is_last=True)

    def _horizon(self, name: str) -> np.datetime64:
        """Records from this time on wait: for the rest of their interval, or for another instrument's data."""
        arrived = min(self.supply.newest.get(each, EARLIEST) for each in self.supply.inputs_of[name])
        horizon: np.datetime64 = max(arrived, now() - duration(self.watch.wait)) + TICK
        return horizon

    def _done(self, name: str, period: Period, horizon: np.datetime64) -> None:
        self.supply.out_of_date[name].remove(period)
        if horizon < period.end:
            self.supply.mark(name, Period(max(period.start, horizon - 2 * TICK), period.end))
            self._not_before[name] = time.monotonic() + max(_HELD_SECONDS, self.watch.wait / 20)

    def _results(self, name: str, period: Period, horizon: np.datetime64) -> Iterator[Block]:
        supply = self.supply
        wide = period.widened(*supply.margins[name])
        inputs = merge(Run(EARLIEST, partial(supply.records, each, wide)) for each in supply.inputs_of[name])
        request = Request(
            blocks=inputs,
            site=supply.site,
            instruments=(name,),
            products=supply.products_of[name],
            period=period,
            block_size=supply.request.block_size,
            report=self._report,
        )
        blocks = cut_in_order(verbs.through(request, supply.stage), partial(_before, horizon))
        for block in blocks:
            if self._latest:
                self._latest.add(block)
            yield block


def _before(horizon: np.datetime64, block: Block) -> Iterable[Block]:
    return filter(len, [block if block.end < horizon else block.take(block.time < horizon)])
