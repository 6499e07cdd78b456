"""A simulated receiver, recovered by each method through the files and commands that a user has."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML

import obs
from obs.instruments.radiometer.channels import channels_at
from obs.instruments.radiometer.settings import Radiometer
from obs.instruments.radiometer.simulation.signals import (
    AMBIENT_TARGET,
    DIODE_ON,
    SCAN,
    TIP,
    SimulatedReceiver,
)
from obs.physics import climatology
from obs.physics.microwave.forward import ForwardModel
from obs.physics.solar import angular_distance, sun_position
from tests.instruments.radiometer import examples
from tests.radiometer import files
from tests.radiometer.files import CHANNELS, CLEAR_SKY
from tests.support import START, assert_same, cli, products, shell, times

TRUE = SimulatedReceiver.typical(CHANNELS)
WRONG = replace(TRUE, gain=TRUE.gain * 1.01, system_temperature=TRUE.system_temperature - 3)
ALL_WRONG = replace(
    WRONG, alpha=TRUE.alpha + 0.002, noise_diode_temperature=TRUE.noise_diode_temperature * 1.02
)
NITROGEN = 77.36 + (0.2 / 2.2) ** 2 * (293.15 - 77.36)
TARGET, DIODE = (AMBIENT_TARGET, 0, 0), (AMBIENT_TARGET, 0, DIODE_ON)
COLD, COLD_DIODE, SKY = (0, NITROGEN, 0), (0, NITROGEN, DIODE_ON), (90, CLEAR_SKY, 0)
TIP_ANGLES = (90, 41.8, 30, 23.6, 19.5, 138.2, 150, 156.4, 160.5)


def record(views, receiver=TRUE, believed=WRONG, each=20, path="a.LV0", **options):
    """Each view is an elevation, a scene and status bits, for so many seconds."""
    elevation, tb, status = (
        np.repeat([np.broadcast_to(v[n], 14 if n == 1 else ()) for v in views], each, axis=0)
        for n in range(3)
    )
    obs.write(
        [receiver.record(times(np.arange(len(tb))), tb, elevation, 0, status, believed=believed, **options)],
        path,
    )


def site(entries="[]", extra=""):
    Path("site.yaml").write_text(
        "site: {id: meadow, latitude: 52.21, longitude: 14.12}\ninstruments:\n  hatpro:\n    model: rpg-hatpro\n"
        f"    {extra}\n    calibrations:\n" + re.sub("(?m)^", "      ", entries)
    )
    return "site.yaml"


def derive(method, extra="", path="a.LV0", code=0):
    result = cli("calibrate", "-c", site(extra=extra), "--derive", method, path, code=code)
    site(result.text or "[]", extra)
    return result


def calibrated(**options):
    return products(obs.calibrate("a.LV0", config="site.yaml", **options))


def sky_error():
    return calibrated()["tb"]["tb"][-20:].mean(axis=0) - CLEAR_SKY


def tip_views(liquid=0.0, vapour=0.006):
    air = climatology.extended(np.zeros(1), np.array([[288.15]]), np.array([[vapour]]), np.array([101_325.0]))
    model = ForwardModel(channels_at(CHANNELS, Radiometer(model="rpg-hatpro")), TIP_ANGLES)
    clear = model(air).tb[0]
    air.liquid[0, 20] = liquid / 100
    clear[2] = model(air).tb[0, 2]
    return [(angle, tb, TIP) for angle, tb in zip(TIP_ANGLES, clear, strict=True)]


def test_the_files_own_parameters(tmp_path):
    made = products(obs.calibrate(examples.lv0(tmp_path)))
    assert made.keys() == {"tb", "weather", "infrared", "housekeeping"}
    np.testing.assert_allclose(made["tb"]["tb"][0], CLEAR_SKY, atol=1e-3)


@pytest.mark.parametrize(
    ("method", "receiver", "believed", "extra"),
    [
        ("ln2", TRUE, ALL_WRONG, ""),
        ("ln2", replace(TRUE, planck=True), ALL_WRONG, "calibrate: {planck: true}"),
        ("ln2", replace(TRUE, alpha=np.ones(14), leakage=0.02), WRONG, ""),
        ("noise", TRUE, WRONG, ""),
        ("gain", TRUE, replace(TRUE, gain=TRUE.gain * 1.01), ""),
    ],
)
def test_loads_recover_the_receiver(method, receiver, believed, extra):
    record([TARGET, DIODE, COLD, COLD_DIODE, SKY], receiver, believed)
    site(extra=extra)
    assert np.abs(sky_error()).max() > 1
    entry = YAML(typ="safe").load(derive(method, extra).text)[0]
    print(f"{method}: {np.abs(sky_error()).max():.4f} K")
    assert np.abs(sky_error()).max() < 0.05
    np.testing.assert_allclose(list(entry["alpha"].values()), receiver.alpha, atol=1e-4)
    np.testing.assert_allclose(
        list(entry["noise_diode_temperature"].values()), receiver.noise_diode_temperature, atol=0.3
    )


@pytest.mark.parametrize("method", ["ln2", "noise", "gain"])
def test_with_noise_the_stated_error_is_met(method):
    ratios = []
    for seed in range(4):
        record([TARGET, DIODE, COLD, COLD_DIODE], replace(TRUE, noise=0.15), TRUE, each=30, seed=seed)
        text = derive(method).text
        stated = np.array([float(line.split()[-1]) for line in text.splitlines() if re.match(r"# +\d", line)])
        entry = {
            k: np.array(list(v.values()))
            for k, v in YAML(typ="safe").load(text)[0].items()
            if isinstance(v, dict)
        }
        sky = TRUE.gain * (TRUE.system_temperature + 20) ** TRUE.alpha
        ratios += list(
            ((sky / entry["gain"]) ** (1 / entry["alpha"]) - entry["system_temperature"] - 20) / stated
        )
    print(f"{method}: {np.sqrt(np.mean(np.square(ratios))):.2f} of the stated {stated.mean():.3f} K")
    assert 0.7 < np.sqrt(np.mean(np.square(ratios))) < 1.3


@pytest.mark.parametrize(("noise", "limit"), [(0, 0.05), (0.15, 0.15)])
def test_tips_recover_the_transparent_channels(noise, limit):
    """With noise, a tip must do better than a single record."""
    believed = replace(WRONG, noise_diode_temperature=TRUE.noise_diode_temperature * 1.02)
    record([TARGET, DIODE, *tip_views(), TARGET, SKY], replace(TRUE, noise=noise, planck=True), believed)
    entry = YAML(typ="safe").load(derive("tip", "calibrate: {planck: true}").text)[0]
    print(f"tip: {np.abs(sky_error()[:7]).max():.4f} K")
    assert np.abs(sky_error()[:7]).max() < limit
    np.testing.assert_allclose(
        list(entry["noise_diode_temperature"].values()), TRUE.noise_diode_temperature[:7], rtol=1e-3
    )


@pytest.mark.parametrize(
    ("method", "views", "receiver", "reason"),
    [
        ("ln2", [TARGET, DIODE, SKY], TRUE, "no cold load"),
        ("ln2", [TARGET, DIODE, COLD], TRUE, "no record of the cold load with the noise diode on"),
        ("ln2", [TARGET, DIODE, COLD, (0, NITROGEN + 9, 0), COLD_DIODE], TRUE, "unsteady"),
        ("noise", [TARGET, DIODE], replace(TRUE, noise_diode_temperature=np.zeros(14)), "no response"),
        ("gain", [SKY], TRUE, "no record looks at the ambient target"),
        ("tip", [TARGET, *tip_views(liquid=0.05)], TRUE, "cloud"),
        ("tip", [TARGET, *tip_views()[:5], *tip_views(vapour=0.0068)[5:]], TRUE, "the two sides differ"),
        ("tip", [TARGET, SKY], TRUE, "no record is marked as a tip"),
        ("azimuth", [SKY], TRUE, "no scan in azimuth"),
    ],
)
def test_poor_calibrations_are_refused(method, views, receiver, reason):
    record(views, receiver)
    assert reason in derive(method, code=1).errors


def test_tips_on_real_scans_are_stable(samples):
    scans, offsets = samples / "radiometer/hyytiala/230406.BLB", []
    for hour in range(7):
        period = ("--from", f"2023-04-06T{hour:02}:00", "--until", f"2023-04-06T{hour + 1:02}:00")
        text = cli("calibrate", "--derive", "tip", scans, *period).text
        assert text.startswith("# 6 good tips")
        offsets.append(list(YAML(typ="safe").load(text)[0]["tb_offset"].values()))
    print("hourly offsets", np.mean(offsets, axis=0).round(2), "scatter", np.std(offsets, axis=0).round(2))
    assert np.abs(offsets).max() < 1 and np.std(offsets, axis=0).max() < 0.2


def test_a_tip_finds_an_offset_and_keeps_the_rest_of_the_entry(samples):
    scans = obs.join(obs.read(samples / "radiometer/hyytiala/230406.BLB", end="2023-04-06T01:00"))
    obs.write([scans], "a.BLB")
    obs.write([scans.assign(tb=scans["tb"] + 2)], "b.BLB")
    site("- {from: 2020-01-01, azimuth_offset: 3, tb_offset: {58: 0.5}}")
    a, b = (
        YAML(typ="safe").load(cli("calibrate", "-c", "site.yaml", "--derive", "tip", n).text)[0]
        for n in ("a.BLB", "b.BLB")
    )
    assert b["tb_offset"][31.4] == pytest.approx(a["tb_offset"][31.4] - 2, abs=0.002)
    assert (b["azimuth_offset"], b["tb_offset"][58]) == (3, 0.5)


@pytest.mark.parametrize("signal", [60, 0])
def test_sun_scan(signal):
    seconds = 36000 + np.arange(120)
    elevation, azimuth = sun_position(times(seconds), 52.21, 14.12)
    recorded, height = np.linspace(140, 190, 120).round(2), elevation.round(1)
    sun = signal * 0.5 ** (angular_distance(elevation, azimuth, height, recorded - 7.3) / 1.75) ** 2
    files.brt(
        "a.BRT",
        seconds,
        CLEAR_SKY + (sun + np.random.default_rng(0).normal(0, 0.2, 120))[:, None],
        height,
        recorded,
    )
    if signal:
        assert YAML(typ="safe").load(derive("azimuth", path="a.BRT").text)[0][
            "azimuth_offset"
        ] == pytest.approx(-7.3, abs=0.03)
    else:
        assert "does not stand out" in derive("azimuth", path="a.BRT", code=1).errors


def test_cycles_follow_drift_whatever_the_blocks():
    drifting = replace(TRUE, gain_drift=0.01, system_drift=2)
    scan = [(angle, CLEAR_SKY + 90 - angle, SCAN) for angle in (90, 30)]
    record([*[TARGET, DIODE, *[SKY] * 10, *scan, *[SKY] * 10] * 4, TARGET, DIODE], drifting, TRUE, each=10)
    site()
    assert np.abs(sky_error()).min() > 1
    site("- {from: 2024-01-01, cycles: noise}")
    made = calibrated()
    assert np.abs(made["tb"]["tb"] - CLEAR_SKY).max() < 0.05 and not made["tb"]["quality_flag"].any()
    np.testing.assert_allclose(
        made["tb_scan"]["tb"], np.tile([CLEAR_SKY, CLEAR_SKY + 60], (4, 1, 1)), atol=0.05
    )
    assert_same(made, calibrated(block_size=7))
    part = calibrated(start=START + np.timedelta64(300, "s"), end=START + np.timedelta64(330, "s"))["tb"]
    np.testing.assert_array_equal(part["tb"], made["tb"]["tb"][np.isin(made["tb"].time, part.time)])
    shell("obs convert -c site.yaml a.LV0 | obs calibrate | obs process -o piped.nc")
    assert_same(products(obs.read("piped.nc")), products(obs.process("a.LV0", config="site.yaml")))


def test_samples_far_from_any_cycle_are_flagged():
    record([TARGET, *[SKY] * 9])
    site("- {from: 2024-01-01, cycles: gain}", "calibrate: {max_age: 100 s}")
    assert calibrated()["tb"]["quality_flag"][[0, -1], 0].tolist() == [0, 128]


def test_a_bad_diode_temperature_is_mended_from_the_history(tmp_path):
    """The instrument ran its cycles with a diode temperature 1 % too high, that of the history's second entry."""
    true = SimulatedReceiver(
        np.array(CHANNELS),
        *np.outer([examples.GAIN, examples.SYSTEM, examples.DIODE, examples.ALPHA], np.ones(14)),
    )
    system = 1.01 * (true.system_temperature + 293.15) - 293.15
    believed = replace(
        true,
        gain=true.gain / 1.01**true.alpha,
        system_temperature=system,
        noise_diode_temperature=1.01 * true.noise_diode_temperature,
    )
    record([SKY], true, believed)
    examples.abscal(tmp_path)
    site("- {from: 2024-03-01, abscal: ABSCAL.HIS}")
    np.testing.assert_allclose(sky_error(), 0.01 * (CLEAR_SKY - 293.15), atol=0.01)
    site("- {from: 2024-03-01, abscal: ABSCAL.HIS, abscal_entry: 1}")
    assert np.abs(sky_error()).max() < 0.01
    site("- {from: 2020-03-01, abscal: ABSCAL.HIS}")
    assert "no entry by 2020-03-01" in cli("calibrate", "-c", "site.yaml", "a.LV0", code=2).errors


def test_voltages_and_full_spectra_take_the_place_of_their_copies(tmp_path):
    examples.lv0(tmp_path), examples.line_chart(tmp_path)
    files.brt("240301.BRT", range(10), CLEAR_SKY + 1)
    tb = np.concatenate([block["tb"][:, 0] for block in obs.calibrate(tmp_path, products="tb")])
    np.testing.assert_allclose(np.sort(tb), [30] * 5 + [31] * 4, atol=1e-3)


def test_drift(tmp_path):
    history = obs.join(obs.retrieve(examples.abscal(tmp_path), products="calibration_drift"))
    np.testing.assert_allclose(history["noise_diode_change"][:, 0], [np.nan, 0.01], rtol=1e-4)
    assert (
        history["tb_drift"][1, 0] == pytest.approx(2.14, abs=0.01)
        and history["calibration_interval"][1, 0] == 180 * 86400
    )
    log = obs.join(obs.retrieve(examples.callog(tmp_path), products="calibration_drift", block_size=1))
    np.testing.assert_allclose(log["gain_change"][:, 0], [np.nan, 0.01, np.nan, 0.01 / 1.01], rtol=1e-4)
