"""Pipes, how commands scale with their input, and drawing."""

import shlex

from benchmarks.archive import SITE, make_archive
from benchmarks.harness import OBS, ROOT, Row, measure

DAYS = 12  # enough to fill what is kept in memory before it goes to disk
COMMANDS = {
    "convert": [],
    "concat": [],
    "select": ["--good"],
    "info": [],
    "process": ["-c", SITE],
    "retrieve": ["-c", SITE, "-p", "lwp,iwv"],
}


def scaling(job, small, large):
    time, memory = large.seconds / small.seconds, large.mebibytes / small.mebibytes
    result = f"{time:.1f} × the time, {memory:.2f} × the memory"
    return Row(job, str(large), f"a tenth: {small}", result, "10 ×, 1 ×", time < 11 and memory < 1.15)


def run(directory):
    days = make_archive(directory / "archive", 10 * DAYS)
    stream = directory / "data.obs"
    measure(OBS, "acquire", *days, "-o", stream, repeats=1)
    obs, megabytes, source = shlex.quote(OBS), stream.stat().st_size / 1e6, f"< {shlex.quote(str(stream))}"
    ours = megabytes / measure("sh", "-c", f"{obs} convert {source} | {obs} select | {obs} convert").seconds
    plain = megabytes / measure("sh", "-c", f"cat {source} | cat | cat").seconds
    job = f"A pipe of three stages, {megabytes / 1000:.1f} GB"
    yield Row(
        job,
        f"{ours:.0f} MB/s",
        f"cat: {plain:.0f} MB/s",
        f"{ours / plain:.2f} × the speed",
        "400 MB/s",
        ours >= 400,
    )
    stream.unlink()

    for name, flags in COMMANDS.items():
        small, large = (measure(OBS, name, *flags, *inputs, repeats=1) for inputs in (days[:DAYS], days))
        yield scaling(f"`obs {name}` on {len(days)} days", small, large)

    simulate = (
        OBS,
        "acquire",
        "-c",
        ROOT / "site-configs/demo/site.yaml",
        "-i",
        "lidar",
        "--from",
        "2024-06-01",
    )
    small, large = (measure(*simulate, "--until", end, repeats=1) for end in ("2024-06-04", "2024-07-01"))
    yield scaling("A simulated month of lidar rays", small, large)

    measure(
        OBS, "retrieve", "-c", SITE, days[0], "-p", "temperature", "-o", directory / "profiles.nc", repeats=1
    )
    bare = measure(
        OBS, "plot", days[0] / "day.BRT", "--until", "2023-01-01T00:00:10", "-o", directory / "a.png"
    )
    for what, path in (
        ("brightness temperatures", days[0] / "day.BRT"),
        ("profiles", directory / "profiles.nc"),
    ):
        cost = measure(OBS, "plot", path, "-o", directory / "a.png")
        result = f"{cost.seconds / bare.seconds:.1f} × the time"
        yield Row(
            f"`obs plot`: a day of {what} at 1 s",
            str(cost),
            f"ten records: {bare}",
            result,
            "3 s",
            cost.seconds < 3,
        )
