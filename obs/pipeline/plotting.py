"""`obs plot`: from a request to figures and quicklook pages."""

import sys
from collections.abc import Iterator
from pathlib import Path

from obs import registry
from obs.data.block import Block
from obs.data.spool import Spool
from obs.data.staging import write_whole
from obs.errors import UsageError, suggest
from obs.formats.paths import Template
from obs.pipeline import verbs
from obs.pipeline.observatory import Observatory
from obs.pipeline.request import Request
from obs.plots.choice import gather
from obs.plots.drawing import render
from obs.plots.files import figure_content, figure_form, write_figures
from obs.plots.index import write_index

_DATA_KINDS = ("time", "profile", "skew-t")
_DEFAULT_NAME = "{instrument}_{product}_{time:%Y%m%d}"


def plot(request: Request, path: str | None, form: str | None, kind: str | None) -> list[Path]:
    """`obs plot`. With no path, a terminal gets files in the working directory, and a pipe the image."""
    installation_kinds = [name for family in registry.families() for name in family.installation_figures]
    if kind and kind not in (kinds := (*_DATA_KINDS, *installation_kinds)):
        raise UsageError(f"--kind: '{kind}' is not known; {suggest(kind, kinds)}")
    is_directory = bool(path and (path.endswith("/") or Path(path).is_dir())) or (
        path is None and sys.stdout.isatty()
    )
    form = figure_form(
        form or (Path(path).suffix[1:] if path not in (None, "-") and path and not is_directory else "png")
    )
    if kind and kind in installation_kinds:
        return _plot_installations(
            request, kind, str(Path(path or "", f"{kind}.{form}")) if is_directory else path, form
        )
    if is_directory:
        path = str(Path(path or "", f"{'{time:%Y%m%d}' if form == 'html' else _DEFAULT_NAME}.{form}"))
    if not path or path == "-":
        with Spool() as spool:
            sys.stdout.buffer.write(
                figure_content(spool, [spool.put(block) for block in verbs.read(request)], form, kind, {})
            )
        return []
    written = write_figures(verbs.read(request), path, form, kind, request.paths_read)
    if form == "html" and "time" in Template(path).fields:
        written += [write_index(directory) for directory in {each.parent for each in written}]
    return written


def _installations(request: Request) -> Iterator[tuple[Observatory, str, Block | None]]:
    """Each instrument with its site and, if data are given, a series of its measurements."""
    if request.config and not request.inputs:
        site = Observatory.load(request.config, request.overrides, request.instruments)
        site.require(request.instruments)
        yield from ((site, name, None) for name in request.instruments or site.instruments)
        return
    series = sorted(gather(verbs.read(request)), key=lambda block: bool(registry.product_of(block).marked_by))
    for name, block in {block.instrument: block for block in series}.items():
        if not block.definition:
            raise UsageError("the data carry no site definition; give one with -c")
        yield Observatory.carried(block.definition), name, block


def _plot_installations(request: Request, kind: str, path: str | None, form: str) -> list[Path]:
    drawings = [
        draw(name, site.instruments[name], block)
        for site, name, block in _installations(request)
        if (draw := site.family(name).installation_figures.get(kind))
    ]
    if form == "html" or not drawings:
        able = " or ".join(each.name for each in registry.families() if kind in each.installation_figures)
        raise UsageError(f"--kind {kind} draws the installation of a {able} as png, svg or pdf")
    content = render(drawings, form)
    if not path or path == "-":
        sys.stdout.buffer.write(content)
        return []
    write_whole(Path(path), content)
    return [Path(path)]
