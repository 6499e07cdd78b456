"""Similarity theory. Numbers with many digits come from an independent program for the same equations."""

from dataclasses import replace

import numpy as np
import pytest

from obs.physics.scintillation import fluxes
from obs.physics.scintillation.fluxes import Layer, Records, Uncertainty
from obs.physics.scintillation.height import EffectiveHeight
from obs.physics.scintillation.refractivity import Air
from obs.physics.scintillation.similarity import SETS
from tests.physics.support import NAN, array, close


def level(z, name="andreas-1988", *more, **options):
    return Layer(EffectiveHeight(z, z, array(z), array(z)), SETS[name], *more, **options)


def air_of(temperature, pressure=1e5, humidity=0.0, count=1):
    return Air(*(np.full(count, each, float) for each in (temperature, pressure, humidity)))


def solved(records, layer):
    """H, LE, u* and L."""
    found = fluxes.solve(records, layer)
    return [*found[:3], 1 / found.inverse_length]


@pytest.mark.parametrize(
    ("name", "heat", "friction", "length", "free"),
    [
        ("andreas-1988", 84.348431, 0.30190328, -29.107573, 75.790332),
        ("wyngaard-1971", 88.918891, 0.30304872, -27.926908, 81.189134),
        ("de-bruin-1993", 98.435746, 0.30531242, -25.796458, 92.059825),
        ("kooijmans-hartogensis-2016", 78.705003, 0.30043029, -30.740316, 70.780171),
    ],
)
def test_a_dry_day(name, heat, friction, length, free):
    air, layer, ct2 = air_of(293.15), level(20, name, 10, 0.1), array(0.01213865)
    close(solved(Records(air, np.sqrt(ct2), array(3)), layer), [heat, 0, friction, length], 1e-6)
    close(fluxes.free_convection(ct2, air, layer), free, 1e-6)


def test_a_stalled_anemometer_gives_free_convection():
    records = Records(air_of(305.15, 85e3, count=2), np.full(2, 0.019725428**0.5), array(0.2, 0))
    close(fluxes.solve(records, level(50, "andreas-1988", 10, 0.1)).sensible, [218.29198, 218.26272], 1e-6)


def test_nights_with_and_without_a_solution():
    records = Records(air_of(283.15, count=2), -np.sqrt([0.0021130368, 0.021130368]), array(4, 1))
    found = solved(records, level(10, "andreas-1988", 10, 0.1))
    close(found, [[-16.004051, NAN], [0, NAN], [0.32969879, NAN], [199.80283, NAN]], 1e-6)


def test_a_forest_with_a_known_bowen_ratio():
    records = Records(air_of(293.15, humidity=0.01), array(0.0054016776**0.5), array(4), bowen_ratio=0.5)
    layer = level(29, "andreas-1988", 16, 2)
    close(solved(records, layer), [112.55494, 225.10989, 0.81740936, -376.11487], 1e-6)
    close(solved(records, replace(layer, humidity_buoyancy=False))[0], 110.28017, 1e-6)
    # The same air as the beam sees it, with the sum of the fluxes given instead of their ratio.
    closed = records._replace(ct=records.ct * 1.06, bowen_ratio=None, available_energy=array(337.66483))
    close(solved(closed, layer), [112.55494, 225.10989, 0.81740936, -376.11487], 1e-6)


def test_an_energy_balance_that_reverses_the_flux_is_no_solution():
    records = Records(air_of(293.15), array(1e-3), array(4), available_energy=array(600))
    assert np.isnan(fluxes.solve(records, level(10, "andreas-1988", 10, 0.1))).all()


def test_a_day_and_a_night_at_two_wavelengths():
    air = Air(array(293.15, 285.15), array(1e5, 1e5), array(0.01, 0.007))
    ct, cq = np.sqrt([0.022827937, 0.0051798302]) * [1, -1], np.sqrt([2.3565135e-8, 4.5542781e-10])
    found = solved(Records(air, ct, array(3, 4), cq), level(11.65, "li-2012", 9.65, 0.05, "power"))
    close(
        found,
        [[98.676801, -22.535386], [243.24619, 17.044848], [0.27340852, 0.27704149], [-15.5972, 88.511147]],
        1e-6,
    )


def test_fluxes_from_the_dissipation_rate():
    air = Air(array(283.15, 283.15, 303.15, 303.15), np.full(4, 1e5), np.zeros(4))
    ct = np.sqrt([0.22301488, 0.22301488, 4.1996055, 4.1996055]) * [1, -1, 1, -1]
    records = Records(air, ct, np.repeat([0.0046443828, 0.0011669897], 2))
    heat, _, friction, length = solved(records, level(2, "thiermann-grassl-1992"))
    close(heat, [74.82499, -27.059488, NAN, -10.26355], 1e-6)
    close(friction, [0.16361405, 0.12278696, NAN, 0.029672628], 1e-6)
    close(length, [-5.222695, 6.1040301, NAN, 0.22711717], 1e-6)


def test_a_sloping_path_is_solved_at_the_height_of_its_stability():
    table = np.linspace(0, 1, 97)
    height = EffectiveHeight(20, 10, 20 - 10 * table, 20 + 10 * table)
    records = Records(air_of(290, count=2), array(0.1, -0.03), array(4, 4))
    found = fluxes.solve(records, Layer(height, SETS["andreas-1988"], 10, 0.1))
    close(found.height, 20 + array(-10, 10) * (np.log(np.abs(found.inverse_length)) + 12) / 24)


def test_stable_roots_agree_with_a_search_of_every_zeta():
    random, count = np.random.default_rng(3), 100
    ct, wind = 10 ** random.uniform(-2.5, -0.5, count), 10 ** random.uniform(-0.5, 1, count)
    found = fluxes.solve(Records(air_of(285, count=count), -ct, wind), level(30, "andreas-1988", 3, 0.05))
    zeta = np.geomspace(1e-6, 1e4, 1000)[:, None]
    friction = 0.4 * wind / (np.log(60) + 5 * zeta * 2.95 / 30)
    scale = ct * 30 ** (1 / 3) / np.sqrt(4.9 * (1 + 2.2 * zeta ** (2 / 3)))
    is_past = 30 * 0.4 * 9.81 * scale / 285 / friction**2 < zeta
    assert 5 < is_past.any(axis=0).sum() < 95
    close(
        30 * found.inverse_length, np.where(is_past.any(axis=0), zeta[is_past.argmax(axis=0), 0], NAN), 0.025
    )


def test_errors_agree_with_solving_again():
    layer = level(12, "li-2012", 10, 0.1)
    records = Records(air_of(290, 1e5, 0.008, 3), array(0.1, -0.1, -1), array(4, 4, 0.5), np.full(3, 2e-5))
    solution, share = fluxes.solve(records, layer), array(1e-3, 2e-3, 1e-3)
    changes = {
        "ct": (share, records._replace(ct=records.ct * (1 + share)), layer),
        "cq": (1e-3, records._replace(cq=records.cq * 1.001), layer),
        "wind_or_dissipation": (1e-3, records._replace(wind_or_dissipation=array(4.004, 4.004, 0.5)), layer),
        "height": (1e-3, records, level(12.012, "li-2012", 10, 0.1)),
        "roughness": (1e-3, records, replace(layer, roughness=0.1001)),
    }
    sources = [Uncertainty(**{name: change[0]}) for name, change in changes.items()]
    differences = [np.subtract(fluxes.solve(*change[1:])[:3], solution[:3]) for change in changes.values()]
    for source, difference in zip(sources, differences, strict=True):
        close(fluxes.errors(records, layer, solution, [source]), np.abs(difference), 0.01)
    close(fluxes.errors(records, layer, solution, iter(sources)), np.linalg.norm(differences, axis=0), 0.01)
    # One source may move both structure parameters at once.
    together = fluxes.errors(records, layer, solution, [Uncertainty(ct=share, cq=1e-3)])
    close(together, np.abs(differences[0] + differences[1]), 0.01)
    assert np.isnan(solution.sensible).tolist() == [False, False, True]


def test_the_humidity_correction_of_free_convection():
    # If H is 100 W m-2 and LE is 200, the beam sees (1 + 0.03 / 0.5)^1.5 times H. With no LE it sees H.
    close(
        fluxes.convective_share(array(100 * 1.06**1.5, 80, NAN), array(300, 80, 80)),
        [1.06**-1.5, 1, NAN],
        1e-7,
    )


def test_what_free_convection_misses_in_wind():
    # With u* = 0.4 m/s and a kinematic flux of 0.1 K m/s at 300 K, L is -48.93 m.
    wind, heat = array(np.log(100)), array(0.1 * 1005 * 1e5 / (287.05 * 300))
    found = fluxes.free_convection_shortfall(heat, wind, array(10), 0.1, air_of(300), level(20))
    zeta = 20 / 48.92966
    close(found, 1 - (6.1 * zeta / (1 + 6.1 * zeta)) ** 0.5, 1e-6)
