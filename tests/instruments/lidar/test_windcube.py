"""WindCube and flat CfRadial files: the real ones against peers, and made-up ones of a known wind."""

import csv
from itertools import groupby
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import obs
from obs.instruments.lidar.flags import Flag
from obs.instruments.lidar.sweeps import Mode
from tests.instruments.lidar.scenes import WIND, run, scan, site, written
from tests.instruments.lidar.windcube_files import ACCEPTED, DBS, HEIGHTS, flat, windcube
from tests.support import assert_same, cli

SIX_BEAMS = [(0, 75), (72, 75), (144, 75), (216, 75), (288, 75), (0, 90)]


def expected(samples, name):
    lines = (samples / "lidar/expected" / name).read_text().splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    return [(samples / "lidar" / file, list(own)) for file, own in groupby(rows, lambda row: row["file"])]


def assert_known_wind(wind, count):
    assert len(wind) == count
    for name, truth in zip("uvw", WIND, strict=True):
        np.testing.assert_allclose(
            wind[name][:, :ACCEPTED] / (1 + np.arange(ACCEPTED) / 10), truth, atol=2e-3
        )
    assert not wind["quality_flag"][:, :ACCEPTED].any() and wind["quality_flag"][:, ACCEPTED:].all()


def test_real_rays_match_doppy(samples):
    for path, rows in expected(samples, "windcube_rays_doppy.csv"):
        rays = {block.time[n]: block.take([n]) for block in obs.read(path) for n in range(len(block))}
        for row in rows:
            ray, gate = rays[np.datetime64(row["time"][:-1], "us")], int(row["gate"])
            assert abs((ray["azimuth"][0] - float(row["azimuth"]) + 180) % 360 - 180) < 1e-3
            assert ray["elevation"][0] == pytest.approx(float(row["elevation"]), abs=1e-3)
            assert ray["radial_velocity"][0, gate] == pytest.approx(float(row["radial_velocity"]), abs=1e-5)
            assert ray["intensity"][0, gate] - 1 == pytest.approx(float(row["snr"]), rel=1e-4)
            distance = float(row["range_m"])
            if "dbs" in path.name:  # doppy repeats the file, which has the vertical ranges on the wrong ray
                distance = round((200 + 50 * gate) / np.sin(np.radians(float(row["elevation"]))))
            assert ray["range"][gate] == distance


@pytest.mark.parametrize("name", ["windcube_wind_doppy.csv", "cfradial_wind_iss_lidar.csv"])
def test_real_winds_match_the_peers(samples, name):
    for path, rows in expected(samples, name):
        # The peer of the full circles leaves out the rays under -22 dB.
        threshold = {"retrieve.wind.snr_threshold": 10**-2.2001} if "iss" in name else {}
        wind = run("retrieve", path, products="wind", overrides=threshold)["wind"]
        gates = [int(row["gate"]) for row in rows]
        np.testing.assert_allclose(wind["height"][gates], [float(row["height_m"]) for row in rows], atol=0.1)
        is_solved = np.isfinite(wind["u"][0, gates])
        assert is_solved.mean() > 0.85
        for each in "uvw":
            theirs = np.array([float(row[each]) for row in rows])
            np.testing.assert_allclose(wind[each][0, gates][is_solved], theirs[is_solved], atol=0.1)


@pytest.mark.parametrize("folder", ["dbs", "six-beam", "cfradial"])
def test_real_winds_are_where_the_instrument_accepts(samples, folder):
    path = samples / f"lidar/windcube-{folder}"
    rays = obs.join([block for block in obs.read(path) if block["elevation"][0] < 89])
    wind = run("retrieve", path, products="wind")["wind"]
    assert len(wind) == {"dbs": 5, "six-beam": 4, "cfradial": 2}[folder]
    served = 0
    for (start, end), flags in zip(wind["time_bounds"], wind["quality_flag"], strict=True):
        accepted = rays["quality_flag"][(rays.time >= start) & (rays.time <= end)] == 0
        assert not (flags == 0)[accepted.mean(axis=0) < 0.1].any()
        served += (accepted & (flags == 0)).sum()
    assert served >= 0.5 * (rays["quality_flag"] == 0).sum()


def test_the_real_sparse_stare_has_its_variance_and_its_clouds(samples):
    folder = samples / "lidar/windcube-six-beam"
    rays = obs.join([block for block in obs.read(folder) if block["elevation"][0] > 89])
    found = run("retrieve", folder, products="w_stats,cloud_base")
    assert not found["w_stats"]["quality_flag"][0, :19].any()
    plain = rays["radial_velocity"][:, :19].var(axis=0)
    np.testing.assert_allclose(found["w_stats"]["w_variance"][0, :19], plain, rtol=0.2)
    assert (
        found["cloud_base"]["cloud_base_height"][0] == 1500 and not found["cloud_base"]["quality_flag"].any()
    )


@pytest.mark.parametrize("version", ["3.3.4", "3.4.0"])
def test_each_whole_dbs_cycle_gives_a_wind_at_round_heights(version):
    windcube("renamed.dat", beams=DBS * 2 + DBS[:4], version=version)
    wind = run("retrieve", "renamed.dat", products="wind")["wind"]
    assert_known_wind(wind, 2)
    assert wind["height"].tolist() == HEIGHTS.tolist() and wind.time[0] == np.datetime64(
        "2024-03-01T12:00:08"
    )
    assert_same({"wind": wind}, run("retrieve", "renamed.dat", products="wind", block_size=1))
    slanted, vertical = list(obs.read("renamed.dat"))[:2]
    assert slanted["range"][:3].tolist() == [104, 155, 207] and vertical["range"][0] == 100
    assert slanted["spectral_width"][0, 0] == 1 and slanted["azimuth"][0] == 0


@pytest.mark.parametrize("mode", ["vad", "ppi"])
def test_a_circle_gives_a_wind(mode):
    windcube("a.nc", mode, [(azimuth, 60) for azimuth in range(0, 360, 30)])
    assert_known_wind(run("retrieve", "a.nc", products="wind")["wind"], 1)


def test_an_rhi_over_the_top_is_one_sweep():
    windcube("a.nc", "rhi", [(10, 30), (10, 60), (10, 90), (190, 60), (190, 30)])
    (rays,) = obs.process("a.nc")
    assert (rays["sweep_mode"] == Mode.RHI).all() and (rays["sweep_start"] == rays.start).all()


def test_a_cut_scan_keeps_its_rays():
    windcube("a.nc", beams=DBS * 2, blank=2, listed=["Sweep_0"])
    result = cli("retrieve", "a.nc", "-p", "wind", "-o", "wind.nc")
    assert "2 of 10 rays were never measured" in result.errors and "'Sweep_0' holds no rays" in result.errors
    assert_known_wind(run("read", "wind.nc")["wind"], 1)


def test_a_ray_with_an_impossible_time_is_damage():
    with netCDF4.Dataset(windcube("a.nc"), "a") as dataset:
        dataset["Sweep_1-1/time"][2] = 0
    assert "1 of 5 rays" in cli("convert", "a.nc", "-o", "rays.nc", code=3).errors


@pytest.mark.parametrize("mode", ["dbs", "fixed"])
def test_tke_from_dbs_and_from_six_files_a_cycle(mode):
    """Each beam swings by 1 m/s from cycle to cycle: isotropic turbulence, of TKE 1.5 times that variance."""
    Path("data").mkdir()
    for cycle in range(12):
        start, swing = 50 * cycle, (-1) ** cycle
        for n, beams in enumerate([DBS] if mode == "dbs" else [[beam] for beam in SIX_BEAMS]):
            windcube(f"data/{cycle}_{n}.nc", mode, beams, start + 8 * n, extra=swing)
    found = run("retrieve", products="tke,wind", overrides={"retrieve.tke.window": 600})
    assert len(found["wind"]) == 12 and not found["tke"]["quality_flag"][0, 1:8].any()
    np.testing.assert_allclose(found["tke"]["tke"][0, 1:8], 1.5 * 12 / 11, rtol=0.03)


def test_a_heading_replaces_the_correction_in_the_file():
    windcube("a.nc", "ppi", [(20, 5), (21, 5), (22, 5)])
    config = site(model="vaisala-windcube", calibrations=[{"from": "2024-01-01", "heading": 14.5}])
    assert run("calibrate", "a.nc", config=config)["rays"]["azimuth"].tolist() == [22, 23, 24]


def test_a_stare_goes_to_cloudnet_with_its_dwell():
    windcube("a.nc", "fixed", [(0, 90)] * 4)
    cli("process", "a.nc", "-c", site(model="vaisala-windcube"), "--convention", "actris", "-o", "net.nc")
    with netCDF4.Dataset("net.nc") as dataset:
        assert dataset["ray_accumulation_time"][...] == 1
        assert dataset["v"][:].count(axis=1).tolist() == [ACCEPTED] * 4


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"velocity": "x", "standard": "toward"},
        {"velocity": "VEL", "standard": ""},
        {"snr": ""},
        {"is_ragged": True},
    ],
    ids=str,
)
def test_flat_cfradial_whatever_its_fields_are_called(layout):
    wind = run("retrieve", flat("a.nc", **layout), products="wind")["wind"]
    assert_known_wind(wind, 1)
    assert wind.model == "doppler-lidar" and wind["height"][0] == pytest.approx(86.6, abs=0.01)


@pytest.mark.parametrize(
    ("layout", "cause"),
    [({"kind": "radar"}, "no radars"), ({"velocity": "x", "standard": ""}, "radial velocity")],
)
def test_a_refusal_says_why(layout, cause):
    result = cli("convert", flat("a.nc", **layout), "-o", "b.nc", code=1)
    assert "a.nc" in result.errors and cause in result.errors


def test_our_own_cfradial_gives_the_same_wind():
    cli("process", written(scan(np.arange(0, 360, 45), 60)), "--to", "cfradial", "-o", "a.nc")
    again, first = (run("retrieve", path)["wind"] for path in ("a.nc", "data"))
    for name in ("u", "v", "quality_flag"):
        np.testing.assert_allclose(again[name], first[name], atol=1e-5)


@pytest.mark.parametrize("form", ["cfradial", "arm"])
@pytest.mark.parametrize("verb", ["convert", "process"])
def test_a_directory_takes_rays_of_every_range_axis(verb, form):
    """The vertical rays have their own ranges, and here they would get the same name as another series."""
    windcube("a.nc")
    rays = list(obs.read("a.nc"))
    later = [each.take(slice(8), "range").assign(time=each.time + np.timedelta64(1, "m")) for each in rays]
    obs.write([*rays, *later], "all.nc")
    assert "is kept apart" in cli(verb, "all.nc", "--to", form, "-o", "out/").errors
    assert sorted((len(each), len(each["range"])) for each in obs.read("out")) == sorted(
        (len(each), len(each["range"])) for each in (*rays, *later)
    )


def test_rejected_gates_stay_rejected_through_cfradial():
    cli("process", windcube("a.nc", "vad", DBS[:1] + DBS[2:]), "--to", "cfradial", "-o", "b.nc")
    flags = run("process", "b.nc")["rays"]["quality_flag"]
    assert not flags[:, :ACCEPTED].any() and (flags[:, ACCEPTED:] & Flag.REJECTED).all()
