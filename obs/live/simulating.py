"""Simulated instruments as sources: as fast as possible, in real time, or on a pseudo-terminal."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from obs.data.block import Block
from obs.data.staging import write_whole
from obs.data.times import EARLIEST, EPOCH, LATEST, TICK, Period, duration, now
from obs.errors import UsageError
from obs.formats.base import SIMULATED_SUFFIX
from obs.formats.choice import NATIVE
from obs.formats.serial_lines import protocol_of
from obs.live.growing_files import GrowingFiles
from obs.live.rolling import deliver
from obs.live.stopping import Stop
from obs.pipeline import output
from obs.pipeline.observatory import Observatory
from obs.pipeline.request import Request
from obs.pipeline.simulated import simulated_blocks
from obs.pipeline.verbs import asked_for
from obs.registry import SONDE_MODEL
from obs.schedule.timeline import DAY, seconds_of
from obs.simulate.instruments import MAX_DAYS

_TICK_SECONDS = 0.25


def simulated_clock(period: Period, speed: float = 1) -> Callable[[], float]:
    """Seconds since 1970, running from the period's start or from now."""
    start, began = seconds_of(now() if period.start == EARLIEST else period.start), time.monotonic()
    return lambda: start + speed * (time.monotonic() - began)


class SimulatedFeed:
    """Gives each record when the clock reaches it."""

    def __init__(
        self,
        site: Observatory,
        name: str,
        request: Request,
        clock: Callable[[], float],
        with_truth: bool = False,
    ) -> None:
        start = EPOCH + duration(clock()) if request.period.start == EARLIEST else request.period.start
        period = Period(start, min(request.period.end, start + duration(MAX_DAYS * DAY)))
        self._clock, self._coming = clock, simulated_blocks(site, [name], request, period, with_truth)
        self._simulate = partial(simulated_blocks, site, [name], request)
        self._start = self._given_until = start
        self._held: list[Block] = []
        self._products: set[str] = set()

    def mark(self) -> dict[str, Any]:
        """An empty position, since a simulation resumes from the clock."""
        return {}

    def products(self) -> set[str]:
        """The products that have been simulated so far."""
        return self._products

    def poll(self, is_last: bool) -> Iterator[Block]:
        """The records that have become due."""
        moment = self._given_until = EPOCH + duration(self._clock())
        while not (self._held and self._held[-1].start > moment) and (block := next(self._coming, None)):
            self._held.append(block)
            self._products.add(block.product)
        due = [block.take(block.time <= moment) for block in self._held if block.start <= moment]
        self._held = [
            b if b.start > moment else b.take(b.time > moment) for b in self._held if b.end > moment
        ]
        return iter(due)

    def history(self, period: Period) -> Iterator[Block]:
        """The records of a period that have been given, simulated once more."""
        start, end = max(period.start, self._start), min(period.end, self._given_until + TICK)
        return self._simulate(Period(start, end), False) if start < end else iter(())

    def has_lost(self, period: Period) -> bool:
        """Never, since a simulation can be repeated."""
        return False


@dataclass(frozen=True)
class Pace:
    """The flags of `obs simulate` that concern real time."""

    speed: float | None = None
    duration: float | None = None
    terminal: Path | None = None


def simulated_instruments(request: Request) -> tuple[Observatory, list[str]] | None:
    """The instruments that `obs simulate` is to run; None if it is to work on soundings instead."""
    if request.inputs or not request.config:
        return None
    site = Observatory.load(request.config, request.overrides, request.instruments)
    site.require(request.instruments)
    sources = {name: settings.source for name, settings in site.instruments.items()}
    marked = [name for name, source in sources.items() if source and source.simulate]
    if any(
        settings.model == SONDE_MODEL and name not in marked for name, settings in site.instruments.items()
    ):
        marked = [name for name in request.instruments or marked if name in marked]
        return (site, marked) if marked else None
    return site, list(request.instruments or marked or site.instruments)


def simulate(
    site: Observatory, names: list[str], request: Request, destination: output.Destination, pace: Pace
) -> None:
    """A directory gets the vendors' own files with the truth beside them; anything else gets blocks."""
    if destination.is_directory and destination.format in (None, NATIVE):
        path = str(destination.path) + "/{instrument}" * (
            len(names) > 1 and "{instrument}" not in str(destination.path)
        )
        destination = replace(destination, path=path, format=NATIVE)
    with_truth = destination.format == NATIVE or "truth" in request.products
    if pace.terminal:
        _on_terminal(site, names, request, pace)
    elif pace.speed or pace.duration is not None:
        _in_real_time(site, names, request, destination, pace, with_truth)
    else:
        blocks = simulated_blocks(site, names, request, request.period, with_truth)
        output.write(asked_for(blocks, request), destination)


def _in_real_time(
    site: Observatory,
    names: list[str],
    request: Request,
    destination: output.Destination,
    pace: Pace,
    with_truth: bool,
) -> None:
    clock = simulated_clock(request.period, pace.speed or 1)
    feeds = [SimulatedFeed(site, name, request, clock, with_truth) for name in names]

    def ticks(stop: Stop) -> Iterator[list[Block]]:
        is_last = False
        while not is_last:
            time.sleep(_TICK_SECONDS)
            is_last = stop.is_due or (
                request.period.end != LATEST and clock() >= seconds_of(request.period.end)
            )
            blocks = [block for feed in feeds for block in feed.poll(is_last)]
            series = tuple(
                f"{name}/{product}"
                for name, feed in zip(names, feeds, strict=True)
                for product in feed.products()
            )
            yield [
                replace(b, live=series)
                for b in blocks
                if not request.products or b.product in request.products
            ]

    with Stop(pace.duration) as stop:
        if destination.format != NATIVE:
            deliver((block for blocks in ticks(stop) for block in blocks), destination)
            return
        files = GrowingFiles(destination)
        for blocks in ticks(stop):
            files.add(blocks)


def _on_terminal(site: Observatory, names: list[str], request: Request, pace: Pace) -> None:
    protocols = {name: protocol_of(site.instruments[name]) for name in names}
    players = {name: each.terminal for name, each in protocols.items() if each and each.terminal}
    if len(players) != 1 or not pace.terminal:
        raise UsageError("--pty is for one instrument whose serial line obs can play; choose it with -i")
    ((name, player),) = players.items()
    with ExitStack() as cleanup:
        terminal, device = cleanup.enter_context(pseudo_terminal())
        if pace.terminal.is_symlink() and (
            not pace.terminal.exists() or pace.terminal.resolve() == Path(device)
        ):
            pace.terminal.unlink()  # left by a simulator that was killed
        mark = Path(f"{pace.terminal}{SIMULATED_SUFFIX}")
        write_whole(mark, b"This port is a simulator.\n")
        cleanup.callback(mark.unlink, missing_ok=True)
        pace.terminal.symlink_to(device)
        cleanup.callback(pace.terminal.unlink, missing_ok=True)
        stop = cleanup.enter_context(Stop(pace.duration))
        scope = site.scope(name, "simulate", request.report)
        player(scope, terminal, simulated_clock(request.period, pace.speed or 1)).serve(
            lambda: not stop.is_due
        )


@contextmanager
def pseudo_terminal() -> Iterator[tuple[int, str]]:
    """Open a pseudo-terminal, and give the simulator's end and the device name of the other end."""
    if sys.platform == "win32":
        raise UsageError("Windows has no pseudo-terminals")
    import tty

    master, slave = os.openpty()
    try:
        tty.setraw(slave)
        os.set_blocking(master, False)
        yield master, os.ttyname(slave)
    finally:
        os.close(master)
        os.close(slave)
