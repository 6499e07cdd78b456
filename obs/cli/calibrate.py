"""`obs calibrate`."""

from typing import Annotated

from typer import Option

from obs.cli.options import InputFlags, OutputFlags


def command(
    reading: InputFlags,
    writing: OutputFlags,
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
    from obs.pipeline import output, verbs

    request = reading.request()
    if derive is None:
        return writing.deliver(verbs.through(request, "calibrate"), request, "calibrate")
    output.write_text(verbs.derive(request, derive).to_yaml(), writing.output, request.paths_read)
    return request.report.exit_code
