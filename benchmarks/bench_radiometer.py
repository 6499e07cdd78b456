"""Seven hours of HATPRO files at Hyytiälä to level 1 and level 2, beside mwrpy; and what start-up and the gate cost."""

import shlex
import sys

from benchmarks.harness import (
    OBS,
    PEER_PYTHON,
    SAMPLES,
    Row,
    floor_row,
    in_turn,
    measure,
    megabytes,
    speed_row,
    time_row,
)

MWRPY = """
import glob, sys
from mwrpy.level1.write_lev1_nc import lev1_to_nc
from mwrpy.level2.lev2_collocated import generate_lev2_multi, generate_lev2_single

coefficients = sorted(glob.glob(sys.argv[1] + "/coefficients/*"))
lev1_to_nc("1C01", sys.argv[1], site="hyytiala", output_file="l1.nc", coeff_files=coefficients)
generate_lev2_single("l1.nc", "single.nc", coeff_files=coefficients)
generate_lev2_multi("l1.nc", "multi.nc", coeff_files=coefficients)
"""


SITE, DATA = SAMPLES.parent / "sites/hyytiala.yaml", SAMPLES / "radiometer/hyytiala"
RECIPE = """
site: {site}
tasks:
  both:
    steps: [process, retrieve]
    outputs:
      - {{path: "l1_{{time}}.nc", after: process, compress: true}}
      - {{path: "l2_{{time}}.nc", compress: true}}
"""
# mwrpy compresses whatever it writes. For the plain comparison, it is kept from doing so.
UNCOMPRESSED = """
import netCDF4
class Plain(netCDF4.Dataset):
    def createVariable(self, *arguments, **keywords):
        return super().createVariable(*arguments, **keywords | {"zlib": False, "compression": None})
netCDF4.Dataset = Plain
"""
WITHOUT_GATE = """
import obs.pipeline.stages as stages
stages.judged, stages.flagging_stuck = lambda block: block, lambda blocks, *_: blocks
"""
MAIN = "from obs.cli.main import main; main()"


def written_by_mwrpy(directory):
    level_2 = megabytes(directory / "single.nc", directory / "multi.nc")
    return f"mwrpy writes {megabytes(directory / 'l1.nc')} of level 1 and {level_2} of level 2"


def run(directory):
    obs, site = shlex.quote(OBS), shlex.quote(str(SITE))
    l1, l2 = directory / "level1.nc", directory / "level2.nc"

    (directory / "recipe.yaml").write_text(RECIPE.format(site=SITE))
    by_recipe = ("sh", "-c", f"rm -rf out; {obs} run recipe.yaml --output-dir out")
    line = (
        f"{obs} process -c {site} --compress -o {l1.name} && {obs} retrieve {l1.name} --compress -o {l2.name}"
    )
    recipe, two, peer = in_turn(
        by_recipe, ("sh", "-c", line), (PEER_PYTHON, "-c", MWRPY, DATA), cwd=directory
    )
    written = f"obs writes {megabytes(l1)} of level 1 and {megabytes(l2)} of level 2"
    work = f"both read {megabytes(DATA)}; {written}; {written_by_mwrpy(directory)}"
    job = "HATPRO, 7 h to compressed level 1 and level 2"
    yield speed_row(f"{job}, by one recipe", recipe, "mwrpy", peer, 15, work, 0.5)
    yield speed_row(f"{job}, by two commands", two, "mwrpy", peer, 15, "the same", 0.5)
    yield floor_row(f"{job}, by one recipe", by_recipe, [DATA], [l1, l2], cwd=directory)

    retrieve = ("retrieve", "-c", SITE, "-o", l2)
    line = f"{obs} acquire -c {site} | {obs} calibrate | {obs} process | {obs} retrieve -o {l2.name}"
    plain_mwrpy = (PEER_PYTHON, "-c", UNCOMPRESSED + MWRPY, DATA)
    ours, pipe, peer = in_turn((OBS, *retrieve), ("sh", "-c", line), plain_mwrpy, cwd=directory)
    theirs = f"{written_by_mwrpy(directory)}, since it cannot make one without the other"
    job = "HATPRO, 7 h to plain level 2"
    yield speed_row(job, ours, "mwrpy", peer, 25, f"obs writes {megabytes(l2)} of level 2; {theirs}")
    yield floor_row(job, (OBS, *retrieve), [DATA], [l2])
    yield time_row("The same by a pipe of four commands", pipe, "one command", ours, 1.3, "the same files")
    scripts = (f"import obs.pipeline.stages\n{more}\n{MAIN}" for more in ("", WITHOUT_GATE))
    gated, ungated = in_turn(*((sys.executable, "-c", script, *retrieve) for script in scripts), rounds=15)
    yield time_row("The same with the gate", gated, "without it", ungated, 1.1, "the same files")

    small, weather = next((SAMPLES / "radiometer/juelich").glob("*.met")), directory / "weather.nc"
    convert = (OBS, "convert", small, "-o", weather)
    yield floor_row("`obs convert` of a small file", convert, [small], [weather], 15, target=1.3)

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
