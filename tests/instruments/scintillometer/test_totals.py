"""Daily and monthly evapotranspiration, the filling of gaps, and the networks' file."""

import csv
import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import obs
from obs.instruments.scintillometer import plots
from obs.instruments.scintillometer.simulation import signals as synthesis
from obs.physics.scintillation import gaps
from tests.instruments.scintillometer.support import MWSC, XLAS, day, raised, retrieved, settings, site
from tests.support import assert_same, cli, products

LATENT_HEAT = 2.4536e6  # J/kg at 20 °C


def measured(days=1, missing=()):
    """Writes ten-minute variances, without the records `missing`. Gives each day's true total in mm."""
    truth = day(days=days)
    block = synthesis.two_wavelength_variances(truth, settings(MWSC))
    obs.write(block.take(~np.isin(np.arange(len(block)), missing)), "a.VAR")
    return truth["latent_heat_flux"].reshape(days, -1).sum(axis=1) * 600 / LATENT_HEAT


def totals(fill=False, product="evapotranspiration", **options):
    return retrieved("a.VAR", site(MWSC, retrieve={"evapotranspiration": {"fill": fill}}), product, **options)


def test_a_whole_day():
    true, found = measured(), totals()
    assert (
        found["evapotranspiration_amount"] == pytest.approx(true, rel=0.01)
        and not found["quality_flag"].any()
    )
    assert (
        found["coverage"] == pytest.approx(1) and 0.05 < found["evapotranspiration_amount_error"] / true < 0.2
    )
    assert retrieved("a.VAR")["evapotranspiration_rate"].sum() / 6 == pytest.approx(true[0], rel=0.01)


@pytest.mark.parametrize("first", [0, 30, 45, 58, 80, 115, "scattered"])
def test_a_fifth_of_a_day_is_missing(first):
    scattered = (3 * np.random.default_rng(1).choice(48, 10, replace=False)[:, None] + np.arange(3)).ravel()
    true = measured(missing=scattered if first == "scattered" else first + np.arange(29))
    assert raised(totals(), "INCOMPLETE").all()
    found = totals(fill=True)
    assert (
        found["evapotranspiration_amount"] == pytest.approx(true, rel=0.1) and not found["quality_flag"].any()
    )
    assert found["filled_fraction"] == pytest.approx(0.2, abs=0.03)
    assert abs(found["evapotranspiration_amount"] - true) < found["evapotranspiration_amount_error"]


def test_filled_values_are_marked_and_have_an_error():
    measured(3, missing=[*range(60, 63), *range(144, 288)])
    found = totals(["interpolation", "diurnal-course"], "half_hourly_flux")
    marks = found["latent_heat_flux_filling"]
    assert len(found) == 144 and marks[20] == 1 and (marks[48:96] == 3).sum() >= 47
    assert (raised(found, "FILLED") == (marks > 0)).all() and (found["latent_heat_flux_error"] > 0).all()
    assert found["latent_heat_flux"][72] == pytest.approx(found["latent_heat_flux"][24])


def test_the_evaporative_fraction_follows_the_clouds_that_a_mast_sees():
    truth = day(1800)
    cloud = np.where((np.arange(48) >= 20) & (np.arange(48) < 28), 0.3, 1)
    truth = replace(
        truth,
        sensible_heat_flux=truth["sensible_heat_flux"] * cloud,
        latent_heat_flux=truth["latent_heat_flux"] * cloud,
    )
    obs.write(synthesis.aperture_records(truth, settings(XLAS)).take(cloud == 1), "a.txt", "kipp-log")
    energy = truth["sensible_heat_flux"] + truth["latent_heat_flux"]
    with open("mast.csv", "w") as file:
        file.writelines(
            ["time,Rn\n", *(f"{time},{value}\n" for time, value in zip(truth.time, energy, strict=True))]
        )
    mast = {
        "model": "weather-station",
        "source": {"files": "mast.csv"},
        "table": {"columns": {"net_radiation": "Rn"}},
    }
    config = site(
        XLAS,
        {"mast": mast},
        weather={"instrument": "mast", "wind_height": 10, "soil_heat_flux": 0},
        retrieve={"flux": {"bowen_ratio": "energy-balance"}, "evapotranspiration": {"fill": True}},
    )
    found = retrieved("a.txt", config, "half_hourly_flux")
    assert found["latent_heat_flux"][20:28] == pytest.approx(truth["latent_heat_flux"][20:28], rel=0.05)


def test_artificial_gaps_give_the_error_of_a_method():
    noise = np.random.default_rng(1).normal(100, 10, (15, 48))
    assert np.nanstd(gaps.trial_errors(gaps.diurnal_course, noise, 4)) == pytest.approx(
        10 * np.sqrt(1 + 1 / 11), rel=0.1
    )
    line = np.arange(96.0).reshape(2, 48)
    assert np.nanmax(np.abs(gaps.trial_errors(lambda values: gaps.interpolation(values, 4), line, 2))) == 0


def test_months_and_the_cumulative_sum():
    true = measured(32, missing=range(144, 288))
    days, months = totals(), totals(product="monthly_evapotranspiration")
    assert len(days) == 32 and days["cumulative_coverage"][-1] == pytest.approx(31 / 32)
    assert days["cumulative_evapotranspiration"][-1] == pytest.approx(true[1:].sum(), rel=0.02)
    assert months["evapotranspiration_amount"][0] == pytest.approx(true[:31].sum(), rel=0.02)
    assert raised(months, "INCOMPLETE").tolist() == [False, True] and str(months.time[0])[:10] == "2024-04-01"
    part = totals(start="2024-03-05", end="2024-03-07")
    assert part["cumulative_evapotranspiration"] == pytest.approx(
        np.cumsum(days["evapotranspiration_amount"][4:6])
    )
    assert (days["cumulative_start"] == np.datetime64("2024-03-01")).all()
    assert (part["cumulative_start"] == np.datetime64("2024-03-05")).all()


@pytest.mark.parametrize("fill", [False, True])
def test_the_days_and_months_of_a_long_gap_are_missing_and_flagged(fill):
    true = measured(63, missing=range(144, 62 * 144))
    config = site(MWSC, retrieve={"evapotranspiration": {"fill": fill}})
    wanted = ["flux", "half_hourly_flux", "evapotranspiration", "monthly_evapotranspiration"]
    blocks = list(obs.retrieve("a.VAR", config=config, products=wanted, block_size=50))
    assert [block.start for block in blocks] == sorted(block.start for block in blocks)
    _, halves, days, months = (products(blocks)[name] for name in wanted)
    assert (len(halves), len(days), len(months)) == (63 * 48, 63, 3)
    assert raised(days, "INCOMPLETE").tolist() == [False, *[True] * 61, False]
    assert np.isnan(days["evapotranspiration_amount"][8:-8]).all() and halves["quality_flag"][48:-48].all()
    assert np.isnan(months["evapotranspiration_amount"][1]) and raised(months, "INCOMPLETE").all()
    assert days["cumulative_evapotranspiration"][-1] == pytest.approx(true[[0, -1]].sum(), rel=0.02)


def test_a_gap_of_years_has_no_rows():
    block = synthesis.two_wavelength_variances(day(), settings(MWSC))
    shift = np.timedelta64(3653, "D")
    earlier = block.assign(time=block.time - shift)
    obs.write([earlier, block], "a.VAR")
    assert len(totals()) == len(totals(product="monthly_evapotranspiration")) == 2


def test_the_sum_of_a_recipes_period_leaves_out_its_margin():
    true = measured(3)
    site(MWSC, source={"files": "a.VAR"}, retrieve={"evapotranspiration": {"fill": True}})
    task = "{instrument: s, split: day, steps: [retrieve], outputs: '{product}_{time:%Y%m%d}.nc'}"
    Path("recipe.yaml").write_text(f"site: site.yaml\noutput_dir: out\ntasks: {{a: {task}}}")
    cli("run", "recipe.yaml")
    days = obs.join(obs.read("out", products="evapotranspiration"))
    assert days["cumulative_evapotranspiration"] == pytest.approx(true, rel=0.02)
    cli("run", "--reproduce", "out/evapotranspiration_20240302.nc")
    # The figure of several runs' days has one sum.
    axes = Figure().subplots(2)
    next(plots.evapotranspiration(days)).draw(list(axes))
    assert axes[1].lines[0].get_ydata() == pytest.approx(np.cumsum(true), rel=0.02)


@pytest.mark.parametrize("offset", ["9 h", "-6 h"])
def test_a_recipe_totals_stored_fluxes_by_the_sites_settings(offset):
    measured(3, missing=range(200, 230))
    retrieve = {"evapotranspiration": {"fill": True}, "standard_time": offset}
    config = site(MWSC, source={"files": "a.VAR"}, retrieve=retrieve)
    Path("recipe.yaml").write_text("""
        site: site.yaml
        output_dir: out
        tasks:
          flux: {instrument: s, steps: [retrieve: {products: [flux]}], outputs: "flux/{time:%Y%m%d}.nc"}
          days: {input: flux, steps: [retrieve: {products: [evapotranspiration]}], outputs: "days/{time:%Y%m%d}.nc"}
          network: {input: flux, split: none, outputs: {path: network.csv, convention: fluxnet}}
        """)
    cli("run", "recipe.yaml")
    found, whole = obs.join(obs.read("out/days")), retrieved("a.VAR", config, "evapotranspiration")
    assert (found.time == whole.time[:3]).all() and found["filled_fraction"].max() > 0.1
    assert found["evapotranspiration_amount"] == pytest.approx(whole["evapotranspiration_amount"][:3])
    network = cli("retrieve", "-c", config, "-p", "flux", "--convention", "fluxnet", "--to", "csv").text
    assert Path("out/network.csv").read_text() == network
    cli("run", "--reproduce", str(sorted(Path("out/days").iterdir())[1]))


@pytest.mark.parametrize("period", [(), ("--from", "2024-03-02")])
def test_a_sum_can_be_reproduced(period):
    measured(3)
    config = site(MWSC, retrieve={"evapotranspiration": {"fill": True}})
    cli("retrieve", "a.VAR", "-c", config, *period, "-p", "evapotranspiration", "-o", "{time:%d}.nc")
    assert cli("run", "--reproduce", "03.nc", code=None).code == 0


def test_totals_do_not_depend_on_blocks_and_come_in_order():
    measured(3, missing=[*range(20), *range(200, 230)])
    wanted = ["flux", "half_hourly_flux", "evapotranspiration", "monthly_evapotranspiration"]
    config = site(
        MWSC, retrieve={"evapotranspiration": {"fill": True, "window": "1 d"}, "standard_time": "1 h"}
    )
    whole, cut = (
        list(obs.retrieve("a.VAR", config=config, products=wanted, block_size=n)) for n in (None, 50)
    )
    assert_same(products(whole), products(cut))
    assert [block.start for block in cut] == sorted(block.start for block in cut)
    assert str(products(whole)["evapotranspiration"].time[0])[:16] == "2024-03-01T23:00"


def test_a_long_average_of_cn2_is_warned_of():
    measured()
    assert "retrieve.flux.average" in cli("retrieve", "a.VAR", "--set", "process.average=1d").errors


@pytest.mark.parametrize("product", ["flux", "half_hourly_flux"])
def test_the_fluxnet_file(product):
    measured(missing=range(72, 75))
    config = site(MWSC, retrieve={"evapotranspiration": {"fill": True}, "standard_time": "1 h"})
    command = ("retrieve", "a.VAR", "-c", config, "-p", product, "--convention", "fluxnet")
    assert "CSV" in cli(*command, "-o", "a.nc", code=2).errors
    rows = {
        row["TIMESTAMP_START"]: row for row in csv.DictReader(io.StringIO(cli(*command, "--to", "csv").text))
    }
    noon, gap = rows["202403011230"], rows["202403011300"]
    assert noon["TIMESTAMP_END"] == "202403011300" and (gap["H"], gap["LE"]) == ("-9999", "-9999")
    found = [float(noon[name]) for name in ("H", "LE", "USTAR", "TA", "RH", "PA")]
    assert found == pytest.approx([153, 229.5, 0.4, 20, 60, 100], rel=0.01)
    assert product == "flux" or float(gap["LE_F"]) == pytest.approx(231, rel=0.02)


@pytest.mark.parametrize("kind", ["evapotranspiration", "flux", "filters", "saturation"])
def test_figures(kind):
    measured(2)
    config = site(MWSC, retrieve={"evapotranspiration": {}})
    cli("retrieve", "a.VAR", "-c", config, "-o", "a.nc")
    asked = ("-c", config, "--kind", kind) if kind in ("filters", "saturation") else ("a.nc", "-p", kind)
    label = {
        "evapotranspiration": "cumulative",
        "flux": "evapotranspiration",
        "filters": "eddies",
        "saturation": "500 W",
    }
    assert label[kind] in cli("plot", *asked, "--to", "svg").text
