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
        bool, Option("--path", help="Assess a scintillometer's path, even if it has a measurement.")
    ] = False,
    as_json: Annotated[bool, Option("--json", help="Print the figures of a path as JSON.")] = False,
    graph: Annotated[bool, Option("--graph", help="Show the steps that a request would run.")] = False,
    stage: Annotated[
        str, Option("--stage", metavar="STAGE", help="With --graph: calibrate, process or retrieve.")
    ] = "retrieve",
    products: Annotated[
        list[str] | None,
        Option("--products", "-p", metavar="A,B", help="With --graph: the products asked for."),
    ] = None,
) -> int:
    """Show the timeline of a measurement, or assess a scintillometer's path.

    The timeline covers a day unless --from and --until say otherwise. A terminal, or --to table, gets a
    table with the duty cycle. With a lidar's maker as --to, its scan files and a daily schedule are written
    into the directory -o. --graph shows what obs retrieve would run for the same flags, in which order and why.

    \b
    obs plan -c site.yaml -i hatpro --to table
    obs plan -c site.yaml -i lidar --to halo -o scans/
    obs plan -c site.yaml --graph -p flux
    """
    from obs.pipeline.output import write_text
    from obs.pipeline.planning import Plan, graph_text, is_scan_export
    from obs.schedule.presentation import to_table

    request = InputFlags(
        **vars(site), **vars(period), inputs=[measurement] if measurement else [], products=products
    ).request()
    if graph:
        write_text(graph_text(request, stage), writing.output)
        return 0
    plan = Plan.of(request)
    if path or as_json or not plan.scope.settings.measurement:
        write_text(plan.survey().to_json() if as_json else plan.survey().to_text(), writing.output)
    elif writing.to and is_scan_export(writing.to):
        if not writing.output:
            raise UsageError(f"--to {writing.to} writes several files; name their directory with -o")
        plan.export(writing.to, Path(writing.output))
    elif writing.to == "table" or not (writing.to or writing.output or not sys.stdout.isatty()):
        write_text("".join(f"{line}\n" for line in to_table(plan.activities())), writing.output)
    else:
        writing.deliver(plan.blocks(), request)
    return 0
