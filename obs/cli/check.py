"""`obs check`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from obs.cli.options import SiteFlags, listed
from obs.errors import UsageError


def command(
    site: SiteFlags,
    files: Annotated[list[str] | None, Argument(metavar="[FILE]...", help="Definitions to check.")] = None,
) -> int:
    """Validate definitions.

    Exit codes are those of a monitoring plugin: 0 fine, 1 warning, 2 critical, 3 unknown.

    \b
    obs check -c site.yaml
    """
    import logging

    from obs.pipeline.checking import check_site

    if not (paths := [Path(name) for name in files or ()] or ([site.config] if site.config else [])):
        raise UsageError("nothing to check: name a definition")
    findings = [
        found for path in paths for found in check_site(path, site.overrides or (), listed(site.instrument))
    ]
    for finding in findings:
        if finding.status or logging.getLogger("obs").isEnabledFor(logging.WARNING):
            print(f"{finding.status.name}: {finding.message}")
    return max(finding.status for finding in findings)
