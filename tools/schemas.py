"""The JSON Schemas of definitions, for editors."""

import ast
import inspect
import textwrap
from itertools import pairwise
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from obs.config.settings import Settings
from obs.pipeline.observatory import SiteDefinition
from tools.declared import built_in_models


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def model_schema(self, schema: Any) -> dict[str, Any]:
        found, model = super().model_schema(schema), schema["cls"]
        texts = {name: text for base in reversed(model.__mro__) for name, text in _docstrings(base).items()}
        for name, field in model.model_fields.items():
            if name in texts and (key := field.alias or name) in found.get("properties", {}):
                found["properties"][key]["description"] = texts[name]
        return found


def _docstrings(model: type) -> dict[str, str]:
    """Those below the fields. pydantic can find them too, but would do so at every start of every command."""
    if not issubclass(model, Settings):
        return {}
    definition: Any = ast.parse(textwrap.dedent(inspect.getsource(model))).body[0]
    return {
        ast.unparse(field.target): " ".join(str(text.value.value).split())
        for field, text in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign)
        and isinstance(text, ast.Expr)
        and isinstance(text.value, ast.Constant)
    }


def schema_of(model: type[Settings], *others: type[Settings]) -> dict[str, Any]:
    """The schema of a kind of definition, with `others` among its `$defs`."""
    _, found = models_json_schema(
        [(each, "validation") for each in (model, *others)], schema_generator=_Generator
    )
    root = found["$defs"].pop(model.__name__)
    return {"$schema": _Generator.schema_dialect, **root, "$defs": found["$defs"]}


def site_schema() -> dict[str, Any]:
    """With the keys of each instrument chosen by its `model`."""
    families: dict[type[Settings], list[str]] = {}
    for name, model in built_in_models().items():
        families.setdefault(model.family.settings_class, []).append(name)
    schema = schema_of(SiteDefinition, *families)
    schema["properties"]["instruments"]["additionalProperties"] = {
        "required": ["model"],
        "properties": {"model": {"enum": [model for models in families.values() for model in models]}},
        "allOf": [
            {
                "if": {"properties": {"model": {"enum": models}}},
                "then": {"$ref": f"#/$defs/{settings.__name__}"},
            }
            for settings, models in families.items()
        ],
    }
    return schema
