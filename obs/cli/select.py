"""`obs select`."""

from typing import Annotated

from typer import Option

from obs.cli.options import InputFlags, OutputFlags, listed


def command(
    reading: InputFlags,
    writing: OutputFlags,
    variables: Annotated[
        list[str] | None, Option(metavar="A,B", help="Variables to keep, with their axes and flags.")
    ] = None,
    heights: Annotated[
        str | None, Option(metavar="LOW:HIGH", help="Heights or ranges to keep, as in 100:2km.")
    ] = None,
    good: Annotated[
        bool, Option("--good", help="Drop flagged records; blank flagged values in the others.")
    ] = False,
) -> int:
    """Keep only some of the data: a period, products, variables, heights or good samples.

    \b
    obs select l2.nc -p temperature --heights :2km --good --from 2023-04-06T06:00 --to csv
    """
    from obs.pipeline import verbs
    from obs.steps.select import Selection, parse_heights

    request = reading.request()
    selection = Selection(listed(variables), parse_heights(heights) if heights else None, good)
    return writing.deliver(verbs.select(request, selection), request)
