"""Real files against the values of peers and of the handbook."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import obs
from tests.instruments.lidar.scenes import run
from tests.support import assert_same, cli, products, shell

COLUMNS = {"beta": "attenuated_backscatter"}


def table(samples, name):
    lines = (samples / "lidar/expected" / name).read_text().splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


def assert_time(time, text):
    assert abs(time - np.datetime64(text[:-1])) <= np.timedelta64(1, "ms")


def check_rays(rays, expected):
    assert rays["intensity"].shape == (expected["n_rays"], expected["n_gates"])
    assert_time(rays.time[0], expected["first_time"])
    assert_time(rays.time[-1], expected["last_time"])
    true_last = {3000: 9042, 4000: 12012}[expected["n_gates"]] if "caution" in expected else None
    assert rays["range"][[0, -1]].tolist() == [
        expected["first_range_m"],
        true_last or expected["last_range_m"],
    ]
    assert rays["azimuth"][0] == pytest.approx(expected["first_azimuth"] % 360)
    assert rays["elevation"][0] == expected["first_elevation"]
    assert np.isnan(rays["intensity"]).sum() == (80 if expected["format"] == "arm-dlppi" else 0)
    for name in ("radial_velocity", "intensity"):
        assert np.nanmean(rays[name], dtype=float) == pytest.approx(expected[f"mean_{name}"], abs=1e-6)
    for ray, gate, *values in expected["points"]:
        for name, value in zip(expected["points_columns"][2:], values, strict=True):
            assert rays[COLUMNS.get(name, name)][ray, gate] == pytest.approx(value, rel=2e-7, abs=0)
    if expected["format"] == "hpl":
        assert rays.attrs["serial_number"] == expected["system_id"]
        assert ("pitch" in rays, "spectral_width" in rays) == (
            expected["has_pitch_roll"],
            expected["has_spectral_width"],
        )


def test_every_sample_reads_to_its_expected_values(samples):
    files = json.loads((samples / "lidar/expected/files.json").read_text())
    assert len(files) == 20
    for name, expected in files.items():
        found = run("read", samples / "lidar" / name)
        if expected["format"] == "background":
            power = found["background"]["background"][0]
            assert_time(found["background"].time[0], expected["time"])
            assert len(power) == expected["n_gates"] and power.mean() == pytest.approx(expected["mean"])
            assert [*power[:3], power[-1]] == [*expected["first_values"], expected["last_value"]]
        elif expected["format"] == "arm-dlacf":
            assert_time(found["acf"].time[0], expected["time"])
            assert found["acf"]["acf"].shape == (1, expected["nlags"], expected["nsamples"], 2)
            np.testing.assert_allclose(found["acf"]["acf"][0, 1, 100], expected["acf_100_1"])
            np.testing.assert_allclose(found["acf_background"]["acf"][0, 1, 100], expected["acf_bkg_100_1"])
        else:
            check_rays(found["rays"], expected)


def test_false_ranges_are_reported_and_can_be_overridden(samples):
    warsaw = samples / "lidar/warsaw/warsaw-2021-10-01-Stare_213_20211001_18.hpl"
    errors = cli("convert", warsaw, "-o", "a.nc", code=3).errors
    assert "9042 m" in errors and "269955 m" in errors and "600 lines" in errors
    assert run("read", warsaw, overrides={"gates.overlapping": False})["rays"]["range"][-1] == 269955
    assert run("read", warsaw, overrides={"gates.spacing": 1.5, "gates.first": 10})["rays"]["range"][2] == 13


def test_wind_matches_act_at_the_true_heights(samples):
    cli("retrieve", "-c", samples.parent / "sites/arm-sgp.yaml", "-p", "wind", "-o", "wind.nc")
    wind, rows = run("read", "wind.nc")["wind"], table(samples, "wind_act.csv")
    files = sorted({row["file"] for row in rows})
    at = [files.index(row["file"]) for row in rows], column(rows, "gate").astype(int)
    np.testing.assert_allclose(wind["height"], (15 + 3 * np.arange(4000)) * np.sin(np.pi / 3))
    limits = {"wind_speed": 1e-5, "wind_direction": 1e-3, "wind_speed_error": 1e-5, "residual": 1e-5}
    # In one gate all rays measure the same, so there is no wind, and ACT's direction is that of its rounding.
    is_calm = column(rows, "wind_speed") < 1e-6
    assert is_calm.sum() == 1
    for name in ("wind_direction", "wind_direction_error", "correlation"):
        rows[is_calm.argmax()][name] = ""
    for name, limit in (limits | {"wind_direction_error": 1e-2, "correlation": 1e-4}).items():
        np.testing.assert_allclose(wind[name][at], column(rows, name), atol=limit, rtol=0, err_msg=name)
    assert (wind["quality_flag"][:, :25] != 0).all() and (wind["quality_flag"][:, 25:100] == 0).all()


def test_no_wind_of_noise_passes_unflagged(samples):
    wind = run("retrieve", samples / "lidar/arm-sgp-ppi")["wind"]
    aloft = wind["wind_speed"][(wind["quality_flag"] == 0) & (wind["height"] > 400)]
    assert len(aloft) > 100 and aloft.min() > 11 and aloft.max() < 17


def test_the_real_autocovariance_matches_the_handbook(samples):
    found = run("process", samples / "lidar/arm-sgp-acf", overrides={"process.raw.spectra": True})
    rays, rows = found["rays"].take(slice(180), "range"), table(samples, "acf_handbook.csv")
    np.testing.assert_array_equal(rays["range"], column(rows, "range_m"))
    np.testing.assert_allclose(rays["intensity"][0], column(rows, "lag0_ratio"), rtol=1e-6)
    np.testing.assert_allclose(rays["radial_velocity"][0], column(rows, "radial_velocity"), atol=1e-5)
    spectra = found["spectra"]["doppler_spectrum"][0]
    np.testing.assert_allclose(
        spectra[2:180].mean(axis=1), column(rows, "mean_spectral_ratio")[2:], rtol=1e-5
    )
    peaks = found["spectra"]["velocity"][spectra.argmax(axis=1)]
    np.testing.assert_allclose(found["rays"]["radial_velocity"][0], peaks, atol=1e-5)


def test_background_arithmetic_agrees_with_doppy(samples):
    rays = run("process", samples / "lidar/eriswil", overrides={"process.background.max_age": "11 h"})["rays"]
    rows = [row for row in table(samples, "stare_doppy.csv") if float(row["range_m"]) > 90]
    snr = rays["intensity"][column(rows, "ray").astype(int), column(rows, "gate").astype(int)] - 1
    np.testing.assert_allclose(snr, column(rows, "snr"), atol=1e-3)


@pytest.mark.parametrize("name", ["eriswil/*.hpl", "awaken/*.hpl", "soverato/*.hpl"])
def test_the_writer_gives_the_lines_of_the_firmware(samples, name):
    original = next((samples / "lidar").glob(name))
    cli("convert", original, "-o", "copy.hpl")
    theirs, ours = (
        [line.rstrip() for line in p.read_text().splitlines()[17:]] for p in (original, Path("copy.hpl"))
    )
    differing = [
        pair for pair in zip(theirs, ours, strict=True) if pair[0].replace("360.00", "  0.00") != pair[1]
    ]
    assert len(differing) < len(ours) / 100  # single precision cannot hold every seventh digit
    for pair in differing:
        np.testing.assert_allclose(*(np.array(line.split(), float) for line in pair), rtol=1.3e-7)


def test_arm_files_keep_their_names_and_values(samples):
    cli("convert", samples / "lidar/arm-sgp-ppi", "--to", "arm", "-o", "out/")
    assert sorted(p.name for p in Path("out").iterdir()) == sorted(
        p.name for p in (samples / "lidar/arm-sgp-ppi").iterdir()
    )
    assert_same(run("read", "out"), run("read", samples / "lidar/arm-sgp-ppi"))


def test_the_pipe_equals_the_single_command(samples):
    site = samples.parent / "sites/arm-sgp.yaml"
    shell(f"obs acquire -c {site} | obs calibrate | obs process | obs retrieve -o piped.nc")
    assert_same(run("read", "piped.nc"), products(obs.retrieve(config=site, block_size=3)))
