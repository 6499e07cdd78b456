"""Blocks to image files and quicklook pages."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from obs.data.block import Block
from obs.data.spool import Spool, Ticket
from obs.data.staging import Staging
from obs.data.summary import summarise
from obs.errors import UsageError, suggest
from obs.formats.paths import Template
from obs.plots.choice import drawings, gather
from obs.plots.drawing import render
from obs.plots.index import INDEX
from obs.plots.page import page

FORMS = ("png", "svg", "pdf", "html")
_MAX_STACKED = 60
# How far to look for the next page: by minutes, then hours, then days.
_PROBES = np.r_[1:60, 60:1440:60, 1440 : 367 * 1440 : 1440].astype("m8[m]")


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
                is_indexed = form == "html" and "time" in template.fields
                links = _neighbours(template, name, spool.get(tickets[0])) if is_indexed else {}
                file.write(figure_content(spool, tickets, form, kind, links))
        return staging.commit()


def _neighbours(template: Template, own: Path, block: Block) -> dict[str, str]:
    """The index, and the pages before and after. They follow from the template alone, so a page never goes stale."""
    links, is_daily = {}, True
    for sign in (-1, 1):
        moments = block.moments[0] + sign * _PROBES
        probe = block.take(np.zeros(1, int)).drop("time_bounds")
        paths = (
            (moment, next(iter(template.split(probe.assign(time=np.array([moment])))))[0])
            for moment in moments
        )
        if other := next(((moment, path) for moment, path in paths if path != own), None):
            links[sign] = Path(os.path.relpath(other[1], own.parent)).as_posix()
            is_daily &= abs(other[0].astype("M8[D]") - block.moments[0].astype("M8[D]")) == np.timedelta64(
                1, "D"
            )
    before, after = ("← Day before", "Day after →") if is_daily else ("← Earlier", "Later →")
    labelled = {before: links.get(-1), "All days": INDEX, after: links.get(1)}
    return {label: path for label, path in labelled.items() if path}


def figure_content(
    spool: Spool, tickets: list[Ticket], form: str, kind: str | None, neighbours: Mapping[str, str]
) -> bytes:
    """The bytes of one image or page of spooled blocks."""
    series = gather(map(spool.get, tickets))
    found = list(drawings(series, kind))
    if form == "html":
        return page(series, found, summarise(map(spool.get, tickets)).to_json(), neighbours)
    if len(found) > _MAX_STACKED and form != "pdf":
        raise UsageError(
            f"{len(found)} figures are too many for one image; use -p, {{product}} in the path, or .html"
        )
    return render([drawing for _, drawing in found], form)
