"""`obs calibrate`."""

from typing import Annotated

from typer import Option

from obs.cli.options import InputFlags, OutputFlags, ServiceFlags
from obs.errors import UsageError


def command(
    reading: InputFlags,
    writing: OutputFlags,
    live: ServiceFlags,
    derive: Annotated[
        str | None,
        Option(metavar="METHOD", help="Compute a new calibration, and print its entry for the site file."),
    ] = None,
) -> int:
    """Apply the calibration valid at each time.

    \b
    obs calibrate -c site.yaml 230406.BRT -o calibrated.nc
    obs calibrate -c site.yaml --derive tip 230406.BLB 230406.MET
    """
    if derive is None:
        return live.run("calibrate", reading, writing)
    if live.follow or live.state:
        raise UsageError("--derive works on all its input at once, so it takes neither --follow nor --state")
    from obs.pipeline import output, verbs

    request = reading.request()
    output.write_text(verbs.derive(request, derive).to_yaml(), writing.output, request.paths_read)
    return request.report.exit_code
