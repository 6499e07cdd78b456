"""Wild gates, folded velocities, scans that give no wind, gusts, and the two polarisations."""

import numpy as np
import pytest
from ruamel.yaml import YAML

from obs import registry
from obs.instruments.lidar.flags import Flag, NoUpwardWind
from obs.instruments.lidar.simulation.signals import Receiver
from tests.instruments.lidar.scenes import (
    SMALL,
    along_beam,
    last_window,
    run,
    scan,
    site,
    stare,
    turbulent_stare,
    written,
)
from tests.support import assert_same, cli, records

CIRCLE = np.arange(0, 360, 45)


def test_noise_that_passes_the_threshold_is_flagged_and_signal_is_kept():
    rays, _ = turbulent_stare(5, 30, 3, rate=5e-3, snr=np.repeat([0.1, 0.015, 0], [20, 20, 40]), gates=80)
    velocity = rays["radial_velocity"].copy()
    velocity[7, 10] = 6  # strong, and so real
    written(rays.assign(radial_velocity=velocity, intensity=rays["intensity"] + np.float32(0.006)), to="arm")
    flags = run("process", overrides={"process.precipitation": False})["rays"]["quality_flag"]
    is_wild = (np.abs(velocity) > 5)[:, 40:]
    passed = is_wild & (flags[:, 40:] & Flag.NOISE == 0)
    assert passed.sum() > 1000 and (flags[:, 40:][passed] == Flag.OUTLIER).mean() > 0.97
    assert not flags[:, 3:20].any() and (flags[:, 20:40] == 0).mean() > 0.99


def jet(azimuth, elevation):
    speed = np.linspace(10, 45, 40)
    return scan(
        azimuth, elevation, velocity=along_beam([0.6, 0.8, 0], np.array(azimuth), elevation)[:, None] * speed
    ), speed


def test_a_circle_is_unfolded_and_its_rays_are_flagged():
    rays, speed = jet(CIRCLE, 30)
    written(rays)
    wind = run("retrieve")["wind"]
    np.testing.assert_allclose(wind["wind_speed"][0], speed, atol=0.3)  # the file rounds the band
    assert not wind["quality_flag"][0, 3:].any()
    is_folded = np.abs(along_beam([0.6, 0.8, 0], CIRCLE, 30)[:, None] * speed) > SMALL.band / 2
    np.testing.assert_array_equal(run("process")["rays"]["quality_flag"] & Flag.ALIASED != 0, is_folded)


def test_four_beams_give_no_unflagged_wind_from_folded_velocities():
    rays, speed = jet([0, 90, 180, 270], 30)
    written(rays)
    wind = run("retrieve")["wind"]
    is_good = wind["quality_flag"][0] == 0
    np.testing.assert_allclose(wind["wind_speed"][0, is_good], speed[is_good], atol=0.01)
    assert is_good[3:12].all()


def test_rain_costs_a_scan_its_w_and_not_its_wind():
    written(scan(CIRCLE, 60, wind=[3, -4, -5]))
    wind = run("retrieve")["wind"].take(slice(3, None), "height")
    np.testing.assert_allclose(wind["wind_speed"], 5, atol=1e-3)
    assert np.isnan(wind["w"]).all() and (wind["w_quality_flag"] == NoUpwardWind.PRECIPITATION).all()


@pytest.mark.parametrize("fall", [0, 4])
def test_rain_in_the_vertical_beam_of_a_scan_is_no_turbulence(fall):
    azimuth, elevation = np.tile([[0, 72, 144, 216, 288, 0], [45] * 5 + [90]], 100)
    upward = 0.7 * np.sin(np.arange(600) / 5) - fall
    written(scan(azimuth, elevation, start=1, step=2.99, wind=[5, 2, upward]))
    found = run("retrieve", products="w_stats,wind")
    assert (found["w_stats"]["quality_flag"][-1, 5:20] == (Flag.PRECIPITATION if fall else 0)).all()
    assert len(found["wind"]) == 100 and not found["wind"]["quality_flag"][:, 5:20].any()
    assert_same(found, run("retrieve", products="w_stats,wind", block_size=50))


@pytest.mark.parametrize(
    ("azimuth", "elevation"),
    [
        ([90, 270, 0, 180], 70),
        ([0, 0, 180, 270, 90], [75, 90, 75, 75, 75]),
        ([0, 0, 0, 90, 90, 90], [90, 75, 105, 90, 75, 105]),
        ([120, 0, 240, 60, 300, 180], 60),
    ],
)
def test_each_cycle_of_beams_gives_a_wind(azimuth, elevation):
    azimuth, elevation = (np.tile(each, 3) for each in np.broadcast_arrays(azimuth, elevation))
    # The first ray was taken while the scanner was on its way.
    written(scan(np.r_[17, azimuth], np.r_[83, elevation]))
    np.testing.assert_allclose(
        run("retrieve", products="wind")["wind"]["wind_speed"][:, 5:30], np.full((3, 25), 5), atol=0.01
    )


def test_a_scan_that_gives_no_wind_says_why():
    written(scan(CIRCLE, 60), scan(np.arange(0, 30, 2), 20, 600), scan([0, 120, 240], 60, 1200, step=100))
    errors = cli("retrieve", "data", "-p", "wind", "-o", "x.nc").errors
    assert "retrieve.wind.min_sector" in errors and "process.sweep_gap" in errors


def test_mean_winds_are_vectors_with_gusts_and_counts():
    winds = [[6, 0, 0], [0, 8, 0]] * 5
    written(*(scan(CIRCLE, 60, 60 * n, wind=wind, snr=0.2 * (n < 8)) for n, wind in enumerate(winds)))
    (mean,) = records("retrieve", "data", "-p", "wind", "--set", "retrieve.wind.average=10min")
    found = [
        mean[name][9]
        for name in ("wind_speed", "scalar_wind_speed", "wind_gust", "scan_count", "quality_flag")
    ]
    assert found == pytest.approx([5, 7, 8, 8, 0], abs=1e-3)


def two_channels(folder="data/cross", co_start=0):
    """Dust of ratio 0.2 under a liquid cloud, through a polariser that lets 0.015 through."""
    random, receiver = np.random.default_rng(0), Receiver(gates=80)
    snr = np.r_[np.full(30, 0.05), 1.5, 4, 2, 0.1, np.zeros(46)]
    ratio = np.r_[np.full(30, 0.2), 0, 0.03, 0.08, np.zeros(47)]
    for directory, start, signal in (("data", co_start, snr), (folder, 2, snr * (ratio + 0.015))):
        written(
            stare(np.zeros((150, 1)), start, 4, snr=signal, receiver=receiver, random=random),
            directory=directory,
        )


def test_bleed_through_is_derived_and_taken_off():
    two_channels()
    assert "bleed_through" in cli("retrieve", "data", "-p", "depolarisation", "-o", "x.nc").errors
    (entry,) = YAML(typ="base").load(cli("calibrate", "data", "--derive", "bleed-through").text)
    assert float(entry["bleed_through"]) == pytest.approx(0.015, abs=1e-3)
    config = site(calibrations=[entry | {"from": "2024-01-01", "bleed_through_error": 0}])
    found = run("retrieve", config=config, products="depolarisation")
    ratio, error = (
        found["depolarisation"][name][:, 3:30] for name in ("depolarisation", "depolarisation_error")
    )
    assert ratio.mean() == pytest.approx(0.2, abs=0.004) and error.mean() == pytest.approx(
        ratio.std(), rel=0.3
    )
    flags = found["depolarisation"]["quality_flag"]
    assert not flags[:, 3:34].any() and (flags[:, 34:] == Flag.NOISE).all()
    assert_same(found, run("retrieve", config=config, products="depolarisation", block_size=13))


def test_the_cross_channel_may_come_first():
    two_channels(co_start=3)
    found = run("retrieve", products="depolarisation")["depolarisation"]
    assert found["sample_count"].tolist() == [75, 75]
    assert "150 cloud bases" in cli("calibrate", "data", "--derive", "bleed-through").text


def test_cross_rays_go_into_nothing_else_wherever_they_lie():
    two_channels("data/xpol")
    found = run("retrieve", config=site(cross_files="*/xpol/*"))
    assert found["w_stats"]["sample_count"] == 150 and len(found["cloud_base"]) == 150


def test_a_folded_jet_above_a_gap_in_the_signal_is_flagged():
    """At 1.7 km, 42 m/s folds to 3 m/s. The same slow wind passes where signal joins it to the ground."""
    receiver, beams, gate = Receiver(gates=120), np.array([0, 90, 180, 270]), np.arange(120)
    for top, snr, is_flagged in ((42, np.where((gate > 30) & (gate < 110), 0, 0.2), True), (3, 0.2, False)):
        velocity = along_beam([0, 1, 0], beams, 30)[:, None] * np.where(gate < 70, 5, top)
        directory = written(
            scan(beams, 30, velocity=velocity, snr=snr, receiver=receiver), directory=str(top)
        )
        flags = run("retrieve", directory)["wind"]["quality_flag"][0]
        assert not flags[3:30].any() and ((flags[112:] == Flag.ALIASED) == is_flagged).all()


def test_a_storm_at_the_ground_is_flagged_where_the_site_expects_one():
    written(scan([0, 90, 180, 270], 30, wind=[0, 40, 0]))
    assert "retrieve.wind.max_surface_speed" in cli("retrieve", "data").errors
    flags = run("retrieve", overrides={"retrieve.wind.max_surface_speed": 45})["wind"]["quality_flag"]
    assert (flags & Flag.ALIASED).all()


def test_a_gate_that_never_changes_has_no_turbulence():
    rays, _ = turbulent_stare(5, 30, 3)
    velocity = rays["radial_velocity"].copy()
    velocity[:, 10] = 0
    flags = last_window("w_stats", rays.assign(radial_velocity=velocity))["quality_flag"]
    assert flags[10] == Flag.HARD_TARGET and not np.delete(flags, 10)[3:].any()


def test_a_missing_noise_in_cloud_is_not_called_noise():
    rays, _ = turbulent_stare(5, 30, 3, snr=np.where(np.arange(40) == 20, 3, 0.1))
    found = last_window("w_stats", rays)
    assert np.isnan(found["noise"][20]) and found["quality_flag"][20] == Flag.CLOUD
    assert all(each.variables["noise"].limits for each in registry.all_products() if each.name == "w_stats")


@pytest.mark.parametrize(("azimuth", "reason"), [(range(0, 360, 45), 0), (range(0, 100, 10), 1)])
def test_a_level_with_no_signal_is_not_blamed_on_the_scan(azimuth, reason):
    written(scan(list(azimuth), 60, snr=np.where(np.arange(40) < 30, 0.2, 0)))
    flags = run("retrieve", products="wind")["wind"]["w_quality_flag"][0]
    assert (flags[5:30] == reason).all() and (flags[30:] == 4).all()
