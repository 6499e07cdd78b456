"""`obs check`."""

import logging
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
) -> int:
    """Validate definitions, and check the health of instruments.

    Data are checked if they are named, with --data or a period, and for instruments that have a health key:
    for age, gaps against the plan, overdue calibration, alarms, low signal and low disk. --until takes the
    place of now. With -q nothing is printed when all is well. Exit codes are those of a monitoring plugin:
    0 fine, 1 warning, 2 critical, 3 unknown.

    \b
    obs check site.yaml recipe.yaml
    obs check -c site.yaml --data -q
    """
    from obs.monitoring.definitions import check
    from obs.monitoring.findings import to_json, to_text, worst

    findings = check(InputFlags(**vars(site), **vars(period), inputs=inputs).request(), data)
    is_quiet = not logging.getLogger("obs").isEnabledFor(logging.WARNING)
    if worst(findings) or not is_quiet:
        print(to_json(findings) if as_json else to_text(findings, only_trouble=is_quiet), end="")
    return worst(findings)
