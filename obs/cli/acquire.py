"""`obs acquire`."""

from obs.cli.options import InputFlags, OutputFlags


def command(reading: InputFlags, writing: OutputFlags) -> int:
    """Take data from an instrument's source.

    \b
    obs acquire -c site.yaml -i hatpro --from yesterday --until today -o raw.nc
    """
    from obs.pipeline import verbs

    request = reading.request(reads_stdin=False)
    return writing.deliver(verbs.read(request), request)
