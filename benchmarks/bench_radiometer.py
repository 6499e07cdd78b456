"""Seven hours of HATPRO files at Hyytiälä to all level-2 products, beside mwrpy."""

import sys

from benchmarks.harness import OBS, PEER_PYTHON, SAMPLES, Row, measure

MWRPY = """
import glob, sys
from mwrpy.level1.write_lev1_nc import lev1_to_nc
from mwrpy.level2.lev2_collocated import generate_lev2_multi, generate_lev2_single

coefficients = sorted(glob.glob(sys.argv[1] + "/coefficients/*"))
lev1_to_nc("1C01", sys.argv[1], site="hyytiala", output_file="l1.nc", coeff_files=coefficients)
generate_lev2_single("l1.nc", "single.nc", coeff_files=coefficients)
generate_lev2_multi("l1.nc", "multi.nc", coeff_files=coefficients)
"""


def run(directory):
    ours = measure(
        OBS, "retrieve", "-c", SAMPLES.parent / "sites/hyytiala.yaml", "-o", directory / "l2.nc", repeats=5
    )
    peer = measure(PEER_PYTHON, "-c", MWRPY, SAMPLES / "radiometer/hyytiala", repeats=2, cwd=directory)
    speed, memory = peer.seconds / ours.seconds, ours.mebibytes / peer.mebibytes
    result = f"{speed:.1f} × the speed, {memory:.2f} × the memory"
    yield Row(
        "HATPRO, 7 h to level 2",
        str(ours),
        f"mwrpy: {peer}",
        result,
        "10 ×, 0.5 ×",
        speed >= 10 and memory < 0.5,
    )

    start, bare = (
        measure(OBS, "--help", repeats=7).seconds,
        measure(sys.executable, "-c", "", repeats=7).seconds,
    )
    yield Row(
        "`obs --help`",
        f"{start:.3f} s",
        f"bare Python: {bare:.3f} s",
        f"{start / bare:.1f} × the time",
        "0.25 s",
        start < 0.25,
    )
