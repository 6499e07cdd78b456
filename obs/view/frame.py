"""What all the pages of `obs view` share: the heading, the notices and the layout."""

from html import escape
from typing import Any

from bokeh.models import Row

from obs.data.block import Block
from obs.view.store import Store

PAGES = {"site": "Site", "explore": "Explore", "align": "Align"}
TEMPLATE = """
{% block preamble %}
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
{% endblock %}
{% block postamble %}<style>
html, body { height: auto; display: block; }
body { font: 15px/1.45 system-ui, sans-serif; margin: 0 auto; max-width: 1210px; padding: 0 6px 40px; }
</style>{% endblock %}
"""
_NOTICE = '<p style="background:#fff3cd;padding:.4em .7em;margin:.2em 0;overflow-wrap:anywhere">{}</p>'
_NOTICES_SHOWN = 3


def row(*parts: Any) -> Row:
    """Side by side, and on a narrow screen in several lines."""
    return Row(*parts, sizing_mode="stretch_width", styles={"flex-wrap": "wrap"})


def site_name(store: Store) -> str:
    """For the heading."""
    site = store.files.site
    return (site.site.name or site.site.id) if site else "obs view"


def heading_html(store: Store, pages: list[str], page: str) -> str:
    """The site's name, and links to the other pages."""
    links = [
        f"<b>{PAGES[each]}</b>" if each == page else f'<a href="?page={each}">{PAGES[each]}</a>'
        for each in pages
    ]
    title = (
        f'<h1 style="font-size:1.5em;margin:.4em 0;overflow-wrap:anywhere">{escape(site_name(store))}</h1>'
    )
    return title + f'<nav style="font-size:1.2em">{" · ".join(links)}</nav>' * (len(pages) > 1)


def notices_html(store: Store, shown: Block | None = None, instrument: str = "") -> str:
    """What went wrong in reading, for one instrument or all. More than a few are folded away."""
    used = store.files.used_by(instrument, "retrieve")
    others = tuple(f"{name}: " for name in store.files.instruments() if instrument and name not in used)
    lines = [
        _NOTICE.format(escape(each)) for each in store.files.notices.messages if not each.startswith(others)
    ]
    first = _NOTICE.format("These are simulated data, not measurements.") * bool(shown and shown.simulated)
    shown_at_once, rest = "".join(lines[:_NOTICES_SHOWN]), lines[_NOTICES_SHOWN:]
    folded = f"<details><summary>{len(rest)} more notices</summary>{''.join(rest)}</details>"
    return first + shown_at_once + folded * bool(rest)
