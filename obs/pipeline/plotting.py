"""Blocks to figures and quicklook pages."""

import sys
from collections.abc import Iterable
from pathlib import Path

from obs.data.block import Block
from obs.data.spool import Spool, Ticket
from obs.data.staging import Staging, write_whole
from obs.errors import UsageError, suggest
from obs.observatory.definition import Observatory
from obs.pipeline import verbs
from obs.pipeline.paths import Template
from obs.pipeline.request import Request
from obs.pipeline.summary import summarise
from obs.plots.choice import drawings, gather, of_path
from obs.plots.drawing import render
from obs.plots.index import write_index
from obs.plots.page import page

FORMS = ("png", "svg", "pdf", "html")
KINDS = ("time", "profile", "skew-t", "path", "saturation")
_DEFAULT_NAME = "{instrument}_{product}_{time:%Y%m%d}"
_MAX_STACKED = 60


def plot(request: Request, path: str | None, form: str | None, kind: str | None) -> list[Path]:
    """`obs plot`. With no path, a terminal gets files in the working directory, and a pipe the image."""
    if kind and kind not in KINDS:
        raise UsageError(f"--kind: '{kind}' is not known; {suggest(kind, KINDS)}")
    is_directory = bool(path and (path.endswith("/") or Path(path).is_dir())) or (
        path is None and sys.stdout.isatty()
    )
    form = _form(
        form or (Path(path).suffix[1:] if path not in (None, "-") and path and not is_directory else "png")
    )
    if kind in ("path", "saturation") and request.config and not request.inputs:
        return _plot_paths(
            request, kind, str(Path(path or "", f"{kind}.{form}")) if is_directory else path, form
        )
    if is_directory:
        path = str(Path(path or "", f"{'{time:%Y%m%d}' if form == 'html' else _DEFAULT_NAME}.{form}"))
    if not path or path == "-":
        with Spool() as spool:
            sys.stdout.buffer.write(
                _content(spool, [spool.put(block) for block in verbs.read(request)], form, kind, False)
            )
        return []
    written = write_figures(verbs.read(request), path, form, kind, request.paths_read)
    if form == "html" and "time" in Template(path).fields:
        written += [write_index(directory) for directory in {each.parent for each in written}]
    return written


def _form(word: str) -> str:
    if word.lower() not in FORMS:
        raise UsageError(f"cannot draw '{word}'; {suggest(word, FORMS)}")
    return word.lower()


def _plot_paths(request: Request, kind: str, path: str | None, form: str) -> list[Path]:
    assert request.config
    site = Observatory.load(request.config, request.overrides, request.instruments)
    site.require(request.instruments)
    names = request.instruments or [name for name in site.instruments if site.family(name).survey]
    if form == "html" or not names:
        raise UsageError(f"--kind {kind} draws a scintillometer's path as png, svg or pdf")
    content = render([of_path(kind, site, name) for name in names], form)
    if not path or path == "-":
        sys.stdout.buffer.write(content)
        return []
    write_whole(Path(path), content)
    return [Path(path)]


def write_figures(
    blocks: Iterable[Block],
    path: str,
    form: str | None = None,
    kind: str | None = None,
    keep: Iterable[Path] = (),
) -> list[Path]:
    """A file for each path that the template gives."""
    template, form = Template(path), form or _form(Path(path).suffix[1:])
    files: dict[Path, list[Ticket]] = {}
    with Spool() as spool, Staging(lambda: set(keep)) as staging:
        for block in blocks:
            for name, part in template.split(block):
                files.setdefault(name, []).append(spool.put(part))
        for name, tickets in files.items():
            with staging.open(name) as file:
                file.write(_content(spool, tickets, form, kind, "time" in template.fields))
        return staging.commit()


def _content(spool: Spool, tickets: list[Ticket], form: str, kind: str | None, is_indexed: bool) -> bytes:
    series = gather(map(spool.get, tickets))
    found = list(drawings(series, kind))
    if form == "html":
        return page(series, found, summarise(map(spool.get, tickets)).to_json(), is_indexed)
    if len(found) > _MAX_STACKED and form != "pdf":
        raise UsageError(
            f"{len(found)} figures are too many for one image; use -p, {{product}} in the path, or .html"
        )
    return render([drawing for _, drawing in found], form)
