"""A lidar's cloud base in the service of the radiometer."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import obs
from obs.data.block import Block
from obs.data.flags import flag_variable
from obs.instruments.lidar.flags import Flag as LidarFlag
from tests.radiometer import files
from tests.support import assert_same, cli, products, times

SECONDS = np.arange(0, 3600, 4)
SITE = """
site: {id: meadow, altitude: 100 m}
instruments:
  hatpro:
    model: rpg-hatpro
    source: {files: data}
    cloud_base: {instrument: lidar}
    retrieve:
      lwp: {coefficients: lwp.ret}
      temperature: {coefficients: t.ret, average: 10 min}
  lidar: {model: halo-streamline, altitude: 130 m, source: {files: bases.nc}}
"""


def site(base, flags=0, flicker=0.02, lwp=0.02, seconds=SECONDS[::5]):
    """An hour in which the radiometer retrieves `lwp`, and the lidar sees a cloud at `base`, or none."""
    turns = (-1) ** np.arange(len(SECONDS))
    tb = files.CLEAR_SKY + 0.01 * turns[:, None]  # a value that never changes would be flagged as stuck
    tb[:, 6] += flicker * turns
    files.brt("data/a.BRT", SECONDS, tb)
    files.met("data/a.MET", SECONDS)
    files.ret("lwp.ret", 0, f"OS={lwp - 1e-4 * files.CLEAR_SKY[2]}\nTL=1e-4 0")
    heights = np.arange(0, 3001, 50)
    offsets, weights = "\n:".join(str(283 - 0.0065 * h) for h in heights), "\n:".join("0 0" for _ in heights)
    files.ret("t.ret", 4, f"AL={' '.join(map(str, heights))}\nOS={offsets}\nTL={weights}", "54.94 58")
    bases = Block.new(
        "cloud_base",
        times(seconds),
        cloud_base_height=np.full(len(seconds), base, np.float32),
        cloud_base_velocity=np.zeros(len(seconds), np.float32),
        quality_flag=flag_variable(LidarFlag, ("time",), np.full(len(seconds), flags, np.int32)),
    )
    stages = ("calibrate", "process", "retrieve")
    obs.write(
        [replace(bases, site="meadow", instrument="lidar", model="halo-streamline", stages=stages)],
        "bases.nc",
    )
    Path("site.yaml").write_text(SITE)


def retrieved(product, **options):
    return products(obs.retrieve(config="site.yaml", instrument="hatpro", products=product, **options))[
        product
    ]


@pytest.mark.parametrize(
    ("base", "flags", "flicker", "offset"),
    [
        pytest.param(np.nan, 0, 1.0, 0.02, id="clear, and a noisy channel"),
        pytest.param(800, 0, 0.02, 0, id="a thin and steady cloud"),
        pytest.param(np.nan, LidarFlag.BELOW_RANGE, 0.02, 0, id="fog"),
        pytest.param(np.nan, LidarFlag.MISSING, 0.02, 0.02, id="blind, and a steady channel"),
        pytest.param(np.nan, LidarFlag.MISSING, 1.0, 0, id="blind, and a noisy channel"),
    ],
)
def test_the_lidar_tells_when_the_sky_is_clear(base, flags, flicker, offset):
    site(base, flags, flicker)
    assert retrieved("lwp")["lwp_offset"][-1] == pytest.approx(offset, abs=1e-5)


def test_without_the_setting_the_lidar_plays_no_part():
    site(800)
    Path("site.yaml").write_text(SITE.replace("cloud_base: {instrument: lidar}", ""))
    assert retrieved("lwp")["lwp_offset"][-1] == pytest.approx(0.02, abs=1e-5)


def test_the_liquid_layer_begins_at_the_lidars_base():
    site(800, lwp=0.1, seconds=SECONDS[:460:5])
    found = retrieved("liquid_water")
    is_seen = found.time <= times(1800)
    assert found["base_is_from_lidar"].tolist() == is_seen.tolist()
    seen = found.take(is_seen)
    assert (seen["cloud_base_height"] == 830).all() and not seen["quality_flag"].any()
    assert not seen["liquid_water_content"][:, seen["height"] < 800].any()
    assert np.trapezoid(seen["liquid_water_content"], seen["height"]) == pytest.approx(0.1, rel=0.02)
    assert found["quality_flag"][~is_seen].all()  # there is no infrared to fall back on
    assert_same({"": found}, {"": retrieved("liquid_water", block_size=7)})


@pytest.mark.parametrize(("lwp", "is_clear"), [(0.005, True), (0.1, False)])
def test_water_beyond_the_lidars_range_is_left_to_the_infrared(lwp, is_clear):
    site(np.nan, lwp=lwp)
    found = retrieved("liquid_water")
    assert (found["base_is_from_lidar"] == is_clear).all() and (
        (found["quality_flag"] == 0) == is_clear
    ).all()


@pytest.mark.parametrize("name", ["ceilometer", "hatpro"])
def test_the_lidar_must_be_another_instrument_of_the_site(name):
    site(800)
    Path("site.yaml").write_text(SITE.replace("instrument: lidar", f"instrument: {name}"))
    assert name in cli("retrieve", "-c", "site.yaml", "-i", "hatpro", "-o", "x.nc", code=2).errors
    assert f"'{name}'" in cli("check", "site.yaml", code=2).text
