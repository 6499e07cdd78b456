"""`obs simulate`."""

from obs.cli.options import InputFlags, OutputFlags


def command(reading: InputFlags, writing: OutputFlags) -> int:
    """Compute what an instrument measures in a known atmosphere.

    From soundings, a radiometer's tb or, with -p, its tb_scan and weather, and the atmosphere behind them.

    \b
    obs simulate -c site.yaml -i hatpro soundings/ -o tb.nc
    """
    from obs.pipeline import soundings

    request = reading.request()
    return writing.deliver(soundings.simulate(request), request)
