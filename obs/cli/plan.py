"""`obs plan`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from obs.cli.options import InputFlags, OutputFlags, PeriodFlags, SiteFlags
from obs.errors import UsageError


def command(
    site: SiteFlags,
    period: PeriodFlags,
    writing: OutputFlags,
    measurement: Annotated[
        str | None, Argument(metavar="[MEASUREMENT]", help="A measurement file. Default: the instrument's.")
    ] = None,
    path: Annotated[
        bool, Option("--path", help="Size up a scintillometer's path, even if it has a measurement.")
    ] = False,
    as_json: Annotated[bool, Option("--json", help="Print the figures of a path as JSON.")] = False,
) -> int:
    """Expand a measurement into a timeline, or size up a path.

    The timeline covers a day unless --from and --until say otherwise. A terminal, or --to table, gets a
    table with the duty cycle. --to halo writes scan files and a daily schedule into the directory -o.

    \b
    obs plan -c site.yaml -i hatpro --to table
    obs plan -c site.yaml -i lidar --to halo -o scans/
    """
    from obs.pipeline.output import write_text
    from obs.pipeline.planning import Plan
    from obs.schedule.presentation import to_table

    request = InputFlags(**vars(site), **vars(period), inputs=[measurement] if measurement else []).request()
    plan = Plan.of(request)
    if path or as_json or not plan.scope.settings.measurement:
        write_text(plan.survey().to_json() if as_json else plan.survey().to_text(), writing.output)
    elif writing.to == "halo":
        if not writing.output:
            raise UsageError("--to halo writes several files; name their directory with -o")
        plan.export_halo(Path(writing.output))
    elif writing.to == "table" or not (writing.to or writing.output or not sys.stdout.isatty()):
        write_text("".join(f"{line}\n" for line in to_table(plan.activities())), writing.output)
    else:
        writing.deliver(plan.blocks(), request)
    return 0
