"""`obs acquire`."""

from obs.cli.options import FollowFlags, InputFlags, OutputFlags


def command(reading: InputFlags, writing: OutputFlags, live: FollowFlags) -> int:
    """Take data from an archive, growing files, a serial line or a simulator.

    A serial line, and --follow, run until --duration, SIGTERM or Ctrl-C. They go on from where the last run
    stopped, and extend their output files.

    \b
    obs acquire -c site.yaml -i hatpro --from yesterday --until today -o raw.nc
    obs acquire -c site.yaml -i xlas | obs retrieve -o 'flux/{time:%Y%m%d}.nc'
    """
    from obs.live.acquisition import acquire

    request = reading.request(reads_stdin=False)
    acquire(request, live.watch(), writing.destination(request))
    return request.report.exit_code
