"""Moist air, the standard atmosphere and adiabatic clouds."""

import numpy as np
from scipy.integrate import quad

from obs.physics import climatology, clouds, thermo
from tests.physics.support import NAN, array, close, near

TEMPERATURE, PRESSURE, VAPOUR = array(303.15, 283.15, 263.15), array(1e5, 85e3, 6e4), array(3000, 900, 150)
DENSITY = VAPOUR / (461.5 * TEMPERATURE)
# From MetPy 1.7.1, whose saturation pressure differs from Bolton's by up to 0.15 %.
DEW_POINT, RELATIVE_HUMIDITY = array(297.243, 278.602, 255.217), array(0.707404, 0.733352, 0.522825)


def test_saturation_pressure_against_iapws():
    close(thermo.saturation_vapour_pressure(array(273.16, 293.15, 303.15)), [611.657, 2339.2, 4246.9], 1e-3)


def test_measures_of_humidity_against_metpy():
    close(thermo.vapour_pressure(DENSITY, TEMPERATURE), VAPOUR)
    close(thermo.mixing_ratio(VAPOUR, PRESSURE), [0.019236, 0.006656, 0.001559], 3e-4)
    close(thermo.relative_humidity(DENSITY, TEMPERATURE), RELATIVE_HUMIDITY, 2e-3)
    close(thermo.absolute_humidity(RELATIVE_HUMIDITY, TEMPERATURE), DENSITY, 2e-3)
    near(thermo.dew_point(VAPOUR), DEW_POINT, 0.03)


def test_the_dew_point_of_saturated_air_is_its_temperature_and_dry_air_has_none():
    temperature = array(200, 273.15, 310)
    near(thermo.dew_point(thermo.saturation_vapour_pressure(temperature)), temperature)
    near(thermo.dew_point(array(0, -1)), [NAN, NAN])


def test_temperatures_against_metpy():
    near(thermo.potential_temperature(TEMPERATURE, PRESSURE), [303.15, 296.608, 304.501], 0.02)
    near(thermo.virtual_temperature(TEMPERATURE, VAPOUR, PRESSURE), [306.6276, 284.2880, 263.3989], 1e-3)
    near(thermo.condensation_temperature(TEMPERATURE, DEW_POINT), [295.814, 277.608, 253.716], 0.03)
    # Vapour adds 57 K to the first, and so MetPy's other saturation pressure shows as 0.1 K.
    found = thermo.equivalent_potential_temperature(TEMPERATURE, VAPOUR, PRESSURE)
    close(found - [303.15, 296.608, 304.501], [57.310, 19.658, 5.093], 2e-3)


def test_the_condensation_temperature_by_hand():
    # 1 / (280 - 56) + ln(310 / 280) / 800 = 1 / 217.79309.
    near(thermo.condensation_temperature(array(310), array(280)), 273.79309, 1e-4)


def test_equivalent_potential_temperature_against_boltons_table_3():
    temperature = array(303.15, 273.15)
    saturated = thermo.saturation_vapour_pressure(temperature)
    near(
        thermo.equivalent_potential_temperature(temperature, saturated, array(1e5, 7e4)),
        [386.28, 319.13],
        0.1,
    )


def test_the_error_of_relative_humidity_against_finite_differences():
    def change(density, temperature):
        up, down = (
            thermo.relative_humidity(DENSITY + s * density, TEMPERATURE + s * temperature) for s in (1, -1)
        )
        return (up - down) / 2

    expected = 1000 * np.hypot(change(2e-7, 0), change(0, 1.5e-3))
    close(thermo.relative_humidity_error(DENSITY, TEMPERATURE, 2e-4, 1.5), expected, 1e-6)


def test_pressure_against_the_standard_atmosphere():
    height = np.arange(0, 10001, 250.0)
    pressure = thermo.hydrostatic_pressure(
        array(101325, 50662.5), height, np.tile(288.15 - 0.0065 * height, (2, 1))
    )
    close(pressure[:, [4, 20, 40]], np.outer([1, 0.5], [89874.6, 54019.9, 26436.3]), 3e-5)


def test_heights_against_the_standard_atmosphere():
    pressure = array(101325, 95460.8, 89874.6, 79495.2, 70108.5)
    height = array(0, 500, 1000, 2000, 3000)
    near(thermo.hypsometric_height(pressure, 288.15 - 0.0065 * height), height, 0.2)


def test_pressure_in_isothermal_air_of_constant_vapour_density():
    # dp/dz = -g (p - c) / (Rd T), with c = ρv (Rv - Rd) T. The first level lies above the barometer.
    height, offset = np.arange(20, 1000, 20.0), 0.02 * (461.5 - 287.05) * 300
    decay = np.exp(-9.80665 * height / (287.05 * 300))
    humidity = np.outer([0.02, -0.02, NAN], np.ones_like(height))
    pressure = thermo.moist_pressure(np.full(3, 1e5), height, np.full(humidity.shape, 300.0), humidity)
    near(pressure, [offset + (1e5 - offset) * decay, 1e5 * decay, 1e5 * decay], 0.3)


def test_the_standard_atmosphere_against_its_tables():
    altitude = array(0, 5000, 11000, 20000, 25000, 32000, 40000, 50000, 60000)
    temperature = [288.15, 255.65, 216.65, 216.65, 221.65, 228.65, 251.05, 270.65, 245.45]
    near(climatology.standard_temperature(altitude), temperature)
    near([climatology.standard_pressure(z) for z in (0, 1000, 11000)], [101325, 89874.6, 22632.06], 0.1)


def test_a_departure_from_the_standard_fades_over_eight_kilometres():
    # At 1 km the air is 10 K warmer than the standard's 281.65 K.
    found = climatology.continued_temperature(array(0, 1000, 9000), 1000, 291.65)
    near(found, [298.15, 291.65, 229.65 + 10 / np.e])


def test_vapour_thins_out_between_saturation_and_the_stratosphere():
    above, temperature = array(-50, 2000, 10, 40000), array(300, 300, 273.15, 250)
    found = climatology.continued_vapour(above, 0.01, temperature, array(1e5, 8e4, 1e5, 300))
    close(found, [0.01, 0.01 / np.e, 0.9 * 611.2 / (461.5 * 273.15), 5e-6 * 300 / (461.5 * 250)])


def test_a_standard_profile_on_a_mountain_is_continued_as_the_standard_atmosphere():
    height, vapour = array(0, 500, 1000), np.array([[3e-4, 2e-4, 1e-4]])
    air = climatology.extended(height, 281.65 - 0.0065 * height[None], vapour, array(89874.6), 1000)
    assert air.height[:4].tolist() == [0, 500, 1000, 1100] and air.height[-1] == 50000
    at = np.searchsorted(air.height, [1000, 3000, 4000, 10000])
    near(air.temperature[0, at], [275.15, 262.15, 255.65, 216.65])
    close(air.pressure[0, at], [79495.2, 61640.2, 54019.9, 22632.1], 1e-4)
    close(air.vapour[0, at[:2]], [1e-4, 1e-4 / np.e])
    close(air.vapour[0, -1] * 461.5 * 270.65 / air.pressure[0, -1], 5e-6, 1e-3)
    near(air.liquid, np.zeros(len(air.height) - 1))
    at_sea = climatology.extended(array(0), np.array([[288.15]]), vapour[:, :1], array(101325))
    near(at_sea.temperature[0, at_sea.height == 12000], 216.65)


def test_an_adiabatic_cloud_gains_two_grams_per_kilometre():
    near(clouds.condensation_rate(array(283.15), array(9e4)), 2.1e-6, 0.15e-6)  # Brenguier (1991)


def karstens(above_base):
    return min(1, 1.239 - 0.145 * np.log(above_base))


def test_the_adiabatic_fraction_of_karstens():
    near(clouds.adiabatic_fraction(array(0, 5, 100, 1000, 6000)), [1, 1, 0.57125, 0.23738, 0], 1e-5)


def test_each_cloud_starts_afresh_at_its_base():
    height, cloudy = array(0, 100, 300, 700, 800, 900), np.array([[0, 1, 1, 0, 1], [1, 0, 0, 0, 0]], bool)
    temperature, pressure = np.full((2, 6), 283.15), np.full((2, 6), 9e4)
    rate = clouds.condensation_rate(array(283.15), array(9e4))
    found = clouds.modified_adiabatic_liquid(height, temperature, pressure, cloudy) / rate
    first, second, third = (middle * karstens(middle) for middle in (100, 400, 50))
    near(found, [[0, first, second, 0, third], [third, 0, 0, 0, 0]])
    near(clouds.midpoints(height), [50, 200, 500, 750, 850])


def held(depth):
    return 2e-6 * quad(lambda z: z * karstens(z), 0, depth)[0]


def test_a_cloud_is_as_deep_as_its_liquid_water_path_needs():
    height, base, lwp = np.arange(0, 2001, 100.0), array(1000, 30), array(held(400), held(250))
    content, top = clouds.liquid_profile(height, array(2e-6, 2e-6), base, lwp)
    near(top, [1400, 280], 0.3)
    layers = np.diff([0, *map(held, (50, 150, 250, 350, 400))]) / 100
    close(content[0], np.r_[np.zeros(10), layers, np.zeros(6)], 0.01)
    close(np.trapezoid(content, height), lwp)


def test_a_cloud_that_cannot_fit_still_holds_its_water():
    height, lwp = array(100, 1000, 2500, 9000), array(1e-7, 1, 30)
    content, top = clouds.liquid_profile(height, np.full(3, 2e-6), array(100, 8800, 500), lwp)
    near(top, [110, 9000, 5500])
    close(np.trapezoid(content, height), lwp)
