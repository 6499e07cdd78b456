"""`obs init`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from obs.cli.options import InputFlags


def command(
    inputs: Annotated[
        list[str], Argument(metavar="INPUT...", help="Files of instruments, or directories of them.")
    ],
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="Where to write.")] = Path(),
    site: Annotated[
        str | None, Option(metavar="ID", help="The site's id. Default: the name of the directory.")
    ] = None,
    overrides: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="utc_offset or timezone, for files in local time."),
    ] = None,
) -> int:
    """Write a first site.yaml and recipe.yaml from an instrument's files.

    Existing definitions are never overwritten.

    \b
    obs init data/ && obs run recipe.yaml
    """
    from obs.recipes.initial import initialise
    from obs.recipes.progress import say

    request = InputFlags(inputs=inputs, overrides=overrides).request(reads_stdin=False)
    site_file, recipe = initialise(request, output, site)
    say(f"wrote {site_file} and {recipe}; look them over, then: obs run {recipe}")
    return request.report.exit_code
