"""Running `calibrate`, `process` and `retrieve`, each at most once on any block."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from obs.data.block import Block
from obs.data.ordering import ordered_stretches
from obs.data.report import Report
from obs.errors import UsageError, suggest
from obs.observatory.definition import Observatory
from obs.steps.family import STAGES, Scope


def stages_up_to(last: str) -> tuple[str, ...]:
    """A stage and those before it."""
    return STAGES[: STAGES.index(last) + 1]


def run_stages(
    blocks: Iterable[Block],
    observatory: Observatory,
    stages: Sequence[str],
    report: Report,
    chosen: Sequence[str] = (),
    products: Sequence[str] = (),
) -> Iterator[Block]:
    """The blocks through `stages`, for the `chosen` instruments (or all) and those they depend on."""
    names = list(chosen or observatory.instruments)
    if "retrieve" in stages:
        known = [product for name in names for product in observatory.family(name).products]
        if unknown := [product for product in products if product not in known]:
            raise UsageError(f"-p: '{unknown[0]}' is not something to retrieve; {suggest(unknown[0], known)}")
    for index, stretch in enumerate(ordered_stretches(blocks)):
        if index == 1:
            report.warn("input", "time goes back, so each step starts afresh there; obs concat would sort it")
        for stage in stages:
            for name in names if stage == "retrieve" else observatory.with_companions(names):
                scope = observatory.scope(name, stage, report, products if stage == "retrieve" else ())
                stretch = _run(stretch, observatory, scope)
        yield from (block for block in stretch if "retrieve" not in stages or "retrieve" in block.stages)


def _run(blocks: Iterator[Block], observatory: Observatory, scope: Scope[Any]) -> Iterator[Block]:
    family = observatory.family(scope.name)
    if scope.products and not scope.products & set(family.products):
        yield from blocks
        return
    for block in getattr(family, scope.stage)(blocks, scope):
        yield scope.made(block) if scope.stage != "retrieve" and block.instrument == scope.name else block
