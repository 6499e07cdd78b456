"""What each setting does, on small files."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import obs
from obs.instruments.scintillometer.simulation import signals as synthesis
from tests.instruments.scintillometer import examples
from tests.instruments.scintillometer.support import SLS, XLAS, day, raised, retrieved, settings, site, write
from tests.support import ROOT, cli, products

HERE = Path()
FIXED = {"wind_height": 10, "air_temperature": "20 °C", "air_pressure": "1000 hPa", "wind_speed": 3}
UNSATURATED = {"saturation": "none"}


def processed(inputs, config, product="structure"):
    return products(obs.process(inputs, config=config, instrument="s", strict=True))[product]


def test_a_path_set_wrongly_is_rescaled_through_time():
    data, log = examples.kipp_data(HERE), examples.kipp_configuration(HERE)
    # Half the length was set until 12:15, which made Cn² 8 times too large.
    assert processed([data, log], site(XLAS))["cn2_rescaling"].tolist() == [1 / 8, 1 / 8, 1, 1]
    path = XLAS["path"] | {"aperture": "150 mm"}
    found = processed(data, site(XLAS, path=path, configuration_log="conf*.txt", process=UNSATURATED))
    np.testing.assert_allclose(
        found["cn2"], np.array([1 / 8, 1.1 / 8, 1.2, 1.3]) * 1e-14 * (150 / 324) ** (7 / 3)
    )
    by_hand = [{"from": "2024-03-01T12:25", "path_length": "3300 m"}]
    assert processed(data, site(XLAS, calibrations=by_hand))["cn2_rescaling"] == pytest.approx(
        [1, 1, 1, 1.331]
    )


@pytest.mark.parametrize(
    ("model", "volts", "cn2"), [("kipp-xlas-mk2", 1.2, 1.1802005e-14), ("kipp-las-mk1", -2, 1.02686e-14)]
)
def test_analogue_output(model, volts, cn2):
    name = write("logger.csv", f"Date;U;SigU\n01.03.2024 12:00;{1000 * volts:g};0,1\n")
    table = {"columns": {"cn2_voltage": {"column": "U", "units": "mV"}, "cn2_voltage_std": "SigU"}}
    config = site(XLAS, model=model, table=table, weather=FIXED, process=UNSATURATED)
    assert processed(name, config)["cn2"][0] == pytest.approx(cn2, rel=1e-5, abs=0)


def test_saturation_is_corrected_once_and_does_not_bias_an_average():
    name = write(
        "a.csv", "time,cn2\n2024-03-01 12:01,1e-15\n2024-03-01 12:02,1e-13\n2024-03-01 12:11,1e-12\n"
    )
    once = processed(name, site(XLAS, weather=FIXED))
    assert 1.1 < once["saturation_correction"][1] < 1.3 and np.isnan(once["cn2"][2])
    assert raised(once, "SATURATION").tolist() == [False, True, True]
    obs.write(replace(once, stages=()), "b.nc")
    np.testing.assert_array_equal(processed("b.nc", "site.yaml")["cn2"], once["cn2"])
    mean = processed(name, site(XLAS, weather=FIXED, process={"average": "10 min"}))
    assert (
        mean["cn2"][0] == pytest.approx(once["cn2"][:2].mean(), rel=1e-6, abs=0)
        and raised(mean, "SATURATION").all()
    )


def test_the_output_says_where_the_weather_came_from():
    data = examples.kipp_data(HERE)
    mast = write("mast.txt", "time,T\n2024-03-01 11:58,5\n2024-03-01 12:09,6\n")
    others = {
        "mast": {
            "model": "weather-station",
            "table": {"columns": {"air_temperature": {"column": "T", "units": "degC"}}},
        }
    }
    found = processed([data, mast], site(XLAS, others, weather={"instrument": "mast", "wind_speed": 4}))
    assert found["air_temperature"] == pytest.approx([278.15, 279.15, 290.15, 290.15])
    sources = [
        found[f"{name}_source"].tolist()
        for name in ("air_temperature", "air_pressure", "relative_humidity", "wind_speed")
    ]
    assert sources == [[2, 2, 4, 4], [4] * 4, [0] * 4, [3] * 4]
    assert raised(found, "WEATHER_SUBSTITUTED").tolist() == [False, False, True, True]


@pytest.mark.parametrize("rule", ["sun", "cn2-minima", "temperature-difference", "net-radiation"])
def test_every_rule_gives_the_right_sign_or_a_flag(rule):
    truth = replace(day(), latent_heat_flux=0)
    heat = truth["sensible_heat_flux"]
    record = synthesis.aperture_records(truth, settings(XLAS))
    obs.write(record.assign(lower_air_temperature=293.15 + heat / 50, net_radiation=3 * heat), "a.nc")
    flux = retrieved("a.nc", site(XLAS, retrieve={"flux": {"stability": rule}}))
    is_sure = ~raised(flux, "SIGN_UNCERTAIN")
    assert is_sure.sum() > 120 and (np.sign(flux["sensible_heat_flux"]) == np.sign(heat))[is_sure].all()


def test_no_solution_is_nan_with_a_flag():
    name = write(
        "a.csv",
        "time,cn2,wind_speed\n2024-03-01 00:00,1e-14,0.5\n2024-03-01 00:10,1e-14,\n2024-03-01 00:20,0,3\n",
    )
    weather = {key: value for key, value in FIXED.items() if key != "wind_speed"}
    flux = retrieved(name, site(XLAS, weather=weather))
    assert np.isnan(flux["sensible_heat_flux"]).all()
    assert [
        raised(flux, flag).tolist().index(True) for flag in ("NO_SOLUTION", "MISSING_WEATHER", "OUT_OF_RANGE")
    ] == [0, 1, 2]
    both = retrieved(name, site(XLAS, weather=weather, retrieve={"flux": {"stability": "both"}}))
    assert both["sensible_heat_flux_unstable"][0] > 100 and raised(both, "NO_STABLE_SOLUTION")[0]


def test_similarity_as_numbers():
    data, numbers = examples.combilog(HERE), {"unstable": [4.9, 9], "stable": [4.9, 0]}
    by_name, by_numbers = (
        retrieved(data, site(XLAS, retrieve={"flux": {"similarity": s}})) for s in ("de-bruin-1993", numbers)
    )
    np.testing.assert_array_equal(by_name["sensible_heat_flux"], by_numbers["sensible_heat_flux"])
    np.testing.assert_allclose(by_name["sensible_heat_flux"] + by_name["latent_heat_flux"], 370)


def test_free_convection_closes_the_energy_balance():
    data = examples.combilog(HERE)
    closed = retrieved(
        data, site(XLAS, retrieve={"flux": {"method": "free-convection", "bowen_ratio": "energy-balance"}})
    )
    ratio = float(closed["sensible_heat_flux"][0] / closed["latent_heat_flux"][0])
    fixed = retrieved(
        data, site(XLAS, retrieve={"flux": {"method": "free-convection", "bowen_ratio": ratio}})
    )
    assert closed["sensible_heat_flux"][0] == pytest.approx(fixed["sensible_heat_flux"][0])


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"weather": {}}, "weather.wind_height"),
        ({"path": {"length": 3000}}, "path.transmitter.height"),
        ({"path": XLAS["path"] | {"terrain": [[0, 0], [1500, 60], [3000, 0]]}}, "not above the ground"),
        ({"retrieve": {"flux": {"method": "hill"}}}, "retrieve.flux.method"),
        ({"retrieve": {"flux": {"similarity": "andreas"}}}, "andreas-1988"),
        ({"retrieve": {"flux": {"bowen_ratio": -0.03}}}, "bowen_ratio"),
    ],
)
def test_what_is_missing_is_named(change, key):
    assert key in cli("retrieve", examples.kipp_data(HERE), "-c", site(XLAS, **change), code=2).errors


def test_the_mwsc_header_is_checked_and_overridden():
    path = examples.mwsc_variances(HERE)
    assert not cli("retrieve", path).errors
    low = retrieved(path)["sensible_heat_flux"][0]
    high = retrieved(
        path,
        site({"model": "rpg-mwsc-160"}, path={"transmitter": {"height": 24}, "receiver": {"height": 24}}),
    )
    assert (
        high["effective_height"][0] == pytest.approx(23.95, abs=0.01)
        and high["sensible_heat_flux"][0] > 1.8 * low
    )
    path = examples.mwsc_variances(HERE, integrals=(*examples.INTEGRALS[:2], 9.09e8))
    assert "cross Gint is 9.09e+08, but its geometry gives 3.9314e+09" in cli("retrieve", path).errors


def test_sls_recalculation_and_longer_averages():
    results = examples.sls_results(HERE)
    cli("retrieve", results, "-o", "same.res")
    ours, theirs = (products(obs.read(name))["variance"] for name in ("same.res", results))
    for name in (name for name in theirs.variables if name.startswith("vendor_")):
        np.testing.assert_allclose(ours[name], theirs[name], rtol=0.006, err_msg=name)

    changes = (
        "--set",
        "weather.air_temperature=30 degC",
        "--set",
        "path.length=120",
        "--set",
        "process.average=2min",
    )
    cli("retrieve", results, *changes, "-o", "new.res")
    new = products(obs.read("new.res"))["variance"]
    assert (len(new), new["air_temperature"][0], new["path_length"][0]) == (2, 303.15, 120)
    assert new["vendor_cn2"][0] < 0.7 * theirs["vendor_cn2"][0]


def test_sls_errors_are_suppressed_by_channel():
    inputs = [examples.sls_diagnosis(HERE), "240301.res"]
    strict, wrong, lenient = (
        processed(inputs, site(SLS, process={"suppress_errors": e}), "variance")
        for e in ({}, {"y": 32}, {"x": [32, 64]})
    )
    assert strict["valid_fraction"].tolist() == wrong["valid_fraction"].tolist() == [2 / 3] * 4
    assert (strict["log_amplitude_variance_x"][0], strict["log_amplitude_covariance"][0]) == pytest.approx(
        (0.02, 0.006), rel=0.003
    )
    assert lenient["log_amplitude_variance_x"][0] == pytest.approx(
        (0.04 + np.log(1 + 0.5772**2) / 4) / 3, rel=1e-3
    )

    dark = [{"from": "2024-01-01", "background": {"mean": [10, 10]}}]
    again = processed(inputs, site(SLS, calibrations=dark, process={"suppress_errors": {}}), "variance")
    np.testing.assert_allclose(again["log_amplitude_covariance"], strict["log_amplitude_covariance"])


def test_sls_calibration_files_and_energy_balance():
    inputs = [
        example(HERE)
        for example in (examples.sls_results, examples.sls_energy_balance, examples.sls_extra_channels)
    ]
    flux = retrieved(inputs, site(SLS))
    np.testing.assert_allclose(flux["sensible_heat_flux"] + flux["latent_heat_flux"], 350)

    files = {
        "extra_channels": (
            "1,-5000,1000\n" + "".join(f"{i},0,409.5\n" for i in range(2, 12)),
            "2,0,409.5",
            "2,1,1",
        ),
        "energy_balance": ("".join(f"{i},12.65,26.5\n" for i in range(1, 7)), "1,12.65,26.5", "1,12.65,53"),
        "weather": ("800, 60\n-50, 10\n-50, 10\n", "800, 60\n-50", "801, 60\n-49"),
    }
    entry = {
        kind: {
            "recorded": str(write(f"{kind}.old", text)),
            "correct": str(write(f"{kind}.new", text.replace(old, new))),
        }
        for kind, (text, old, new) in files.items()
    }
    found = products(obs.calibrate(inputs, config=site(SLS, calibrations=[{"from": "2024-01-01", **entry}])))
    assert found["extra_channels"]["extra_channel"][0] == pytest.approx([0, 3])
    assert found["weather"]["net_radiation"][0] == pytest.approx(50)
    weather = [
        found["variance"][name][0] for name in ("air_pressure", "air_temperature", "temperature_difference")
    ]
    assert weather == pytest.approx([101400, 294.15, 0.7])


def test_profiles_pass_through_the_measurement_and_reach_free_convection():
    retrieve = {"cn2_profile": {"heights": [2, 150, 300]}}
    found = products(obs.retrieve(examples.sls_results(HERE), config=site(SLS, retrieve=retrieve)))
    for name in ("cn2", "inner_scale"):
        assert found["cn2_profile"][name][0, 0] == pytest.approx(found["flux"][name][0], rel=1e-3, abs=0)
    assert found["cn2_profile"]["cn2"][0, 2] / found["cn2_profile"]["cn2"][0, 1] == pytest.approx(
        2 ** (-4 / 3), rel=0.01
    )


def test_the_footprint_lies_upwind_of_the_middle_of_the_path():
    found = retrieved(examples.combilog(HERE), site(XLAS, path=XLAS["path"] | {"bearing": 157}), "footprint")
    share, along, across = found["footprint"][0], found["along_path"], found["across_path"]
    assert (
        share.sum() * np.diff(along)[0] ** 2 == pytest.approx(found["footprint_coverage"][0])
        and found["footprint_coverage"] > 0.8
    )
    # The wind of 247° comes from the right.
    assert np.average(along, weights=share.sum(axis=0)) == pytest.approx(1500, abs=5)
    assert share[across < 0].sum() == 0 and 50 < across[share.sum(axis=1).argmax()] < 500


def test_plan_agrees_with_the_xlas_manual():
    """It asks for 13 m on 5 km at 100 W/m², which lies between the two limits of saturation in use."""
    path = {"length": "5 km", "transmitter": {"height": 10}, "receiver": {"height": 10}}
    heights = []
    for limit in (0.193, 0.074):
        config = site(XLAS, path=path, survey={"heat_flux": 100}, process={"saturation_limit": limit})
        plan = json.loads(cli("plan", "-c", config, "--json").text)
        heights.append(plan["figures"]["minimum_effective_height"]["value"])
    assert heights[0] < 13 < heights[1] < 21 and "raise the path" in plan["warnings"][0]
    low = {"length": "5 km", "transmitter": {"height": 2}, "receiver": {"height": 2}}
    assert "Fresnel zone touches" in cli("plan", "-c", site({"model": "rpg-mwsc-160"}, path=low)).text


@pytest.mark.parametrize("name", ["xlas", "mwsc", "sls"])
def test_the_example_sites_are_valid(name):
    assert "CRITICAL" not in cli("check", "-c", ROOT / f"site-configs/{name}.yaml", code=None).text


def test_spikes_are_flagged_and_left_out_but_steps_are_not():
    cn2 = np.r_[np.ones(20), np.full(20, 10)] * 1e-15
    cn2[5] = 2e-14
    rows = "".join(f"2024-03-01 12:{minute + 1:02},{value}\n" for minute, value in enumerate(cn2))
    name = write("a.csv", "time,cn2\n" + rows)
    assert np.flatnonzero(raised(processed(name, site(XLAS, weather=FIXED)), "SPIKE")).tolist() == [5]
    mean = processed(name, site(XLAS, weather=FIXED, process=UNSATURATED | {"average": "10 min"}))
    assert (mean["cn2"][0], mean["sample_count"][0]) == pytest.approx((1e-15, 9), rel=1e-9, abs=0)


def test_status_lines_alone_give_fluxes():
    lines = examples.kipp_lines(HERE).read_text().splitlines()
    assert len(retrieved("capture.log", site(XLAS))) == 4
    status = write("status.log", "".join(f"{line}\n" for line in lines if "DATA" not in line))
    assert retrieved(status, site(XLAS)).start == np.datetime64("2024-03-01T12:00:30")
