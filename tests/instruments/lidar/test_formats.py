"""Dialects, defects and damage."""

import re
from pathlib import Path

import numpy as np
import pytest

import obs
from obs.config.site import Instrument
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.instruments.lidar.halo import hpl
from obs.instruments.lidar.simulation.signals import Receiver, synthetic_acf
from tests.instruments.lidar.examples import EXAMPLES
from tests.instruments.lidar.scenes import run, scan
from tests.support import assert_same, cli, times

HEADER = """Filename:\tStare_1_20240301_23.hpl
System ID:\t1
Number of gates:\t3
Range gate length (m):\t30.0
Gate length (pts):\t10
Pulses/ray:\t10000
No. of waypoints in file:\t1
Scan type:\tStare
Focus range:\t65535
Start time:\t{start}
Resolution (m/s):\t0.0382
Altitude of measurement (center of gate) = (range gate + 0.5) * Gate length
****
"""
GATES = "  0 -19.5689 1.027855  1.569249E-6\n  1 0.0382 12.014089 -7.960566E-7 \n  2 12.5000 0.999339 -7.790000E-10\n"
VALUES = {
    "radial_velocity": [-19.5689, 0.0382, 12.5],
    "intensity": [1.027855, 12.014089, 0.999339],
    "attenuated_backscatter": [1.569249e-6, -7.960566e-7, -7.79e-10],
}


def text(hours=(23.1, 23.2, 23.3), start="20240301 23:06:00.50"):
    return HEADER.format(start=start) + "".join(
        f"{hour:.8f} 360.00  90.01 0.10 -0.20\n{GATES}" for hour in hours
    )


def parsed(content):
    """The rays or None, and the damage."""
    Path("a.hpl").write_bytes(content if isinstance(content, bytes) else content.encode())
    damage = []
    try:
        options = ReadOptions(Instrument(model="halo-streamline"), damage.append, lambda _: None)
        blocks = list(hpl.read(InputFile(Path("a.hpl")), options))
    except InputError as error:
        return None, [str(error)]
    return obs.join(blocks) if blocks else None, damage


def assert_values(rays, count):
    for name, values in VALUES.items():
        np.testing.assert_array_equal(rays[name], np.tile(np.float32(values), (count, 1)))


DIALECTS = {
    "plain": lambda t: t,
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "commas": lambda t: t.replace(".", ","),
    "utf-16": lambda t: t.encode("utf-16"),
    "mark": lambda t: t.encode("utf-8-sig"),
    "nul": lambda t: t.replace("1.027", "1.0\0\0027".replace("\x02", "\x002")) + "\0\0",
    "blank lines": lambda t: t.replace("\n  1 ", "\n\n  1 "),
    "unpadded": lambda t: re.sub(r"(?m)^ +", "", t),
    "no last line end": lambda t: t.rstrip(),
    "joined": lambda t: text([23.1]) + text([23.2, 23.3]),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects_give_the_same_rays(dialect):
    _, damage = parsed(DIALECTS[dialect](text()))
    rays = run("read", "a.hpl")["rays"]
    assert not damage
    assert_values(rays, 3)
    assert str(rays.time[1]) == "2024-03-01T23:12:00.000000" and rays["azimuth"][0] == 0


@pytest.mark.parametrize(
    ("start", "hours"),
    [
        ("20240301 23:59:59.00", [23.999, 0.001]),
        ("20240301 23:59:59.00", [23.999, 24.001]),
        ("20240302 00:00:00.40", [23.999, 0.001]),
    ],
)
def test_midnight(start, hours):
    rays, _ = parsed(text(hours, start))
    np.testing.assert_array_equal(rays.time, times([86396.4, 86403.6]))


def test_a_cut_at_any_byte_gives_only_whole_rays():
    whole = text()
    ends = [match.end() for match in re.finditer("E-10", whole)]
    for size in range(len(HEADER) - 10, len(whole)):
        rays, damage = parsed(whole[:size])
        count = sum(end <= size for end in ends)
        assert (len(rays) if rays else 0) == count
        if count:
            assert_values(rays, count)
            assert bool(damage) == (size - ends[count - 1] > 1)


def test_a_byte_that_is_no_digit_costs_only_its_ray():
    whole = text().encode()
    first, last = whole.index(b"23.2"), whole.index(b"23.3")
    for position in range(first, last - 1):
        for byte in (b"x", b"\xff", b"/", b":"):
            rays, damage = parsed(whole[:position] + byte + whole[position + 1 :])
            assert_values(rays, 2)
            assert "first at line 18" in damage[0]


def test_good_rays_follow_an_incomplete_one_and_nan_is_masked():
    rays, damage = parsed(
        text().replace("  1 0.0382 12.014089 -7.960566E-7 \n", "", 1).replace("12.5000", "NaN")
    )
    assert len(rays) == 2 and np.isnan(rays["radial_velocity"][:, 2]).all() and "1 damaged" in damage[0]


@pytest.mark.parametrize("gates", ["0", "99999999999", "-3", "x"])
def test_absurd_gate_counts_are_refused(gates):
    assert "number of gates" in parsed(text().replace("gates:\t3", f"gates:\t{gates}"))[1][0]


def test_fast_digits_equal_python_across_pieces(monkeypatch):
    random = np.random.default_rng(1)
    rays = scan(
        np.arange(12), 60, snr=10 ** random.uniform(-6, 1.5, 1100), receiver=Receiver(1100, 4), random=random
    )
    obs.write(rays.assign(spectral_width=np.abs(rays["radial_velocity"])), "b.hpl")
    lines = [line.split() for line in Path("b.hpl").read_text().splitlines()[17:]]
    expected = np.array([line[1:] for line in lines if len(line) == 5], float).astype(np.float32)
    monkeypatch.setattr(hpl, "_PIECE_BYTES", 30011)
    found = run("read", "b.hpl")["rays"]
    np.testing.assert_array_equal(
        np.stack([found[n].ravel() for n in (*VALUES, "spectral_width")], 1), expected
    )


def test_overlap_with_the_true_formula():
    formula = text().replace("(range gate + 0.5) * Gate length", "Gate length / 2 + (range gate x 3)")
    assert parsed(formula)[0]["range"].tolist() == [15, 18, 21]
    cli("convert", "a.hpl", "-o", "b.hpl")
    assert_same(run("read", "a.hpl"), run("read", "b.hpl"))


def test_repeated_and_backward_rays_are_put_in_order():
    parsed(text([23.2, 23.1, 23.2, 23.3]))
    np.testing.assert_array_equal(
        run("process", "a.hpl", block_size=1)["rays"].time, times([83160, 83520, 83880])
    )


def test_vendor_wind_and_housekeeping(tmp_path):
    wind = run("read", EXAMPLES["halo-wind-profile"](tmp_path))["wind"]
    np.testing.assert_allclose([wind["u"][0, 0], wind["v"][0, 1]], [5, 6.25], atol=1e-5)
    path = EXAMPLES["halo-system-parameters"](tmp_path)
    with path.open("a") as file:
        file.write(
            "02/03/2024 14:00:00\t25,7\t13\t24\t42\t0,13\t-0,27\t0\t\n02/03/2024 15:00:00\t25.713.0\t24\t42\t0\t0\n"
        )
    assert "line 5" in cli("convert", path, "-o", "a.nc", code=3).errors
    found = run("read", "a.nc")["housekeeping"]
    np.testing.assert_array_equal(found.time, times([41, 46961, 133481, 136800]))
    assert found["enclosure_temperature"][0] == 298.65 and found["roll"][-1] == -0.27


def test_housekeeping_saved_by_a_spreadsheet(tmp_path):
    clean = run("read", path := EXAMPLES["halo-system-parameters"](tmp_path))["housekeeping"]
    rows = path.read_text().replace(".", ",").replace("\t", '";"').splitlines()
    path.write_text("".join(f'"{row}"\n' for row in rows))
    found = run("read", path)["housekeeping"]
    assert all((found[name] == clean[name]).all() for name in clean.variables)


@pytest.mark.parametrize(
    ("lags", "gates", "has_background"), [(7, 320, True), (20, 400, True), (7, 50, False)]
)
def test_aet_follows_the_layout_of_the_handbook(lags, gates, has_background):
    peaks, receiver = [(np.array(1.0), np.array(0.5))], Receiver(gates=gates, lags=lags)
    noise, rays = synthetic_acf(
        times([0, 1]), np.zeros(2), np.zeros(2), peaks, receiver, np.random.default_rng(0)
    )
    heads = np.array([[10, 60, 23.9999], [20, 60, 0.0001]])
    content = noise["acf"].tobytes() * has_background + b"".join(
        h.tobytes() + a.tobytes() for h, a in zip(heads, rays["acf"], strict=True)
    )
    Path("aet_Stare_7_20240301_23.raw").write_bytes(content + b"cut")
    assert "cut short" in cli("convert", "aet_Stare_7_20240301_23.raw", "-o", "a.obs", code=3).errors
    found = run("read", "a.obs")
    assert ("acf_background" in found) == has_background
    np.testing.assert_array_equal(found["acf"]["acf"], rays["acf"])
    np.testing.assert_array_equal(found["acf"].time, times([86399.64, 86400.36]))
    cli("convert", "a.obs", "-o", "copy_20240301_23.raw")
    np.testing.assert_allclose(np.fromfile("copy_20240301_23.raw"), np.frombuffer(content))


def test_missing_values_of_arm_autocovariances_stay_missing():
    peaks = [(np.array(1.0), np.array(0.5))]
    noise, rays = synthetic_acf(times([0, 1]), np.zeros(2), np.zeros(2), peaks, Receiver(gates=8))
    rays["acf"][1, :, 30:40] = np.nan
    obs.write([noise, rays], "data/", "arm")
    np.testing.assert_array_equal(run("read")["acf"]["acf"], rays["acf"].astype(np.float32))
    assert np.argwhere(np.isnan(run("process")["rays"]["radial_velocity"])).tolist() == [[1, 3]]


def test_file_names(tmp_path):
    assert [
        EXAMPLES[name](tmp_path).name for name in ("hpl", "halo-background", "aet", "arm", "arm-acf")
    ] == [
        "VAD_0_20240301_000000.hpl",
        "Background_010324-000000.txt",
        "aet_Stare_0_20240301_00.raw",
        "dlppiX1.b1.20240301.000000.cdf",
        "dlacfX1.a1.20240301.000000.nc",
    ]
    assert (
        "holds rays, not background"
        in cli("convert", "Background_010324-000000.txt", "-o", "a.hpl", code=1).errors
    )


@pytest.mark.parametrize("name", EXAMPLES)
def test_damage_never_escapes(name, tmp_path):
    path, random = EXAMPLES[name](tmp_path), np.random.default_rng(0)
    cli("process", path, "-o", "a.obs", code=1 if "background" in name else 0)
    whole = path.read_bytes()
    for size in random.integers(0, len(whole), 6):
        path.write_bytes(whole[:size])
        assert cli("convert", path, "-o", "a.obs", code=None).code in (0, 1, 3)
        if not name.startswith("arm"):
            path.write_bytes(whole[:size] + bytes([whole[size] ^ 0x55]) + whole[size + 1 :])
            assert "cannot be read to its end" not in cli("process", path, "-o", "a.obs", code=None).errors
