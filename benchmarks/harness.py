"""Timing whole processes. A benchmark is a `bench_*.py` whose `run(directory)` yields `Row`s."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

ROOT = Path(__file__).parent.parent
SAMPLES = Path(os.environ.get("OBS_SAMPLES", ROOT.parent / "shared/samples")).resolve()
OBS = str(Path(sys.executable).with_name("obs"))
PEER_PYTHON = str(ROOT / ".venv-peers/bin/python")

# A child inherits the peak memory of its parent, so a small process stands in between.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(f"\\n{time.perf_counter() - start} {usage.ru_maxrss / 1024}", file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Row(NamedTuple):
    job: str
    ours: str
    beside: str
    result: str
    target: str
    met: bool
    work: str = ""  # what each side read and wrote


class Cost(NamedTuple):
    seconds: float
    mebibytes: float
    rounds: tuple[float, ...] = ()  # the seconds of each round of `in_turn`

    def __str__(self):
        return f"{self.seconds:.3g} s, {self.mebibytes:.0f} MiB"


def measure(*command, repeats=3, cwd=None):
    """Wall time and peak memory of the fastest of some runs."""
    costs = []
    for _ in range(repeats):
        done = subprocess.run(
            [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)],
            cwd=cwd,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        )
        if done.returncode:
            raise SystemExit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
        costs.append(Cost(*map(float, done.stderr.split()[-2:])))
    return min(costs)


def in_turn(*commands, rounds=7, cwd=None):
    """The median cost of each command. They take turns, so a host whose speed drifts slows them all alike."""
    table = [[measure(*command, repeats=1, cwd=cwd) for command in commands] for _ in range(rounds)]
    return [
        Cost(median(seconds), median(mebibytes), seconds)
        for seconds, mebibytes, _ in (zip(*costs, strict=True) for costs in zip(*table, strict=True))
    ]


def time_ratio(first, second):
    """The median of the rounds' ratios of two costs from `in_turn`, and their range in words."""
    ratios = [one / other for one, other in zip(first.rounds, second.rounds, strict=True)]
    return median(ratios), f"({min(ratios):.1f} to {max(ratios):.1f})"


def fastest(function, repeats=3):
    """The shortest of some calls, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


_FLOOR = """
import os, sys
import netCDF4, numpy, pydantic, ruamel.yaml, typer
pydantic.TypeAdapter(int)
for path in sys.argv[3:]:
    with open(path, "rb", buffering=0) as file:
        while file.read(1 << 22):
            pass
with open(sys.argv[1], "wb") as file:
    left, piece = int(sys.argv[2]), bytes(1 << 22)
    while left:
        left -= file.write(piece[:left])
    file.flush()
    os.fsync(file.fileno())
"""


def files_in(*paths):
    return [
        each
        for path in map(Path, paths)
        for each in ([path] if path.is_file() else path.rglob("*"))
        if each.is_file()
    ]


def megabytes(*paths):
    return f"{sum(each.stat().st_size for each in files_in(*paths)) / 1e6:.1f} MB"


def floor_row(job, command, inputs, outputs, rounds=7, cwd=None, target=None):
    """A job beside its floor: importing the libraries, reading the input and writing as many bytes."""
    measure(*command, repeats=1, cwd=cwd)
    size = sum(each.stat().st_size for each in files_in(*outputs))
    with tempfile.NamedTemporaryFile() as scratch:
        floor = (sys.executable, "-c", _FLOOR, scratch.name, size, *files_in(*inputs))
        ours, floor = in_turn(command, floor, rounds=rounds, cwd=cwd)
    work = f"both read {megabytes(*inputs)} and write {megabytes(*outputs)}"
    return time_row(job, ours, "its floor", floor, target, work)


def speed_row(job, ours, peer_name, peer, target, work, memory_target=None):
    (speed, spread), memory = time_ratio(peer, ours), ours.mebibytes / peer.mebibytes
    result = f"{speed:.1f} × the speed {spread}, {memory:.2f} × the memory"
    targets = f"{target} ×" + (f", {memory_target} ×" if memory_target else "")
    is_met = speed >= target and memory < (memory_target or 1e9)
    return Row(job, str(ours), f"{peer_name}: {peer}", result, targets, is_met, work)


def time_row(job, ours, other_name, other, target, work=""):
    ratio, spread = time_ratio(ours, other)
    result, is_met = f"{ratio:.2f} × the time {spread}", not target or ratio <= target
    return Row(job, str(ours), f"{other_name}: {other}", result, f"{target} ×" * bool(target), is_met, work)
