"""`obs view` in Chromium: a day and a month of 1 s profiles, and following for a week."""

import time
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np

import obs
from benchmarks.harness import Row
from obs.data.block import Block
from obs.data.times import to_seconds
from tests.view.browser import Page, start_chromium, viewing

START = np.datetime64("2024-06-01", "us")
HEIGHTS = np.linspace(0, 100, 39) ** 2


def profiles(first, count, step=1):
    seconds = first + step * np.arange(count)
    values = (290 - 0.0065 * HEIGHTS + np.random.default_rng(first).normal(size=(count, 1))).astype(
        np.float32
    )
    block = Block.new(
        "temperature", START + seconds * np.timedelta64(1, "s"), {"height": HEIGHTS}, temperature=values
    )
    return replace(block, site="a", instrument="mwr", model="rpg-hatpro")


def memory(process, name):
    lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return int(next(line for line in lines if line.startswith(name)).split()[1]) / 1024


def zoom(page, start, length):
    """The seconds until the page has the image of a new span, given in seconds."""
    start = 1000 * (float(to_seconds(np.array(START))) + start)
    began = time.perf_counter()
    page.run("model('time').setv({start: arguments[0], end: arguments[1]})", start, start + 1000 * length)
    page.wait_for(
        lambda: (
            page.column("x") == [start]
            and page.column("dw") == [1000 * length]
            and "Reading" not in page.run("return model('status').text")
        )
    )
    return time.perf_counter() - began


def seconds_to_screen(chromium, path):
    began = time.perf_counter()
    with viewing(path) as view:
        Page(chromium, view.address)
        return time.perf_counter() - began


def run(directory):
    for day in range(30):
        obs.write(profiles(86400 * day, 86400), directory / f"month/{day:02}.nc")
    chromium = start_chromium()
    try:
        starts = [seconds_to_screen(chromium, directory / "month/00.nc") for _ in range(5)]
        yield Row(
            "`obs view`: from the command to a day of 1 s profiles on screen",
            f"{median(starts):.1f} s ({min(starts):.1f} to {max(starts):.1f})",
            "",
            "",
            "3 s",
            median(starts) <= 3,
        )
        with viewing(directory / "month/00.nc") as view:
            page = Page(chromium, view.address)
            slowest = max(zoom(page, 3600, length) for length in (60_000, 28_000, 7200, 600, 30))
            yield Row(
                "`obs view`: the slowest of five zooms", f"{slowest:.2f} s", "", "", "0.5 s", slowest <= 0.5
            )
            day_memory = memory(view, "VmHWM")
        with viewing(directory / "month") as view:
            page = Page(chromium, view.address)
            seconds = zoom(page, 0, 30 * 86400)
            for day in range(0, 28, 4):
                zoom(page, 86400 * day, 20_000)
            peak = memory(view, "VmHWM")
            result = f"{peak / day_memory:.2f} × the memory"
            yield Row(
                "`obs view`: browsing a month of them",
                f"{seconds:.0f} s to read, {peak:.0f} MiB",
                f"a day: {day_memory:.0f} MiB",
                result,
                "500 MB",
                peak * 2**20 < 500e6,
            )
        obs.write(profiles(0, 720, 10), directory / "live/0.nc")
        with viewing(directory / "live", "--follow") as view:
            page, used, delays = Page(chromium, view.address + "?page=explore"), [], []
            for part in range(1, 84):  # of two hours
                before = page.run("return model('time').end")
                obs.write(profiles(7200 * part, 720, 10), directory / f"live/{part}.nc")
                began = time.perf_counter()
                page.wait_for(lambda: page.run("return model('time').end") > before)  # noqa: B023
                delays.append(time.perf_counter() - began)
                used.append(memory(view, "VmRSS"))
            first, last = max(used[12:24]), max(used[-12:])
            yield Row(
                "`obs view`: following for a week",
                f"{last:.0f} MiB",
                f"the second day: {first:.0f} MiB",
                f"{last / first:.2f} × the memory",
                "1.1 ×",
                last <= 1.1 * first,
            )
            yield Row(
                "`obs view`: from a new file to the screen",
                f"at most {max(delays):.1f} s",
                "",
                "",
                "2 s",
                max(delays) <= 2,
            )
    finally:
        chromium.quit()
