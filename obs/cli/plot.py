"""`obs plot`."""

import sys
from typing import Annotated

from typer import Option

from obs.cli.options import InputFlags


def command(
    reading: InputFlags,
    output: Annotated[
        str | None,
        Option(
            "--output",
            "-o",
            metavar="PATH",
            help="A file or directory. Fields such as {product} and {time:%Y%m%d} in the path split the "
            "figures into several files.",
        ),
    ] = None,
    to: Annotated[
        str | None, Option(metavar="FORMAT", help="png, svg, pdf or html. Default: by extension.")
    ] = None,
    kind: Annotated[
        str | None,
        Option(
            "--kind",
            metavar="KIND",
            help="The kind of figure: time, profile or skew-t. A scintillometer also has path, saturation and "
            "filters, and a lidar has calibration and hard-target. Default: what suits the data.",
        ),
    ] = None,
) -> int:
    """Draw any product or vendor file, or make a quicklook page.

    Gaps stay blank and flagged data are grey. A sounding given with retrieved profiles is laid over them.
    Pages whose path holds {time:...} get an index. With no -o, a terminal gets a PNG file for each product
    and day in the working directory, and a pipe gets one PNG.

    \b
    obs plot 230406.BRT -o tb.png
    obs plot l2/ -o 'quicklooks/{time:%Y%m%d}.html'
    obs plot -c site.yaml -i xlas --kind path -o path.pdf
    obs plan -c site.yaml -i hatpro | obs plot -o timeline.svg
    """
    from obs.pipeline.plotting import plot

    request = reading.request()
    written = plot(request, output, to, kind)
    if sys.stdout.isatty():
        print(*written, sep="\n")
    return request.report.exit_code
