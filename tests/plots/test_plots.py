import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import obs
from obs.data.block import Block
from obs.data.flags import GateFlag, flag_variable
from obs.plots.choice import drawings, gather
from obs.plots.drawing import _figure
from obs.plots.panels import TimeAxis, section
from tests.radiometer import files
from tests.support import ROOT, cli, times

SCANS = """
products: {tb: 10 s}
scans: {sky: {type: full-sky, elevation: [30, 42, 90], azimuth: {from: 0, to: 330, step: 30}, integration: 2 s}}
frames: [{scans: sky, every: 10 min}]
"""


def titles(blocks, kind=None):
    """Of the figures, each of which must have something in it and units on its axes."""
    found = [drawing for _, drawing in drawings(gather(blocks), kind)]
    for drawing in found:
        axes = _figure([drawing]).axes
        assert any(each.has_data() for each in axes), drawing.title
        labels = [label for each in axes for label in (each.get_xlabel(), each.get_ylabel()) if label]
        assert all(re.search(r"\(.+\)$", label) for label in labels), labels
    return " | ".join(drawing.title for drawing in found)


def test_gaps_are_blank():
    time = TimeAxis.of(obs.join(obs.read(files.brt("a.BRT", [*range(100), *range(300, 400)]))))
    assert np.mean(time.columns()[1] < 0) == pytest.approx(0.5, abs=0.01)
    assert np.isnan(time.broken(np.ones((200, 1)))[1]).sum() == 1


def test_a_long_line_keeps_its_spikes():
    time, values = TimeAxis(np.arange(86400) / 86400, 1 / 86400), np.zeros((86400, 1))
    values[54321] = 7
    days, drawn = time.broken(values)
    assert len(days) < 3000 and drawn.max() == 7 and not np.isnan(drawn).any()


@pytest.mark.parametrize(("name", "magic"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")])
def test_formats_are_reproducible(name, magic):
    files.brt("a.BRT", [5])
    cli("plot", "a.BRT", "-o", name)
    assert Path(name).read_bytes().startswith(magic)
    assert cli("plot", "a.BRT", "--to", name[2:]).data == Path(name).read_bytes()


def test_flagged_data_look_different():
    for name, rain in (("dry", 0), ("wet", np.arange(50) > 25)):
        cli("plot", files.brt("a.BRT", range(50), rain=rain), "-o", f"{name}.png")
    assert imread("wet.png").shape[0] > imread("dry.png").shape[0]  # the strip of flags


def test_text_stays_text_and_pages_are_indexed():
    files.brt("<b>a.BRT", [5, 86405])
    cli("plot", "<b>a.BRT", "--set", r"site.id=<script>$\x$", "-o", "q/{time:%Y%m%d}.html")
    page, index = Path("q/20240302.html").read_text(), Path("q/index.html").read_text()
    assert "&lt;script&gt;" in page and "&lt;b&gt;a.BRT" in page
    assert not re.search("<script|<b>|https?://", page + index)
    assert re.findall('href="(.*?)"', index) == ["20240301.html", "20240302.html"]
    assert re.findall('href="([^#]*?)">(.*?)<', page) == [
        ("20240301.html", "← Day before"),
        ("index.html", "All days"),
        ("20240303.html", "Day after →"),
    ]


def test_figures_of_a_simulated_site():
    shutil.copytree(ROOT / "site-configs/demo", "demo", ignore=shutil.ignore_patterns("demo-output"))
    site = {"config": "demo/site.yaml", "start": "2024-06-21T11:00", "end": "2024-06-21T11:20"}
    profiles = list(obs.retrieve(instrument="hatpro", **site))
    assert "skew-T" in titles(profiles, "skew-t")
    sounding = obs.read(
        config="demo/training.yaml", instrument="sonde", start="2024-06-21T09:00", end="2024-06-21T14:00"
    )
    assert "profiles" in titles([*profiles, *sounding])

    footprint = {"path.bearing": 90, "retrieve.footprint": {}}
    fluxes = list(
        obs.retrieve(
            instrument="mwsc", overrides=footprint, products="flux,footprint", **site | {"end": "2024-06-22"}
        )
    )
    assert "footprint" in titles(fluxes)
    obs.write(fluxes, "fluxes.obs")
    for kind in ("path", "saturation"):
        assert kind in cli("plot", "fluxes.obs", "--kind", kind, "--to", "svg").text

    Path("demo/measurements/hatpro.yaml").write_text(SCANS)
    assert "on the sky" in titles(obs.read(instrument="hatpro", products="tb", **site))
    Path("plan.obs").write_bytes(cli("plan", "-c", "demo/site.yaml", "-i", "hatpro").data)
    assert "plan" in titles(obs.read("plan.obs"))

    Path("demo/measurements/lidar.yaml").write_text("products: {acf: 5 min}")
    assert "Doppler spectra" in titles(
        obs.process(instrument="lidar", overrides={"process.raw.spectra": True}, **site)
    )


@pytest.mark.parametrize(
    ("folder", "words"),
    [
        ("radiometer/lindenberg", "tip curves"),
        ("radiometer/leipzig", "calibration drift"),
        ("radiometer/soundings/wyoming_sounding.csv", "skew-T"),
        ("lidar/arm-sgp-ppi", "PPI"),
        ("lidar/crocus", "RHI"),
        ("lidar/eriswil", "background"),
        ("lidar/arm-sgp-acf", "acf"),
        ("scintillometer/bls900-srun107", "structure"),
    ],
)
def test_real_files(samples, folder, words):
    assert words in titles(obs.read(samples / folder))


def profiles_with_spikes(count, gates):
    values, flags = np.zeros((count, gates)), np.zeros((count, gates), np.int32)
    values[1001, 7], values[3333, 501], values[2222, 9], flags[2222, 9] = 9, -5, 1e6, 1
    return Block.new(
        "rays", times(np.arange(count)), {"range": 30.0 * np.arange(1, gates + 1)}, radial_velocity=values
    ).assign(quality_flag=flag_variable(GateFlag, ("time", "range"), flags))


def test_thinning_keeps_the_good_extremes_and_the_flags(monkeypatch):
    monkeypatch.setattr("obs.plots.choice._KEPT_BYTES", 1 << 20)
    block = profiles_with_spikes(5000, 600)
    (thin,) = gather(block.take(slice(first, first + 100)) for first in range(0, 5000, 100))
    good = np.where(thin["quality_flag"] == 0, thin["radial_velocity"], 0)
    assert thin.nbytes < 1 << 20 and (good.min(), good.max()) == (-5, 9) and thin["quality_flag"].sum() == 1
    assert abs(thin.time[good[:, 7].argmax()] - block.time[1001]) < np.timedelta64(5, "m")
    assert (TimeAxis.of(thin).columns()[1] < 0).mean() < 0.05


def test_a_section_keeps_its_spikes():
    block, axes = profiles_with_spikes(5000, 600), Figure().add_subplot()
    section(axes, block, "radial_velocity", TimeAxis.of(block))
    cells = axes.collections[0].get_array()
    assert (cells.min(), cells.max()) == (-5, 9) and cells.shape[0] <= 242 and cells.shape[1] <= 880


def test_every_sweep_is_drawn_or_the_title_says_how_to_choose():
    shutil.copytree(ROOT / "site-configs/demo", "demo", ignore=shutil.ignore_patterns("demo-output"))

    def drawn(end):
        rays = obs.read(
            config="demo/site.yaml", instrument="lidar", products="rays", start="2024-06-21", end=end
        )
        return " | ".join(drawing.title for _, drawing in drawings(gather(rays)))

    few, many = drawn("2024-06-21T00:45"), drawn("2024-06-21T07:00")
    assert re.findall(r"sweep (\d) of 3\)", few) == ["1", "2", "3"] and "rays: lidar" in few
    assert "sweep 28 of 28; choose others with --from" in many


def test_the_calendar_shows_availability_and_pages_do_not_depend_on_their_neighbours():
    files.brt("a.BRT", [*range(0, 43200, 600), *range(86400, 2 * 86400, 3600)])
    cli("plot", "a.BRT", "-o", "all/{time:%Y%m%d}.html")
    cli("plot", "a.BRT", "--until", "2024-03-02", "-o", "one/{time:%Y%m%d}.html")
    assert Path("all/20240301.html").read_bytes() == Path("one/20240301.html").read_bytes()
    index = Path("all/index.html").read_text()
    assert re.findall(r'style="width:(\d+)%', index) == ["50", "97"]
    assert "<td></td>" * 4 + '<td><a href="20240301.html"' in index  # a Friday
