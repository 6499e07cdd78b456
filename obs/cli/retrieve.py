"""`obs retrieve`."""

from obs.cli.options import InputFlags, OutputFlags, ServiceFlags


def command(reading: InputFlags, writing: OutputFlags, live: ServiceFlags) -> int:
    """Turn measurements into products such as humidity, wind and heat flux (level 2).

    Any earlier stage that the data have not passed is run first. Only retrieved products are put out.
    With --follow or --state, the output files are extended, and stay equal to those of one run over all the data.

    \b
    obs retrieve -c site.yaml -p lwp,iwv -o 'l2/{site}_{product}_{time:%Y%m%d}.nc'
    obs retrieve -c site.yaml --follow -o 'l2/{instrument}_{product}_{time:%Y%m%d}.nc'
    """
    return live.run("retrieve", reading, writing)
