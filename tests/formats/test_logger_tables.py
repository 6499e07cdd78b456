"""Tables as loggers and spreadsheets write them."""

import struct
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np
import pytest

import obs
from tests.formats.test_tables import site, write
from tests.support import case, cli, records

LOGGER = (
    '"TOA5","roof","CR300","{}","OS","CPU:x","1","Min"\n"TIMESTAMP","RECORD","wind_speed"\n'
    '"TS","RN","m/s"\n"","","Avg"\n'
)


@pytest.fixture
def tables():
    case("tables")


def column(name, *arguments, **options):
    return [record[name] for record in records(*arguments, **options)]


@pytest.mark.parametrize("name", ["zone-in-header", "zone-in-header-gmt", "zone-in-units-row"])
def test_a_zone_in_the_header(tables, name):
    assert column("time", "convert", f"{name}.csv") == ["2024-03-01T11:00:00Z"]


@pytest.mark.parametrize(
    ("title", "clock"),
    [
        ("time UTC-3:30", "15:30"),
        ("time (Europe/Berlin)", "10:00"),
        ("Time_CEST", "10:00"),
        ("time_utc", "12:00"),
    ],
)
def test_other_zones_in_the_header(title, clock):
    name = write(f"wind_speed,{title}\n3,2024-07-01 12:00\n")
    assert column("time", "convert", name) == [f"2024-07-01T{clock}:00Z"]


def test_an_open_zone_names_its_setting():
    name = write("time (local),wind_speed\n2024-07-01 12:00,3\n")
    assert "utc_offset" in cli("convert", name, code=1).errors
    config = site("{}", "    timezone: Europe/Berlin\n")
    assert column("time", "convert", name, "-c", config) == ["2024-07-01T10:00:00Z"]
    name = write("time (CET),wind_speed\n2024-07-01 12:00,3\n")
    assert "summer time" in cli("convert", name, "--to", "csv").errors
    assert column("time", "convert", name, "-c", config) == ["2024-07-01T10:00:00Z"]


def test_the_index_of_an_array_is_no_unit(tables):
    assert column("relative_humidity", "convert", "-c", "array_rh.yaml", "array.dat") == pytest.approx(
        [0.55, 0.56]
    )
    assert column("air_temperature", "convert", "-c", "array_t.yaml", "array.dat")[0] == pytest.approx(293.25)


def test_campbells_marks_for_no_value(tables):
    assert column("wind_speed", "convert", "-c", "mast.yaml", "mast.dat") == [3, None, None, 3]
    assert column("air_pressure", "convert", "-c", "mast.yaml", "mast.dat") == [1e5, None, 1e5, None]
    other = write("time,cloud_base_height\n2024-03-01 12:00,7999\n2024-03-01 12:01,-6999\n")
    assert column("cloud_base_height", "convert", other) == [7999, None]


def test_a_logger_table_with_no_rows_is_not_damaged(tables):
    errors = cli("convert", "-c", "empty.yaml", "empty.dat", "--strict", code=1).errors
    assert "holds no records" in errors and "no data" in errors


def test_mixed_arrays(tables):
    command = ("convert", "-c", "mixed-arrays/site.yaml")
    assert column("scaled_cn2", *command, code=3) == [30.1, 30.2, 30.2]
    assert "line 3" in (errors := cli(*command, code=3).errors) and "table.array_number" in errors
    assert column("scaled_cn2", *command, "--set", "table.array_number=160") == [12.6]
    write("1,2024,153,1150,30.1\n1,2024,153,1200,30.2\n2,2024,153,1210,12.6\n", "mixed-arrays/las.csv")
    assert len(records(*command)) == 3  # a run number


def test_midnight_written_as_zero(tables):
    config = site("{time: {columns: [y, m, d, t]}, columns: {air_temperature: {column: T, units: degC}}}")
    stamps = column("time", "convert", "midnight-as-zero.csv", "-c", config)
    assert [stamp[8:16] for stamp in stamps] == ["14T23:58", "14T23:59", "15T00:00", "15T00:01"]


def test_rain_as_an_amount(tables):
    rate = column("rainfall_rate", "convert", "-c", "rain-mm/site.yaml", "-i", "mast")
    assert rate == pytest.approx([2.4e-3 / 3600])
    assert len(records("retrieve", "-c", "rain-mm/site.yaml", "-i", "las")) == 1
    name = write("time,rainfall_rate (mm)\n2024-03-01 12:00,0\n2024-03-01 12:10,1\n")
    assert column("rainfall_rate", "convert", name) == pytest.approx([0, 6e-3 / 3600])
    name = write("time,rainfall_rate (mm)\n2024-03-01 12:10,1\n")
    assert "table.time.interval" in cli("convert", name, code=1).errors


def test_units_without_brackets_and_in_cells(tables):
    assert column("wind_speed", "convert", "unit_sp.csv") == pytest.approx([10])
    assert column("relative_humidity", "convert", "rhpct.csv") == pytest.approx([0.71, 0.72])


def test_stations_are_kept_apart(tables):
    assert column("station", "convert", "station-column.csv") == ["Main mast"] * 3
    rows = "".join(f"2024-03-01 12:0{n},{name},{speed}\n" for n in (1, 2) for name, speed in ("A2", "B6"))
    blocks = obs.read(write(f"time,Station ID,wind_speed\n{rows}"))
    assert {b.attrs["station"]: b["wind_speed"].tolist() for b in blocks} == {"A": [2, 2], "B": [6, 6]}


def test_two_loggers_in_one_file_are_kept_apart():
    name = write("".join(LOGGER.format(n) + f'"2024-03-01 12:00:00",7999,{n}\n' for n in (1, 2)))
    assert {b.attrs["serial_number"]: b["wind_speed"][0] for b in obs.read(name, strict=True)} == {
        "1": 1,
        "2": 2,
    }


def test_joined_gzip_files_and_a_repeated_column(tables):
    assert column("wind_speed", "convert", "two-member.csv.gz") == [3, 3]
    assert "two columns are named 'air_temperature'" in cli("convert", "dupcol.csv", code=1).errors


def tob1(directory):
    header = (
        '"TOB1","roof","CR1000","4711","OS","CPU:x","1","Min"\r\n'
        '"SECONDS","NANOSECONDS","RECORD","air_temperature","wind_speed","Note"\r\n'
        '"SECONDS","NANOSECONDS","RN","Deg C","m/s",""\r\n"","","","Avg","Avg","Smp"\r\n'
        '"ULONG","ULONG","ULONG","FP2","IEEE4","ASCII(4)"\r\n'
    )
    # 0x2da89300 s after 1990 is 2014-04-11. In FP2, 0x4518 is 13.04, 0xa00f is -1.5 and 0x9ffe is no number.
    rows = [
        struct.pack("<III", 0x2DA89300 + 60 * n, 0, n)
        + bytes.fromhex(fp2)
        + struct.pack("<f4s", 2.3 + n, b"a,b")
        for n, fp2 in enumerate(["4518", "a00f", "9ffe"])
    ]
    (path := directory / "roof.dat").write_bytes(header.encode() + b"".join(rows))
    return path


def test_tob1():
    block = obs.join(obs.read(path := tob1(Path()), strict=True))
    assert block.time[1] == np.datetime64("2014-04-11T00:01") and block.attrs["serial_number"] == "4711"
    np.testing.assert_allclose(block["air_temperature"], [286.19, 271.65, np.nan])
    assert block["wind_speed"].tolist() == [2.3, 3.3, 4.3]
    path.write_bytes(path.read_bytes()[:-3])
    assert "within record 3" in cli("convert", path, code=3).errors


def test_a_workbook():
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["Notes on the mast"])
    for title, speed in (("March", 3), ("Spare", 5)):
        sheet = book.create_sheet(title)
        sheet.append(["time", "wind_speed\n(m/s)", "relative_humidity", "remark"])
        sheet.append([datetime(2024, 3, 1, 12, 10), speed, 0.71, "cleaned"])
        sheet.append([datetime(2024, 3, 2), None, 0.72])
        sheet["C2"].number_format = sheet["C3"].number_format = "0%"
    book.save("mast.xlsx")
    assert "table.sheet" in cli("convert", "mast.xlsx").errors
    rows = records("convert", "mast.xlsx")
    assert [(row["time"], row["wind_speed"]) for row in rows] == [
        ("2024-03-01T12:10:00Z", 3),
        ("2024-03-02T00:00:00Z", None),
    ]
    assert rows[1]["relative_humidity"] == pytest.approx(0.72)
    assert column("wind_speed", "convert", "mast.xlsx", "--set", "table.sheet=Spare")[0] == 5


@pytest.mark.parametrize("name", ["kipp-reordered.log", "kipp-no-recordno.log"])
def test_a_vendors_log_with_its_columns_moved(name):
    case("scintillometer/kipp")
    moved, clean = (records("process", each, "-p", "structure") for each in (name, "kipp-asis.log"))
    for variable in ("cn2", "quality_flag", "air_temperature"):
        assert [row[variable] for row in moved] == [row[variable] for row in clean]
    assert moved[1]["quality_flag"] and not moved[0]["quality_flag"]


@pytest.mark.parametrize(("cut", "code", "count"), [(2, 0, 2), (4, 0, 2), (5, 3, 1), (15, 3, 1)])
def test_raw_laser_data_with_no_last_line_end(cut, code, count):
    text = "".join(f"2024-03-01 12:00:0{n}     1   {n}\r\n" + "2000 2100\r\n" * 200 + "\r\n" for n in (1, 2))
    assert len(records("convert", write(text[:-cut], "a.raw"), code=code)) == count


@pytest.mark.parametrize("clock", [time(23, 50), timedelta(hours=23, minutes=50)])
def test_a_workbook_with_date_and_time_in_two_columns(clock):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["date", "time", "wind_speed"])
    book.active.append([date(2024, 3, 1), clock, 3])
    book.active.append([date(2024, 3, 1), timedelta(hours=24), 4])
    book.save("mast.xlsx")
    stamps = [row["time"] for row in records("convert", "mast.xlsx")]
    assert stamps == ["2024-03-01T23:50:00Z", "2024-03-02T00:00:00Z"]
