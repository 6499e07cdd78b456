"""`obs concat`."""

from obs.cli.options import InputFlags, OutputFlags


def command(reading: InputFlags, writing: OutputFlags) -> int:
    """Merge in time order, and drop exact repeats.

    Records of equal time that differ are all kept. Data with other channels, ranges or settings are kept
    apart, with a warning.

    \b
    obs concat hourly/ -o 'daily/{product}_{time:%Y%m%d}.nc'
    """
    from obs.pipeline import verbs

    request = reading.request()
    return writing.deliver(verbs.concat(request), request)
