"""The models, formats and products of all installed instruments. The core reaches instruments only here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

from obs.data.block import Block
from obs.data.variables import variable_table
from obs.declarations import Family, Format, Model, Product
from obs.entry_points import installed, warn_of_plugin

GENERIC_MODEL = "table"  # of data that say nothing about their instrument
SONDE_MODEL = "radiosonde"


@dataclass
class _Registry:
    models: dict[str, Model] = field(default_factory=dict)
    formats: dict[str, Format] = field(default_factory=dict)
    products: dict[tuple[Family, str], Product] = field(default_factory=dict)

    def objection(self, declaration: object) -> str:
        """Why a declaration cannot be added; empty if it can."""
        if not isinstance(declaration, Family | Model | Format | Product):
            return f"it lists a {type(declaration).__name__}, which is no Family, Model, Format or Product"
        # A variable's name stands for its units in every file and table.
        for name, entry in getattr(declaration, "variables", {}).items():
            if (units := variable_table()[name].units) != entry.units:
                return f"there is a variable '{name}' already, in {units}"
        is_taken = (
            (isinstance(declaration, Model) and declaration.name in self.models)
            or (isinstance(declaration, Format) and declaration.name in self.formats)
            or (isinstance(declaration, Product) and (declaration.family, declaration.name) in self.products)
        )
        return f"there is a {type(declaration).__name__.lower()} '{declaration.name}' already" * is_taken

    def add(self, declaration: object) -> None:
        if isinstance(declaration, Model):
            self.models[declaration.name] = declaration
        elif isinstance(declaration, Format):
            self.formats[declaration.name] = declaration
        elif isinstance(declaration, Product):
            self.products[declaration.family, declaration.name] = declaration


@cache
def _registry() -> _Registry:
    registry = _Registry()
    for name, declarations in installed().items():
        if objection := next(filter(None, map(registry.objection, declarations)), ""):
            warn_of_plugin(name, objection)
            continue
        for declaration in declarations:
            registry.add(declaration)
    for each in registry.formats.values():
        if each.family:
            members = tuple(name for name, model in registry.models.items() if model.family is each.family)
            registry.formats[each.name] = replace(each, models=members)
    return registry


def models() -> Mapping[str, Model]:
    """All models, by name."""
    return _registry().models


def families() -> list[Family]:
    """All families that have a model."""
    return list(dict.fromkeys(model.family for model in models().values()))


def family_of(model: str) -> Family:
    """The family of a model. One that is not installed counts as a plain table."""
    return (models().get(model) or models()[GENERIC_MODEL]).family


def commonest_model(family: Family) -> str:
    """The model of a family that is assumed where nothing names one."""
    members = [model for model in models().values() if model.family is family]
    return max(members, key=lambda model: model.is_commonest).name


def instrument_formats() -> Sequence[Format]:
    """The formats that instruments declare."""
    return list(_registry().formats.values())


def all_products() -> Sequence[Product]:
    """The products of all families. Two families may each have a product of the same name."""
    return list(_registry().products.values())


@cache
def retrievable(family: Family) -> Mapping[str, Product]:
    """By name, the family's products that have a step."""
    return {each.name: each for each in all_products() if each.family is family and each.step}


def product_named(name: str, model: str) -> Product:
    """The product of a model's family, or else the first of that name, or else one that declares nothing."""
    family, products = family_of(model), _registry().products
    return products.get((family, name)) or next(
        (each for each in products.values() if each.name == name), Product(name, family)
    )


def product_of(block: Block) -> Product:
    """The declaration of a block's product."""
    return product_named(block.product, block.model)
