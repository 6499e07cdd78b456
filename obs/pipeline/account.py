"""What went into each step and what came out, to tell of idle settings and of products that were not made."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from obs import registry
from obs.config.scope import STAGES, Scope
from obs.data.block import Block
from obs.declarations import Stage
from obs.pipeline.graph import Graph, Node
from obs.pipeline.request import Request


@dataclass
class Account:
    """The account of one run of a graph."""

    graph: Graph
    # By instrument and stage: the products that went in or came out, without those that had passed it before.
    _treated: dict[tuple[str, str], set[str]] = field(default_factory=lambda: defaultdict(set))
    # By instrument: the products that were there for `retrieve`, and the identities that its files state.
    _present: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    _identities: dict[str, dict[str, str]] = field(default_factory=lambda: defaultdict(dict))

    @property
    def instruments_read(self) -> list[str]:
        """Those of which the input has had data so far."""
        return list(self._identities)

    def watch_input(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """Pass on the blocks as they are read, and say once if one instrument's files are from several."""
        told = set()
        for block in blocks:
            self._present[block.instrument].add(block.product)
            known = self._identities[block.instrument]
            for key, value in block.identity.items():
                if (
                    known.setdefault(key, value) != value
                    and key != "channel"
                    and block.instrument in self.graph.instruments
                    and (block.instrument, key) not in told
                ):
                    told.add((block.instrument, key))
                    self.graph.work[Node(block.instrument, "calibrate")].scope.warn(
                        f"the input has the {key.replace('_', ' ')}s {known[key]} and {value}, which are kept apart"
                    )
            yield block

    def watch(self, blocks: Iterable[Block], scope: Scope[Any]) -> Iterator[Block]:
        """Pass on the blocks that go into a step or come out of it."""
        for block in blocks:
            if block.instrument == scope.name:
                self._present[scope.name].add(block.product)
                if (scope.stage in block.stages) == (scope.stage == "retrieve"):
                    self._treated[scope.name, scope.stage].add(block.product)
            yield block

    def report_idle_settings(self) -> None:
        """At the end of the data: warn of keys that met nothing to act on."""
        for node, work in self.graph.work.items():
            if node.product or not (treated := self._treated[node.instrument, node.stage]):
                continue
            model = work.scope.settings.model
            if all(
                registry.product_named(name, model).health.is_event_log for name in treated - {"housekeeping"}
            ):
                continue  # nothing has been measured yet, as when a serial line has just been opened
            stage: Stage | None = getattr(registry.family_of(model), node.stage)
            for key, products in stage.acts_on.items() if stage else ():
                if not treated.intersection(products):
                    work.scope.has_no_effect(
                        key, f"it acts on {' or '.join(products)}, and the input has none"
                    )

    def reasons(self, only_if_set: bool = False) -> dict[Node, str]:
        """For each product that was asked for and not made although its instrument had data: why not."""
        return {
            node: self._reason(node)
            for node in self.graph.targets
            if node.product
            and self._present[node.instrument]
            and node.product not in self._treated[node.instrument, "retrieve"]
            and (not only_if_set or self.graph.work[node].scope.is_set(f"retrieve.{node.product}"))
        }

    def _reason(self, node: Node) -> str:
        work = self.graph.work[node]
        product = registry.product_named(node.product, work.scope.settings.model)
        for ingredient in product.ingredients(work.scope):
            name = ingredient.instrument or node.instrument
            if ingredient.product in self._present[name]:
                break  # the first is the one that the product is made from, and the others only help
            if (source := Node(name, "retrieve", ingredient.product)) in self.graph.work:
                return self._reason(source)
            owner = "" if name == node.instrument else f" of {name}"
            return f"the input has no {ingredient.product}{owner} to make it from"
        return product.requirement or f"no record fits retrieve.{node.product}"


def report_idle_overrides(request: Request, last_stage: str) -> None:
    """Warn of each `--set` that is for a stage which the command does not run."""
    idle = STAGES[STAGES.index(last_stage) + 1 :] if last_stage else STAGES
    for override in request.overrides:
        keys = override.partition("=")[0].replace("calibrations", "calibrate").split(".")
        if stage := next((key for key in keys[:3] if key in idle), None):
            request.report.warn(f"--set {override}", f"it has no effect, because only obs {stage} uses it")
