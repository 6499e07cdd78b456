import csv
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from obs.physics.solar import angular_distance, sun_position
from obs.schedule.program import Program
from obs.schedule.timeline import expand, seconds_of
from tests.support import START, cli, times

SITE = "site: {id: meadow, latitude: 52.21, longitude: 14.12}\ninstruments: {it: {model: %s, measurement: m.yaml}}"
SIX = "scans:\n" + "".join(f"  s{n}: {{type: stare, elevation: {10 * n}}}\n" for n in range(1, 7))
DAY = ("-c", "site.yaml", "--from", "2024-03-01")


def define(text, model="rpg-hatpro"):
    Path("m.yaml").write_text(text)
    Path("site.yaml").write_text(SITE % model)


def timeline(text, hours=24, start=0, model="rpg-hatpro"):
    define(text, model)
    program = Program.load(Path("m.yaml"), model, (52.21, 14.12, 0))
    activities = list(expand(program, times(start), times(start + hours * 3600)))
    assert all(a.end == pytest.approx(b.start, abs=1e-3) for a, b in pairwise(activities))
    return activities


def starts(activities, kind):
    return [round(a.start - seconds_of(START), 2) for a in activities if a.kind == kind]


@pytest.mark.parametrize(
    ("frame", "order"),
    [
        ("first: s4, last: s6, repeats: 3", "456456456"),
        ("first: s4, last: s2, repeats: 2", "432432"),
        ("first: s2, last: s2", "2"),
    ],
)
def test_the_frames_of_the_manual(frame, order):
    activities = timeline(SIX + f"frames: [{{{frame}, every: 1 d}}]")
    assert "".join(a.name[1:] for a in activities) == order


@pytest.mark.parametrize(
    ("timing", "hours"),
    [("", [18, 24]), (", at_start: true", [15, 18, 24]), (", reference: start", [15, 21])],
)
def test_calibration_periods(timing, hours):
    activities = timeline(f"calibrations: {{tip: {{every: 6 h{timing}}}}}", hours=10, start=15 * 3600)
    assert starts(activities, "tip") == [3600 * hour for hour in hours]


def test_slews_at_the_speeds_of_the_manual():
    scan, stare = timeline(
        "scans: {a: {type: waypoints, points: [{elevation: 45}, {elevation: 45, azimuth: 280}]}}\n"
        "frames: [{scans: a, every: 1 h}]",
        1,
    )
    assert scan.legs.slew.tolist() == [1, 2]
    assert (stare.legs.slew[0], stare.legs.dwell[0]) == (2, 3593)


@pytest.mark.parametrize(
    ("mode", "elevations"),
    [
        ("first-quadrant", [90, 30]),
        ("second-quadrant", [90, 150]),
        ("bilateral-average", [90, 30, 90, 150]),
        ("bilateral-separate", [90, 30, 90, 150]),
    ],
)
def test_boundary_layer_modes(mode, elevations):
    text = (
        f"scans: {{a: {{type: boundary-layer, elevation: [90, 30], mode: {mode}}}}}\nframes: [{{scans: a}}]"
    )
    assert timeline(text, 1)[0].legs.first[:, 0].tolist() == elevations


def test_a_batch_with_a_raster_trigger():
    text = """
definitions:
  a: {duration: 2 min, start: {at: 2024-03-01T00:05, every: 10 min}}
  b: {duration: 1 min}
batch: {definitions: [a, b], repeats: 2}
"""
    activities = timeline(text)
    assert starts(activities, "stare") == [300, 420, 900, 1020]
    assert activities[-1].end - seconds_of(START) == 1080


def test_sleep_across_midnight():
    activities = timeline("awake: {from: 22:00, until: 01:30}")
    assert sum(a.legs.seconds for a in activities if a.kind == "stare") == 3.5 * 3600
    assert starts(activities, "sleep")[0] == 5400


def test_a_full_sky_scan_avoids_the_sun():
    text = "scans: {sky: {type: full-sky, repeat_zenith: false}}\nframes: [{scans: sky, every: 1 h}]\navoid_sun: "
    for distance in (0, 6):
        scan = timeline(f"{text}{distance}", 1, 11 * 3600)[0]
        sun = sun_position(times(scan.leg_starts - seconds_of(START)), 52.21, 14.12)
        assert len(scan.legs.first) == 9 * 36 + 1
        assert (angular_distance(*scan.legs.first.T, *sun).min() >= 6) == bool(distance)


@pytest.mark.parametrize(
    ("model", "text", "words"),
    [
        ("halo-streamline-pro", "scans:\n  a: {type: ppi, elevation: 60}", ["m.yaml:2", "70° to 110°"]),
        (
            "halo-streamline",
            "scans: {a: {type: ppi, elevation: 5, speed: 1}}\nframes: [{scans: a, every: 5 min}]",
            ["m.yaml:2", "overruns"],
        ),
        ("rpg-hatpro", "definitions: {a: {}, b: {duration: 1 h}}", ["unlimited", "definitions.a"]),
        ("rpg-hatpro", "scans: {a: {type: dbs}}", ["cannot do this"]),
        ("rpg-hatpro", "scans: {a: {type: boundary_layer}}", ["did you mean 'boundary-layer'"]),
        (
            "rpg-hatpro",
            "scans: {a: {type: ppi, elevaton: 5}}",
            ["scans.a.elevaton", "did you mean 'elevation'"],
        ),
        ("rpg-hatpro", SIX + "frames: [{scans: s7}]", ["m.yaml:8", "s7"]),
        ("rpg-hatpro", "calibrations: {gain: {every: 30 s}, noise: {every: 1 min}}", ["together"]),
        ("rpg-tempro", "calibrations: {tip: {every: 1 h}}", ["not tip"]),
        (
            "rpg-hatpro",
            "scans: {a: {type: full-sky, azimuth: {from: 0, to: 360, step: 0.01}}}",
            ["more than"],
        ),
    ],
)
def test_check_rejects(model, text, words):
    define(text, model)
    said = cli("check", "-c", "site.yaml", code=2).text
    assert all(word in said for word in words), said


def test_table_and_stream():
    define("calibrations: {gain: {every: 5 min}}")
    # Each gain calibration takes 15 s, and 4 s down to the target and 4 s back.
    assert f"duty cycle {1 - 23 / 300:.1%}" in cli("plan", *DAY, "--to", "table").text
    cli("convert", "-o", "plan.nc", stdin=cli("plan", *DAY).data)
    rows = list(csv.DictReader(cli("convert", "plan.nc", "--to", "csv").text.splitlines()))
    assert [row["activity"] for row in rows] == ["gain", "stare"] * 288
    assert "at most" in cli("plan", *DAY, "--until", "2100-01-01", code=2).errors


def test_halo_export():
    define(
        """
scans:
  wind: {type: ppi, elevation: 60, beams: 4, integration: 2 s}
  sweep: {type: ppi, elevation: 60, azimuth: {from: 0, to: 90}, speed: 1 deg/s}
frames: [{scans: wind, every: 12 h}, {scans: sweep, every: 1 d, offset: 10 min}]
""",
        "halo-streamline",
    )
    cli("plan", *DAY, "--to", "halo", "-o", "scans")
    assert Path("scans/wind.txt").read_text().splitlines()[1] == "090.000060.000"
    assert Path("scans/sweep.txt").read_text().splitlines()[2:] == [
        "A.1=30,S.1=139,P.1=-125000*A.2=50,S.2=5000,P.2=-41667",
        "W0",
    ]
    assert Path("scans/schedule.dss").read_text().splitlines() == [
        "000000\twind\t2\tS\t7",
        "001000\tsweep\t15\tC\t7",
        "120000\twind\t2\tS\t7",
    ]


def test_step_stare_lines_equal_those_of_another_generator(samples):
    theirs = next((samples / "lidar/scan-files").glob("*SSM*")).read_text().split()
    points = ", ".join(f"{{azimuth: {float(line[:7])}, elevation: {float(line[7:])}}}" for line in theirs)
    define(
        f"scans: {{a: {{type: waypoints, points: [{points}]}}}}\nframes: [{{scans: a, every: 1 d}}]",
        "halo-streamline",
    )
    cli("plan", *DAY, "--to", "halo", "-o", "scans")
    np.testing.assert_array_equal(Path("scans/a.txt").read_text().split(), theirs)
