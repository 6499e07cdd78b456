"""`obs average`."""

from typing import Annotated

from typer import Option

from obs.cli.options import InputFlags, OutputFlags
from obs.errors import UsageError


def command(
    reading: InputFlags,
    writing: OutputFlags,
    every: Annotated[
        str, Option(metavar="TIME", help="The length of the intervals, as in 30min, 1d or 1month.")
    ],
    min_coverage: Annotated[
        float | None,
        Option(
            metavar="SHARE",
            min=0,
            max=1,
            help="Flag averages that cover less than this share (0 to 1) of their interval. Default: 0.5.",
        ),
    ] = None,
) -> int:
    """Average any product over longer intervals.

    Only good values count, and each variable is averaged in its own way: winds and directions as vectors,
    amounts as sums. Each average is stamped at the end of its interval, and has a sample_count and a coverage.

    \b
    obs retrieve -c site.yaml -p iwv | obs average --every 30min -o iwv.csv
    obs average l2/ --every 1month -o monthly.nc
    """
    from obs.data.times import Every
    from obs.pipeline import verbs

    try:
        intervals = Every.parse(every)
    except ValueError as error:
        raise UsageError(f"--every: {error}") from None
    request = reading.request()
    return writing.deliver(verbs.average(request, intervals, min_coverage), request)
