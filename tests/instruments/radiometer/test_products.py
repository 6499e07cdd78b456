"""Products made from other products, against the vendor's, MetPy's and known skies."""

from pathlib import Path

import numpy as np
import pytest

import obs
from obs.instruments.radiometer.channels import channels_at
from obs.instruments.radiometer.settings import Radiometer
from obs.physics import climatology, thermo
from obs.physics.microwave.forward import ForwardModel
from obs.physics.stability import indices
from obs.steps.context import nearest_index
from tests.radiometer import files
from tests.schedule.test_satellites import navigation_file
from tests.support import assert_same, cli, products, shell

DERIVED = (
    "temperature_composite",
    "thermodynamics",
    "stability",
    "delay",
    "cloud_base",
    "liquid_water",
    "attenuation",
    "boundary_layer",
)
FROM_COMPOSITE = {
    f"retrieve.{name}.temperature": "temperature_composite" for name in ("stability", "cloud_base")
}
# The median absolute differences that docs/radiometer-methods.md explains.
VENDOR_LIMITS = {
    "lindenberg": {
        "total_totals_index": 5,
        "k_index": 4,
        "showalter_index": 4,
        "lifted_index": 2.5,
        "ko_index": 4,
        "cape": 70,
        "cloud_base_height": 300,
        "wet_delay": 0.0015,
        "dry_delay": 0.002,
    },
    "payerne": {
        "total_totals_index": 0.3,
        "k_index": 0.3,
        "showalter_index": 0.5,
        "lifted_index": 2,
        "ko_index": 4,
        "cape": 1,
        "cloud_base_height": 1000,
        "attenuation": 0.01,
    },
}


@pytest.mark.parametrize("site", VENDOR_LIMITS)
def test_against_the_vendors_products(samples, site):
    directory = samples / "radiometer" / site
    theirs = products(obs.read(directory))
    ours = products(obs.retrieve(directory, products=DERIVED, overrides=FROM_COMPOSITE))
    for name, limit in VENDOR_LIMITS[site].items():
        product = next(p for p in DERIVED if name in ours[p])
        index = nearest_index(theirs[product].time, ours[product].time, 30, 30)
        difference = (ours[product][name] - theirs[product][name][index])[
            (index >= 0) & (theirs[product]["rain_flag"][index] == 0)
        ]
        difference = difference[:, :7] if name == "attenuation" else difference
        print(
            f"{site} {name}: median {np.nanmedian(difference):.4g}, absolute {np.nanmedian(np.abs(difference)):.4g}"
        )
        assert np.nanmedian(np.abs(difference)) < limit
    composite = ours["temperature_composite"]
    difference = np.abs(composite["temperature"] - theirs["temperature_composite"]["temperature"])
    is_blended = (composite["height"] > 1200) & (composite["height"] < 2000)
    print(f"{site} composite: median {np.nanmedian(difference[:, is_blended]):.2f} K in the blend")
    assert np.nanmax(difference[:, ~is_blended]) < 0.01 and np.nanmedian(difference[:, is_blended]) < 0.5

    liquid = ours["liquid_water"].take(np.flatnonzero(ours["liquid_water"]["cloud_top_height"] > 0))
    lwp = theirs["lwp"]["lwp"][nearest_index(theirs["lwp"].time, liquid.time, 60, 60)]
    np.testing.assert_allclose(np.trapezoid(liquid["liquid_water_content"], liquid["height"]), lwp, rtol=1e-4)
    assert len(liquid) > 100


def test_derived_products_do_not_depend_on_blocks_or_pipes(samples):
    inputs = samples / "radiometer/juelich"
    options = {
        "config": samples.parent / "sites/juelich.yaml",
        "products": DERIVED,
        "overrides": FROM_COMPOSITE,
    }
    whole = products(obs.retrieve(inputs, **options))
    assert whole.keys() == set(DERIVED)
    assert_same(whole, products(obs.retrieve(inputs, **options, block_size=97)))
    settings = " ".join(f"--set {key}={value}" for key, value in FROM_COMPOSITE.items())
    shell(f"obs process -c {options['config']} {settings} | obs retrieve -p {','.join(DERIVED)} -o piped.nc")
    assert_same(whole, products(obs.read("piped.nc")))
    for product, block in whole.items():
        first = next(v for name, v in block.variables.items() if v.in_time and name != "time")
        is_unknown = np.isnan(first.data).reshape(*block["quality_flag"].shape, -1).any(axis=-1)
        assert block["quality_flag"][is_unknown].all(), product


def test_missing_ingredients_give_flags(samples):
    inputs = [samples / f"radiometer/lindenberg/200716.{extension}" for extension in ("TPC", "IRT")]
    wanted = ("temperature_composite", "stability", "delay", "thermodynamics", "liquid_water")
    for product, block in products(obs.retrieve(inputs, products=wanted)).items():
        assert (block["quality_flag"] & 2048).all(), product
    assert "needs iwv" in cli("retrieve", *inputs, "-p", "sky_map", code=2).errors


@pytest.fixture(scope="module")
def zenith_iwv(samples, tmp_path_factory):
    directory = tmp_path_factory.mktemp("iwv")
    cli("train", samples / "radiometer/soundings/AUM00011035-data.txt.gz", "-p", "iwv,lwp", "-o", directory)
    return {f"retrieve.{name}.coefficients": directory / f"{name}.ret" for name in ("iwv", "lwp")}


def sky(elevations, vapour=0.007):
    air = climatology.extended(np.zeros(1), np.array([[283.0]]), np.array([[vapour]]), np.array([1e5]))
    return air, ForwardModel(channels_at(files.CHANNELS, Radiometer(model="rpg-hatpro")), elevations)(air)


def test_sky_map(zenith_iwv):
    elevation, azimuth = [90, 60, 30, 30, 150, 20, 20], [17, 90, 90, 180, 90, 0, 350]
    (air, dry), (moist_air, moist) = sky(elevation), sky(elevation, 0.008)
    files.brt(
        "a.BRT", range(7), np.where(np.arange(7)[:, None] == 3, moist.tb[0], dry.tb[0]), elevation, azimuth
    )
    files.met("a.MET", [0])
    overrides = zenith_iwv | {"retrieve.sky_map.obstacles": [{"azimuth": [340, 355], "below": 25}]}
    found = obs.join(obs.retrieve(["a.BRT", "a.MET"], products="sky_map", overrides=overrides))
    iwv = found["iwv"][0]
    assert np.argwhere(np.isfinite(iwv[1:])).tolist() == [[2, 9], [5, 9], [5, 18], [5, 27], [6, 0]]
    np.testing.assert_allclose(iwv[[3, 6, 6, 7], [9, 9, 27, 0]], iwv[0, 5], rtol=0.005)
    assert iwv[0, 5] == pytest.approx(air.iwv[0], abs=0.4) and iwv[6, 18] == pytest.approx(
        moist_air.iwv[0], abs=0.4
    )
    assert (found["quality_flag"][0] == 0).sum() == 36 + 5 and found.time[0] == np.datetime64(
        "2024-03-01T00:00:06"
    )


def test_satellite(zenith_iwv):
    """From 20° S, the satellite above 15.7° N, 30.9° E stands due north at 44.8°."""
    seconds = 6 * 86400 + 22 * 3600 + np.arange(12, 14)
    air, seen = sky([44.8])
    files.brt("a.BRT", seconds, seen.tb[0, 0], 44.8, [0, 20])
    files.met("a.MET", seconds)
    overrides = zenith_iwv | {
        "latitude": -20,
        "longitude": 30.9,
        "retrieve.satellite.navigation": navigation_file(),
    }
    found = obs.join(obs.retrieve(["a.BRT", "a.MET"], products="satellite", overrides=overrides))
    assert found["satellite"].tolist() == ["G02"]
    assert found["iwv"][0] == pytest.approx(air.column("iwv", 44.8)[0], rel=0.03)
    assert found["dry_delay"][0] == pytest.approx(2.281 / np.sin(np.radians(44.8)), rel=0.003)
    np.testing.assert_allclose(found["attenuation"][0, :7], 4.343 * seen.opacity[0, 0, :7], rtol=0.01)
    assert np.isnan(found["attenuation"][0, -1]) and found["quality_flag"][0, -1] == 8192


def test_master_and_slave():
    files.brt("master/a.BRT", range(0, 50, 5), files.CLEAR_SKY[:7], channels=files.CHANNELS[:7])
    files.brt("slave/a.BRT", [1, 6, 11], files.CLEAR_SKY[7:], [90, 90, 30], channels=files.CHANNELS[7:])
    files.ret("lwp.ret", 0, "OS=0\nTL=0.01 0.001", "31.4 51.26")
    Path("site.yaml").write_text("""\
site: {id: meadow}
instruments:
  tempro: {model: rpg-tempro, source: {files: slave}, calibrations: [{from: 2024-01-01, tb_offset: {51.26: 5}}]}
  humpro: {model: rpg-humpro, source: {files: master}, slave: tempro, retrieve: {lwp: {coefficients: lwp.ret}}}
""")
    for size in (None, 1):
        lwp = obs.join(obs.retrieve(config="site.yaml", instrument="humpro", block_size=size))
        np.testing.assert_allclose(lwp["lwp"], [0.26] * 2 + [np.nan] * 8, rtol=1e-6)
        assert lwp["quality_flag"].tolist() == [0] * 2 + [2049] * 8
    assert (
        "another radiometer"
        in cli("check", "site.yaml", "--set", "instruments.humpro.slave=humpro", code=2).text
    )


@pytest.mark.parametrize("site", VENDOR_LIMITS)
def test_the_vendors_indices_take_a_fixed_scale_height_and_its_relative_humidity(samples, site):
    theirs = products(
        obs.read(
            samples / "radiometer" / site,
            products=("temperature_composite", "humidity", "weather", "stability"),
        )
    )
    profile, weather = theirs["temperature_composite"], theirs["weather"]
    pressure = weather["air_pressure"][nearest_index(weather.time, profile.time, 900, 900), None] * np.exp(
        -profile["height"] / 8000
    )
    vapour = theirs["humidity"]["relative_humidity"] * thermo.saturation_vapour_pressure(
        profile["temperature"]
    )
    ours = indices(profile["height"], pressure, profile["temperature"], np.maximum(vapour, 0.01))
    index = nearest_index(theirs["stability"].time, profile.time, 30, 30)
    for name, limit in (("total_totals_index", 0.1), ("k_index", 0.1), ("showalter_index", 0.4)):
        assert np.nanmedian(np.abs(getattr(ours, name) - theirs["stability"][name][index])) < limit


def test_attenuation_from_the_vendors_profiles(samples):
    directory, options = (
        samples / "radiometer/payerne",
        {"products": "attenuation", "end": "2019-08-03T01:00"},
    )
    overrides = {"retrieve.attenuation": {"method": "profiles", "frequencies": [22.24, 31.4]}}
    ours, theirs = (
        obs.join(obs.retrieve(directory, overrides=overrides, **options)),
        obs.join(obs.read(directory, **options)),
    )
    np.testing.assert_allclose(
        ours["attenuation"].mean(axis=0), theirs["attenuation"].mean(axis=0)[[0, 6]], atol=0.03
    )
