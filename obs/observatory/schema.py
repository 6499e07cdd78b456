"""The JSON Schema of site definitions, for editors."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from obs.config.settings import Settings
from obs.observatory.definition import SiteDefinition
from obs.observatory.families import FAMILIES, family_of


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schema_of(model: type[Settings], *others: type[Settings]) -> dict[str, Any]:
    """The schema of a kind of definition, with `others` among its `$defs`."""
    _, found = models_json_schema(
        [(each, "validation") for each in (model, *others)], schema_generator=_Generator
    )
    root = found["$defs"].pop(model.__name__)
    return {"$schema": _Generator.schema_dialect, **root, "$defs": found["$defs"]}


def site_schema() -> dict[str, Any]:
    """With the keys of each instrument chosen by its `model`."""
    families = {family_of(models[0]).settings: list(models) for models in FAMILIES.values()}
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
