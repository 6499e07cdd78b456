"""Radiances, rays and the forward model, against pyrtlib 1.2.1, closed forms and finite differences."""

import numpy as np
from scipy.constants import h, k
from scipy.integrate import quad

from obs.physics.microwave import geometry, radiance
from obs.physics.microwave.channels import Channel, band_nodes, beam_nodes
from obs.physics.microwave.forward import Atmosphere, ForwardModel, layer_mean
from tests.physics.support import array, close, near

CLEAR = Atmosphere(
    array(0, 300, 1000, 2000, 3500, 6000, 10000, 16000),
    100 * array(1000, 965, 887, 785, 650, 466, 262, 102)[None],
    array(290, 289, 284, 278, 268, 252, 225, 215)[None],
    1e-3 * array(10.026945, 9.440438, 8.912912, 6.04832, 1.683293, 0.390043, 0.022629, 0.000724)[None],
    np.zeros((1, 7)),
)
CLOUDY = CLEAR._replace(liquid=array(0, 0, 2e-4, 0, 0, 0, 0)[None])
PENCILS = [Channel(frequency) for frequency in (22.24, 31.4, 52.28, 58, 90)]


def planck(frequency, temperature):
    quantum = h * frequency * 1e9 / k
    return quantum / np.expm1(quantum / temperature) + quantum / 2


def test_plancks_law():
    frequency, temperature = array(22, 183, 183, 10), array(300, 2.728, 50, 0.5)
    close(radiance.radiance(frequency, temperature), planck(frequency, temperature))
    close(radiance.brightness_temperature(frequency, planck(frequency, temperature)), temperature)
    slope = (planck(frequency, temperature + 1e-5) - planck(frequency, temperature - 1e-5)) / 2e-5
    close(radiance.radiance_slope(frequency, temperature), slope, 1e-6)
    assert np.isnan(radiance.brightness_temperature(array(183, 183), array(4, -300))).all()


def test_a_sky_that_lets_a_known_share_through():
    frequency, share = array(90, 90, 90), array(0.5, 0.9, 0.001)
    tb = radiance.brightness_temperature(frequency, share * planck(90, 2.728) + (1 - share) * planck(90, 280))
    close(radiance.opacity(frequency, tb, 280), -np.log(share))
    close(radiance.sky_brightness(frequency, -np.log(share), 280), tb)
    assert np.isnan(radiance.opacity(frequency[:2], array(280, 281), 280)).all()


def test_refractivity_by_hand():
    # Of 1000 hPa at 300 K, 20 hPa are vapour: 253.4933 + 4.6933 + 83.0889.
    close(geometry.refractivity(array(1e5), array(300), array(2000 / (461.5 * 300))), 341.27556e-6, 1e-7)


def test_rays_in_a_vacuum_are_the_chords_of_the_shells():
    height, elevation, radius = array(0, 1000, 5000, 30000), array(90, 30, 2), 6371e3
    sine = np.sin(np.radians(elevation))[:, None]
    chords = np.sqrt((radius * sine) ** 2 + 2 * radius * height + height**2)
    close(geometry.refracted_paths(height, np.zeros((1, 4)), elevation), np.diff(chords))


def test_a_ray_that_bends_with_the_earth_sees_it_flat_and_a_duct_traps_none():
    height = array(0, 100, 300)
    refractivity = 1.0003 * 6371e3 / (6371e3 + height) - 1
    close(geometry.refracted_paths(height, refractivity[None], array(30)), [200, 400])
    close(geometry.refracted_paths(height, array(4e-4, 1e-4, 0)[None], array(0.01)), [1e5, 2e5])


def test_air_mass_against_an_integral_along_the_ray():
    def integral(elevation, scale):
        radius, sine = 4 / 3 * 6371e3, np.sin(np.radians(elevation))
        height = lambda s: np.sqrt(radius**2 + s**2 + 2 * radius * s * sine) - radius  # noqa: E731
        return quad(lambda s: np.exp(-height(s) / scale), 0, 30 * scale / sine)[0] / scale

    close(geometry.air_mass(array(90, 150, 5)), [integral(each, 2000) for each in (90, 30, 5)], 1e-6)
    close(geometry.air_mass(array(10), 8000), integral(10, 8000), 1e-6)
    assert np.isnan(geometry.air_mass(array(0, -5, 180, 180.5, 0.5))).tolist() == [True] * 4 + [False]


def test_air_mass_follows_the_wet_mapping_function_of_niell():
    a, b, c = 5.8118019e-4, 1.4572752e-3, 4.3908931e-2  # Niell (1996), 45° latitude
    apparent = np.radians([90, 30, 10, 5])
    sine = np.sin(apparent - 2.8e-4 / np.tan(apparent))  # his elevations are those in a vacuum
    expected = (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))
    close(geometry.air_mass(array(90, 150, 10, 5)), expected, 0.015)


def test_a_pass_band_has_the_moments_of_a_box():
    channels = [Channel(31.4), Channel(22.24, 0.24), Channel(58, 1.2), Channel(190.31, 0.24, 0, 183.31)]
    frequency, weights = band_nodes(channels)
    offset = frequency - array(31.4, 22.24, 58, 183.31)[:, None]
    near(
        [(weights * offset**n).sum(axis=1) for n in (0, 1, 2)], [[1] * 4, [0] * 4, [0, 0.0048, 0.12, 49.0048]]
    )
    near(weights[2] @ offset[2] ** 6, 0.6**6 / 7)
    assert (weights > 0).sum(axis=1).tolist() == [1, 2, 4, 4]


def test_a_beam_has_the_moments_of_a_gaussian_and_stays_above_the_ground():
    rays, weights = beam_nodes(array(30, 160), 2 * 2.35482)
    offset = rays - array(30, 20)[:, None]
    near([(weights * offset**n).sum(axis=1) for n in (0, 1, 2, 4)], [[1, 1], [0, 0], [4, 4], [48, 48]], 1e-4)
    near(beam_nodes(array(0, 90), 0)[0], [0.3, 90])


def test_the_mean_of_an_exponential_layer():
    close(layer_mean(array(np.e, 1, 1, 0.5)), [np.e - 1, 1, 0.5 / np.log(2)])
    near(layer_mean(array(0, 0)), 0)


def test_columns_against_pyrtlib():
    close([CLOUDY.iwv, CLOUDY.column("iwv", 90)], [24.61402, 24.61402], 1e-6)
    close(CLOUDY.column("iwv", 10), 140.72434, 2e-4)  # pyrtlib has another formula for the refractivity
    close([CLOUDY.lwp, CLOUDY.column("lwp", 90), CLOUDY.column("lwp", 30)], [0.2, 0.2, 0.4], 1e-3)


def test_a_cloudy_sky_over_a_flat_earth_against_pyrtlib():
    sky = ForwardModel(PENCILS, [90, 10], "r98-pyrtlib", spherical=False)(CLOUDY)
    near(
        sky.tb,
        [[49.8228, 29.8785, 165.5221, 288.7719, 105.2562], [186.1828, 127.1, 283.6339, 289.9838, 264.5537]],
        0.003,
    )
    near(sky.mean_radiating_temperature[0, 0], [276.9149, 276.6639, 272.0265, 288.7719, 280.1467], 0.003)
    close(sky.opacity[0, 1], [1.084584, 0.599767, 5.338084, 147.7078, 2.645957], 5e-5)


def test_refracted_rays_against_pyrtlib():
    sky = ForwardModel(PENCILS, [10], "r98-pyrtlib")(CLEAR)
    near(sky.tb, [175.7171, 95.4374, 281.7658, 289.9838, 223.4735], 0.02)


def test_channels_average_over_their_bands_and_beams():
    offsets = np.linspace(-6, 6, 61)
    rays = ForwardModel([Channel(23.84)], 10.2 + offsets)(CLEAR).tb.ravel()
    band = ForwardModel([Channel(f) for f in np.linspace(50.05, 51.95, 20)], [10.2])(CLEAR).tb
    found = ForwardModel([Channel(51, 2), Channel(23.84, 0, 3.5), Channel(23.84)], [10.2])(CLEAR).tb
    near(found, [band.mean(), np.average(rays, weights=0.5 ** (offsets / 1.75) ** 2), rays[30]], 0.05)


def test_many_profiles_keep_their_order():
    air = CLEAR.take(np.zeros(101, int))
    air.liquid[::3] = CLOUDY.liquid
    found = ForwardModel([Channel(31.4)] * 80, absorption="r98-pyrtlib")(air).tb
    near(found[:, 0, -1], np.resize([29.8785, 21.8199, 21.8199], 101), 0.003)


def test_jacobians_against_finite_differences():
    air = Atmosphere(CLOUDY.height, *(np.r_[each, 0.97 * each] for each in CLOUDY[1:]))
    channels = [Channel(23.84, 0.23, 3.5), Channel(52.28), Channel(186.81, 0, 0, 183.31)]
    model = ForwardModel(channels, [90, 10.2], spherical=False)
    tb, jacobian = model.linearised(air)
    near(tb, model(air).tb)
    steps = {"temperature": 0.01, "vapour": 1e-4, "pressure": 1e-4, "liquid": 1e-8}
    for (name, step), analytic in zip(steps.items(), jacobian, strict=True):
        values = getattr(air, name)[1]
        many = air.take(np.ones(len(values), int))
        change = step * np.eye(len(values)) * (values if name in ("vapour", "pressure") else 1)
        up, down = (model(many._replace(**{name: values + sign * change})).tb for sign in (1, -1))
        numeric = np.moveaxis(up - down, 0, -1) / (2 * step)
        near(analytic[1], numeric, 2e-5 * np.abs(numeric).max())
