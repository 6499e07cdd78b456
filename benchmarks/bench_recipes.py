"""A year of one-second radiometer data to daily level-2 files, and the demo."""

import os
import shutil

from benchmarks.archive import FIRST_DAY, SITE, make_archive
from benchmarks.harness import OBS, ROOT, Row, measure

RECIPE = f"""
site: {SITE}
tasks:
  l2:
    files: "archive/{{time:%Y-%m-%d}}"
    steps:
      - retrieve: {{temperature: {{average: 1 min}}, humidity: {{average: 1 min}}}}
    outputs: "{{time:%Y%m%d}}.nc"
"""


def run(directory):
    make_archive(directory / "archive", 365)
    (directory / "recipe.yaml").write_text(RECIPE)
    os.sync()

    def timed(days, jobs, afresh=True):
        if afresh:
            shutil.rmtree(directory / "out", ignore_errors=True)
        flags = ("--until", FIRST_DAY + days, "--jobs", jobs, "--output-dir", directory / "out")
        return measure(OBS, "run", directory / "recipe.yaml", *flags, repeats=1 if afresh else 3)

    alone, month, ten_months, year = timed(30, 1), timed(30, 2), timed(300, 2), timed(365, 2)
    again, rate = timed(365, 2, afresh=False), year.seconds / (365 / 30 * month.seconds)
    yield Row(
        "Recipe: a year at 1 s to daily level 2",
        str(year),
        f"a month: {month}",
        f"{rate:.2f} × the time a day",
        "240 s",
        year.seconds < 240,
    )
    speed = alone.seconds / month.seconds
    yield Row(
        "Recipe: a month with two jobs",
        str(month),
        f"one job: {alone}",
        f"{speed:.2f} × the speed",
        "1.7 ×",
        speed >= 1.7,
    )
    time, memory = ten_months.seconds / month.seconds, ten_months.mebibytes / month.mebibytes
    result = f"{time:.1f} × the time, {memory:.2f} × the memory"
    yield Row(
        "Recipe: ten months",
        str(ten_months),
        f"a month: {month}",
        result,
        "10 ×, 1 ×",
        time < 11 and memory < 1.15,
    )
    result = f"{again.seconds / year.seconds:.3f} × the time"
    yield Row(
        "Recipe: the year again, up to date",
        str(again),
        f"first run: {year}",
        result,
        "1 s",
        again.seconds < 1,
    )

    demo = measure(
        OBS, "run", ROOT / "site-configs/demo/recipe.yaml", "--output-dir", directory / "demo", repeats=1
    )
    yield Row(
        "The demo",
        str(demo),
        "the day itself",
        f"{86400 / demo.seconds:.0f} × real time",
        "60 s",
        demo.seconds < 60,
    )
