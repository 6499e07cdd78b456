"""A service that is killed, runs out of disk, and gets late and purged files still gives the products of a batch run.

`OBS_SOAK_HOURS=48 pytest tests/live/test_soak.py` is the long form.
"""

import json
import os
import random
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

import obs
from tests.live.running import wait_for
from tests.support import ROOT, assert_same, cli, environment, products

HOURS = int(os.environ.get("OBS_SOAK_HOURS", 2))
START = np.datetime64("2024-06-21T23:00")
STEPS = 5 * HOURS
OUTPUT = "/{product}_{time:%Y%m%d}.nc"


def recorded_files(instrument):
    """What the instrument's program would write, hour by hour, as `{name: (hour, content)}`."""
    files = {}
    for hour in range(HOURS):
        period = ["--from", START + 60 * hour, "--until", START + 60 * (hour + 1)]
        cli("simulate", "-c", "demo/site.yaml", "-i", instrument, *period, "-o", f"hours/{hour}/")
        for path in sorted(Path(f"hours/{hour}").rglob("*")):
            if path.is_file() and path.suffix != ".simulated" and "truth" not in path.name:
                files[Path("data", str(hour), path.name)] = hour, path.read_bytes()
    return files


def grow(files, hours):
    for path, (hour, content) in files.items():
        if size := int(len(content) * min(max(hours - hour, 0), 1)):
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                file.write(content[file.tell() : size])


def has_taken_in(paths):
    state = json.loads(Path("state.json").read_text())["content"] if os.path.exists("state.json") else {}
    known = {
        name: e["look"]
        for each in state.get("instruments", {}).values()
        for name, e in each["ledger"]["files"].items()
    }
    return all((known.get(str(path.absolute())) or [0])[0] == path.stat().st_size for path in paths)


@pytest.mark.parametrize("instrument", ["hatpro", "lidar", "xlas"])
def test_live_products_equal_those_of_a_batch_run(instrument):
    shutil.copytree(ROOT / "site-configs/demo", "demo")
    chance, files = random.Random(instrument), recorded_files(instrument)
    site = ["retrieve", "-c", "demo/site.yaml", "-i", instrument, "--set", "source={files: data}"]
    grow(files, HOURS)
    site[-1] = f"source={{files: '{Path('data').absolute()}'}}"
    cli(*site, "-o", "batch" + OUTPUT)
    shutil.rmtree("data")
    Path("data").mkdir()
    late = {
        path: files.pop(path)
        for path in [chance.choice([p for p, (hour, _) in files.items() if hour == HOURS - 2])]
    }
    live = [*site, "--state", "state.json", "-o", "live" + OUTPUT]

    def start():
        with open("errors.log", "ab") as errors:
            relay = subprocess.Popen(
                ["cat"], stdin=subprocess.PIPE, stdout=errors
            )  # a full disk would stop the log too
        with relay.stdin:
            return subprocess.Popen(["obs", *live, "--follow"], env=environment(), stderr=relay.stdin)

    service = start()
    try:
        for step in range(1, STEPS + 1):
            grow(files, HOURS * step / STEPS - (step < STEPS) * chance.uniform(0, 0.1))
            time.sleep(chance.uniform(0.2, 1.0))
            if step % 3 == 0:
                service.kill()
                service.wait()
                service = start()
            elif step % 7 == 5:  # no file may grow beyond a few bytes
                resource.prlimit(service.pid, resource.RLIMIT_FSIZE, (100, resource.RLIM_INFINITY))
            for path in Path("live").glob("*.nc"):
                assert list(obs.read(path, strict=True)), "a reader saw half a file"
        service.send_signal(signal.SIGKILL)
    finally:
        service.kill()
        service.wait()
    cli(*live)
    purged = [path for path, (hour, _) in files.items() if hour < HOURS - 1]
    wait_for(lambda: has_taken_in(purged))
    for path in purged:
        path.unlink()
    grow(late, HOURS)
    cli(*live)

    assert not {"Traceback", "internal"} & set(Path("errors.log").read_text().split())
    names = sorted(path.name for path in Path("batch").glob("*.nc"))
    assert names == sorted(path.name for path in Path("live").glob("*.nc"))
    for name in names:
        assert_same(products(obs.read(Path("live", name))), products(obs.read(Path("batch", name))))
