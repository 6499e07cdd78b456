"""`obs compare`, against plain NumPy."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import obs
from obs.data.block import Block
from obs.steps.ascents import ascent_profiles
from tests.support import cli, products, times


def compared(*arguments, **options):
    return json.loads(cli("compare", *arguments, "--json", **options).text)


def by_numpy(test, reference):
    is_pair = np.isfinite(test + reference)
    test, reference = test[is_pair].astype(float), reference[is_pair].astype(float)
    slope, intercept = np.polyfit(reference, test, 1)
    return {
        "count": len(test),
        "bias": np.mean(test - reference),
        "rmse": np.sqrt(np.mean((test - reference) ** 2)),
        "slope": slope,
        "intercept": intercept,
        "correlation": np.corrcoef(test, reference)[0, 1],
    }


def assert_statistics(found, test, reference):
    expected = by_numpy(test, reference)
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-6, abs=1e-9)


def save(path, product, seconds, axes=None, model="rpg-hatpro", **values):
    arrays = {name: np.asarray(each) for name, each in values.items()}
    obs.write(replace(Block.new(product, times(seconds), axes, **arrays), model=model, instrument="a"), path)
    return path


def test_fluxes_against_eddy_covariance(samples):
    table = samples / "colocated/finse/eddy-covariance.csv"
    cli("retrieve", "-c", samples.parent / "sites/finse.yaml", "-i", "las", "-p", "flux", "-o", "flux.nc")
    found = compared("flux.nc", "--with", table, "--pair", "sensible_heat_flux=H")
    flux = products(obs.read("flux.nc"))["flux"]
    stamps, heat = np.loadtxt(table, str, delimiter=",", skiprows=1, usecols=(0, 1), unpack=True)
    _, ours, theirs = np.intersect1d(flux.time, stamps.astype("M8[us]"), return_indices=True)
    good = np.where(flux["quality_flag"] == 0, flux["sensible_heat_flux"], np.nan)
    assert_statistics(found["sensible_heat_flux"], good[ours], heat.astype(float)[theirs])
    assert found["sensible_heat_flux"]["count"] > 55


def test_our_iwv_against_the_vendors(samples):
    vendor = samples / "radiometer/lindenberg/200716.IWV"
    stream = cli("retrieve", "-c", samples.parent / "sites/lindenberg.yaml", "-p", "iwv").data
    Path("iwv.obs").write_bytes(stream)
    ours, theirs = products(obs.read("iwv.obs"))["iwv"], products(obs.read(vendor))["iwv"]
    _, mine, its = np.intersect1d(ours.time, theirs.time, return_indices=True)
    is_good = (ours["quality_flag"][mine] == 0) & (theirs["rain_flag"][its] == 0)
    is_good &= theirs["vendor_flags"][its] >> 1 & 3 != 3  # the vendor's "low quality"
    found = compared("--with", vendor, stdin=stream)
    assert_statistics(found["iwv"], ours["iwv"][mine][is_good], theirs["iwv"][its][is_good])


@pytest.mark.parametrize("block_size", [7, 5000])
def test_the_finer_side_is_averaged_over_the_intervals_of_the_coarser(block_size):
    random = np.random.default_rng(3)
    fine, coarse = random.uniform(10, 30, 600), random.uniform(10, 30, 10)
    fine[5] = 900  # impossible, so it does not count
    save("fine.nc", "iwv", np.arange(600), iwv=fine)
    ends = 60 * np.arange(1, 11)
    save("coarse.nc", "iwv", ends, iwv=coarse, time_bounds=times(np.column_stack([ends - 60, ends])))
    means = np.nanmean(np.where(fine < 100, fine, np.nan).reshape(10, 60), axis=1)
    size = ["--block-size", block_size]
    assert_statistics(compared("fine.nc", "--with", "coarse.nc", *size)["iwv"], means, coarse)
    assert_statistics(compared("coarse.nc", "--with", "fine.nc", *size)["iwv"], coarse, means)
    everything = compared("fine.nc", "--with", "coarse.nc", "--with-flagged")["iwv"]
    assert_statistics(everything, fine.reshape(10, 60).mean(axis=1), coarse)


def test_directions_differ_on_the_circle():
    save("a.nc", "weather", [0, 60], wind_direction=[355.0, 15], model="table")
    save("b.nc", "weather", [0, 60], wind_direction=[5.0, 355], model="table")
    found = compared("a.nc", "--with", "b.nc")["wind_direction"]
    assert (found["bias"], found["rmse"]) == pytest.approx((5, np.sqrt(250)))


def test_a_slant_beam_is_not_paired_with_the_zenith():
    save("a.nc", "iwv", [0, 1, 2], iwv=[20.0, 40, 22], elevation=[90.0, 30, 90])
    save("b.nc", "iwv", [0, 1, 2], iwv=[19.0, 20, 21])
    found = compared("a.nc", "--with", "b.nc")["iwv"]
    assert (found["count"], found["bias"]) == (2, pytest.approx(1))


def test_profiles_meet_at_common_heights_and_errors_are_counted():
    coarse, fine = np.array([0.0, 500, 1000, 3000]), np.arange(100.0, 2001, 100)
    profile = 290 - 0.006 * coarse + np.array([[0, 1, 3, 0], [0, -1, 1, 0]])
    save(
        "a.nc",
        "temperature",
        [0, 60],
        {"height": coarse},
        temperature=profile,
        temperature_error=profile * 0 + 2,
    )
    save("b.nc", "temperature", [0, 60], {"height": fine}, temperature=[290 - 0.006 * fine] * 2)
    found = compared("a.nc", "--with", "b.nc")["temperature"]
    assert [row["height"] for row in found["by_height"]] == [500, 1000]  # nothing is extrapolated
    assert [row["bias"] for row in found["by_height"]] == pytest.approx([0, 2], abs=1e-9)
    assert found["within_error"] == 0.75


def test_a_mast_needs_a_height():
    save("lidar.nc", "wind", [0], {"height": np.array([50.0, 150])}, "halo-streamline", wind_speed=[[4.0, 8]])
    save("mast.nc", "weather", [0], wind_speed=[5.0], model="table")
    assert "--at-height" in cli("compare", "lidar.nc", "--with", "mast.nc", code=1).errors
    assert compared("lidar.nc", "--with", "mast.nc", "--at-height", "100 m")["wind_speed"]["bias"] == 1


def test_a_sonde_serves_as_a_profile():
    heights = np.array([0.0, 1000])
    save(
        "mwr.nc",
        "temperature",
        [-60, 60],
        {"height": heights},
        temperature=[[291.0, 284], [293, 284]],
    )
    levels = {"geopotential_height": [100.0, 600, 2100], "air_temperature": [290.0, 287, 278]}
    save("sonde.nc", "sounding", [0, 0, 0], None, "radiosonde", air_pressure=[1e5, 94e3, 79e3], **levels)
    rows = compared("mwr.nc", "--with", "sonde.nc")["temperature"]["by_height"]
    assert [row["bias"] for row in rows] == pytest.approx([2, 0], abs=1e-9)


def test_levels_without_a_height_count_in_a_sonde(samples):
    """IGRA states heights for the standard levels only, and the moist air below them once went missing."""
    from metpy.calc import dewpoint_from_relative_humidity, precipitable_water
    from metpy.units import units

    vienna = samples / "radiometer/soundings/AUM00011035-data.txt.gz"
    levels = obs.join(obs.read(vienna, start="2015-06-28"))
    profiles = list(ascent_profiles(levels, altitude=0))
    assert len(profiles) >= 5
    for ascent, profile in zip(levels.runs(levels.time), profiles, strict=True):
        moist = ascent.take(np.isfinite(ascent["relative_humidity"] + ascent["air_temperature"]))
        dew = dewpoint_from_relative_humidity(moist["air_temperature"] * units.K, moist["relative_humidity"])
        assert profile["iwv"][0] == pytest.approx(
            precipitable_water(moist["air_pressure"] * units.Pa, dew).m, rel=0.02
        )
        assert profile["height"][0] == pytest.approx(200, abs=15)  # the altitude of the station


def test_an_ascent_that_is_cut_into_blocks_counts_once():
    height = np.arange(0, 10_001, 1000.0)
    levels = {"air_pressure": 1e5 * np.exp(-height / 8000), "air_temperature": 290 - 0.0065 * height}
    levels |= {"geopotential_height": height, "relative_humidity": np.full(11, 0.5)}
    save("sonde.nc", "sounding", [0] * 11, None, "radiosonde", **levels)
    found = compared("sonde.nc", "--with", "sonde.nc", "--variables", "iwv", "--block-size", "6")["iwv"]
    assert (found["count"], found["bias"]) == (1, 0)


def test_limits_set_the_exit_code_and_figures_are_drawn():
    save("a.nc", "iwv", [0, 1, 2], iwv=[20.0, 22, 25])
    save("b.nc", "iwv", [0, 1, 2], iwv=[21.0, 23, 26])
    assert "bias" in cli("compare", "a.nc", "--with", "b.nc", "--max-bias", "1.5", "-o", "page.html").text
    assert Path("page.html").read_text().count("<img") == 2
    assert (
        "beyond the limit" in cli("compare", "a.nc", "--with", "b.nc", "--max-bias", "iwv=0.5", code=1).errors
    )
    assert "iwv" in cli("compare", "a.nc", "--with", "b.nc", "--max-rmse", "iwc=1", code=2).errors


def test_no_pairs_is_an_error_that_says_why():
    save("a.nc", "iwv", [0, 1], iwv=[20.0, 22])
    save("later.nc", "iwv", [86400, 86401], iwv=[21.0, 23])
    save("other.nc", "lwp", [0, 1], lwp=[0.1, 0.2])
    assert "the reference from 2024-03-02" in cli("compare", "a.nc", "--with", "later.nc", code=1).errors
    assert "the reference has lwp" in cli("compare", "a.nc", "--with", "other.nc", code=1).errors


def two_tables():
    Path("test.csv").write_text("time,air_temperature,wind_speed\n2024-03-01T12:00,284.15,3\n")
    Path("mast.csv").write_text("time,T,wind_speed (km/h)\n2024-03-01T12:00,10,7.2\n")
    return "test.csv", "--with", "mast.csv"


def test_a_column_without_units_beside_a_named_variable():
    units = "table.columns.air_temperature.units=degC"
    found = compared(*two_tables(), "--pair=air_temperature=T", "--variables=wind_speed", "--with-set", units)
    assert [found[name]["bias"] for name in ("air_temperature", "wind_speed")] == pytest.approx([1, 1])


def test_no_option_is_ignored_in_silence():
    assert "--at-height: it has no effect" in cli("compare", *two_tables(), "--at-height=10").errors
    twice = ("--pair=wind_speed=T", "--pair=wind_speed=wind_speed")
    assert "twice" in cli("compare", *two_tables(), *twice, code=2).errors


def test_a_height_outside_the_profile_is_named():
    profile = save("p.nc", "wind", [0], {"height": np.array([100.0, 200])}, wind_speed=[[5.0, 6]])
    mast = save("m.nc", "weather", [0], wind_speed=[3.0])
    assert "from 100 to 200 m" in cli("compare", profile, "--with", mast, "--at-height=10", code=1).errors


def test_pairs_that_rest_on_little_of_their_interval():
    bounds = times([0, 600, 600, 1200]).reshape(2, 2)
    means = save("means.nc", "iwv", [600, 1200], iwv=[10.0, 10], time_bounds=bounds)
    fast = save("fast.nc", "iwv", np.arange(12) * 60, iwv=[11.0] * 10 + [15] * 2)
    errors = cli("compare", fast, "--with", means, "--tolerance=1min").errors
    assert "1 of 2 pairs" in errors and "--tolerance: it has no effect" in errors
    found = compared(fast, "--with", means, "--min-coverage=0.5")["iwv"]
    assert (found["count"], found["bias"]) == (1, 1)


def test_a_constant_series_has_no_correlation():
    constant = save("a.nc", "lwp", range(1440), lwp=np.zeros(1440))
    varying = save("b.nc", "lwp", range(1440), lwp=0.01 + np.arange(1440) % 7 / 1e3)
    assert compared(constant, "--with", varying)["lwp"]["correlation"] is None
