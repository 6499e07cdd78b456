"""Real files against the values that other tools read and retrieve from them."""

import json

import numpy as np
import pytest

import obs
from obs.data.flags import flag_counts
from obs.data.times import stamp
from obs.pipeline import verbs
from obs.pipeline.request import Request
from tests.support import assert_same, cli, products

RENAMED = {
    "surface_temperature": "air_temperature",
    "longitude": "gps_longitude",
    "latitude": "gps_latitude",
    "flash": "free_storage",
    "LWP_data": "lwp",
}
STACKED = {
    "temp": [
        "target_temperature_1",
        "target_temperature_2",
        "receiver_temperature_1",
        "receiver_temperature_2",
    ],
    "stab": ["receiver_stability_1", "receiver_stability_2"],
    "indices_in_file_order": [
        "lifted_index",
        "ko_index",
        "total_totals_index",
        "k_index",
        "showalter_index",
        "cape",
    ],
}
FIRST_RECEIVER = {
    "hot_load_1": "hot_load_temperature",
    "cold_load_1": "cold_load_temperature",
    "pressure_1": "air_pressure",
}
PER_SI = {
    "g m-2": 1e3,
    "g m-3": 1e3,
    "hPa": 0.01,
    "%": 100,
    "km/h": 3.6,
    "mm/h": 3.6e6,
    "mm": 1e3,
    "mV/K": 1e3,
}


def values_of(block, name):
    if name in STACKED:
        return np.column_stack([block[each] for each in STACKED[name]])
    return block[FIRST_RECEIVER[name]][:, 0] if name in FIRST_RECEIVER else block[RENAMED.get(name, name)]


def test_every_file_reads_to_its_counts_times_and_means(samples):
    expected = json.loads((samples / "radiometer/expected/files.json").read_text())["files"]
    assert len(expected) > 50
    for name, facts in expected.items():
        request = Request((str(samples / "radiometer" / name),))
        block = obs.join(verbs.read(request, "file"))
        assert request.report.exit_code == 0, name
        by_angle = "scan_time_offset" in block
        time = (
            (block.time[:, None] + block["scan_time_offset"].astype("m8[s]")).ravel()
            if by_angle
            else block.time
        )
        assert len(time) == facts["n_records"], name
        first, *_, last = facts.get("times") or [facts["first_time"], facts["last_time"]]
        assert (stamp(time[0]), stamp(time[-1])) == (first, last), name
        if "frequencies_GHz" in facts:
            assert block["frequency"].tolist() == facts["frequencies_GHz"], name
        if "n_rain_bit0" in facts:
            assert block["rain_flag"].sum() == facts["n_rain_bit0"], name
        if "elevations_deg" in facts:
            np.testing.assert_allclose(
                np.unique(block["elevation"]), facts["elevations_deg"], atol=0.006, err_msg=name
            )
        for variable, about in facts["variables"].items():
            values = values_of(block, variable).astype(float) * PER_SI.get(about["units"].split(" (")[0], 1)
            mean = values.mean(axis=(0, 1) if by_angle else 0)
            mean = mean.T  # scans are listed by channel
            np.testing.assert_allclose(
                mean, about["mean"], rtol=2e-6, atol=1e-9, err_msg=f"{name} {variable}"
            )


@pytest.mark.parametrize("site", ["hyytiala", "lindenberg", "juelich", "payerne"])
def test_level_2_agrees_with_mwrpy(samples, site):
    expected = json.loads((samples / f"radiometer/expected/mwrpy_level2_{site}.json").read_text())
    made = products(obs.retrieve(config=samples.parent / f"sites/{site}.yaml"))
    single, scans = expected["single_pointing"], expected["elevation_scan"]
    index = np.searchsorted(made["iwv"].time, np.array([t[:-1] for t in single["sample_times"]], "M8[us]"))
    assert len(made["iwv"]) == single["n"]
    for name, values, tolerance in [
        ("iwv", made["iwv"]["iwv"], 0.01),
        ("lwp_uncorrected", made["lwp"]["lwp"] + made["lwp"]["lwp_offset"], 0.0005),
        ("temperature", made["temperature"]["temperature"], 0.05),
        ("absolute_humidity", made["humidity"]["absolute_humidity"], 1e-6),
        ("relative_humidity", made["humidity"]["relative_humidity"], 0.02),  # other saturation formula
        ("potential_temperature", made["temperature"]["potential_temperature"], 0.15),
    ]:
        np.testing.assert_allclose(
            values[index], single[name]["samples"], atol=tolerance, rtol=0, err_msg=name
        )
        np.testing.assert_allclose(
            values.mean(axis=0, dtype=float), single[name]["mean"], atol=tolerance, rtol=0, err_msg=name
        )
    profiles = made["temperature_scan"]["temperature"][scans["sample_scan_index_in_file"]]
    np.testing.assert_allclose(profiles, scans["temperature"]["samples"], atol=0.05, rtol=0)


def test_a_single_scan_gives_a_profile(samples):
    inputs, site = samples / "radiometer/payerne-2023", samples.parent / "sites/lindenberg.yaml"
    scan = products(obs.retrieve(inputs, config=site))["temperature_scan"]
    weather = products(obs.read(inputs))["weather"]
    assert len(scan) == 1
    assert scan["temperature"][0, 0] == pytest.approx(weather["air_temperature"].mean(), abs=2)


def test_clear_sky_has_no_liquid_water(samples):
    lwp = products(obs.retrieve(config=samples.parent / "sites/hyytiala.yaml", products="lwp"))["lwp"]
    corrected = ~np.isnan(lwp["lwp_offset_age"])
    assert corrected.mean() > 0.95
    assert abs(lwp["lwp"][corrected].mean()) < 0.0005
    assert not lwp["quality_flag"].any()


def spectrally_checked(samples, site, pattern):
    files = samples / "radiometer" / site / "coefficients" / pattern
    overrides = {"process.spectral_check.coefficients": files}
    return obs.join(
        obs.process(config=samples.parent / f"sites/{site}.yaml", overrides=overrides, products="tb")
    )


@pytest.mark.parametrize(("site", "pattern"), [("hyytiala", "SPC*"), ("juelich", "tbx*")])
def test_a_sound_instrument_in_dry_weather_has_no_flags(samples, site, pattern):
    tb = spectrally_checked(samples, site, pattern)
    assert np.isfinite(tb["tb_spectrum"]).all()
    assert not any(flag_counts(tb.variables["quality_flag"]).values())


def test_spectral_check_finds_the_wet_radome(samples):
    tb = spectrally_checked(samples, "lindenberg", "SPC*")
    inconsistent = (tb["quality_flag"] & 8).any(axis=1)
    assert inconsistent[tb["rain_flag"] == 1].mean() > 0.5
    assert inconsistent[tb["rain_flag"] == 0].mean() < 0.1


@pytest.mark.parametrize("folder", ["lindenberg", "juelich", "leipzig", "palaiseau"])
@pytest.mark.parametrize("output", ["all.nc", "all.obs"])
def test_stored_data_read_back_the_same(samples, folder, output):
    cli("convert", samples / "radiometer" / folder, "-o", output)
    assert_same(products(obs.read(output)), products(obs.read(samples / "radiometer" / folder)))


def test_concat_sorts_hours_that_are_out_of_order(samples):
    cli("concat", samples / "radiometer/cabauw", "-o", "day.nc")
    day = obs.join(verbs.read(Request(("day.nc",)), "file"))
    assert len(day) == 61140
    assert day.is_sorted
