"""The web server of `obs view`. It answers only under its own name, and serves no file by its path."""

import asyncio
import io
import ipaddress
import logging
import re
import shutil
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import urlsplit

from bokeh.application import Application
from bokeh.application.handlers.function import FunctionHandler
from bokeh.document import Document
from bokeh.models import Column
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from bokeh.settings import settings
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.iostream import StreamClosedError
from tornado.netutil import bind_sockets
from tornado.web import ErrorHandler, HTTPError, RequestHandler

from obs.data.report import log
from obs.errors import NoDataError, ObsError, UsageError
from obs.formats import csv_table
from obs.formats.base import WriteOptions
from obs.live.stopping import Stop
from obs.pipeline.request import Request
from obs.steps.select import Selection
from obs.view.address import STAGES, View
from obs.view.explore import Explorer
from obs.view.files import DAY, Files
from obs.view.frame import TEMPLATE, heading_html, site_name
from obs.view.panels import text
from obs.view.store import Choice, Store
from obs.view.watching import Alignment, Checks, Overview, aligned_instruments

USUAL_PORT = 5006
_PATHS = re.compile(r"/|/ws|/data\.csv|/static/js/bokeh(-[a-z]+)?\.min\.js")
_POLL_SECONDS = 0.25


@dataclass(frozen=True)
class Listening:
    """Where to listen, and for how long."""

    host: str = "127.0.0.1"
    port: int | None = None  # None: the usual one, or any that is free
    duration: float | None = None

    @property
    def is_loopback(self) -> bool:
        """Whether only this computer can connect."""
        return _is_loopback(self.host)

    def is_own(self, host: str) -> bool:
        """Whether a `Host` header names this server. A foreign site can point its own name at this computer."""
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
            if _is_loopback(name) or self.is_loopback:
                return _is_loopback(name)
            own = socket.gethostname().lower()
            return name in (self.host.lower(), own, f"{own}.local") or bool(ipaddress.ip_address(name))
        return False


def _is_loopback(name: str) -> bool:
    try:
        return name == "localhost" or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False


class _Guarded(BokehTornado):  # type: ignore[misc]
    listening: Listening

    def find_handler(self, request: HTTPServerRequest, **kwargs: Any) -> Any:
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        is_foreign = not self.listening.is_own(host) or (
            origin is not None and origin.partition("://")[2] != host
        )
        if is_foreign or not _PATHS.fullmatch(request.path):
            return self.get_handler_delegate(
                request, ErrorHandler, {"status_code": 403 if is_foreign else 404}
            )
        return super().find_handler(request, **kwargs)

    def log_request(self, handler: RequestHandler) -> None:
        log.debug("%s %s", handler.get_status(), handler.request.path)


class _Csv(RequestHandler):
    """The records on screen. The address chooses among the data that are shown, and names no file."""

    def initialize(self, store: Store) -> None:
        self.store = store

    async def get(self) -> None:
        view, store = View.parse(self.request.arguments), self.store
        if (
            not (period := view.period)
            or view.stage not in STAGES
            or view.instrument not in store.files.instruments()
        ):
            raise HTTPError(404)
        choice, header = Choice(view.instrument, STAGES[view.stage]), b""
        self.set_header("Content-Type", "text/csv; charset=utf-8")
        self.set_header("Content-Disposition", 'attachment; filename="selection.csv"')
        for day in (
            each
            for each in store.files.days(view.instrument)
            if period.start < each + DAY and each < period.end
        ):
            for series in (each for each in store.series(choice, day) if each.label == view.product):
                names = tuple(name for name in view.variables.split(",") if name in series.example)
                own = replace(period, start=max(period.start, day), end=min(period.end, day + DAY))
                for block in Selection(names, good=view.flagged == "hide")(store.blocks(choice, series, own)):
                    csv_table.write([block], content := io.BytesIO(), WriteOptions())
                    self.write(content.getvalue().removeprefix(header))
                    header = header or content.getvalue().partition(b"\n")[0] + b"\n"
                    with suppress(StreamClosedError):
                        await self.flush()


def _page(store: Store, checks: Checks, document: Document) -> None:
    assert document.session_context
    arguments = document.session_context.request.arguments
    is_live = store.files.is_following
    pages = ["site"] * is_live + ["explore"] + ["align"] * bool(is_live and aligned_instruments(store))
    asked = arguments.get("page", [b""])[0].decode(errors="replace")
    page = asked if asked in pages else pages[0]
    makers: dict[str, Callable[[], Any]] = {
        "site": partial(Overview, store, document, checks),
        "explore": partial(Explorer, store, document, View.parse(arguments)),
        "align": partial(Alignment, store, document),
    }
    document.title, document.template = site_name(store), TEMPLATE
    document.config.notifications = None
    document.add_root(
        Column(text(heading_html(store, pages, page)), makers[page]().root, sizing_mode="stretch_width")
    )


def serve(request: Request, is_following: bool, listening: Listening) -> None:
    """Serve the page until the duration is over or a signal arrives."""
    with ExitStack() as cleanup:
        directory = Path(cleanup.enter_context(TemporaryDirectory(prefix="obs-view-")))
        request = _with_pipe(request, directory / "piped", is_following)
        if not (request.inputs or request.config):
            raise UsageError("no input: name files or directories, or a site definition with -c")
        store = Store(Files(request, is_following), directory)
        store.refresh()
        if not (is_following or any(map(store.files.days, store.files.instruments()))):
            raise NoDataError("\n".join(["no data found", *store.files.notices.messages]))
        checks = Checks(store)
        cleanup.callback(checks.close)
        asyncio.run(_run(store, checks, listening, cleanup.enter_context(Stop(listening.duration))))


def _with_pipe(request: Request, copy: Path, is_following: bool) -> Request:
    """A pipe is copied to a file, which is then shown like any other."""
    is_piped = "-" in request.inputs or not (request.inputs or request.config or sys.stdin.isatty())
    if not is_piped:
        return request

    def pour() -> None:
        with copy.open("ab", buffering=0) as file:
            shutil.copyfileobj(io.FileIO(sys.stdin.fileno(), closefd=False), file)

    copy.touch()
    threading.Thread(target=pour, daemon=True).start() if is_following else pour()
    return replace(request, inputs=(*(name for name in request.inputs if name != "-"), str(copy)))


def _sockets(listening: Listening) -> list[socket.socket]:
    if listening.port is None:
        with suppress(OSError):
            return bind_sockets(USUAL_PORT, listening.host)
    try:
        return bind_sockets(listening.port or 0, listening.host)
    except OSError as error:
        raise ObsError(
            f"cannot listen on {listening.host}, port {listening.port or 'any'}: {error.strerror}"
        ) from None


class _Quiet(logging.Handler):
    """The libraries' tracebacks are for -vv. The user gets one line."""

    def emit(self, record: logging.LogRecord) -> None:
        log.debug("%s", self.format(record))
        if record.levelno >= logging.ERROR and record.exc_info and record.exc_info[1]:
            log.error(
                "internal error in the page (%r); please report it with the output of -vv", record.exc_info[1]
            )


async def _run(store: Store, checks: Checks, listening: Listening, stop: Stop) -> None:
    for name in ("bokeh", "tornado", "asyncio"):
        logging.getLogger(name).handlers, logging.getLogger(name).propagate = [_Quiet()], False
    settings.resources = "server"  # the page needs no network
    # The origin is checked against the Host header, in `find_handler`.
    application = _Guarded(
        Application(FunctionHandler(partial(_page, store, checks))),
        extra_websocket_origins=["*"],
        extra_patterns=[(r"/data\.csv", _Csv, {"store": store})],
        use_index=False,
    )
    application.listening, sockets = listening, _sockets(listening)
    http = HTTPServer(application)
    http.add_sockets(sockets)
    server = BaseServer(IOLoop.current(), application, http)
    server.start()
    if not listening.is_loopback:
        log.warning(
            "listening on %s: anyone who can reach this computer can see the data, with no password",
            listening.host,
        )
    host = socket.gethostname() if listening.host in ("0.0.0.0", "::") else listening.host
    print(f"http://{f'[{host}]' if ':' in host else host}:{sockets[0].getsockname()[1]}/", flush=True)
    while not stop.is_due:
        await asyncio.sleep(_POLL_SECONDS)
        if store.files.is_following:
            store.refresh()
    server.stop(wait=False)
