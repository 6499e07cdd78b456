"""The work that a request calls for, as a graph of (instrument, stage, product) sorted by its needs."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from obs import registry
from obs.config.averaging import Averaged
from obs.config.scope import STAGES, Scope
from obs.data.times import Every
from obs.declarations import Ingredient, Margin, Product, Stage, Step
from obs.errors import suggest
from obs.steps.gate import stuck_margin


class Node(NamedTuple):
    """A piece of work. `calibrate` and `process` treat all that an instrument records, and name no product."""

    instrument: str
    stage: str
    product: str = ""

    def __str__(self) -> str:
        return " ".join(filter(None, self))


@dataclass
class Work:
    """What a node does, what it waits for, and why it is in the graph."""

    scope: Scope[Any]
    step: Step | None
    margin: Margin
    reason: str
    needs: list[Node] = field(default_factory=list)
    reads: set[tuple[str, str]] = field(default_factory=set)  # instrument and product


@dataclass
class Graph:
    """`work` is in an order in which it can run, which does not depend on the order of the site file."""

    scope_of: Callable[[str, str], Scope[Any]]  # by instrument and stage
    work: dict[Node, Work] = field(default_factory=dict)
    targets: list[Node] = field(default_factory=list)
    _retrieve_scopes: dict[str, Scope[Any]] = field(default_factory=dict)

    def ask_for_stage(self, names: Iterable[str], stage: str) -> None:
        """Add `calibrate` or `process` of some instruments."""
        for name in sorted(names):
            self._ask(Node(name, stage))

    def ask_for_products(self, names: Iterable[str], products: Sequence[str] = ()) -> None:
        """Add the named products of some instruments or, if none is named, those that they are set up for."""
        names = sorted(names)
        for name in names:
            scope = replace(self.scope_of(name, "retrieve"), products=frozenset(products))
            if with_defaults := registry.family_of(scope.settings.model).with_defaults:
                scope = replace(scope, settings=with_defaults(scope))
            self._retrieve_scopes[name] = scope
        for name in names:
            for product in self._products_of(name).values():
                is_wanted = product.name in products if products else product.is_configured(self._scope(name))
                if is_wanted and not product.is_intermediate:
                    self._ask(Node(name, "retrieve", product.name))

    @property
    def instruments(self) -> list[str]:
        """Those whose data have to be read."""
        return list(dict.fromkeys(node.instrument for node in self.work))

    @property
    def margin(self) -> Margin:
        """The seconds of input needed before and after a period: the longest sum along any chain of needs."""
        totals: dict[Node, Margin] = {}
        for node, work in self.work.items():
            before, after = _longest(totals[need] for need in work.needs)
            totals[node] = before + work.margin[0], after + work.margin[1]
        return _longest(totals.values())

    def runs(self) -> Iterator[list[Node]]:
        """The nodes in order, grouped so that products which share a step get one call of it."""
        groups: dict[object, list[Node]] = {}
        for node, work in self.work.items():
            groups.setdefault((node.instrument, work.step) if node.product else node, []).append(node)
        waiting, done = list(groups.values()), set[Node]()
        while waiting:
            ready = [g for g in waiting if all(set(self.work[node].needs) <= {*done, *g} for node in g)]
            # Where sharing a step would close a circle, the first waiting product runs alone.
            group = ready[0] if ready else [next(node for node in self.work if node not in done)]
            done.update(group)
            waiting = [rest for g in waiting if (rest := [node for node in g if node not in done])]
            yield group

    def _scope(self, name: str) -> Scope[Any]:
        if name not in self._retrieve_scopes:
            self._retrieve_scopes[name] = self.scope_of(name, "retrieve")
        return self._retrieve_scopes[name]

    def _products_of(self, name: str) -> Mapping[str, Product]:
        return registry.retrievable(registry.family_of(self._scope(name).settings.model))

    def _ask(self, node: Node) -> None:
        self.targets.append(node)
        self._add(node, ())
        self.work[node].reason = "asked for"

    def _add(self, node: Node, waiting: tuple[Node, ...]) -> None:
        """Add a node after all that it needs. `waiting` is the chain of nodes that has led to it."""
        if node in self.work:
            return
        if node in waiting:
            circle = " needs ".join(map(str, (*waiting[waiting.index(node) :], node)))
            raise self._scope(node.instrument).error(
                "", f"instruments wait for each other in a circle: {circle}"
            )
        work, ingredients = self._declared(node, f"needed by {waiting[-1]}" if waiting else "")
        if earlier := STAGES[: STAGES.index(node.stage)]:
            work.needs.append(Node(node.instrument, earlier[-1]))
        for ingredient in ingredients:
            source = self._source_of(ingredient, work.scope)
            work.reads.add((source.instrument, ingredient.product))
            if source != node and source not in work.needs:
                work.needs.append(source)
        for need in work.needs:
            self._add(need, (*waiting, node))
        self.work[node] = work

    def _declared(self, node: Node, reason: str) -> tuple[Work, Iterable[Ingredient]]:
        if node.product:
            scope, product = self._scope(node.instrument), self._products_of(node.instrument)[node.product]
            every = averaging_of(scope, product.name)
            margin = _widened(product.margin(scope), every.longest if every else 0)
            return Work(scope, product.step, margin, reason), product.ingredients(scope)
        scope = self.scope_of(node.instrument, node.stage)
        family = registry.family_of(scope.settings.model)
        for_gate = stuck_margin(scope.settings.model) if node.stage == "process" else 0
        stage: Stage | None = getattr(family, node.stage)
        if stage is None:
            return Work(scope, None, (for_gate, for_gate), reason), ()
        return Work(scope, stage.step, _widened(stage.margin(scope), for_gate), reason), stage.needs(scope)

    def _source_of(self, ingredient: Ingredient, user: Scope[Any]) -> Node:
        name = ingredient.instrument or user.name
        if name not in user.instruments:
            hint = suggest(name, user.instruments)
            raise user.error("", f"it uses data of '{name}', which is no instrument; {hint}")
        product = self._products_of(name).get(ingredient.product)
        if product and product.is_configured(self._scope(name)):
            return Node(name, "retrieve", product.name)
        return Node(name, ingredient.stage)


def averaging_of(scope: Scope[Any], product: str) -> Every | None:
    """The intervals that `retrieve.<product>.average` asks for, unless the product's own step sees to that key."""
    settings = getattr(getattr(scope.settings, "retrieve", None), product, None)
    return Every.parse(settings.average) if isinstance(settings, Averaged) and settings.average else None


def _widened(margin: Margin, seconds: float) -> Margin:
    return margin[0] + seconds, margin[1] + seconds


def _longest(margins: Iterable[Margin]) -> Margin:
    before, after = zip((0.0, 0.0), *margins, strict=True)
    return max(before), max(after)
