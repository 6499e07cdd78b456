"""What only large files meet: the fast compression, and the fast checksum."""

import hashlib
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import obs
from obs.data import provenance
from obs.data.block import Block
from tests.radiometer import files
from tests.support import assert_same, cli, products, times


def large_products():
    random, count = np.random.default_rng(1), 20_011
    values = random.normal(280, 1, (count, 77)).astype(np.float32)
    values[::9, 3] = np.nan
    profiles = Block.new(
        "temperature", times(np.arange(count)), {"height": np.arange(77.0)}, temperature=values
    )
    water = Block.new(
        "iwv", times(np.arange(50)), iwv=random.normal(20, 1, 50), rain_flag=np.ones(50, np.int8)
    )
    return [replace(block, instrument="a", model="rpg-hatpro") for block in (profiles, water)]


def test_a_large_compressed_file_is_ordinary_netcdf_and_has_the_same_bytes_each_time():
    blocks = large_products()
    for name in ("a.nc", "b.nc"):
        obs.write(blocks, name, compress=True)
    assert Path("a.nc").read_bytes() == Path("b.nc").read_bytes()
    assert_same(products(obs.read("a.nc", strict=True)), products(blocks))
    with netCDF4.Dataset("a.nc") as file:
        variable = file["temperature/temperature"]
        assert {name for name, value in variable.filters().items() if value} == {
            "zlib",
            "shuffle",
            "complevel",
        }
        np.testing.assert_array_equal(variable[:].filled(np.nan), blocks[0]["temperature"])
    if not shutil.which("nccopy"):
        pytest.skip("install netcdf-bin")
    subprocess.run(["nccopy", "-d", "3", "-s", "a.nc", "library.nc"], check=True)
    assert_same(products(obs.read("library.nc", strict=True)), products(blocks))
    assert Path("a.nc").stat().st_size < 1.1 * Path("library.nc").stat().st_size


def test_a_very_large_input_gets_blake3_and_earlier_products_still_verify(monkeypatch):
    files.site()
    cli("retrieve", "-c", "site.yaml", "-p", "iwv", "-o", "earlier.nc")
    monkeypatch.setattr(provenance, "_VERY_LARGE_BYTES", 0)
    cli("retrieve", "-c", "site.yaml", "-p", "iwv", "-o", "later.nc")
    for name, kind in (("earlier.nc", "sha256"), ("later.nc", "blake3")):
        with netCDF4.Dataset(name) as file:
            assert f'"{kind}": "' in file.obs_provenance
        assert "the same" in cli("run", "--reproduce", name).text
    Path("empty").touch()
    # The first of the official test vectors of BLAKE3.
    assert provenance.hash_file(Path("empty")).startswith("blake3:af1349b9f5f9a1a6a0404dea36dcc949")
    assert provenance.hash_file(Path("empty"), like="00") == hashlib.sha256().hexdigest()
