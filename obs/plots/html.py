"""The frame of quicklook pages: one file each, with no script and nothing to fetch."""

import json
from collections.abc import Mapping
from html import escape

GENERATOR = '<meta name="generator" content="obs">'
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; margin: 0 auto; max-width: 1210px; padding: 0 12px 40px; color: #1b1b1b; }
h1 { font-size: 1.5em; } h1, h2, li { overflow-wrap: anywhere; }
h2 { margin-top: 1.6em; border-bottom: 1px solid #ccc; }
nav a { display: inline-block; margin: 0 1em .4em 0; }
img { display: block; width: 100%; }
table { border-collapse: collapse; width: 100%; }
th, td { text-align: left; padding: .25em .7em .25em 0; border-bottom: 1px solid #eee; vertical-align: top; }
svg { width: 100%; min-width: 70px; height: 14px; background: #eee; fill: #0072b2; }
.months { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(330px, 100%), 1fr)); gap: 0 2em; }
.months table { table-layout: fixed; } .months td { color: #767676; height: 2.4em; overflow-wrap: anywhere; }
.months a, .months summary { display: block; color: #005a8e; font-weight: 600; text-decoration: none; cursor: pointer; }
.bar, .bar span { display: block; height: 4px; } .bar { background: #e4e4e4; margin-top: 1px; }
h2 a { float: right; font-size: 14px; font-weight: normal; } p span { white-space: nowrap; margin-right: .5em; }
.notice { background: #fff3cd; padding: .5em .8em; }
pre, code { font-size: 12px; white-space: pre-wrap; overflow-wrap: anywhere; }
@media (max-width: 600px) { table { font-size: 12px; } }
"""


def document(title: str, body: str, availability: Mapping[str, int] | None = None) -> bytes:
    """A complete HTML page. `title` is plain text; `body` is HTML. `availability` is for the index."""
    head = (
        f'<meta charset="utf-8">{GENERATOR}<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}"><title>{escape(title)}</title>'
    )
    if availability:
        head += f'<meta name="availability" content="{escape(json.dumps(availability))}">'
    page = f'<!doctype html>\n<html lang="en"><head>{head}<style>{_STYLE}</style></head>\n'
    return f"{page}<body><h1>{escape(title)}</h1>\n{body}\n</body></html>\n".encode(errors="replace")
