"""Pointing, ship motion, and calibrations derived from hard targets."""

import json
from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML
from scipy.spatial.transform import Rotation

import obs
from obs.instruments.lidar.flags import Flag
from obs.instruments.lidar.simulation.signals import Receiver
from tests.instruments.lidar.scenes import WIND, along_beam, run, scan, site, written
from tests.support import assert_same, cli, times

CIRCLE = np.arange(0, 360, 45.0)


def to_earth(attitude, forward_right_down):
    """By SciPy's aircraft angles, as east, north and up."""
    north, east, down = Rotation.from_euler("ZYX", attitude, degrees=True).apply(forward_right_down).T
    return np.stack([east, north, -down], axis=-1)


def on_board(azimuth, elevation):
    phi, theta = np.radians(np.broadcast_arrays(azimuth, elevation))
    return np.stack([np.cos(phi) * np.cos(theta), np.sin(phi) * np.cos(theta), -np.sin(theta)], axis=-1)


def wind_of(found):
    return np.stack([found["wind"][name][:, 5:30] for name in "uvw"], axis=-1) - WIND


def test_each_entry_holds_for_its_time():
    tilted = to_earth([30, 2, -3], on_board(CIRCLE - 0.2, 60.1)) @ WIND + 0.3
    written(scan(CIRCLE, 60, velocity=tilted[:, None]))
    written(scan(CIRCLE, 60, 600, velocity=along_beam(WIND, CIRCLE + 100, 60)[:, None]))
    first = {"heading": 30, "pitch": 2, "roll": -3, "azimuth_offset": -0.2, "elevation_offset": 0.1}
    entries = [
        {"from": "2024-03-01", "velocity_bias": 0.3, **first},
        {"from": "2024-03-01T00:05", "heading": 100, "backscatter_curve": {10: 1e-8, 1000: 1e-10}},
    ]
    assert np.abs(wind_of(run("retrieve", config=site(calibrations=entries)))).max() < 2e-4
    rays = run("calibrate", config="site.yaml")["rays"]
    np.testing.assert_allclose(
        rays["attenuated_backscatter"][-1, :33], 0.2e-7 * rays["range"][:33], rtol=1e-5
    )
    assert np.isnan(rays["attenuated_backscatter"][-1, 33:]).all()


def test_a_heading_replaces_that_of_an_arm_file():
    written(scan(CIRCLE + 90.9, 60).assign(heading=np.full(8, 90.9)), to="arm")
    rays = run("calibrate", config=site(calibrations=[{"from": "2024-01-01", "heading": 92}]))["rays"]
    np.testing.assert_allclose(rays["azimuth"], (CIRCLE + 92) % 360)


def attitude_at(t):
    return np.stack([358 + 4 * np.sin(t / 5), 3 * np.sin(t / 1.3), 6 * np.sin(t / 1.7 + 1)], axis=-1)


def velocity_at(t):
    return np.stack([0.5 + 0 * t, 4 + 0.3 * np.sin(t / 2), 0.8 * np.sin(t / 1.1)], axis=-1)


@pytest.mark.parametrize("frame", ["earth", "ship"])
def test_ship_motion_is_taken_out(frame):
    azimuth, lever, radial = np.tile(CIRCLE, 4), [20, -5, -12], []
    for moment in np.linspace(-0.49, 0.49, 50):  # a ray is a mean over its second
        t = 10 + 2.0 * np.arange(32) + moment
        swing = (to_earth(attitude_at(t + 1e-4), lever) - to_earth(attitude_at(t - 1e-4), lever)) / 2e-4
        beams = to_earth(attitude_at(t), on_board(azimuth + 15, 70))
        radial.append((beams * (WIND - velocity_at(t) - swing)).sum(axis=1))
    written(scan(azimuth, 70, 10, velocity=np.mean(radial, axis=0)[:, None]))
    t = np.arange(0, 57.5, 0.05)
    motion, names = velocity_at(t), "velocity_east,velocity_north,velocity_up"
    if frame == "ship":
        motion = (
            Rotation.from_euler("ZYX", attitude_at(t), degrees=True)
            .inv()
            .apply(motion[:, [1, 0, 2]] * [1, 1, -1])
        )
        motion, names = motion * [1, 1, -1], "surge_velocity,sway_velocity,heave_velocity"
    table = np.hstack([attitude_at(t), motion])
    table[:, 0] %= 360
    rows = (
        f"{time}," + ",".join(f"{value:.5f}" for value in row)
        for time, row in zip(times(t), table, strict=True)
    )
    Path("navigation.csv").write_text("\n".join([f"time,heading,pitch,roll,{names}", *rows, ""]))
    config = site(
        source={"files": "data"},
        platform={"navigation": "ship", "lever_arm": [20, -5, 12]},
        calibrations=[{"from": "2024-01-01", "heading": 15}],
        others={
            "ship": {
                "model": "table",
                "source": {"files": "navigation.csv"},
                "table": {"product": "navigation"},
            }
        },
    )
    options = {"config": config, "instrument": "lidar"}
    found = run("retrieve", None, **options)
    assert np.abs(wind_of(found)[:3]).max() < 0.01
    assert np.abs(wind_of(run("retrieve"))).max() > 2
    assert (found["wind"]["quality_flag"][3] & Flag.NO_SOLUTION).all()
    assert (run("process", None, **options)["rays"]["quality_flag"][24:] & Flag.NO_POINTING).all()
    assert_same(found, run("retrieve", None, block_size=5, **options))


RECEIVER = Receiver(gates=30)


def hard_target(azimuth, elevation, miss, start=0, gate=5):
    """A sweep whose rays pass a pole at `miss` degrees."""
    is_target = (np.arange(30) == gate) * np.exp(-((miss[:, None] / 0.08) ** 2))
    velocity = np.where(is_target > 0.05, -0.07, 3)
    random = np.random.default_rng(start)
    return scan(
        azimuth,
        elevation,
        start,
        1,
        snr=0.05 + 8 * is_target,
        velocity=velocity,
        receiver=RECEIVER,
        random=random,
    )


def derived(method, **keys):
    (entry,) = YAML(typ="safe").load(cli("calibrate", "data", "-c", site(**keys), "--derive", method).text)
    obs.join(obs.calibrate("data", config=site(calibrations=[entry | {"from": str(entry["from"])}])))
    return entry


def test_heading_and_velocity_bias_from_a_hard_target():
    # The target of ARM's lidar at SGP. By Vincenty's formula it lies 158.35 m away, at 125.666 degrees.
    azimuth = np.arange(33, 37, 0.05)
    written(hard_target(azimuth, 0.5, azimuth + 90.9 - 125.666))
    earlier = [{"from": "2020-01-01", "heading": 80, "elevation_offset": 0.04}]
    entry = derived("heading", target={"latitude": 36.604463, "longitude": -97.485143}, calibrations=earlier)
    assert entry["heading"] == pytest.approx(90.9, abs=0.01) and entry["elevation_offset"] == 0.04
    assert derived("velocity-bias")["velocity_bias"] == pytest.approx(-0.07, abs=0.015)
    assert "target" in cli("calibrate", "data", "--derive", "heading", code=2).errors


def test_flip_offsets_put_the_target_where_it_is():
    azimuth, elevation = np.arange(33, 37, 0.05), np.arange(-3, 0.01, 0.05)
    written(
        hard_target(azimuth, 0.5, azimuth - 0.19 - 35),
        hard_target(azimuth + 180, 179.5, azimuth + 0.19 - 35, 200),
        hard_target(10, elevation, elevation + 0.04 + 1.5, 400, gate=12),
        hard_target(190, 180 - elevation, elevation - 0.04 + 1.5, 600, gate=12),
    )
    entry = derived("flip")
    assert (entry["azimuth_offset"], entry["elevation_offset"]) == pytest.approx((-0.19, 0.04), abs=0.01)
    rays = run("calibrate", config="site.yaml")["rays"]
    strongest = np.argsort(rays["intensity"][:, 5])[-2:]
    np.testing.assert_allclose(np.sort(rays["azimuth"][strongest]), [35, 215], atol=0.03)


def test_no_target_is_no_calibration():
    written(scan(np.arange(30), 1))
    for method in ("flip", "velocity-bias", "amplifier"):
        assert cli("calibrate", "data", "--derive", method, code=1).errors.startswith("obs: no ")


TARGET = {"latitude": 36.604463, "longitude": -97.485143}


def daily_scans(headings, biases):
    azimuth = np.arange(28, 38, 0.05)
    for day, (heading, bias) in enumerate(zip(headings, biases, strict=True)):
        rays = hard_target(azimuth, 0.5, azimuth + heading - 125.666, 86400 * day)
        written(rays.assign(radial_velocity=rays["radial_velocity"] + np.float32(bias + 0.07)))


def test_each_step_in_daily_scans_gets_an_entry():
    # The third scan has met something else.
    daily_scans([90.9, 90.92, 95, 90.88, 93.9, 93.91, 93.89, 93.9], [0, 0, 0, 0, 0, 0, 0.3, 0.3])
    for method, expected in (
        ("heading", {"03-01": 90.9, "03-05": 93.9}),
        ("velocity-bias", {"03-01": 0, "03-07": 0.3}),
    ):
        text = cli("calibrate", "data", "-c", site(target=TARGET), "--derive", method).text
        found = {
            entry["from"][5:10]: float(entry[method.replace("-", "_")])
            for entry in YAML(typ="base").load(text)
        }
        assert found == pytest.approx(expected, abs=0.02)
    config = site(target=TARGET, calibrations=[{"from": "2024-01-01", "heading": 90.9, "velocity_bias": 0.1}])
    series = run("retrieve", config=config, products="hard_target")["hard_target"]
    np.testing.assert_allclose(series["heading"][[0, -1]], [90.9, 93.9], atol=0.01)
    np.testing.assert_allclose(series["heading_drift"][[0, -1]], [0, 3], atol=0.01)
    np.testing.assert_allclose(series["velocity_bias"][[0, -1]], [0, 0.3], atol=0.06)


@pytest.mark.parametrize("methods", [("heading", "velocity-bias"), ("velocity-bias", "heading")])
def test_the_steps_of_one_method_do_not_undo_those_of_another(methods):
    daily_scans([90.9] * 4 + [93.9] * 4, [0.2] * 2 + [0.5] * 6)
    entries = {"2025-01-01T00:00:00Z": {"from": "2025-01-01T00:00:00Z"}}
    for method in methods:
        config = site(target=TARGET, calibrations=list(entries.values()))
        text = cli("calibrate", "data", "-c", config, "--derive", method).text
        entries |= {entry["from"]: entry for entry in YAML(typ="base").load(text)}
        assert "entry of 2025-01-01T00:00:00Z" in text
    rays = run("process", config=site(calibrations=list(entries.values())))["rays"]
    middles = np.arange(8) * 200 + 150
    np.testing.assert_allclose(rays["heading"][middles], [90.9] * 4 + [93.9] * 4, atol=0.02)
    np.testing.assert_allclose(rays["velocity_correction"][middles], [-0.2] * 2 + [-0.5] * 6, atol=0.02)


@pytest.mark.parametrize("is_well", [True, False])
def test_check_holds_tilt_enclosure_and_heading_to_limits(is_well):
    daily_scans([90.9 if is_well else 92], [0])
    row = "25.0\t20.0\t24.1\t41.0\t0.12\t-0.25" if is_well else "45.0\t90.0\t24.1\t41.0\t1.50\t-0.25"
    Path("data/system_parameters_0_202403.txt").write_text(f"01/03/2024 00:04:00\t{row}\n")
    config = site(target=TARGET, calibrations=[{"from": "2024-01-01", "heading": 90.9}])
    text = cli("check", "-c", config, "data", "--until", "2024-03-01T00:05", "--json", code=None).text
    found = {each["test"]: each["status"] for each in json.loads(text)["findings"]}
    for name in ("tilt", "enclosure_temperature", "enclosure_humidity", "heading_drift"):
        assert found[name] == ("ok" if is_well else "warning")


def test_the_backscatter_curve_of_the_files_is_derived():
    rays = scan(CIRCLE, 60, random=np.random.default_rng(0))
    written(
        rays.assign(
            attenuated_backscatter=((rays["intensity"] - 1) * 2e-8 * rays["range"]).astype(np.float32)
        )
    )
    text = cli("calibrate", "data", "--derive", "backscatter-curve").text
    (entry,) = YAML(typ="base").load(text)
    distance, curve = np.array(list(entry["backscatter_curve"].items()), float).T
    np.testing.assert_allclose(curve, 2e-8 / distance, rtol=1e-3)
    after = run("calibrate", config=site(calibrations=[entry]))["rays"]
    np.testing.assert_allclose(
        after["attenuated_backscatter"], run("read")["rays"]["attenuated_backscatter"], rtol=1e-3
    )


def test_a_ships_tilt_offsets_are_derived():
    mounted = Rotation.from_euler("ZYX", [40, 1.2, -0.7], degrees=True)
    own = Rotation.from_euler("ZYX", attitude_at(10 + 2.0 * np.arange(16)), degrees=True) * mounted
    _, pitch, roll = own.as_euler("ZYX", degrees=True).T
    written(scan(np.tile(CIRCLE, 2), 70, 10).assign(pitch=pitch, roll=roll))
    t = np.arange(0, 60, 0.5)
    rows = (
        f"{time},{h % 360:.4f},{p:.4f},{r:.4f}"
        for time, (h, p, r) in zip(times(t), attitude_at(t), strict=True)
    )
    Path("navigation.csv").write_text("\n".join(["time,heading,pitch,roll", *rows, ""]))
    config = site(
        source={"files": "data"},
        platform={"navigation": "ship"},
        calibrations=[{"from": "2024-01-01", "heading": 40}],
        others={
            "ship": {
                "model": "table",
                "source": {"files": "navigation.csv"},
                "table": {"product": "navigation"},
            }
        },
    )
    (entry,) = YAML(typ="safe").load(cli("calibrate", "-c", config, "-i", "lidar", "--derive", "tilt").text)
    assert (entry["heading"], entry["pitch"], entry["roll"]) == pytest.approx((40, 1.2, -0.7), abs=0.01)


def test_the_calibration_figures_are_drawn():
    daily_scans([90.9, 93.9], [0, 0])
    entries = [
        {"from": "2024-01-01", "heading": 90.9},
        {"from": "2024-03-02", "backscatter_curve": {10: 1e-8, 1e3: 1e-10}},
    ]
    cli("plot", "-c", site(calibrations=entries), "--kind", "calibration", "-o", "curves.svg")
    cli("plot", "-c", "site.yaml", "data", "--kind", "hard-target", "-o", "scans.svg")
    assert (
        "from 2024-03-02" in Path("curves.svg").read_text()
        and "upright: 34.77°" in Path("scans.svg").read_text()
    )
