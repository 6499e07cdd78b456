"""From the two requests of `obs compare` to the agreement of each variable."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from obs.comparison import results
from obs.comparison.agreement import Agreement
from obs.comparison.pairing import Operand, Pairing
from obs.comparison.sides import StoredSeries, stored
from obs.data.spool import Spool
from obs.data.staging import refuse_inputs, write_whole
from obs.data.times import stamp
from obs.data.variables import variable_table
from obs.errors import NoDataError, UsageError, suggest
from obs.pipeline import verbs
from obs.pipeline.request import Request


@dataclass(frozen=True)
class Comparison:
    """What to compare, and how."""

    # For each variable of the test, its name in the reference. If empty, all of the same name are compared.
    names: Mapping[str, str] = field(default_factory=dict)
    tolerance: float | None = None
    at_height: float | None = None
    with_flagged: bool = False
    keeps_pairs: bool = False
    min_coverage: float | None = None


def compare(test: Request, reference: Request, how: Comparison) -> dict[str, Agreement]:
    """The agreement of each variable that has pairs. Raises `NoDataError`, with the reason, if none has."""
    # A name that obs does not know is that of a table's column, which is then read as the test's variable.
    columns = {
        own: other for own, other in how.names.items() if other not in variable_table() and other != own
    }
    names = {**how.names, **{own: own for own in columns}}
    if columns and not reference.config:  # a column map has to list every column that is read
        columns = {name: name for name in names.values()} | columns
    overrides = [f"table.columns.{own}={{column: {_quoted(column)}}}" for own, column in columns.items()]
    with Spool() as spool:
        reference = replace(reference, overrides=(*overrides, *reference.overrides))
        theirs, offered = _side("reference", reference, spool, list(names.values()), how)
        ours, known = _side("test", test, spool, list(names) or offered, how, is_demanded=bool(names))
        pairings = list(_pairings(ours, theirs, names, how))
        if not pairings:
            raise NoDataError(
                f"no variable has the same name on both sides; say which belong together, as in --pair TEST=REFERENCE\n"
                f"the test has {', '.join(known) or 'none'}\nthe reference has {', '.join(offered) or 'none'}"
            )
        found = [
            Agreement(each) if each.obstacle else Agreement.of(each, how.keeps_pairs) for each in pairings
        ]
    paired = [each for each in found if each.count]
    has_pairs = {each.pairing.test.name for each in paired}
    reasons = {
        each.pairing.test.name: _why_no_pairs(each.pairing)
        for each in found
        if each.pairing.test.name not in has_pairs
    }
    if not paired:
        raise NoDataError(
            "\n".join(["there are no pairs", *(f"{name}: {why}" for name, why in reasons.items())])
        )
    for name, why in reasons.items():
        test.report.warn(name, f"not compared: {why}")
    agreements = dict(zip(_keys([each.pairing for each in paired]), paired, strict=True))
    for subject, remark in _remarks(agreements, how):
        test.report.warn(subject, remark)
    return agreements


def _remarks(agreements: results.Results, how: Comparison) -> Iterator[tuple[str, str]]:
    """Of options that had no effect, and of pairs that rest on few data."""
    pairings = [each.pairing for each in agreements.values()]
    has_intervals = [each.coarser.series.has_intervals for each in pairings]
    if how.at_height is not None and not any(each.has_profile for each in pairings):
        yield "--at-height", "it has no effect, because neither side is a profile"
    if how.tolerance is not None and all(has_intervals):
        yield "--tolerance", "it has no effect, because the records are paired by their intervals"
    if how.min_coverage is not None and not any(has_intervals):
        yield "--min-coverage", "it has no effect, because the coarser side has no intervals"
    key, most = max(agreements.items(), key=lambda item: item[1].sparse)
    if how.min_coverage is None and most.sparse:
        yield (
            key,
            (
                f"in {most.sparse} of {most.count} pairs the finer side covers less than half of the interval; "
                "--min-coverage 0.5 leaves such pairs out"
            ),
        )


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _side(
    which: str,
    request: Request,
    spool: Spool,
    wanted: Sequence[str],
    how: Comparison,
    is_demanded: bool = True,
) -> tuple[list[StoredSeries], list[str]]:
    try:
        series, seen = stored(
            verbs.read(request), spool, lambda name: not wanted or name in wanted, how.with_flagged
        )
    except NoDataError as error:
        raise NoDataError(f"the {which}: {error}") from None
    if is_demanded and (lacking := [name for name in wanted if name not in seen]):
        raise UsageError(f"the {which} has no '{lacking[0]}'; {suggest(lacking[0], seen)}")
    return series, seen


def _pairings(
    ours: list[StoredSeries], theirs: list[StoredSeries], names: Mapping[str, str], how: Comparison
) -> Iterator[Pairing]:
    """Two series are never pooled. Where the reference has the test's own product, it is the only partner."""
    for series in ours:
        for name in series.names():
            other = names.get(name, name)
            partners = [each for each in theirs if other in each.names()]
            same = [each for each in partners if each.first.product == series.first.product]
            taken = {each.first.product for each in ours if name in each.names()}
            for partner in same or [each for each in partners if each.first.product not in taken]:
                yield Pairing(
                    Operand(series, name),
                    Operand(partner, other),
                    how.tolerance,
                    how.at_height,
                    how.min_coverage,
                )


def _keys(pairings: list[Pairing]) -> list[str]:
    """The variables' names, with their series where a name would come twice."""
    choices = []
    for each in pairings:
        name, own, other = each.test.name, each.test.series, each.reference.series
        full = f"{name} ({own.title}, against {other.title})"
        start = stamp(max(own.period()[0], other.period()[0]))
        choices.append([name, f"{own.first.product}.{name}", full, f"{full} from {start}"])
    counts = Counter(key for keys in choices for key in keys)
    return [
        next((key for key in keys if counts[key] == 1), f"{keys[-1]}, {index}")
        for index, keys in enumerate(choices)
    ]


def _why_no_pairs(pairing: Pairing) -> str:
    if pairing.obstacle:
        return pairing.obstacle
    (start, end), (their_start, their_end) = pairing.test.series.period(), pairing.reference.series.period()
    if end < their_start or their_end < start:
        return (
            f"the test runs from {stamp(start)} to {stamp(end)}, "
            f"and the reference from {stamp(their_start)} to {stamp(their_end)}"
        )
    return (
        f"no good values of the same pointing and height meet when {pairing.method}; "
        "see --tolerance and --with-flagged"
    )


def write_results(found: results.Results, path: Path, keep: set[Path]) -> None:
    """Write the numbers or the figures, by the extension of `path`. No file in `keep` is replaced."""
    form = path.suffix[1:].lower()
    if form in ("json", "txt"):
        content = (results.to_json(found) if form == "json" else results.to_text(found)).encode()
    else:
        from obs.comparison.figures import figure_bytes

        content = figure_bytes(found, form)
    refuse_inputs([path], keep)
    write_whole(path, content)
