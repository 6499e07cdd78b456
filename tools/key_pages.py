"""The keys of a kind of definition, from its JSON Schema, and the table of variables."""

import json
from collections.abc import Iterator
from typing import Any

from tools.declared import built_in_variables
from tools.roff import escaped, item, paragraph

Schema = dict[str, Any]
COMPANIONS = "`NAME_error` is the uncertainty (one sigma) of NAME, and `NAME_std` its spread in an average."
_WORDS = {"string": "text", "integer": "whole number", "boolean": "true or false", "null": ""}


def keys(schema: Schema) -> Iterator[str]:
    """For a man page: a subsection for each mapping."""
    for title, description, rows in mappings(schema):
        yield f".SS {escaped(title)}"
        yield from paragraph(description)
        for key, kind, meaning in rows:
            yield from item(f"`{key}` ({kind})", meaning)


def mappings(schema: Schema) -> Iterator[tuple[str, str, list[tuple[str, str, str]]]]:
    """The title, description and keys of each mapping, in the order in which they are first met."""
    queue = [schema]
    for mapping in queue:
        rows = []
        for key, value in mapping.get("properties", {}).items():
            default = value.get("default")
            remark = "required" if key in mapping.get("required", ()) else ""
            if default is not None and not isinstance(default, dict | list):
                remark = f"default {json.dumps(default).removesuffix('.0')}"
            rows.append((key, "; ".join(filter(None, (_kind(value), remark))), value.get("description", "")))
        yield mapping["title"], mapping.get("description", ""), rows
        named = [
            schema["$defs"][name] for name in _references({k: v for k, v in mapping.items() if k != "$defs"})
        ]
        queue += [each for index, each in enumerate(named) if each not in queue and each not in named[:index]]


def _references(value: Any) -> Iterator[str]:
    if isinstance(value, dict) and "$ref" in value:
        yield value["$ref"].rpartition("/")[2]
    for part in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from _references(part)


def _kind(value: Schema) -> str:
    if "$ref" in value:
        return str(value["$ref"].rpartition("/")[2])
    if "enum" in value or "const" in value:
        return " | ".join(map(str, value.get("enum") or [value["const"]]))
    if unit := value.get("title"):
        return (
            str(unit) if value.get("type") == "string" else "number" if unit == "1" else f"quantity in {unit}"
        )
    if (
        options := value.get("anyOf")
        or value.get("oneOf")
        or [each["then"] for each in value.get("allOf", ())]
    ):
        return " or ".join(dict.fromkeys(filter(None, map(_kind, options))))
    if value.get("type") == "array":
        return f"list of {_kind(value.get('items', {})) or 'values'}"
    if value.get("type") == "object":
        inner = value.get("additionalProperties")
        return f"mapping to {_kind(inner)}" if isinstance(inner, dict) else "mapping"
    return _WORDS.get(value.get("type", "null"), "number")


def variables() -> Iterator[str]:
    """Every variable with its units."""
    for name, entry in sorted(built_in_variables().items()):
        yield from item(
            f"`{name}`" + (f" ({entry.units})" if entry.units else ""),
            entry.long_name or "start and end of the interval",
        )
