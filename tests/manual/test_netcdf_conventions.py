"""Our netCDF files in the tools of others."""

import re
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray

import obs
from obs.data.block import Block
from obs.data.variables import variable_table
from tests.support import ROOT, cli, times

EVERY_PRODUCT = {
    "hatpro": [
        f"retrieve.{name}={{}}"
        for name in (
            "temperature_composite",
            "stability",
            "thermodynamics",
            "delay",
            "cloud_base",
            "liquid_water",
            "boundary_layer",
            "attenuation",
        )
    ],
    "lidar": [],
    "xlas": ["retrieve.cn2_profile={}"],
    "mwsc": ["path.bearing=90", "retrieve.footprint={period: 20 min}"],
    "sls": [],
}


def cf_errors(paths):
    from compliance_checker.suite import CheckSuite

    def messages(results):
        for result in results:
            yield from result.msgs if result.weight == 3 and result.value[0] < result.value[1] else ()
            yield from messages(result.children or ())

    suite, errors = CheckSuite(), []
    with warnings.catch_warnings(action="ignore"):
        suite.load_all_available_checkers()
        for path in paths:
            with suite.load_dataset(str(path)) as dataset:
                results, crashes = suite.run_all(dataset, ["cf:1.8"], skip_checks=[])["cf:1.8"]
            errors += [
                f"{path.name}: {message}"
                for message in (*messages(results), *crashes)
                if "m^(-2/3)" not in message
            ]
    return errors


def need(program):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Each stage of each instrument of the demo."""
    directory = tmp_path_factory.mktemp("products")
    for name, keys in EVERY_PRODUCT.items():
        flags = [
            "-c",
            ROOT / "site-configs/demo/site.yaml",
            "-i",
            name,
            "--from",
            "2024-06-21T14:10",
            "--until",
            "2024-06-21T14:45",
        ]
        flags += [
            word
            for key in (*keys, "site.institution=Meadow", "site.licence=CC-BY-4.0")
            for word in ("--set", key)
        ]
        for stage in ("acquire", "process", "retrieve"):
            cli(stage, *flags, "-o", directory / "{instrument}_{product}_{scan}.nc")
    return sorted(directory.iterdir())


def test_the_cf_checker_finds_no_error(written):
    assert len(written) > 30
    assert not cf_errors(written)


def test_nor_in_any_variable_of_the_table():
    axes = {"time", "time_bounds", "height", "quality_flag"}
    names = [name for name, entry in variable_table().items() if entry.units and name not in axes]
    # The checker's time grows with the square of a file's variables.
    parts = [dict.fromkeys(names[n::12], np.ones(2, np.int16)) for n in range(12)]
    blocks = [Block.new(f"part{n}", times([0, 1]), **values) for n, values in enumerate(parts)]
    errors = cf_errors(obs.write(blocks, "{product}.nc"))
    assert not [error for error in errors if re.search("units|standard_name", error, re.IGNORECASE)]


def test_xarray_reads_times_and_discovery(written):
    for path in written:
        dataset = xarray.load_dataset(path)
        assert dataset.time.dtype.kind == "M"
        assert (dataset.institution, dataset.license, dataset.simulated) == ("Meadow", "CC-BY-4.0", "true")


def test_ncdump_and_cdo(written):
    need("ncdump"), need("cdo")
    assert all(
        subprocess.run(["ncdump", "-h", path], capture_output=True).returncode == 0 for path in written
    )
    for name, variable in [
        ("hatpro_temperature_all", "temperature"),
        ("hatpro_tb_all", "tb"),
        ("lidar_wind_vad", "u"),
        ("lidar_rays_stare", "intensity"),
        ("sls_flux_all", "cn2"),
    ]:
        shown = subprocess.run(
            ["cdo", "-s", "showname", Path(written[0].parent, f"{name}.nc")], capture_output=True, text=True
        )
        assert variable in shown.stdout.split(), shown.stderr
