"""A GPS broadcast record of 7 March 2024, and the position that github.com/szymon2024/gps-labs computes from it."""

import csv
from pathlib import Path

import numpy as np
import pytest

from obs.physics.orbits import satellite_position
from obs.schedule.satellites import load_orbits
from tests.support import cli

ORBIT = [
    (0, 134.75, 4.12374319903e-9, -2.23037324521),
    (7.25500285625e-6, 1.61300709005e-2, 8.00378620625e-6, 5153.71900558),
    (424800, 7.07805156708e-8, -2.84371723002, 2.6635825634e-7),
    (0.967821256634, 226.75, -1.2251476939, -7.73246494535e-9),
    (2.60367988229e-10, 0, 2304, 0),
    (0, 0, 0, 0),
    (0, 4),
]
AFTER_30_S = (22151566.575, 13275548.286, 7260529.645)


def navigation_file(version=3):
    opening, indent = ("G02 2024 03 07 22 00 00", 4) if version == 3 else (" 2 24  3  7 22  0  0.0", 3)
    lines = [f"{version:9.2f}{'':11}N".ljust(60) + "RINEX VERSION / TYPE", " " * 60 + "END OF HEADER"]
    lines += [
        opening + f"{0:19.12E}" * 3,
        *(" " * indent + "".join(f"{v:19.12E}" for v in row).replace("E", "D") for row in ORBIT),
    ]
    Path("orbits.rnx").write_text("\n".join(lines) + "\n")
    return Path("orbits.rnx").resolve()


@pytest.mark.parametrize("version", [2, 3])
def test_position(version):
    orbits = load_orbits(navigation_file(version))
    assert (orbits.satellite[0], orbits.epoch[0]) == ("G02", np.datetime64("2024-03-07T21:59:42"))
    np.testing.assert_allclose(
        satellite_position(orbits.elements, np.array(30))[0], AFTER_30_S, atol=0.01, rtol=0
    )


def test_tracking():
    navigation_file()
    Path("m.yaml").write_text(
        "scans: {gps: {type: satellites, navigation: orbits.rnx}}\nframes: [{scans: gps, every: 6 h, offset: 4 h}]"
    )
    # The point below the satellite is at 15.7° N, 30.9° E.
    Path("site.yaml").write_text(
        "site: {id: a, latitude: 0, longitude: 30.9}\ninstruments: {a: {model: rpg-hatpro}}"
    )
    plan = ("plan", "m.yaml", "-c", "site.yaml", "--to", "csv", "--from")
    (scan,) = (
        row
        for row in csv.DictReader(
            cli(*plan, "2024-03-07T17:00", "--until", "2024-03-08T05:00").text.splitlines()
        )
        if row["scan_name"]
    )
    assert float(scan["elevation"]) == pytest.approx(69.5, abs=0.5)
    assert abs((float(scan["azimuth"]) + 180) % 360 - 180) < 1
    assert "no orbit" in cli(*plan, "2024-05-01", code=2).errors
