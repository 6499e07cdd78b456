"""`obs process`."""

from obs.cli.options import InputFlags, OutputFlags, ServiceFlags


def command(reading: InputFlags, writing: OutputFlags, live: ServiceFlags) -> int:
    """Check, flag, filter and average calibrated measurements (level 1).

    Data that have not been calibrated are calibrated first.

    \b
    obs process -c site.yaml --set process.average=1min -p tb -o l1.nc
    """
    return live.run("process", reading, writing)
