"""A small valid file of each format."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

import obs
from obs.instruments.lidar.simulation.signals import Receiver, synthetic_acf, synthetic_background
from tests.instruments.lidar.scenes import SMALL, scan, stare
from tests.instruments.lidar.windcube_files import flat, windcube
from tests.support import START, cli, times

TINY = Receiver(gates=8, lags=7)


def _rays():
    return scan([0, 90, 180, 270], 70, receiver=TINY, random=np.random.default_rng(0), scan_type="VAD")


def _raw():
    peaks = [(np.array(2.0), np.array(0.3))]
    return synthetic_acf(times([0, 1, 2]), np.zeros(3), np.full(3, 90), peaks, TINY, np.random.default_rng(0))


def _background():
    return synthetic_background(START, SMALL, np.random.default_rng(0))


def _written(make, to):
    return lambda directory: obs.write(make(), f"{directory}/", to)[0]


def _stare():
    return stare(np.zeros((4, 1)), receiver=TINY, random=np.random.default_rng(0))


def _cloudnet(stage, make):
    def write(directory):
        (path,) = obs.write(make(), f"{directory}/", "hpl")
        place = {"site.latitude": 52, "site.longitude": 14, "site.altitude": 100}
        settings = [f"--set={key}={value}" for key, value in place.items()]
        cli(stage, path, *settings, "--convention", "actris", "-o", directory / "cloudnet.nc")
        return directory / "cloudnet.nc"

    return write


def _text(name, *lines):
    def write(directory):
        (directory / name).write_bytes("".join(f"{line}\r\n" for line in lines).encode())
        return directory / name

    return write


EXAMPLES: dict[str, Callable[[Path], Path]] = {
    "hpl": _written(_rays, "hpl"),
    "halo-background": _written(_background, "halo-background"),
    "halo-wind-profile": _text(
        "Processed_Wind_Profile_46_20240301_120005.hpl",
        "3",
        "14.49 270.00 5.00",
        "43.47 180.00 6.25",
        "72.44 45.00 10.50",
    ),
    "halo-system-parameters": _text(
        "system_parameters_46_202403.txt",
        "3/1/2024 12:00:41 AM\t25.5\t12.0\t24.1\t41.0\t0.12\t-0.25",
        "3/1/2024 1:02:41 PM\t25.6\t12.5\t24.1\t41.5\t0.12\t-0.26",
        "02/03/2024 13:04:41\t25.7\t13.0\t24.0\t42.0\t0.13\t-0.27",
    ),
    "cloudnet-lidar": _cloudnet("process", _stare),
    "cloudnet-lidar (wind)": _cloudnet("retrieve", _rays),
    "windcube": lambda directory: windcube(directory / "dbs.nc"),
    "cfradial": lambda directory: flat(directory / "cfrad.nc"),
    "cfradial (ragged)": lambda directory: flat(directory / "cfrad.nc", is_ragged=True),
    "aet": _written(_raw, "aet"),
    "arm": _written(_rays, "arm"),
    "arm-acf": _written(_raw, "arm"),
    "arm-background": _written(_background, "arm"),
}
