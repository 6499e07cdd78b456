"""`obs run`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from obs.cli.options import PeriodFlags
from obs.errors import UsageError


def command(
    period: PeriodFlags,
    recipe: Annotated[Path | None, Argument(metavar="[RECIPE]", help="The recipe.", readable=False)] = None,
    jobs: Annotated[
        int | None,
        Option(
            "--jobs", "-j", metavar="N", min=1, help="The number of processes. Default: one for each core."
        ),
    ] = None,
    cluster: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")
    ] = None,
    output_dir: Annotated[Path | None, Option(metavar="DIR", help="Where the outputs go.")] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Say what would run and why, and write nothing.")
    ] = False,
    strict: Annotated[bool, Option("--strict", help="Fail a period that has damaged input.")] = False,
    force: Annotated[
        bool, Option("--force", help="Make products again even where some of their input has been purged.")
    ] = False,
    reproduce: Annotated[
        Path | None,
        Option(metavar="FILE", help="Make a netCDF product again, and say whether it is the same."),
    ] = None,
    config: Annotated[
        Path | None,
        Option(
            "--config", "-c", metavar="FILE", help="With --reproduce: where the site definition now lies."
        ),
    ] = None,
) -> int:
    """Run a recipe: only what is out of date, in parallel, reproducibly.

    A period that fails leaves the others alone; the exit code is then 1. --from and --until are widened
    to whole periods.

    \b
    obs run recipe.yaml --from yesterday
    obs run --reproduce l2/meadow_20240301.nc
    """
    if bool(recipe) == bool(reproduce):
        raise UsageError("name a recipe, or a product with --reproduce")
    if reproduce:
        from obs.recipes.reproduce import Record

        differences = Record.of(reproduce, config).reproduce()
        print(
            "\n  ".join(
                [
                    f"{reproduce}: {'DIFFERENT' if differences else 'reproduced; the data are the same'}",
                    *differences,
                ]
            )
        )
        return 1 if differences else 0

    from obs.recipes.runner import RunOptions, run_recipe

    assert recipe
    return run_recipe(recipe, RunOptions(period.period(), jobs, cluster, output_dir, dry_run, strict, force))
