"""`obs retrieve`."""

from obs.cli.options import InputFlags, OutputFlags


def command(reading: InputFlags, writing: OutputFlags) -> int:
    """Turn observables into geophysical products.

    Any earlier stage that the data have not passed is run first. Only retrieved products are put out.

    \b
    obs retrieve -c site.yaml -p lwp,iwv -o 'l2/{site}_{product}_{time:%Y%m%d}.nc'
    """
    from obs.pipeline import verbs

    request = reading.request()
    return writing.deliver(verbs.through(request, "retrieve"), request, "retrieve")
