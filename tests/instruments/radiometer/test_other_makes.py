"""Radiometrics and Attex: against other readers and the vendor's own results, and on made-up files."""

import json
from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML

import obs
from obs.instruments.radiometer.flags import Flag
from tests.instruments.radiometer import other_makes as made_up
from tests.instruments.radiometer.test_training import VIENNA
from tests.support import ROOT, assert_same, cli, products, records, times

DAY = "mp3000a/MWR_0-20000-0-10393_A202101310004_{}.csv"
ODD = "mp3000a-odd/MWR_0-20000-0-10393_A202209{}_lv1.csv"
MTP5 = "mtp5/MWR_0-20000-0-99999_A20211107.tbr"
LEVEL_2 = ("2010-10-01_00-00-09", "2021-07-18_00-00-00", "2021-10-06_00-04-08", "2026-02-20_00-02-09")
SITE = ROOT / "site-configs/mp3000a.yaml"


@pytest.fixture(scope="module")
def real(samples):
    return samples / "radiometer"


@pytest.fixture(scope="module")
def expected(real):
    return json.loads((real / "expected/other_formats.json").read_text())["files"]


def one(product, blocks):
    return obs.join([block for block in blocks if block.product == product])


def stamps(time):
    return time.astype("M8[s]").astype(str).tolist()


@pytest.mark.parametrize(("name", "product"), [(DAY.format("lv1"), "tb"), (MTP5, "tb_scan")])
def test_brightness_is_that_of_mwr_raw2l1(real, expected, name, product):
    found, wanted = one(product, obs.read(real / name)), expected[name]
    assert len(found) == wanted.get("n_records", wanted.get("n_scans"))
    assert stamps(found.time[[0, -1]]) == [wanted["first_time"], wanted["last_time"]]
    assert found["frequency"].tolist() == wanted["frequency"]
    np.testing.assert_allclose(found["tb"][0].ravel(), wanted["first_tb"], rtol=1e-6)
    np.testing.assert_allclose(found["tb"].mean(axis=0, dtype=float).ravel(), wanted["mean_tb"], rtol=1e-6)
    if product == "tb_scan":
        assert found["elevation"].tolist() == wanted["elevation"]
        assert found["air_temperature"].mean() == pytest.approx(wanted["mean_air_temperature"], abs=1e-3)


@pytest.mark.parametrize("name", ["20100926_0005", "20131220_1319"])
def test_the_good_zenith_records_of_a_los_file_are_cloudnetpys(real, expected, name):
    name = f"radiometrics-los/{name}.los"
    found = products(obs.process(real / name))
    for product in ("lwp", "iwv"):
        good = found[product].take(
            (found[product]["elevation"] == 90) & (found[product]["quality_flag"] == 0)
        )
        assert stamps(good.time) == expected[name]["time"]
        np.testing.assert_allclose(good[product], expected[name][product], rtol=1e-6)


@pytest.mark.parametrize("name", LEVEL_2)
def test_level_2_is_cloudnetpys(real, expected, name):
    name = f"radiometrics-lv2/{name}_lv2.csv"
    assert not cli("info", real / name).errors
    found, wanted = products(obs.read(real / name)), expected[name]
    for product in ("lwp", "iwv", "temperature", "humidity"):
        assert stamps(found[product].time) == wanted["time"]
    for product in ("lwp", "iwv"):
        np.testing.assert_allclose(found[product][product], wanted[product], rtol=1e-6)
    for variable in ("temperature", "absolute_humidity", "relative_humidity"):
        profiles = found[variable.split("_")[-1]]
        assert (len(profiles["height"]), profiles["height"][-1]) == (wanted["n_heights"], wanted["top_m"])
        np.testing.assert_allclose(
            profiles[variable][0, :3], wanted[f"{variable}_lowest_3_of_first"], rtol=1e-6
        )


def test_voltages_give_the_vendors_brightness(real):
    vendors = one("tb", obs.read(real / DAY.format("lv1")))
    alone = one("tb", obs.calibrate(real / DAY.format("lv0")))
    with_tips = one("tb", obs.calibrate([real / DAY.format(kind) for kind in ("lv0", "tip")]))
    assert len(vendors) == 826
    for ours in (alone, with_tips):
        for name in ("time", "frequency", "elevation", "rain_flag"):
            np.testing.assert_array_equal(ours[name], vendors[name])
    rough = np.abs(alone["tb"] - vendors["tb"]).max()
    exact = np.abs(with_tips["tb"] - vendors["tb"])[:, vendors["frequency"] <= 30].max()
    print(f"lv0 less lv1: {rough:.3f} K at most, and {exact:.4f} K with the tip file")
    assert rough < 0.2 and exact < 0.01


def test_our_tips_give_the_diode_temperature_of_the_vendors(real):
    entries = (cli("calibrate", real / DAY.format(kind), "--derive", "tip").text for kind in ("lv0", "tip"))
    ours, vendors = (YAML(typ="safe").load(entry)[0]["noise_diode_temperature"] for entry in entries)
    differences = [abs(ours[frequency] - vendors[frequency]) for frequency in ours]
    print(f"{len(ours)} channels, within {max(differences):.2f} K")
    assert len(ours) >= 8 and max(differences) < 0.25
    assert 23.034 not in ours | vendors  # it suffers interference


def test_the_odd_files(real):
    stray = cli("convert", real / ODD.format("110200"), "-p", "tb", "--to", "jsonl", code=3)
    assert "line 5 is damaged" in stray.errors and len(stray.text.splitlines()) == 7
    assert "frequencies are unknown" in cli("info", real / ODD.format("140100"), code=1).errors
    assert "no records" in cli("info", real / ODD.format("260000"), code=None).errors


def test_coefficients_trained_for_the_mp3000a_serve_on_its_real_day(samples, real):
    cli("train", "-c", SITE, samples / VIENNA, "-p", "iwv,temperature,tb_spectrum,prior", "-o", "trained")
    cli("calibrate", "-c", SITE, real / "mp3000a", "-p", "tb,weather", "-o", "day.obs")
    regression = {f"retrieve.{name}.coefficients": f"trained/{name}.ret" for name in ("iwv", "temperature")}
    found = products(obs.retrieve("day.obs", overrides=regression))
    iwv, temperature, air = found["iwv"], found["temperature"], one("weather", obs.read("day.obs"))
    excess = temperature["temperature"][:, 0] - air["air_temperature"]
    print(
        f"IWV: {(iwv['quality_flag'] == 0).sum()} good, {iwv['iwv'].min():.1f} to {iwv['iwv'].max():.1f} kg m-2"
    )
    print(
        f"temperature: {(temperature['quality_flag'] == 0).sum()} good, {excess.mean():.1f} K above the sensor"
    )
    assert (iwv["quality_flag"] == 0).mean() > 0.95 and not temperature["quality_flag"].any()
    # The driest ascent has 4.1 kg m-2, and the sky of this day is colder than its sky in every vapour channel.
    assert iwv["iwv"].min() > 1 and iwv["iwv"].max() < 4.1
    assert abs(excess.mean()) < 2 * temperature["temperature_error"][:, 0].mean()
    low, high = np.interp([1000, 6000], temperature["height"], temperature["temperature"].mean(axis=0))
    assert 5 < (low - high) / 5 < 8  # K/km

    checked = {"process.spectral_check.coefficients": "trained/tb_spectrum.ret"}
    tb = one("tb", obs.process("day.obs", overrides=checked))
    # The two bad channels also spoil the prediction of the one between them.
    flagged = (tb["quality_flag"] != 0).mean(axis=0)
    assert (flagged[[0, 2]] > 0.75).all() and (flagged[3:] < 0.01).all()

    estimation = {
        "retrieve.iwv.method": "optimal-estimation",
        "retrieve.optimal_estimation": {
            "prior": "trained/prior.nc",
            "average": "4 h",
            "frequencies": np.setdiff1d(tb["frequency"], [22.234, 23.034]).tolist(),
        },
    }
    fitted = one("iwv", obs.retrieve("day.obs", overrides=estimation))
    print("optimal estimation:", fitted["iwv"], fitted["chi_square"])
    stated = np.hypot(fitted["iwv_error"].mean(), iwv["iwv_error"].mean())
    assert not fitted["quality_flag"].any() and abs(fitted["iwv"].mean() - iwv["iwv"].mean()) < 2 * stated


def test_the_mtp5s_scans_give_the_temperature_of_its_thermometer(samples, real):
    Path("site.yaml").write_text("site: {id: padua}\ninstruments: {mtp5: {model: attex-mtp5}}")
    cli("train", "-c", "site.yaml", samples / VIENNA, "-o", "trained")
    setting = {"retrieve.temperature_scan.coefficients": "trained/temperature_scan.ret"}
    found = one("temperature_scan", obs.retrieve(real / MTP5, overrides=setting))
    excess = found["temperature"][:, 0] - obs.join(obs.read(real / MTP5))["air_temperature"]
    print(f"MTP-5 less its thermometer: {np.median(excess):.2f} K")
    assert len(found) == 288 and not found["quality_flag"].any()
    assert np.median(np.abs(excess)) < 1


def test_the_wvr1100s_brightness_gives_the_vendors_vapour(samples, real):
    Path("site.yaml").write_text("site: {id: roof}\ninstruments: {wvr: {model: radiometrics-wvr1100}}")
    cli("train", "-c", "site.yaml", samples / VIENNA, "-p", "iwv", "-o", "trained")
    path = real / "radiometrics-los/20100926_0005.los"
    ours = one("iwv", obs.retrieve(path, overrides={"retrieve.iwv.coefficients": "trained/iwv.ret"}))
    vendors = one("iwv", obs.read(path))
    is_zenith = vendors["elevation"] == 90
    print("WVR-1100, ours and the vendor's:", ours["iwv"], vendors["iwv"][is_zenith])
    good = ours.take(ours["quality_flag"] == 0)
    np.testing.assert_array_equal(good.time, vendors.time[is_zenith])
    np.testing.assert_allclose(good["iwv"], vendors["iwv"][is_zenith], rtol=0.1)


def test_the_diode_temperature_comes_from_the_history_or_the_tip_file(tmp_path):
    made_up.level_0(tmp_path)
    np.testing.assert_allclose(one("tb", obs.calibrate("lv0.csv"))["tb"], [made_up.SKY] * 2, atol=1e-3)
    # A linear receiver: the distance from the target's temperature is in proportion to the diode's.
    per_kelvin = (made_up.TARGET - made_up.SKY) / made_up.DIODE
    refined = one("tb", obs.calibrate(["lv0.csv", made_up.tips(tmp_path)]))["tb"][0]
    np.testing.assert_allclose(made_up.TARGET - refined, per_kelvin * [170.06, 170.06, 170], atol=1e-3)
    history = {"calibrations": [{"from": "2024-03-01T00:02", "noise_diode_temperature": {30: 171.7}}]}
    changed = one("tb", obs.calibrate(["lv0.csv", "tip.csv"], overrides=history))["tb"][:, 1]
    np.testing.assert_allclose(made_up.TARGET - changed, per_kelvin[1] * np.array([170.06, 171.7]), atol=1e-3)


def test_no_result_depends_on_where_blocks_are_cut(tmp_path):
    inputs = [made_up.level_0(tmp_path), made_up.tips(tmp_path)]
    assert_same(products(obs.process(inputs)), products(obs.process(inputs, block_size=1)))


def test_slant_retrievals_are_left_out(tmp_path):
    found = products(obs.read(made_up.level_2(tmp_path)))
    np.testing.assert_array_equal(found["iwv"].time, times([90, 210]))
    assert found["iwv"]["iwv"].tolist() == [15.25] * 2 and len(found["temperature"]) == 2
    assert found["cloud_base"]["cloud_base_height"].tolist() == [500] * 2
    assert found["humidity"]["relative_humidity"][0] == pytest.approx([0.80125, 0.8525, 0.905])


def test_rain_in_the_weather_record_flags_the_brightness_that_follows(tmp_path):
    path = made_up.level_1(tmp_path, rain=(0, 1, 1, 0, 0, 0), step=6)
    flags = one("tb", obs.process(path))["quality_flag"][:, 0]
    assert flags.tolist() == [0, Flag.RAIN, Flag.RAIN, Flag.WET_RADOME, Flag.WET_RADOME, 0]


def test_lines_pasted_into_a_line_spoil_only_that_line(tmp_path):
    lines = made_up.level_1(tmp_path).read_text().splitlines(keepends=True)
    pasted = "".join(lines[2:4]).replace("03/01/24", "02/28/24")
    Path("lv1.csv").write_text("".join([*lines[:5], lines[5][:-12] + pasted + lines[5][-12:], *lines[6:]]))
    found = records("convert", "lv1.csv", "-p", "tb", code=3)
    assert [each["time"][5:19] for each in found] == ["02-28T00:00:30", "03-01T00:00:30", "03-01T00:04:30"]


RESAVED = {
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", ", "),
    "quotes": lambda text: "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines()),
    "padded": lambda text: text.replace("\n", ",,,\r\n"),
    "plain heights": lambda text: text.replace(" 0.00, 0.50, 1.00", "0,5e-1,1"),
}


@pytest.mark.parametrize("form", RESAVED)
@pytest.mark.parametrize("make", [made_up.level_0, made_up.level_1, made_up.level_2])
def test_a_file_that_a_spreadsheet_has_saved(tmp_path, make, form):
    path = make(tmp_path)
    Path("saved.csv").write_text(RESAVED[form](path.read_text()), newline="")
    assert_same(products(obs.read("saved.csv")), products(obs.read(path)))


def test_numbers_that_touch(tmp_path):
    found = products(obs.process(made_up.line_of_sight(tmp_path)))
    assert found["tb"]["opacity"][1] == pytest.approx([0.1085, -1.2005])
    assert found["lwp"]["quality_flag"].tolist() == [0, Flag.IMPOSSIBLE, 0]
    assert found["iwv"]["elevation"].tolist() == [90, 90, 135]


@pytest.mark.parametrize("is_new", [False, True])
def test_both_dialects_of_the_mtp5(tmp_path, is_new):
    found = records("convert", made_up.mtp5(tmp_path, is_new))
    assert [each["time"] for each in found] == [f"2024-03-01T00:{minute:02}:00Z" for minute in (0, 5, 10)]
    assert found[2]["tb"] == [[283.0], [282.75], [281.5]] and found[2]["air_temperature"] == 284.25


def test_the_clock_of_an_mtp5_is_the_headers_unless_the_site_knows_it(tmp_path):
    path = made_up.mtp5(tmp_path, hours=-1)
    guessed = cli("convert", path, "--to", "jsonl")
    assert "2024-02-29T23:00:00Z" in guessed.text and "utc_offset" in guessed.errors
    assert records("convert", path, "--set", "utc_offset=2 h")[0]["time"] == "2024-02-29T22:00:00Z"


@pytest.mark.parametrize("convention", ["actris", "eprofile"])
@pytest.mark.parametrize("make", [made_up.level_1, made_up.line_of_sight, made_up.mtp5])
def test_the_networks_files_hold_the_same_brightness(tmp_path, make, convention):
    path = make(tmp_path)
    [own] = [block for block in products(obs.read(path)).values() if "tb" in block]
    cli("process", path, "--convention", convention, "-o", "level1.nc")
    back = one(own.product, obs.read("level1.nc"))
    if own.product == "tb_scan":  # the networks' scans are read from the highest angle down
        own = own.take(np.argsort(-own["elevation"]), "elevation")
    for name in ("tb", "elevation"):
        np.testing.assert_array_equal(back[name], own[name])


@pytest.mark.parametrize(
    ("make", "model"),
    [
        (made_up.level_0, "radiometrics-mp3000a"),
        (made_up.line_of_sight, "radiometrics-wvr1100"),
        (made_up.mtp5, "attex-mtp5"),
    ],
)
def test_a_renamed_file_gives_a_recipe_that_runs(tmp_path, make, model):
    Path("data").mkdir()
    make(tmp_path).rename("data/renamed.txt")
    cli("init", "data")
    assert f"model: {model}" in Path("site.yaml").read_text()
    cli("run", "recipe.yaml")
    assert list(Path("products").glob("*/*_tb*_20240301.nc"))
    assert Path("products/quicklooks/20240301.html").exists()


@pytest.mark.parametrize(
    "make", [made_up.level_0, made_up.level_1, made_up.level_2, made_up.line_of_sight, made_up.mtp5]
)
def test_a_growing_file_gives_what_the_whole_one_does(tmp_path, make):
    content = make(tmp_path).read_bytes()
    Path("data").mkdir()
    for size in (*range(len(content) // 2, len(content), len(content) // 9), len(content)):
        Path("data/growing").write_bytes(content[:size])
        cli("process", "data", "--state", "state.json", "-o", "live.nc", code=None)
    cli("process", "data", "-o", "whole.nc")
    assert_same(products(obs.read("live.nc")), products(obs.read("whole.nc")))


def test_the_delay_comes_from_the_zenith_among_slant_views(tmp_path):
    found = one("delay", obs.retrieve(made_up.line_of_sight(tmp_path), products="delay"))
    np.testing.assert_array_equal(found.time, times([10, 40]))
    assert found["wet_delay"][0] == pytest.approx(0.1055, rel=0.03)  # the instrument's own DelCM
    assert found["quality_flag"].tolist() == [0, Flag.IMPOSSIBLE]


@pytest.mark.parametrize("form", ["rpg", "rpg-ascii"])
def test_a_product_that_lacks_a_field_of_rpgs_file_does_not_stop_the_rest(tmp_path, form):
    errors = cli("convert", made_up.level_1(tmp_path), "--to", form, "-o", f"{tmp_path}/out/").errors
    assert "housekeeping is passed over" in errors
    assert one("tb", obs.read(tmp_path / "out"))["tb"][0] == pytest.approx(made_up.SKY, abs=0.01)


def test_the_figure_keeps_slant_water_apart_from_the_zenith(tmp_path):
    text = cli("plot", made_up.line_of_sight(tmp_path), "-p", "iwv", "--to", "svg").text
    assert "iwv at the zenith" in text and "iwv along slant beams" in text
