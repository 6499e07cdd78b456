"""The results of `obs compare` as a table, as JSON, and against limits."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from obs.comparison.agreement import STATISTICS, Agreement
from obs.data.units import parse_quantity
from obs.errors import UsageError, suggest

Results = Mapping[str, Agreement]


def to_json(results: Results) -> str:
    """An object keyed by variable."""
    return json.dumps({key: each.to_json() for key, each in results.items()}, indent=2) + "\n"


def table_rows(results: Results) -> Iterator[list[str]]:
    """The heading, and a row for each variable and for each of its heights or channels."""

    def row(title: str, units: str, found: Mapping[str, Any]) -> list[str]:
        numbers = ["-" if found[name] is None else f"{found[name]:.4g}" for name in STATISTICS[1:]]
        share = f"{found['within_error']:.0%}" if "within_error" in found else "-"
        return [title, units, str(found["count"]), *numbers, share]

    yield ["variable", "units", *STATISTICS, "within error"]
    for key, each in results.items():
        yield row(key, each.pairing.test.units, each.sums.statistics())
        axis = each.pairing.test.axis
        yield from (row(f"  {axis} {level[axis]:g}", "", level) for level in each.by_level())


def notes(results: Results) -> list[str]:
    """What the numbers mean."""
    methods = dict.fromkeys(each.pairing.method for each in results.values())
    return [
        "The bias is the test less the reference.",
        *(f"{text[0].upper()}{text[1:]}." for text in methods),
    ]


def to_text(results: Results) -> str:
    """A table for people."""
    rows = list(table_rows(results))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(
            cell.ljust(width) if index < 2 else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )
    return "".join(f"{line}\n" for line in (*lines, "", *notes(results)))


def breaches(results: Results, statistic: str, limits: Sequence[str]) -> Iterator[str]:
    """A line for each variable whose bias or RMSE is beyond its limit. A limit is `VALUE` or `VARIABLE=VALUE`."""
    flag = f"--max-{statistic}"
    by_name = {name.strip(): value for name, _, value in (text.rpartition("=") for text in limits)}
    known = {*results, *(each.pairing.test.name for each in results.values())}
    if unknown := [name for name in by_name if name and name not in known]:
        raise UsageError(
            f"{flag}: '{unknown[0]}' has not been compared; {suggest(unknown[0], sorted(known))}"
        )
    for key, each in results.items():
        text = next((by_name[name] for name in (key, each.pairing.test.name, "") if name in by_name), None)
        if text is None:
            continue
        units, value = each.pairing.test.units, each.sums.statistics()[statistic]
        try:
            limit = parse_quantity(text, units or "1", difference=True)
        except ValueError as error:
            raise UsageError(f"{flag}: {error}") from None
        if not abs(value) <= limit:
            yield f"{key}: the {statistic} of {value:.4g} {units} is beyond the limit of {limit:g}"
