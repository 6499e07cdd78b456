"""A quicklook page: every instrument's figures, availability, flag counts and provenance."""

import base64
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from html import escape
from typing import Any

import numpy as np

from obs.data.block import Block
from obs.data.times import floor_time
from obs.plots.drawing import Drawing, render
from obs.plots.html import document
from obs.plots.index import INDEX
from obs.version import VERSION

_BINS = 96


def page(
    series: Sequence[Block],
    drawings: Sequence[tuple[Block, Drawing]],
    summary: dict[str, Any],
    is_indexed: bool,
) -> bytes:
    """The HTML of a quicklook page. `summary` is what `obs info --json` gives for the same data."""
    days = floor_time(
        np.array([min(b.moments[0] for b in series), max(b.moments[-1] for b in series)]), 86400
    )
    sites = ", ".join(dict.fromkeys(block.site for block in series))
    instruments = list(dict.fromkeys(block.instrument for block in series))
    links = [f'<a href="{INDEX}">All days</a>'] * is_indexed
    links += [f'<a href="#i{number}">{escape(name)}</a>' for number, name in enumerate(instruments)]
    body = [f'<nav>{"".join(links)}<a href="#provenance">Provenance</a></nav>']
    if any(block.simulated for block in series):
        body.append('<p class="notice">This page shows simulated data, not measurements.</p>')
    body.append("<p>Times are UTC. Blank means no data, grey means flagged, and a blue shade is night.</p>")
    for number, name in enumerate(instruments):
        own = [block for block in series if block.instrument == name]
        body.append(f'<h2 id="i{number}">{escape(name)} <small>({escape(own[0].model)})</small></h2>')
        body += _table(own, summary, days[0], days[1] + np.timedelta64(1, "D"))
        body += [image_tag(drawing) for block, drawing in drawings if block.instrument == name]
    body += _provenance(series, summary)
    return document(
        f"{sites}, {' to '.join(dict.fromkeys(days.astype('M8[D]').astype(str)))}", "\n".join(body)
    )


def image_tag(drawing: Drawing) -> str:
    """A drawing as an HTML image that holds its own data."""
    data = base64.b64encode(render([drawing], "png")).decode()
    return f'<img alt="{escape(drawing.title)}" src="data:image/png;base64,{data}">'


def _table(
    series: Sequence[Block], summary: dict[str, Any], start: np.datetime64, end: np.datetime64
) -> Iterator[str]:
    yield '<table><tr><th>Product</th><th>Records</th><th style="width:35%">Availability</th>'
    yield "<th>Records with a flag</th></tr>"
    for product in dict.fromkeys(block.product for block in series):
        facts = [
            p
            for p in summary["products"]
            if (p["instrument"], p["product"]) == (series[0].instrument, product)
        ]
        flags: Counter[str] = sum((Counter(each["flags"]) for each in facts), Counter())
        filled = np.zeros(_BINS, bool)
        for block in (block for block in series if block.product == product):
            firsts = block["time_bounds"][:, 0] if "time_bounds" in block else block.time
            spans = np.column_stack(
                [(moments - start) / (end - start) * _BINS for moments in (firsts, block.moments)]
            )
            for first, last in np.unique(spans.astype(int).clip(0), axis=0):
                filled[first : last + 1] = True
        edges = np.flatnonzero(np.diff(filled, prepend=False, append=False)).reshape(-1, 2)
        bars = "".join(f'<rect x="{first}" width="{last - first}" height="1"/>' for first, last in edges)
        frame = f'viewBox="0 0 {_BINS} 1" preserveAspectRatio="none"'
        strip = f'<svg role="img" aria-label="{filled.mean():.0%}" {frame}>{bars}</svg>'
        counts = ", ".join(f"{name.replace('_', ' ')} {count}" for name, count in flags.items()) or "none"
        name = escape(product).replace("_", "_<wbr>")
        cells = (name, sum(each["records"] for each in facts), strip, escape(counts))
        yield f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"
    yield "</table>"


def _checksum(source: dict[str, Any]) -> str:
    return str(source.get("sha256") or f"BLAKE3 {source['blake3']}")


def _provenance(series: Sequence[Block], summary: dict[str, Any]) -> Iterator[str]:
    yield f'<h2 id="provenance">Provenance</h2><p>Drawn by obs {VERSION}.</p>'
    files = "".join(
        f"<li>{escape(s['role'])}: {escape(s['path'])} <code>{escape(_checksum(s))}</code></li>"
        for s in summary["sources"]
    )
    yield f"<details><summary>{len(summary['sources'])} files, with their SHA-256</summary><ul>{files}</ul></details>"
    for definition in {
        block.definition.key: block.definition for block in series if block.definition
    }.values():
        text = escape(json.dumps(definition.content, indent=1, ensure_ascii=False))
        yield f"<details><summary>Site definition</summary><pre>{text}</pre></details>"
