"""The small made-up inputs of `tests/cases/lidar`, each with its right value."""

from pathlib import Path

import numpy as np
import pytest

import obs
from obs.instruments.lidar.flags import Flag
from tests.instruments.lidar.scenes import run
from tests.support import case, cli, records


@pytest.fixture(autouse=True)
def _files():
    case("lidar")


@pytest.mark.parametrize("title", ["", "Lidar 999, June\r\n\r\ntime\tT\tRH\r\n"])
def test_housekeeping_with_numbers_run_together_and_a_title(title):
    (path,) = Path("sp-concat").iterdir()
    path.write_bytes(title.encode() + path.read_bytes())
    assert [(row["pitch"], row["roll"]) for row in records("convert", path)] == [(-0.09, -0.10), (0.09, 0.10)]


def test_two_lidars_give_two_winds():
    speeds = {
        b.attrs["serial_number"]: b["wind_speed"][0, -1] for b in obs.retrieve("two-lidars", products="wind")
    }
    assert speeds == pytest.approx({"91": 4, "46": 7}, abs=0.01)


def test_co_and_cross_are_never_mixed():
    means = obs.process("cocross", overrides={"process.average": "1 min"})
    found = {block.attrs.get("channel"): block["attenuated_backscatter"][0, 0] for block in means}
    assert found.keys() == {None, "cross"} and found[None] == pytest.approx(5.66e-6, rel=2e-3)
    cli("convert", "cocross", "--to", "hpl", "-o", "copy/")
    assert {block.attrs.get("channel") for block in obs.read("copy")} == {None, "cross"}


def test_a_sparse_stare_keeps_its_variance():
    last = records("retrieve", "sparse", "-p", "w_stats")[-1]
    assert last["w_variance"] == pytest.approx([0.64] * 3, abs=0.02)
    assert last["noise"] == pytest.approx([0.02] * 3, abs=0.01) and last["quality_flag"] == [0] * 3


def test_rain_is_no_mixing_layer():
    (layer,) = records("retrieve", "rain", "-p", "mixing_layer")
    assert layer["mixing_layer_height"] is None and layer["quality_flag"] & Flag.PRECIPITATION


def test_three_folded_beams_are_flagged():
    (wind,) = records("retrieve", "alias3", "-p", "wind")
    assert all(flag & Flag.ALIASED for flag in wind["quality_flag"][1:]) and wind["quality_flag"][0]


@pytest.mark.parametrize("block_size", [None, 1])
@pytest.mark.parametrize("name", ["dbs-alt", "dbs-flip", "dbs-flip5"])
def test_beams_that_alternate_or_go_over_the_top(name, block_size):
    wind = run("retrieve", name, products="wind", block_size=block_size)["wind"].take(slice(4, 7), "height")
    assert len(wind) == 3 and not wind["quality_flag"].any()
    np.testing.assert_allclose(wind["wind_speed"], 10, atol=0.01)
    np.testing.assert_allclose(wind["wind_direction"], 216.9, atol=0.05)


def test_a_stare_a_little_off_the_vertical():
    assert "zenith_tolerance" in cli("retrieve", "stare89", "-o", "x.nc").errors
    statistics = run("read", "x.nc")["w_stats"]
    np.testing.assert_allclose(statistics["w_variance"][0], [0.51**2, 0.45**2], atol=0.01)
    assert np.isnan(statistics["w"]).all() and statistics["w_quality_flag"].all()  # the wind is unknown


def test_the_vendors_wind_in_whole_metres_and_its_noise():
    path = Path("Processed_Wind_Profile_1_20240101_120000.hpl")
    assert run("read", path)["wind"]["height"].tolist() == [9, 26, 43]
    random = np.random.default_rng(0)
    noise = zip(random.uniform(0, 360, 20), random.uniform(5, 60, 20), strict=True)
    levels = [*((60 + n, 5 + 0.2 * n) for n in range(20)), *noise]
    path.write_text("40\n" + "".join(f"{100 + 17 * n} {a:.2f} {b:.2f}\n" for n, (a, b) in enumerate(levels)))
    assert run("process", path)["wind"]["quality_flag"][0].tolist() == [0] * 20 + [Flag.NOISE] * 20


def test_a_background_that_is_too_short_is_reported():
    assert "4 gates does not fit rays of 8" in cli("process", "bgshort", "-o", "x.nc").errors


def test_the_scan_export_undoes_heading_and_clock_and_knows_the_pulse_rate():
    cli("plan", "-c", "scan-export/site.yaml", "--from", "2024-06-21", "--to", "halo", "-o", "out")
    assert "P.1=-69444*" in Path("out/east.txt").read_text()
    assert Path("out/low.txt").read_text().split()[0] == "310.000-02.000"
    assert Path("out/schedule.dss").read_text().split()[:4] == ["010000", "east", "20", "C"]
