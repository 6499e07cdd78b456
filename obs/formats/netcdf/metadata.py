"""The global attributes of a netCDF file: discovery and provenance. None holds the time of writing."""

import json
from collections.abc import Sequence
from typing import Any

from obs.data.block import Block
from obs.data.provenance import Definition, Source, unite
from obs.version import VERSION

FORMAT_VERSION = 1
TIME_UNITS = "seconds since 1970-01-01 00:00:00"
DECIBEL = "0.1 lg(re 1)"  # as UDUNITS spells it
_DISCOVERY = {"name": "site_name", "institution": "institution", "contact": "contact", "licence": "license"}


def position(block: Block) -> dict[str, float]:
    """Latitude, longitude and altitude of the instrument, as far as its definition gives them."""
    content = block.definition.content if block.definition else {}
    places = (content.get("site") or {}, content.get("instruments", {}).get(block.instrument, {}))
    names = ("latitude", "longitude", "altitude")
    return {name: place[name] for place in places for name in names if place.get(name) is not None}


def defined_attributes(block: Block) -> dict[str, str]:
    """The `attributes` of the block's site and instrument. Where both give one, the instrument's holds."""
    content = block.definition.content if block.definition else {}
    places = (content.get("site") or {}, content.get("instruments", {}).get(block.instrument, {}))
    return {name: text for place in places for name, text in (place.get("attributes") or {}).items()}


def discovery(firsts: Sequence[Block]) -> dict[str, str]:
    """The global attributes that data catalogues need. `firsts` holds the first block of each series."""

    def each(name: str) -> str:
        return ", ".join(dict.fromkeys(filter(None, (getattr(block, name) for block in firsts))))

    simulated = "simulated " if any(block.simulated for block in firsts) else ""
    stages = dict.fromkeys(stage for block in firsts for stage in block.stages)
    site = (firsts[0].definition and firsts[0].definition.content.get("site")) or {}
    return {
        "Conventions": "CF-1.8",
        "title": f"{simulated}{each('product')} from {each('instrument')}"
        + (f" at {each('site')}" * bool(each("site"))),
        "source": f"{simulated}{each('model')}" or "unknown instrument",
        "history": f"obs {VERSION}: {', '.join(stages) or 'convert'}",
        **{name: site[key] for key, name in _DISCOVERY.items() if site.get(key)},
    }


def provenance_to_json(firsts: Sequence[Block], **more: object) -> str:
    """Version, resolved definition, steps and hashed files."""
    definitions = {block.definition.key: block.definition.to_json() for block in firsts if block.definition}
    sources = sorted(unite(block.sources for block in firsts), key=lambda source: source.size)
    # If a file was read several times as it grew, only its last state is recorded.
    entries = {(source.role, source.path): source.to_json() for source in sources}
    first, *others = list(definitions.values()) or [{}]
    record = {
        "software": "obs",
        "version": VERSION,
        "definition": first or None,
        "steps": [json.loads(step) for step in firsts[0].steps],
        "sources": [entries[key] for key in sorted(entries)],
    }
    return json.dumps(record | more | ({"other_definitions": others} if others else {}))


def provenance_from_json(record: dict[str, Any]) -> dict[str, Any]:
    """The `definition`, `steps` and `sources` of a block."""
    return {
        "definition": record["definition"] and Definition.from_json(record["definition"]),
        "steps": tuple(map(json.dumps, record["steps"])),
        "sources": tuple(map(Source.from_json, record["sources"])),
    }
