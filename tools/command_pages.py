"""A man page for each command, from its flags and docstring."""

import inspect
from collections.abc import Iterator
from typing import Any

import typer

from obs.cli.main import application
from tools.roff import example, item, page, paragraph

EXIT_CODES = {
    0: "Done.",
    1: "Failed, or no data found. No output file was replaced, but for those that a recipe or live data had finished.",
    2: "Wrong command line or definition. The message gives file, line, key and the likely mend.",
    3: "Done, but damaged input was passed over. The message says which file, where and how much.",
}
_CHECK_EXITS = {0: "Fine.", 1: "Warning.", 2: "Critical.", 3: "Unknown, or a wrong command line."}
_ENVIRONMENT = {
    "OBS_CONFIG": "The site definition, where `-c` is not given.",
    "TMPDIR": "Where unpacked input and data being sorted are kept for a while.",
}
_FILE_PAGES = "`obs-site`(5), `obs-measurement`(5), `obs-recipe`(5), `obs-stream`(5), `obs-variables`(5)"


def commands() -> Any:
    """The command `obs`, with the others in its `commands`."""
    return typer.main.get_command(application())


def command_pages() -> dict[str, str]:
    """By file name."""
    root = commands()
    pages = {f"obs-{name}.1": _page(f"obs {name}", command) for name, command in root.commands.items()}
    return {"obs.1": _page("obs", root), **pages}


def _page(name: str, command: Any) -> str:
    summary, *blocks = inspect.cleandoc(command.help).split("\n\n")
    subcommands = getattr(command, "commands", {})
    arguments = [p.metavar for p in command.params if p.param_type_name == "argument"] + ["COMMAND"] * bool(
        subcommands
    )
    exits = _CHECK_EXITS if name == "obs check" else EXIT_CODES
    prose = [summary, *(block for block in blocks if not block.startswith("\b"))]
    sections = {
        "SYNOPSIS": paragraph(f"`{name}` [OPTION]... {' '.join(arguments)}"),
        "DESCRIPTION": [line for block in prose for line in (".PP", *paragraph(block))],
        "COMMANDS": [
            line for n, c in subcommands.items() for line in item(f"`obs-{n}`(1)", c.help.split("\n")[0])
        ],
        "OPTIONS": [line for flags, meaning in options(command) for line in item(flags, meaning)],
        "ENVIRONMENT": [line for key, text in _ENVIRONMENT.items() for line in item(f"`{key}`", text)],
        "EXIT STATUS": [line for code, text in exits.items() for line in item(f"`{code}`", text)],
        "EXAMPLES": [
            line for block in blocks if block.startswith("\b") for line in example(block.splitlines()[1:])
        ],
        "SEE ALSO": paragraph("`obs`(1), " * (not subcommands) + _FILE_PAGES),
    }
    return page(name.replace(" ", "-"), 1, summary[0].lower() + summary[1:].rstrip("."), dict(sections))


def options(command: Any) -> Iterator[tuple[str, str]]:
    """Each argument and option, with its meaning."""
    for parameter in sorted(command.params, key=lambda each: each.param_type_name != "argument"):
        if parameter.param_type_name == "argument":
            yield parameter.metavar, parameter.help
        else:
            flags = ", ".join(f"`{flag}`" for flag in sorted(parameter.opts, key=len))
            yield f"{flags} {parameter.metavar or ''}".strip(), parameter.help
