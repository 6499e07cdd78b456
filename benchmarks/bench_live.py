"""A day of live appends: a lidar's files grow by a minute at a time, and a service keeps its level 1 up to date."""

import os
import subprocess
import time
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

import numpy as np

import obs
from benchmarks.harness import OBS, Row
from obs.instruments.lidar.simulation.signals import Receiver, synthetic_background, synthetic_rays
from obs.live.service import Service
from obs.live.sources import Watch
from obs.live.supply import Supply
from obs.pipeline.output import Destination
from obs.pipeline.request import Request

MIDNIGHT = np.datetime64("2024-06-01T00:00:00", "us")
HOURS = int(os.environ.get("OBS_LIVE_HOURS", 24))
EVENING_HOURS = 8  # a service that has been running has its margins filled
RAYS_A_MINUTE = 30
SITE = "site: {id: a}\ninstruments: {lidar: {model: halo-streamline, source: {files: in}}}"


def hour_of_rays(directory, hour):
    """The name of the hour's file, and its content as it grows minute by minute."""
    random, receiver, count = np.random.default_rng(hour + EVENING_HOURS), Receiver(), 60 * RAYS_A_MINUTE
    start = MIDNIGHT + np.timedelta64(hour, "h")
    background = synthetic_background(start, receiver, random)
    times = start + (1 + 2 * np.arange(count)) * np.timedelta64(10**6, "us")
    signal = 0.3 * np.exp(-((receiver.distance / 900) ** 2))
    rays = synthetic_rays(
        times,
        np.zeros(count),
        np.full(count, 90),
        random.normal(size=(count, 1)),
        signal,
        receiver,
        random,
        background,
    )
    obs.write(background, f"{directory}/in/", "halo-background")
    (path,) = obs.write(rays, f"{directory}/scratch/", "hpl")
    lines = path.read_bytes().splitlines(keepends=True)
    path.unlink()
    step = RAYS_A_MINUTE * (len(receiver.distance) + 1)
    edges = [0, *range(len(lines) - 59 * step, len(lines) + 1, step)]
    return directory / "in" / path.name, [b"".join(lines[a:b]) for a, b in pairwise(edges)]


def append(path, content):
    with path.open("ab") as file:
        file.write(content)


def counter(name, file="io"):
    return int(
        next(
            line for line in Path(f"/proc/self/{file}").read_text().splitlines() if line.startswith(name)
        ).split()[1]
    )


def a_day(directory):
    """For each minute: the seconds that it took, the bytes written to the output, and the memory in MiB."""
    (directory / "site.yaml").write_text(SITE)
    for hour in range(-EVENING_HOURS, 0):
        path, minutes = hour_of_rays(directory, hour)
        append(path, b"".join(minutes))
    destination = Destination(str(directory / "l1/{time:%Y%m%d}.nc"))
    request = Request(config=directory / "site.yaml", products=("rays",))
    with ExitStack() as cleanup:
        supply = Supply(request, "process", Watch(True, state=directory / "state.json"), destination, cleanup)
        service = Service(supply, destination)
        supply.poll(True)
        service.store(False)
        for hour in range(HOURS):
            path, minutes = hour_of_rays(directory, hour)
            for content in minutes:
                append(path, content)
                began = time.perf_counter()
                supply.poll(True)
                before = counter("wchar")
                service.bring_up_to_date(False)
                written = counter("wchar") - before
                service.store(False)
                yield time.perf_counter() - began, written, counter("VmRSS", "status") / 1024


def delays(directory):
    """Seconds from a minute of rays reaching the lidar's file until they are in the output of a real process."""
    output = directory / f"l1/{str(MIDNIGHT + np.timedelta64(HOURS, 'h'))[:10].replace('-', '')}.nc"
    command = [
        OBS,
        "process",
        "-c",
        "site.yaml",
        "-p",
        "rays",
        "--follow",
        "--state",
        "state.json",
        "-o",
        "l1/{time:%Y%m%d}.nc",
    ]
    path, minutes = hour_of_rays(directory, HOURS)
    with subprocess.Popen(command, cwd=directory) as service:
        try:
            for content in minutes[:8]:
                before = output.exists() and output.stat().st_mtime_ns
                append(path, content)
                began = time.perf_counter()
                while (output.exists() and output.stat().st_mtime_ns) == before and service.poll() is None:
                    time.sleep(0.02)
                yield time.perf_counter() - began
        finally:
            service.terminate()


def run(directory):
    seconds, written, memory = np.array(list(a_day(directory))).T
    size = (directory / "l1/20240601.nc").stat().st_size
    job = f"Live appends, {len(seconds)} minutes of rays to level 1"
    ratio = written.sum() / size
    yield Row(
        job,
        f"{written.sum() / 1e6:.0f} MB written",
        f"the file: {size / 1e6:.0f} MB",
        f"{ratio:.1f} × the size",
        "5 ×",
        ratio < 5,
    )
    first, last = np.median(seconds[:60]), np.median(seconds[-60:])
    yield Row(
        "A live minute, in the last hour",
        f"{last:.2f} s",
        f"in the first: {first:.2f} s",
        f"{last / first:.1f} × the time",
        "2 ×",
        last <= 2 * first,
    )
    early, late = memory[: len(memory) // 4].max(), memory[-len(memory) // 4 :].max()
    yield Row(
        "Live memory, in the last quarter",
        f"{late:.0f} MiB",
        f"in the first: {early:.0f} MiB",
        f"{late / early:.2f} × the memory",
        "1.1 ×",
        late <= 1.1 * early,
    )
    delay = max(list(delays(directory))[1:])  # the first includes the start of the process
    yield Row("From a complete ray to its file", f"at most {delay:.1f} s", "", "", "5 s", delay <= 5)
