"""Set-ups that once gave a wrong flux with no flag, and their kind."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import obs
from obs.instruments.scintillometer.simulation import signals as synthesis
from tests.instruments.scintillometer import examples
from tests.instruments.scintillometer.support import (
    MWSC,
    SLS,
    XLAS,
    day,
    raised,
    retrieved,
    settings,
    site,
    steady,
    write,
)
from tests.support import assert_same, case, cli, products, times

HERE = Path()
FIXED = {"wind_height": 10, "air_temperature": 293.15, "air_pressure": 1e5, "wind_speed": 3}


@pytest.fixture
def cases():
    case("scintillometer")


def flux(*arguments, code=0, product="flux", verb="retrieve"):
    cli(verb, *arguments, "-p", product, "-o", "out.obs", code=code)
    return products(obs.read("out.obs"))[product]


def heat(*arguments):
    return flux(*arguments)["sensible_heat_flux"]


def test_the_sls_holds_the_lower_temperature_less_the_upper(cases):
    for rule in ("temperature-difference", "evidence"):
        found = flux("sls/sign.res", "--set", f"retrieve.flux.stability={rule}")
        assert found["sensible_heat_flux"] == pytest.approx([100.9, -30.6], abs=0.1)
        assert not found["quality_flag"].any()
    cli("retrieve", "sls/sign.res", "-o", "new.res")
    rows = [line.split() for line in Path("new.res").read_text().splitlines()]
    assert [row[5] for row in rows] == ["0.80", "-0.80"]
    assert [float(cell) for row in rows for cell in row[16:18]] == pytest.approx(
        [100.9, -77.7, 56.4, -30.6], abs=0.1
    )


def test_a_sunlit_thermometer_is_doubted(cases):
    found = flux("-c", "sls/site.yaml", "sls/sun.res")
    assert (
        raised(found, "SIGN_UNCERTAIN").tolist() == [False, True]
        and found["sensible_heat_flux_unstable"][1] > 0
    )


@pytest.mark.parametrize("method", ["bichromatic", "hill"])
def test_known_fluxes_from_two_wavelengths(cases, method):
    found = flux("-c", "oms.yaml", "oms_known.VAR", "--set", f"retrieve.flux.method={method}")
    with open("oms_known.truth.csv") as file:
        true, latent = np.array([(float(row["H"]), float(row["LE"])) for row in csv.DictReader(file)]).T
    is_sure, is_good = ~raised(found, "SIGN_UNCERTAIN"), found["quality_flag"] == 0
    assert is_sure.sum() >= 13 and (np.sign(found["sensible_heat_flux"]) == np.sign(true))[is_sure].all()
    assert is_good.sum() >= (12 if method == "bichromatic" else 7)
    assert found["sensible_heat_flux"][is_good] == pytest.approx(true[is_good], rel=0.05, abs=9)
    assert found["latent_heat_flux"][is_good] == pytest.approx(latent[is_good], rel=0.1, abs=20)


def test_hills_method_with_a_weak_correlation(cases):
    method = ("--set", "retrieve.flux.method=hill")
    assert heat("-c", "hill-noon.yaml", *method) == pytest.approx([124], rel=0.1)
    found = flux(
        "-c", "oms.yaml", "oms_known.VAR", *method, "--set", "retrieve.flux.hill_day_correlation=0.4"
    )
    assert (found["latent_heat_flux"][4], found["quality_flag"][4]) == (pytest.approx(200, rel=0.02), 0)
    assert found["latent_heat_flux"][8] == pytest.approx(10, abs=1)  # the night keeps its own correlation


def test_fixed_coupling_coefficients_are_those_of_their_own_air():
    truth = replace(steady([43200]), air_temperature=288, relative_humidity=0.946)  # 10 g/kg
    obs.write(synthesis.two_wavelength_variances(truth, settings(MWSC)), "a.VAR")
    table, doubled = (
        retrieved("a.VAR", overrides={"process.coupling": given})
        for given in ({}, {"microwave_humidity": 1.428e-4})
    )
    assert (table["sensible_heat_flux"][0], table["latent_heat_flux"][0]) == pytest.approx(
        (120, 200), rel=0.01
    )
    assert doubled["cq2"][0] == pytest.approx(table["cq2"][0] / 4, rel=0.02)


def test_dry_noon_and_dew_at_midnight(cases):
    assert heat("-c", "oms.yaml", "dry_noon.VAR")[1] == pytest.approx(200, rel=0.02)
    found = flux("dew_midnight.VAR")
    assert (found["sensible_heat_flux"][0], found["latent_heat_flux"][0]) == pytest.approx((-30, -10), abs=1)
    assert not found["quality_flag"].any()


@pytest.mark.parametrize("named", [(), ("slow-mast/las.csv",)])
def test_a_slow_mast_holds_for_its_own_interval(cases, named):
    found = flux("-c", "slow-mast/site.yaml", "-i", "las", *named)
    assert found["sensible_heat_flux"] == pytest.approx([157] * 90, abs=0.6)
    assert raised(found, "RAIN").tolist() == [False] * 30 + [True] * 30 + [False] * 30


def test_named_files_are_processed_with_the_mast_but_without_its_records(cases):
    found = products(obs.process("slow-mast/las.csv", config="slow-mast/site.yaml"))
    assert found.keys() == {"structure"} and (found["structure"]["wind_speed"] == 8).all()


@pytest.mark.parametrize("lookahead", [1 << 20, 0])
@pytest.mark.parametrize("named", [("slow-mast/las.csv",), ()], ids=["alone", "with its mast"])
@pytest.mark.parametrize("verb", ["acquire", "calibrate"])
def test_stored_and_piped_records_get_their_mast_once(cases, monkeypatch, verb, named, lookahead):
    monkeypatch.setattr("obs.pipeline.companions._LOOKAHEAD_BYTES", lookahead)
    config = ("-c", "slow-mast/site.yaml")
    direct, stream = flux(*config, "-i", "las"), cli(verb, *config, "-i", "las", *named, "--to", "obs").data
    Path("stored.obs").write_bytes(stream)
    assert_same({"flux": flux(*config, "stored.obs")}, {"flux": direct})
    cli("retrieve", "-p", "flux", "-o", "piped.obs", stdin=stream)
    assert_same(products(obs.read("piped.obs")), {"flux": direct})


def test_a_mast_is_not_looked_for_when_its_part_is_done(cases):
    cli("process", "-c", "slow-mast/site.yaml", "slow-mast/las.csv", "-o", "structure.nc")
    Path("slow-mast/mast.dat").unlink()
    assert "mast" not in cli("retrieve", "-c", "slow-mast/site.yaml", "structure.nc", "-o", "a.nc").errors


def test_a_half_hour_from_one_minute(cases):
    assert raised(flux("-c", "gap/site.yaml"), "INCOMPLETE").tolist() == [True, False, True]


def test_free_convection_needs_calm_and_daylight(cases):
    assert raised(flux("-c", "no-roughness/site.yaml", "-i", "las"), "NOT_CONVECTIVE").all()
    rough = ("--set", "surface.roughness_length=0.05")
    assert heat("-c", "no-roughness/site.yaml", "-i", "las", *rough)[0] == pytest.approx(157, abs=0.6)
    calm = ("-i", "las", "--set", "weather.wind_speed=1")
    assert (flux("-c", "no-roughness/site.yaml", *calm)["quality_flag"] == 0).tolist() == [True, False]
    assert raised(flux("-c", "no-roughness/nopos.yaml", *calm), "SIGN_UNCERTAIN").all()


def test_a_mast_whose_clock_is_hours_off():
    truth = day(1800)
    record = synthesis.aperture_records(truth, settings(XLAS))
    for hours in (0, 4):
        obs.write(record.assign(net_radiation=np.roll(3 * truth["sensible_heat_flux"], 2 * hours)), "a.nc")
        assert ("clock" in cli("retrieve", "a.nc", "-c", site(XLAS), "-o", "b.nc").errors) == bool(hours)
        found = obs.join(obs.read("b.nc"))
        assert (found["sensible_heat_flux"] * truth["sensible_heat_flux"] > 0)[
            found["quality_flag"] == 0
        ].all()
    is_uncertain = raised(found, "SIGN_UNCERTAIN")
    assert (found["sensible_heat_flux_unstable"][is_uncertain] > 0).all() and is_uncertain.sum() > 10


def test_the_checksum_and_the_gps_line(cases):
    errors = cli("retrieve", "-c", "kipp/site.yaml", "kipp/lines.txt", code=3).errors
    assert "line 2: it fails its checksum" in errors and "no whole record" not in errors
    assert len(flux("-c", "kipp/site.yaml", "kipp/lines.txt", "--set", "verify_checksum=false")) == 3
    found = flux("kipp/lines.txt", code=3, product="structure", verb="process")
    assert (found["gps_latitude"][0], found["gps_longitude"][0]) == (50, 7)


def test_typed_in_weather_is_no_measurement():
    assert raised(retrieved(examples.kipp_data(HERE), site(XLAS)), "WEATHER_SUBSTITUTED").all()
    assert not retrieved("data.txt", site(XLAS, weather=FIXED))["quality_flag"].any()
    record = synthesis.aperture_records(steady(36000 + 600 * np.arange(20)), settings(XLAS))
    obs.write(record.assign(device_temperature=np.linspace(290, 295, 20)), "own.txt", "kipp-log")
    assert (retrieved("own.txt", site(XLAS))["wind_speed_source"] == 4).all()


def test_each_record_implies_the_length_set_in_the_receiver(cases):
    command = ("-c", "kipp/site.yaml", "kipp/lines.txt", "--set", "verify_checksum=false")
    assert "imply" not in cli("process", *command).errors
    longer = (*command, "--set", "path.length=1250")
    assert "a path of 1000 m, not 1250 m" in cli("process", *longer).errors
    found = flux(*longer, "--set", "path.rescale=true", product="structure", verb="process")
    assert found["cn2_rescaling"][0] == pytest.approx(0.8**3, rel=1e-3)


def test_logged_settings_apply_from_then_on():
    inputs = [examples.kipp_data(HERE), examples.kipp_configuration(HERE)]
    found = retrieved(inputs, site(XLAS, path={}, surface={"roughness_length": 0.1}))
    assert found["path_length"].tolist() == [1500, 1500, 3000, 3000]
    assert found["effective_height"] == pytest.approx(50, abs=0.2)
    assert (np.diff(found["time_bounds"]) == np.timedelta64(10, "s")).all()


def test_the_model_and_the_energy_balance_of_an_mnd_file(cases):
    assert heat("sls/sls40.mnd") == pytest.approx([137], abs=0.6)
    assert not flux("sls/b2000.mnd", product="structure", verb="process")["quality_flag"].any()
    found = flux("sls/oebms.mnd")
    assert found["sensible_heat_flux"] + found["latent_heat_flux"] == pytest.approx([450, 450])
    assert raised(found, "RAIN").all() and found["temperature_difference"] == pytest.approx([-1, -1])


@pytest.mark.parametrize("has_plan", [True, False])
def test_a_record_spans_its_log_interval(cases, has_plan):
    without = () if has_plan else ("--set", "measurement=null")
    found = flux("-c", "ten-minute-log/site.yaml", "-i", "xlas", *without)
    assert found["sensible_heat_flux"] == pytest.approx([64] * 5, abs=0.6)
    assert (
        found["wind_speed"] == pytest.approx(2.7) and raised(found, "RAIN").tolist() == [True] + [False] * 4
    )


def test_an_odd_soil_plate(cases):
    assert flux("-c", "plates/site.yaml", "plates/d.oeb", "plates/d.res")["soil_heat_flux"] == pytest.approx(
        50
    )


def test_averages_weigh_by_the_valid_share_and_can_start_late(cases):
    command = ("-c", "valid-share/site.yaml", "valid-share/d.res", "--set", "process.average=6min")
    found = flux(*command, product="variance", verb="process")
    assert (found["log_amplitude_variance_x"][0], found["valid_fraction"][0]) == pytest.approx(
        (0.0539, 0.75), abs=1e-4
    )
    late = flux(*command, "--set", "process.average_start=2min", product="variance", verb="process")
    assert [str(time)[11:16] for time in late.time] == ["10:02", "10:08", "10:14"]
    assert late["sample_count"].tolist() == [2, 6, 2]


def test_check_notices_a_fading_carrier_and_logged_errors(cases):
    logs = ("fading/err.log", "fading/fade.log")
    text = cli("check", "-c", "fading/site.yaml", *logs, "--until", "2024-06-22T10:00", code=2).text
    assert "from 0.7 to 0.0449 V" in text and "hardware error was logged 6 times" in text
    assert "100% of the planned time" in text and "no alarm" not in text and "no low signal" not in text


def test_the_codes_of_a_diagnosis_file_reach_the_flags():
    codes = {1: (0, 0, 1), 2: (128, 128 + 8, 128), 3: (1024, 1024, 0), 4: (32, 8, 0)}
    row = (
        "{} {} 6000 1010.0 1000.0 1010.0 1000.0"
        + " 288.6" * 6
        + " 0.291 0.291 0.291 300 2500 300 2500 {} 0 0\n"
    )
    write(
        "three.dgn",
        "".join(row.format(run, n + 1, code) for run in codes for n, code in enumerate(codes[run])),
    )
    write("three.dgn", Path("three.dgn").read_text().removesuffix("0\n") + "2\n")  # the crosswind has failed
    lines = examples.sls_results_on_three_lines(HERE).read_text().split("0.30000 100")
    write("three.res", "0.30000 100".join(lines[:2]) + "0.30000 0" + "0.30000 33".join(lines[2:]))
    for suppressed in (None, {}):
        found = retrieved(["three.dgn", "three.res"], site(SLS, process={"suppress_errors": suppressed}))
        flags = ("CLIPPED", "WEAK_TURBULENCE", "LOW_SIGNAL", "INTERFERENCE")
        assert [np.flatnonzero(raised(found, flag)).tolist() for flag in flags] == [[0], [1], [2], [3]]
        assert not raised(found, "MISSING_SIGNAL").any() and found["crosswind"][0] == -1.25
        assert np.isnan(found["crosswind"][3])
        assert found["lost_to_calm"].tolist() == [0, 1, 0, 0] and found["lost_to_particles"][3] == 1 / 3


def test_a_night_profile_holds_only_near_the_ground(cases):
    found = flux("sls/sign.res", product="cn2_profile")
    is_flagged, heights = raised(found, "ABOVE_SURFACE_LAYER"), found["height_above_ground"]
    assert (
        not is_flagged[0].any()
        and not is_flagged[1, heights <= 2].any()
        and is_flagged[1, heights > 100].all()
    )


@pytest.mark.parametrize(("level", "is_low"), [(1, False), (0.1, False), (0.02, True)])
def test_receiver_noise_is_taken_out_and_a_weak_signal_flagged(level, is_low):
    random = np.random.default_rng(1)
    block = synthesis.two_wavelength_signals(steady(43200 + np.arange(120)), settings(MWSC), random)
    noise = random.normal(0, 0.004, block["microwave_signal"].shape).astype(np.float32)
    obs.write(block.assign(microwave_signal=level * block["microwave_signal"] + noise), "a.RAW", "mwsc")
    found = retrieved("a.RAW", overrides={"process.period": "2 min"})
    assert (
        found["latent_heat_flux"][0] == pytest.approx(200, rel=0.08)
        and raised(found, "LOW_SIGNAL")[0] == is_low
    )
    assert found["microwave_level"][0] == pytest.approx(2 * level, rel=0.02)


def test_variances_measured_with_bad_housekeeping_are_flagged():
    inputs = [examples.mwsc_variances(HERE), examples.mwsc_housekeeping(HERE)]
    assert raised(retrieved(inputs), "INSTRUMENT_FAULT").tolist() == [True, True, False, False]
    assert not retrieved(inputs, overrides={"process.housekeeping.max_instability": 0.3})[
        "quality_flag"
    ].any()


def test_a_growing_crop_and_a_raised_path():
    name = write("a.csv", "time,cn2\n" + "".join(f"2024-06-{day:02} 12:00,1e-14\n" for day in (1, 6, 11, 21)))
    level = {"transmitter": {"height": 10}, "receiver": {"height": 10}, "curvature": False}
    changes = [
        {"from": "2024-06-01", "displacement_height": 0, "roughness_length": 0.02},
        {"from": "2024-06-11", "displacement_height": 2, "roughness_length": 0.2, "interpolate": True},
        {"from": "2024-06-20", "transmitter_height": 12, "receiver_height": 12, "bowen_ratio": 0.3},
    ]
    dated = retrieved(name, site(XLAS, path=level, surface={}, weather=FIXED, changes=changes))
    assert dated["effective_height"] == pytest.approx([10, 9, 8, 10])
    assert dated["ct2"][3] / dated["ct2"][2] == pytest.approx(1.1**-2)
    assert "CRITICAL" not in cli("check", "-c", "site.yaml", code=None).text
    surface = {"displacement_height": 1, "roughness_length": 0.11}
    plain = retrieved(name, site(XLAS, path=level, surface=surface, weather=FIXED))
    assert dated["sensible_heat_flux"][1] == pytest.approx(plain["sensible_heat_flux"][1])


def test_a_lidars_lowest_good_wind_serves_the_fluxes():
    wind = obs.Block.new(
        "wind",
        times([43000, 43600]),
        {"height": np.array([30.0, 60.0, 400.0])},
        wind_speed=np.array([[5.0, 6, 20], [50, 7, 20]]),
        wind_direction=np.full((2, 3), 90.0),
        quality_flag=np.array([[0, 0, 0], [1, 0, 0]], np.int16),
    )
    stages = ("calibrate", "process", "retrieve")
    obs.write(replace(wind, instrument="lidar", model="halo-streamline", stages=stages), "wind.obs")
    name = write(
        "a.csv", "time,cn2\n2024-03-01 12:00,1e-14\n2024-03-01 12:10,1e-14\n2024-03-01 13:00,1e-14\n"
    )
    air = {"air_temperature": 293.15, "air_pressure": 1e5}
    config = site(XLAS, {"lidar": {"model": "halo-streamline"}}, weather=air | {"wind_profile": "lidar"})
    found = retrieved([name, "wind.obs"], config)
    assert found["wind_height"][:2].tolist() == [30, 60]
    assert raised(found, "MISSING_WEATHER").tolist() == [False, False, True]
    mast = retrieved(name, site(XLAS, weather=air | {"wind_speed": 7, "wind_height": 60}))
    assert found["sensible_heat_flux"][1] == pytest.approx(mast["sensible_heat_flux"][1])


@pytest.mark.parametrize(
    ("instrument", "words"),
    [
        (XLAS | {"path": XLAS["path"] | {"bearing": 0}}, None),
        (XLAS | {"path": XLAS["path"] | {"bearing": 270}}, "low sun"),
        (SLS | {"path": SLS["path"] | {"length": 30}}, "too short"),
        (SLS | {"surface": {"roughness_length": 0.2}}, "roughness sublayer"),
        (
            XLAS | {"path": {"length": 3000, "transmitter": {"height": 150}, "receiver": {"height": 150}}},
            "above the",
        ),
        (MWSC | {"path": MWSC["path"] | {"receiver": {"height": 14, "offset": 0.4}}}, "do not cross"),
    ],
)
def test_plan_warns_of_a_bad_installation(instrument, words):
    plan = json.loads(cli("plan", "-c", site(instrument, survey={"heat_flux": 50}), "--json").text)
    assert [words in warning for warning in plan["warnings"]] == [True] * bool(words)


@pytest.mark.parametrize(("name", "method"), [("las", "most"), ("oms", "bichromatic"), ("oms", "hill")])
def test_against_eddy_covariance_at_finse(samples, name, method):
    found = flux(
        "-c", samples.parent / "sites/finse.yaml", "-i", name, "--set", f"retrieve.flux.method={method}"
    )
    true = np.loadtxt(samples / "colocated/finse/eddy-covariance.csv", delimiter=",", skiprows=1, usecols=1)
    is_good = found["quality_flag"] == 0
    ours, true = found["sensible_heat_flux"][is_good], true[is_good]
    assert is_good.mean() >= 0.7 and (ours * true > 0)[np.abs(true) > 15].all()
    assert 0.85 < np.polyfit(true, ours, 1)[0] < 1.15 and np.sqrt(np.mean((ours - true) ** 2)) < 15


@pytest.mark.parametrize("method", ["bichromatic", "hill"])
def test_doubtful_dew_at_finse_is_flagged_or_within_its_error(samples, method):
    found = flux(
        "-c", samples.parent / "sites/finse.yaml", "-i", "oms", "--set", f"retrieve.flux.method={method}"
    )
    true = np.loadtxt(samples / "colocated/finse/eddy-covariance.csv", delimiter=",", skiprows=1, usecols=2)
    ours, is_good = found["latent_heat_flux"], found["quality_flag"] == 0
    assert is_good.mean() > 0.9 and (ours > 0)[is_good & (true > 15)].all()
    is_dew = ours < 0
    assert is_dew.any() and (found["latent_heat_flux_error"] >= -ours)[is_dew].all()
    assert np.isfinite(found["sensible_heat_flux_unstable"][raised(found, "SIGN_UNCERTAIN")]).all()


def over_a_mast(wind, net_radiation, **options):
    """The fluxes of half-hours from 09:00 on, with a Cn² that gives about 100 W/m²."""
    stamps = np.datetime64("2024-06-01T09:00") + 30 * np.arange(1, len(wind) + 1)
    mast = (
        f"{time},293,0.5,100000,{speed},0,{net_radiation}" for time, speed in zip(stamps, wind, strict=True)
    )
    Path("slow-mast/mast.dat").write_text("\n".join(["TIMESTAMP,T,RH,P,WS,Rain,Rn", *mast, ""]))
    Path("slow-mast/las.csv").write_text("time,Cn2\n" + "".join(f"{time},3e-14\n" for time in stamps))
    overrides = {
        "instruments.las.table.time.interval": 1800,
        "instruments.las.weather.soil_heat_flux": 50,
        "instruments.mast.table.columns.net_radiation": "Rn",
    }
    found = obs.retrieve(config="slow-mast/site.yaml", instrument="las", overrides=overrides, **options)
    return products(found)["flux"]


@pytest.mark.parametrize("block_size", [None, 1])
def test_an_anemometer_that_stands_for_hours_in_sunshine_is_stuck(cases, block_size):
    found = over_a_mast([3, 0, 1, 0, 0, 0, 0, 0, 3], 450, block_size=block_size)
    assert raised(found, "STUCK").tolist() == [False] * 6 + [True] * 2 + [False]
    assert not found["quality_flag"][:6].any()


def test_a_dead_net_radiometer_gives_no_residual(cases):
    found = over_a_mast([3, 4], net_radiation=0)
    assert np.isnan(found["latent_heat_flux"]).all() and found["latent_heat_flux_quality_flag"].all()
    assert (found["sensible_heat_flux"] > 80).all() and not found["quality_flag"].any()


def test_the_error_of_a_residual_allows_for_a_balance_that_does_not_close(cases):
    found = over_a_mast(wind=[3], net_radiation=450)
    # Of 400 W/m²: 10 % for the sensors and 20 % for the closure; and 20 W/m² that are stored.
    expected = np.sqrt(found["sensible_heat_flux_error"] ** 2 + 40**2 + 80**2 + 20**2)
    assert found["latent_heat_flux_error"] == pytest.approx(expected)
