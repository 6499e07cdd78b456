"""Running the graph of a request over blocks. No stage applies twice to any block."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from obs import registry
from obs.config.scope import STAGES, Scope
from obs.data.block import Block
from obs.data.ordering import ordered_stretches
from obs.data.report import Report
from obs.data.times import Every
from obs.declarations import AS_READ, Step
from obs.errors import UsageError, suggest
from obs.pipeline.account import Account
from obs.pipeline.graph import averaging_of
from obs.pipeline.observatory import Observatory
from obs.steps.engine import Wanted
from obs.steps.gate import flagging_stuck, judged
from obs.steps.product_averages import product_averages

Series = tuple[str, str]  # instrument and product


def stages_up_to(last: str) -> tuple[str, ...]:
    """A stage and those before it."""
    return STAGES[: STAGES.index(last) + 1]


def require_retrievable(products: Sequence[str], observatory: Observatory, names: Iterable[str]) -> None:
    """Check the products given with `-p` to `retrieve`."""
    known = [
        product.name
        for name in names
        for product in registry.retrievable(observatory.family(name)).values()
        if not product.is_intermediate
    ]
    if unknown := [product for product in products if product not in known]:
        raise UsageError(f"-p: '{unknown[0]}' is not something to retrieve; {suggest(unknown[0], known)}")


def run_graph(blocks: Iterable[Block], account: Account, last_stage: str, report: Report) -> Iterator[Block]:
    """The blocks after all the graph's work. `retrieve` puts out only what has been retrieved."""
    graph = account.graph
    asked = {node.instrument for node in graph.targets}
    # What one instrument retrieves only for the sake of another is no part of the result.
    borrowed = {node.instrument for node in graph.work if node.product}
    if last_stage == "retrieve":
        borrowed = set(graph.instruments) - asked
    for index, stretch in enumerate(ordered_stretches(account.watch_input(blocks))):
        if index == 1:
            report.warn("input", "time goes back, so each step starts afresh there; obs concat would sort it")
        for block in _chained(stretch, account, last_stage == "retrieve"):
            if block.instrument not in borrowed if "retrieve" in block.stages else last_stage != "retrieve":
                yield block
    account.report_idle_settings()


def _chained(blocks: Iterator[Block], account: Account, drops_unneeded: bool) -> Iterator[Block]:
    graph = account.graph
    runs = list(graph.runs())
    for index, nodes in enumerate(runs):
        work = graph.work[nodes[0]]
        if not nodes[0].product:
            blocks = _staged(blocks, work.step, work.scope, account)
            continue
        assert work.step
        later = [node for run in runs[index:] for node in run]
        read_later = {series for node in later for series in graph.work[node].reads}
        scope = replace(work.scope, products=frozenset(node.product for node in nodes))
        if drops_unneeded:
            blocks = _only_needed(blocks, scope, read_later)
        replaced = {node.product for node in nodes if (node.instrument, node.product) in read_later}
        if still_read := {name for name in replaced if (scope.name, AS_READ + name) in read_later}:
            blocks = _set_aside(blocks, scope.pending(*still_read))
        is_made = scope.finished(*scope.products)
        blocks = _gated(account.watch(_retrieved(blocks, work.step, scope, replaced), scope), is_made)
    # Last, so that one product is never made from the averages of another.
    for node in graph.targets:
        scope = graph.work[node].scope
        if node.product and (every := averaging_of(scope, node.product)):
            blocks = product_averages(
                blocks,
                _unaveraged(scope, node.product, every),
                every,
                scope.settings.min_coverage,
                scope.warn,
            )
    return blocks


def _unaveraged(scope: Scope[Any], product: str, every: Every) -> Wanted:
    """A stored product that goes through `retrieve` again keeps the averages that it has."""
    is_made = scope.finished(product)
    return lambda block: is_made(block) and block.settings.get("average") not in (every.seconds, str(every))


def _gated(blocks: Iterator[Block], wanted: Wanted) -> Iterator[Block]:
    return (judged(block) if wanted(block) else block for block in blocks)


def _staged(
    blocks: Iterator[Block], step: Step | None, scope: Scope[Any], account: Account
) -> Iterator[Block]:
    """`calibrate` or `process`. Stuck series are looked for before `process` can average them."""
    is_pending, blocks = scope.pending(), account.watch(blocks, scope)
    if scope.stage == "process":
        blocks = flagging_stuck(blocks, is_pending, scope.settings.model)
    blocks = account.watch(step(blocks, scope), scope) if step else blocks
    if scope.stage == "process":
        blocks = _gated(blocks, is_pending)
    return (scope.made(block) if block.instrument == scope.name else block for block in blocks)


def _only_needed(blocks: Iterator[Block], scope: Scope[Any], needed: set[Series]) -> Iterator[Block]:
    """Dropped early, large blocks do not pile up behind a step that waits."""
    is_input = scope.pending()
    return (block for block in blocks if not is_input(block) or (block.instrument, block.product) in needed)


def _set_aside(blocks: Iterator[Block], wanted: Wanted) -> Iterator[Block]:
    """Rename the input's blocks of a product that is about to be retrieved, so that the two are not mixed."""
    return (replace(block, product=AS_READ + block.product) if wanted(block) else block for block in blocks)


def _retrieved(blocks: Iterator[Block], step: Step, scope: Scope[Any], replaced: set[str]) -> Iterator[Block]:
    """Run a step. Ingredients that it makes for later steps are not taken from the vendor's files too."""
    dropped, has_made = set[str](), False

    def without_replaced() -> Iterator[Block]:
        is_input = scope.pending()
        for block in blocks:
            if block.product in replaced and is_input(block):
                dropped.add(block.product)
            else:
                yield block

    for block in step(without_replaced() if replaced else blocks, scope):
        has_made |= block.product in replaced and block.instrument == scope.name
        yield block
    if dropped and not has_made:
        scope.warn(
            f"the {' and '.join(sorted(dropped))} among the inputs is not used, because this run retrieves its "
            "own; but the other inputs gave none"
        )
