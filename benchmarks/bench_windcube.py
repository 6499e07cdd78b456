"""WindCube files to winds in netCDF, beside doppy: the real DBS cycles, and copies of them that fill an hour."""

import shutil

import netCDF4

from benchmarks.harness import OBS, PEER_PYTHON, SAMPLES, in_turn, megabytes, speed_row

DOPPY = """
import pathlib, sys, doppy
files = sorted(pathlib.Path(sys.argv[1]).iterdir())
doppy.product.Wind.from_windcube_data(files).write_to_netcdf(sys.argv[2])
"""
CYCLES, SECONDS = 5, 101  # the whole cycles among the samples, and the time that they span


def copies(directory, count):
    directory.mkdir()
    cycles = sorted((SAMPLES / "lidar/windcube-dbs").iterdir())[:CYCLES]
    for number in range(count):
        path = shutil.copyfile(cycles[number % CYCLES], directory / f"{number:04d}.nc")
        with netCDF4.Dataset(path, "a") as dataset:
            dataset[dataset["sweep_group_name"][0]]["time"][:] += number // CYCLES * SECONDS
    return directory


def run(directory):
    for count in (CYCLES, 180):
        files = copies(directory / f"dbs{count}", count)
        ours, peer = in_turn(
            (OBS, "retrieve", files, "-p", "wind", "-o", directory / "ours.nc"),
            (PEER_PYTHON, "-c", DOPPY, files, directory / "doppy.nc"),
        )
        sizes = [megabytes(each) for each in (files, directory / "ours.nc", directory / "doppy.nc")]
        work = "both read {}; obs writes {}, doppy {}".format(*sizes)
        yield speed_row(f"WindCube, {count} DBS files to winds", ours, "doppy", peer, 3, work)
