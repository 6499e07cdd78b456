"""`obs simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from obs.cli.options import InputFlags, OutputFlags, seconds


def command(
    reading: InputFlags,
    writing: OutputFlags,
    speed: Annotated[
        float | None,
        Option(
            metavar="FACTOR",
            min=0.001,
            max=1e5,
            help="Run by the clock, this many times faster than real time. By default there is no waiting.",
        ),
    ] = None,
    duration: Annotated[
        str | None, Option(metavar="TIME", help="Run by the clock, and end after so long.")
    ] = None,
    pty: Annotated[
        Path | None,
        Option(
            metavar="LINK",
            help="Play the instrument's serial line on a pseudo-terminal, with this link to it.",
        ),
    ] = None,
) -> int:
    """Compute what an instrument measures in a known atmosphere.

    Given soundings, it computes the brightness temperatures (tb) that a radiometer would see. -p can also
    ask for tb_scan, weather and atmosphere.

    With no input, the site's instruments execute their measurements in a synthetic atmosphere. If -o is a
    directory, it gets the vendors' own files, and the true state of the atmosphere in truth_DATE.nc. For
    any other output, -p truth asks for that state.

    \b
    obs simulate -c site.yaml -i hatpro soundings/ -o tb.nc
    obs simulate -c site.yaml --from 2024-06-21 -o raw/
    obs simulate -c site.yaml -i xlas --pty port --speed 60
    """
    from obs.live import simulating
    from obs.pipeline import training

    request = reading.request()
    if (chosen := simulating.simulated_instruments(request)) is None:
        return writing.deliver(training.simulate(request), request)
    pace = simulating.Pace(speed, seconds("--duration", duration), pty)
    simulating.simulate(*chosen, request, writing.destination(request), pace)
    return 0
