"""`obs average` and `obs compare` on a month of one-second data, beside converting the same files."""

import shlex
from dataclasses import replace

import numpy as np

import obs
from benchmarks.bench_streaming import scaling
from benchmarks.harness import OBS, in_turn, measure, megabytes, time_row
from obs.data.block import Block

START = np.datetime64("2024-06-01", "us")


def month(directory, seed, days):
    """A file of IWV for each day."""
    random, paths = np.random.default_rng(seed), []
    for day in range(days):
        seconds = 86400 * day + np.arange(86400)
        iwv = (20 + 5 * np.sin(seconds / 1e5) + random.normal(0, 0.3, 86400)).astype(np.float32)
        block = Block.new(
            "iwv",
            START + seconds * np.timedelta64(1, "s"),
            iwv=iwv,
            iwv_error=np.full(86400, 0.4, np.float32),
        )
        paths += obs.write(replace(block, instrument="mwr", model="rpg-hatpro"), directory / f"{day:03}.nc")
    return paths


def run(directory):
    test, reference = month(directory / "test", 1, 300), month(directory / "reference", 2, 300)

    def compare(days):
        return (OBS, "compare", *test[:days], *(f"--with={path}" for path in reference[:days]))

    def average(days, every):
        return (OBS, "average", *test[:days], "--every", every, "-o", "means.nc")

    convert = [(OBS, "convert", *map(str, side[:30]), "-o", "out.nc") for side in (test, reference)]
    convert_both = ("sh", "-c", " && ".join(map(shlex.join, convert)))
    compared, both = in_turn(compare(30), convert_both, rounds=5, cwd=directory)
    job, work = "`obs compare`, a month of 1 s data", f"both read {megabytes(*test[:30], *reference[:30])}"
    yield time_row(job, compared, "`obs convert` of both sides", both, 2, work)
    yield scaling("`obs compare` on 300 days", compared, measure(*compare(300), repeats=1))

    intervals = ("30min", "1d")
    one, *means = in_turn(convert[0], *(average(30, every) for every in intervals), rounds=5, cwd=directory)
    for every, cost in zip(intervals, means, strict=True):
        job = f"`obs average --every {every}`, the same month"
        yield time_row(job, cost, "`obs convert`", one, 3, f"both read {megabytes(*test[:30])}")
    large = measure(*average(300, "1d"), repeats=1, cwd=directory)
    yield scaling("`obs average` on 300 days", means[-1], large)
