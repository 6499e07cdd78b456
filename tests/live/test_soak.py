"""A service that is killed, runs out of disk, and gets late and purged files still gives the products of a batch run.

`OBS_SOAK_HOURS=24 pytest -s tests/live/test_soak.py` is the long form, and prints what each service went through.
"""

import json
import os
import random
import resource
import shutil
import subprocess
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import obs
from tests.live.running import wait_for
from tests.support import ROOT, assert_same, cli, environment, products

HOURS = int(os.environ.get("OBS_SOAK_HOURS", 2))
START = np.datetime64("2024-06-21T23:00")
FAULTS = ("kill at work", "full disk", "kill at rest", "none")  # one of each in every hour
PATIENCE = 30 * HOURS  # seconds; the radiometer's margin makes a late hour cost more than the first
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


class Service:
    def __init__(self, arguments):
        self.command, self.process = ["obs", *arguments, "--follow"], None
        self.restart()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()
            self.relay.wait()

    def restart(self):
        self.kill()
        with open("errors.log", "ab") as errors:  # through `cat`, or a full disk would stop the log too
            self.relay = subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=errors)
        with self.relay.stdin:
            self.process = subprocess.Popen(self.command, env=environment(), stderr=self.relay.stdin)

    def limit_files(self, size):
        resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    def catch_up(self, unless=lambda: False):
        present = [path for path in Path("data").rglob("*") if path.is_file()]
        wait_for(lambda: has_taken_in(present) or unless() or self.process.poll() is not None, PATIENCE)
        assert self.process.poll() is None, Path("errors.log").read_text()


def failures():
    return Path("errors.log").read_text().count("trying again")


@pytest.mark.parametrize("instrument", ["hatpro", "lidar", "xlas", *(["mwsc", "sls"] if HOURS > 2 else [])])
def test_live_products_equal_those_of_a_batch_run(instrument):
    shutil.copytree(ROOT / "site-configs/demo", "demo")
    chance, files, count = random.Random(instrument), recorded_files(instrument), Counter()
    site = ["retrieve", "-c", "demo/site.yaml", "-i", instrument]
    site += ["--set", f"source={{files: '{Path('data').absolute()}'}}"]
    grow(files, HOURS)
    cli(*site, "-o", "batch" + OUTPUT)
    shutil.rmtree("data")
    Path("data").mkdir()
    # One file of every second hour comes when the next hour is over, and its neighbours are purged.
    late = {}
    for hour in range(0, HOURS - 1, 2):
        path = chance.choice([path for path, (own, _) in files.items() if own == hour])
        late[hour + 1] = {path: files.pop(path)}
    live = [*site, "--state", "state.json", "-o", "live" + OUTPUT]

    service = Service(live)
    try:
        for hour in range(HOURS):
            for quarter, fault in enumerate(chance.sample(FAULTS, 4), 1):
                if fault == "full disk":
                    service.catch_up()
                    before = failures()
                    service.limit_files(100)
                grow(files, hour + quarter / 4 - (quarter < 4) * chance.uniform(0, 0.1))
                time.sleep(chance.uniform(0.2, 1.5))
                if fault == "kill at rest":
                    service.catch_up()
                if fault == "full disk":
                    service.catch_up(unless=lambda: failures() > before)  # noqa: B023
                    count["full disks"] += 1
                    service.limit_files(resource.RLIM_INFINITY)
                    count["failed writes"] += failures() - before
                elif fault != "none":
                    count["kills"] += 1
                    service.restart()
                for path in Path("live").glob("*.nc"):
                    assert list(obs.read(path, strict=True)), "a reader saw half a file"
            service.catch_up()
            for path in Path("data").glob(f"{hour - 1}/*"):
                count["purged files"] += 1
                path.unlink()
            files = {path: entry for path, entry in files.items() if entry[0] > hour}
            count["late files"] += hour in late
            grow(late.get(hour, {}), HOURS)
    finally:
        service.kill()
    time.sleep(0.6)  # a lidar's background file is left for the next run until it has rested
    cli(*live)

    assert not {"Traceback", "internal"} & set(Path("errors.log").read_text().split())
    names = sorted(path.name for path in Path("batch").glob("*.nc"))
    assert names == sorted(path.name for path in Path("live").glob("*.nc"))
    for name in names:
        expected = products(obs.read(Path("batch", name)))
        assert_same(products(obs.read(Path("live", name))), expected)
        count["records"] += sum(map(len, expected.values()))
    print(f"{instrument}: {HOURS} h, {len(names)} files, {dict(count)}")
