"""The index of a directory of quicklook pages."""

import re
from html import escape
from itertools import groupby
from pathlib import Path
from urllib.parse import quote

from obs.data.staging import write_whole
from obs.plots.html import GENERATOR, document

INDEX = "index.html"


def _title(path: Path) -> str | None:
    """The title of a quicklook page, as HTML; None for a page that obs did not write."""
    with path.open("rb") as file:
        head = file.read(2048).decode(errors="replace")
    match = re.search("<title>([^<]*)</title>", head)
    return match[1] if match and GENERATOR in head else None


def write_index(directory: Path) -> Path:
    """List the pages by month, the newest first. Someone else's index is left alone."""
    index = directory / INDEX
    if index.exists() and _title(index) is None:
        return index
    pages = [
        (day[0] if (day := re.search(r"\d{4}-\d\d-\d\d", title)) else "", path.name, title)
        for path in directory.glob("*.html")
        if path != index and (title := _title(path))
    ]
    body = ""
    for month, group in groupby(sorted(pages, reverse=True), lambda page: page[0][:7]):
        links = "".join(f'<li><a href="{escape(quote(name))}">{title}</a></li>' for _, name, title in group)
        body += f"<h2>{month}</h2><ul>{links}</ul>\n"
    write_whole(index, document("Quicklooks", body))
    return index
