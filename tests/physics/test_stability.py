"""Parcels and indices against MetPy 1.7.1, and the area of CAPE by hand."""

import numpy as np

from obs.physics import stability
from tests.physics.support import NAN, array, close, near

PRESSURE = 100 * array(1000, 925, 850, 780, 700, 600, 500, 400, 300, 250, 200, 150)
HEIGHT = 8000 * np.log(1e5 / PRESSURE)
# A storm, a storm under a lid, and a winter's day.
TEMPERATURE = np.array([
    [303, 296.5, 291, 287.5, 281, 272, 263, 251, 236, 227, 220, 218],
    [301, 294.5, 294, 289, 281, 271, 261, 249, 234, 226, 221, 221],
    [278, 279, 276, 272, 267, 260, 251, 240, 226, 221, 220, 220],
])  # fmt: skip
DEW_POINT = np.array([
    [295, 291, 287, 278, 271, 260, 248, 235, 220, 210, 200, 195],
    [293, 290, 280, 274, 268, 258, 246, 233, 218, 208, 200, 195],
    [275, 272, 268, 262, 255, 246, 236, 225, 212, 205, 198, 193.0],
])  # fmt: skip
VAPOUR = 611.2 * np.exp(17.67 * (DEW_POINT - 273.15) / (DEW_POINT - 29.65))


def indices(rows=slice(None), levels=slice(None)):
    profiles = (each[rows, levels] for each in (np.tile(PRESSURE, (3, 1)), TEMPERATURE, VAPOUR))
    return stability.indices(HEIGHT[levels], *profiles)


def test_saturated_parcels_follow_metpys_moist_adiabats():
    start, temperature = array(1e5, 7e4), array(293.15, 273.15)
    # A dew point above the temperature counts as saturation.
    parcel, base = stability.lifted(temperature, temperature + 1, start, np.tile([5e4, 3e4, 15e3], (2, 1)))
    close(base, start)
    near(parcel, [[264.665, 236.465, 195.092], [256.149, 225.417, 185.260]], 0.08)


def test_a_parcel_is_dry_below_its_condensation_level():
    parcel, base = stability.lifted(array(303), array(295), array(1e5), PRESSURE[None])
    near(base, 88983, 50)  # MetPy counts the heat capacity of the vapour, which makes 4 m
    near(parcel[0, [0, 1, 2, 4, 6]], [303, 296.325, 291.468, 284.507, 271.283], 0.07)


def test_indices():
    found = indices()
    near(found.total_totals_index, [52, 52, 42], 1e-3)
    near(found.k_index, [31.85, 26.85, 7.85], 1e-3)
    near(found.ko_index, [-21.458, -15.454, 9.297], 0.06)
    near(found.lifted_index, [-8.283, -7.238, 14.180], 0.07)
    near(found.showalter_index, [-3.479, -1.081, 8.249], 0.07)
    close(found.cape, [3263, 2215, 0], 0.02)
    near(found.condensation_level, 8000 * np.log(1000 / array(889.83, 889.41, 954.81)), 4)
    near(found.free_convection_level[1:], [8000 * np.log(1000 / 747.57), NAN], 15)


def test_a_station_above_1000_hpa_uses_its_surface_and_one_below_it_does_not():
    assert np.isfinite(indices(levels=slice(1, None)).ko_index).all()
    deep = (np.c_[np.full(3, first), each] for first, each in [
        (103e3, np.tile(PRESSURE, (3, 1))), (310, TEMPERATURE), (3000, VAPOUR)
    ])  # fmt: skip
    near(stability.indices(np.r_[-240, HEIGHT], *deep).ko_index, [-21.458, -15.454, 9.297], 0.06)


def test_a_profile_that_ends_below_500_hpa_has_no_cape():
    found = indices(levels=slice(6))
    assert np.isnan([found.cape, found.lifted_index]).all() and np.isfinite(found.condensation_level).all()


def test_many_profiles_keep_their_order():
    found = indices(np.arange(1030) % 3)
    near(found.total_totals_index, np.resize([52, 52, 42], 1030), 1e-3)


def test_interpolation_is_linear_in_the_logarithm_of_pressure():
    pressure = np.tile([1e5, 64e3, 25e3], (6, 1))
    found = stability.at_pressure(array(10, 20, 50), pressure, array(1e5, 8e4, 4e4, 25e3, 101e3, 24e3))
    near(found, [10, 15, 35, 50, NAN, NAN])


def test_cape_is_the_area_between_free_convection_and_the_highest_equilibrium():
    # Each layer is 0.1 deep in ln p. The areas are triangles and trapezoids, in K times layers.
    cases = [  # buoyancy, cloud base (in levels), area, level of free convection
        ([0, -1, 3, 1, -3], 0.5, 1.125 + 2 + 0.125, 1250),
        ([2, 2, 4, 2, 2], 1.5, 1.75 + 3 + 2, 1500),
        ([-3, 1, -1, 3, -1], 0.0, 0.125 + 0 + 1 + 1.125, 750),
        ([-1, -1, 3, 0, 0], 1.5, 1 + 1.5, 1500),
        ([1, 0.75, -0.25, -1, -1], 1.25, 0.125, 1250),
        ([-1, -0.5, 0.5, -0.5, -1], 0.0, 0.125 + 0.125, 1500),
        ([0.5, 0.5, 0.5, 0.5, 0.5], 0.0, 2, 0),
        ([1, -9, -9, -9, 1], 0.0, 0, 0),
        ([3, 1, -3, -1, -1], 1.5, 0, NAN),
        ([0, 0, 0, 0, 0], 0.5, 0, NAN),
        ([1, 1, 1, 1, NAN], 0.5, NAN, 500),
    ]
    buoyancy, base, area, level = (np.array(each, float) for each in zip(*cases, strict=True))
    pressure = np.tile(1e5 * np.exp(-0.1 * np.arange(5)), (len(cases), 1))
    with np.errstate(all="ignore"):
        found = stability._convection(1000.0 * np.arange(5), pressure, buoyancy, 1e5 * np.exp(-0.1 * base))
    near(found, [287.05 * 0.1 * area, level], 1e-6)
