"""Raw data, the noise floor, sweeps, flags and averages."""

from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import obs
from obs.instruments.lidar.flags import Flag
from obs.instruments.lidar.halo.backscatter import firmware_curve
from obs.instruments.lidar.simulation.signals import Receiver, synthetic_acf, synthetic_background
from obs.instruments.lidar.sweeps import Mode
from obs.physics.doppler.spectra import PeakFinder, gated
from tests.instruments.lidar.scenes import SMALL, run, scan, site, stare, written
from tests.support import START, assert_same, cli, times


def raw_stare(peaks, rays=4, receiver=SMALL, has_background=True, seed=0):
    peaks = [(np.asarray(velocity), np.asarray(snr)) for velocity, snr in peaks]
    angles = np.zeros(rays), np.full(rays, 90)
    blocks = synthetic_acf(times(np.arange(rays)), *angles, peaks, receiver, np.random.default_rng(seed))
    obs.write(blocks[not has_background :], "data/", "aet")
    return blocks


@pytest.mark.parametrize(("lags", "points"), [(20, 1024), (7, 1024), (20, 500), (20, 64)])
def test_the_peak_search_equals_the_fft(lags, points):
    random, receiver = np.random.default_rng(3), Receiver(lags=lags)
    peaks = [(random.uniform(-19.3, 19.3, (6, 400)), 10 ** random.uniform(-4, 0, 400)) for _ in range(2)]
    blocks = synthetic_acf(times(np.arange(6)), np.zeros(6), np.zeros(6), peaks, receiver, random)
    noise, acf = (gated(block["acf"], 10, 10).view(np.complex64)[..., 0] for block in blocks)
    ratio = np.fft.hfft(acf.astype(complex), points) / np.fft.hfft(noise.astype(complex), points)
    index = np.rint(PeakFinder(noise[0], points, 0.25)(acf).position * points).astype(int)
    # Neighbouring points may tie within single precision.
    np.testing.assert_allclose(
        np.take_along_axis(ratio, index[..., None], 2)[..., 0], ratio.max(axis=2), rtol=1e-6
    )


def test_a_receding_target_has_a_positive_velocity():
    """From the handbook's signal (equations 4 and 39), not from our synthesis."""
    shift = -4 * np.pi * 5.0 / 1548e-9
    signal = np.exp(1j * shift * np.arange(330) / 50e6)
    noise = np.zeros((7, 320), complex) + (np.arange(7) == 0)[:, None]
    acf = noise + 0.5 * np.array([signal[:320] * signal[k : k + 320].conj() for k in range(7)])
    Path("aet_Stare_1_20240301_00.raw").write_bytes(
        noise.tobytes() + np.array([0, 90, 0.5]).tobytes() + acf.tobytes()
    )
    rays = run("process", "aet_Stare_1_20240301_00.raw", config=site(serial_number="0514-83"))["rays"]
    np.testing.assert_allclose(rays["radial_velocity"], 5 + 0.34, atol=0.019)
    np.testing.assert_allclose(rays["intensity"], 1.5, rtol=1e-6)


def test_width_and_second_peak():
    noise, _ = raw_stare([(0.5, 0.3 * (np.arange(40) < 20)), (-6, 0.15 * (np.arange(40) < 10))])
    rays = run("process")["rays"]
    np.testing.assert_allclose(rays["second_peak_velocity"][:, :10], -6, atol=0.4)
    # Heights are over the noise under each peak. Its spectrum has a point every 0.1 m/s here.
    gain = gaussian_filter1d(np.fft.hfft(noise["acf"][0].mean(axis=1) @ [1, 1j], 387), 15, mode="wrap")
    assert rays["second_peak_ratio"][:, :10].mean() == pytest.approx(0.5 * gain[5] / gain[-60], abs=0.02)
    np.testing.assert_allclose(rays["spectral_width"][:, 10:20], 1.5, atol=0.1)
    assert (
        np.isnan(rays["second_peak_velocity"][:, 10:]).all()
        and np.isnan(rays["spectral_width"][:, 20:]).all()
    )


def test_gates_overlap_and_integration():
    _, acf = raw_stare([(2.0, 0.2)], rays=8)
    sums = np.stack([acf["acf"][:, :, first : first + 20].sum(axis=2) for first in range(0, 381, 6)], axis=1)
    np.testing.assert_allclose(gated(acf["acf"], 20, 6), sums, atol=10)
    settings = site(
        process={"raw": {"gate_length": 60, "gate_spacing": 18, "integration": 4, "fft_points": 4096}}
    )
    found = run("process", config=settings)
    assert found["rays"]["range"][:2].tolist() == [30, 48] and found["rays"]["sample_count"].tolist() == [
        4,
        4,
    ]
    assert abs(found["rays"]["radial_velocity"].mean() - 2) < 0.02
    assert_same(found, run("process", config=settings, block_size=1))
    assert "multiple of 3 m" in cli("process", "data", "--set", "process.raw.gate_length=20", code=2).errors


def test_raw_rays_without_a_background():
    peaks, receiver = [(-3.0, 0.2 * (np.arange(40) < 15))], Receiver(gates=40, lags=7)
    raw_stare(peaks, receiver=receiver)
    measured = run("process")["rays"]["radial_velocity"][:, :15].mean()
    raw_stare(peaks, receiver=receiver, has_background=False)
    assert "farthest gates" in cli("process", "data", "-o", "a.nc").errors
    rays = run("read", "a.nc")["rays"]
    assert abs(rays["radial_velocity"][:, :15].mean() - measured) < 0.02
    assert abs(rays["intensity"][:, :15].mean() - 1.2) < 0.005


RECEIVER = Receiver(gates=200)
AEROSOL = np.where(RECEIVER.distance < 900, 0.05, 0)


def test_background_files_remove_the_printed_pattern():
    random = np.random.default_rng(4)
    for start in (0, 3600):
        background = synthetic_background(times(start), RECEIVER, random)
        rays = stare(
            np.zeros((200, 1)),
            start + 10,
            snr=AEROSOL,
            receiver=RECEIVER,
            random=random,
            background=background,
        )
        written(background, rays)
    before, after = run("read")["rays"], run("process")["rays"]
    for hour in (slice(200), slice(200, None)):
        assert (before["intensity"][hour].mean(axis=0) - 1 - AEROSOL)[3:].std() > 1.3e-3
        assert np.sqrt(np.mean((after["intensity"][hour].mean(axis=0) - 1 - AEROSOL)[3:] ** 2)) < 3e-4
    snr = after["attenuated_backscatter"] / firmware_curve(after["range"])
    np.testing.assert_allclose(snr, after["intensity"] - 1, atol=2e-4)
    assert_same({"rays": after}, run("process", block_size=7))
    assert_same({"rays": after.take(slice(300, None))}, run("process", start=times(3710)))


def test_the_noise_floor_is_found_from_the_signal_across_a_step():
    x = np.linspace(-1, 1, 200)
    floor = np.where(np.arange(300)[:, None] < 170, 1.004 + 0.006 * x**2, 0.997 - 0.005 * x**2 + 0.002 * x)
    rays = stare(np.zeros((300, 1)), snr=AEROSOL, receiver=RECEIVER, random=np.random.default_rng(5))
    written(rays.assign(intensity=rays["intensity"] * floor))
    settings = site(process={"background": {"method": "signal"}})
    found = run("process", config=settings)
    for part in (slice(170), slice(170, None)):
        assert np.abs(found["rays"]["intensity"][part].mean(axis=0) - 1 - AEROSOL).max() < 1e-3
    assert_same(found, run("process", config=settings, block_size=11))


def test_aerosol_that_fills_the_range_is_not_taken_for_noise():
    written(stare(np.zeros((20, 1)), snr=0.02, receiver=RECEIVER, random=np.random.default_rng(6)))
    rays = run("process", config=site(process={"background": {"method": "auto"}}))["rays"]
    assert abs(rays["intensity"].mean() - 1.02) < 3e-4 and not rays["background_correction"].any()


def test_the_amplifier_response_is_derived_and_kept_out_of_the_rays():
    random, ripple = np.random.default_rng(7), 0.002 * np.sin(np.arange(200))
    for hour in range(40):
        background = synthetic_background(START + np.timedelta64(hour, "h"), RECEIVER, random)
        written(background.assign(background=background["background"] * (1 + ripple)))
    entry = cli("calibrate", "data", "--derive", "amplifier").text
    Path("site.yaml").write_text(
        "site: {id: a}\ninstruments:\n lidar:\n  model: halo-streamline\n  calibrations:\n"
        + "".join(f"   {line}\n" for line in entry.splitlines())
    )
    written(stare(np.zeros((2, 1)), 39 * 3600 + 5, snr=0, receiver=RECEIVER, background=background))
    assert run("process")["rays"]["intensity"][:, 3:].std() > 1.2e-3
    assert run("process", config="site.yaml")["rays"]["intensity"][:, 3:].std() < 4e-4


SECTOR = np.arange(0, 41, 2)
SWEEPS = [
    (Mode.PPI, SECTOR, 5),
    (Mode.TRANSITION, [40, 40, 40], [6, 7.5, 9]),
    (Mode.PPI, SECTOR[::-1], 10),
    (Mode.TRANSITION, [30, 70], [8, 4]),
    (Mode.RHI, 100, np.arange(0, 181, 15)),
    (Mode.PPI, np.arange(0, 360, 45), 60),
    (Mode.PPI, np.arange(0, 360, 45), 60),
    (Mode.DBS, [0, 0, 180, 90, 270], [89.99, 70, 70, 70, 70]),
    (Mode.FIXED, [10, 10.01, 10], 45),
]


@pytest.mark.parametrize("block_size", [None, 1, 5])
def test_sweeps_and_transitions_are_told_apart(block_size):
    parts = [np.broadcast_arrays(azimuth, elevation) for _, azimuth, elevation in SWEEPS]
    written(scan(*np.concatenate(parts, axis=1)))
    rays = run("process", block_size=block_size)["rays"]
    lengths = [len(azimuth) for azimuth, _ in parts]
    np.testing.assert_array_equal(rays["sweep_mode"], np.repeat([mode for mode, *_ in SWEEPS], lengths))
    assert np.unique(rays["sweep_start"], return_counts=True)[1].tolist() == [*lengths[:-1], 1, 1, 1]
    assert np.count_nonzero(rays["quality_flag"][:, 0] & Flag.TRANSITION) == 5


def test_each_sweep_gets_a_file():
    written(scan(np.arange(0, 720, 45), 60))
    cli("process", "data", "--to", "hpl", "-o", "out/")
    assert sorted(p.name for p in Path("out").glob("*.hpl")) == [
        f"User1_0_20240301_0000{s}.hpl" for s in ("00", "16")
    ]


def test_flags_for_noise_near_range_and_hard_targets():
    snr = np.where(np.arange(40) == 20, 5, np.where(np.arange(40) < 20, 0.1, 0))
    written(scan([0, 0], [2, 90], snr=snr, velocity=np.zeros(40)))
    low, vertical = run("process")["rays"]["quality_flag"]
    assert vertical.tolist() == [Flag.NEAR_RANGE] * 3 + [0] * 17 + [Flag.CLOUD] + [Flag.NOISE] * 19
    assert np.flatnonzero(low & Flag.HARD_TARGET).tolist() == [19, 20, 21]


def test_averages_are_not_biased_by_the_noise_flag():
    written(stare(np.ones((600, 1)), snr=np.repeat([0.1, 0.004], 20), random=np.random.default_rng(8)))
    rays = run("process", config=site(process={"average": "5 min"}))["rays"]
    assert len(rays) == 2 and abs(rays["intensity"][:, 20:].mean() - 1.004) < 1e-4
    assert (rays["quality_flag"][:, 20:] & Flag.NOISE).all() and not rays["quality_flag"][:, 3:20].any()
    np.testing.assert_allclose(rays["radial_velocity"][:, :20], 1, atol=0.02)
