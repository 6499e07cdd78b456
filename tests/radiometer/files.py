"""HATPRO files and coefficients, packed field by field from the manual and sharing nothing with the readers."""

import struct
from pathlib import Path

import numpy as np

CHANNELS = (22.24, 23.04, 23.84, 25.44, 26.24, 27.84, 31.4, 51.26, 52.28, 53.86, 54.94, 56.66, 57.3, 58.0)
CLEAR_SKY = np.array([30, 29, 25, 19, 17, 15, 15, 105, 145, 245, 275, 280, 281, 281], float)
ANGLES = (90, 30, 10.2)
HEALTHY = 0x05C07F7F
T0 = 730944000  # 2024-03-01 in seconds since 2001


def _each(value, count):
    return np.broadcast_to(value, count).tolist()


def _floats(values):
    return struct.pack(f"<{len(values)}f", *values)


def _write(path, content):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(content)
    return Path(path)


def brt(path, seconds, tb=CLEAR_SKY, elevation=90, azimuth=0, rain=0, channels=CHANNELS, tref=1, old=False):
    n, k = len(seconds), len(channels)
    content = bytearray(struct.pack("<4i", 666666 if old else 666000, n, tref, k))
    content += _floats(channels) + bytes(8 * k)
    for t, values, el, az, wet in zip(
        seconds, _each(tb, (n, k)), _each(elevation, n), _each(azimuth, n), _each(rain, n), strict=True
    ):
        angle = (
            struct.pack("<f", el + 1000 * az)
            if old
            else struct.pack("<i", round(el * 100) * 100000 + round(az * 100))
        )
        content += struct.pack("<iB", T0 + t, wet) + _floats(values) + angle
    return _write(path, content)


def blb(path, seconds, angles=ANGLES):
    content = struct.pack("<3i", 567845848, len(seconds), 14) + bytes(8 * 14) + struct.pack("<i", 1)
    content += _floats(CHANNELS) + struct.pack("<i", len(angles)) + _floats(angles)
    for t in seconds:
        content += struct.pack("<iB", T0 + t, 4)
        for zenith in CLEAR_SKY:
            content += _floats([*(zenith + np.arange(len(angles))), 283])
    return _write(path, content)


def met(path, seconds, hectopascals=1000):
    content = struct.pack("<2iB6fi", 599658944, len(seconds), 0, *[0] * 6, 1)
    for t, pressure in zip(seconds, _each(hectopascals, len(seconds)), strict=True):
        content += struct.pack("<iB3f", T0 + t, 0, pressure, 283, 70)
    return _write(path, content)


def hkd(path, seconds, status=HEALTHY, position=(14.12, 52.21)):
    content = struct.pack("<4i", 837854832, len(seconds), 1, 0b100001)
    for t, word in zip(seconds, _each(status, len(seconds)), strict=True):
        content += struct.pack("<iB2fI", T0 + t, 0, *position, word)
    return _write(path, content)


def ret(path, product, body, frequencies="23.84 31.4", angles="90", kind=0, sensors=""):
    text = (
        f"6795005 # code\nRP={product}\nRT={kind}\nRB=0\n{sensors}\nFR={frequencies}\nAG={angles}\n{body}\n"
    )
    return _write(path, text.encode())


def site(directory=".", extra="", seconds=range(0, 3600, 4)):
    """An hour of data with noise, a shower and a spike, and a definition with every product."""
    directory, seconds = Path(directory), np.array(seconds)
    tb = CLEAR_SKY + np.random.default_rng(1).normal(0, 0.03, (len(seconds), 14))
    tb[len(tb) // 2] += 20
    brt(directory / "data/a.BRT", seconds, tb, rain=(seconds > 2500) & (seconds < 2600))
    blb(directory / "data/a.BLB", seconds[5::150])
    met(directory / "data/a.MET", seconds[::7] + 1, 1000 + np.arange(len(seconds[::7])) / 10)
    hkd(directory / "data/a.HKD", seconds[::3] + 2)
    ret(directory / "lwp.ret", 0, "OS=-0.18\nTL=-0.001 0.015\nRM=0.02")
    ret(directory / "iwv.ret", 1, "OS=1\nSL=1e-5\nTL=0.8 -0.4\nRM=0.5", sensors="PS=1")
    ret(directory / "t.ret", 4, "AL=0 1000\nOS=0\n:0\nTL=0 1\n:1 0\nRM=0.5\n:1", "54.94 58")
    ret(directory / "h.ret", 3, "AL=0 500\nOS=1\n:0\nTL=0.2 0\n:0.2 0\nRM=0.5\n:1")
    ret(
        directory / "scan.ret",
        5,
        "AL=0 100\nOS=0\n:0\nTL=0\n:0.5\nTL=0 0 1\n:0 0.5 0",
        "54.94 58",
        "90 30 10.2",
    )
    (directory / "site.yaml").write_text(f"""\
site: {{id: meadow, latitude: 52.21, longitude: 14.12, altitude: 104 m}}
instruments:
  hatpro:
    model: rpg-hatpro
    source: {{files: data}}
    retrieve:
      lwp: {{coefficients: lwp.ret}}
      iwv: {{coefficients: iwv.ret}}
      temperature: {{coefficients: t.ret}}
      temperature_scan: {{coefficients: scan.ret}}
      humidity: {{coefficients: h.ret}}
    {extra}
""")
    return directory / "site.yaml"
