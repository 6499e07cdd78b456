"""The index of a directory of quicklook pages: a calendar that shows how much of each day has data."""

import json
import re
from calendar import Calendar
from collections import defaultdict
from contextlib import suppress
from datetime import date
from html import escape, unescape
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from obs.data.staging import write_whole
from obs.plots.html import GENERATOR, document

INDEX = "index.html"
_HEAD_BYTES = 1 << 14
_WEEKDAYS = "".join(f"<th>{day}</th>" for day in ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"))
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")


class _Page(NamedTuple):
    name: str
    title: str
    availability: dict[str, int]  # in percent, by instrument; pages of obs 0.1 state none

    def link(self, html: str) -> str:
        shares = "".join(f", {name} {percent}%" for name, percent in self.availability.items())
        return f'<a href="{escape(quote(self.name))}" title="{escape(self.title + shares)}">{html}</a>'


def _read(path: Path) -> _Page | None:
    """What the head of a page says; None for a page that obs did not write."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES).decode(errors="replace")
    if GENERATOR not in head or not (title := re.search("<title>([^<]*)</title>", head)):
        return None
    shares = {}
    if stated := re.search('<meta name="availability" content="([^"]*)">', head):
        with suppress(ValueError, TypeError, AttributeError):
            shares = {name: int(percent) for name, percent in json.loads(unescape(stated[1])).items()}
    return _Page(path.name, unescape(title[1]), shares)


def _first_day(page: _Page) -> date | None:
    found = re.search(r"(\d{4}-\d\d-\d\d)( to [\d-]+)?$", page.title)
    try:
        return date.fromisoformat(found[1]) if found else None
    except ValueError:
        return None


def write_index(directory: Path) -> Path:
    """A calendar for each month, the newest first. Someone else's index is left alone."""
    index = directory / INDEX
    if index.exists() and _read(index) is None:
        return index
    days: dict[date | None, list[_Page]] = defaultdict(list)
    for path in sorted(directory.glob("*.html")):
        if path != index and (page := _read(path)):
            days[_first_day(page)].append(page)
    names = sorted({name for pages in days.values() for page in pages for name in page.availability})
    colours = {name: _COLOURS[number % len(_COLOURS)] for number, name in enumerate(names)}
    key = " ".join(f'<span><b style="color:{colours[name]}">■</b> {escape(name)}</span>' for name in names)
    body = [f"<p>Each bar is the share of the day (UTC) that has data. {key}</p>"] * bool(names)
    months = sorted({(day.year, day.month) for day in days if day}, reverse=True)
    body += ['<div class="months">', *(_month(*month, days, colours) for month in months), "</div>"]
    body += [f"<p>{page.link(escape(page.title))}</p>" for page in days.get(None, ())]
    write_whole(index, document("Quicklooks", "\n".join(body)))
    return index


def _month(year: int, month: int, days: dict[date | None, list[_Page]], colours: dict[str, str]) -> str:
    rows = []
    for week in Calendar().monthdayscalendar(year, month):
        cells = (_day(day, days.get(date(year, month, day), []), colours) if day else "" for day in week)
        rows.append(f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>")
    return f"<section><h2>{year}-{month:02}</h2><table><tr>{_WEEKDAYS}</tr>{''.join(rows)}</table></section>"


def _day(number: int, pages: list[_Page], colours: dict[str, str]) -> str:
    bars = ""
    for name, colour in colours.items() if any(page.availability for page in pages) else ():
        percent = min(100, sum(page.availability.get(name, 0) for page in pages))
        bars += f'<span class="bar"><span style="width:{percent}%;background:{colour}"></span></span>'
    if len(pages) < 2:
        return pages[0].link(f"{number}{bars}") if pages else str(number)
    links = "".join(page.link(escape(page.name.removesuffix(".html"))) for page in pages)
    return f"<details><summary>{number}{bars}</summary>{links}</details>"
