"""`obs train`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from obs.cli.options import InputFlags


def command(
    reading: InputFlags,
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIRECTORY", help="Where to put the coefficients.")
    ],
) -> int:
    """Make a radiometer's retrievals from soundings.

    Writes PRODUCT.ret for lwp, iwv, temperature, temperature_scan and humidity or, with -p, for attenuation,
    mean_radiating_temperature and tb_spectrum. -p prior writes prior.nc for optimal estimation. report.csv
    tells how each does on days that were held out.

    \b
    obs train -c site.yaml -i hatpro soundings/ -p lwp,iwv,prior -o coefficients/
    """
    from obs.pipeline import training

    request = reading.request()
    print(training.train(request, output), end="")
    return request.report.exit_code
