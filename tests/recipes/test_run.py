import os
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import numpy as np
import pytest

import obs
from obs.recipes.executors import Processes
from obs.recipes.jobs import Outcome
from tests.radiometer import files
from tests.support import assert_same, cli, environment, products, shell

RECIPE = """\
output_dir: out
tasks:
  l1:
    instrument: hatpro
    steps: [calibrate, {process: {average: 1 min}}]
    outputs: "l1/{time:%Y%m%d}.nc"
  l2:
    input: l1
    steps: [{retrieve: {products: "lwp,iwv"}}]
    outputs: ["l2/{time:%Y%m%d}.nc", {path: "iwv/{time:%Y%m%d}.csv", products: iwv}]
"""
LOGGER = """\
site: {id: meadow}
instruments:
  mast:
    model: weather-station
    source: {files: logger.csv}
    table: {time: {columns: stamp, interval: 10 min, stamp: end}, columns: {air_temperature: T}}
"""
CALIBRATIONS = "calibrations: [{from: 2024-01-01}, {from: 2024-03-04T12:00, tb_offset: {31.4: 1}}]"


def day(number, directory="."):
    """Clear until late evening, so that the next morning depends on this day's offset."""
    seconds = np.arange(0, 86400, 40)
    noise = (
        np.random.default_rng(number).normal(size=(len(seconds), 1))
        * np.where(seconds < 20000, 2, 0.01)[:, None]
    )
    files.brt(f"{directory}/data/{number}.BRT", 86400 * number + seconds, files.CLEAR_SKY + noise)
    files.met(f"{directory}/data/{number}.MET", 86400 * number + seconds[::5])


def project(directory=".", days=4):
    files.site(directory, CALIBRATIONS)
    shutil.rmtree(f"{directory}/data")
    for number in range(days):
        day(number, directory)
    Path(directory, "recipe.yaml").write_text(RECIPE)


def contents(directory):
    return {
        p.relative_to(directory): p.read_bytes()
        for p in Path(directory).rglob("*")
        if p.is_file() and p.parent.name != ".obs"
    }


def would_run():
    return dict(line.split(": ") for line in cli("run", "recipe.yaml", "--dry-run").text.splitlines())


def test_splitting_leaves_no_seams_and_a_second_run_does_nothing():
    project()
    assert len(would_run()) == 8 and not Path("out").exists()
    cli("run", "recipe.yaml")
    whole = obs.retrieve(config="site.yaml", overrides={"process.average": 60}, products="lwp,iwv")
    made = products(obs.read("out/l2"))
    assert_same(made, products(whole))
    assert made["lwp"]["lwp_offset"][1440] != 0
    os.utime("data/1.BRT")
    assert "nothing to do: 8 up to date" in cli("run", "recipe.yaml").errors


def test_only_what_is_affected_is_redone():
    project()
    cli("run", "recipe.yaml")
    Path("site.yaml").write_text(Path("site.yaml").read_text().replace("31.4: 1", "31.4: 2"))
    assert {name: why for name, why in would_run().items() if name.startswith("l1")} == {
        "l1 2024-03-04": "its settings have changed"
    }
    cli("run", "recipe.yaml")
    cli("run", "recipe.yaml", "--output-dir", "fresh")
    assert contents("out") == contents("fresh")

    files.hkd("data/late.HKD", [86400 + 43200])
    assert [name for name in would_run() if name.startswith("l1")] == ["l1 2024-03-02"]
    cli("run", "recipe.yaml")
    Path("out/iwv/20240303.csv").unlink()
    assert would_run() == {"l2 2024-03-03": "iwv/20240303.csv is missing"}
    files.ret("iwv.ret", 1, "OS=2\nTL=0.8 -0.4")
    assert sorted(would_run()) == [f"l2 2024-03-0{n}" for n in (1, 2, 3, 4)]


def test_the_same_bytes_anywhere_with_any_number_of_jobs():
    project("a", 2)
    project("deeper/b {x}", 2)
    shell("obs run a/recipe.yaml --jobs 1")
    shell("cd deeper && obs run 'b {x}/recipe.yaml' --jobs 3 --output-dir '../else{where}'")
    assert len(contents("a/out")) == 6
    assert contents("a/out") == contents("else{where}")
    assert "the same" in cli("run", "--reproduce", "else{where}/l2/20240302.nc").text


def test_one_bad_day_fails_alone():
    project()
    files.brt("data/2.BRT", [2 * 86400 + 30000], [100, 200], channels=(31.4, 58))
    result = cli("run", "recipe.yaml", "--strict", code=1)
    assert "1 failed: l2 2024-03-03" in result.errors and "23.84" in result.errors
    assert sorted(path.stem for path in Path("out/l2").iterdir()) == ["20240301", "20240302", "20240304"]
    assert "1 record from 2024-03-03T08:21:00Z on gave no result" in cli("run", "recipe.yaml", code=3).errors
    Path("data/2.BRT").write_text("garbage")
    assert "2.BRT" in cli("run", "recipe.yaml", code=3).errors


def crash_on_two(number):
    if number == 2:
        os.kill(os.getpid(), signal.SIGKILL)
    return Outcome(number)


def test_a_crashing_process_fails_only_its_own_work():
    pool = Processes(2)
    outcomes = dict(pool.run(crash_on_two, range(6)))
    pool.close()
    assert {n: bool(outcome.error) for n, outcome in outcomes.items()} == {n: n == 2 for n in range(6)}


def start(*arguments):
    return subprocess.Popen(list(map(str, arguments)), env=environment(), stderr=subprocess.PIPE, text=True)


def until_line(process, words):
    assert any(words in line for line in process.stderr)


def test_a_killed_run_resumes_and_a_second_one_keeps_out():
    project(days=8)
    run = start("obs", "run", "recipe.yaml", "--jobs", "1")
    until_line(run, "[4/8]")
    run.send_signal(signal.SIGSTOP)
    assert "another obs" in shell("obs run recipe.yaml", code=1).errors
    run.kill()
    run.communicate()
    assert 8 <= len(would_run()) < 16
    cli("run", "recipe.yaml")
    cli("run", "recipe.yaml", "--output-dir", "fresh")
    assert contents("out") == contents("fresh")


def test_a_cluster_that_loses_a_worker_gives_the_same_files():
    project(days=8)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    quiet = {"env": environment(), "stderr": subprocess.DEVNULL}
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    cluster = [subprocess.Popen(["dask", "scheduler", "--port", str(port), *local], **quiet)]
    cluster += [
        subprocess.Popen(["dask", "worker", address, "--no-nanny", "--nthreads", "2", *local], **quiet)
        for _ in range(2)
    ]
    try:
        from distributed import Client

        with Client(address, timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
        run = start("obs", "run", "recipe.yaml", "--cluster", address)
        until_line(run, "[2/8]")
        cluster[1].kill()
        assert run.communicate(timeout=120) and run.returncode == 0
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    cli("run", "recipe.yaml", "--output-dir", "local")
    assert contents("out") == contents("local")


def test_a_product_of_a_pipe_says_what_made_it():
    project(days=2)
    stream = cli("acquire", "-c", "site.yaml", "--until", "2024-03-02T12:00").data
    stream = cli("retrieve", "--set", "process.average=2min", "-p", "lwp,humidity", stdin=stream).data
    cli("select", "--heights", "100:", "-o", "{product}{time:%d}.nc", stdin=stream)
    for name in ("lwp02", "humidity01"):
        assert "the same" in cli("run", "--reproduce", f"{name}.nc").text
    Path("other").mkdir()
    Path("other/again.yaml").write_text(cli("info", "--recipe", "lwp02.nc").text)
    cli("run", "other/again.yaml")
    assert_same(products(obs.read("other/lwp02.again.nc")), products(obs.read("lwp02.nc")))

    import netCDF4

    with netCDF4.Dataset("lwp02.nc", "a") as dataset:
        dataset["lwp"][3] += 1
    assert "lwp: lwp" in cli("run", "--reproduce", "lwp02.nc", code=1).text
    files.brt("data/0.BRT", [0])
    assert "0.BRT has changed" in cli("run", "--reproduce", "lwp02.nc", code=1).errors


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("average: 1 min", "averge: 1 min", ["recipe.yaml:5", "did you mean 'average'"]),
        ("[calibrate,", "[calibrte,", ["recipe.yaml:5", "did you mean 'calibrate'"]),
        ("l1/{time:%Y%m%d}", "l1/{time:%Y%m}", ["recipe.yaml:6", "each day"]),
        ("output_dir: out", "site: site.qaml", ["recipe.yaml:1", "there is no file"]),
        ("input: l1", "input: l2", ["wait for each other"]),
        ("instrument: hatpro", "instrument: hatpor", ["did you mean 'hatpro'"]),
        ("l2/{time", "l1/{time", ["the same files"]),
    ],
)
def test_mistakes(old, new, words):
    project(days=1)
    Path("recipe.yaml").write_text(RECIPE.replace(old, new))
    errors = cli("run", "recipe.yaml", code=2).errors
    assert all(word in errors for word in words), errors


def test_a_record_stamped_at_midnight_goes_to_the_day_that_it_ends():
    Path("logger.csv").write_text("stamp,T\n2024-03-02 00:00,280\n2024-03-02 00:10,281\n")
    Path("site.yaml").write_text(LOGGER)
    Path("recipe.yaml").write_text("tasks: {copy: {outputs: '{time}.nc'}}")
    cli("run", "recipe.yaml", "--output-dir", "out")
    assert [obs.join(obs.read(f"out/202403{n}.nc"))["air_temperature"].tolist() for n in ("01", "02")] == [
        [280],
        [281],
    ]


def test_one_task_writes_level_1_and_level_2():
    project(days=2)
    Path("both.yaml").write_text(
        "output_dir: both\ntasks: {both: {steps: [process, retrieve], outputs: "
        "[{path: 'l1/{time:%Y%m%d}.nc', after: process}, 'l2/{time:%Y%m%d}.nc']}}"
    )
    cli("run", "both.yaml")
    day = {"config": "site.yaml", "start": "2024-03-02", "end": "2024-03-03"}
    assert_same(products(obs.read("both/l1/20240302.nc")), products(obs.process(**day)))
    assert_same(products(obs.read("both/l2/20240302.nc")), products(obs.retrieve(**day)))
    assert "the same" in cli("run", "--reproduce", "both/l1/20240302.nc").text
