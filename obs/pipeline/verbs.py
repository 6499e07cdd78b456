"""What each command that handles data does, as a function from a request to blocks."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from itertools import chain

from obs.config.site import Instrument
from obs.data.block import Block
from obs.data.ordering import cut_in_order, ordered_stretches
from obs.data.times import ALL_TIME, Every
from obs.errors import NoDataError, UsageError, suggest
from obs.pipeline.account import Account
from obs.pipeline.graph import Node
from obs.pipeline.history import Past, recorded, selection_step, stage_steps
from obs.pipeline.observatory import Observatory
from obs.pipeline.request import Request
from obs.pipeline.session import Order, Session
from obs.pipeline.stages import require_retrievable, run_graph, stages_up_to
from obs.steps import concat as merging
from obs.steps.product_averages import product_averages
from obs.steps.results import Derived
from obs.steps.select import Selection, within


def read(request: Request, order: Order = "time") -> Iterator[Block]:
    """The data as they are, from the inputs or else from the instrument's source."""
    with ExitStack() as cleanup:
        blocks = asked_for(Session(request, cleanup).open(order), request)
        yield from recorded(blocks, selection_step(request.period, request.products))


def through(request: Request, last_stage: str) -> Iterator[Block]:
    """The data after `last_stage`, and after any earlier stage that they had not passed."""
    with ExitStack() as cleanup:
        session = Session(request, cleanup, stages_up_to(last_stage))
        seen: dict[str, None] = {}
        account = None
        past = Past()
        blocks = past.watch(_noting(session.open(), seen))
        if site := session.observatory:
            if last_stage == "retrieve":
                require_retrievable(request.products, site, session.present())
            account = Account(site.graph(last_stage, session.present(), request.products, request.report))
            for work in account.graph.work.values():
                is_last = work.scope.stage == last_stage
                work.scope = replace(work.scope, period=request.kept or request.period, is_last_stage=is_last)
            blocks = run_graph(blocks, account, last_stage, request.report)
            if (
                not session.chosen
            ):  # a pipe of one instrument's data is not meant for the site's combined products
                blocks = _without_lone_combinations(blocks, site, account)
            blocks = (block for block in blocks if block.instrument not in session.companions)
        if request.period != ALL_TIME:
            blocks = cut_in_order(blocks, lambda block: filter(len, [within(block, request.period)]))
        try:
            blocks = asked_for(past.cite(blocks, session.margin()[0]), request, made=last_stage == "retrieve")
            yield from recorded(blocks, *stage_steps(last_stage, request.period, request.products))
        except NoDataError as error:
            if last_stage != "retrieve" or not seen:
                raise
            reasons = _by_reason(account.reasons()) if account else []
            summary = f"{error}: nothing could be retrieved from {', '.join(seen)}"
            raise NoDataError("\n".join([summary, *reasons])) from None
        for line in _by_reason(account.reasons(only_if_set=not request.products)) if account else ():
            request.report.warn("not made", line)


def _without_lone_combinations(
    blocks: Iterable[Block], site: Observatory, account: Account
) -> Iterator[Block]:
    combined = {name for name in site.instruments if not site.records_data(name)}
    for block in blocks:
        if block.instrument not in combined or site.combines(block.instrument, account.instruments_read):
            yield block


def _by_reason(reasons: Mapping[Node, str]) -> list[str]:
    """A line for each reason why products were not made."""
    return [
        f"{', '.join(dict.fromkeys(node.product for node in reasons if reasons[node] == reason))}: {reason}"
        for reason in dict.fromkeys(reasons.values())
    ]


def average(request: Request, every: Every, min_coverage: float | None = None) -> Iterator[Block]:
    """Any product over longer intervals. `min_coverage` overrides that of the definition."""
    blocks = read(request)
    if (first := next(blocks, None)) is None:
        return
    if min_coverage is None:
        instruments = first.definition.content.get("instruments", {}) if first.definition else {}
        default = Instrument.model_fields["min_coverage"].default
        min_coverage = instruments.get(first.instrument, {}).get("min_coverage", default)
    warn = cache(partial(request.report.warn, "average"))

    def is_wanted(block: Block) -> bool:
        if "process" not in block.stages and "retrieve" not in block.stages:
            warn(
                "the input has not passed obs process, so only impossible values and the vendor's flags are left out"
            )
        return True

    step = {"average": {"every": str(every), "min_coverage": min_coverage}}
    for stretch in ordered_stretches(chain([first], blocks)):
        yield from recorded(product_averages(stretch, is_wanted, every, min_coverage, warn), step)


def concat(request: Request) -> Iterator[Block]:
    """The data in time order, without exact repeats."""
    return recorded(merging.concat(read(request, "strict"), request.report), "concat")


def select(request: Request, selection: Selection) -> Iterator[Block]:
    """A part of the data."""
    blocks = asked_for(selection(read(request)), replace(request, products=()))
    return recorded(blocks, selection_step(selection=selection))


def derive(request: Request, method: str) -> Derived:
    """A new calibration of the one instrument that the data are from."""
    with ExitStack() as cleanup:
        session = Session(request, cleanup, ("calibrate",))
        blocks = session.open()
        if (site := session.observatory) is None:
            raise NoDataError("no data found")
        methods = {name: site.family(name).derivations for name in session.present()}
        able = [name for name, known in methods.items() if method in known]
        if not able:
            hint = suggest(method, (known for each in methods.values() for known in each))
            raise UsageError(f"--derive: '{method}' is no method for {' or '.join(methods)}; {hint}")
        if len(able) > 1:
            raise UsageError(f"--derive: say with -i whether it is for {' or '.join(able)}")
        blocks = cut_in_order(blocks, lambda block: filter(len, [within(block, request.period)]))
        scope = site.scope(able[0], "calibrate", request.report)
        derived: Derived = methods[able[0]][method](asked_for(blocks, request), scope)
        return derived.among(getattr(scope.settings, "calibrations", ()))


def _noting(blocks: Iterable[Block], seen: dict[str, None]) -> Iterator[Block]:
    for block in blocks:
        seen[block.product] = None
        yield block


def asked_for(blocks: Iterable[Block], request: Request, made: bool = False) -> Iterator[Block]:
    """The blocks of the products asked for. Raises if there are none."""
    seen: dict[str, None] = {}
    yield from (b for b in _noting(blocks, seen) if not request.products or b.product in request.products)
    missing = [product for product in request.products if product not in seen]
    found = "no data found" + (f" {request.period}" if request.period != ALL_TIME else "")
    if request.report.may_be_empty:
        return
    if not seen:
        raise NoDataError(found)
    if missing and len(missing) == len(request.products):
        raise NoDataError(
            f"{found} of {', '.join(missing)}" + ("" if made else f"; {suggest(missing[0], seen)}")
        )
    for product in () if made else missing:  # the account of the run tells why one was not made
        request.report.warn(product, found)
