import gzip
from pathlib import Path

import numpy as np
import pytest

import obs
from obs.instruments.radiometer.rpg.angles import unpack_angles
from tests.radiometer import files
from tests.support import cli, times


@pytest.mark.parametrize(
    ("packed", "expected"),
    [
        (np.float32(90), (90, 0)),
        (np.float32(1267438.5), (138.5, 267.4)),
        (np.int32(900126800), (90.01, 268)),
        (np.int32(-87900000), (-8.79, 0)),
    ],
)
def test_angles(packed, expected):
    np.testing.assert_allclose(np.ravel(unpack_angles(np.array([packed]))), expected)


def test_old_and_new_codes_join():
    files.brt("a.brt", [1], old=True, elevation=30, azimuth=120)
    files.brt("b.BRT", [2], elevation=30, azimuth=120)
    block = obs.join(obs.read(["b.BRT", "a.brt"]))
    assert block["elevation"].tolist() == [30, 30]
    assert block["azimuth"].tolist() == [120, 120]
    np.testing.assert_array_equal(block.time, times([1, 2]))


def test_local_time_needs_an_offset():
    files.brt("a.BRT", [7200], tref=0)
    assert "utc_offset" in cli("convert", "a.BRT", code=1).errors
    assert "2024-03-01T00:00:00Z" in cli("convert", "a.BRT", "--set", "utc_offset=2h", "--to", "csv").text
    assert (
        "2024-03-01T01:00:00Z"
        in cli("convert", "a.BRT", "--set", "timezone=Europe/Berlin", "--to", "csv").text
    )


def test_the_repeated_hour_of_autumn():
    two = 240 * 86400 + 7200  # 27 October, 02:00
    files.brt("a.BRT", two + np.array([-60, 600, 3000, 600, 3000, 3700]), tref=0)
    block = obs.join(obs.read("a.BRT", overrides={"timezone": "Europe/Berlin"}))
    np.testing.assert_array_equal(
        block.time, times(two - 7200 + np.array([-60, 600, 3000, 4200, 6600, 7300]))
    )


@pytest.mark.parametrize("position", [(-14.12, 52.21), (-1407.2, 5212.6)])
def test_both_position_encodings(position):
    block = obs.join(obs.read(files.hkd("a.HKD", [1], position=position)))
    assert (block["gps_longitude"][0], block["gps_latitude"][0]) == pytest.approx((-14.12, 52.21), abs=1e-4)


def test_a_cut_file_keeps_its_whole_records():
    Path("cut.BRT").write_bytes(files.brt("a.BRT", range(10)).read_bytes()[:-30])
    result = cli("convert", "cut.BRT", "--to", "csv", code=3)
    assert "cut.BRT" in result.errors and "9 whole" in result.errors
    assert len(result.text.splitlines()) == 10
    cli("convert", "cut.BRT", "--strict", "-o", "x.nc", code=1)
    assert not Path("x.nc").exists()


def test_a_file_being_written_has_a_stale_count():
    content = bytearray(files.brt("a.BRT", range(10)).read_bytes()[:-30])
    content[4] = 0
    Path("a.BRT").write_bytes(content)
    assert len(cli("convert", "a.BRT", "--to", "csv").text.splitlines()) == 10


def test_lost_bytes_invent_no_records():
    content = files.brt("a.BRT", range(100)).read_bytes()
    Path("a.BRT").write_bytes(content[:3000] + content[3007:])
    cli("convert", "a.BRT", "-o", "a.nc", code=3)
    block = obs.join(obs.read("a.nc"))
    assert len(block) >= 42
    assert (block["tb"] == files.CLEAR_SKY).all()


def test_an_illegal_time_reference_is_reported_and_the_records_kept():
    result = cli("convert", files.brt("a.BRT", range(3), tref=77), "--to", "csv", code=3)
    assert "time reference" in result.errors
    assert len(result.text.splitlines()) == 4


def test_gzip_whole_and_cut():
    noise = np.random.default_rng(0).normal(100, 1, (500, 14))
    packed = gzip.compress(files.brt("a.BRT", range(500), noise).read_bytes())
    Path("b.BRT.gz").write_bytes(packed)
    assert cli("convert", "b.BRT.gz", "--to", "csv").text == cli("convert", "a.BRT", "--to", "csv").text
    Path("b.BRT.gz").write_bytes(packed[: len(packed) // 2])
    assert len(cli("convert", "b.BRT.gz", "--to", "csv", code=3).text.splitlines()) > 200
