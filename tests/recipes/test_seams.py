"""Hourly tasks give what one pass gives, for every family."""

import shutil
from pathlib import Path

import netCDF4
import pytest

import obs
from obs.recipes import executors
from tests.support import ROOT, assert_same, cli, products

SITE = "demo/site.yaml"


def prepare(name, output="'{product}_{time:%Y%m%d%H}.nc'"):
    shutil.copytree(ROOT / "site-configs/demo", "demo", ignore=shutil.ignore_patterns("demo-output"))
    cli(
        "simulate",
        "-c",
        SITE,
        "-i",
        name,
        "--from",
        "2024-06-21T14:20",
        "--until",
        "2024-06-21T15:40",
        "-o",
        "raw/",
    )
    Path("raw/truth_20240621.nc").unlink()
    task = f"{{instrument: {name}, files: raw, split: hour, steps: [retrieve], outputs: {output}}}"
    Path("recipe.yaml").write_text(f"site: {SITE}\noutput_dir: out\ntasks: {{l2: {task}}}\n")


@pytest.mark.parametrize("name", ["lidar", "xlas", "mwsc", "sls"])
def test_hours_leave_no_seams(name):
    prepare(name)
    cli("run", "recipe.yaml", "--jobs", 1)
    assert_same(products(obs.read("out")), products(obs.retrieve("raw", config=SITE, instrument=name)))


def test_workers_that_are_spawned_as_on_windows(monkeypatch):
    prepare("sls")
    monkeypatch.setattr(executors, "START_METHOD", "spawn")
    assert "2 made" in cli("run", "recipe.yaml", "--jobs", 2).errors


def test_a_network_s_file_can_be_reproduced():
    prepare("hatpro", "{path: '{time:%Y%m%d%H}.nc', convention: actris, products: 'lwp,iwv'}")
    cli("run", "recipe.yaml", "--jobs", 1)
    assert "the same" in cli("run", "--reproduce", "out/2024062115.nc").text
    with netCDF4.Dataset("out/2024062115.nc", "a") as dataset:
        dataset["iwv"][3] += 1
    assert "iwv" in cli("run", "--reproduce", "out/2024062115.nc", code=1).text
