import json
from pathlib import Path

import numpy as np
import pytest

from tests.radiometer import files
from tests.support import cli

SECONDS = np.arange(0, 7200, 10)
PERIOD = ("--from", "2024-03-01", "--until", "2024-03-01T02:05")


def troubles(*flags, code):
    result = json.loads(cli("check", "-c", "site.yaml", "--json", *(flags or PERIOD), code=code).text)
    assert result["code"] == code
    return {
        finding["test"]: finding["message"] for finding in result["findings"] if finding["status"] != "ok"
    }


@pytest.fixture(autouse=True)
def station(own_directory):
    files.site(extra="measurement: m.yaml\n    health: {min_free_disk: 1 kB}", seconds=SECONDS)
    Path("m.yaml").write_text("products: {tb: 10 s}")


def test_silent_when_all_is_well():
    result = cli("check", "-c", "site.yaml", "-q", *PERIOD)
    assert result.text + result.errors == ""
    assert cli("check", "-c", "site.yaml", *PERIOD).text.startswith("OK")


def test_stale_and_missing_data():
    assert troubles("--from", "2024-03-01", "--until", "2024-03-01T03:00", code=1).keys() == {"stale"}
    assert troubles("--from", "2024-03-01", "--until", "2024-03-01T09:00", code=2).keys() == {"stale"}
    assert troubles("--data", code=2).keys() == {"missing"}


def test_a_gap_counts_unless_it_was_planned():
    files.brt("data/a.BRT", SECONDS[(SECONDS < 1800) | (SECONDS >= 3600)])
    assert "30 min from 2024-03-01T00:30" in troubles(code=1)["gaps"]
    Path("m.yaml").write_text("products: {tb: 10 s}\nawake: {from: 01:00, until: 00:30}")
    assert not troubles(code=0)


def test_alarms():
    files.hkd("data/a.HKD", SECONDS, np.where(SECONDS > 4000, files.HEALTHY & ~1, files.HEALTHY))
    assert "receiver_fault" in troubles(code=2)["alarm"]


def test_overdue_calibrations():
    assert (
        "2023-01-01" in troubles(*PERIOD, "--set", "calibrations=[{from: 2023-01-01}]", code=1)["calibration"]
    )
    Path("m.yaml").write_text("calibrations: {gain: {every: 10 min}}")
    assert "gain" in troubles(code=1)["calibration"]
    files.hkd("data/a.HKD", SECONDS, files.HEALTHY | (SECONDS % 600 == 10) << 20)
    assert not troubles(code=0)


def test_low_disk():
    assert troubles(*PERIOD, "--set", "health.min_free_disk=1e9 TB", code=2).keys() == {"disk"}
