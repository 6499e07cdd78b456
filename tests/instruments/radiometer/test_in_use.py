"""What a station meets over time: files beside its data, files that come late, and disturbed scans."""

from pathlib import Path

import numpy as np
import pytest

import obs
from obs.instruments.radiometer.flags import Flag
from tests.radiometer import files
from tests.schedule.test_satellites import navigation_file
from tests.support import assert_same, cli, products


def test_coefficients_among_the_data_are_not_said_to_be_passed_over():
    files.brt("data/a.BRT", range(5))
    for name in ("lwp", "unused"):
        files.ret(f"data/coefficients/{name}.ret", 0, "OS=-0.18\nTL=-0.001 0.015")
    Path("site.yaml").write_text(
        "site: {id: meadow}\ninstruments:\n  hatpro:\n    model: rpg-hatpro\n    source: {files: data}\n"
        "    retrieve: {lwp: {coefficients: data/coefficients/lwp.ret}}"
    )
    assert "passed over" not in cli("retrieve", "-c", "site.yaml", "-o", "lwp.nc").errors
    Path("data/notes.txt").write_text("The radome was changed.")
    errors = cli("retrieve", "-c", "site.yaml", "-o", "lwp.nc").errors
    assert "notes.txt" in errors and ".ret" not in errors


@pytest.mark.parametrize(
    ("setting", "flag"),
    [
        ({"despike": {"window": "20 min"}}, Flag.SPIKE_REPLACED),
        ({"interpolate_rain": {}, "drying_time": 0}, Flag.INTERPOLATED),
    ],
)
def test_a_disturbed_scan_is_mended(setting, flag):
    scans = obs.join(obs.read(files.blb("a.BLB", range(0, 2100, 300))))
    true = scans["tb"] + np.arange(7, dtype=np.float32)[:, None, None] / 8
    disturbed, is_wet = true.copy(), (np.arange(7) == 3) & (flag == Flag.INTERPOLATED)
    disturbed[3, 1] += 20
    obs.write([scans.assign(tb=disturbed, rain_flag=is_wet.astype(np.int8))], "scans.nc")
    found = products(obs.process("scans.nc", overrides={"process": setting}))
    np.testing.assert_allclose(found["tb_scan"]["tb"], true, atol=0.13)
    flags = found["tb_scan"]["quality_flag"]
    assert (flags[3, 1] & flag).all() and not np.delete(flags, 3, axis=0).any()
    assert_same(found, products(obs.process("scans.nc", overrides={"process": setting}, block_size=1)))


def test_a_sliding_mean_of_scans():
    scans = obs.join(obs.read(files.blb("a.BLB", [0, 300, 600])))
    obs.write([scans.assign(tb=scans["tb"] + np.float32([0, 3, 0])[:, None, None])], "scans.nc")
    found = obs.join(obs.process("scans.nc", overrides={"process.sliding_mean.samples": 3}))
    np.testing.assert_allclose(found["tb"][1], scans["tb"][1] + 1, atol=1e-4)


@pytest.mark.parametrize("navigation", ["nav", "nav/brdc{time:%j}0.{time:%y}n"])
def test_a_recipe_redoes_the_day_for_which_a_nearer_navigation_file_comes(navigation):
    seconds = 6 * 86400 + 22 * 3600 + np.arange(12, 14)
    files.brt("data/a.BRT", seconds, elevation=44.8)
    files.met("data/a.MET", seconds)
    files.ret("iwv.ret", 1, "OS=1\nTL=0.8 -0.4")
    orbits = navigation_file().read_text()
    Path("nav").mkdir()
    Path("nav/brdc0660.24n").write_text(orbits)
    Path("site.yaml").write_text(
        "site: {id: meadow, latitude: -20, longitude: 30.9}\ninstruments:\n  hatpro:\n    model: rpg-hatpro\n"
        "    source: {files: data}\n"
        f"    retrieve: {{iwv: {{coefficients: iwv.ret}}, satellite: {{navigation: '{navigation}'}}}}"
    )
    Path("recipe.yaml").write_text(
        "site: site.yaml\ntasks:\n  gps: {instrument: hatpro, steps: [{retrieve: {products: [satellite]}}], "
        "outputs: 'out/{time:%Y%j}.nc'}"
    )

    def satellite_and_age():
        cli("run", "recipe.yaml")
        return obs.join(obs.read("out/2024067.nc"))["satellite"][0], Path("out/2024067.nc").stat().st_mtime_ns

    assert satellite_and_age()[0] == "G02"
    Path("nav/brdc0670.24n").write_text(orbits.replace("G02", "G05"))
    second = satellite_and_age()
    assert second[0] == "G05"
    Path("nav/brdc1000.24n").write_text(orbits)
    assert satellite_and_age() == second


@pytest.mark.parametrize(
    ("gps", "longitude", "is_told"),
    [((14.12, 52.21), 14.1, False), ((14.12, 52.21), -14.1, True), ((0, 0), 14.1, False)],
)
def test_a_site_far_from_the_gps_is_told(gps, longitude, is_told):
    files.hkd("a.HKD", range(5), position=gps)
    done = cli("process", "a.HKD", "--set", "latitude=52.2", "--set", f"longitude={longitude}", "-o", "a.nc")
    assert ("its GPS is at 52.2° N, 14.1° E" in done.errors) == is_told
