"""Opening the sources that go on giving, for `obs acquire` and for the live services."""

import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from pathlib import Path

from obs.config.settings import Location
from obs.data.locking import locked
from obs.data.report import log
from obs.errors import ObsError
from obs.formats.locations import is_pattern
from obs.live.following import FileFeed
from obs.live.journal_files import Position
from obs.live.ledger import Ledger
from obs.live.listening import SerialFeed
from obs.live.stopping import Stop
from obs.pipeline.inputs import Finder
from obs.pipeline.observatory import Observatory
from obs.pipeline.request import Request
from obs.pipeline.session import journal_directory

_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Watch:
    """The options that control waiting for new data."""

    follow: bool = False
    duration: float | None = None
    state: Path | None = None
    wait: float = 600  # seconds for which a result waits for a late instrument


def hold_state(path: Path, busy: str) -> AbstractContextManager[None]:
    """Keep other commands from using a state file."""
    return locked(path.with_name(f".{path.name.lstrip('.')}.lock"), busy)


def hold_line(site: Observatory, name: str) -> AbstractContextManager[None]:
    """Keep other commands from recording an instrument's serial line."""
    return locked(journal_directory(site, name) / ".lock", f"{name} is being acquired by another obs")


def serial_feed(
    request: Request, site: Observatory, name: str, position: Position, cleanup: ExitStack
) -> SerialFeed:
    """Start to record a serial line, until `cleanup` closes."""
    feed = SerialFeed(site, name, journal_directory(site, name), position, request.report)
    feed.recorder.start()
    cleanup.callback(feed.recorder.finish)
    return feed


def file_feed(
    request: Request,
    site: Observatory,
    name: str,
    locations: Sequence[Location],
    ledger: Ledger,
    watch: Watch,
    cleanup: ExitStack,
) -> FileFeed:
    """Follow the files at some paths or patterns."""
    for location in locations:
        if not (is_pattern(location) or location.path.exists()):
            if not watch.follow:
                raise ObsError(f"{location.path} does not exist")
            log.warning("%s does not exist yet", location.path)
    return FileFeed(list(locations), Finder(request, site, request.period, cleanup), site, name, ledger)


def rest(began: float, stop: Stop, longest: float = 1) -> None:
    """Pause between two looks at the sources, for as long as the work since `began` took."""
    time.sleep(min(max(_POLL_SECONDS, time.monotonic() - began), longest, stop.seconds_left))
