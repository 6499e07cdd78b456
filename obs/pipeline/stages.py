"""Running the graph of a request over blocks. No stage applies twice to any block."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from obs import registry
from obs.config.scope import STAGES, Scope
from obs.data.block import Block
from obs.data.ordering import ordered_stretches
from obs.data.report import Report
from obs.declarations import Step
from obs.errors import UsageError, suggest
from obs.pipeline.graph import Graph
from obs.pipeline.observatory import Observatory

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


def run_graph(blocks: Iterable[Block], graph: Graph, last_stage: str, report: Report) -> Iterator[Block]:
    """The blocks after all the graph's work. `retrieve` puts out only what has been retrieved."""
    asked = {node.instrument for node in graph.targets}
    # What one instrument retrieves only for the sake of another is no part of the result.
    borrowed = {node.instrument for node in graph.work if node.product} - (
        asked if last_stage == "retrieve" else set()
    )
    for index, stretch in enumerate(ordered_stretches(blocks)):
        if index == 1:
            report.warn("input", "time goes back, so each step starts afresh there; obs concat would sort it")
        for block in _chained(stretch, graph, last_stage == "retrieve"):
            if block.instrument not in borrowed if "retrieve" in block.stages else last_stage != "retrieve":
                yield block


def _chained(blocks: Iterator[Block], graph: Graph, drops_unneeded: bool) -> Iterator[Block]:
    runs = list(graph.runs())
    for index, nodes in enumerate(runs):
        work = graph.work[nodes[0]]
        if not nodes[0].product:
            blocks = _staged(work.step(blocks, work.scope) if work.step else blocks, work.scope)
            continue
        assert work.step
        later = [node for run in runs[index:] for node in run]
        read_later = {series for node in later for series in graph.work[node].reads}
        scope = replace(work.scope, products=frozenset(node.product for node in nodes))
        if drops_unneeded:
            blocks = _only_needed(blocks, scope, read_later)
        replaced = {node.product for node in nodes if (node.instrument, node.product) in read_later}
        blocks = _retrieved(blocks, work.step, scope, replaced)
    return blocks


def _staged(blocks: Iterator[Block], scope: Scope[Any]) -> Iterator[Block]:
    return (scope.made(block) if block.instrument == scope.name else block for block in blocks)


def _only_needed(blocks: Iterator[Block], scope: Scope[Any], needed: set[Series]) -> Iterator[Block]:
    """Dropped early, large blocks do not pile up behind a step that waits."""
    is_input = scope.pending()
    return (block for block in blocks if not is_input(block) or (block.instrument, block.product) in needed)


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
            f"the input's {' and '.join(sorted(dropped))} would be used only if the definition made none"
        )
