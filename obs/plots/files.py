"""Blocks to image files and quicklook pages."""

from collections.abc import Iterable
from pathlib import Path

from obs.data.block import Block
from obs.data.spool import Spool, Ticket
from obs.data.staging import Staging
from obs.data.summary import summarise
from obs.errors import UsageError, suggest
from obs.formats.paths import Template
from obs.plots.choice import drawings, gather
from obs.plots.drawing import render
from obs.plots.page import page

FORMS = ("png", "svg", "pdf", "html")
_MAX_STACKED = 60


def figure_form(word: str) -> str:
    """The checked name of an image format."""
    if word.lower() not in FORMS:
        raise UsageError(f"cannot draw '{word}'; {suggest(word, FORMS)}")
    return word.lower()


def write_figures(
    blocks: Iterable[Block],
    path: str,
    form: str | None = None,
    kind: str | None = None,
    keep: Iterable[Path] = (),
) -> list[Path]:
    """A file for each path that the template gives."""
    template, form = Template(path), form or figure_form(Path(path).suffix[1:])
    files: dict[Path, list[Ticket]] = {}
    with Spool() as spool, Staging(lambda: set(keep)) as staging:
        for block in blocks:
            for name, part in template.split(block):
                files.setdefault(name, []).append(spool.put(part))
        for name, tickets in files.items():
            with staging.open(name) as file:
                file.write(figure_content(spool, tickets, form, kind, "time" in template.fields))
        return staging.commit()


def figure_content(
    spool: Spool, tickets: list[Ticket], form: str, kind: str | None, is_indexed: bool
) -> bytes:
    """The bytes of one image or page of spooled blocks."""
    series = gather(map(spool.get, tickets))
    found = list(drawings(series, kind))
    if form == "html":
        return page(series, found, summarise(map(spool.get, tickets)).to_json(), is_indexed)
    if len(found) > _MAX_STACKED and form != "pdf":
        raise UsageError(
            f"{len(found)} figures are too many for one image; use -p, {{product}} in the path, or .html"
        )
    return render([drawing for _, drawing in found], form)
