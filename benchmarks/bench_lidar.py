"""A 25 MB stare with its background, beside doppy; and raw XR rays from a file of some GB, beside HighIQ."""

import subprocess
import sys

import numpy as np

import obs
from benchmarks.harness import OBS, PEER_PYTHON, Row, floor_row, in_turn, measure, megabytes, speed_row
from obs.instruments.lidar.simulation.signals import (
    Receiver,
    synthetic_acf,
    synthetic_background,
    synthetic_rays,
)

START = np.datetime64("2024-06-01T12:00:00", "us")
RAW_RAYS = 3600

DOPPY = """
import sys, doppy
doppy.product.Stare.from_halo_data([sys.argv[1]], [sys.argv[2]]).write_to_netcdf(sys.argv[3])
"""
PARSING = """
import sys, timeit
{setup}
print(min(timeit.repeat(lambda: {call}, number=1, repeat=7)))
"""
DOPPY_PARSING = PARSING.format(setup="from doppy.raw import HaloHpl", call="HaloHpl.from_srcs([sys.argv[1]])")
OUR_PARSING = PARSING.format(
    setup="""
from pathlib import Path
from obs.config.site import Instrument
from obs.formats.base import InputFile, ReadOptions
from obs.instruments.lidar.halo.hpl import read
options = ReadOptions(Instrument(model="halo-streamline"), print, print)
""",
    call="list(read(InputFile(Path(sys.argv[1])), options))",
)
# Its spectra alone, from memory: finding their peaks would take it more than half as long again.
HIGHIQ = """
import sys, time, highiq
rays = highiq.io.load_arm_netcdf(sys.argv[1]).load()
start = time.perf_counter()
highiq.calc.get_psd(rays, gate_resolution=30.0, time_window=1)
print((time.perf_counter() - start) / len(rays.time))
"""


def seconds_of(python, script, path):
    done = subprocess.run([python, "-c", script, path], capture_output=True, check=True)
    return float(done.stdout.split()[-1])


def boundary_layer(receiver):
    return 0.3 * np.exp(-((receiver.distance / 900) ** 2)) + 3 * (np.abs(receiver.distance - 1500) < 40)


def stare(directory):
    random, receiver, rays = np.random.default_rng(1), Receiver(), 1800
    background = synthetic_background(START, receiver, random)
    time = START + (20 + np.arange(rays) * 1.98) * np.timedelta64(10**6, "us")
    angles, velocity = (np.zeros(rays), np.full(rays, 90)), random.normal(size=(rays, 1))
    block = synthetic_rays(time, *angles, velocity, boundary_layer(receiver), receiver, random, background)
    block = block.assign(pitch=np.zeros(rays), roll=np.zeros(rays))
    return *obs.write(block, f"{directory}/", "hpl"), *obs.write(
        background, f"{directory}/", "halo-background"
    )


def raw_file(directory):
    receiver, random = Receiver(), np.random.default_rng(2)
    peaks = [(random.normal(size=(8, 1)), boundary_layer(receiver))]
    background, rays = synthetic_acf(np.full(8, START), np.zeros(8), np.full(8, 90), peaks, receiver, random)
    path = directory / "aet_Stare_0_20240601_12.raw"
    with path.open("wb") as file:
        file.write(background["acf"].data)
        for ray in range(RAW_RAYS):
            file.writelines([np.array([0, 90, 12 + ray / 3600]).data, rays["acf"][ray % 8].data])
    return path


def run(directory):
    rays, background = stare(directory)
    output, theirs = directory / "ours.nc", directory / "doppy.nc"
    process = (OBS, "process", rays, background, "--compress", "-o", output)
    ours, peer = in_turn(process, (PEER_PYTHON, "-c", DOPPY, rays, background, theirs))
    work = f"both read {megabytes(rays, background)}; obs writes {megabytes(output)}, and doppy {megabytes(theirs)}"
    job, size = "A Halo stare and its background to compressed netCDF", rays.stat().st_size / 1e6
    yield speed_row(job, ours, "doppy", peer, 7, work)
    yield floor_row(job, process, [rays, background], [output])

    ours = size / seconds_of(sys.executable, OUR_PARSING, rays)
    peer = size / seconds_of(PEER_PYTHON, DOPPY_PARSING, rays)
    result = f"{ours / peer:.1f} × the speed"
    yield Row(
        "Parsing `.hpl`", f"{ours:.0f} MB/s", f"doppy: {peer:.0f} MB/s", result, "1.5 ×", ours >= 1.5 * peer
    )

    raw = raw_file(directory)
    convert = (OBS, "convert", raw, "--to", "arm", "-o")
    measure(*convert, directory / "minute.nc", "--until", "2024-06-01T12:01", repeats=1)
    peer = 1 / seconds_of(PEER_PYTHON, HIGHIQ, directory / "minute.nc")
    measure(*convert, directory / "dlacf.nc", repeats=1)
    for name, path in (("AET", raw), ("ARM netCDF", directory / "dlacf.nc")):
        process = (OBS, "process", path, "-o", directory / "raw.nc")
        cost = measure(*process)
        rate = RAW_RAYS / cost.seconds
        yield Row(
            f"Raw XR rays from {path.stat().st_size / 1e9:.1f} GB of {name}",
            f"{rate:.0f} rays/s, {cost.mebibytes:.0f} MiB",
            f"HighIQ: {peer:.0f} rays/s",
            f"{rate / peer:.0f} × the speed",
            "20 ×, 1000 rays/s, 400 MB",
            rate >= max(1000, 20 * peer) and cost.mebibytes * 2**20 < 400e6,
        )
        yield floor_row(f"Raw XR rays from {name}", process, [path], [directory / "raw.nc"], 3)
        path.unlink()
