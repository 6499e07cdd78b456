from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import obs
from obs.instruments.radiometer.flags import Flag
from obs.physics.solar import sun_position
from tests.radiometer import files
from tests.support import assert_same, cli, products, times

FILTERS = "process: {despike: {}, interpolate_rain: {max_gap: 5 min}, average: 20 s}"


def processed(**overrides):
    return products(
        obs.process(config="site.yaml", overrides={f"process.{k}": v for k, v in overrides.items()})
    )


@settings(max_examples=8)
@given(sizes=st.lists(st.integers(1, 400), min_size=4, max_size=4), extra=st.sampled_from(["", FILTERS]))
def test_the_pipe_equals_the_single_command_for_any_block_size(sizes, extra):
    files.site(extra=extra, seconds=range(0, 3000, 8))
    stream = cli("acquire", "-c", "site.yaml", "--block-size", sizes[0]).data
    stream = cli("calibrate", "--block-size", sizes[1], stdin=stream).data
    stream = cli("process", "--block-size", sizes[2], stdin=stream).data
    cli("retrieve", "--block-size", sizes[3], "-o", "piped.nc", stdin=stream)
    cli("retrieve", "-c", "site.yaml", "-o", "single.nc")
    assert len(products(obs.read("single.nc"))) == 5
    assert_same(products(obs.read("piped.nc")), products(obs.read("single.nc")))
    assert Path("piped.nc").read_bytes() == Path("single.nc").read_bytes()


def test_a_period_has_no_seams():
    files.site(extra=FILTERS)
    whole = products(obs.retrieve(config="site.yaml"))
    halves = [
        *obs.retrieve(config="site.yaml", end="2024-03-01T00:42"),
        *obs.retrieve(config="site.yaml", start="2024-03-01T00:42"),
    ]
    assert_same(products(halves), whole)


def test_files_converted_one_after_another_still_join():
    files.site()
    stream = cli("convert", "data/a.BRT", "data/a.MET", "data/a.HKD", "data/a.BLB").data
    cli("retrieve", "-c", "site.yaml", "-o", "l2.nc", stdin=stream)
    assert_same(products(obs.read("l2.nc")), products(obs.retrieve(config="site.yaml")))


def test_each_calibration_holds_until_the_next_and_applies_once():
    history = (
        "[{from: 2024-03-01T00:20, azimuth_offset: -10}, {from: 2024-03-01T00:10, tb_offset: {22.24: 0.5 K}}]"
    )
    files.site(extra=f"calibrations: {history}")
    files.brt("data/a.BRT", [0, 600, 1200])
    block = obs.join(obs.calibrate(obs.calibrate(config="site.yaml"), products="tb"))
    assert block["tb"][:, 0].tolist() == [30, 30.5, 30]
    assert block["azimuth"].tolist() == [0, 0, 350]


def test_an_offset_for_no_channel_is_an_error():
    files.site(extra="calibrations: [{from: 2020-01-01, tb_offset: {22.42: 1}}]")
    assert "22.42" in cli("calibrate", "-c", "site.yaml", code=2).errors


def test_flags_are_set_and_values_stay():
    files.site()
    noon = 11 * 3600
    elevation, azimuth = (angle[0] for angle in sun_position(times([noon]), 52.21, 14.12))
    tb = np.tile(files.CLEAR_SKY, (7, 1))
    tb[1, 0], tb[2, 3] = 1, 5e8
    files.brt(
        "data/a.BRT", [0, 1, 2, 3, 4, 5, noon], tb, [90] * 6 + [elevation], azimuth, [0, 0, 0, 1, 0, 0, 0]
    )
    files.hkd("data/a.HKD", range(6), [files.HEALTHY] * 4 + [files.HEALTHY & ~0x100, 0xFFFFFFFF])
    made = processed()
    flags, too_low = made["tb"]["quality_flag"], Flag.TOO_LOW | Flag.IMPOSSIBLE  # colder than space
    assert flags[:, 0].tolist() == [0, too_low, Flag.DAMAGED_RECORD, Flag.RAIN, 0, 0, Flag.SUN_IN_BEAM]
    assert flags[4].tolist() == [0] * 7 + [Flag.RECEIVER_FAULT] + [0] * 6
    assert made["housekeeping"]["quality_flag"].tolist() == [0] * 5 + [Flag.DAMAGED_RECORD]
    np.testing.assert_array_equal(made["tb"]["tb"], tb)
    iwv = obs.join(obs.retrieve(config="site.yaml", products="iwv", end="2024-03-01T01:00"))
    assert np.isnan(iwv["iwv"]).tolist() == [False, False, True, False, False, False]
    assert iwv["quality_flag"][3] == Flag.RAIN


def test_filters():
    files.site()
    ramp = files.CLEAR_SKY + np.arange(12)[:, None] / 4
    wet = np.isin(np.arange(12), [7, 8])
    files.brt("data/a.BRT", range(12), ramp + 3 * wet[:, None] + 40 * (np.arange(12) == 3)[:, None], rain=wet)
    tb = processed(despike={}, interpolate_rain={})["tb"]
    np.testing.assert_allclose(tb["tb"], ramp, atol=0.26)
    assert tb["quality_flag"][[2, 3, 7], 0].tolist() == [
        0,
        Flag.SPIKE_REPLACED,
        Flag.RAIN | Flag.INTERPOLATED,
    ]


def test_averages_leave_out_flagged_samples_and_other_pointings():
    files.site()
    tb = np.array([10, 20, 99, 50, 70])[:, None] + np.zeros(14)
    files.brt("data/a.BRT", [0, 30, 40, 59, 60], tb, [90, 90, 90, 30, 90], rain=[0, 0, 1, 0, 1])
    tb = processed(average="1 min")["tb"]
    assert tb["tb"][:, 0].tolist() == [50, 15, 70]
    assert tb["quality_flag"][:, 0].tolist() == [Flag.INCOMPLETE, 0, Flag.RAIN]
    assert tb["sample_count"].tolist() == [1, 2, 1]
    np.testing.assert_array_equal(tb["time_bounds"], times([[0, 60], [0, 60], [60, 120]]))
    np.testing.assert_array_equal(tb.time, times([60, 60, 120]))


def test_regressions_by_hand():
    files.site()
    files.brt("data/a.BRT", [1, 2, 2000], elevation=[90, 30, 90])
    files.met("data/a.MET", [0])
    made = products(obs.retrieve(config="site.yaml"))
    np.testing.assert_allclose(made["iwv"]["iwv"], [1 + 1 + 0.8 * 25 - 0.4 * 15, np.nan, np.nan])
    assert made["iwv"]["quality_flag"].tolist() == [0, Flag.NO_INPUT, Flag.NO_INPUT]
    np.testing.assert_allclose(made["temperature"]["temperature"][0], [281, 275])
    np.testing.assert_allclose(made["temperature_scan"]["temperature"][0], [283, 275 / 2 + 282 / 2])
    # Smithsonian tables: saturated air holds 8.19 g/m³ at 281 K.
    assert made["humidity"]["relative_humidity"][0, 0] == pytest.approx(6 / 8.19, abs=0.003)
    assert made["temperature"]["potential_temperature"][0, 0] == pytest.approx(281)


@pytest.mark.parametrize(
    ("temperature", "grams", "relative", "flag"),
    [  # Smithsonian tables: saturated air holds 0.176 g/m³ at 233.15 K, and 4.85 g/m³ at 273.15 K.
        (233.15, 0.1, 0.57, 0),
        (233.15, -0.03, np.nan, 0),
        (233.15, 0.4, np.nan, 0),
        (273.15, 8.5, 1.75, Flag.IMPOSSIBLE),
    ],
)
def test_no_impossible_relative_humidity_counts_as_good(temperature, grams, relative, flag):
    files.site(seconds=range(0, 60, 4))
    files.ret("t.ret", 4, f"AL=0 1000\nOS=281\n:{temperature}\nTL=0 0\n:0 0")
    files.ret("h.ret", 3, f"AL=0 1000\nOS=6\n:{grams}\nTL=0 0\n:0 0")
    humidity = obs.join(obs.retrieve(config="site.yaml", products="humidity"))
    np.testing.assert_allclose(humidity["relative_humidity"][0], [6 / 8.19, relative], atol=0.01)
    assert humidity["absolute_humidity"][0, 1] == pytest.approx(grams / 1000)
    assert humidity["quality_flag"][0] == flag
    assert humidity["relative_humidity_quality_flag"][0].tolist() == [0, np.isnan(relative)]


def test_quadratic_coefficients_for_two_angles():
    files.site()
    files.brt("data/a.BRT", [1, 2], elevation=[90, 150])
    files.ret("iwv.ret", 1, "OS=1\nTL=1 0\nTQ=0 0.1\nOS=2\nTL=0 1\nTQ=0.01 0", angles="90 30", kind=1)
    assert obs.join(obs.retrieve(config="site.yaml", products="iwv"))["iwv"].tolist() == [48.5, 23.25]


def test_the_offset_is_held_through_cloud():
    files.site()
    seconds = np.arange(0, 3600, 2)
    cloud = (seconds >= 1800) * (8 + 2 * np.sin(seconds))
    tb = (files.CLEAR_SKY + cloud[:, None] * (np.arange(14) == 6)).astype(np.float32)
    tb[::2] = np.nextafter(tb[::2], np.float32(400))  # a receiver without any noise would count as stuck
    files.brt("data/a.BRT", seconds, tb)
    lwp = obs.join(obs.retrieve(config="site.yaml", products="lwp"))
    np.testing.assert_allclose(lwp["lwp"][600:], 0.015 * cloud[600:], atol=1e-6)
    assert lwp["lwp_offset"][-1] == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("changes", "named"),
    [({"frequencies": "23.84 89"}, "89 GHz"), ({"angles": "42"}, "42°"), ({"product": 0}, "is for lwp")],
)
def test_coefficients_that_do_not_fit(changes, named):
    files.site()
    files.ret("iwv.ret", **{"product": 1, "body": "OS=1\nTL=1 1", **changes})
    errors = cli("retrieve", "-c", "site.yaml", "-o", "l2.nc", code=2).errors
    assert named in errors and "iwv.ret" in errors
    assert not Path("l2.nc").exists()
