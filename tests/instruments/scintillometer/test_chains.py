"""From known fluxes to the vendors' files, and through the commands back to the fluxes."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML

import obs
from obs.instruments.scintillometer.settings import SignalBackground
from obs.instruments.scintillometer.simulation import signals as synthesis
from tests.instruments.scintillometer.support import (
    MWSC,
    SLS,
    XLAS,
    day,
    raised,
    retrieved,
    settings,
    site,
    steady,
)
from tests.support import assert_same, cli, products, times

BACKGROUND = SignalBackground(mean=(12, 18), deviation=(4, 5), crosstalk=(0.04, 0.03))
CALIBRATED = [{"from": "2024-01-01", "background": BACKGROUND.model_dump()}]


def worst(block, name, truth):
    good = block["quality_flag"] == 0
    return np.abs(block[name] / truth[name] - 1)[good].max()


def mwsc_raw(seconds=1200, dual=False, name="a.RAW", change=lambda block: block):
    truth = steady(43200 + np.arange(seconds))
    obs.write(
        change(synthesis.two_wavelength_signals(truth, settings(MWSC), np.random.default_rng(1), dual)),
        name,
        "mwsc",
    )
    return name


def sls_raw(change=lambda block: block, minutes=2):
    truth = steady(43200 + 6 * np.arange(1, 10 * minutes + 1), latent=0)
    block = synthesis.laser_signals(truth, settings(SLS), np.random.default_rng(1), BACKGROUND)
    obs.write(change(block), "a.raw", "sls-raw")
    return "a.raw"


@pytest.mark.parametrize("form", ["kipp-log", "kipp-lines"])
def test_xlas(form):
    truth = replace(day(), latent_heat_flux=0, relative_humidity=0)
    obs.write(synthesis.aperture_records(truth, settings(XLAS)), "a.txt", form)
    flux = retrieved("a.txt", site(XLAS))
    assert (flux["quality_flag"] == 0).sum() > 110
    # A line gives the wind to 0.1 m/s and the temperature to 0.1 K.
    tolerance = 1e-4 if form == "kipp-log" else 0.02
    assert max(worst(flux, name, truth) for name in ("sensible_heat_flux", "friction_velocity")) < tolerance
    error = flux["sensible_heat_flux_error"] / np.abs(flux["sensible_heat_flux"])
    assert np.nanmin(error) > 0.05 and np.nanmax(error) < 0.25


def test_xlas_over_a_moist_surface_with_the_energy_balance():
    truth = replace(steady([43200], 100, 300), correlation=1)
    record = synthesis.aperture_records(truth, settings(XLAS))
    obs.write(
        record.assign(net_radiation=np.array([450.0]), relative_humidity=truth["relative_humidity"]), "a.nc"
    )
    weather = {"wind_height": 10, "soil_heat_flux": "50 W/m2"}
    flux = retrieved(
        "a.nc", site(XLAS, weather=weather, retrieve={"flux": {"bowen_ratio": "energy-balance"}})
    )
    assert (flux["sensible_heat_flux"][0], flux["latent_heat_flux"][0]) == pytest.approx(
        (100, 300), rel=0.005
    )
    assert flux["evapotranspiration"][0] * 3600 == pytest.approx(0.44, rel=0.01)  # mm/h


def test_mwsc_variances_by_day_and_night():
    truth = day()
    obs.write(synthesis.two_wavelength_variances(truth, settings(MWSC)), "a.VAR")
    cli("retrieve", "a.VAR", "-o", "a.nc", "-q")  # the header says enough
    flux = products(obs.read("a.nc"))["flux"]
    assert (flux["quality_flag"] == 0).sum() > 130
    assert max(worst(flux, name, truth) for name in ("sensible_heat_flux", "latent_heat_flux")) < 1e-4
    cli("convert", "a.nc", "-o", "a.FLX")
    np.testing.assert_allclose(
        products(obs.read("a.FLX"))["flux"]["latent_heat_flux"], flux["latent_heat_flux"], 1e-6
    )

    hill = retrieved(
        "a.VAR", overrides={"retrieve.flux.method": "hill", "retrieve.flux.hill_correlation": 0.9}
    )
    assert max(worst(hill, name, truth) for name in ("sensible_heat_flux", "latent_heat_flux")) < 1e-4


@pytest.mark.parametrize("dual", [False, True])
def test_mwsc_raw_signals(dual):
    def absorbing(block):
        slow = 1 + 0.2 * np.sin(np.arange(len(block) * 1000, dtype=np.float32) / 60_000).reshape(-1, 1000)
        fast = 1 + 0.1 * dual * np.sin(np.arange(1000, dtype=np.float32) * np.float32(np.pi / 50))
        optical = {name: block[name] * fast for name in block.variables if "optical" in name}
        return block.assign(microwave_signal=block["microwave_signal"] * slow, **optical)

    flux = retrieved(mwsc_raw(dual=dual, change=absorbing))
    assert len(flux) == 2 and not flux["quality_flag"].any()
    assert flux["sensible_heat_flux"].mean() == pytest.approx(120, rel=0.02)
    assert flux["latent_heat_flux"].mean() == pytest.approx(200, rel=0.02)


def test_mwsc_spectra_show_mains_and_vibration():
    def humming(block):
        clock = np.arange(1000) / 1000
        return block.assign(
            optical_signal=block["optical_signal"]
            * (1 + 0.02 * np.sin(2 * np.pi * 50 * clock) + 0.03 * np.sin(2 * np.pi * 7 * clock))
        )

    options = {"process.period": "2 min", "process.spectrum": {}}
    clean = products(obs.process(mwsc_raw(120), overrides=options))
    assert not clean["signal_spectrum"]["quality_flag"].any() and not clean["variance"]["quality_flag"].any()
    total = clean["signal_spectrum"]["optical_spectrum"].sum() / 10
    assert total == pytest.approx(clean["variance"]["optical_variance"][0], rel=0.05)

    found = products(obs.process(mwsc_raw(120, change=humming), overrides=options))
    frequency, flags = (
        found["signal_spectrum"]["signal_frequency"],
        found["signal_spectrum"]["quality_flag"][0],
    )
    assert set(frequency[flags == 1].round()) == {50} and set(frequency[flags == 2].round()) == {7}
    assert raised(found["structure"], "INTERFERENCE")[0]


def test_mwsc_raw_data_displace_the_vendors_variances_and_gaps_are_flagged():
    mwsc_raw(
        700,
        change=lambda block: block.assign(
            microwave_signal=block["microwave_signal"] * (np.arange(700) != 9)[:, None]
        ),
    )
    obs.write(
        synthesis.two_wavelength_variances(steady(43200 + 60 * np.arange(1, 31), 50), settings(MWSC)), "a.VAR"
    )
    made = obs.retrieve(["a.RAW", "a.VAR"])
    heat, flags = (
        np.concatenate(each)
        for each in zip(*((b["sensible_heat_flux"], raised(b, "INCOMPLETE")) for b in made), strict=True)
    )
    assert (
        heat.round(-1).tolist() == [120, 120] + [50] * 10 and flags.tolist() == [False, True] + [False] * 10
    )


def test_sls_results():
    truth = replace(day(), latent_heat_flux=0, relative_humidity=0)
    obs.write(synthesis.laser_results(truth, settings(SLS)), "a.res")
    flux = retrieved("a.res", site({"model": "scintec-sls20"}))
    assert (flux["quality_flag"] == 0).sum() > 110
    # The vendor's refractivity is 0.5 % high, and the signals are of Hill's spectrum.
    assert max(worst(flux, name, truth) for name in ("sensible_heat_flux", "friction_velocity")) < 0.01


def test_sls_raw_signals_need_their_background():
    air = {"air_temperature": 293.15, "air_pressure": 1e5}
    flux = retrieved(
        sls_raw(minutes=5), site(SLS, calibrations=CALIBRATED, weather=air, process={"average": "5 min"})
    )
    assert len(flux) == 1 and not flux["quality_flag"].any() and flux["valid_fraction"][0] == 1
    assert (flux["sensible_heat_flux"][0], flux["friction_velocity"][0]) == pytest.approx(
        (120, 0.35), rel=0.02
    )
    assert retrieved("a.raw", site(SLS, weather=air))["friction_velocity"].mean() < 0.31


def test_sls_background_is_derived():
    def covering(block):
        random, beam = np.random.default_rng(2), np.array([[0, 0], [0, 0], [800, 0], [0, 800]])[:, :, None]
        levels = (
            beam
            + np.array([[0.04], [0.03]]) * beam[:, ::-1]
            + random.normal([[12], [18]], [[4], [5]], (4, 2, 4000))
        )
        return block.assign(laser_signal=np.concatenate([levels, block["laser_signal"][4:]]))

    (entry,) = YAML(typ="safe").load(cli("calibrate", sls_raw(covering, 1), "--derive", "background").text)
    for name, values in BACKGROUND:
        assert entry["background"][name] == pytest.approx(values, rel=0.02)


def test_sls_raw_tests_give_the_codes_of_the_manual():
    def spoiling(block):
        signal, sub = block["laser_signal"].copy(), block["subperiod_number"].copy()
        signal[0] *= 2.6
        signal[1, 1] = 1600 - signal[1, 0].clip(max=1500)
        signal[2, 1] = signal[2, 0]
        signal[3, 0, 1000:1100] *= 0.1  # an insect
        signal[4] = 800 + (signal[4] - 800) / 50
        signal[5, :, 2000:] *= 0.6
        signal[6] /= 12
        signal[9], sub[9] = 15, 0
        return block.assign(laser_signal=signal, subperiod_number=sub)

    found = products(obs.process(sls_raw(spoiling, 1), config=site(SLS, calibrations=CALIBRATED)))
    codes = found["diagnosis"]["channel_flags"][:, 0]
    assert (codes[:7] & [1, 8, 16, 32 | 64 | 512, 128, 256, 1024]).tolist() == [1, 8, 16, 608, 128, 256, 1024]
    assert codes[7:].tolist() == [0, 0, 4] and found["variance"]["valid_fraction"][0] == pytest.approx(3 / 9)


@pytest.mark.parametrize("wind", [-3.0, 1.0])
def test_crosswind_from_frozen_turbulence(wind):
    """A screen with the spectrum of the path drifts past two detectors."""
    from scipy.special import j0

    from obs.instruments.scintillometer.geometry import Geometry
    from obs.physics.scintillation.displaced_beam import SPECTRA

    kernel = Geometry.of(settings(SLS)).kernels[0]
    weights = kernel.spectral_filter * SPECTRA["hill-1978"](kernel.wavenumber * 5e-3)
    lags = np.arange(1, 56)
    xy, yx = (
        (j0(np.outer(2.7e-3 + side * wind * 60e-6 * lags, kernel.wavenumber)) * weights).sum(axis=1)
        / weights.sum()
        for side in (-1, 1)
    )
    rows = "".join(f"{lag} {900 * a:.3f} {900 * b:.3f}\n" for lag, a, b in zip(lags, xy, yx, strict=True))
    Path("a.cov").write_text(f"2024-03-01 12:00:00 0.0\n0.000 900 900\n{rows}\n")
    found = products(obs.process("a.cov", config=site(SLS, process={"conversion_time": "60 us"})))[
        "crosswind"
    ]
    assert found["crosswind"][0] == pytest.approx(wind, rel=0.01) and not found["quality_flag"].any()


def xlas_files():
    obs.write(synthesis.aperture_records(day(days=2), settings(XLAS)), "in/{time:%d%H}.txt", "kipp-log")
    clock = np.arange(0, 150_000, 240)
    obs.write(
        obs.Block.new("weather", times(clock), wind_speed=4 + np.sin(clock), wind_direction=clock % 360.0),
        "in/mast.csv",
    )
    lines = Path("in/mast.csv").read_text().splitlines()
    Path("in/mast.csv").write_text("".join(line.rpartition(",")[0] + "\n" for line in lines))
    mast = {
        "mast": {
            "model": "weather-station",
            "table": {"columns": {"wind_speed": "wind_speed", "wind_direction": 3}},
        }
    }
    retrieve = {
        "flux": {"stability": "cn2-minima"},
        "cn2_profile": {},
        "footprint": {"period": "6 h", "cells": 10},
    }
    return site(
        XLAS,
        mast,
        weather={"instrument": "mast", "wind_height": 10},
        process={"average": "30 min"},
        retrieve=retrieve,
    ), 7


def mwsc_files():
    mwsc_raw(300, True, "in/{time:%H%M}.RAW")
    return site(MWSC, process={"period": "1 min", "running_mean": "25 s", "spectrum": {}}), 7


def sls_files():
    Path("in").mkdir()
    Path(sls_raw(minutes=3)).rename("in/a.raw")
    return site(
        SLS,
        calibrations=CALIBRATED,
        weather={"air_temperature": 290, "air_pressure": 1e5},
        process={"conversion_time": "60 us"},
    ), 1


@pytest.mark.parametrize("files", [xlas_files, mwsc_files, sls_files])
def test_results_do_not_depend_on_blocks_pipes_or_periods(files):
    config, size = files()
    whole = products(obs.retrieve("in", config=config, instrument="s", strict=True))
    assert_same(whole, products(obs.retrieve("in", config=config, instrument="s", block_size=size)))

    stream = cli("acquire", "in", "-c", config, "-i", "s").data
    for command in ("calibrate", "process", "process", "retrieve"):
        stream = cli(command, stdin=stream).data
    Path("piped.obs").write_bytes(stream)
    assert_same(whole, products(obs.read("piped.obs")))

    flux = whole["flux"]
    first, last = len(flux) // 3, 2 * len(flux) // 3
    start, end = (flux["time_bounds"][row, 0] for row in (first, last))
    assert_same(
        {"flux": flux.take(slice(first, last))}, {"flux": retrieved("in", config, start=start, end=end)}
    )
