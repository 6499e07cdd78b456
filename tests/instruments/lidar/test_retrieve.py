"""Known winds, turbulence and clouds are recovered."""

import numpy as np
import pytest

import obs
from obs.instruments.lidar.flags import Flag
from obs.instruments.lidar.simulation.signals import Receiver
from tests.instruments.lidar.scenes import SMALL, WIND, red_noise, run, scan, site, stare, written
from tests.support import ROOT, assert_same, cli, times

CIRCLE = np.arange(0, 360, 45)
SCANS = {
    "vad": (CIRCLE, 60),
    "continuous": (np.arange(0, 360, 3), 20),
    "flipped": (CIRCLE, 110),
    "five beams": ([0, 90, 180, 270, 0], [70, 70, 70, 70, 89.99]),
    "three beams": ([0, 0, 90], [90.01, 75, 75]),
}


@pytest.mark.parametrize("name", SCANS)
def test_wind_with_shear(name):
    rays = scan(*SCANS[name])
    height = rays["range"] * np.sin(np.radians(rays["elevation"]))[:, None]
    written(rays.assign(radial_velocity=rays["radial_velocity"] * (1 + height / 1000)))
    wind = run("retrieve")["wind"].take(slice(1, None), "height")
    for component, truth in zip("uvw", WIND, strict=True):
        np.testing.assert_allclose(wind[component][0], truth * (1 + wind["height"] / 1000), atol=1e-3)
    np.testing.assert_allclose(wind["wind_direction"], 323.13, atol=0.01)


def test_a_wide_sector_gives_no_w_and_a_narrow_one_no_wind():
    written(scan(np.arange(0, 91, 5), 3, wind=[3, -4, 0]), scan(np.arange(0, 30, 2), 3, 600))
    wind = run("retrieve")["wind"]
    np.testing.assert_allclose(wind["wind_speed"], np.full((1, 40), 5), atol=1e-3)
    assert np.isnan(wind["w"]).all()


@pytest.mark.parametrize(("elevation", "flag"), [(10, 0), (45, Flag.POOR_FIT), (75, Flag.POOR_FIT)])
def test_an_updraught_does_not_pass_for_wind_in_a_steep_sector(elevation, flag):
    written(scan(np.arange(0, 76, 15), elevation, wind=[3, -4, 1]))
    wind = run("retrieve")["wind"].take(slice(5, None), "height")
    assert (wind["quality_flag"] == flag).all()
    assert (np.hypot(wind["u"] - 3, wind["v"] + 4) > 1).all() == bool(flag)


@pytest.mark.parametrize("speed", [5, 12, 24, 28])
def test_a_gusty_storm_that_folds_in_every_ray_of_a_sector(speed):
    azimuth, random = np.arange(-30, 31, 5), np.random.default_rng(0)
    velocity = speed * np.cos(np.radians(azimuth))[:, None] + random.normal(0, 1.5, (13, 40))
    written(scan(azimuth % 360, 3, velocity=(velocity + 19.4) % 38.8 - 19.4))
    wind = run("retrieve")["wind"].take(slice(5, None), "height")
    is_good = wind["quality_flag"] == 0
    assert np.abs(wind["v"] - speed)[is_good].max(initial=0) < 2
    assert speed > 19.4 or is_good.mean() > 0.9


def test_errors_match_the_scatter():
    rays = scan(np.tile(CIRCLE, 20), 60)
    written(
        rays.assign(
            radial_velocity=rays["radial_velocity"] + np.random.default_rng(0).normal(0, 0.2, (160, 40))
        )
    )
    wind = run("retrieve")["wind"]
    # Eight beams at 60 degrees: the error of u is that of one ray, over cos(60) sqrt(8 / 2).
    assert np.sqrt(np.mean(wind["u_error"] ** 2)) == pytest.approx(0.2, rel=0.05)
    assert wind["u"].std() == pytest.approx(0.2, rel=0.08)


def test_a_bad_ray_or_scan_spoils_nothing_else():
    rays = scan(np.tile(CIRCLE, 3), 60)
    velocity, intensity = rays["radial_velocity"].copy(), rays["intensity"].copy()
    velocity[2], velocity[17], intensity[8:16] = 15, np.nan, 1.001
    written(rays.assign(radial_velocity=velocity, intensity=intensity))
    wind = run("retrieve")["wind"]
    np.testing.assert_allclose(wind["wind_speed"][[0, 2]], 5, atol=1e-3)
    assert wind["ray_count"][:, 9].tolist() == [7, 0, 7]
    assert np.isnan(wind["u"][1]).all() and (wind["quality_flag"][1] & Flag.NO_SOLUTION).all()


def convective_half_hour():
    """A variance of 1 up to 600 m and 0.01 above, noise of 0.3, and a cloud at 1005 m for 40% of the time."""
    random, distance = np.random.default_rng(1), SMALL.distance
    truth = red_noise(random, 1800, 40) * np.where(distance < 600, 1, 0.1)
    is_cloudy = (np.arange(1800) % 100 < 40)[:, None]
    snr = np.where(distance < 1050, 0.05, 0) + is_cloudy * 3 * np.exp(-(((distance - 1005) / 30) ** 2))
    snr[55, 15] = 4  # a bird
    truth[:, 33] = 0.7
    rays = stare(truth + random.normal(0, 0.3, truth.shape), snr=snr)
    return rays.assign(elevation=np.full(1800, 89.99)), truth


def test_variance_noise_and_moments():
    rays, truth = convective_half_hour()
    is_kept = np.arange(1800) % 600 >= 30
    written(rays.take(is_kept), scan(CIRCLE, 60, 600, receiver=Receiver(gates=50)), to="arm")
    # This series is not smoothed as a lidar's is: its differences grow in proportion to the lag.
    found = run("retrieve", overrides={"retrieve.w_stats.extrapolation": "linear"})
    last, mixed = found["w_stats"].take([-1]), slice(3, 20)
    assert last["time_bounds"].tolist() == [times([0, 1800]).tolist()]
    # Chance correlation with the noise scatters each gate by 2 · 0.3 / sqrt(1710), or 1.5%.
    error = last["w_variance"][0, mixed] / truth[is_kept, mixed].var(axis=0) - 1
    assert abs(error.mean()) < 0.01 and error.std() < 0.02
    assert last["noise"][0, 3:33].mean() == pytest.approx(0.3, rel=0.03)
    assert (
        abs(last["w_skewness"][0, 20:33].mean()) < 0.05 and abs(last["w_kurtosis"][0, 20:33].mean() - 3) < 0.1
    )
    assert (last["quality_flag"][0, 36:] == Flag.NOISE).all() and np.isfinite(
        last["dissipation_rate"][0, mixed]
    ).all()
    assert np.isnan(found["w_stats"]["dissipation_rate"][0]).all()  # before the first scan
    assert found["mixing_layer"]["mixing_layer_height"][-1] == pytest.approx(600, abs=15)
    precision = found["precision"]
    assert precision["noise"][-1, np.abs(precision["snr"] - 0.05).argmin()] == pytest.approx(0.3, rel=0.03)
    np.testing.assert_allclose(
        found["availability"]["availability_below"][0, [20, 39]], [1, 32.4 / 37], atol=0.01
    )


def test_clouds():
    written(convective_half_hour()[0], to="arm")
    clouds = run("retrieve", products="clouds")["clouds"].take([-1])
    assert clouds["cloud_fraction"] == pytest.approx(0.4) and clouds["cloud_base_height"] == 1005
    assert clouds["cloud_base_velocity"] == pytest.approx(0.7, abs=0.04)
    assert clouds["cloud_base_updraft_fraction"] > 0.97


def test_fog_is_not_a_clear_sky():
    written(stare(np.zeros((40, 1)), snr=8 * np.exp(-SMALL.distance / 60)))
    clouds = run("retrieve", products="clouds")["clouds"]
    assert clouds["cloud_fraction"] == 1 and clouds["quality_flag"] == Flag.BELOW_RANGE | Flag.INCOMPLETE


def test_results_do_not_depend_on_cuts_or_on_the_period():
    rays, _ = convective_half_hour()
    scans = [scan(CIRCLE, 60, start + 0.5) for start in (0, 900)]
    written(rays, *scans, to="arm")
    parts = [
        rays.take(part).with_attrs(file_start=f"2024030100000{n}")
        for n, part in enumerate((slice(777), slice(777, None)))
    ]
    written(*parts, *scans, to="arm", directory="parts")
    whole = run("retrieve")
    assert_same(whole, run("retrieve", "parts", block_size=53))
    late = run("retrieve", start=times(1700), products="w_stats,clouds")
    assert_same({name: whole[name].take([-1]) for name in late}, late)


def test_dual_doppler():
    # A degree of longitude is 89,470 m here, so the partner stands 600 m east.
    partner = {"model": "halo-streamline", "longitude": -97.486581 + 600 / 89470, "source": {"files": "east"}}
    random = np.random.default_rng(2)
    for directory, azimuth in (("data", 30), ("east", 330)):
        rays = scan(np.full(3000, azimuth), 1, step=0.2, wind=[3, -4, 0], scan_type="Stare")
        noisy = rays["radial_velocity"] + random.normal(0, 0.2, (3000, 1))
        written(rays.assign(radial_velocity=noisy), to="arm", directory=directory)
    config = site(
        source={"files": "data"}, retrieve={"dual_doppler": {"partner": "east"}}, others={"east": partner}
    )
    found = run("retrieve", None, config=config, instrument="lidar")
    wind = found["dual_doppler"]
    assert len(wind) == 10 and not wind["quality_flag"].any()
    np.testing.assert_allclose([wind["crossing_east"][0], wind["crossing_north"][0]], [300, 519.6], atol=0.5)
    np.testing.assert_allclose([wind["u"].mean(), wind["v"].mean()], [3, -4], atol=0.015)
    error = 0.2 / np.sqrt(300) / np.sqrt(2)
    np.testing.assert_allclose(
        [wind["u_error"].mean(), wind["v_error"].mean()], [error / 0.5, error / 0.866], rtol=0.05
    )
    assert_same(found, run("retrieve", None, config=config, instrument="lidar", block_size=170))


def test_a_missing_partner_is_named():
    written(scan(CIRCLE, 60))
    config = site(retrieve={"dual_doppler": {"partner": "other"}})
    assert "other" in cli("retrieve", "data", "-c", config, code=2).errors


def test_the_example_definition_runs():
    written(scan(CIRCLE, 60))
    config = ROOT / "site-configs/lidar.yaml"
    assert [block.product for block in obs.retrieve("data", config=config, instrument="lidar")] == ["wind"]
