"""Files that really grow."""

import os
import signal
import struct
from pathlib import Path

import numpy as np

import obs
from tests.live.running import Running, wait_for
from tests.radiometer import files
from tests.support import cli, products, times

NEW = ("acquire", "-c", "site.yaml", "--state", "state.json")


def grow(path, make, seconds, cut=0):
    """As the vendor's program does: append, then mend the count in the header."""
    content = make("scratch", seconds).read_bytes()
    with open(path, "ab") as file:
        file.write(content[file.tell() : len(content) - cut])
    with open(path, "r+b") as file:
        file.seek(4)
        file.write(struct.pack("<i", len(seconds) - bool(cut)))


def empty_site():
    files.site()
    for path in Path("data").iterdir():
        path.unlink()


def new_times():
    return [int(line[17:19]) for line in cli(*NEW, "--to", "csv").text.splitlines()[1:]]


def test_each_cron_run_delivers_only_what_is_new():
    empty_site()
    grow("data/00.BRT", files.brt, range(4), cut=9)
    assert new_times() == [0, 1, 2]
    assert new_times() == []
    grow("data/00.BRT", files.brt, [0, 1, 2, 3, 3])
    grow("data/01.BRT", files.brt, range(5, 7))
    assert new_times() == [3, 3, 5, 6]
    os.rename("data/00.BRT", "data/renamed.BRT")
    files.brt("data/01.BRT", range(20, 23))
    assert new_times() == [20, 21, 22]


def test_nothing_new_is_no_failure_down_the_pipe_and_a_failed_output_loses_nothing():
    files.site()
    Path("blocked").write_text("")
    cli(*NEW, "-o", "blocked/raw.nc", code=1)
    for _ in range(2):
        cli("retrieve", "-o", "l2/{product}{time}.nc", stdin=cli(*NEW).data)
    assert len(obs.join(obs.read("l2/iwv20240301.nc"))) == 900


def test_half_a_line_waits():
    Path("site.yaml").write_text(
        "site: {id: a}\ninstruments: {mast: {model: weather-station, source: {files: data}}}"
    )
    Path("data").mkdir()
    rows = [f"2024-03-01T00:00:0{n},28{n}.25\n" for n in range(6)]
    Path("data/w.csv").write_text("time,air_temperature\n" + "".join(rows[:3])[:-3])
    assert new_times() == [0, 1]
    Path("data/w.csv").write_text("time,air_temperature\n" + "".join(rows[1:]))
    assert new_times() == [2, 3, 4, 5]


def test_a_live_pipe_equals_reprocessing():
    empty_site()
    with Running("acquire -c site.yaml --follow", "retrieve -p iwv --to jsonl") as run:
        for hour in range(2):
            for count in (3, 6, 9):
                seconds = range(3600 * hour, 3600 * hour + count)
                grow(f"data/{hour}.MET", files.met, range(seconds.start, seconds.stop + 1))
                grow(f"data/{hour}.BRT", files.brt, seconds, cut=20 * (count < 9))
                run.wait_for("iwv", 9 * hour + count - 1)
        assert run.stop() == [0, 0]
        assert not run.errors
    later = obs.join(obs.retrieve(config="site.yaml", products="iwv"))
    assert [record["iwv"] for record in run.records] == later["iwv"].tolist()


def test_daily_files_are_extended_across_a_kill():
    empty_site()
    for count, ending in [(5, signal.SIGKILL), (9, signal.SIGTERM)]:
        grow("data/a.BRT", files.brt, range(count))
        with Running("acquire -c site.yaml --follow", "process -o l1/{time:%Y%m%d}.nc") as run:
            wait_for(lambda: os.path.exists("l1/20240301.nc") and len(obs.join(obs.read("l1"))) == count)  # noqa: B023
            assert run.stop(ending)[1] == (1 if ending == signal.SIGKILL else 0)
    np.testing.assert_array_equal(products(obs.read("l1"))["tb"].time, times(range(9)))
