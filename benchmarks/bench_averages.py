"""`obs average` and `obs compare` on a month of one-second data, beside converting the same files."""

import shlex
from dataclasses import replace

import numpy as np

import obs
from benchmarks.bench_streaming import scaling
from benchmarks.harness import OBS, measure, megabytes, time_row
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


def compare(test, reference, repeats=3):
    return measure(OBS, "compare", *test, *(f"--with={path}" for path in reference), repeats=repeats)


def run(directory):
    test, reference = month(directory / "test", 1, 300), month(directory / "reference", 2, 300)
    lines = [shlex.join([OBS, "convert", *map(str, side[:30]), "-o", "out.nc"]) for side in (test, reference)]
    one, both = (measure("sh", "-c", " && ".join(each), cwd=directory) for each in (lines[:1], lines))
    work = f"both read {megabytes(*test[:30], *reference[:30])}"
    compared = compare(test[:30], reference[:30])
    yield time_row(
        "`obs compare`, a month of 1 s data", compared, "`obs convert` of both sides", both, 2, work
    )
    yield scaling("`obs compare` on 300 days", compared, compare(test, reference, 1))
    for every in ("30min", "1d"):
        small = measure(OBS, "average", *test[:30], "--every", every, "-o", directory / "means.nc")
        yield time_row(
            f"`obs average --every {every}`, the same month",
            small,
            "`obs convert`",
            one,
            3,
            f"both read {megabytes(*test[:30])}",
        )
    large = measure(OBS, "average", *test, "--every", "1d", "-o", directory / "means.nc", repeats=1)
    yield scaling("`obs average` on 300 days", small, large)
