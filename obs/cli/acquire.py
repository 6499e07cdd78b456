"""`obs acquire`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from obs.cli.options import InputFlags, OutputFlags, seconds


def command(
    reading: InputFlags,
    writing: OutputFlags,
    follow: Annotated[
        bool, Option("--follow", "-f", help="Go on delivering as files grow or are simulated.")
    ] = False,
    duration: Annotated[
        str | None, Option(metavar="TIME", help="End cleanly after so long, as in 10min.")
    ] = None,
    state: Annotated[
        Path | None, Option(metavar="FILE", help="Remember what was delivered, and deliver only what is new.")
    ] = None,
) -> int:
    """Take data from an instrument's source: an archive, growing files, a serial line or a simulator.

    A serial line, and --follow, run until --duration, SIGTERM or Ctrl-C. They go on from where the last run
    stopped, and extend files whose path holds {time:...}.

    \b
    obs acquire -c site.yaml -i hatpro --from yesterday --until today -o raw.nc
    obs acquire -c site.yaml -i xlas | obs retrieve -o 'flux/{time:%Y%m%d}.nc'
    """
    from obs.live.acquisition import Watch, acquire

    request = reading.request(reads_stdin=False)
    acquire(request, Watch(follow, seconds("--duration", duration), state), writing.destination(request))
    return request.report.exit_code
