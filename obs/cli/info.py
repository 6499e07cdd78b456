"""`obs info`."""

from typing import Annotated

from typer import Option

from obs.cli.options import InputFlags


def command(
    reading: InputFlags, as_json: Annotated[bool, Option("--json", help="Print JSON, for scripts.")] = False
) -> int:
    """Tell what data are: instrument, products, period, gaps, ranges, flags.

    \b
    obs info 230406.BRT
    """
    import json

    from obs.pipeline import verbs
    from obs.pipeline.summary import summarise

    request = reading.request()
    summary = summarise(verbs.read(request))
    print(json.dumps(summary.to_json(), indent=2) if as_json else summary.text())
    return request.report.exit_code
