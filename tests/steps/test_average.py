"""`obs average`, against sums done by hand."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest

import obs
from tests.support import ROOT, assert_same, cli, products, records


def table(header, rows, step=60, start="2024-03-01T00:00:00"):
    stamps = np.datetime64(start) + step * np.arange(len(rows))
    lines = (f"{stamp}Z,{row}\n" for stamp, row in zip(stamps, rows, strict=True) if row is not None)
    Path("in.csv").write_text(f"time,{header}\n" + "".join(lines))
    return "in.csv"


def test_only_good_values_count():
    (row,) = records("average", table("iwv (kg m-2)", [10, 20, 900, 30, ""] * 2), "--every", "10min")
    assert (row["iwv"], row["sample_count"], row["quality_flag"]) == (20, 6, 0)
    assert row["coverage"] == pytest.approx(0.6)
    assert row["time_bounds"] == ["2024-03-01T00:00:00Z", "2024-03-01T00:10:00Z"]


def test_an_average_of_little_is_incomplete():
    path = table("iwv (kg m-2)", [10, 11, 12, *[None] * 7, *range(10)])
    assert [row["quality_flag"] != 0 for row in records("average", path, "--every", "10min")] == [True, False]
    assert not any(
        row["quality_flag"] for row in records("average", path, "--every=10min", "--min-coverage=0.3")
    )


def test_winds_are_averaged_as_vectors():
    path = table("wind_speed (m/s),wind_direction (degree)", ["3,0", "4,270"] * 5)
    (row,) = records("average", path, "--every", "10min")
    assert row["wind_speed"] == pytest.approx(2.5)
    assert row["wind_direction"] == pytest.approx(360 - np.degrees(np.arctan(4 / 3)))
    assert row["scalar_wind_speed"] == pytest.approx(3.5)


def test_months_follow_the_calendar_and_weigh_every_record_alike():
    values = np.random.default_rng(2).uniform(5, 30, 60 * 48).round(3)
    path = table("iwv (kg m-2)", values.tolist(), step=1800, start="2024-02-01T00:10:00")
    february, march = records("average", path, "--every", "1month")
    assert february["time_bounds"] == ["2024-02-01T00:00:00Z", "2024-03-01T00:00:00Z"]
    assert february["iwv"] == pytest.approx(values[: 29 * 48].mean(), rel=1e-6)
    assert march["iwv"] == pytest.approx(values[29 * 48 :].mean(), rel=1e-6)
    assert (march["sample_count"], march["coverage"]) == (31 * 48, 1)


@pytest.mark.parametrize("every", ["10min", "1d"])
def test_the_cuts_between_blocks_do_not_matter(every):
    values = [None if 300 < i < 420 else i % 37 for i in range(3000)]
    path = table("iwv (kg m-2)", values)
    for name, size in (("a.nc", 5000), ("b.nc", 61)):
        cli("average", path, "--every", every, "--block-size", size, "-o", name)
    assert_same(products(obs.read("a.nc")), products(obs.read("b.nc")))
    with netCDF4.Dataset("a.nc") as file:
        assert file["iwv"].cell_methods == "time: mean"


def test_the_site_file_gives_the_same_averages_as_the_command():
    site = ["-c", ROOT / "site-configs/demo/site.yaml", "-i", "xlas", "-p", "flux"]
    period = ["--from", "2024-06-21T10:00", "--until", "2024-06-21T12:00"]
    piped = records("average", "--every", "30min", stdin=cli("retrieve", *site, *period).data)
    direct = records("retrieve", *site, *period, "--set", "retrieve.flux.average=30min")
    assert len(direct) == 4
    assert [row["sensible_heat_flux"] for row in direct] == [row["sensible_heat_flux"] for row in piped]


def test_a_wrong_interval_is_named():
    assert "--every" in cli("average", table("iwv (kg m-2)", [1]), "--every", "often", code=2).errors


@pytest.mark.parametrize("every", ["10min", "1d"])
@pytest.mark.parametrize(
    ("rows", "speed"),
    [
        (["0,"] * 4 + ["5,90"] * 6, 3),  # a calm has no direction
        (["2,"] * 4 + ["10,90"] * 6, 6.8),  # the vane has failed, and the cup has not
        (["0,", "0,", "3,0", "4,270"], 1.25),
    ],
)
def test_speeds_without_a_direction_count(rows, speed, every):
    (row,) = records("average", table("wind_speed (m/s),wind_direction (degree)", rows), "--every", every)
    assert row["wind_speed"] == pytest.approx(speed)


def test_impossible_radiation_is_left_out():
    (row,) = records("average", table("global_radiation", [99999, 500, 600]), "--every", "3min")
    assert (row["global_radiation"], row["quality_flag"]) == (550, 0)


def test_the_levels_of_an_ascent_are_not_averaged(samples):
    path = samples / "radiometer/soundings/wyoming_sounding.html"
    assert "sounding holds ascents" in cli("average", path, "--every", "10min", "-o", "out.nc").errors
    np.testing.assert_array_equal(*(obs.join(obs.read(each))["air_temperature"] for each in (path, "out.nc")))


@pytest.mark.parametrize(("every", "fits"), [("45min", False), ("90min", True), ("2h", True)])
def test_means_that_do_not_fit_into_the_intervals_are_reported(every, fits):
    cli("average", table("iwv (kg m-2)", [10] * 180), "--every", "30min", "-o", "half.nc")
    errors = cli("average", "half.nc", "--every", every, "-o", "out.nc").errors
    assert ("reach across the ends" not in errors) == fits


def test_many_stations_are_kept_apart_with_one_warning():
    path = table("station,air_temperature", ["A,280", "B,281", "C,282"])
    assert cli("process", path, "-o", "out.nc").errors.count("which are kept apart") == 1


def test_records_that_come_twice_cover_no_more():
    path = table("iwv (kg m-2)", [10, 11, 12])
    Path("copy.csv").write_text(Path(path).read_text())
    (row,) = records("average", path, "copy.csv", "--every", "10min")
    assert row["coverage"] == pytest.approx(0.3) and row["quality_flag"]


def test_windows_that_overlap_cover_their_time_once():
    table("iwv (kg m-2)", [10, 11, 12], step=300, start="2024-03-01T00:20:00")
    (row,) = records("average", "in.csv", "--set=table.time.interval=15min", "--every", "1h")
    assert row["coverage"] == pytest.approx(25 / 60) and row["quality_flag"]


def test_a_stuck_series_in_a_plain_table_is_flagged():
    rows = records("process", table("lwp", [0] * 60 + [0.01, 0.02]))
    assert [bool(row["quality_flag"]) for row in rows] == [True] * 60 + [False] * 2
