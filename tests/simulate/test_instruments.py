import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import obs
from obs.data.times import to_seconds
from tests.live.running import Running, wait_for
from tests.support import ROOT, assert_same, cli, products

SITE = "demo/site.yaml"
MORNING = ("--from", "2024-06-21T09:00", "--until", "2024-06-21T11:00")


@pytest.fixture(autouse=True)
def demo(own_directory):
    shutil.copytree(ROOT / "site-configs/demo", "demo", ignore=shutil.ignore_patterns("demo-output"))


def through_files(name, *flags):
    """The products of the vendor's files, and a function that gives the truth at their times and heights."""
    cli("simulate", "-c", SITE, "-i", name, *MORNING, *flags, "-o", "raw/")
    made = products(obs.retrieve("raw", config=SITE, instrument=name))
    assert all(block.simulated for block in made.values())
    truth = obs.join(obs.read("raw/truth_20240621.nc"))

    def true(variable, block):
        bounds = (
            to_seconds(block["time_bounds"]).mean(axis=1)
            if "time_bounds" in block
            else to_seconds(block.time)
        )
        values = truth[variable][np.searchsorted(to_seconds(truth.time), bounds - 30).clip(0, len(truth) - 1)]
        return (
            values
            if values.ndim == 1
            else np.array([np.interp(block["height"], truth["height"], row) for row in values])
        )

    return made, true


def misfit(block, name, true):
    """The rms difference of the good values, which must be most of those that could be."""
    good = block["quality_flag"] == 0
    assert good.mean() > 0.5
    return np.sqrt(np.mean((block[name] - true(name, block))[good] ** 2))


def test_a_scan_right_after_a_long_calibration_is_whole():
    period = {"start": "2024-06-21T05:55", "end": "2024-06-21T06:05"}
    made = products(obs.calibrate(config=SITE, instrument="hatpro", **period))
    assert len(made["tb_scan"]) == 1
    assert set(made["tb"]["elevation"]) == {90}


def test_radiometer():
    made, true = through_files("hatpro")
    assert misfit(made["iwv"], "iwv", true) < 0.5
    assert misfit(made["lwp"], "lwp", true) < 0.005
    assert misfit(made["temperature"], "temperature", true) < 1
    assert misfit(made["temperature_scan"], "temperature", true) < 1
    assert misfit(made["humidity"], "absolute_humidity", true) < 2 * np.nanmean(
        made["humidity"]["absolute_humidity_error"]
    )


def test_lidar():
    made, true = through_files("lidar")
    assert misfit(made["wind"], "wind_speed", true) < 1.5  # a scan lasts about as long as an eddy
    assert misfit(made["wind"], "wind_direction", true) < 8
    stats = made["w_stats"].take(
        (made["w_stats"]["height"] > 200) & (made["w_stats"]["height"] < 1000), "height"
    )
    assert np.nanmean(stats["w_variance"]) == pytest.approx(true("w_variance", stats).mean(), rel=0.15)
    layer = made["mixing_layer"]
    assert np.nanmean(layer["mixing_layer_height"]) == pytest.approx(
        true("boundary_layer_height", layer).mean(), rel=0.1
    )


@pytest.mark.parametrize("name", ["xlas", "mwsc", "sls"])
def test_scintillometers(name):
    made, true = through_files(name, "--set", "source.simulate.noise=0")
    flux = made["flux"]
    assert misfit(flux, "sensible_heat_flux", true) < 0.03 * true("sensible_heat_flux", flux).mean()
    if name == "mwsc":
        assert misfit(flux, "latent_heat_flux", true) < 0.05 * true("latent_heat_flux", flux).mean()


@pytest.mark.parametrize("name", ["hatpro", "lidar", "xlas"])
def test_any_period_is_a_part_of_the_same_simulation(name):
    def between(start, end):
        return list(
            obs.read(config=SITE, instrument=name, start=f"2024-06-21T{start}", end=f"2024-06-21T{end}")
        )

    whole, parts = between("00:50", "01:10"), between("00:50", "01:03") + between("01:03", "01:10")
    for scan_type in {block.settings.get("scan_type") for block in whole}:
        assert_same(
            *(
                products(b for b in each if b.settings.get("scan_type") == scan_type)
                for each in (whole, parts)
            )
        )


def test_a_gain_calibration_resets_the_drift():
    Path("demo/measurements/hatpro.yaml").write_text(
        "products: {tb: 10 s}\ncalibrations: {gain: {every: 30 min}}"
    )

    def brightness(drift):
        overrides = {"source.simulate.drift": drift}
        return obs.join(
            obs.read(
                config=SITE,
                instrument="hatpro",
                products="tb",
                overrides=overrides,
                start="2024-06-21",
                end="2024-06-21T01:00",
            )
        )["tb"]

    error = (brightness(1) - brightness(0))[:, 0]
    assert error.max() == pytest.approx(0.13, abs=0.03)
    assert np.count_nonzero(np.diff(error) < -0.05) == 1


def test_the_xlas_speaks_to_acquire():
    Path("xlas.yaml").write_text(
        "site: {id: a}\n"
        "instruments: {xlas: {model: kipp-xlas-mk2, source: {serial: {port: port}}, measurement: m.yaml}}"
    )
    Path("m.yaml").write_text("products: {structure: 2 min}\nhigh_pass: 0.3")
    with Running(f"simulate -c {SITE} -i xlas --pty port --speed 1200 --from 2024-06-21T09:00") as instrument:
        wait_for(lambda: os.path.exists("port"))
        with Running("acquire -c xlas.yaml --to jsonl") as run:
            run.wait_for("structure", 5)
            assert run.stop() == [0], run.errors
        assert instrument.stop() == [0]
    records = run.of("structure")[1:]
    assert set(np.diff([record["record_number"] for record in records])) == {1}
    assert all(record["simulated"] and 1e-15 < record["cn2"] < 1e-13 for record in records)


def test_files_written_by_the_clock_can_be_followed():
    Path("follow.yaml").write_text(
        "site: {id: a}\ninstruments: {mwsc: {model: rpg-mwsc-160, source: {files: raw}}}"
    )
    Path("raw").mkdir()
    with Running("acquire -c follow.yaml --follow --to jsonl") as run:
        cli(
            "simulate",
            "-c",
            SITE,
            "-i",
            "mwsc",
            "--from",
            "2024-06-21T09:50",
            "--until",
            "2024-06-21T10:10",
            "--speed",
            600,
            "-o",
            "raw/",
        )
        run.wait_for("variance", 20)
        run.stop()
    assert len({record["time"] for record in run.records}) == len(run.records) == 20
