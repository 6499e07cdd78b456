"""The forward model against pyrtlib, itur and finite differences."""

import csv
from itertools import groupby

import numpy as np
import pytest

from obs.physics import climatology
from obs.physics.microwave.absorption import gas_absorption, liquid_absorption
from obs.physics.microwave.channels import Channel
from obs.physics.microwave.forward import Atmosphere, ForwardModel
from tests.radiometer.files import CHANNELS

PENCILS = [Channel(frequency) for frequency in CHANNELS]


def table(samples, name):
    lines = (samples / "radiometer/expected" / name).read_text().splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def afgl(samples, name, cloudy=False):
    rows = [row for row in table(samples, "afgl_profiles.csv") if row["atmosphere"] == name]
    liquid = column(rows, "cloud_lwc_g_m3") * 1e-3 * cloudy
    return Atmosphere(
        column(rows, "height_km") * 1e3,
        column(rows, "pressure_hPa")[None] * 100,
        column(rows, "temperature_K")[None],
        column(rows, "vapour_density_g_m3")[None] * 1e-3,
        np.minimum(liquid[1:], liquid[:-1])[None],
    )


def standard(temperature=288.0, vapour=0.008):
    return climatology.extended(np.zeros(1), np.array([[temperature]]), np.array([[vapour]]), np.array([1e5]))


@pytest.mark.parametrize(("theirs", "ours"), [("R98", "r98-pyrtlib"), ("P.676-12", "p676")])
def test_gas_absorption(samples, theirs, ours):
    rows = [row for row in table(samples, "gas_absorption.csv") if row["model"] == theirs]
    assert len(rows) == 48
    for row in rows:
        f, p, t, e = (
            column([row], n)
            for n in ("frequency_GHz", "pressure_hPa", "temperature_K", "vapour_pressure_hPa")
        )
        wet, dry = gas_absorption(ours, f, p * 100, t, e * 100 / (461.52 * t))
        assert wet.item() * 1e3 == pytest.approx(float(row["wet_Np_km"]), rel=1e-4)
        assert dry.item() * 1e3 == pytest.approx(float(row["dry_Np_km"]), rel=1e-4)


def test_liquid_absorption(samples):
    rows = [row for row in table(samples, "liquid_absorption.csv") if row["model"] == "R98"]
    ours = liquid_absorption(column(rows, "frequency_GHz"), column(rows, "temperature_K"))
    np.testing.assert_allclose(ours, column(rows, "liquid_Np_km"), rtol=1e-5)


def test_brightness_with_the_published_widths(samples):
    worst = []
    rows = table(samples, "r98_published_widths_tb.csv")
    for (name, elevation), group in groupby(rows, lambda row: (row["atmosphere"], row["elevation_deg"])):
        sky = ForwardModel(PENCILS, [float(elevation)], spherical=False)(afgl(samples, name))
        worst.append(np.abs(sky.tb[0, 0] - column(list(group), "tb_K")).max())
    print(f"largest difference {max(worst):.4f} K")
    assert len(worst) == 18 and max(worst) < 0.05


@pytest.mark.parametrize("case", [("clear", "plane"), ("cloud", "plane"), ("clear", "refracted")])
def test_brightness_opacity_and_radiating_temperature_against_pyrtlib(samples, case):
    rows = [
        r for r in table(samples, "pyrtlib_tb.csv") if (r["model"], r["sky"], r["geometry"]) == ("R98", *case)
    ]
    worst = []
    for (name, elevation), group in groupby(rows, lambda row: (row["atmosphere"], row["elevation_deg"])):
        group = list(group)
        model = ForwardModel(PENCILS, [float(elevation)], "r98-pyrtlib", spherical=case[1] == "refracted")
        tb, opacity, radiating = (each[0, 0] for each in model(afgl(samples, name, case[0] == "cloud")))
        worst.append(np.abs(tb - column(group, "tb_K")).max())
        np.testing.assert_allclose(radiating, column(group, "tmr_K"), atol=0.05, rtol=0)
        total = sum(column(group, f"tau_{part}") for part in ("wet", "dry", "liquid"))
        np.testing.assert_allclose(opacity, total, rtol=1e-3)
    print(f"largest difference {max(worst):.4f} K")
    assert max(worst) < 0.05


@pytest.mark.parametrize("absorption", ["r98", "p676"])
def test_jacobians_against_finite_differences(absorption):
    air = standard()
    air.liquid[0, 20:25] = 2e-4
    channels = [
        Channel(23.84, 0.23, 3.5),
        Channel(52.28),
        Channel(58, 2, 1.8),
        Channel(186.81, 0.2, 0, 183.31),
    ]
    model = ForwardModel(channels, [90, 10.2], absorption, spherical=False)
    tb, jacobian = model.linearised(air)
    np.testing.assert_allclose(tb, model(air).tb, atol=1e-9)
    steps = {"temperature": 0.01, "vapour": 1e-4, "pressure": 1e-4, "liquid": 1e-7}
    for (name, step), analytic in zip(steps.items(), jacobian, strict=True):
        values = getattr(air, name)
        many = air.take(np.zeros(values.shape[1], int))
        change = step * np.eye(values.shape[1]) * (values if name in ("vapour", "pressure") else 1)
        up, down = (model(many._replace(**{name: values + sign * change})).tb for sign in (1, -1))
        numeric = np.moveaxis(up - down, 0, -1) / (2 * step)
        np.testing.assert_allclose(analytic[0], numeric, atol=1e-4 * np.abs(numeric).max(), err_msg=name)


@pytest.mark.parametrize("channel", [Channel(22.24, 0.23), Channel(53.86, 0.23), Channel(58, 2)])
def test_a_band_is_the_mean_of_its_frequencies(channel):
    dense = [Channel(channel.frequency + channel.bandwidth * x) for x in (np.arange(200) + 0.5) / 200 - 0.5]
    expected = ForwardModel(dense)(standard()).tb.mean()
    assert ForwardModel([channel])(standard()).tb.item() == pytest.approx(expected, abs=0.05)


def test_double_sidebands_and_beam():
    sides = ForwardModel([Channel(175.81), Channel(190.81)])(standard(260, 0.001)).tb
    both = ForwardModel([Channel(190.81, local_oscillator=183.31)])(standard(260, 0.001)).tb
    assert np.ptp(sides) > 3 and both.item() == pytest.approx(sides.mean())
    offsets = np.linspace(-6, 6, 121)
    rays = ForwardModel([Channel(23.84)], 10.2 + offsets)(standard()).tb.ravel()
    expected = np.average(rays, weights=0.5 ** (offsets / 1.75) ** 2)
    assert expected - rays[60] > 1
    assert ForwardModel([Channel(23.84, 0, 3.5)], [10.2])(standard()).tb.item() == pytest.approx(
        expected, abs=0.05
    )
