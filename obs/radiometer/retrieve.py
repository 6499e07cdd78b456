"""The `retrieve` stage: which products to make, and in what order. A step is imported only when it is used."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from importlib import import_module
from typing import NamedTuple

from obs.radiometer import primary
from obs.radiometer.settings import Radiometer
from obs.radiometer.settings.retrieval import RadiometerRetrieve
from obs.steps.engine import Blocks
from obs.steps.family import Scope


class _Secondary(NamedTuple):
    """A product with a step of its name in a module of `products`."""

    module: str
    ingredients: tuple[str, ...] = ()


_TEMPERATURE = "the temperature that its settings name"
# Each comes after its ingredients.
_SECONDARY = {
    "temperature_composite": _Secondary("profiles", ("temperature", "temperature_scan")),
    "thermodynamics": _Secondary("profiles", (_TEMPERATURE, "humidity")),
    "stability": _Secondary("profiles", (_TEMPERATURE, "humidity")),
    "delay": _Secondary("profiles", (_TEMPERATURE, "humidity")),
    "boundary_layer": _Secondary("profiles", (_TEMPERATURE,)),
    "cloud_base": _Secondary("clouds", (_TEMPERATURE,)),
    "liquid_water": _Secondary("clouds", (_TEMPERATURE, "lwp")),
    "mean_radiating_temperature": _Secondary("beam"),
    "attenuation": _Secondary("beam"),
    "sky_map": _Secondary("sky"),
    "satellite": _Secondary("sky"),
    "calibration_drift": _Secondary("drift"),
}
PRODUCTS = (*primary.PRODUCTS, *_SECONDARY)
_NEEDED_KEY = dict.fromkeys((*primary.PRODUCTS, "mean_radiating_temperature"), "coefficients") | {
    "satellite": "navigation"
}


def configured(settings: RadiometerRetrieve) -> list[str]:
    """The products that the definition has."""
    return [name for name in PRODUCTS if getattr(settings, name)]


def _ingredients(product: str, settings: RadiometerRetrieve) -> list[str]:
    names = _SECONDARY[product].ingredients if product in _SECONDARY else ()
    if product == "attenuation" and settings.attenuation and settings.attenuation.method == "profiles":
        names = (_TEMPERATURE, "humidity", "lwp")
    return [settings.temperature_for(product) if name == _TEMPERATURE else name for name in names]


def _with_defaults(products: Iterable[str], scope: Scope[Radiometer]) -> Scope[Radiometer]:
    """A product that is asked for needs no entry in the definition, unless it needs a file."""
    settings = scope.settings.retrieve
    lacking = [name for name in products if not getattr(settings, name)]
    for name in lacking:
        if key := _NEEDED_KEY.get(name):
            raise scope.error("retrieve", f"no {key}; add, for one, {name}: {{{key}: FILE}}")
    if not lacking:
        return scope
    defaults = RadiometerRetrieve.model_validate({name: {} for name in lacking})
    settings = settings.model_copy(update={name: getattr(defaults, name) for name in lacking})
    return replace(scope, settings=scope.settings.model_copy(update={"retrieve": settings}))


def retrieve(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """The products asked for or, by default, all that are configured."""
    wanted = [name for name in PRODUCTS if name in (scope.products or configured(scope.settings.retrieve))]
    is_slave = any(getattr(other, "slave", None) == scope.name for other in scope.instruments.values())
    if is_slave and not configured(scope.settings.retrieve):
        return blocks
    scope = _with_defaults(wanted or ["lwp"], scope)
    settings, needed = scope.settings.retrieve, list(wanted)
    for product in needed:
        needed += [
            name for name in _ingredients(product, settings) if getattr(settings, name) and name not in needed
        ]
    ingredients = {name for product in needed for name in _ingredients(product, settings)}
    if replaced := ingredients & set(needed):
        blocks = _without(blocks, replaced, scope)
    estimated = [name for name in needed if name in settings.estimated]
    if statistical := [name for name in primary.PRODUCTS if name in needed and name not in estimated]:
        blocks = primary.retrieve(blocks, statistical, scope)
    if estimated:
        blocks = import_module("obs.radiometer.estimation.step").retrieve(blocks, estimated, scope)
    for name in (name for name in _SECONDARY if name in needed):
        blocks = step_of(name)(blocks, scope)
    return blocks


def step_of(product: str) -> Callable[[Blocks, Scope[Radiometer]], Blocks]:
    """The step of a product that is not primary. It loads its files at once."""
    step: Callable[[Blocks, Scope[Radiometer]], Blocks] = getattr(
        import_module(f"obs.radiometer.products.{_SECONDARY[product].module}"), product
    )
    return step


def _without(blocks: Blocks, products: set[str], scope: Scope[Radiometer]) -> Blocks:
    """Ingredients that are made here are not taken from the vendor's files too."""
    is_replaced, is_raw, seen = scope.pending(*products), scope.pending("tb", "tb_scan"), set[bool]()
    for block in blocks:
        if is_replaced(block) or is_raw(block):
            seen.add(is_raw(block))
        if not is_replaced(block):
            yield block
    if seen == {False}:
        scope.warn(
            f"the input's {' and '.join(sorted(products))} would be used only if the definition made none"
        )
