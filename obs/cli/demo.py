"""`obs demo`."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def command(
    directory: Annotated[Path, Argument(metavar="[DIR]", help="Where to put it. Default: obs-demo.")] = Path(
        "obs-demo"
    ),
) -> int:
    """Simulate a day of all five instruments, and take it to products and a quicklook page.

    The demo's definitions are copied to the directory, to be read and changed; files already there are kept.

    \b
    obs demo
    """
    from obs.recipes.runner import run_demo

    return run_demo(directory)
