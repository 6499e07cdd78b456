"""The commands of the crontab and of the systemd units, run on a small site."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import obs
from obs.data.times import now
from tests.support import ROOT, cli, environment

OPERATIONS = ROOT / "site-configs/operations"
SITE = """\
site: {id: meadow, latitude: 52.2, longitude: 14.1, altitude: 100 m}
instruments:
  hatpro:
    model: rpg-hatpro
    source: {files: data}
    health: {window: 10 min, min_free_disk: 1 kB}
    retrieve: {iwv: {coefficients: iwv.ret}}
"""
RECIPE = "site: site.yaml\ntasks: {hatpro: {instrument: hatpro, steps: [retrieve], outputs: 'l2/{time:%Y%m%d}.nc'}}"


@pytest.fixture(autouse=True)
def meadow(own_directory):
    shutil.copy(ROOT / "site-configs/demo/coefficients/iwv.ret", ".")
    Path("site.yaml").write_text(SITE)
    Path("recipe.yaml").write_text(RECIPE)
    end = now().astype("M8[m]")
    cli("simulate", "-c", "site.yaml", "--from", end - np.timedelta64(15, "m"), "--until", end, "-o", "data/")


def here(path):
    return path.read_text().replace("/srv/meadow", str(Path.cwd())).replace("/opt/obs/bin/", "")


def run(command, text):
    config = re.search(r"OBS_CONFIG=(.*)", text)
    variables = environment() | ({"OBS_CONFIG": config[1]} if config else {})
    return subprocess.run(command, env=variables, capture_output=True, text=True, cwd="/", timeout=120)


def test_the_crontab_mails_only_news():
    text = here(OPERATIONS / "crontab")
    jobs = [line.split(None, 5)[5] for line in text.splitlines() if re.match(r"[\d*]", line)]
    for job in jobs:
        assert not re.search(r"(?<!\\)%", job)
        done = run(["bash", "-c", job.replace(r"\%", "%")], text)
        assert (done.returncode, done.stdout + done.stderr) == (0, ""), job
    assert len(obs.join(obs.read("live"))) == len(obs.join(obs.read("l2"))) > 0
    assert "iwv" in Path("latest/hatpro.jsonl").read_text()
    shutil.rmtree("data")
    Path("data").mkdir()
    first, second = (run(["bash", "-c", jobs[-1]], text).stdout for _ in range(2))
    assert "no data" in first and not second


@pytest.mark.parametrize(
    ("unit", "made"),
    [
        ("obs-acquire@", "raw/*.nc"),
        ("obs-live@", "live/*.nc"),
        ("obs-run", "l2/*.nc"),
        ("obs-check", "metrics/*"),
    ],
)
def test_units(unit, made):
    text = here(OPERATIONS / f"{unit}.service")
    line = re.search(r"^ExecStart=(.*)", text, re.MULTILINE)[1]
    command = shlex.split(re.sub("%(.)", lambda found: {"%": "%", "i": "hatpro"}[found[1]], line))
    done = run(command + ["--duration", "0.5s"] * ("--follow" in command), text)
    assert done.returncode == 0, done.stdout + done.stderr
    assert list(Path().glob(made))
    assert unit.endswith("@") or "OnCalendar=" in (OPERATIONS / f"{unit}.timer").read_text()
