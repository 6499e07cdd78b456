"""The reference pages of the manual, as Markdown, from the declarations."""

import ast
import inspect
import re
from collections.abc import Iterable, Iterator
from dataclasses import MISSING, fields, is_dataclass
from enum import IntFlag
from importlib import import_module
from itertools import pairwise
from types import ModuleType
from typing import Any

from obs.data.variables import Entry
from obs.declarations import Family, Format, Model, Product
from obs.formats.choice import GENERAL, TABLE
from tools.command_pages import EXIT_CODES, commands, options
from tools.declared import built_in, built_in_variables
from tools.key_pages import COMPANIONS, Schema, mappings

Lines = Iterator[str]


def reference_pages(schemas: dict[str, Schema]) -> dict[str, str]:
    """By file name."""
    pages = {
        "commands": _commands(),
        **{f"{kind}-keys": _keys(kind, schema) for kind, schema in schemas.items()},
        "products": _products(),
        "variables": _variables(),
        "formats": _formats(),
        "flags": _flags(),
        "python": _python(),
    }
    notice = "<!-- Written by `make generated` from the code. Change the code, not this page. -->"
    return {f"{name}.md": "\n\n".join([notice, *filter(None, parts)]) + "\n" for name, parts in pages.items()}


def _prose(text: str) -> str:
    """On one line, with nothing outside `code` that Markdown would take for markup."""
    parts = re.split(r"(`[^`]*`)", " ".join(text.split()))
    return "".join(
        part if part.startswith("`") else re.sub(r"[*\[\]]", r"\\\g<0>", part).replace("<", "&lt;")
        for part in parts
    )


def _table(header: str, rows: Iterable[Iterable[str]]) -> str:
    body = ["| " + " | ".join(_prose(cell).replace("|", r"\|") for cell in row) + " |" for row in rows]
    return "\n".join([f"| {header} |", "|" + "---|" * (header.count("|") + 1), *body]) if body else ""


def _names(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _commands() -> Lines:
    yield "# Commands"
    yield "`obs COMMAND --help` and `man obs-COMMAND` give the same text. The examples' file names are made up."
    yield _table("Exit code | Meaning", ((str(code), text) for code, text in EXIT_CODES.items()))
    for name, command in commands().commands.items():
        yield f"## obs {name}"
        for block in inspect.cleandoc(command.help).split("\n\n"):
            yield f"```text{block[1:]}\n```" if block.startswith("\b") else _prose(block)
        yield _table("Argument | Meaning", options(command))


def _keys(kind: str, schema: Schema) -> Lines:
    yield f"# Keys of a {kind} definition"
    yield "Each section is one mapping of the file. A key whose kind names a section holds such a mapping."
    for title, description, keys in mappings(schema):
        yield f"## {title}"
        yield _prose(description)
        yield _table("Key | Kind | Meaning", ((f"`{key}`", kind, meaning) for key, kind, meaning in keys))


def _products() -> Lines:
    yield "# Models and products"
    yield (
        "`model:` in a site file takes one of the models, and `-p` takes the products. "
        "The [variables](variables.md) and [flags](flags.md) have pages of their own."
    )
    for family in built_in(Family):
        yield f"## {family.name.capitalize()}"
        yield f"Models: {_names(model.name for model in built_in(Model) if model.family is family)}."
        products = [each for each in built_in(Product) if each.family is family and not each.is_intermediate]
        yield _table(
            "Product | Content | Comes from | Main variables",
            (
                (
                    f"`{product.name}`",
                    product.content,
                    "`retrieve`" if product.step else "the instrument, or `process`",
                    _names(product.variables),
                )
                for product in products
            ),
        )


def _variable_row(name: str, entry: Entry) -> list[str]:
    limits = "{:g} to {:g}".format(*entry.limits) if entry.limits else ""
    meaning = (entry.long_name or "start and end of the interval") + (
        f". NaN means: {entry.missing_means.replace('_', ' ')}" if entry.missing_means else ""
    )
    return [f"`{name}`", f"`{entry.units}`" if entry.units else "", meaning, limits, entry.averaging]


def _variables() -> Lines:
    yield "# Variables"
    yield f"{COMPANIONS} A value outside the possible range is flagged `impossible`."
    rows = (_variable_row(name, entry) for name, entry in sorted(built_in_variables().items()))
    yield _table("Name | Units | Meaning | Possible range | Averaged as", rows)


def _formats() -> Lines:
    yield "# Formats"
    yield (
        "`--to` takes the name of a format that is written. A format that has met real files may have variants "
        "that have not: "
        "[What has been checked](../validation.md) has the details."
    )
    yield _table(
        "Name | Content | Extensions | Read | Written | Has met real files",
        (
            (
                f"`{each.name}`",
                (inspect.getdoc(import_module(each.module)) or "").split("\n\n")[0],
                _names(each.suffixes),
                "yes" if each.function("read") else "",
                "yes" if each.function("write") or each.function("save") else "",
                "our own format" if each.own else "yes" if each.has_met_real_files else "no",
            )
            for each in (*GENERAL, TABLE, *built_in(Format))
        ),
    )


def explanations(flags: type[IntFlag]) -> dict[str, tuple[str, str]]:
    """The cause and the remedy of each flag, from the text below it in the source."""
    definition: Any = ast.parse(inspect.getsource(flags)).body[0]
    texts = {
        member.targets[0].id: ast.literal_eval(text.value)  # type: ignore[attr-defined]
        for member, text in pairwise(definition.body)
        if isinstance(member, ast.Assign) and isinstance(text, ast.Expr)
    }
    explained = {}
    for flag in flags:
        name = str(flag.name).lower()
        if flag.name not in texts and name in built_in_variables():
            explained[name] = (
                f"`{name}` is missing or impossible.",
                "Check that sensor and its units. The others stay good.",
            )
        else:
            cause, remedy = texts[flag.name].split("Remedy:")
            explained[name] = cause, remedy
    return explained


def _flag_table(flags: type[IntFlag]) -> str:
    rows = (
        (str(flags[name.upper()].value), f"`{name}`", *texts) for name, texts in explanations(flags).items()
    )
    return _table("Value | Flag | Cause | What to do", rows)


def _flags() -> Lines:
    from obs.data.flags import GateFlag, WeatherFlag
    from obs.instruments.lidar.flags import NoRate, NoUpwardWind

    yield "# Flags"
    yield (
        "`quality_flag` is the sum of the values of the flags that are raised, so 0 means good. Test for one with "
        "`quality_flag & value`. [Quality flags and averages](../quality.md) says what flag 0 promises."
    )
    tables: dict[type[IntFlag], str] = {
        WeatherFlag: "Weather, from any instrument",
        GateFlag: "Products with no flags of their own",
    }
    tables = {family.flags: family.name.capitalize() for family in built_in(Family)} | tables
    tables |= {
        NoRate: "A lidar's `dissipation_rate_quality_flag`",
        NoUpwardWind: "A lidar's `w_quality_flag`",
    }
    for flags, title in tables.items():
        yield f"## {title}"
        yield _flag_table(flags)


def _signature(name: str, value: Any) -> str:
    """Without annotations, which name classes that a user need not know."""
    if isinstance(value, type) and is_dataclass(value):
        words = [
            each.name + ("" if each.default is MISSING and each.default_factory is MISSING else "=…")
            for each in fields(value)
            if each.init and not each.name.startswith("_")
        ]
    elif inspect.isfunction(value):
        words = [
            str(each.replace(annotation=each.empty, default=each.empty))
            + ("" if each.default is each.empty else "=…")
            for each in inspect.signature(value).parameters.values()
        ]
    else:
        return name
    return f"{name}({', '.join(words)})"


def _public(module: ModuleType) -> Iterator[tuple[str, str]]:
    for name in module.__all__:
        if callable(value := getattr(module, name)):
            yield f"`{_signature(name, value)}`", inspect.getdoc(value) or ""


def _python() -> Lines:
    yield "# Python names"
    yield (
        "[The Python interface](../python.md) and [Adding an instrument](../plugins.md) have examples, and say which "
        "arguments are promised to stay."
    )
    for name in ("obs", "obs.plugin"):
        yield f"## {name}"
        yield _table("Name | Job", _public(import_module(name)))
