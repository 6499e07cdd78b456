import csv
import hashlib
import json
import re
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray

import obs
from obs.cli.main import COMMANDS
from tests.radiometer import files
from tests.support import assert_same, cli, products, shell, times


def test_a_real_pipe_keeps_provenance():
    files.site()
    shell(
        "obs acquire -c site.yaml | obs calibrate | obs process --set process.average=1min | obs retrieve -o l2.nc"
    )
    with netCDF4.Dataset("l2.nc") as dataset:
        record = json.loads(dataset.obs_provenance)
        assert set(dataset.groups) == {"lwp", "iwv", "temperature", "temperature_scan", "humidity"}
    hashes = {Path(source["path"]).name: source["sha256"] for source in record["sources"]}
    for name in ("data/a.BRT", "data/a.MET", "data/a.HKD", "data/a.BLB", "iwv.ret"):
        assert hashes[Path(name).name] == hashlib.sha256(Path(name).read_bytes()).hexdigest()
    assert record["version"] == obs.__version__
    assert record["definition"]["content"]["instruments"]["hatpro"]["process"]["average"] == 60


def test_a_closed_pipe_ends_quietly():
    result = shell(f"obs convert {files.brt('a.BRT', range(30000))} --to csv | head -2")
    assert (len(result.text.splitlines()), result.errors) == (2, "")


def test_a_stream_without_its_end_fails_the_next_command():
    stream = cli("convert", files.brt("a.BRT", range(50)), "--block-size", 10).data
    Path("out.nc").write_text("earlier")
    assert "no end frame" in cli("convert", "-o", "out.nc", stdin=stream[:-100], code=1).errors
    assert Path("out.nc").read_text() == "earlier"
    assert sorted(path.name for path in Path().iterdir()) == ["a.BRT", "out.nc"]


def test_a_flipped_bit_loses_one_frame():
    stream = bytearray(cli("convert", files.brt("a.BRT", range(50)), "--block-size", 10).data)
    stream[len(stream) // 2] ^= 1
    assert len(cli("convert", "--to", "csv", stdin=bytes(stream), code=3).text.splitlines()) == 41


def test_damage_upstream_reaches_the_last_exit_code():
    stream = cli("convert", files.brt("a.BRT", range(5), tref=9), code=3).data
    cli("process", "-o", "out.nc", stdin=stream, code=3)
    assert Path("out.nc").exists()


def test_streams_laid_end_to_end():
    streams = [cli("acquire", files.brt(f"{n}.BRT", [n])).data for n in (2, 1)]
    cli("concat", "-o", "out.nc", stdin=b"".join(streams))
    np.testing.assert_array_equal(xarray.load_dataset("out.nc").time, times([1, 2]))


@pytest.mark.parametrize("flags", [[], ["--compress"]])
def test_netcdf_is_lossless_and_opens_in_xarray(flags):
    files.site(extra="process: {average: 1 min}")
    Path("out.nc").write_bytes(cli("process", "-c", "site.yaml", "--to", "netcdf", *flags).data)
    direct, stored = products(obs.process(config="site.yaml")), products(obs.read("out.nc"))
    assert_same(stored, direct)
    assert {n: v.attrs for n, v in stored["tb"].variables.items()} == {
        n: v.attrs for n, v in direct["tb"].variables.items()
    }
    tb = xarray.load_dataset("out.nc", group="tb")
    np.testing.assert_array_equal(tb.time_bounds, direct["tb"]["time_bounds"])
    np.testing.assert_array_equal(tb.tb, direct["tb"].to_xarray().tb)


def test_text_outputs():
    files.met("a.MET", [0, 1], [1000.1, np.nan])
    rows = list(csv.DictReader(cli("convert", "a.MET", "--to", "csv").text.splitlines()))
    assert [row["air_pressure"] for row in rows] == ["100010", ""]
    files.blb("a.BLB", [5])
    records = [json.loads(line) for line in cli("concat", ".", "--to", "jsonl").text.splitlines()]
    assert records[1]["air_pressure"] is None
    assert np.shape(records[2]["tb"]) == (3, 14)
    assert "tb[elevation=10.2;frequency=22.24]" in cli("convert", "a.BLB", "--to", "csv").text
    assert "{product}" in cli("convert", ".", "-o", "all.csv", code=2).errors


def test_paths_split_by_day_and_midnight_ends_a_day():
    files.brt("a.BRT", [86390, 86400])
    cli(
        "process",
        "a.BRT",
        "--set",
        "process.average=1min",
        "--set",
        "site.id=../up",
        "-o",
        "out/{site}/{time:%d}.nc",
    )
    assert sorted(path.name for path in Path("out").glob("*/*")) == ["01.nc", "02.nc"]


def test_an_input_is_not_overwritten():
    cli("convert", files.brt("a.BRT", [1]), "-o", "a.nc")
    content = Path("a.nc").read_bytes()
    cli("process", "a.nc", "-o", "./a.nc", code=2)
    cli("process", "-o", "a.nc", stdin=cli("acquire", "a.nc").data, code=2)
    assert Path("a.nc").read_bytes() == content


def test_concat_drops_repeats_and_keeps_twins():
    files.brt("a.BRT", [3, 1, 2])
    files.brt("b.BRT", [2, 3, 4], files.CLEAR_SKY + np.array([0, 1, 0])[:, None])
    cli("concat", "a.BRT", "b.BRT", "--block-size", 1, "-o", "out.nc")
    np.testing.assert_array_equal(xarray.load_dataset("out.nc").time, times([1, 2, 3, 3, 4]))


def test_concat_keeps_other_channels_apart():
    files.brt("a.BRT", [1])
    files.brt("b.BRT", [2], [100, 200], channels=(51.26, 58))
    assert "frequency" in cli("concat", ".", "-o", "out.nc").errors
    assert [block["tb"].shape for block in obs.read("out.nc")] == [(1, 14), (1, 2)]


def test_a_dated_archive_opens_only_the_days_needed():
    files.site()
    for day in (0, 1):
        files.brt(f"Y2024/M03/D0{day + 1}/a.BRT", [86400 * day + 5])
    Path("Y2024/M03/D20").mkdir()
    Path("Y2024/M03/D20/a.BRT").write_text("damaged")
    source = ("-c", "site.yaml", "--set", "source.files=Y{time:%Y}/M{time:%m}/D{time:%d}", "--to", "csv")
    assert (
        len(cli("acquire", *source, "--from", "2024-03-02", "--until", "2024-03-03").text.splitlines()) == 2
    )
    assert len(cli("acquire", *source, code=3).text.splitlines()) == 3
    assert "no data" in cli("acquire", *source, "--until", "2020-01-01", code=1).errors


def test_select():
    cli("retrieve", "-c", files.site(), "-o", "l2.nc")
    cli(
        "select",
        "l2.nc",
        "-p",
        "temperature",
        "--heights",
        "0.5km:",
        "--good",
        "--variables",
        "temperature",
        "-o",
        "t.nc",
    )
    block = obs.join(obs.read("t.nc"))
    assert set(block.variables) == {"time", "height", "temperature", "quality_flag"}
    assert block["temperature"].shape == (900 - 24 - 225, 1)  # less the rain, and 15 minutes of drying
    assert "did you mean 'temperature'" in cli("select", "l2.nc", "--variables", "temprature", code=2).errors


def test_info():
    files.brt("a.BRT", [*range(20), *range(620, 640)])
    (product,) = json.loads(cli("info", "a.BRT", "--json").text)["products"]
    assert (product["product"], product["records"], product["step"], product["gaps"]) == ("tb", 40, 1, 1)
    assert "10 min after 2024-03-01T00:00:19Z" in cli("info", "a.BRT").text


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["convert", "absent.BRT"], 1, "absent.BRT"),
        (["convert", "site.yaml"], 1, "not a format"),
        (["convert", "data", "-o", "x.xyz"], 2, "extension"),
        (["convert", "data", "-o", "{sight}.nc"], 2, "did you mean 'site'"),
        (["convert", "data", "--from", "soon"], 2, "not a time"),
        (["convert", "data", "-p", "wether"], 1, "did you mean 'weather'"),
        (["retrieve", "data"], 2, "no coefficients"),
        (["retrieve", "data", "-p", "iwp"], 2, "did you mean 'iwv' or 'lwp' or 'tip'?"),
        (["retrieve", "-c", "site.yaml", "-p", "lpw"], 2, "did you mean 'lwp'"),
        (["retrieve", "-c", "site.yaml", "-i", "hatpor"], 2, "did you mean 'hatpro'"),
        (["retrieve", "-c", "site.yaml", "data/a.MET"], 1, "nothing could be retrieved from weather"),
        (["retrieve", "-c", "absent.yaml"], 2, "absent.yaml"),
        (["retreive"], 2, "retrieve"),
    ],
)
def test_errors(arguments, code, words):
    files.site()
    assert words in cli(*arguments, code=code).errors


def test_help_imports_nothing_heavy():
    errors = shell("python -X importtime -m obs --help").errors
    assert "typer" in errors
    assert "numpy" not in errors and "pydantic" not in errors


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_no_python_types(name):
    text = cli(name, "--help").text
    assert "Options:" in text and not re.search(r"<\w+[>\[]|x[<>]=|\[\[|\{INPUT", text)


def test_the_list_of_commands_cuts_no_sentence():
    listed = cli("--help").text.partition("Commands:")[2]
    assert "..." not in listed and "quicklook page." in " ".join(listed.split())
