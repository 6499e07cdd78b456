"""A day of 1 s stare to all its statistics, beside reading the same files."""

import sys

import numpy as np

import obs
from benchmarks.harness import OBS, Row, measure
from obs.instruments.lidar.simulation.signals import Receiver, synthetic_rays
from obs.physics.doppler.von_karman import von_karman_plane

START = np.datetime64("2024-06-01T00:00:00", "us")
READING = "import sys, obs\nfor block in obs.read(sys.argv[1:]): pass"


def stares(directory, hours=24):
    """Hourly files of 200 gates, with signal up to a cloud at 2 km."""
    random, receiver = np.random.default_rng(1), Receiver(gates=200)
    velocity = von_karman_plane(random, (7200, 400), (4, 15), 1e-3, 300, (8, 30, 25))[::2, ::2]
    snr = 0.2 * np.exp(-((receiver.distance / 1200) ** 2)) + 3 * (np.abs(receiver.distance - 2000) < 40)
    time = START + np.arange(3600) * np.timedelta64(1, "s")
    rays = synthetic_rays(time, np.zeros(3600), np.full(3600, 90), velocity, snr, receiver, random)
    hourly = (rays.assign(time=time + np.timedelta64(hour, "h")) for hour in range(hours))
    return [path for block in hourly for path in obs.write(block, f"{directory}/day/", "hpl")]


def run(directory):
    files = stares(directory)
    retrieve = (OBS, "retrieve", "--set", "retrieve.w_stats.wind_speed=8", "-o", directory / "statistics.nc")
    reading, day = measure(sys.executable, "-c", READING, *files), measure(*retrieve, *files)
    ratio = day.seconds / reading.seconds
    job = "A day of 1 s stare to all its statistics"
    yield Row(job, str(day), f"reading it: {reading}", f"{ratio:.1f} × the time", "under 5 ×", ratio < 5)
    quarter = measure(*retrieve, *files[:6], repeats=1)
    growth = day.mebibytes / quarter.mebibytes
    yield Row(
        "Its memory",
        str(day),
        f"6 h of it: {quarter}",
        f"{growth:.2f} × the memory",
        "under 1.25 ×",
        growth < 1.25,
    )
