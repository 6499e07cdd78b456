"""Every name that users' scripts and definitions may rely on, a line each."""

import inspect
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

import typer

import obs
from obs import plugin
from obs.api import Options
from obs.cli.main import application
from obs.data.flags import WeatherFlag
from obs.declarations import Family, Format, Product
from obs.formats.choice import GENERAL, TABLE
from obs.instruments.lidar.flags import Flag as LidarFlag
from obs.instruments.radiometer.flags import Flag as RadiometerFlag
from obs.instruments.scintillometer.flags import ScintillometerFlag
from tools.declared import built_in, built_in_models, built_in_variables
from tools.key_pages import Schema

_FLAGS = {"lidar": LidarFlag, "radiometer": RadiometerFlag, "scintillometer": ScintillometerFlag}
_OF_A_BLOCK = ("product", "site", "instrument", "stages", "simulated", "time", "variables")


def interface(schemas: Mapping[str, Schema]) -> set[str]:
    """`schemas` are those of the kinds of definition, by name."""
    return {
        *_commands(),
        *_python(),
        *(f"key {kind}{path}" for kind, schema in schemas.items() for path in _keys(schema, schema)),
        *(f"variable {name} {entry.units or ''}".strip() for name, entry in built_in_variables().items()),
        *(f"flag {family} {bit.name} {bit.value}".lower() for family, bits in _FLAGS.items() for bit in bits),
        *(f"flag weather {bit.name} {bit.value}".lower() for bit in WeatherFlag),
        *(f"format {each.name}" for each in (*GENERAL, TABLE, *built_in(Format))),
        *(f"model {model}" for model in built_in_models()),
        *(f"product {each.name}" for each in built_in(Product) if each.step and not each.is_intermediate),
        *(f"derivation {method}" for family in built_in(Family) for method in family.derivations),
        *(f"python plugin.{name}" for name in plugin.__all__),
    }


def _commands() -> Iterator[str]:
    root: Any = typer.main.get_command(application())
    for name, command in root.commands.items():
        yield from (
            f"command {name} {flag}" for each in command.params for flag in each.opts if flag[0] == "-"
        )


def _python() -> Iterator[str]:
    own = {*dir(obs.Block), *(field.name for field in fields(obs.Block))}
    yield from (f"python Block.{n}" for n in (*_OF_A_BLOCK, "take", "assign", "to_xarray") if n in own)
    yield from (f"python keyword {name}" for name in Options.__annotations__)
    for name in obs.__all__:
        yield f"python {name}"
        if inspect.isfunction(value := getattr(obs, name)):
            for index, each in enumerate(inspect.signature(value).parameters.values()):
                place = f" {index}" if each.kind == each.POSITIONAL_OR_KEYWORD else ""
                yield from [f"python {name} {each.name}{place}"] * (each.kind != each.VAR_KEYWORD)


def _keys(part: Schema, schema: Schema) -> Iterator[str]:
    """Dotted paths, with `*` for a name of the user's, and `=` before each allowed word."""
    if "$ref" in part:
        yield from _keys(schema["$defs"][part["$ref"].rpartition("/")[2]], schema)
    yield from (f"={word}" for word in part.get("enum", ()))
    named = part.get("additionalProperties")
    for key, value in (
        part.get("properties", {}) | ({"*": named} if isinstance(named, dict) else {})
    ).items():
        yield from (f".{key}{rest}" for rest in list(_keys(value, schema)) or [""])
    options = (
        *part.get("anyOf", ()),
        *part.get("oneOf", ()),
        *(each["then"] for each in part.get("allOf", ())),
    )
    for option in (*options, part.get("items", {})):
        yield from _keys(option, schema) if option else ()
