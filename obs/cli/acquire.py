"""`obs acquire`."""

from obs.cli.options import FollowFlags, InputFlags, OutputFlags


def command(reading: InputFlags, writing: OutputFlags, live: FollowFlags) -> int:
    """Take data from an archive, growing files, a serial line or a simulator.

    On a serial line or with --follow, the command runs until --duration has passed, or until SIGTERM or
    Ctrl-C. It goes on from where the last run stopped, and extends its output files.

    \b
    obs acquire -c site.yaml -i hatpro --from yesterday --until today -o raw.nc
    obs acquire -c site.yaml -i xlas | obs retrieve -o 'flux/{time:%Y%m%d}.nc'
    """
    from obs.live.acquisition import acquire

    request = reading.request(reads_stdin=False)
    acquire(request, live.watch(), writing.destination(request))
    return request.report.exit_code
