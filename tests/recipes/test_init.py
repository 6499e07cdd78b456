import os
import shutil
from pathlib import Path

import pytest

import obs
from tests.radiometer import files
from tests.support import case, cli, records


def test_what_init_writes_runs_and_is_not_overwritten():
    files.brt("my data/a.BRT", range(5))
    files.hkd("my data/a.HKD", range(5))
    assert "no coefficients" in cli("init", "my data").errors
    assert "latitude: 52.21" in Path("site.yaml").read_text()
    cli("check", "site.yaml", "recipe.yaml")
    cli("run", "recipe.yaml")
    assert Path("products/hatpro/my_data_tb_20240301.nc").exists()
    cli("init", "my data", code=2)


@pytest.mark.parametrize(
    ("folder", "product"),
    [
        ("radiometer/juelich", "temperature_scan"),
        ("lidar/arm-sgp-ppi", "wind"),
        ("scintillometer/bls900-srun107", "flux"),
    ],
)
def test_real_files_give_products(samples, folder, product):
    cli("init", samples / folder, "-o", "new")
    cli("run", "new/recipe.yaml")
    assert list(Path("new/products").glob(f"*/*_{product}_2*.nc"))
    assert Path("new/products/quicklooks/index.html").exists()


@pytest.mark.parametrize("is_one_folder", [False, True])
def test_one_instrument_for_each_serial_number(is_one_folder):
    case("lidar/two-lidars")
    for path in list(Path().glob("*/*.hpl")) * is_one_folder:
        path.rename(path.name)
    cli("init", ".", "-o", "new")
    for name, speed in (("lidar-91", 4), ("lidar-46", 7)):
        (wind,) = records("retrieve", "-c", "new/site.yaml", "-i", name, "-p", "wind")
        assert wind["wind_speed"][-1] == pytest.approx(speed, abs=0.05)


def test_a_radiometer_is_told_by_its_channels():
    channels = (*files.CHANNELS[7:], 183.91, 184.81, 185.81, 186.81, 188.31, 190.81)
    files.brt("data/a.BRT", range(5), 250, channels=channels)
    files.hkd("data/a.HKD", range(5))
    cli("init", "data")
    text = Path("site.yaml").read_text()
    assert "  lhatpro:" in text and "model: rpg-lhatpro" in text and "could also be" not in text


def test_an_archive_of_several_instruments():
    case("lidar/two-lidars")
    files.brt("a.BRT", range(5))
    archive = shutil.make_archive("../packed", "zip")
    cli("init", shutil.move(archive, "."), "-o", "new")
    cli("run", "new/recipe.yaml")
    for name, speed in (("lidar-91", 4), ("lidar-46", 7)):
        wind = obs.join(obs.read(list(Path("new/products", name).glob("*_wind_*.nc"))))
        assert wind["wind_speed"][:, -1].tolist() == pytest.approx([speed], abs=0.05)
    assert [path.name.split("_")[-2] for path in Path("new/products/hatpro").iterdir()] == ["tb"]


def test_each_radiosonde_station_is_an_instrument(samples):
    soundings = samples / "radiometer/soundings"
    names = ("wyoming_sounding.html", "sgpsondewnpnC1.b1.20190101.053200.cdf")
    assert "warning" not in cli("init", *(soundings / name for name in names)).errors
    assert Path("site.yaml").read_text().count("model: radiosonde") == 2
    cli("run", "recipe.yaml")
    assert len(list(Path("products").glob("sonde-*/*_sounding_*.nc"))) == 2


def test_an_early_background_does_not_hide_the_products(samples):
    assert "no step retrieve" not in cli("init", samples / "lidar/eriswil").errors


@pytest.mark.parametrize(
    "command",
    [
        ("run", "recipe.yaml"),
        ("acquire", "-c", "site.yaml", "--state", "state.json", "-o", "out/{time:%Y%m%d}.nc"),
    ],
)
def test_files_that_are_no_data_are_named_once(command):
    files.brt("data/a.BRT", range(5))
    cli("init", "data")
    Path("data/notes.dat").write_text("radome cleaned\n")
    for path in Path("data").iterdir():
        os.utime(path, (1e9, 1e9))
    assert cli(*command).errors.count("notes.dat") == 1
    assert "notes.dat" not in cli(*command).errors


def test_two_instruments_of_one_task_share_an_archive():
    Path("day").mkdir()
    Path("day/notes.dat").write_text("cleaned\n")
    Path("day/las.csv").write_text("time,Cn2\n2024-06-21T12:00,1e-14\n2024-06-21T12:01,2e-14\n")
    Path("day/mast.csv").write_text(
        "time,T,p,U\n2024-06-21T12:00,293,100000,3\n2024-06-21T12:01,293,100000,3\n"
    )
    shutil.make_archive("all", "zip", "day")
    Path("site.yaml").write_text("""
site: {id: a, latitude: 52, longitude: 14}
instruments:
  mast:
    model: weather-station
    source: {files: all.zip}
    table: {columns: {air_temperature: T, air_pressure: p, wind_speed: U}}
  las:
    model: kipp-xlas-mk2
    source: {files: all.zip}
    table: {columns: {cn2: Cn2}}
    path: {length: 3000 m, transmitter: {height: 20 m}, receiver: {height: 20 m}}
    weather: {instrument: mast, wind_height: 10 m}
""")
    Path("recipe.yaml").write_text(
        "site: site.yaml\noutput_dir: out\ntasks:\n"
        "  a: {instrument: las, steps: [retrieve], split: none, outputs: '{product}.nc'}\n"
    )
    assert cli("run", "recipe.yaml").errors.count("notes.dat") == 1
    assert obs.join(obs.read("out/flux.nc"))["wind_speed"].tolist() == [3, 3]
