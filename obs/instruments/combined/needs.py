"""Which products of other instruments a combined instrument reads, and what each of its own products needs."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from obs.config.scope import Scope
from obs.declarations import Ingredient, Margin
from obs.instruments.combined.settings import Combined, Uses
from obs.steps.coverage import LONGEST_REACH

COLUMN = "column"


class Quantity(NamedTuple):
    """A variable of the column: the key of `uses` that names its instrument, and the products that may give it."""

    role: str
    products: tuple[str, ...]  # the best first
    is_profile: bool = True


_WIND = Quantity("wind", ("wind", "sounding"))
QUANTITIES = {
    "temperature": Quantity(
        "temperature", ("temperature_composite", "temperature_scan", "temperature", "sounding")
    ),
    "log_pressure": Quantity("temperature", ("temperature_scan", "temperature", "sounding")),
    "absolute_humidity": Quantity("humidity", ("humidity", "sounding")),
    "u": _WIND,
    "v": _WIND,
    "w_variance": Quantity("turbulence", ("w_stats",)),
    "mixing_layer_height": Quantity("turbulence", ("mixing_layer",), is_profile=False),
    "cloud_base_height": Quantity("turbulence", ("clouds",), is_profile=False),
    "cloud_fraction": Quantity("turbulence", ("clouds",), is_profile=False),
    "sensible_heat_flux": Quantity("flux", ("flux",), is_profile=False),
}
# For each product, the sets of keys of `uses` of which it needs one.
_REQUIRED: dict[str, list[tuple[str, ...]]] = {
    "richardson": [("temperature", "wind")],
    "boundary_layer": [("temperature",), ("turbulence",)],
    "moisture_transport": [("humidity", "wind")],
}
# The keys of `uses` that a product depends on, if not all.
_ROLES = {"richardson": ("temperature", "humidity", "wind"), "moisture_transport": ("humidity", "wind")}


def sources(scope: Scope[Combined]) -> Iterator[tuple[str, str, str]]:
    """Each variable of the column with an instrument and a product that may give it."""
    for name, quantity in QUANTITIES.items():
        if instrument := getattr(scope.settings.uses, quantity.role):
            yield from ((name, instrument, product) for product in quantity.products)


def column_needs(scope: Scope[Combined]) -> list[Ingredient]:
    """The products of the instruments in `uses`, as far as those that are asked for depend on them."""
    roles = roles_of(scope.products)
    needed = (
        (product, instrument)
        for name, instrument, product in sources(scope)
        if QUANTITIES[name].role in roles
    )
    return [Ingredient(*each) for each in dict.fromkeys(needed)]


def roles_of(products: Iterable[str]) -> set[str]:
    """The keys of `uses` that some products depend on; all, if none is named."""
    return {role for product in products or [""] for role in _ROLES.get(product, Uses.model_fields)}


def column_margin(scope: Scope[Combined]) -> Margin:
    """Whole intervals, and the neighbours that tell how much of one is covered."""
    every = scope.settings.grid.every
    return every + min(every, LONGEST_REACH), every


def lacking(product: str, scope: Scope[Combined]) -> str:
    """The keys of `uses` without which a product cannot be made; empty if it can."""
    gaps = [[key for key in keys if not getattr(scope.settings.uses, key)] for keys in _REQUIRED[product]]
    return " or ".join(" and ".join(f"uses.{key}" for key in keys) for keys in gaps) if all(gaps) else ""
