from pathlib import Path

import numpy as np
import pytest

import obs
from obs.config.site import Instrument
from obs.config.table import Table
from obs.errors import InputError
from obs.formats.table.dates import as_bytes, to_times
from obs.formats.table.grid import split_table
from obs.formats.table.mapping import read_line
from tests.support import START, assert_same, cli, products, times

CLEAN = """\
time,air_temperature (°C),air_pressure (hPa)
2024-03-13 23:50,1.5,1013.25
2024-03-14 00:00,,1013.5
2024-03-14 00:10,-2.25,1012.75
"""
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
SPELLINGS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",,", ",NAN,").replace(",", "  "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace(",", ";").replace(".", ",").replace(";101", ";1.01"),
    "quotes": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "capitals": CLEAN.upper(),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "title": "Roof station, exported 2024-04-01\n\n" + CLEAN,
    "row of units": "time,air_temperature,air_pressure\nUTC,degC,mbar\n" + "".join(ROWS),
    "row of dashes": HEADER + "-,-,-\n" + "".join(ROWS),
    "header again": HEADER + ROWS[0] + HEADER + ROWS[1] + ROWS[2],
    "other order later": HEADER
    + ROWS[0]
    + ROWS[1]
    + "time,air_pressure (hPa),air_temperature (°C)\n2024-03-14 00:10,1012.75,-2.25\n",
    "-9999": CLEAN.replace(",,", ",-9999,"),
    "newest first": HEADER + "".join(ROWS[::-1]),
    "code fence": f"```csv\n{CLEAN}```\n",
    "totals": CLEAN + "Total,-0.75,3039.5\n",
    "wide brackets": CLEAN.replace("(", "（").replace(")", "）"),
    "words": CLEAN.replace("air_pressure (hPa)", "Air Pressure (H Pa)"),
    "line break in a cell": CLEAN.replace("air_pressure (hPa)", '"air_pressure\n(hPa)"'),
    "minus in brackets": CLEAN.replace("-2.25", "(2.25)"),
    "minus last": CLEAN.replace("-2.25", "2.25-"),
    "0:00 for 24:00": CLEAN.replace("14 00:00", "13 00:00"),
    "24:00": CLEAN.replace("14 00:00", "13 24:00"),
    "day first": CLEAN.replace("2024-03-13", "13/03/2024").replace("2024-03-14", "14/03/2024"),
    "American": CLEAN.replace("2024-03-13 23:50", "3/13/2024 11:50 PM")
    .replace("2024-03-14 00:00", "3/14/2024")
    .replace("2024-03-14 00:10", "3/14/2024 12:10:00 AM"),
    "two columns": CLEAN.replace("time", "Date,Time").replace(" 23:", ",23:").replace(" 00:", ",00:"),
}


def write(content, name="relevé du toit.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def site(table, more=""):
    write(
        f"site: {{id: s}}\ninstruments:\n  mast:\n    model: weather-station\n    table: {table}\n{more}",
        "s.yaml",
    )
    return "s.yaml"


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same(spelling):
    block = products(obs.read(write(SPELLINGS[spelling]), strict=True))["weather"]
    assert (block.time == np.datetime64("2024-03-13T23:50") + np.arange(3) * np.timedelta64(10, "m")).all()
    np.testing.assert_allclose(block["air_temperature"], [274.65, np.nan, 270.9])
    np.testing.assert_allclose(block["air_pressure"], [101325, 101350, 101275])


@pytest.mark.parametrize(
    ("cell", "pattern", "meant"),
    [
        ("2024-03-01T13:00:00.25+01:00", None, "2024-03-01T12:00:00.25"),
        ("20240301120000", None, "2024-03-01T12:00"),
        ("1.3.2024 9:05", None, "2024-03-01T09:05"),
        ("01-Mar-24 12:00", None, "2024-03-01T12:00"),
        ("45352.5", None, "2024-03-01T12:00"),
        ("1709294400", None, "2024-03-01T12:00"),
        ("2024 61 5", "%Y %j %H%M", "2024-03-01T00:05"),
        ("2024 61 2400", "%Y %j %H%M", "2024-03-02T00:00"),
        ("01/03/24 12:00:30", "%d.%m.%y %H:%M", "2024-03-01T12:00:30"),
        ("2023-02-29 12:00", None, "NaT"),
        ("2024-03-01 24:01", None, "NaT"),
    ],
)
def test_dates(cell, pattern, meant):
    np.testing.assert_array_equal(to_times(as_bytes([cell]), pattern).values, [np.datetime64(meant, "us")])


def test_what_is_ambiguous_names_its_setting():
    name = write("time,wind_speed\n01/02/2024 00:00,1\n")
    assert "table.time.format" in cli("convert", name, "--to", "csv", code=None).errors
    settled = cli("convert", name, "--to", "csv", "-c", site("{time: {format: '%m/%d/%Y %H:%M'}}"))
    assert "2024-01-02T00:00:00Z" in settled.text
    name = write("time\tair_pressure\n2024-01-02\t101,325\n")
    assert "table.decimal" in cli("convert", name, "--to", "csv", code=None).errors


@pytest.mark.parametrize(
    ("name", "cell", "units", "meant"),
    [
        ("air_temperature", -3, "degC", 270.15),
        ("air_pressure", 1006, "hPa", 100600),
        ("relative_humidity", 50, "%", 0.5),
    ],
)
def test_everyday_units_do_not_pass_for_si(name, cell, units, meant):
    table = write(f"time,{name}\n2024-03-01 12:00,{cell}\n")
    refused = cli("convert", table, "--to", "csv", code=None)
    assert refused.code and not refused.text and f"table.columns.{name}.units" in refused.errors
    config = site(f"{{columns: {{{name}: {{column: {name}, units: '{units}'}}}}}}")
    assert obs.join(obs.read(table, config=config))[name] == pytest.approx([meant])
    assert obs.join(obs.read(write(f"time,{name}\n2024-03-01 12:00,{meant}\n")))[name] == [meant]


def test_damage_costs_only_its_own_rows():
    name = write(
        HEADER + ROWS[0] + "2024-03-13 23:5\n" + "x,1,2\n" + ROWS[1].replace(",,", ",1?5,") + ROWS[2][:-4]
    )
    result = cli("convert", name, "--to", "csv", code=3)
    assert all(f"line {number}:" in result.errors for number in (3, 4, 5, 6))
    assert [row[11:16] for row in result.text.splitlines()[1:]] == ["23:50", "00:00"]


def test_a_map_by_number_in_a_directory_across_the_end_of_summer_time():
    Path("data").mkdir()
    write("Notes on the mast\n", "data/README.txt")
    clock = ["02:45", "02:15", "02:45", "02:15", "01:45"]  # newest first
    write("".join(f"7;27.10.24;{time};{500 - 100 * i}\n" for i, time in enumerate(clock)), "data/a.log")
    config = site(
        "{time: {columns: [2, 3], format: '%d.%m.%y %H:%M', stamp: start, interval: 30 min},"
        " columns: {air_temperature: {column: 4, scale: 0.01, offset: -1, units: degC}}}",
        "    timezone: Europe/Berlin\n    source: {files: data}\n",
    )
    block = products(obs.read(config=config, strict=True))["weather"]
    starts = np.datetime64("2024-10-26T23:45") + np.arange(5) * np.timedelta64(30, "m")
    assert (block["time_bounds"][:, 0] == starts).all() and (block.time == block["time_bounds"][:, 1]).all()
    np.testing.assert_allclose(block["air_temperature"], 273.15 + np.arange(5))


def test_mistakes_in_a_map_are_explained():
    name = write(CLEAN)
    assert "air_temperature" in cli("convert", name, "-c", site("{columns: {air_temp: 2}}"), code=2).errors
    config = site("{columns: {air_pressure: air_presure}}")
    assert "did you mean 'air_pressure (hPa)'" in cli("convert", name, "-c", config, code=None).errors


def test_real_logger_files(samples):
    path = samples / "scintillometer/toa5-weather/20250127_JOYCE_WST_01m.dat"
    assert "AirTC_Avg" in cli("convert", path, code=None).errors
    config = site("{columns: {air_temperature: AirTC_Avg, relative_humidity: RH, wind_speed: WS_ms_S_WVT}}")
    block = products(obs.read(path, config=config, strict=True))["weather"]
    assert len(block) == 9 and block.start == np.datetime64("2025-01-27T00:01")
    first = [block[name][0] for name in ("air_temperature", "relative_humidity", "wind_speed")]
    assert first == pytest.approx([282.92, 0.7209, 3.182])


def test_real_netcdf(samples):
    config = site("{columns: {air_pressure: P_10m, wind_direction: Dir_10m}}", "    utc_offset: -4 h\n")
    block = products(obs.read(samples / "scintillometer/bls450-annapolis", config=config, strict=True))[
        "weather"
    ]
    assert len(block) == 22081 and block.time[1] == np.datetime64("2021-06-01T04:06")
    assert (block["air_pressure"][0], block["wind_direction"][0]) == pytest.approx((102470, 179))


def test_columns_without_a_time():
    grid = split_table(
        "Ascent 12\n-----\n PRES  HGHT  TEMP\n  hPa     m     C\n-----\n 1000.0  110  15.5\n 925 780 -9999\n"
    )
    assert grid.layout.units == ("hPa", "m", "C")
    np.testing.assert_array_equal(grid.numbers("pres", 3), [[1000, 925], [15.5, np.nan]])
    assert not grid.losses.lines


def test_a_line_of_a_sensor():
    table = Table.model_validate(
        {"columns": {"air_temperature": {"column": 2, "units": "degC"}, "wind_speed": 3}}
    )
    mast = Instrument(model="weather-station")
    for line in ("0R0,Ta=15.5C,Sm=2.0M\r\n", "A 15.5 2"):
        block = read_line(line, table, mast, START)
        assert (block.time[0], block["air_temperature"][0], block["wind_speed"][0]) == (START, 288.65, 2)
    for line in ("A 15.5", "A 1x.5 2", ""):
        with pytest.raises(InputError):
            read_line(line, table, mast, START)


@pytest.mark.parametrize("suffix", ["csv", "jsonl"])
def test_own_tables_come_back_with_their_stages_and_flags(suffix):
    cli("process", write(CLEAN), "--set", "process.average=20min", "-o", "a.nc")
    cli("convert", "a.nc", "-o", f"a.{suffix}")
    assert_same(products(obs.read("a.nc")), products(obs.read(f"a.{suffix}", strict=True)))
    again = obs.process(f"a.{suffix}", overrides={"process.average": "1 h"})
    assert_same(products(obs.read("a.nc")), products(again))

    lines = Path(f"a.{suffix}").read_text().splitlines(keepends=True)
    del lines[suffix == "csv"]
    assert "which stages" in cli("process", write("".join(lines), f"b.{suffix}"), code=None).errors


@pytest.mark.parametrize("suffix", ["csv", "jsonl"])
def test_own_tables_keep_axes_and_types(suffix):
    axes = {"elevation": np.array([90, 10.2]), "frequency": np.linspace(22, 58, 400)}
    tb = np.random.default_rng(1).uniform(10, 300, (3, 2, 400)).astype(np.float32)
    block = obs.Block.new("tb_scan", times([0, 0.5, 60]), axes, tb=tb, azimuth=((), np.array(12.0)))
    obs.write(block, f"a.{suffix}")
    assert_same({"tb_scan": block}, products(obs.read(f"a.{suffix}", strict=True)))


def test_a_difference_of_temperature_has_no_offset():
    name = write("time,temperature_difference (°C)\n2024-03-01,-0.5\n")
    assert products(obs.read(name))["weather"]["temperature_difference"][0] == -0.5


def test_a_large_file_with_one_bad_line():
    stamps = np.datetime_as_string(times(60 * np.arange(40_000)), "s")
    rows = [f"{stamp},{index},x\r\n" for index, stamp in enumerate(stamps)]
    rows[30_000] = rows[30_000].replace(",x", "")
    result = cli("convert", write("time,wind_speed,note\r\n" + "".join(rows)), "-o", "a.obs", code=3)
    assert "line 30002:" in result.errors
    assert products(obs.read("a.obs"))["weather"]["wind_speed"].tolist() == [
        i for i in range(40_000) if i != 30_000
    ]
