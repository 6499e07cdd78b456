"""Soundings, the retrievals trained on them, and optimal estimation."""

import csv
from pathlib import Path

import numpy as np
import pytest

import obs
from obs.instruments.radiometer.coefficients.loading import load_coefficients
from obs.instruments.radiometer.flags import Flag
from tests.instruments.radiometer import examples
from tests.radiometer import files
from tests.support import assert_same, cli, products

VIENNA = "radiometer/soundings/AUM00011035-data.txt.gz"
PRIMARY = ("lwp", "iwv", "temperature", "humidity")


def simulated(*arguments):
    cli("simulate", *arguments, "-p", "tb,tb_scan,weather,atmosphere", "-o", "simulated.nc")
    return products(obs.read("simulated.nc"))


def report(directory):
    rows = {}
    for row in csv.DictReader((directory / "report.csv").read_text().splitlines()):
        rows.setdefault((row["product"], row["method"]), []).append(
            [float(row[n]) for n in ("rms", "stated_error", "spread")]
        )
    return {key: np.array(values).T for key, values in rows.items()}


@pytest.fixture(scope="module")
def vienna(samples, tmp_path_factory):
    directory = tmp_path_factory.mktemp("vienna")
    wanted = "lwp,iwv,temperature,temperature_scan,humidity,attenuation,mean_radiating_temperature,tb_spectrum,prior"
    cli(
        "train",
        "-c",
        samples.parent / "sites/lindenberg.yaml",
        samples / VIENNA,
        "-p",
        wanted,
        "-o",
        directory,
    )
    return directory


def estimated(prior):
    return {f"retrieve.{name}.method": "optimal-estimation" for name in PRIMARY} | {
        "retrieve.optimal_estimation.prior": prior
    }


@pytest.mark.parametrize("make", [examples.wyoming_list, examples.wyoming_csv, examples.spc, examples.arm])
def test_one_ascent_in_every_format(make, tmp_path):
    expected, found = simulated(examples.igra(tmp_path))["tb"], simulated(make(tmp_path))["tb"]
    assert found.time[0] == expected.time[0] == np.datetime64("2024-03-01T12")
    np.testing.assert_allclose(found["tb"][0], expected["tb"][0], atol=1e-3)


def test_without_a_site_file_soundings_are_for_a_hatpro(tmp_path):
    found = simulated(examples.igra(tmp_path))["tb"]
    assert (found.model, len(found["frequency"])) == ("rpg-hatpro", 14)


def test_a_table_upside_down_in_tenths_and_without_times(tmp_path):
    Path("ascent_20240301_1200.txt").write_text(
        "".join(f"{z / 1000} {t * 10:.0f} {dew * 1.8 + 32:.2f}\n" for _, z, t, dew in examples.ascent()[::-1])
    )
    Path("site.yaml").write_text("""\
site: {id: meadow}
instruments:
  hatpro: {model: rpg-hatpro}
  sonde:
    model: radiosonde
    table:
      product: sounding
      columns:
        geopotential_height: {column: 1, units: km}
        air_temperature: {column: 2, units: degC, scale: 0.1}
        dew_point_temperature: {column: 3, units: degF}
""")
    found = simulated("-c", "site.yaml", "ascent_20240301_1200.txt")["tb"]
    assert found.time[0] == np.datetime64("2024-03-01T12")
    np.testing.assert_allclose(found["tb"][0], simulated(examples.igra(tmp_path))["tb"]["tb"][0], atol=0.2)


def test_real_ascents_against_their_publishers_water(samples):
    for name in ("wyoming_sounding.csv", "wyoming_sounding.html"):
        # Wyoming integrates the mixing ratio, which is 1 % more than the specific humidity here.
        assert simulated(samples / "radiometer/soundings" / name)["atmosphere"]["iwv"][0] == pytest.approx(
            26.86, rel=0.02
        )
    result = cli("simulate", *(samples / "radiometer/soundings").glob("*.cdf"), "-o", "tb.nc")
    assert "1 of 3 ascents rejected: 1 ending below 10000 m" in result.errors


def test_each_fault_rejects_its_ascent():
    good = examples.ascent()
    faults = {
        "pressure rising": (5, 0, 990),
        "heights out of order": (5, 1, 100),
        "impossible temperature": (3, 2, 70),
        "impossible pressure": (0, 0, 1070),
    }
    ascents = [good, good[:8], good[:15]]
    for level, column, value in faults.values():
        ascents.append(good.copy())
        ascents[-1][level, column] = value
    Path("a.txt").write_text(
        "".join(examples.igra_text(each, f"2024 03 {n + 1:02}") for n, each in enumerate(ascents))
    )
    errors = cli("simulate", "a.txt", "-o", "tb.nc").errors
    assert all(reason in errors for reason in ("6 of 7", "fewer than 10 levels", "ending below", *faults))
    assert "too few" in cli("train", "a.txt", "-o", "out", code=1).errors and not list(Path().glob("out/*"))


def test_shift_and_cloud():
    levels = examples.ascent()
    levels[4:7, 3] = levels[4:7, 2]
    Path("a.txt").write_text(examples.igra_text(levels))
    low, high = simulated("a.txt")["atmosphere"], simulated("a.txt", "--set", "altitude=1200")["atmosphere"]
    assert high["air_pressure"][0, 0] == pytest.approx(87_716, rel=2e-3)  # the standard atmosphere
    assert high["temperature"][0, 0] == pytest.approx(280.35, abs=0.1)
    # 500 m of cloud: ½ · 1.9e-6 kg m-4 · (500 m)² if adiabatic, of which Karstens leaves 0.41.
    assert low["lwp"][0] == pytest.approx(0.097, rel=0.1)
    assert np.trapezoid(low["liquid_water_content"][0], low["height"]) == pytest.approx(low["lwp"][0])


def test_held_out_errors(vienna):
    scores = report(vienna)
    assert scores["iwv", "quadratic"][0] < 0.7
    for (product, method), (rms, stated, spread) in scores.items():
        assert np.mean(rms / spread) < (0.6 if product == "humidity" else 0.35), (product, method)
        if method == "optimal-estimation":
            print(product, "rms over stated error:", np.percentile(rms / stated, [0, 50, 100]).round(2))
            assert 0.85 < np.median(rms / stated) < 1.15 and np.mean(np.abs(np.log(rms / stated)) < 0.3) > 0.9
            assert rms.mean() < 1.1 * scores[product, "quadratic"][0].mean()


@pytest.mark.parametrize(
    "settings",
    [
        [],
        ["train.method=neural"],
        ["train.basis=opacity", "train.method=linear", "train.sensors=[air_pressure,relative_humidity]"],
    ],
)
def test_iwv_agrees_with_the_vendors_at_lindenberg(samples, settings):
    site = samples.parent / "sites/lindenberg.yaml"
    cli(
        "train", "-c", site, samples / VIENNA, "-p", "iwv", "-o", ".", *(f"--set={each}" for each in settings)
    )
    ours = obs.join(
        obs.retrieve(
            config=site, products="iwv", overrides={"retrieve.iwv.coefficients": Path("iwv.ret").resolve()}
        )
    )
    theirs = obs.join(obs.read(samples / "radiometer/lindenberg/200716.IWV"))
    rms = np.sqrt(np.mean((ours["iwv"] - theirs["iwv"])[theirs["rain_flag"] == 0] ** 2))
    print(f"{settings}: {rms:.2f} kg m-2")
    assert rms < 1


def test_files_give_what_training_found(samples, vienna):
    """Simulated observations through the written files and the retrieval stage."""
    truth = simulated("-c", samples.parent / "sites/lindenberg.yaml", samples / VIENNA)
    names = (*PRIMARY, "temperature_scan", "attenuation", "mean_radiating_temperature")
    overrides = {f"retrieve.{name}.coefficients": vienna / f"{name}.ret" for name in names} | {
        "retrieve.lwp.offset_correction": False
    }
    made = products(
        obs.retrieve("simulated.nc", config=samples.parent / "sites/lindenberg.yaml", overrides=overrides)
    )
    air = truth["atmosphere"]
    for found, true, limit in [
        (made["iwv"]["iwv"], air["iwv"], 0.4),
        (made["lwp"]["lwp"], air["lwp"], 0.02),
        (made["temperature_scan"]["temperature"][:, :20], air["temperature"][:, :20], 0.6),
        (made["humidity"]["absolute_humidity"][:, :20], air["absolute_humidity"][:, :20], 1e-3),
        (made["attenuation"]["attenuation"][:, :7], 4.343 * truth["tb"]["opacity"][:, :7], 0.01),
        (
            made["mean_radiating_temperature"]["mean_radiating_temperature"],
            truth["tb"]["mean_radiating_temperature"],
            2,
        ),
    ]:
        assert np.sqrt(np.mean((found - true) ** 2)) < limit


def test_training_is_reproducible_and_flags_what_it_never_saw(samples, vienna):
    cli(
        "train",
        "-c",
        samples.parent / "sites/lindenberg.yaml",
        samples / VIENNA,
        "-p",
        "iwv",
        "-o",
        ".",
        "--block-size",
        777,
    )
    assert Path("iwv.ret").read_bytes() == (vienna / "iwv.ret").read_bytes()
    files.brt("a.BRT", [0, 1], [files.CLEAR_SKY, files.CLEAR_SKY + 130 * (np.arange(14) < 7)])
    assert obs.join(obs.retrieve("a.BRT", overrides={"retrieve.iwv.coefficients": "iwv.ret"}))[
        "quality_flag"
    ].tolist() == [0, Flag.OUTSIDE_TRAINING | Flag.IMPOSSIBLE]
    Path("iwv.ret").write_bytes(Path("iwv.ret").read_bytes()[:-15])
    with pytest.raises(obs.errors.UsageError, match="cut short"):
        load_coefficients(Path("iwv.ret"))


def test_interference_is_found_and_replaced(samples, vienna):
    tb = obs.join(obs.read(samples / "radiometer/lindenberg/200716.BRT", end="2020-07-16T00:05"))
    spoilt = np.zeros(tb["tb"].shape, bool)
    spoilt[10:20, 3] = spoilt[40:45, 6] = True
    obs.write([tb.assign(tb=tb["tb"] + 25 * spoilt)], "a.BRT")
    for path in (vienna / "tb_spectrum.ret", samples / "radiometer/lindenberg/coefficients/SPC*"):
        overrides = {"process.spectral_check.coefficients": path, "process.spectral_check.interpolate": True}
        mended = obs.join(
            obs.process(
                ["a.BRT", samples / "radiometer/lindenberg/200716.MET"], overrides=overrides, products="tb"
            )
        )
        np.testing.assert_array_equal(mended["quality_flag"], 520 * spoilt)
        np.testing.assert_allclose(mended["tb"], tb["tb"], atol=1.5)  # what the check itself lets pass


@pytest.mark.parametrize("site", ["lindenberg", "hyytiala"])
def test_optimal_estimation_on_real_days(samples, vienna, site):
    config = samples.parent / f"sites/{site}.yaml"
    made = products(obs.retrieve(config=config, overrides=estimated(vienna / "prior.nc"), products=PRIMARY))
    is_dry = made["iwv"]["quality_flag"] & 32 == 0
    print(f"{site}: {made['iwv']['converged'][is_dry].sum()} of {is_dry.sum()} converged")
    assert made["iwv"]["converged"][is_dry].mean() >= 0.95
    regression = obs.join(
        obs.retrieve(config=config, overrides={"retrieve.iwv.average": 600}, products="iwv")
    )
    assert np.nanmedian(np.abs(made["iwv"]["iwv"] - regression["iwv"])) < 1
    temperature = made["temperature"]
    assert (
        2.5 < np.nanmean(temperature["degrees_of_freedom"]) < 5.5
        and 1.5 < np.nanmean(made["humidity"]["degrees_of_freedom"]) < 3.5
    )
    assert temperature["averaging_kernel"][0, 5].sum() == pytest.approx(1, abs=0.1)
    assert np.nanmax(made["humidity"]["relative_humidity"][made["iwv"]["quality_flag"] == 0]) < 1.1


def test_optimal_estimation_does_not_depend_on_blocks(samples, vienna):
    options = {
        "config": samples.parent / "sites/hyytiala.yaml",
        "overrides": estimated(vienna / "prior.nc"),
        "end": "2023-04-06T00:20",
    }
    only = {
        "inputs": [samples / f"radiometer/hyytiala/230406.{e}" for e in ("BRT", "BLB", "MET")],
        "products": PRIMARY,
    }
    whole = products(obs.retrieve(**only, **options))
    assert whole["lwp"]["observation_count"].tolist() == [14 + 2 + 4 * 9] * 2
    assert_same(whole, products(obs.retrieve(**only, **options, block_size=170)))
    without_weather = obs.join(obs.retrieve(only["inputs"][0], **options, products="iwv"))
    assert np.isnan(without_weather["iwv"]).all() and (without_weather["quality_flag"] == 2048).all()


@pytest.mark.parametrize(("model", "method"), [("rpg-lhatpro", "quadratic"), ("rpg-lwp", "neural")])
def test_other_models_at_several_angles(samples, model, method):
    Path("site.yaml").write_text(f"""\
site: {{id: peak, altitude: 3500 m}}
instruments:
  a:
    model: {model}
    absorption: p676
    train: {{method: {method}, hidden_nodes: 3, elevations: [90, 30], sensors: [air_temperature, relative_humidity]}}
    retrieve: {{iwv: {{coefficients: iwv.ret}}}}
""")
    given = ("-c", "site.yaml", samples / VIENNA, "--until", "2015-03-15")
    cli("train", *given, "-p", "iwv", "-o", ".")
    truth = simulated(*given)["atmosphere"]["iwv"]
    found = obs.join(obs.retrieve("simulated.nc", config="site.yaml"))["iwv"].reshape(-1, 2)
    assert np.median(np.abs(found / [1, 2] / truth[:, None] - 1)) < 0.05


def test_opacities_of_a_file_that_does_not_give_its_radiating_temperatures():
    files.brt("data/a.BRT", [0]), files.met("data/a.MET", [0])
    path = files.ret("iwv.ret", 1, "OS=0\nTL=1 0")
    path.write_text(path.read_text().replace("RB=0", "RB=1"))
    found = obs.join(obs.retrieve("data", overrides={"retrieve.iwv.coefficients": "iwv.ret"}))
    assert found["iwv"][0] == pytest.approx(np.log((270 - 2.73) / (270 - 25)), rel=0.015)
