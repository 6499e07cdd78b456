"""`--state` and `--follow` on every command: outputs are extended, and nothing is lost or doubled."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import obs
from obs.data.block import Block
from obs.data.times import Period, now, stamp
from obs.live.extending import extend_files
from obs.live.update import Rule
from obs.pipeline.output import Destination
from tests.live.running import Running, wait_for
from tests.radiometer import files
from tests.support import assert_same, case, cli, products, records, shell, times

STATE = ("-c", "site.yaml", "--state", "s.json")


def in_case(name):
    case("operation")
    os.chdir(name)


def winds(*paths):
    return [row["wind_speed"] for row in records("convert", *paths)]


@pytest.mark.parametrize("command", ["acquire", "process"])
@pytest.mark.parametrize("name", ["all.csv", "all.nc", "all.jsonl", "all.obs"])
def test_an_output_is_extended_and_repeats_are_dropped(command, name):
    in_case("purge")
    os.rename("in/am.csv", "late.csv")
    cli(command, *STATE, "-o", name)
    os.rename("late.csv", "in/am.csv")
    for _ in range(2):
        cli(command, *STATE, "-o", name)
        assert winds(name) == [3, 4, 5, 6]
    os.remove("s.json")
    cli(command, *STATE, "-o", name)
    assert winds(name) == [3, 4, 5, 6]


def test_a_row_that_began_a_run_is_not_doubled():
    in_case("csv-repeat")
    arguments = ("acquire", *STATE, "-o", "out/{time:%Y%m%d}.csv")
    cli(*arguments)
    *_, last = Path("in/a.csv").read_text().splitlines()[1:]
    with open("in/a.csv", "a") as file:
        file.writelines(last.replace(last[11:16], minute) + "\n" for minute in ("12:07", "12:08"))
    cli(*arguments)
    before = records("convert", "out")
    os.remove("s.json")
    cli(*arguments)
    assert records("convert", "out") == before
    assert len({row["time"] for row in before}) == len(before) >= 4


def test_a_vendors_format_is_extended_too():
    for seconds in ([0, 1], [0, 1, 2, 3]):
        files.brt("data/a.BRT", seconds)
        cli("acquire", "data", "--state", "s.json", "-o", "copy.BRT")
    cli("convert", "data", "-o", "whole.BRT")
    assert Path("copy.BRT").read_bytes() == Path("whole.BRT").read_bytes()


def test_a_failure_down_the_pipe_loses_nothing():
    in_case("purge")
    line = "obs acquire -c site.yaml --state s.json | obs calibrate | obs process -o 'x/{time:%Y%m%d}.csv'"
    Path("x").write_text("in the way")
    shell(line, code=1)
    os.remove("x")
    assert "delivered again" in shell(line).errors
    assert winds("x") == [3, 4, 5, 6]
    assert not shell(line).errors
    assert not shell("obs acquire -c site.yaml --state s.json | cat > /dev/null").errors


def test_a_pipe_that_cannot_be_guarded_is_said_to_be_so():
    in_case("purge")
    assert (
        "give --state to the last command"
        in shell("obs acquire -c site.yaml --state s.json --to csv | cat").errors
    )


def test_a_pipe_gets_each_average_once_when_it_is_complete():
    Path("site.yaml").write_text(
        "site: {id: a}\ninstruments: {m: {model: weather-station, source: {files: in.csv}, process: {average: 2 min}}}"
    )
    rows, found = [f"2024-03-01 12:0{minute},{minute}\n" for minute in range(7)], []
    for count in (3, 4, 7, 7):
        Path("in.csv").write_text("time,wind_speed\n" + "".join(rows[:count]))
        found += [row["wind_speed"] for row in records("process", *STATE)]
    assert found == [0.5, 2.5, 4.5]


TWO = """
site: {id: a, latitude: 52, longitude: 14}
instruments:
  las:
    model: kipp-las-mk2
    source: {files: las.csv}
    path: {length: 1000 m, transmitter: {height: 10 m}, receiver: {height: 10 m}}
    surface: {roughness_length: 0.05 m}
    weather: {instrument: mast, wind_height: 10 m}
  mast: {model: weather-station, source: {files: mast.csv}}
"""


def test_a_late_companion_delays_by_a_set_time_and_corrects_when_it_comes():
    Path("site.yaml").write_text(TWO)
    stamps = [stamp(now().astype("M8[m]") - minutes) for minutes in (200, 50, 2)]
    Path("las.csv").write_text("time,cn2\n" + "".join(f"{each},1e-14\n" for each in stamps))
    header = "time,air_temperature (K),air_pressure (Pa),wind_speed (m/s)\n"

    def lacks_weather(count):
        Path("mast.csv").write_text(header + "".join(f"{each},290,1e5,3\n" for each in stamps[:count]))
        cli("retrieve", *STATE, "-p", "flux", "--wait", "20min", "-o", "flux.nc")
        flags = products(obs.read("flux.nc"))["flux"].variables["quality_flag"]
        bits = dict(zip(flags.attrs["flag_meanings"].split(), flags.attrs["flag_masks"], strict=True))
        return (flags.data & (bits["missing_weather"] | bits["weather_substituted"]) != 0).tolist()

    assert lacks_weather(1) == [False, True]
    assert lacks_weather(3) == [False, False, False]


def test_one_command_is_the_whole_service():
    files.site(seconds=range(0, 600, 10))
    line = "retrieve -c site.yaml --follow -p iwv -o l2/{time/10min:%H%M}.nc --latest latest.jsonl"
    with Running(line) as run:
        wait_for(lambda: os.path.exists("l2/0000.nc"))
        files.met("data/b.MET", [700])
        files.brt("data/b.BRT", [700, 710])
        wait_for(lambda: os.path.exists("l2/0010.nc") and "00:11:50" in Path("latest.jsonl").read_text())
        assert run.stop() == [0]
    assert_same(products(obs.read("l2")), products(obs.retrieve(config="site.yaml", products="iwv")))
    assert len(records("convert", "latest.jsonl")) == 1


def profiles(first, last, offset=0.0):
    seconds = np.arange(first, last)
    values = np.random.default_rng(0).normal(280, 1, (2000, 60)).astype(np.float32)[first:last] + np.float32(
        offset
    )
    block = Block.new("temperature", times(seconds), {"height": np.arange(60.0)}, temperature=values)
    return replace(block, site="a", instrument="b", model="rpg-hatpro")


@pytest.mark.parametrize("name", ["a.nc", "a.csv", "a.jsonl", "a.obs"])
def test_a_large_file_is_appended_to_and_corrected_while_a_reader_has_it_open(name):
    destination = Destination(name)
    for first, last in ((0, 1200), (1200, 1300), (1300, 1400)):
        extend_files([profiles(first, last)], destination)
    assert Path(f".{name}.obs-twin").exists()
    with open(name, "rb") as reader:
        before = Path(name).read_bytes()
        extend_files([profiles(1380, 1450)], destination)
        extend_files(
            [profiles(1400, 1440), profiles(1440, 1500, 1)], destination, Rule(Period(*times([1400, 1600])))
        )
        extend_files([profiles(1490, 1510, 1)], destination, Rule(Period(*times([1490, 1600]))))
        assert reader.read() == before
    extend_files([profiles(1510, 1520, 1)], destination)
    assert_same(products(obs.read(name, strict=True)), products([profiles(0, 1440), profiles(1440, 1520, 1)]))
    extend_files([profiles(1500, 1505, 1)], destination, Rule(Period(*times([1500, 1600]))))
    assert products(obs.read(name))["temperature"].end == times(1504)


def test_of_a_long_text_file_only_the_end_is_read_again(monkeypatch):
    from obs.live.ledger import Ledger

    rows = [f"{stamp(moment)},{index % 97}\n" for index, moment in enumerate(times(np.arange(30_000)))]
    found = []
    for count in (29_000, 29_500, 30_000):
        Path("in.csv").write_text("time,wind_speed\n" + "".join(rows[:count]) + "2024-03-0")
        found += obs.read(stream_of(cli("acquire", "in.csv", "--state", "s.json").data))
        monkeypatch.setattr(Ledger, "unseen", None)  # which a reading of the whole file would call
    assert obs.join(found)["wind_speed"].tolist() == [index % 97 for index in range(30_000)]


def stream_of(data):
    Path("delivered.obs").write_bytes(data)
    return "delivered.obs"


def test_a_purge_does_not_cost_a_finished_product():
    in_case("purge")
    cli("run", "recipe.yaml")
    os.rename("in/am.csv", "am.csv")
    assert "am.csv is gone" in cli("run", "recipe.yaml").errors
    assert winds("out/20240301.csv") == [3, 4, 5, 6]
    assert "gone" not in cli("run", "recipe.yaml").errors
    Path("in/late.csv").write_text("time,wind_speed\n2024-03-01 20:00,7\n")
    cli("run", "recipe.yaml")
    assert winds("out/20240301.csv") == [3, 4, 5, 6, 7]
    cli("run", "recipe.yaml", "--force")
    assert winds("out/20240301.csv") == [5, 6, 7]


def test_a_renamed_input_is_no_purge():
    in_case("purge")
    cli("run", "recipe.yaml")
    os.rename("in/am.csv", "in/morning.csv")
    assert "gone" not in cli("run", "recipe.yaml").errors


def test_a_cut_ray_costs_itself_alone():
    in_case("cut-ray")
    cli("run", "recipe.yaml", code=3)
    cli("run", "recipe.yaml")
    assert {"20240301.html", "20240302.html"} <= set(os.listdir("out/q"))


REWRITES = {
    "a gap is filled": {1: 3, 2: 4, 3: 5, 4: 6, 5: 7},
    "a value is corrected": {1: 3, 2: 9, 5: 7},
    "the first value is corrected": {1: 9, 2: 4, 5: 7, 6: 8},
    "a row is taken out": {1: 3, 5: 7, 6: 8},
    "an earlier row is added": {0: 2, 1: 3, 2: 4, 5: 7},
}


@pytest.mark.parametrize("command", ["acquire", "process"])
@pytest.mark.parametrize("rewritten", REWRITES.values(), ids=REWRITES)
def test_a_file_that_is_rewritten_is_taken_in_anew(command, rewritten):
    Path("site.yaml").write_text(
        "site: {id: a}\ninstruments: {m: {model: weather-station, source: {files: in.csv}}}"
    )
    first, said = {1: 3, 2: 4, 5: 7}, []
    for rows in (first, rewritten, rewritten | {7: 1}):
        lines = (f"2024-03-01 12:0{minute},{speed}\n" for minute, speed in rows.items())
        Path("in.csv").write_text("time,wind_speed\n" + "".join(lines))
        said.append("has been rewritten" in cli(command, *STATE, "-o", "out.nc").errors)
    found = sorted((int(row["time"][14:16]), row["wind_speed"]) for row in records("convert", "out.nc"))
    # Acquisition takes back nothing that it has delivered.
    assert found == sorted({*rows.items(), *(first.items() if command == "acquire" else ())})
    assert said == [False, True, False]


@pytest.mark.parametrize("purged", ["am.csv", "pm.csv"])
def test_a_purge_costs_nothing_when_the_recipes_state_is_lost_too(purged):
    in_case("purge")
    cli("run", "recipe.yaml")
    os.rename("recipe.yaml", "renamed.yaml")
    assert "warning" not in cli("run", "renamed.yaml").errors
    os.remove(f"in/{purged}")
    shutil.rmtree("out/.obs")
    assert "20240301.csv holds records for which there is no input" in cli("run", "renamed.yaml").errors
    Path("in/late.csv").write_text("time,wind_speed\n2024-03-01 20:00,7\n")
    cli("run", "renamed.yaml")
    assert winds("out/20240301.csv") == [3, 4, 5, 6, 7]
    cli("run", "renamed.yaml", "--force")
    assert len(winds("out/20240301.csv")) == 3


def test_a_purge_costs_nothing_when_the_services_state_is_lost_too():
    files.site()
    for path in Path("data").iterdir():
        path.unlink()
    for first in (0, 10):
        files.brt(f"data/{first}.BRT", range(first, first + 10))
    cli("process", *STATE, "-o", "l1.nc")
    os.remove("data/0.BRT")
    os.remove("s.json")
    cli("process", *STATE, "-o", "l1.nc")
    np.testing.assert_array_equal(obs.join(obs.read("l1.nc")).time, times(range(20)))


def test_an_instrument_that_fails_does_not_hold_up_the_others():
    Path("site.yaml").write_text(
        "site: {id: a}\ninstruments:\n"
        + "".join(f"  {name}: {{model: weather-station, source: {{files: {name}.csv}}}}\n" for name in "ab")
    )
    for name in "ab":
        Path(f"{name}.csv").write_text("time,wind_speed\n2024-03-01 12:00,3\n")
    Path("a").write_text("in the way")
    arguments = ("process", *STATE, "-o", "{instrument}/out.nc")
    cli(*arguments, code=1)
    assert winds("b") == [3]
    os.remove("a")
    cli(*arguments)
    assert winds("a") == winds("b") == [3]


def test_a_record_from_a_clock_that_jumped_ahead_does_not_hide_the_later_ones():
    Path("site.yaml").write_text(
        "site: {id: a}\ninstruments: {m: {model: weather-station, source: {files: in.csv}}}"
    )
    Path("in.csv").write_text("time,wind_speed\n")
    found = []
    for speed, moment in enumerate(["2024-03-01 12:00", "2084-03-01 12:01", "2024-03-01 12:02"]):
        with open("in.csv", "a") as file:
            file.write(f"{moment},{speed}\n")
        found += [row["wind_speed"] for row in records("process", *STATE, "--latest", "latest.jsonl")]
    assert found == [0, 1, 2] and winds("latest.jsonl") == [2]
