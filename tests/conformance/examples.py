"""A small valid file of everything that obs reads."""

import shutil
from dataclasses import replace

import netCDF4
import numpy as np

import obs
from obs.data.block import Block
from obs.formats import journal
from obs.instruments.radiometer.coefficients.loading import load_coefficients
from obs.pipeline.observatory import Observatory
from obs.recipes.runner import load_recipe
from obs.schedule.program import Program
from obs.schedule.satellites import load_orbits
from tests.instruments.lidar import examples as lidar
from tests.instruments.radiometer import examples as radiometer
from tests.instruments.radiometer import other_makes
from tests.instruments.scintillometer import examples as scintillometer
from tests.schedule.test_satellites import navigation_file
from tests.support import ROOT, times


def _scans():
    """Two blocks, with axes, bounds and flags."""
    for first in (60, 240):
        end = first + 60 * np.arange(3)
        block = Block.new(
            "tb",
            times(end),
            {"frequency": np.array([22.24, 31.4])},
            time_bounds=np.stack([times(end - 60), times(end)], axis=1),
            tb=np.float32(20.25 + end[:, None] / 100 + [11, 0]),
            elevation=np.full(3, 90.0),
            azimuth=np.full(3, 12.25),
        )
        yield replace(block, site="meadow", instrument="hatpro", model="rpg-hatpro")


def _own(name, **options):
    return lambda directory: obs.write(_scans(), directory / name, **options)[0]


def _journal(directory):
    lines = scintillometer.kipp_lines(directory).read_bytes().splitlines(keepends=True)
    entries = (journal.Entry(times(n)[()], journal.RECEIVED, line).encode() for n, line in enumerate(lines))
    path = directory / "20240301_0.journal"
    path.write_bytes(journal.header("kipp-xlas-mk2", "xlas") + b"".join(entries))
    return path


DATA = {
    "stream": _own("tb.obs"),
    "netcdf": _own("tb.nc"),
    "netcdf (compressed)": _own("tb.nc", compress=True),
    "csv": _own("tb.csv"),
    "jsonl": _own("tb.jsonl"),
    "journal": _journal,
    **radiometer.EXAMPLES,
    **other_makes.EXAMPLES,
    **lidar.EXAMPLES,
    **scintillometer.EXAMPLES,
}


def _text(name, text):
    return lambda directory: radiometer.written(directory / name, text)


def _trained(directory):
    return radiometer.written(
        directory / "iwv.ret", (ROOT / "site-configs/demo/coefficients/iwv.ret").read_bytes()
    )


def _cologne(directory):
    with netCDF4.Dataset(path := directory / "tze.nc", "w", format="NETCDF3_CLASSIC") as dataset:
        dataset.setncatts({"predictand": "tze", "regression_type": "linear", "surface_mode": "no_surface"})
        for name, size in (("n_freq", 2), ("n_height", 3)):
            dataset.createDimension(name, size)
        for name, dims, values in (
            ("freq", ("n_freq",), [54.94, 58]),
            ("elevation_predictor", (), 90),
            ("height_grid", ("n_height",), [0, 500, 1000]),
            ("offset_mvr", ("n_height",), [1, 2, 3]),
            ("predictand_err", ("n_height",), [0.25, 0.5, 1]),
            ("coefficient_mvr", ("n_freq", "n_height"), [[0, 0.5, 1], [1, 0.5, 0]]),
            ("prrmn", (), 2.7),
            ("prrmx", (), 330),
        ):
            dataset.createVariable(name, "f4", dims)[...] = values
    return path


def _rinex(version):
    return lambda directory: navigation_file(version).rename(directory / "orbits.rnx")


_REGRESSION = (
    "6795005 # code\nRP=1\nRT=0\nRB=0\nPS=1\nFR=23.84 31.4\nAG=90\nOS=1.25\nSL=1.5e-05\nTL=0.825 -0.425\n"
)
_NETWORK = (
    "6795005\nRP=0\nRT=2\nND=2 4\nFR=23.84 31.4\nAG=90\nNP=0.25\nNS=50.5 30.5\n:0.025 0.035\n:0.525\n:0.525\n"
    "W1=0.125 0.225\n:0.325 0.425\n:0.525 0.625\nW2=0.725 0.825 0.925\n"
)
# Files that a definition names: how to make one, and what loads it.
AUXILIARY = {
    "ret (regression)": (_text("iwv.ret", _REGRESSION), load_coefficients),
    "ret (network)": (_text("lwp.ret", _NETWORK), load_coefficients),
    "ret (trained)": (_trained, load_coefficients),
    "cologne": (_cologne, load_coefficients),
    "rinex 2": (_rinex(2), load_orbits),
    "rinex 3": (_rinex(3), load_orbits),
}


def _shipped(name):
    return lambda directory: shutil.copytree(ROOT / "site-configs", directory / "copy") / name


def _measurement(model):
    return lambda path: Program.load(path, model, (52.0, 14.0, 100.0))


DEFINITIONS = {
    **{
        f"site ({name})": (_shipped(f"{name}.yaml"), Observatory.load)
        for name in ("hatpro", "lidar", "xlas", "mwsc", "sls")
    },
    "measurement (radiometer)": (_shipped("demo/measurements/hatpro.yaml"), _measurement("rpg-hatpro")),
    "measurement (lidar)": (_shipped("demo/measurements/lidar.yaml"), _measurement("halo-streamline")),
    "recipe": (_shipped("demo/recipe.yaml"), load_recipe),
}
