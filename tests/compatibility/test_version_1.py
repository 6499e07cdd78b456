"""`v1/` holds files as the first release wrote them, at a site in /srv/meadow. They are never made anew."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import obs
from obs.formats.base import InputFile
from obs.formats.coefficients import prior
from tests.radiometer import files
from tests.support import cli, products, times

HATPRO = ("-c", "site.yaml", "-i", "hatpro")


@pytest.fixture(autouse=True)
def stored(own_directory):
    shutil.copytree(Path(__file__).with_name("v1"), ".", dirs_exist_ok=True)
    for state in Path().rglob("*.json"):
        state.write_text(state.read_text().replace("/srv/meadow", Path.cwd().as_posix()))


def records(*arguments):
    return [json.loads(line) for line in cli(*arguments, "--to", "jsonl").text.splitlines()]


@pytest.mark.parametrize("name", ["tb.obs", "tb.nc", "tb.csv", "tb.jsonl"])
def test_data(name):
    block = obs.join(obs.read(name, strict=True))
    assert (block.product, block.site, block.instrument) == ("tb", "meadow", "hatpro")
    assert block.stages == ("calibrate", "process")
    assert block["tb"].tolist() == [[31, 20], [33, 21]]
    assert block["frequency"].tolist() == [23.84, 31.4]
    np.testing.assert_array_equal(block["time_bounds"], times([[0, 60], [60, 120]]))
    assert [record["iwv"] for record in records("retrieve", name, *HATPRO)] == [19.25, 20.5]


def test_compressed_groups():
    found = products(obs.read("groups.nc", strict=True))
    assert found["tb"]["tb"][:, 0].tolist() == [30, 31, 32, 33]
    assert found["weather"]["air_temperature"].tolist() == [283, 283]


def test_definitions_and_coefficients():
    assert cli("check", "site.yaml", "measurement.yaml", "recipe.yaml").text.startswith("OK")
    assert [record["iwv"] for record in records("retrieve", *HATPRO)] == [19.25, 20.5]
    plan = records("plan", *HATPRO, "--from", "2024-03-01", "--until", "2024-03-01T00:20")
    assert [record["elevation"] for record in plan if record["scan_name"] == "profile"] == [90, 30] * 2


def test_prior():
    found = prior.read(InputFile(Path("prior.nc")))
    assert found.mean.tolist() == [285, 279, -5, -5.5, 0.02]
    assert found.covariance.diagonal().tolist() == [25, 16, 0.25, 0.25, 0.01]


def test_journal_and_its_state():
    block = products(obs.read("journal", strict=True))["structure"]
    np.testing.assert_array_equal(block.time, times([0, 60, 120]))
    np.testing.assert_allclose(block["cn2"], 1.923e-15)
    # The port is not there, and so the exit code is 3.
    undelivered = cli("acquire", "-c", "site.yaml", "-i", "xlas", "--duration", 0.3, "--to", "jsonl", code=3)
    assert [json.loads(line)["time"] for line in undelivered.text.splitlines()] == ["2024-03-01T00:02:00Z"]


def test_state_of_followed_files():
    files.met("data/a.MET", [0, 60, 120])
    new = records("acquire", *HATPRO, "--state", "state.json")
    assert [(record["product"], record["time"]) for record in new] == [("weather", "2024-03-01T00:02:00Z")]


def test_state_and_product_of_a_recipe():
    assert "not been made" not in cli("run", "recipe.yaml", "--dry-run").text
    assert "the same" in cli("run", "--reproduce", "out/iwv_20240301.nc").text
    cli("run", "recipe.yaml")
    assert obs.join(obs.read("out/iwv_20240301.nc"))["iwv"].tolist() == [19.25, 20.5]
