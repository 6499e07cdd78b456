"""Products across instruments: against MetPy and sums by hand on real soundings, and against a simulated day."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import obs
from obs.data.block import Block
from obs.data.flags import flag_variable
from obs.instruments.combined.flags import Flag
from tests.support import ROOT, assert_same, cli, products, times

DEMO = ROOT / "site-configs/demo/site.yaml"
SONDE_SITE = """
site: {id: a}
instruments:
  sonde: {model: radiosonde}
  column: {model: combined, uses: {temperature: sonde, humidity: sonde, wind: sonde}, grid: {top: 3000}}
"""
ASCENTS = [
    "sgpsondewnpnC1.b1.20190101.053200.cdf",
    "twpsondewnpnC3.b1.20060121.051500.custom.cdf",
    "wyoming_sounding.csv",
]


@pytest.fixture(params=ASCENTS)
def ascent(request, samples):
    """The combined products of a real sounding, and MetPy's θv, u and v of its own levels on the same heights."""
    from metpy import calc
    from metpy.units import units

    path = samples / "radiometer/soundings" / request.param
    Path("site.yaml").write_text(SONDE_SITE)
    made = products(obs.retrieve(path, config="site.yaml", instrument="column"))
    levels = products(obs.read(path))["sounding"]
    levels = levels.take(
        np.isfinite(levels["relative_humidity"] + levels["wind_speed"] + levels["air_temperature"])
    )
    levels = levels.take(np.unique(levels["geopotential_height"], return_index=True)[1])
    pressure, temperature = levels["air_pressure"] * units.Pa, levels["air_temperature"] * units.K
    ratio = calc.mixing_ratio_from_relative_humidity(
        pressure, temperature, levels["relative_humidity"] * units("")
    )
    theta_v = calc.virtual_potential_temperature(pressure, temperature, ratio)
    u, v = calc.wind_components(levels["wind_speed"] * units("m/s"), levels["wind_direction"] * units.degree)
    above = levels["geopotential_height"] - levels["geopotential_height"][0]
    height = made["richardson"]["height"]
    return made, height, *(np.interp(height, above, each.magnitude) for each in (theta_v, u, v))


def test_the_gradient_number_is_metpys(ascent):
    from metpy import calc
    from metpy.units import units

    made, height, theta_v, u, v = ascent
    ours = {
        name: made["richardson"][name][0].astype(float)
        for name in ("virtual_potential_temperature", "u", "v")
    }
    np.testing.assert_allclose(ours["virtual_potential_temperature"], theta_v, atol=0.15)
    np.testing.assert_allclose([ours["u"], ours["v"]], [u, v], atol=1e-3)
    with np.errstate(divide="ignore"):
        expected = calc.gradient_richardson_number(
            height * units.m, theta_v * units.K, u * units("m/s"), v * units("m/s")
        )
    found = made["richardson"]["gradient_richardson_number"][0]
    # Where there is hardly any shear, the ratio magnifies the last digits of θv.
    is_sheared = made["richardson"]["wind_shear"][0] > 0.005
    assert is_sheared.sum() > 15
    np.testing.assert_allclose(found[is_sheared], expected.magnitude[is_sheared], rtol=0.02, atol=0.1)


def test_the_bulk_number_and_its_height_by_hand(ascent):
    made, height, theta_v, u, v = ascent
    expected = 9.81 / theta_v[0] * (theta_v - theta_v[0])[1:] * height[1:] / (u**2 + v**2)[1:]
    np.testing.assert_allclose(
        made["richardson"]["bulk_richardson_number"][0, 1:], expected, rtol=0.02, atol=0.01
    )
    above = int(np.argmax(expected > 0.25)) + 1
    assert height[above - 1] <= made["boundary_layer"]["bulk_richardson_height"][0] <= height[above]


TWO = """
site: {id: a, altitude: 100}
instruments:
  mwr: {model: rpg-hatpro, retrieve: {boundary_layer: {}}}
  lidar: {model: halo-streamline, altitude: 150}
  column: {model: combined, uses: {humidity: mwr, wind: lidar}, grid: {heights: [0, 100, 200, 300, 400]}}
"""


def stored_products(flagged_level=None):
    """An hour of 10 g/m³ up to 1000 m, and of a west wind of z / 20 s, where z counts from the lidar."""
    Path("site.yaml").write_text(TWO)
    seconds, stages = np.arange(0, 3600, 300), ("calibrate", "process", "retrieve")
    full = np.ones((len(seconds), 1))
    vapour = Block.new(
        "humidity", times(seconds), {"height": np.array([0.0, 1000])}, absolute_humidity=full * [0.01, 0.01]
    )
    height = np.array([50.0, 150, 250, 300])
    wind = Block.new("wind", times(seconds), {"height": height}, u=full * height / 20, v=full * height * 0)
    bits = (full * (height == flagged_level)).astype(int) * int(Flag.MISSING)
    wind = wind.assign(quality_flag=flag_variable(Flag, ("time", "height"), bits))
    obs.write(replace(vapour, instrument="mwr", model="rpg-hatpro", stages=stages), "humidity.nc")
    obs.write(replace(wind, instrument="lidar", model="halo-streamline", stages=stages), "wind.nc")
    return "-c", "site.yaml", "-i", "column", "humidity.nc", "wind.nc", "-o", "out.nc"


def test_moisture_transport_allows_for_altitudes_and_extrapolates_nothing():
    errors = cli("retrieve", *stored_products()).errors
    assert "richardson is not made, because it needs uses.temperature" in errors
    (made,) = products(obs.read("out.nc")).values()
    np.testing.assert_allclose(made["eastward_vapour_flux"][0], [np.nan, 0.025, 0.075, 0.125, np.nan])
    assert made["quality_flag"][0].tolist() == [Flag.NO_INPUT, 0, 0, 0, Flag.NO_INPUT]
    assert made["eastward_vapour_transport"].tolist() == pytest.approx([15, 15])
    assert made["vapour_column_share"].tolist() == pytest.approx([0.2, 0.2])


def test_flags_are_inherited():
    cli("retrieve", *stored_products(flagged_level=250))
    (made,) = products(obs.read("out.nc")).values()
    assert made["quality_flag"][0, 1:4].tolist() == [0, 0, Flag.FLAGGED_INPUT]
    assert made["eastward_vapour_transport"][0] == pytest.approx(5)


def test_an_unknown_instrument_is_named():
    Path("site.yaml").write_text(TWO.replace("wind: lidar", "wind: lidor"))
    assert "did you mean 'lidar'" in cli("retrieve", "-c", "site.yaml", "-i", "column", code=2).errors


def test_the_simulated_height_from_raw_data_products_and_a_pipe():
    site = ["-c", DEMO, "--set", "hatpro.retrieve.lwp.offset_correction=false"]
    period = ["--from", "2024-06-21T09:00", "--until", "2024-06-21T12:00"]
    raw = cli("acquire", *site, "-i", "column", *period).data
    cli("retrieve", "-i", "column", "-o", "direct.nc", stdin=raw)
    stored = cli("retrieve", "-i", "hatpro,lidar,xlas", stdin=raw).data
    cli("retrieve", "-i", "column", "-o", "piped.nc", "--block-size", 50, stdin=stored)
    assert_same(products(obs.read("direct.nc")), products(obs.read("piped.nc")))
    assert set(products(obs.read("direct.nc"))) == {"richardson", "boundary_layer", "moisture_transport"}
    cli("simulate", "-c", DEMO, "-i", "xlas", "-p", "truth", *period, "-o", "truth.nc")
    found = json.loads(cli("compare", "direct.nc", "--with", "truth.nc", "--json").text)[
        "boundary_layer_height"
    ]
    assert found["count"] == 6
    assert found["rmse"] < 100  # of 1000 to 1500 m

    alone = cli("acquire", "-c", DEMO, "-i", "xlas", *period).data
    assert "column" not in cli("info", stdin=cli("retrieve", stdin=alone).data).text


def test_an_instrument_that_gives_nothing_is_named():
    arguments = stored_products()
    assert "has no" not in cli("retrieve", *arguments).errors
    errors = cli("retrieve", *arguments, "--set", "uses.temperature=lidar").errors
    assert "uses.temperature: the input has no temperature of lidar" in errors


def test_two_lidars_at_once_make_no_column():
    arguments = stored_products()
    wind = obs.join(obs.read("wind.nc"))
    for path, number in (("wind.nc", "1"), ("other.nc", "2")):
        obs.write(replace(wind, attrs={"serial_number": number}, sources=()), path)
    assert "serial numbers 1 and 2" in cli("retrieve", *arguments, "other.nc", code=2).errors
    later = wind.assign(time=wind.time + np.timedelta64(1, "h"))
    obs.write(replace(later, attrs={"serial_number": "2"}, sources=()), "other.nc")
    cli("retrieve", *arguments, "other.nc")


def test_two_stations_make_no_column(samples):
    Path("site.yaml").write_text(SONDE_SITE)
    paths = [samples / "radiometer/soundings" / name for name in (ASCENTS[0], "wyoming_sounding.html")]
    arguments = (
        "retrieve",
        "-c",
        "site.yaml",
        "-i",
        "column",
        "-p",
        "boundary_layer",
        *paths,
        "-o",
        "out.nc",
    )
    assert "instruments.sonde.only" in cli(*arguments, code=2).errors
    cli(*arguments, "--set", "instruments.sonde.only.station=72357")
    assert len(obs.join(obs.read("out.nc"))) == 1


def test_a_sonde_alone_needs_no_flags(samples):
    Path("site.yaml").write_text(SONDE_SITE)
    source = f"instruments.sonde.source.files={samples / 'radiometer/soundings' / ASCENTS[0]}"
    cli("retrieve", "-c", "site.yaml", "--set", source, "-o", "out.nc")
    assert len(products(obs.read("out.nc"))) == 3


def test_air_without_a_humidity_at_the_ground_is_not_taken_for_dry():
    """Dry air at the ground would make this neutral, moist layer look stable by 1.5 K."""
    arguments = stored_products()
    humidity, height = obs.join(obs.read("humidity.nc")), np.array([0.0, 50, 1000])
    full = np.ones((len(humidity), 1))
    humidity = humidity.derive(
        "humidity", humidity.time, {"height": height}, absolute_humidity=full * [np.nan, 0.01, 0.01]
    )
    temperature = humidity.derive(
        "temperature", humidity.time, {"height": height}, temperature=full * (290 - 0.0098 * height)
    )
    for block in (humidity, temperature):
        obs.write(replace(block, sources=()), f"{block.product}.nc")
    cli("retrieve", *arguments, "temperature.nc", "--set", "uses.temperature=mwr", "-p", "richardson")
    made = obs.join(obs.read("out.nc"))
    assert np.isnan(made["bulk_richardson_number"]).all() and made["quality_flag"].all()


def test_a_product_reads_only_the_instruments_that_it_needs():
    graph = cli("plan", "-c", DEMO, "--graph", "-i", "column", "-p", "richardson").text
    assert "wind" in graph and "xlas" not in graph and "w_stats" not in graph


def test_simulated_and_measured_data_meet_and_count_as_simulated():
    arguments = stored_products()
    obs.write(replace(obs.join(obs.read("wind.nc")), simulated=True, sources=()), "wind.nc")
    cli("retrieve", *arguments)
    made = obs.join(obs.read("out.nc"))
    assert made.simulated and made["eastward_vapour_transport"].tolist() == pytest.approx([15, 15])
