import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.radiometer import files
from tests.support import ROOT, case, cli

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


def test_planned_scans_that_were_not_run(samples):
    case("operation/plan-not-run")
    source = f"source={{files: '{samples / 'radiometer/hyytiala'}'}}"
    period = ("--from", "2023-04-06", "--until", "2023-04-06T02:00")
    text = cli("check", "-c", "real.yaml", "--set", source, *period, code=1).text
    assert "tip tipscan: 0 of" in text and "scan sky: 0 of" in text
    angles = "[90, 30, 19.2, 14.4, 11.4, 8.4, 6.6, 5.4, 4.8, 4.2]"
    Path("batch.yaml").write_text(
        f"scans: {{bl: {{type: boundary-layer, elevation: {angles}}}}}\nframes: [{{scans: bl, every: 10 min}}]"
    )
    assert "scan bl: 12 of 12" in cli("check", "-c", "real.yaml", "--set", source, *period).text


def test_scans_are_counted_one_by_one():
    shutil.copytree(ROOT / "site-configs/demo", "demo")
    site = ("-c", "demo/site.yaml", "-i", "lidar", "--from", "2024-06-21", "--until", "2024-06-21T02:00")
    cli("simulate", *site, "-o", "rays.obs")
    assert "scan wind: 8 of 8" in cli("check", *site, "rays.obs").text
    plan = Path("demo/measurements/lidar.yaml")
    wanted = plan.read_text()
    plan.write_text(wanted.replace("15 min", "1 h"))
    cli("simulate", *site, "-o", "rays.obs")
    plan.write_text(wanted)
    assert "scan wind: 2 of 8" in cli("check", *site, "rays.obs", code=2).text


def test_the_interval_is_learnt_without_a_plan():
    Path("site.yaml").write_text(Path("site.yaml").read_text().replace("measurement: m.yaml", ""))
    hours = np.arange(0, 86400, 3600)
    day = ("--from", "2024-03-01", "--until", "2024-03-01T23:50")
    for path in Path("data").iterdir():
        path.unlink()
    files.brt("data/a.BRT", hours)
    assert not troubles(*day, code=0)
    files.brt("data/a.BRT", np.delete(hours, [5, 6, 7]))
    assert troubles(*day, code=1).keys() == {"gaps"}


def test_records_that_are_newer_than_their_file():
    written = np.datetime64("2024-03-01T01:55", "s").astype(int)
    for path in Path("data").iterdir():
        os.utime(path, (written, written))
    assert "290 s ahead" in troubles(code=1)["clock"]


def test_housekeeping_limits(samples):
    flags = ("check", samples / "radiometer/hyytiala", "--until", "2023-04-06T01:00")
    assert "OK: rpg-hatpro: receiver instability is" in cli(*flags).text
    assert "above 0.001 K" in cli(*flags, "--set", "health.max_target_difference=0.001", code=1).text


def test_with_a_state_it_speaks_only_of_changes():
    def said(until, code):
        flags = ("--from", "2024-03-01", "--until", f"2024-03-01T{until}", "--state", "s.json", "-q")
        return cli("check", "-c", "site.yaml", *flags, code=code).text

    assert said("02:05", 0) == ""
    assert said("03:00", 1).startswith("WARNING") and said("03:30", 1) == ""
    assert said("09:00", 2).startswith("CRITICAL") and said("10:00", 2) == ""
    assert "recovered" in said("02:05", 0) and said("02:06", 0) == ""


def test_a_dead_instrument_has_not_recovered_from_its_alarm():
    files.hkd("data/a.HKD", SECONDS, files.HEALTHY & ~1)
    flags = ("check", "-c", "site.yaml", "--state", "s.json")
    assert "alarm" in cli(*flags, *PERIOD, code=2).text
    assert "recovered" not in cli(*flags, "--data", code=2).text
    assert "alarm" not in cli(*flags, *PERIOD, code=2).text


def test_prometheus_reads_it():
    from prometheus_client.parser import text_string_to_metric_families

    from obs.monitoring.findings import Finding, Status, to_prometheus

    cli("check", "-c", "site.yaml", *PERIOD, "--prometheus", "obs.prom")
    families = {f.name: f.samples for f in text_string_to_metric_families(Path("obs.prom").read_text())}
    assert {each.value for each in families["obs_check_status"]} == {0}
    assert [each.value for each in families["obs_check_value"] if each.labels["test"] == "stale"] == [310]
    odd = 'a"\\\n}'
    text = to_prometheus([Finding(Status.WARNING, "x", "", odd), Finding(Status.OK, "x", "", odd)], 0)
    (sample,) = list(text_string_to_metric_families(text))[1].samples
    assert (sample.labels["instrument"], sample.value) == (odd, 1)
