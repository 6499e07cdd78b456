"""A quicklook page: every instrument's figures, availability, flag counts and provenance."""

import base64
import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import Any
from urllib.parse import quote

import numpy as np

from obs.data.block import Block
from obs.data.times import floor_time
from obs.physics.arrays import Array
from obs.plots.drawing import Drawing, render
from obs.plots.html import document
from obs.registry import product_of
from obs.version import VERSION

_BINS = 96
_LONGEST_STEP = 3.7e9  # microseconds; a little over an hour


def page(
    series: Sequence[Block],
    drawings: Sequence[tuple[Block, Drawing]],
    summary: dict[str, Any],
    neighbours: Mapping[str, str],
) -> bytes:
    """The HTML of a quicklook page. `summary` is what `obs info --json` gives for the same data.

    `neighbours` has the relative path of each page to link to, by its label.
    """
    days = floor_time(
        np.array([min(b.moments[0] for b in series), max(b.moments[-1] for b in series)]), 86400
    )
    sites = ", ".join(dict.fromkeys(block.site for block in series))
    instruments = {
        name: [block for block in series if block.instrument == name]
        for name in dict.fromkeys(block.instrument for block in series)
    }
    start, end = days[0], days[1] + np.timedelta64(1, "D")
    filled = {
        name: _filled([block for block in own if _is_measured(block)], start, end)
        for name, own in instruments.items()
    }
    links = "".join(
        f'<a href="{escape(quote(path))}">{escape(label)}</a>' for label, path in neighbours.items()
    )
    body = [f'<nav>{links}<a href="#provenance">Provenance</a></nav>']
    if any(block.simulated for block in series):
        body.append('<p class="notice">This page shows simulated data, not measurements.</p>')
    body += _overview(instruments, filled)
    body.append("<p>Times are UTC. Blank means no data, grey means flagged, and a blue shade is night.</p>")
    for number, (name, own) in enumerate(instruments.items()):
        model = f"<small>({escape(own[0].model)})</small>"
        body.append(f'<h2 id="i{number}"><a href="#top">To the top</a>{escape(name)} {model}</h2>')
        body += _table(own, summary, start, end)
        body += [image_tag(drawing) for block, drawing in drawings if block.instrument == name]
    body += _provenance(series, summary)
    title = f"{sites}, {' to '.join(dict.fromkeys(days.astype('M8[D]').astype(str)))}"
    return document(title, "\n".join(body), {name: round(100 * bins.mean()) for name, bins in filled.items()})


def _overview(instruments: Mapping[str, Sequence[Block]], filled: Mapping[str, Array]) -> Iterator[str]:
    yield '<table><tr><th>Instrument</th><th style="width:35%">Availability</th><th></th>'
    yield "<th>Last record</th><th>Most flagged</th></tr>"
    for number, (name, own) in enumerate(instruments.items()):
        shares = [
            (float((block["quality_flag"] != 0).mean()), block.product)
            for block in own
            if "quality_flag" in block
        ]
        share, product = max(shares, default=(0, ""))
        cells = (
            f'<a href="#i{number}">{escape(name)}</a>',
            _strip(filled[name]),
            f"{filled[name].mean():.0%}",
            str(max(block.end for block in own).astype("M8[m]"))[5:]
            .replace("-", "\N{NON-BREAKING HYPHEN}")
            .replace("T", " "),
            f"{escape(product.replace('_', ' '))}, {float(f'{100 * share:.2g}'):g}% of its values"
            if share
            else "none",
        )
        yield _row(cells)
    yield "</table>"


def _row(cells: Sequence[object]) -> str:
    return f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"


def _is_measured(block: Block) -> bool:
    """Logs say nothing of whether an instrument has measured, nor does a total over the whole day."""
    signs = product_of(block).health
    is_total = "time_bounds" in block and np.diff(block["time_bounds"]).max() >= np.timedelta64(1, "D")
    return not (signs.is_event_log or signs.is_calibration or is_total)


def _filled(series: Sequence[Block], start: np.datetime64, end: np.datetime64) -> Array:
    """Which parts of the period have data. A record without an interval reaches back to a regular one before it."""
    filled = np.zeros(_BINS, bool)
    for block in series:
        firsts = block["time_bounds"][:, 0] if "time_bounds" in block else block.time
        if "time_bounds" not in block and len(block) > 2:
            steps = np.diff(block.time).astype(np.int64)
            is_regular = steps <= min(1.5 * float(np.median(steps)), _LONGEST_STEP)
            firsts = np.r_[firsts[:1], np.where(is_regular, firsts[:-1], firsts[1:])]
        spans = np.column_stack(
            [(moments - start) / (end - start) * _BINS for moments in (firsts, block.moments)]
        )
        for first, last in np.unique(spans.astype(int).clip(0), axis=0):
            filled[first : last + 1] = True
    return filled


def _strip(filled: Array) -> str:
    edges = np.flatnonzero(np.diff(filled, prepend=False, append=False)).reshape(-1, 2)
    bars = "".join(f'<rect x="{first}" width="{last - first}" height="1"/>' for first, last in edges)
    frame = f'viewBox="0 0 {_BINS} 1" preserveAspectRatio="none"'
    return f'<svg role="img" aria-label="{filled.mean():.0%}" {frame}>{bars}</svg>'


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
        strip = _strip(_filled([block for block in series if block.product == product], start, end))
        counts = ", ".join(f"{name.replace('_', ' ')} {count}" for name, count in flags.items()) or "none"
        name = escape(product).replace("_", "_<wbr>")
        cells = (name, sum(each["records"] for each in facts), strip, escape(counts))
        yield _row(cells)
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
