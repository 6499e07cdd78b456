from pathlib import Path

import numpy as np
import pytest

import obs
from obs import registry
from obs.declarations import Family, Ingredient, Model, Product
from obs.pipeline.observatory import Observatory
from obs.steps.engine import transform
from tests.support import ROOT, case, cli, records

DEMO = ROOT / "site-configs/demo/site.yaml"


def test_fluxes_do_not_depend_on_the_order_of_the_site_file():
    case("instrument-order")
    found = []
    for site in ("mast_first.yaml", "mast_last.yaml"):
        piped = cli("acquire", "-c", site, "-i", "xlas").data
        found += [
            records("retrieve", "-p", "flux", stdin=piped),
            records("retrieve", "-c", site, "-i", "xlas"),
        ]
    assert len(found[0]) == 12 and all(row["sensible_heat_flux"] > 0 for row in found[0])
    assert all(each == found[0] for each in found)


def test_a_circle_is_an_error_that_names_it():
    case("instrument-order")
    other = "  las:\n    model: kipp-las-mk2\n    weather: {instrument: xlas}\n"
    Path("circle.yaml").write_text(
        Path("mast_first.yaml").read_text().replace("instrument: mast", "instrument: las") + other
    )
    errors = cli("retrieve", "-c", "circle.yaml", "-i", "xlas", code=2).errors
    assert "circle.yaml:" in errors and "las process needs xlas process needs las process" in errors


def test_asking_for_less_spares_work_and_margin():
    site = Observatory.load(DEMO)
    whole, wind = site.graph("retrieve", ["lidar"]), site.graph("retrieve", ["lidar"], ["wind"])
    assert list(map(str, wind.work)) == ["lidar calibrate", "lidar process", "lidar retrieve wind"]
    assert wind.margin[0] < whole.margin[0]
    assert (
        site.graph("retrieve", ["hatpro"], ["iwv"]).margin[0]
        < 3 * 3600
        < site.graph("retrieve", ["hatpro"], ["lwp"]).margin[0]
    )


def test_plan_shows_the_graph_in_order_and_says_why():
    lines = cli("plan", "-c", DEMO, "--graph", "-p", "w_stats").text.splitlines()
    assert [line.split()[2] for line in lines[1:-2]] == ["(all)", "(all)", "vertical_rays", "wind", "w_stats"]
    assert "needed by lidar retrieve w_stats" in lines[4] and "asked for" in lines[5]
    assert "did you mean 'w_stats'" in cli("plan", "-c", DEMO, "--graph", "-p", "w_stat", code=2).errors


@pytest.fixture
def borrower(monkeypatch):
    """A model whose product is twice the heat flux of the instrument `xlas`."""

    def doubled(blocks, scope):
        def make(flux, _):
            made = flux.derive("doubled", flux.time, sensible_heat_flux=2 * flux["sensible_heat_flux"])
            return scope.made(obs.Block(made.product, made.variables, instrument=scope.name))

        return transform(blocks, lambda block: block.product == "flux", make, keep=True)

    family = Family("borrower")
    monkeypatch.setitem(registry._registry().models, "borrower", Model("borrower", family))
    product = Product("doubled", family, step=doubled, needs=[Ingredient("flux", "xlas")])
    monkeypatch.setitem(registry._registry().products, (family, "doubled"), product)


def test_one_instrument_uses_the_retrieved_product_of_another(borrower):
    case("instrument-order")
    site = Path("mast_first.yaml")
    flux = obs.join(obs.retrieve(config=site, instrument="xlas"))
    site.write_text(site.read_text().replace("instruments:\n", "instruments:\n  a: {model: borrower}\n"))
    measured = obs.read(config=site, instrument="xlas")
    doubled = obs.join(obs.retrieve(measured, config=site, instrument="a"))
    np.testing.assert_array_equal(doubled["sensible_heat_flux"], 2 * flux["sensible_heat_flux"])
