"""The small inputs of `tests/cases/radiometer`, and others of their kinds."""

import struct
from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML

import obs
from obs import registry
from obs.instruments.radiometer.flags import Condition, Flag
from obs.physics.solar import sun_position
from obs.plots import soundings
from obs.plots.choice import drawings
from tests.instruments.radiometer import examples
from tests.instruments.radiometer.examples import floats, ints
from tests.instruments.radiometer.test_products import sky
from tests.radiometer import files
from tests.radiometer.files import CLEAR_SKY, HEALTHY, T0
from tests.schedule.test_satellites import navigation_file
from tests.support import assert_same, case, cli, products, records, times

PLACE = {"site.latitude": 52.2, "site.longitude": 14.1}
AT_PLACE = ("--set", "site.latitude=52.2", "--set", "site.longitude=14.1")


@pytest.fixture(autouse=True)
def cases(own_directory):
    case("radiometer")


def processed(*inputs, **overrides):
    return products(obs.process(list(inputs), overrides=overrides))


def entry(*arguments):
    return YAML(typ="safe").load(cli("calibrate", *arguments).text)[0]


def vendor_file(path, code, values, seconds=None):
    """An LWP, IWV or CBH file."""
    has_angle = code != 67777499
    content = ints(code, len(values)) + floats(0, 0) + ints(1) + ints(0) * has_angle
    for second, value in zip(seconds or range(len(values)), values, strict=True):
        content += ints(T0 + second) + b"\0" + floats(value) + ints(900_000_000) * has_angle
    return examples.written(Path(path), content)


def test_coefficients_go_by_their_content():
    assert records("retrieve", "-c", "ret-rt0-tq/site.yaml", "ret-rt0-tq/230501.BRT")[0][
        "iwv"
    ] == pytest.approx(20.9525)
    setting = "retrieve.temperature.coefficients=predictand-tpt/tpt_x_90.nc"
    assert records("retrieve", "ret-rt0-tq/230501.BRT", "--set", setting)[0]["temperature"] == pytest.approx(
        [283.6, 279.3]
    )


def test_the_vendors_verdict_counts():
    assert [bool(row["quality_flag"]) for row in records("process", "vendor-rain")] == [False] * 2 + [
        True
    ] * 4


def test_a_stray_scan_costs_only_itself(samples):
    cli("retrieve", "-c", samples.parent / "sites/juelich.yaml", "stray-scan", "-o", "x_{product}.nc", code=3)
    assert len(list(Path().glob("x_*.nc"))) == 5
    flags = obs.join(obs.read("x_temperature_scan.nc"))["quality_flag"]
    assert (flags & Flag.NO_INPUT != 0).sum() == 1 and len(flags) == 3


def test_relative_humidity_is_paired_by_index():
    assert [row["relative_humidity"][0] for row in records("convert", "hpc-rh-later")] == [0.8, 0.79, 0.78]


def test_filters_act_on_the_vendors_products():
    lwp = processed("spike.LWP", **{"process.despike": {}, "process.interpolate_rain": {}})["lwp"]
    np.testing.assert_allclose(lwp["lwp"], 0.05)
    assert np.flatnonzero(lwp["quality_flag"]).tolist() == [8, 15, 16, 17, 23]
    rain_only = processed("spike.LWP", **{"process.interpolate_rain": {}})["lwp"]
    assert rain_only["lwp"][[8, 16]] == pytest.approx([0.9, 0.05])


def test_a_spike_in_a_profile_is_replaced():
    content = ints(780798065, 7) + floats(0, 0) + ints(1, 0, 2, 0, 1000)
    Path("a.TPC").write_bytes(
        content + b"".join(ints(T0 + n) + b"\0" + floats(283, 277 + 20 * (n == 3)) for n in range(7))
    )
    profile = processed("a.TPC", **{"process.despike": {}})["temperature"]
    assert (profile["temperature"] == [283, 277]).all() and np.flatnonzero(
        profile["quality_flag"]
    ).tolist() == [3]


def test_a_sliding_mean_leaves_out_flagged_samples_whatever_the_blocks():
    files.brt(
        "a.BRT",
        range(7),
        np.array([10, 20, 60, 40, 99, 30, 50])[:, None] + np.zeros(14),
        rain=np.arange(7) == 4,
    )
    overrides = {"process.sliding_mean.samples": 3}
    for size in (None, 1):
        tb = obs.join(obs.process("a.BRT", overrides=overrides, block_size=size))
        assert tb["tb"][:, 0].tolist() == [10, 30, 40, 40, 99, 30, 50]


def test_line_charts_are_one_spectrum(samples):
    for size in (None, 1):
        iwv = obs.join(
            obs.retrieve(
                "line-charts", config=samples.parent / "sites/hyytiala.yaml", products="iwv", block_size=size
            )
        )
        assert iwv["iwv"] == pytest.approx([17.1] * 3, abs=0.05)


def test_the_sense_of_azimuth():
    for sense, expected in (
        ("clockwise", [0, Flag.SUN_IN_BEAM]),
        ("counterclockwise", [Flag.SUN_IN_BEAM, 0]),
    ):
        assert (
            processed("west.BRT", azimuth_sense=sense, **PLACE)["tb"]["quality_flag"][:, 0].tolist()
            == expected
        )
    derive = ("sun.BRT", "--derive", "azimuth", *AT_PLACE)
    assert "cannot tell the sense" in cli("calibrate", *derive).errors
    assert entry(*derive, "--set", "azimuth_sense=counterclockwise")["azimuth_offset"] == pytest.approx(
        0, abs=0.7
    )


def test_the_sun_test_takes_the_gps_and_both_sides_of_a_scan():
    moment = 6 * 3600 + 45 * 60
    elevation, azimuth = (round(angle[0], 1) for angle in sun_position(times([moment]), 52.21, 14.12))
    files.brt("a.BRT", [moment], elevation=elevation, azimuth=azimuth)
    files.blb("a.BLB", [moment], (90, 30, elevation))  # the mean of both sides
    files.hkd("a.HKD", [moment])
    made = processed("a.BRT", "a.BLB", "a.HKD", **{"process.scan_azimuth": azimuth + 180})
    assert made["tb"]["quality_flag"][0, 0] == Flag.SUN_IN_BEAM
    assert made["tb_scan"]["quality_flag"][0, :, 0].tolist() == [0, 0, Flag.SUN_IN_BEAM]


def test_a_radome_stays_wet_for_the_drying_time():
    seconds = np.arange(0, 1500, 5)
    files.brt("a.BRT", seconds, CLEAR_SKY + seconds[:, None] / 1e3, rain=(seconds >= 100) & (seconds <= 200))
    files.blb("a.BLB", [50, 500, 1400])
    for drying, size in ((900, None), (400, 7)):
        made = products(
            obs.process(["a.BRT", "a.BLB"], overrides={"process.drying_time": drying}, block_size=size)
        )
        is_wet = made["tb"]["quality_flag"][:, 0] == Flag.WET_RADOME
        np.testing.assert_array_equal(is_wet, (seconds > 200) & (seconds <= 200 + drying))
        assert made["tb_scan"]["quality_flag"][:, 0, 0].tolist() == [0, Flag.WET_RADOME, 0]


def test_the_drying_radome_at_lindenberg(samples):
    """Our IWV and the vendor's, around the showers that end at 09:43 and 10:45."""
    for verb in (obs.retrieve, obs.process):
        iwv = obs.join(
            verb(config=samples.parent / "sites/lindenberg.yaml", products="iwv", start="2020-07-16T10:00")
        )
        is_after = iwv.time > np.datetime64("2020-07-16T10:46")
        is_drying = is_after & (iwv["iwv"] > 20)
        assert iwv["iwv"][is_drying].max() > 25 and (iwv["quality_flag"][is_drying] & Flag.WET_RADOME).all()
        assert not iwv["quality_flag"][iwv.time < np.datetime64("2020-07-16T10:36")].any()


@pytest.mark.parametrize(
    ("status", "alarm", "quality", "condition", "humidity", "temperature", "lwp"),
    [
        (HEALTHY, 0, 0x1, Condition(0), 0, 0, 0),
        (
            HEALTHY & ~(1 << 22),
            1,
            0,
            Condition.RECEIVER_1_NOISE_DIODE_FAULT,
            Flag.NOISE_DIODE_FAULT,
            0,
            Flag.NOISE_DIODE_FAULT,
        ),
        (HEALTHY & ~(1 << 23), 1, 0, Condition.RECEIVER_2_NOISE_DIODE_FAULT, 0, Flag.NOISE_DIODE_FAULT, 0),
        (HEALTHY & ~1, 1, 0, Condition.RECEIVER_1_CHANNEL_FAULT, Flag.RECEIVER_FAULT, 0, Flag.RECEIVER_FAULT),
        (HEALTHY ^ 3 << 26, 0, 0, Condition.RECEIVER_2_STABILITY_FAULT, 0, Flag.RECEIVER_FAULT, 0),
        (HEALTHY | 1 << 29, 0, 0, Condition.TARGET_SENSOR_FAULT, *[Flag.TARGET_SENSOR_FAULT] * 3),
        (HEALTHY, 1, 0, Condition(0), *[Flag.ALARM] * 3),
        (HEALTHY, 0, 0x3, Condition.PRODUCT_QUALITY_FAULT, 0, 0, Flag.REJECTED),
        (HEALTHY | 1 << 28, 0, 0, Condition.RECENT_POWER_FAILURE, 0, 0, 0),
    ],
)
def test_each_status_has_its_name_and_effect(status, alarm, quality, condition, humidity, temperature, lwp):
    Path("a.HKD").write_bytes(
        ints(837854832, 1, 1, 0b110000) + struct.pack("<iBII", T0, alarm, quality, status)
    )
    inputs = "a.HKD", files.brt("a.BRT", [0]), vendor_file("a.LWP", 934501000, [50])
    made = processed(*inputs)
    assert made["housekeeping"]["condition"][0] == condition and made["lwp"]["quality_flag"][0] == lwp
    assert made["tb"]["quality_flag"][0, [0, 13]].tolist() == [humidity, temperature]
    if str(condition.name).endswith("FAULT"):
        assert f"alarm: {condition.name.lower()}" in cli("check", *inputs, code=2).text


def test_a_receiver_that_is_not_fitted_is_no_fault():
    files.brt("a.BRT", [0], CLEAR_SKY[:7], channels=files.CHANNELS[:7])
    files.hkd("a.HKD", [0], 0x0140007F)
    made = processed("a.BRT", "a.HKD")
    assert not made["tb"]["quality_flag"].any() and not made["housekeeping"]["condition"].any()


def test_a_slave_has_its_own_diode_and_status():
    made = processed("voltages/slave.LV0")
    for tb in (made["tb"], obs.join(obs.calibrate("voltages/slave.LV0", products="tb"))):
        np.testing.assert_allclose(tb["tb"], 50, atol=0.01)
        assert np.argwhere(tb["quality_flag"]).tolist() == [[3, 14], [3, 15]]
    assert made["housekeeping"]["slave_condition"][3] & Condition.RECEIVER_1_CHANNEL_FAULT
    assert not made["housekeeping"]["condition"][3]


def test_nitrogen_needs_stable_receivers_and_can_serve_one():
    assert (
        "not thermally stable" in cli("calibrate", "voltages/unstable.LV0", "--derive", "ln2", code=1).errors
    )
    both, one = (entry(f"voltages/{name}.LV0", "--derive", "ln2")["gain"] for name in ("ok", "onedead"))
    assert len(both) == 14 and len(one) == 7 and one.items() <= both.items()
    assert "keeps its calibration" in cli("calibrate", "voltages/onedead.LV0", "--derive", "ln2").errors
    chosen = entry("voltages/ok.LV0", "--derive", "ln2", "--set", "calibrate.ln2.receiver=2")
    assert tuple(chosen["gain"]) == files.CHANNELS[7:]


def test_nitrogen_takes_a_typed_target_temperature():
    """The diode's temperature scales with the contrast between the two loads."""
    recorded = float(obs.join(obs.read("voltages/ok.LV0"))["target_temperature_1"][0])
    command = ("voltages/ok.LV0", "--derive", "ln2", "--set", "calibrate.ln2.reflection=0")
    typed = entry(*command, "--set", f"calibrate.ln2.target_temperature={recorded + 10}")
    ratio = typed["noise_diode_temperature"][22.24] / entry(*command)["noise_diode_temperature"][22.24]
    assert ratio == pytest.approx(1 + 10 / (recorded - 77.3), abs=1e-3)


def test_an_entry_that_cannot_act_is_reported():
    setting = ("--set", "calibrations=[{from: 2020-01-01, noise_diode_temperature: {22.24: 1000}}]")
    assert (
        "noise_diode_temperature of the entry from 2020-01-01 cannot act"
        in cli("calibrate", "west.BRT", *setting).errors
    )
    assert not cli("calibrate", "voltages/slave.LV0", *setting).errors


def tip_sweeps(offsets, rain=()):
    """A sweep in elevation every 20 minutes, with an error in every channel."""
    elevation = [90, 41.8, 30, 23.6, 19.5]
    tb = sky(elevation)[1].tb[0]
    seconds = (1200 * np.arange(len(offsets))[:, None] + 5 * np.arange(5)).ravel()
    wet = np.isin(seconds // 1200, rain)
    files.brt(
        "a.BRT", seconds, np.vstack([tb - offset for offset in offsets]), elevation * len(offsets), rain=wet
    )
    files.met("a.MET", seconds)
    return ["a.BRT", "a.MET"]


def test_tips_from_single_samples_use_good_data_only():
    inputs = tip_sweeps([1.2, 9, 1.4], rain=[1])
    text = cli("calibrate", *inputs, "--derive", "tip").text
    assert "2 good tips" in text and "1 for rain" in text and "smaller than its scatter" not in text
    assert list(YAML(typ="safe").load(text)[0]["tb_offset"].values()) == pytest.approx([1.3] * 7, abs=0.15)
    assert (
        "smaller than its scatter at 22.24"
        in cli("calibrate", *tip_sweeps([-1, 1.2]), "--derive", "tip").text
    )


def test_tips_as_a_product():
    inputs, options = (
        tip_sweeps([1, 9, 2, 4], rain=[1]),
        {"products": "tip", "overrides": {"retrieve.tip.depth": 2}},
    )
    tips = obs.join(obs.retrieve(inputs, **options))
    meanings = tips.variables["tip_verdict"].attrs["flag_meanings"].split()
    assert [meanings[n] for n in tips["tip_verdict"]] == ["good", "wet", "good", "good"]
    assert tips["mean_tb_offset"][:, 6] == pytest.approx([1, 1, 1.5, 3], abs=0.1)
    assert tips["tip_count"].tolist() == [1, 1, 2, 2] and tips["quality_flag"].tolist() == [
        0,
        Flag.RAIN,
        0,
        0,
    ]
    assert_same({"tip": tips}, products(obs.retrieve(inputs, **options, block_size=3)))


def test_the_base_of_a_thin_cloud_is_flagged(samples):
    inputs = vendor_file("a.CBH", 67777499, [900, 900, 10_000]), vendor_file("a.LWP", 934501000, [120, 15, 0])
    assert processed(*inputs)["cloud_base"]["quality_flag"].tolist() == [0, Flag.THIN_CLOUD, Flag.NO_SOLUTION]
    payerne, end = samples / "radiometer/payerne", "2019-08-03T12:00"
    base, lwp = (
        obs.join(obs.retrieve(payerne, products="cloud_base", end=end)),
        obs.join(obs.read(payerne, products="lwp", end=end)),
    )
    water = np.interp(base.time.view("i8"), lwp.time.view("i8"), lwp["lwp"])[base["quality_flag"] == 0]
    assert len(water) > 100 and water.min() > 0.02 and (base["quality_flag"] == Flag.THIN_CLOUD).any()


def test_a_mountain_site_keeps_the_indices_that_it_can_have():
    height = np.arange(0, 10001, 250)
    header = floats(0, 0) + ints(1, 0, len(height), *height) + ints(T0) + b"\0"
    Path("a.TPC").write_bytes(ints(780798065, 1) + header + floats(278 - 0.0065 * height))
    Path("a.HPC").write_bytes(ints(117343672, 1) + header + floats(5 * np.exp(-height / 2000)))
    (row,) = records("retrieve", "a.TPC", "a.HPC", files.met("a.MET", [0], 720), "-p", "stability")
    assert row["quality_flag"] == row["lifted_index_quality_flag"] == 0 and row["lifted_index"] is not None
    assert (
        row["k_index"] is None and row["k_index_quality_flag"] == row["total_totals_index_quality_flag"] == 1
    )


def test_delay_from_iwv_and_weather():
    result = cli(
        "retrieve",
        vendor_file("a.IWV", 594811000, [20]),
        files.met("a.MET", [0]),
        "-p",
        "delay",
        "-o",
        "a.nc",
    )
    (delay,) = obs.read("a.nc")
    # Bevis et al. (1994): the wet delay is about 6.4 times the precipitable water, and the dry one 2.277 mm/hPa.
    assert delay["wet_delay"][0] == pytest.approx(0.128, abs=0.002) and "made from iwv" in result.errors
    assert delay["dry_delay"][0] == pytest.approx(2.277, abs=0.001) and delay["quality_flag"][0] == 0


def test_relative_humidity_from_the_composite():
    site = files.site(seconds=range(0, 600, 4))
    files.ret("scan.ret", 5, "AL=0 1000\nOS=0\n:0\nTL=0\n:1\nTL=0 0 1\n:0 0 0", "54.94 58", "90 30 10.2")
    overrides = {"retrieve.humidity.temperature": "temperature_composite"}
    humidity = obs.join(obs.retrieve(config=site, products="humidity", overrides=overrides))
    # The scan gives 283 K at the ground, where saturated air holds 9.31 g/m³; the zenith would give 281 K.
    assert humidity["relative_humidity"][10, 0] == pytest.approx(6 / 9.31, abs=0.003)
    assert (
        np.isnan(humidity["relative_humidity"][0, 0]) and humidity["quality_flag"][0] == 0
    )  # before the first scan


def test_humidity_scans_at_183_ghz(samples):
    ascents = samples / "radiometer/soundings/AUM00011035-data.txt.gz"
    Path("site.yaml").write_text(
        "site: {id: peak, altitude: 3000}\ninstruments:\n  mwr:\n    model: rpg-lhumpro\n"
        "    train: {scan_elevations: [90, 30, 10], heights: [0, 200, 1000]}\n"
    )
    period = ("--until", "2015-04-01")
    cli("train", "-c", "site.yaml", ascents, "-p", "humidity_scan", "-o", "trained/", *period)
    cli("simulate", "-c", "site.yaml", ascents, "-p", "tb_scan,atmosphere", "-o", "{product}.nc", *period)
    overrides = {"retrieve.humidity_scan.coefficients": "trained/humidity_scan.ret"}
    found = obs.join(obs.retrieve("tb_scan.nc", config="site.yaml", overrides=overrides))[
        "absolute_humidity"
    ][:, 0]
    truth = obs.join(obs.read("atmosphere.nc"))["absolute_humidity"][:, 0]
    assert np.std(found - truth) < 0.5 * np.std(truth)


@pytest.mark.parametrize("model", ["rpg-lhumpro", "rpg-dp150-90", "rpg-tempro-90"])
def test_the_other_models_are_told_and_processed(model):
    channels = registry.models()[model].constants.frequencies
    files.brt("data/a.BRT", range(3), 100 + np.arange(len(channels)), channels=channels)
    cli("init", "data")
    assert f"model: {model}\n" in Path("site.yaml").read_text()
    for name in ("a.nc", "a.csv"):
        cli("process", "-c", "site.yaml", "-o", name)
        assert obs.join(obs.read(name))["tb"][0].tolist() == list(range(100, 100 + len(channels)))


def ring_scans(start=0):
    """Three turns at 30° with no pause between them."""
    azimuth = np.tile(np.arange(0, 360, 30), 3)
    seconds = start + 10 * np.arange(len(azimuth))
    files.brt("a.BRT", seconds, sky([30])[1].tb[0, 0] + seconds[:, None] / 1e3, 30, azimuth)
    files.met("a.MET", seconds)
    return ["a.BRT", "a.MET"]


def test_one_sky_map_for_each_scan_wherever_the_clock_cuts_it():
    overrides = {"retrieve.iwv.coefficients": files.ret("iwv.ret", 1, "OS=1\nTL=0.8 -0.4")}
    for size in (None, 5):
        maps = obs.join(
            obs.retrieve(ring_scans(840), products="sky_map", overrides=overrides, block_size=size)
        )
        np.testing.assert_array_equal(maps["time_bounds"], times([[840, 950], [960, 1070], [1080, 1190]]))
        assert np.isfinite(maps["iwv"]).sum(axis=(1, 2)).tolist() == [12] * 3
    by_clock = obs.join(
        obs.retrieve(
            ["a.BRT", "a.MET"], products="sky_map", overrides=overrides | {"retrieve.sky_map.period": 900}
        )
    )
    np.testing.assert_array_equal(by_clock.time, times([900, 1800]))


def test_ring_scans_are_drawn_as_azimuth_against_time():
    titles = [drawing.title for _, drawing in drawings([obs.join(obs.read(ring_scans()[0]))])]
    assert "around the sky at 30°" in titles[1]
    cli("plot", "a.BRT", "-o", "a.png")


@pytest.mark.parametrize("where", ["nav", "nav/brdc{time:%j}0.{time:%y}n"])
def test_navigation_files_by_folder_and_date(where):
    seconds = [6 * 86400 + 22 * 3600 + 12]
    Path("nav").mkdir()
    Path(navigation_file()).rename("nav/brdc0670.24n")
    Path("nav/brdc0010.24n").write_text("of another day, and so never opened")
    inputs = [files.brt("a.BRT", seconds, sky([44.8])[1].tb[0, 0], 44.8), files.met("a.MET", seconds)]
    overrides = {"latitude": -20, "longitude": 30.9, "retrieve.satellite.navigation": where}
    overrides["retrieve.iwv.coefficients"] = files.ret("iwv.ret", 1, "OS=1\nTL=0.8 -0.4")
    assert obs.join(obs.retrieve(inputs, products="satellite", overrides=overrides))[
        "satellite"
    ].tolist() == ["G02"]


def test_a_sounding_is_overlaid_only_if_near_and_at_its_own_altitude(tmp_path):
    sounding = obs.join(obs.read(examples.wyoming_csv(tmp_path)))  # launched at noon, from 200 m
    profiles = obs.join(obs.retrieve(config=files.site(seconds=range(0, 40, 4)), products="temperature"))
    assert soundings._overlay(sounding, profiles) is None
    at_noon = profiles.assign(time=profiles.time + np.timedelta64(11, "h"))
    assert soundings._overlay(sounding, at_noon).height[0] == pytest.approx(200 - 104)


def test_a_skew_t_of_the_vendors_profiles(samples):
    inputs = [samples / f"radiometer/lindenberg/200716.{each}" for each in ("TPC", "HPC", "MET")]
    read = products(obs.read(inputs))
    assert soundings.retrieved_profile(read).pressure[0] == pytest.approx(
        read["weather"]["air_pressure"][-1], abs=30
    )
    assert "standard atmosphere" in cli("plot", *inputs[:2], "--kind", "skew-t", "-o", "a.png").errors
