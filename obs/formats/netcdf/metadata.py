"""The global attributes of a netCDF file: discovery and provenance. None holds the time of writing."""

import json
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from obs.data.block import Block
from obs.data.provenance import Definition, Source, unite
from obs.version import VERSION

FORMAT_VERSION = 1
TIME_UNITS = "seconds since 1970-01-01 00:00:00"
_DISCOVERY = {"name": "site_name", "institution": "institution", "contact": "contact", "licence": "license"}


def position(block: Block) -> dict[str, float]:
    """Latitude, longitude and altitude of the instrument, as far as its definition gives them."""
    content = block.definition.content if block.definition else {}
    places = (content.get("site") or {}, content.get("instruments", {}).get(block.instrument, {}))
    names = ("latitude", "longitude", "altitude")
    return {name: place[name] for place in places for name in names if place.get(name) is not None}


def discovery(firsts: Sequence[Block]) -> dict[str, str]:
    """What a catalogue asks of a file whose series begin with `firsts`."""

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


def provenance_to_json(firsts: Sequence[Block], portable: bool) -> str:
    """Version, resolved definition and hashed files. `portable` paths are relative to the definition."""
    definitions = {block.definition.key: block.definition for block in firsts if block.definition}
    definition = next(iter(definitions.values()), None)
    sources = list(unite(block.sources for block in firsts))
    if portable and definition:
        sources = [replace(source, path=_relative(source.path, definition.directory)) for source in sources]
        definitions = {key: replace(each, directory="") for key, each in definitions.items()}
    entries = {(s.role, s.path, s.sha256): s.to_json() for s in sources}
    first, *others = [each.to_json() for each in definitions.values()] or [{}]
    record = {
        "software": "obs",
        "version": VERSION,
        "definition": first or None,
        "sources": [entries[k] for k in sorted(entries)],
    }
    return json.dumps(record | ({"other_definitions": others} if others else {}))


def _relative(path: str, directory: str) -> str:
    try:
        return Path(os.path.relpath(path, directory)).as_posix() if os.path.isabs(path) else path
    except ValueError:  # another drive
        return path


def provenance_from_json(record: dict[str, Any], directory: Path) -> dict[str, Any]:
    """The `definition` and `sources` of a block. A portable definition is taken to lie in `directory`."""
    definition = record["definition"] and Definition.from_json(record["definition"])
    if definition and definition.file_name and not definition.directory:
        found = next(
            (d for d in (directory, *directory.resolve().parents) if (d / definition.file_name).exists()),
            None,
        )
        definition = replace(definition, directory=os.path.abspath(found or "."))
    return {"definition": definition, "sources": tuple(map(Source.from_json, record["sources"]))}
