"""Soundings and orbits as their publishers serve them today."""

from pathlib import Path

import numpy as np
import pytest

import obs
from obs.formats import rinex
from obs.formats.base import InputFile
from tests.support import case, cli, records


@pytest.fixture(autouse=True)
def _files():
    case("soundings")


def test_two_stations_at_one_time_stay_two():
    both = ("two-stations/a.csv", "two-stations/b.csv")
    found = records("simulate", *both, "-p", "weather")
    assert sorted(each["air_temperature"] for each in found) == pytest.approx([283.15, 298.15])
    assert [block.attrs["station"] for path in both for block in obs.read(path)] == [
        "52.0N14.1E",
        "52.0N9.2E",
    ]


def test_an_archive_of_several_stations_still_goes_into_one_file():
    assert not cli("convert", "two-stations", "-o", "all.nc").errors
    assert len(records("simulate", "all.nc", "-p", "weather")) == 2


def test_wyomings_present_page():
    levels = records("convert", "wyoming_new_list.html")
    assert [each["air_pressure"] for each in levels] == [100000, 85000, 50000]
    assert [each["wind_speed"] for each in levels] == [5, 10, 20]
    assert {(each["station"], each["time"]) for each in levels} == {("10393", "2024-06-21T12:00:00Z")}


def test_igras_zip():
    levels = records("convert", "igra_zip-data.txt.zip")
    assert [each["air_temperature"] for each in levels] == pytest.approx([293.15, 283.15])


def test_rinex_4_gives_the_orbit_of_rinex_3_and_skips_other_messages():
    text = Path("v4.rnx").read_text()
    orbit = text.partition("LNAV\n")[2]
    others = "> STO G01 LNAV\n    2024 06 21 12 00 00 GPUT\n> EPH G02 CNAV\n" + orbit.replace("G01", "G02")
    Path("more.rnx").write_text(text + others)
    old = rinex.read(InputFile(Path("v3.rnx")))
    for name in ("v4.rnx", "more.rnx"):
        new = rinex.read(InputFile(Path(name)))
        assert list(new.satellite) == ["G01"] and new.epoch == old.epoch
        np.testing.assert_array_equal(new.elements, old.elements)
