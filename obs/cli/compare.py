"""`obs compare`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from obs.cli.options import InputFlags, listed, quantity, seconds
from obs.errors import ObsError, UsageError

_LIMIT = "[VARIABLE=]VALUE"


def command(
    reading: InputFlags,
    references: Annotated[
        list[str] | None, Option("--with", metavar="INPUT", help="The reference: files, directories or -.")
    ] = None,
    with_config: Annotated[
        Path | None, Option(metavar="FILE", help="Site definition for the reference, if it needs one.")
    ] = None,
    with_instrument: Annotated[
        str | None,
        Option(metavar="NAME", help="The instrument of the reference. Without --with, its source is read."),
    ] = None,
    with_set: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="As --set, but for the reference.")
    ] = None,
    variables: Annotated[
        list[str] | None,
        Option(metavar="A,B", help="Variables to compare. Default: all that both sides have."),
    ] = None,
    pair: Annotated[
        list[str] | None,
        Option(
            metavar="TEST=REFERENCE",
            help="Compare a variable with one of another name, or with a table's column.",
        ),
    ] = None,
    tolerance: Annotated[
        str | None,
        Option(metavar="TIME", help="How far apart records without an interval may be, as in 30min."),
    ] = None,
    at_height: Annotated[
        str | None, Option(metavar="HEIGHT", help="Take profiles at this height, as for a mast.")
    ] = None,
    min_coverage: Annotated[
        float | None,
        Option(
            metavar="SHARE",
            min=0,
            max=1,
            help="Leave out intervals of which the finer side covers less (0 to 1).",
        ),
    ] = None,
    with_flagged: Annotated[bool, Option("--with-flagged", help="Count flagged values too.")] = False,
    max_bias: Annotated[
        list[str] | None,
        Option(metavar=_LIMIT, help="End with exit code 1 if the size of the bias is larger."),
    ] = None,
    max_rmse: Annotated[
        list[str] | None, Option(metavar=_LIMIT, help="End with exit code 1 if the RMSE is larger.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON, for scripts.")] = False,
    output: Annotated[
        str | None,
        Option(
            "--output",
            "-o",
            metavar="PATH",
            help="Also write figures (png, svg, pdf, html) or the numbers (json, txt).",
        ),
    ] = None,
) -> int:
    """Compare a measurement with a reference: a sonde, a mast, or an earlier processing.

    The finer series is averaged to the coarser, profiles meet at common heights, and only good values count.
    The bias is the test less the reference. The slope and intercept are those of the test against the reference.

    \b
    obs compare l2/ --with sondes/ -o comparison.html
    obs compare flux.nc --with eddy-covariance.csv --pair sensible_heat_flux=H --max-rmse 20
    """
    from dataclasses import replace

    from obs.comparison import results
    from obs.comparison.command import Comparison, compare, write_results

    if not (references or with_instrument):
        raise UsageError("name the reference with --with")
    if "-" in (references or ()) and "-" in (reading.inputs or "-"):
        raise UsageError("only one side can come from standard input")
    test = reading.request()
    reference = replace(
        test,
        inputs=tuple(references or ()),
        config=with_config or (test.config if with_instrument else None),
        instruments=listed([with_instrument or ""]),
        overrides=tuple(with_set or ()),
        products=(),
        reads_stdin=False,
    )
    paired: dict[str, str] = {}
    for text in listed(pair):
        own, _, other = map(str.strip, text.partition("="))
        if not (own and other):
            raise UsageError(f"--pair {text}: write TEST=REFERENCE, as in sensible_heat_flux=H")
        if paired.setdefault(own, other) != other:
            raise UsageError(f"--pair: {own} is paired twice; compare it with one reference at a time")
    names = {name: name for name in listed(variables)} | paired
    form = Path(output).suffix[1:].lower() if output else ""
    is_figure = bool(output) and form not in ("json", "txt")
    if is_figure:
        from obs.plots.files import FORMS

        if form not in FORMS:
            raise UsageError(f"-o {output}: a comparison is written as {', '.join(FORMS)}, json or txt")
    how = Comparison(
        names,
        seconds("--tolerance", tolerance),
        quantity("--at-height", at_height, "m"),
        with_flagged,
        is_figure,
        min_coverage,
    )
    found = compare(test, reference, how)
    beyond = [
        *results.breaches(found, "bias", max_bias or ()),
        *results.breaches(found, "rmse", max_rmse or ()),
    ]
    if output:
        write_results(found, Path(output), test.paths_read)
    print(results.to_json(found) if as_json else results.to_text(found), end="")
    if beyond:
        raise ObsError("\n".join(beyond))
    return test.report.exit_code
