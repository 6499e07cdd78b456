"""What the declarations say holds for the code and the data behind them."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path

import pytest

import obs
from obs import registry
from obs.data.variables import variable_table
from obs.declarations import Format, Lazy, Product
from tests.conformance.examples import DATA
from tests.support import ROOT
from tools.declared import built_in


def references(value):
    if isinstance(value, Lazy):
        yield value
    elif isinstance(value, partial):
        yield from references(value.func)
    elif is_dataclass(value) and not isinstance(value, type):
        for field in fields(value):
            yield from references(getattr(value, field.name))
    elif isinstance(value, Mapping):
        for part in value.values():
            yield from references(part)


def test_all_code_that_is_named_exists():
    named = {reference for declaration in built_in(object) for reference in references(declaration)}
    assert len(named) > 50 and all(callable(reference.load()) for reference in named)
    for each in built_in(Format):
        assert any(each.function(name) for name in ("read", "write", "save")), each.name
        assert set(each.models) <= registry.models().keys()


def test_every_product_says_what_it_is():
    assert not [each.name for each in built_in(Product) if not (each.content or each.is_intermediate)]


def test_a_variable_has_the_same_units_in_every_product():
    for product in built_in(Product):
        for name, entry in product.variables.items():
            assert entry.units == variable_table()[name].units, (product.name, name)


def assert_as_declared(block):
    product = registry.product_of(block)
    assert product in registry.all_products(), f"{block.product} is not declared"
    for name in product.variables.keys() & block.variables.keys():
        variable = block.variables[name]
        assert variable.dims == product.variables[name].dims or not variable.in_time, (block.product, name)


@pytest.mark.parametrize("name", DATA)
def test_what_is_read_is_declared(name):
    for block in obs.read(DATA[name](Path.cwd())):
        assert_as_declared(block)


@pytest.mark.parametrize("instrument", ["hatpro", "lidar", "xlas", "mwsc", "sls"])
def test_what_is_retrieved_is_declared(instrument):
    period = {"start": "2024-06-21T12:00", "end": "2024-06-21T12:40"}
    blocks = list(obs.retrieve(config=ROOT / "site-configs/demo/site.yaml", instrument=instrument, **period))
    assert blocks
    for block in blocks:
        assert_as_declared(block)
        assert registry.product_of(block).variables.keys() & block.variables.keys()
