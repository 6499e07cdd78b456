"""Synthetic rays of known winds, and running the stages on them."""

import json
from pathlib import Path

import numpy as np

import obs
from obs.instruments.lidar.simulation.signals import Receiver, synthetic_rays
from tests.support import products, times

SMALL = Receiver(gates=40)
WIND = np.array([3.0, -4.0, 0.5])


def site(**keys):
    """Writes a site file with one lidar, and any `others`."""
    others = keys.pop("others", {})
    content = {
        "site": {"id": "test", "latitude": 36.605295, "longitude": -97.486581, "altitude": 317},
        "instruments": {"lidar": {"model": "halo-streamline-xr", **keys}, **others},
    }
    Path("site.yaml").write_text(json.dumps(content))
    return "site.yaml"


def along_beam(wind, azimuth, elevation):
    """Equation 14 of the handbook, with the vertical wind."""
    phi, theta = np.radians(azimuth), np.radians(elevation)
    return np.cos(theta) * (np.sin(phi) * wind[0] + np.cos(phi) * wind[1]) + np.sin(theta) * wind[2]


def scan(azimuth, elevation, start=0, step=2, wind=WIND, snr=0.2, receiver=SMALL, **options):
    azimuth, elevation = np.broadcast_arrays(np.asarray(azimuth, float), np.asarray(elevation, float))
    velocity = options.pop("velocity", along_beam(wind, azimuth, elevation)[:, None])
    time = times(start + step * np.arange(len(azimuth)))
    options.setdefault("scan_type", "User file 1 - stepped")
    return synthetic_rays(time, azimuth, elevation, velocity, np.asarray(snr), receiver, **options)


def stare(velocity, start=0, step=1, **options):
    return scan(np.zeros(len(velocity)), 90, start, step, velocity=velocity, scan_type="Stare", **options)


def written(*blocks, to="hpl", directory="data"):
    for block in blocks:
        obs.write(block, f"{directory}/", "halo-background" if block.product == "background" else to)
    return directory


def run(stage, inputs="data", **options):
    return products(getattr(obs, stage)(inputs, **options))


def red_noise(random, count, gates, memory=30):
    """Unit variance, with an autocorrelation of exp(-lag / memory)."""
    values, keep = random.standard_normal((count, gates)), np.exp(-1 / memory)
    for row in range(1, count):
        values[row] = keep * values[row - 1] + np.sqrt(1 - keep**2) * values[row]
    return values
