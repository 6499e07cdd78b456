"""`obs check`."""

import logging
import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from obs.cli.options import InputFlags, PeriodFlags, SiteFlags


def command(
    site: SiteFlags,
    period: PeriodFlags,
    inputs: Annotated[
        list[str] | None,
        Argument(metavar="[INPUT]...", help="Site definitions, measurement files, recipes or data."),
    ] = None,
    data: Annotated[
        bool, Option("--data", help="Check the recent data in each instrument's source too.")
    ] = False,
    as_json: Annotated[bool, Option("--json", help="Print JSON, for scripts.")] = False,
    state: Annotated[
        Path | None,
        Option(
            "--state",
            metavar="FILE",
            help="Remember the results, and print only what has changed or recovered.",
        ),
    ] = None,
    prometheus: Annotated[
        Path | None,
        Option(
            "--prometheus",
            metavar="FILE",
            help="Also write the results in Prometheus's text format; - prints them.",
        ),
    ] = None,
) -> int:
    """Validate definitions, and check the health of instruments.

    Data are checked too if you name files, give --data or a period, or if an instrument has a health key.
    The checks cover the age of the data, gaps, planned scans, overdue calibration, alarms, housekeeping, low
    signal, clock drift and free disk space.

    --until takes the place of the present time. With -q nothing is printed when all is well. Exit codes are
    those of a monitoring plugin: 0 fine, 1 warning, 2 critical, 3 unknown.

    \b
    obs check site.yaml recipe.yaml
    obs check -c site.yaml --data -q
    obs check -c site.yaml --data --state check.json --prometheus obs.prom
    """
    from obs.data.staging import write_whole
    from obs.data.state import load_state, save_state
    from obs.errors import UsageError
    from obs.monitoring.changes import STATE_KIND, changes
    from obs.monitoring.definitions import check
    from obs.monitoring.findings import to_json, to_prometheus, to_text, worst

    if str(prometheus) == "-" and (as_json or state):
        raise UsageError("--prometheus - takes standard output; name a file to use it with --json or --state")
    findings = check(InputFlags(**vars(site), **vars(period), inputs=inputs).request(), data)
    is_quiet = not logging.getLogger("obs").isEnabledFor(logging.WARNING)
    if str(prometheus) == "-":
        print(to_prometheus(findings, time.time()), end="")
    elif state:
        news, troubles = changes(findings, load_state(state, STATE_KIND).get("troubles", {}))
        if news:
            print(to_json(findings) if as_json else to_text(news, only_trouble=False), end="", flush=True)
        save_state(state, STATE_KIND, {"troubles": troubles})
    elif worst(findings) or not is_quiet:
        print(to_json(findings) if as_json else to_text(findings, only_trouble=is_quiet), end="")
    if prometheus and str(prometheus) != "-":
        write_whole(prometheus, to_prometheus(findings, time.time()).encode(errors="replace"))
    return worst(findings)
