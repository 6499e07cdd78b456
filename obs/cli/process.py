"""`obs process`."""

from obs.cli.options import InputFlags, OutputFlags


def command(reading: InputFlags, writing: OutputFlags) -> int:
    """Turn signals into observables; flag, filter and average.

    Data that have not been calibrated are calibrated first.

    \b
    obs process -c site.yaml --set process.average=1min -p tb -o l1.nc
    """
    from obs.pipeline import verbs

    request = reading.request()
    return writing.deliver(verbs.through(request, "process"), request, "process")
