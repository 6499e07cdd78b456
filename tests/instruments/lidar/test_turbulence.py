"""Variance, noise, dissipation rate and TKE in air whose turbulence is known."""

from pathlib import Path

import numpy as np
import pytest

import obs
from obs.instruments.lidar.flags import Flag, NoRate
from obs.instruments.lidar.simulation.signals import Receiver, velocity_precision
from obs.physics.doppler import structure
from obs.physics.doppler.von_karman import von_karman_plane
from tests.instruments.lidar.scenes import (
    WIND,
    along_beam,
    last_window,
    run,
    scan,
    site,
    stare,
    turbulent_stare,
    written,
)
from tests.support import ROOT, assert_same, cli, products, times

# Wind, dwell, time between rays, gate and rays in a stretch; then G(U Δt, 0), E, G(0, gate) and G(0, 2 gates),
# from an independent numerical integration.
TABLE = [
    (5, 1, 1, 30, 20, [1.49, 9.24, 7.76, 20.2]),
    (10, 1, 1, 30, 10, [3.60, 9.34, 7.38, 19.6]),
    (8, 3, 3, 48, 4, [8.59, 8.48, 11.3, 28.0]),
    (4, 1, 15, 18, 2, [33.5, 16.8, 3.83, 11.6]),
]


def with_wind(speed, **more):
    return {"retrieve": {"w_stats": {"wind_speed": speed, **more}}}


@pytest.mark.parametrize(("wind", "dwell", "step", "gate", "rays", "expected"), TABLE)
def test_the_structure_function_and_the_generator_match_the_table(wind, dwell, step, gate, rays, expected):
    probe, lags = structure.Probe(dwell, gate, 25), np.arange(1, rays)
    in_time = structure.seen_structure(lags * wind * step, 0, wind, probe)
    stretch = in_time @ structure.stretch_weights(lags, np.array([rays]))[:, 0]
    in_height = [structure.seen_structure(0, n * gate, wind, probe) for n in (1, 2)]
    np.testing.assert_allclose([in_time[0], stretch, *in_height], expected, rtol=0.005)
    # With an outer scale of 3 km, these distances lie well within the inertial range.
    spacing, averaged = (wind * dwell / 2, gate / 2), (wind * dwell, gate, 25)
    plane = von_karman_plane(np.random.default_rng(0), (2048, 1024), spacing, 1, 3000, averaged)
    shifts = [(2 * step // dwell, 0), (2, 1), (4, 1)]
    squares = [np.mean((np.roll(plane, *shift) - plane) ** 2) for shift in shifts]
    np.testing.assert_allclose(squares, np.delete(expected, 1), rtol=0.06)


@pytest.mark.parametrize("snr", [0.1, 0.012])
@pytest.mark.parametrize(("wind", "gate"), [(3, 18), (3, 48), (7, 30), (12, 18), (12, 48)])
@pytest.mark.parametrize("step", [1, 3, 10, 30])
def test_variance_and_rate_of_von_karman_turbulence(step, wind, gate, snr):
    rays, truth = turbulent_stare(
        wind, gate, step, snr=np.where(np.arange(40) < 34, snr, 0), seed=step + wind
    )
    found = last_window("w_stats", rays, **with_wind(wind))
    is_air, rate = (np.arange(40) < 34) & (found["height"] >= 90), found["dissipation_rate"]
    is_good = found["quality_flag"] == 0
    assert is_good[is_air].mean() > 0.9
    assert np.median((found["w_variance"] / truth.var(axis=0))[is_good]) == pytest.approx(1, abs=0.2)
    has_rate = is_good & (found["dissipation_rate_quality_flag"] == 0)
    assert step > 3 or has_rate[is_air].mean() > 0.5
    assert not has_rate.any() or np.median(rate[has_rate]) == pytest.approx(1e-3, rel=0.3)
    assert (
        np.isnan([found["w_variance"][34:], rate[34:]]).all()
        and (found["quality_flag"][34:] == Flag.NOISE).all()
    )


@pytest.mark.parametrize("outer_scale", [100, 1000])
@pytest.mark.parametrize(("step", "wind"), [(1, 12), (3, 12), (15, 7)])
def test_the_rate_holds_for_small_and_large_eddies(step, wind, outer_scale):
    found = last_window(
        "w_stats", turbulent_stare(wind, 30, step, outer_scale=outer_scale)[0], **with_wind(wind)
    )
    assert np.median(found["dissipation_rate"][4:]) == pytest.approx(1e-3, rel=0.25)


@pytest.mark.parametrize("step", [1, 25])
def test_noise_that_grows_with_height_is_found(step):
    snr = np.geomspace(0.03, 0.012, 40)
    rays, _ = turbulent_stare(5, 30, step, snr=snr)
    noise = last_window("w_stats", rays, **with_wind(5))["noise"] / velocity_precision(snr, Receiver())
    assert np.median(noise[4:]) == pytest.approx(1, abs=0.15)


def test_where_the_data_cannot_give_a_rate_it_says_why():
    def reason(rays, **keys):
        found = last_window("w_stats", rays, **keys)
        assert np.isnan(found["dissipation_rate"][5:]).all() and not found["quality_flag"][5:].any()
        return set(found["dissipation_rate_quality_flag"][5:])

    assert reason(turbulent_stare(5, 30, 3)[0]) == {NoRate.NO_WIND_OR_NO_SIGNAL}
    assert reason(turbulent_stare(12, 48, 30)[0], **with_wind(12)) == {NoRate.OUTSIDE_INERTIAL_RANGE}
    assert reason(turbulent_stare(5, 30, 3, rate=1e-8, snr=0.02)[0], **with_wind(5)) == {NoRate.LOST_IN_NOISE}


def test_oconnors_formula_is_there_by_name_and_reads_high():
    found = last_window("w_stats", turbulent_stare(6, 30, 1)[0], **with_wind(6, dissipation_method="oconnor"))
    assert 2e-3 < np.median(found["dissipation_rate"][3:]) < 3.5e-3


@pytest.mark.parametrize("source", ["own", "lidar", "mast"])
def test_the_wind_may_come_from_a_scan_another_lidar_or_a_mast(source):
    rays, circle = turbulent_stare(5, 30, 3)[0], scan(np.arange(0, 360, 45), 75, 600.5)
    expected = last_window("w_stats", rays, **with_wind(5))["dissipation_rate"]
    written(rays, *[circle] * (source == "own"), to="arm")
    written(circle, directory="other")
    Path("mast.csv").write_text("time,wind_speed\n" + "".join(f"{t},5\n" for t in times([600, 1200])))
    others = {
        "lidar": {"model": "halo-streamline", "source": {"files": "other"}},
        "mast": {"model": "weather-station", "source": {"files": "mast.csv"}},
    }
    keys = (
        {"others": {"other": others[source]}, "retrieve": {"w_stats": {"wind_from": "other"}}}
        if source in others
        else {}
    )
    found = run(
        "retrieve",
        None,
        config=site(source={"files": "data"}, **keys),
        instrument="lidar",
        products="w_stats",
    )
    np.testing.assert_allclose(found["w_stats"]["dissipation_rate"][-1, 3:], expected[3:], rtol=1e-3)


@pytest.mark.parametrize(("has_scan", "speed"), [(False, 8), (True, 5)])
def test_the_vendors_wind_gives_a_rate_where_there_are_no_scans(has_scan, speed):
    rays = turbulent_stare(5, 30, 3)[0]
    expected = last_window("w_stats", rays, **with_wind(speed))["dissipation_rate"]
    written(rays, *[scan(np.arange(0, 360, 45), 75, 600.5)] * has_scan, to="arm")
    levels = "".join(f"{height} 270.00 8.00\n" for height in range(30, 1230, 30))
    Path("data/Processed_Wind_Profile_0_20240301_001000.hpl").write_text("40\n" + levels)
    assert "wind" not in cli("retrieve", "data", "-c", site(), "-p", "w_stats", "-o", "a.nc").errors
    found = products(obs.read("a.nc"))
    assert list(found) == ["w_stats"]
    np.testing.assert_allclose(found["w_stats"]["dissipation_rate"][-1, 3:], expected[3:], rtol=1e-3)
    assert_same(found, run("retrieve", config="site.yaml", products="w_stats", block_size=50))


def test_a_leaning_stare_has_the_wind_taken_out():
    rays, _ = turbulent_stare(5, 30, 3)
    circle = scan(np.arange(0, 360, 45), 75, 600.5)
    upright = last_window("w_stats", rays, circle)
    azimuth = np.random.default_rng(0).uniform(0, 360, len(rays))
    sideways = along_beam([3, -4, 0], azimuth, 88.6)[:, None].astype(np.float32)
    rays = rays.assign(
        azimuth=azimuth,
        elevation=np.full(len(rays), 88.6),
        radial_velocity=rays["radial_velocity"] + sideways,
    )
    found = last_window("w_stats", rays, circle)
    for name in ("w", "w_variance"):
        np.testing.assert_allclose(found[name][3:], upright[name][3:], atol=1e-3)
    assert (last_window("w_stats", rays)["quality_flag"] & Flag.NO_POINTING).all()


def test_a_slant_stare_gets_statistics_along_its_beam():
    rays, truth = turbulent_stare(6, 30, 3, snr=0.02)
    rays = rays.assign(
        azimuth=np.full(600, 70.0), elevation=np.full(600, 10.0), radial_velocity=rays["radial_velocity"] + 6
    )
    found = last_window("beam_stats", rays)
    assert (found["azimuth"], found["elevation"]) == (70, 10) and not found["quality_flag"][3:].any()
    np.testing.assert_allclose(found["radial_velocity"], 6 + truth.mean(axis=0), atol=0.03)
    np.testing.assert_allclose(found["radial_velocity_variance"], truth.var(axis=0), rtol=0.08)


STRESSES = np.array([[1.2, 0.2, -0.25], [0.2, 0.8, 0.1], [-0.25, 0.1, 0.5]])
TRUE = {"tke": 1.25, "u_variance": 1.2, "v_variance": 0.8, "w_variance": 0.5, "uv_covariance": 0.2}
TRUE |= {"uw_covariance": -0.25, "vw_covariance": 0.1}


def repeated_scans(azimuth, elevation, stresses=STRESSES, noise=0.0, wind=WIND):
    """Sixty scans, each through a wind of its own. The winds have exactly the covariance `stresses`."""
    random, (azimuth, elevation) = np.random.default_rng(0), np.broadcast_arrays(azimuth, elevation)
    draws = random.standard_normal((60, 3))
    gusts = np.linalg.qr(draws - draws.mean(axis=0))[0] @ np.linalg.cholesky(59 * stresses).T
    velocity = np.concatenate([along_beam(wind + gust, azimuth, elevation) for gust in gusts])[:, None]
    velocity = velocity + random.normal(0, noise, (len(velocity), 40))
    return scan(np.tile(azimuth, 60), np.tile(elevation, 60), step=30 / len(azimuth), velocity=velocity)


@pytest.mark.parametrize(
    ("azimuth", "elevation", "unknown"),
    [
        ([0, 72, 144, 216, 288, 0], [75] * 5 + [90], []),
        ([0, 72, 144, 216, 288, 0], [45] * 5 + [90], []),
        ([0, 0, 180, 270, 90], [75, 90, 75, 75, 75], ["uv_covariance"]),
        (np.arange(0, 360, 30), 35.26, ["u_variance", "v_variance", "w_variance"]),
        (np.arange(0, 360, 45), 60, ["tke", "u_variance", "v_variance", "w_variance"]),
    ],
)
def test_the_stress_tensor_from_six_beams_dbs_and_vad(azimuth, elevation, unknown):
    found = last_window("tke", repeated_scans(azimuth, elevation))
    assert not found["quality_flag"][6:35].any()
    for name, value in TRUE.items():
        np.testing.assert_allclose(
            found[name][6:35], np.nan if name in unknown else value, atol=2e-3, err_msg=name
        )


def test_noise_is_taken_off_the_tke_whatever_the_cuts():
    written(repeated_scans(np.arange(0, 360, 30), 35.26, noise=0.5), to="arm")
    found = run("retrieve", products="tke")
    assert np.median(found["tke"]["tke"][-1, 3:]) == pytest.approx(1.25, abs=0.04)
    assert_same(found, run("retrieve", products="tke", block_size=50))


def test_a_negative_tke_and_rain_are_flagged():
    rays = repeated_scans([0, 72, 144, 216, 288, 0], [75] * 5 + [90])
    louder = rays["radial_velocity"] * np.where(rays["elevation"] == 90, 2, 1).astype(np.float32)[:, None]
    found = last_window("tke", rays.assign(radial_velocity=louder))
    assert (found["tke"][4:] < 0).all() and (found["quality_flag"][4:] & Flag.IMPOSSIBLE).all()
    wet = last_window("tke", repeated_scans(np.arange(0, 360, 30), 35.26, wind=np.array([3, -4, -4])))
    assert (wet["quality_flag"][3:] & Flag.PRECIPITATION).all()


def test_a_shower_passes_neither_for_turbulence_nor_for_a_mixing_layer():
    rays, _ = turbulent_stare(5, 30, 3, rate=1e-5)
    is_wet = (np.abs(np.arange(600) - 330) < 65)[:, None] & (rays["range"] < 700)
    written(rays.assign(radial_velocity=rays["radial_velocity"] - np.float32(4) * is_wet), to="arm")
    processed = run("process")
    is_flagged = processed["rays"]["quality_flag"] & Flag.PRECIPITATION != 0
    assert is_flagged[:, 3:][is_wet[:, 3:]].all() and is_flagged[~is_wet].mean() < 0.05
    assert_same(processed, run("process", block_size=17))
    found = run("retrieve")
    assert (found["w_stats"]["quality_flag"][-1, 3:23] == Flag.PRECIPITATION).all()
    assert found["w_stats"]["w_variance"][-1].max(initial=0, where=np.arange(40) > 2) < 0.05
    assert found["mixing_layer"]["quality_flag"][-1] & Flag.PRECIPITATION


def test_strong_convection_is_not_taken_for_precipitation():
    rays, truth = turbulent_stare(6, 30, 3, rate=5e-3)
    written(rays, to="arm")
    assert truth.std() > 1 and (run("process")["rays"]["quality_flag"][:, 3:] == 0).mean() > 0.99


def test_a_spike_is_left_out_but_a_burst_in_calm_air_is_not():
    rays, _ = turbulent_stare(5, 30, 3, rate=1e-6)
    velocity = rays["radial_velocity"].copy()
    velocity[100, 10] += 2
    velocity[100:130, 20] += 2 * np.sin(np.linspace(0, 2 * np.pi, 30))
    found = last_window("w_stats", rays.assign(radial_velocity=velocity))
    assert abs(found["w_skewness"][10]) < 0.6 and found["w_variance"][20] == pytest.approx(0.1, abs=0.02)


def test_fog_gives_no_turbulence():
    rays, _ = turbulent_stare(5, 30, 3, snr=np.where(np.arange(40) < 8, 3, 0))
    assert (last_window("w_stats", rays)["quality_flag"][3:8] == Flag.CLOUD).all()
    assert last_window("mixing_layer", rays)["quality_flag"] & Flag.CLOUD


def test_a_window_that_is_mostly_empty_is_incomplete():
    found = last_window(
        "w_stats", stare(np.random.default_rng(0).normal(size=(300, 1)), receiver=Receiver(8))
    )
    assert (
        found["coverage"] == pytest.approx(1 / 6, abs=0.01)
        and (found["quality_flag"] & Flag.INCOMPLETE).all()
    )


def test_the_simulators_turbulence_is_recovered():
    options = {"config": ROOT / "site-configs/demo/site.yaml", "instrument": "lidar"}
    period = {"start": "2024-06-21T10:00", "end": "2024-06-21T11:00"}
    cli(
        "simulate",
        "-c",
        options["config"],
        "-i",
        "lidar",
        "--from",
        period["start"],
        "--until",
        period["end"],
        "-p",
        "truth",
        "-o",
        "truth.nc",
    )
    truth, found = (
        run("read", "truth.nc")["truth"],
        products(obs.retrieve(**options, **period, products="w_stats"))["w_stats"],
    )
    levels = (found["height"] > 150) & (found["height"] < 700)
    expected = np.interp(found["height"][levels], truth["height"], truth["dissipation_rate"].mean(axis=0))
    assert np.median(found["dissipation_rate"][-1, levels] / expected) == pytest.approx(1, abs=0.3)
