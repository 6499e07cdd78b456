"""The gate, on products as a vendor's file or a table gives them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import obs
from obs.data.block import Block, by_layout
from obs.data.flags import flag_counts
from tests.support import case, cli, products, records, times


def processed(block, model="rpg-hatpro", **options):

    return products(obs.process(replace(block, model=model, instrument=model), **options))[block.product]


def raised(block):
    return {name: count for name, count in flag_counts(block.variables["quality_flag"]).items() if count}


def test_an_impossible_value_is_flagged_and_kept():
    result = processed(Block.new("iwv", times([0, 1, 2]), iwv=np.array([20.0, 900, np.nan])))
    assert result["quality_flag"][0] == 0
    assert raised(result) == {"impossible": 1, "missing": 1}
    assert result["iwv"][1] == 900


def test_a_low_beam_may_see_more_vapour_than_the_zenith_holds():
    block = Block.new("iwv", times([0, 1]), iwv=np.array([300.0, 300]), elevation=np.array([90.0, 5]))
    assert (processed(block)["quality_flag"] != 0).tolist() == [True, False]


@pytest.mark.parametrize("block_size", [None, 97])
def test_a_series_that_is_stuck_is_flagged_from_its_first_record(block_size):
    lwp = np.random.default_rng(1).normal(0.02, 0.005, 1000)
    lwp[200:600] = 0  # 67 minutes
    lwp[800:850] = 0  # 8 minutes can be chance
    result = processed(Block.new("lwp", times(10 * np.arange(1000)), lwp=lwp), block_size=block_size)
    assert np.flatnonzero(result["quality_flag"]).tolist() == list(range(200, 600))
    assert raised(result) == {"stuck": 400}


def test_a_spectrum_that_is_half_dead_is_flagged_whole():
    tb = np.full((3, 6), 30.0)
    tb[1, :3], tb[2, 0] = 0, 0
    channels = np.array([22.24, 23.04, 23.84, 25.44, 26.24, 27.84])
    result = processed(Block.new("tb", times([0, 1, 2]), {"frequency": channels}, tb=tb))
    assert (result["quality_flag"] != 0).sum(axis=1).tolist() == [0, 6, 1]


def test_a_dead_infrared_thermometer_does_not_cost_the_other():
    block = Block.new(
        "infrared", times([0]), {"wavelength": np.array([12e-6, 11e-6])}, irt=np.array([[250.0, 124]])
    )
    assert (processed(block)["quality_flag"] != 0).tolist() == [[False, True]]


def test_each_weather_sensor_has_its_own_flag():
    Path("mast.csv").write_text(
        "time,air_temperature (K),wind_speed (m/s)\n2024-03-01T12:00Z,280,3\n2024-03-01T12:01Z,280,-5\n"
    )
    cli("process", "mast.csv", "-o", "mast.nc")
    rows = records("select", "mast.nc", "--good")
    assert [(row["air_temperature"], row["wind_speed"]) for row in rows] == [(280, 3), (280, None)]


def test_convert_flags_nothing():
    Path("iwv.csv").write_text("time,iwv (kg m-2)\n2024-03-01T12:00Z,900\n")
    assert "quality_flag" not in records("convert", "iwv.csv")[0]
    assert records("process", "iwv.csv")[0]["quality_flag"]


def test_two_lidars_are_never_joined():
    case("lidar")
    winds = [obs.join(parts) for parts in by_layout(obs.retrieve("two-lidars", products="wind"))]
    speeds = {block.identity["serial_number"]: np.nanmedian(block["wind_speed"]) for block in winds}
    assert speeds == pytest.approx({"91": 4.0, "46": 7.0}, abs=0.05)
    result = cli("retrieve", "two-lidars", "-p", "wind", "-o", "wind_{identity}.nc")
    assert result.errors.count("kept apart") == 1
    assert sorted(path.name for path in Path().glob("wind_*")) == ["wind_46.nc", "wind_91.nc"]


def test_a_stray_scan_costs_that_scan_alone(samples):
    case("radiometer")
    site = samples.parent / "sites/juelich.yaml"
    result = cli("retrieve", "-c", site, "stray-scan", "-o", "x_{product}.nc", code=3)
    assert "gave no result" in result.errors or "no_input" in result.errors
    assert {"x_iwv.nc", "x_lwp.nc", "x_temperature_scan.nc"} <= {path.name for path in Path().iterdir()}
    assert raised(products(obs.read("x_temperature_scan.nc"))["temperature_scan"])["no_input"] == 1


def test_a_key_without_effect_is_reported_once():
    Path("iwv.csv").write_text("time,iwv (kg m-2)\n2024-03-01T12:00Z,20\n2024-03-01T12:01Z,21\n")
    Path("site.yaml").write_text(
        "site: {id: a}\ninstruments: {mwr: {model: rpg-hatpro, process: {tb_max: 320}}}\n"
    )
    errors = cli("process", "-c", "site.yaml", "iwv.csv", "-o", "out.nc").errors
    assert errors.count("process.tb_max has no effect") == 1
    errors = cli("convert", "iwv.csv", "--set", "process.average=1min", "-o", "out.nc").errors
    assert "only obs process uses it" in errors


def test_nothing_retrieved_gives_the_reason_and_the_key():
    case("lidar")
    errors = cli("retrieve", "two-lidars", "-p", "w_stats", "-o", "out.nc", code=1).errors
    assert "retrieve.zenith_tolerance" in errors
