"""The example in `examples/` is installed by pip into a directory of its own, and used as a user would."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray

import obs
from tests.radiometer import files
from tests.support import ROOT, shell

EXAMPLE = ROOT / "examples/obs-rain-gauge"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    directory = tmp_path_factory.mktemp("plugin")
    source = shutil.copytree(EXAMPLE, directory / "source")
    install = ["install", "--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--target"]
    subprocess.run([sys.executable, "-m", "pip", *install, directory / "site", source], check=True)
    return directory / "site"


@pytest.fixture
def gauge(installed, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", f"{ROOT}:{installed}")
    shutil.copy(EXAMPLE / "shower.tips", ".")
    Path("site.yaml").write_text(
        "site: {id: meadow}\ninstruments:\n"
        "  gauge: {model: tipping-bucket, bucket: 0.1, source: {files: shower.tips}}\n"
    )


def test_the_example_is_short():
    assert len((EXAMPLE / "obs_rain_gauge.py").read_text().splitlines()) < 100


def test_the_example_works_in_every_command(gauge):
    assert "tips of tipping-bucket" in shell("obs info shower.tips").text
    shell("obs convert shower.tips -o tips.nc")
    rows = shell("obs retrieve -c site.yaml tips.nc --to jsonl").text.splitlines()
    # Six tips of 0.1 mm in a minute are 36 mm/h.
    assert json.loads(rows[3])["rainfall_rate"] * 3.6e6 == pytest.approx(36)
    shell("obs retrieve -c site.yaml | obs plot -o rain.svg")
    assert "rainfall rate" in Path("rain.svg").read_text()
    assert shell("obs check site.yaml").text.startswith("OK")
    Path("recipe.yaml").write_text(
        "site: site.yaml\noutput_dir: out\ntasks:\n"
        "  rain: {steps: [retrieve], split: day, outputs: 'rain_{time:%Y%m%d}.nc'}\n"
    )
    shell("obs run recipe.yaml")
    assert len(obs.join(obs.read("out/rain_20240621.nc"))) == 6


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("import a_library_that_is_missing", "a_library_that_is_missing"),
        ("DECLARATIONS = [7]", "no Family, Model"),
        ("from obs.plugin import *\nDECLARATIONS = [Model('table', Family('mine'))]", "'table' already"),
        (
            "from obs.plugin import *\nDECLARATIONS = [Family('mine', variables={'iwv': Entry('mm', 'IWV')})]",
            "'iwv' already, in kg m-2",
        ),
        ("from obs.plugin import *\nDECLARATIONS = [Format('mine', 'gone', ('.tips',), ('table',))]", "gone"),
    ],
)
def test_a_broken_plugin_costs_one_warning(gauge, installed, monkeypatch, code, cause):
    metadata = Path("broken/broken-1.0.dist-info")
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: broken\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text("[obs.instruments]\nbroken = broken:DECLARATIONS\n")
    Path("broken/broken.py").write_text(code)
    monkeypatch.setenv("PYTHONPATH", f"{ROOT}:{installed}:{Path('broken').resolve()}")
    result = shell("obs info shower.tips")
    assert "tips of tipping-bucket" in result.text
    assert result.errors.count("warning") == 1 and cause in result.errors


def test_xarray_opens_vendor_files():
    Path("day").mkdir()
    files.brt("day/240301.BRT", range(6))
    assert xarray.open_dataset("day/240301.BRT", engine="obs")["tb"].shape[0] == 6
    files.met("day/240301.MET", [0, 60])
    with pytest.raises(obs.UsageError, match="holds tb, weather; choose one with product="):
        xarray.open_dataset("day", engine="obs")
    weather = xarray.open_dataset("day", engine="obs", product="weather", drop_variables="rain_flag")
    assert weather["air_temperature"].attrs["units"] == "K" and "rain_flag" not in weather


def own_plugin(code, monkeypatch):
    metadata = Path("own/own-1.0.dist-info")
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text("Name: own\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text("[obs.instruments]\nown = own:DECLARATIONS\n")
    Path("own/own.py").write_text(code)
    monkeypatch.setenv("PYTHONPATH", f"{ROOT}:{Path('own').resolve()}")


def test_a_variable_whose_name_is_in_use_is_averaged_as_the_plugin_says(gauge, monkeypatch):
    # The radiometers' tip_count is averaged by its maximum.
    code = (EXAMPLE / "obs_rain_gauge.py").read_text().replace("bucket_tips", "tip_count")
    own_plugin(code, monkeypatch)
    assert json.loads(shell("obs average shower.tips --every 10min --to jsonl").text)["tip_count"] == 12


def test_a_plugins_product_inherits_the_flags_of_its_input(gauge):
    Path("shower.tips").write_text("# tipping bucket\n2024-06-21T14:01:00 3\n2024-06-21T14:02:00 70\n")
    rows = shell("obs retrieve -c site.yaml --to jsonl").text.splitlines()
    # 70 tips are more than the bucket can do, although 7 mm of rain in a minute would be possible.
    assert [json.loads(row)["quality_flag"] for row in rows] == [0, 2]


def test_a_plugin_that_fails_to_recognise_costs_one_warning(monkeypatch):
    code = (EXAMPLE / "obs_rain_gauge.py").read_text().replace("file.head_text.startswith", "file.nothing")
    own_plugin(code, monkeypatch)
    for name in ("a.tips", "b.tips"):
        files.brt(name, range(3))
    result = shell("obs info a.tips b.tips")
    assert "tb of" in result.text and result.errors.count("warning") == 1 and "nothing" in result.errors
