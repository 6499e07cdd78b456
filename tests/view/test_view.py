"""`obs view`, in a real browser and on the wire."""

import http.client
import os
import shlex
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest

import obs
from obs.data.block import Block
from obs.data.times import now, stamp, to_seconds
from obs.view.server import Listening
from tests.radiometer import files
from tests.support import cli, records, shell, times
from tests.view.browser import Page, start_chromium, viewing


@pytest.fixture(scope="module")
def chromium():
    driver = start_chromium()
    yield driver
    driver.quit()


def milliseconds(moment):
    return 1000 * float(to_seconds(np.array(np.datetime64(moment, "us"))))


def test_real_samples_of_each_family(chromium, samples):
    inputs = (
        samples / "radiometer/lindenberg/200716.IWV",
        samples / "lidar/crocus",
        *(samples / "scintillometer").rglob("*.mnd"),
    )
    with viewing(*inputs) as view:
        page = Page(chromium, view.address + "?instrument=rpg-hatpro")
        iwv = obs.join(obs.process(inputs[0]))
        wet = np.flatnonzero(iwv["rain_flag"])[-20]
        moment = milliseconds(iwv.time[wet])
        page.choose("flagged", "show")
        page.wait_for(lambda: "flagged=show" in chromium.current_url)
        page.run("model('time').setv({start: arguments[0] - 1e4, end: arguments[0] + 1e4})", moment)
        page.wait_for(lambda: len(page.column("x")) < 30)
        words = f"{stamp(iwv.time[wet])} · IWV: {iwv['iwv'][wet]:.6g} kg m⁻² · flagged: rain"
        page.wait_for(lambda: page.point(moment, float(iwv["iwv"][wet]), click=True) or words in page.text)

        page.choose("instrument", "halo-streamline")
        first = page.wait_for(lambda: page.run("return model('figure').text.match(/alt=\"(RHI.*?)\"/)?.[1]"))
        page.press("Scan ▶")
        page.wait_for(lambda: page.run("return model('figure').text.match(/alt=\"(RHI.*?)\"/)[1]") > first)

        page.choose(
            "instrument", page.run("return model('instrument').options.find(name => name.includes('bls'))")
        )
        page.wait_for(lambda: "instrument=scintec" in chromium.current_url and any(page.column("0")))
        assert not page.errors


def save_profiles(path, seconds):
    values = np.tile(np.linspace(290, 280, 11, dtype=np.float32), (len(seconds), 1))
    values[len(seconds) // 2, 5] = 300
    block = Block.new(
        "temperature", times(seconds), {"height": np.arange(0.0, 1001, 100)}, temperature=values
    )
    obs.write(replace(block, instrument="mwr", model="rpg-hatpro"), path)


def test_zoom_keeps_a_spike_and_gives_finer_data_and_the_address_holds_the_view(chromium):
    values = np.random.default_rng(0).normal(20, 0.1, 3 * 86400).round(2)
    values[100_000] = 60
    obs.write(
        replace(Block.new("iwv", times(np.arange(len(values))), iwv=values), instrument="mwr"), "l2/{time}.nc"
    )
    with viewing("l2") as view:
        page = Page(chromium, view.address)
        page.press("Month")
        page.wait_for(lambda: 60 in page.column("0"))
        spacing, spike = np.median(np.diff(page.column("x")[::2])), milliseconds(times(100_000))
        page.turn_wheel(spike, 40, 3)
        page.wait_for(
            lambda: np.median(np.diff(page.column("x")[::2])) < spacing / 2 and 60 in page.column("0")
        )
        page.run("model('time').setv({start: arguments[0] - 5e3, end: arguments[0] + 5e3})", spike)
        page.wait_for(lambda: "start=2024-03-02T03:46:35Z" in chromium.current_url)
        assert page.column("0") == values[99_994:100_006].tolist()

        again = Page(chromium, chromium.current_url, width=390)
        assert again.column("0") == values[99_994:100_006].tolist()
        assert again.run("return document.documentElement.scrollWidth") <= 390
        link = again.run("return model('footer').text.match(/href=\"(.*?)\"/)[1]").replace("&amp;", "&")
        Path("saved.csv").write_bytes(fetch(view, "/" + link)[1])
        shell(
            "obs select"
            + again.text.partition("obs select")[2].partition("selection.csv")[0]
            + "selection.csv"
        )
        assert records("convert", "saved.csv") == records("convert", "selection.csv")
        assert [row["iwv"] for row in records("convert", "saved.csv")] == values[99_995:100_005].tolist()
        assert not again.errors


def test_a_click_shows_the_profile_with_a_sounding_and_a_damaged_file_gives_a_notice(chromium):
    save_profiles("in/t.nc", np.arange(20_000))
    levels = {
        "geopotential_height": [100.0, 600, 1100],
        "air_temperature": [291.0, 286, 281],
        "air_pressure": [1e5, 94e3, 88e3],
    }
    sonde = Block.new(
        "sounding", times([9000] * 3), **{name: np.array(each) for name, each in levels.items()}
    )
    obs.write(replace(sonde, instrument="sonde", model="radiosonde"), "in/sonde.nc")
    Path("in/cut.nc").write_bytes(Path("in/t.nc").read_bytes()[:3000])
    with viewing("in") as view:
        page = Page(chromium, view.address + "?instrument=mwr&low=270&high=310")
        assert "cut.nc" in page.text
        assert page.run("return [model('colours').low, model('colours').high]") == [270, 310]
        assert page.run("return model('values').data.values[0].reduce((a, b) => b > a ? b : a, 0)") == 300
        page.point(milliseconds(times(5000)), 500, click=True)
        page.wait_for_text("temperature at 500 m: 285 K")
        assert page.wait_for(
            lambda: page.run("return model('sounding') && Array.from(model('sounding').data_source.data.x)")
        ) == [291, 286, 281]
        assert not page.errors


MARKUP = "<img src=x onerror=\"document.title='run'\"> $$x$$ & </title>"
SITE = """
site: {id: a, name: NAME}
instruments:
  '<b>las</b>':
    model: kipp-las-mk2
    source: {files: in}
    path: {length: 1000 m, transmitter: {height: 10 m}, receiver: {height: 10 m}}
"""


def test_following_a_site_whose_names_are_markup(chromium):
    Path("site.yaml").write_text(SITE.replace("NAME", "'" + MARKUP.replace("'", "''") + "'"))
    os.mkdir("in")
    start = now().astype("M8[s]") - 100

    def append(second, signal):
        with open("in/las.csv", "a") as file:
            file.write(
                "time,cn2,carrier_signal (V)\n" * (not file.tell())
                + f"{stamp(start + second)},{second}e-15,{signal}\n"
            )

    append(1, 0.2)
    append(2, 0.3)
    with viewing("-c", "site.yaml", "--follow") as view:
        page = Page(chromium, view.address)
        assert MARKUP in page.text and "<b>las</b>" in page.text and chromium.title == MARKUP
        page.wait_for(lambda: "not checked yet" not in page.text)
        append(3, 0.35)
        page.wait_for_text("0.35 V")

        page = Page(chromium, view.address + "?page=align", width=390)
        for second, signal in ((4, 0.8), (5, 0.6)):
            append(second, signal)
        page.wait_for_text("best 0.8 V · now 75%")

        page = Page(chromium, view.address + "?page=explore&stage=stored&variables=cn2")
        append(6, 0.6)
        page.wait_for(lambda: page.column("0")[-1] == 6e-15)
        assert shlex.quote("<b>las</b>") in page.text
        assert not page.errors
    assert sorted(map(str, Path().rglob("*"))) == ["in", "in/las.csv", "site.yaml"]


def fetch(view, path, **headers):
    connection = http.client.HTTPConnection(urlsplit(view.address).netloc, timeout=60)
    try:
        connection.request("GET", path, headers=headers)
        return (response := connection.getresponse()).status, response.read()
    finally:
        connection.close()


def test_it_answers_only_under_its_own_name_and_serves_no_file():
    save_profiles("t.nc", np.arange(10))
    with viewing("t.nc") as view:
        assert view.address.startswith("http://127.0.0.1:")
        assert fetch(view, "/")[0] == 200
        assert fetch(view, "/", Host="elsewhere.example")[0] == 403
        upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Origin": "http://elsewhere.example"}
        assert fetch(view, "/ws", **upgrade)[0] == 403
        for path in ("/t.nc", "/static/../t.nc", "/data.csv?instrument=t.nc", "/metadata"):
            assert fetch(view, path)[0] == 404
        assert fetch(view, "/?instrument=%FF&stage=x&start=never&low=abc&variables=,")[0] == 200
    assert not view.errors


def test_opened_wider_it_takes_addresses_but_no_foreign_names():
    wide = Listening("0.0.0.0")
    assert not wide.is_loopback
    assert [wide.is_own(host) for host in ("192.0.2.7:5006", "[::1]:1", "elsewhere.example", "[", "")] == [
        True,
        True,
        False,
        False,
        False,
    ]
    assert not Listening().is_own("192.0.2.7:5006")


def test_without_bokeh_or_data_the_message_says_what_to_do(monkeypatch):
    Path("empty").mkdir()
    assert "no data found" in cli("view", "empty", code=1).errors
    monkeypatch.setattr("obs.cli.view.find_spec", lambda _: None)
    assert "obs-toolchain[view]" in cli("view", "empty", code=1).errors


def test_the_site_page_names_each_product_and_leaves_out_what_lies_among_the_raw_files(chromium):
    Path("site.yaml").write_text(
        "site: {id: a, latitude: 52, longitude: 14}\ninstruments:\n"
        "  mwr: {model: rpg-hatpro, source: {files: mwr}}\n"
        "  sls: {model: scintec-sls20, source: {files: sls},\n"
        "        path: {length: 100 m, transmitter: {height: 2 m}, receiver: {height: 2 m}}}"
    )
    files.brt("mwr/a.BRT", range(3))
    cli("simulate", "-c", "site.yaml", "-i", "sls", "--from", "-5min", "--until", "-1min", "-o", "sls/")
    assert list(Path("sls").glob("truth*"))
    with viewing("-c", "site.yaml", "--follow") as view:
        page = Page(chromium, view.address)
        tb = obs.join(obs.read("mwr"))
        assert "tb2024-03-01T00:00:02Z" in page.text and f"22.24 GHz: {tb['tb'][-1, 0]:.6g} K" in page.text
        assert "simulated data" in page.text and "LWP" not in page.text
        assert "The data of sls hold no signal level" in Page(chromium, view.address + "?page=align").text


def test_classes_are_named_and_negative_values_are_not_put_on_a_logarithmic_axis(chromium):
    time, ones = times([0, 60]), np.ones(2)
    layer = Block.new(
        "boundary_layer", time, {"height": np.array([50.0, 150])}, mixing_class=np.eye(2, dtype="i1")
    )
    variance = Block.new("variance", time, optical_variance=ones, optical_microwave_covariance=-ones)
    obs.write(replace(layer, instrument="column", model="combined"), "in/a.nc")
    obs.write(replace(variance, instrument="mwsc", model="rpg-mwsc-160"), "in/b.nc")
    with viewing("in") as view:
        page = Page(chromium, view.address + "?instrument=column")
        assert "convective" in page.run("return [...model('bar').major_label_overrides.values()]")
        page = Page(chromium, view.address + "?instrument=mwsc")
        drawn = "return [...Bokeh.documents[0].roots()[0].references()].filter(m => m.name === 'values')"
        assert sorted(page.run(drawn + ".map(m => m.data['0'][0])")) == [-1, 1]
        assert not page.errors


def test_a_spike_among_records_of_one_time_stamp_is_drawn(chromium):
    block = Block.new("iwv", times([0, 0, 0, 60, 60]), iwv=np.array([20.0, 60, 21, 20, 22]))
    obs.write(replace(block, instrument="mwr"), "a.nc")
    with viewing("a.nc") as view:
        assert {20, 60} <= set(Page(chromium, view.address).column("0"))
