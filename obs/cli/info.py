"""`obs info`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from obs.cli.options import InputFlags
from obs.errors import UsageError


def command(
    reading: InputFlags,
    as_json: Annotated[bool, Option("--json", help="Print JSON, for scripts.")] = False,
    recipe: Annotated[
        bool, Option("--recipe", help="Print what made a netCDF product, as a recipe.")
    ] = False,
) -> int:
    """Describe data: their instrument, products, period, gaps, ranges and flags.

    \b
    obs info 230406.BRT
    """
    import json

    from obs.data.summary import summarise
    from obs.pipeline import verbs

    request = reading.request()
    if recipe:
        from obs.recipes.reproduce import Record

        if len(request.inputs) != 1:
            raise UsageError("--recipe takes one netCDF product")
        print(Record.of(Path(request.inputs[0]), request.config).to_recipe(), end="")
        return 0
    summary = summarise(verbs.read(request))
    print(json.dumps(summary.to_json(), indent=2) if as_json else summary.text())
    return request.report.exit_code
