"""Synthetic rays of known winds, and running the stages on them."""

import json
import tempfile
from pathlib import Path

import numpy as np

import obs
from obs.instruments.lidar.simulation.signals import Receiver, synthetic_rays
from obs.physics.doppler.von_karman import von_karman_plane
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


def turbulent_stare(wind, gate, step, rate=1e-3, outer_scale=300, snr=0.1, gates=40, seed=0):
    """Half an hour of von Karman turbulence as an XR sees it, and its true velocities. The dwell is 3 s at most."""
    random, dwell = np.random.default_rng(seed), step if step <= 3 else 1
    spacing, averaged = (wind * dwell / 2, gate / 2), (wind * dwell, gate, 25)
    plane = von_karman_plane(random, (round(3600 / dwell), 192), spacing, rate, outer_scale, averaged)
    truth = plane[:: round(2 * step / dwell), : 2 * gates : 2]
    receiver = Receiver(gates, round(gate / 3), round(10_000 * dwell))
    return stare(truth, step=step, snr=snr, receiver=receiver, random=random), truth


def last_window(product, *blocks, **keys):
    """The last record of a product of some rays, each variable without its time axis."""
    directory = written(*blocks, to="arm", directory=tempfile.mkdtemp(dir="."))
    found = run("retrieve", directory, config=site(**keys), instrument="lidar", products=product)[product]
    return {name: v.data[-1] if v.in_time else v.data for name, v in found.variables.items()}
