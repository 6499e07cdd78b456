"""`obs view`."""

from importlib.util import find_spec
from typing import Annotated

from typer import Option

from obs.cli.options import InputFlags, seconds
from obs.errors import ObsError


def command(
    reading: InputFlags,
    follow: Annotated[
        bool, Option("--follow", "-f", help="Show new records as they arrive, and the health of the site.")
    ] = False,
    port: Annotated[
        int | None,
        Option(
            metavar="N", min=0, max=65535, help="The port to listen on. Default: 5006, or any that is free."
        ),
    ] = None,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Where to listen. 0.0.0.0 opens the page to other computers.")
    ] = "127.0.0.1",
    duration: Annotated[str | None, Option(metavar="TIME", help="End after so long, as in 10min.")] = None,
) -> int:
    """Look at any data in a browser: zoom in, read values and flags, and watch an instrument live.

    It prints the address of the page, and runs until Ctrl-C. It only reads.

    \b
    obs view l2/
    obs view -c site.yaml --follow
    """
    if find_spec("bokeh") is None:
        raise ObsError("obs view needs Bokeh; install it with: pip install 'obs-toolchain[view]'")
    from obs.view.server import Listening, serve

    serve(reading.request(), follow, Listening(host, port, seconds("--duration", duration)))
    return 0
