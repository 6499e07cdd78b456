"""Help for people who do not know Python: no types, and no ranges written as formulas."""

import re
from typing import Any

from typer.core import TyperCommand

_RANGE = re.compile(r"\s*\[[-+.e\d<=>]*x[-+.e\d<=>]+\]$")


class PlainCommand(TyperCommand):
    """A command whose arguments are shown by their `metavar` alone."""

    def get_short_help_str(self, limit: int = 45) -> str:
        """The whole first sentence, which the list of commands then wraps instead of cutting it."""
        return " ".join((self.help or "").partition("\n\n")[0].split())

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """What follows the command's name in the line of usage."""
        return [
            "[OPTIONS]",
            *(str(each.metavar) for each in self.params if each.param_type_name == "argument"),
        ]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """The arguments, and then the options."""
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                if parameter.param_type_name == "argument":
                    sections["Arguments"].append((str(parameter.metavar), getattr(parameter, "help", "")))
                else:
                    sections["Options"].append((record[0], _RANGE.sub("", record[1])))
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)
