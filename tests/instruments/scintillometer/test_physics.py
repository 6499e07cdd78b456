"""Every case of `samples/scintillometer/expected`, within the tolerance that it states."""

import json

import numpy as np
import pytest

from obs.physics.scintillation import displaced_beam, fluxes, refractivity, saturation
from obs.physics.scintillation.height import earth_bulge, effective_height, power_mean
from obs.physics.scintillation.propagation import Beam, kernel
from obs.physics.scintillation.refractivity import Air
from obs.physics.scintillation.signals import high_passed, reduce_pieces
from obs.physics.scintillation.similarity import SETS, Scalar, ThiermannGrassl

NAMES = {
    "andreas1988": "andreas-1988",
    "wyngaard1971": "wyngaard-1971",
    "debruin1993": "de-bruin-1993",
    "li2012": "li-2012",
    "kooijmans2016": "kooijmans-hartogensis-2016",
}
GEOMETRIC = Beam(1e-11, 0.15, 0.15)
LIGHT, RADIO = Beam(880e-9, 0.145, 0.145), Beam(1.86e-3, 0.3, 0.3)
LASER = Beam(670e-9, 0, 2.5e-3)


@pytest.fixture
def expected(samples):
    return lambda name: json.loads((samples / f"scintillometer/expected/{name}.json").read_text())


def close(ours, theirs, tolerance, label=""):
    np.testing.assert_allclose(np.squeeze(ours), theirs, rtol=tolerance, err_msg=label)


def one(value):
    return np.array([float(value)])


def air_of(case):
    return Air(one(case["T"]), one(case["p"]), one(case.get("q", 0)))


def level(z, similarity, **more):
    return fluxes.Layer(effective_height(one(z), one(1), similarity.temperature), similarity, **more)


def layer_of(case):
    return level(
        case["z"] - case["d"],
        SETS[NAMES[case["coefficients"]]],
        wind_height=case["zu"] - case["d"],
        roughness=case["z0"],
        stable_profile=case["psi_m_stable"],
        humidity_buoyancy=case.get("humidity_buoyancy", False),
    )


def check_solution(solution, air, output, tolerance, label):
    if not output["solution"]:
        assert np.isnan(solution).all(), label
        return
    scale = -air.density * solution.friction_velocity
    ours = {
        "rho": air.density,
        "H": solution.sensible,
        "LE": solution.latent,
        "u_star": solution.friction_velocity,
        "L_Ob": 1 / solution.inverse_length,
        "zeta": solution.height * solution.inverse_length,
        "T_star": solution.sensible / (scale * 1005),
        "q_star": solution.latent * (1 - air.humidity) / (scale * air.latent_heat),
        "momentum_flux_magnitude": -scale * solution.friction_velocity,
    }
    for name in ours.keys() & output.keys():
        close(ours[name], output[name], tolerance, f"{label}: {name}")


def test_propagation_integrals(expected):
    case = expected("propagation_integrals")
    tolerance, figure = case["rel_tolerance"], case["mwsc_figure_42"]
    limit = kernel(1000, GEOMETRIC)
    close(1000**3 * 0.15 ** (-7 / 3) / limit.integral, case["las_constant"]["c"], tolerance)
    close(
        limit.weighting(np.array(case["las_weighting_geometric_limit"]["u"])),
        case["las_weighting_geometric_limit"]["W"],
        tolerance,
    )
    point = Beam(1e-3, 0, 0)
    constant = point.wavenumber ** (7 / 6) * 1000 ** (11 / 6) / kernel(1000, point).integral
    close(constant, case["point_source_constant"]["c"], tolerance)

    separations = [((0.4, 0), (-0.3, 0)), ((0.4, -0.3), (0.4, -0.3)), ((0, 0), (0, 0))]
    crosses = [kernel(1643, LIGHT, RADIO, offsets) for offsets in separations]
    close([each.integral for each in crosses], list(figure["G_cross_by_beam_separation"].values()), tolerance)
    kernels = {"las": kernel(1643, LIGHT), "mws": kernel(1643, RADIO), "cross_crossing": crosses[0]}
    close([kernels["las"].integral, kernels["mws"].integral], [figure["G_las"], figure["G_mws"]], tolerance)
    for name, each in kernels.items():
        close(each.weighting(np.array(figure["weighting"]["u"])), figure["weighting"][name], tolerance, name)
        close(np.trapezoid(each.spectral_filter, np.log(each.wavenumber)), each.integral, tolerance)
    for path in case["other_paths"]:
        close(
            kernel(path["L"], Beam(path["wavelength"], path["D"], path["D"])).integral, path["G"], tolerance
        )


def test_saturation(expected):
    case = expected("saturation")
    for path in case["paths"]:
        beam, length, true = (
            Beam(path["wavelength"], path["D"], path["D"]),
            path["L"],
            np.array(path["Cn2_true"]),
        )
        close(true / saturation.saturation_scale(beam, length), path["s"], case["rel_tolerance"])
        for form, key in (("clifford", "clifford"), ("boundary-term", "mwsc_eq54_as_printed")):
            share = np.array(path[f"measured_over_true_{key}"])
            close(
                saturation.measured_share(true, kernel(length, beam), beam, length, form),
                share,
                case["rel_tolerance"],
            )
            curve = saturation.tabulate(kernel(length, beam), beam, length, form)
            close(curve.correction(true * share)[:6], 1 / share[:6], case["rel_tolerance"])
            assert np.isnan(curve.correction(true[5]))


def test_refractivity(expected):
    case = expected("refractivity_coefficients")
    for row in case["specific_humidity"]:
        air = air_of(row)
        both = [*refractivity.optical(air, row["lambda_um"] * 1e-6), *refractivity.microwave(air)]
        ours = np.squeeze(both) * [row["T"], row["q"], row["T"], row["q"]]
        close(ours, [row[name] for name in ("A_T_opt", "A_q_opt", "A_T_mw", "A_q_mw")], case["rel_tolerance"])

    # The same derivatives at constant absolute humidity Q = ρq, by the chain rule.
    row, table = case["absolute_humidity"], case["manual_mwsc_table_2"]
    air = air_of({**row, "q": 0.01})
    close(air.density * air.humidity, row["Q"], case["rel_tolerance"])
    per_log = air.humidity * air.gas_constant / 287.05
    both = refractivity.optical(air, 0.88e-6), refractivity.microwave(air)
    absolute = [value for a, b in both for value in (a * air.temperature + b * per_log, b * per_log)]
    close(absolute, [row[name] for name in ("A_T_opt", "A_Q_opt", "A_T_mw", "A_Q_mw")], case["rel_tolerance"])
    close(absolute, table["absolute"], table["rel_tolerance"])
    close([v for a, b in both for v in (a * 288, b * 0.01)], table["specific"], table["rel_tolerance"])


def test_effective_height(expected):
    case = expected("effective_height")
    u = (np.arange(1000) + 0.5) / 1000
    weights = kernel(1000, GEOMETRIC).weighting(u)
    for path in case["cases"]:
        x, ground = path.get("x", [0, path.get("L", 1)]), path.get("ground", [0, 0])
        beam = np.interp(u, [0, 1], [ground[0] + path["mast_tx"], ground[-1] + path["mast_rx"]])
        for earth in {"flat_earth", "curved_earth_R_6371km"} & path.keys():
            heights = beam - np.interp(u * x[-1], x, ground) - (earth != "flat_earth") * earth_bulge(x[-1], u)
            height = effective_height(heights, weights, SETS["andreas-1988"].temperature)
            unstable = height(-1 / np.array([500.0, 50, 5]), False) * np.ones(3)
            ours = [power_mean(heights, weights, 1), height.neutral, height.free_convection, *unstable]
            close(ours, list(path[earth].values()), case["rel_tolerance"], path["name"])
            close(height(one(0.1), True), path[earth]["neutral_or_stable"], case["rel_tolerance"])


def test_similarity_sets(expected):
    for name, numbers in expected("flux_las")["coefficient_sets"].items():
        if name in NAMES:
            ours = SETS[NAMES[name]]
            assert [ours.temperature, ours.humidity] == [
                Scalar(tuple(n[:2]), tuple(n[2:])) for n in numbers.values()
            ]
    close(
        SETS["andreas-1988"].temperature.free_convection,
        expected("manual_examples")["free_convection_b"]["computed"],
        1e-7,
    )
    assert round(SETS["thiermann-grassl-1992"].temperature.free_convection, 3) == 0.466


def test_optical_fluxes(expected):
    cases = expected("flux_las")
    for case in cases["cases"]:
        given, output = case["input"], case["output"]
        air, layer, bowen = air_of(given), layer_of(given), given["bowen"]
        ct2 = given["Cn2"] / refractivity.dry_air(air, 0.78e-6).temperature ** 2
        ct2 *= refractivity.bowen_factor(bowen) if bowen else 1
        close(ct2, output["CT2"], cases["rel_tolerance"])
        records = fluxes.Records(air, given["sign_H"] * np.sqrt(ct2), one(given["U"]), bowen_ratio=bowen)
        check_solution(fluxes.solve(records, layer), air, output, cases["rel_tolerance"], case["name"])
        if "H_free" in output:
            close(fluxes.free_convection(ct2, air, layer), output["H_free"], cases["rel_tolerance"])

    peer = cases["third_party_cross_check"]
    given = peer["input"]
    air = air_of({"T": given["T"], "p": given["rho"] * 287.05 * given["T"]})
    for side, sign in (("unstable", 1), ("stable", -1)):
        found = fluxes.solve(
            fluxes.Records(air, one(sign * given["CT2"] ** 0.5), one(given["U"])), layer_of(given)
        )
        close([found.sensible, 1 / found.inverse_length], list(peer[side].values()), peer["rel_tolerance"])


def test_two_wavelength_fluxes(expected):
    cases = expected("flux_two_wavelength")
    geometry, tolerance = cases["geometry"], cases["rel_tolerance"]
    for case in cases["cases"]:
        given, output = case["input"], case["output"]
        air = air_of(given)
        both = refractivity.optical(air, 880e-9), refractivity.microwave(air)
        light, radio = one(given["var_las"] / geometry["G_las"]), one(given["var_mws"] / geometry["G_mws"])
        if given["method"] == "hill":
            scalars = refractivity.hill(light, radio, given["s"], *both)
        else:
            scalars = refractivity.bichromatic(light, radio, given["covariance"] / geometry["G_cross"], *both)
            assumed = refractivity.hill(
                light, radio, np.sign(given["covariance"]), *both, abs(output["r_Tq"])
            )
            if case["name"].startswith(("moist", "wet", "stable")):
                close(assumed, np.squeeze(scalars), 1e-4, case["name"])
        close([*scalars, scalars.correlation], [output[n] for n in ("CT2", "CTq", "Cq2", "r_Tq")], tolerance)
        ct = np.sign(scalars.ctq) * np.sqrt(scalars.ct2)
        records = fluxes.Records(air, ct, one(given["U"]), np.sqrt(scalars.cq2))
        check_solution(fluxes.solve(records, layer_of(given)), air, output, tolerance, case["name"])


class AsPrinted(type(SETS["li-2012"])):
    def dissipation(self, zeta, stable):
        return 1 / super().dissipation(zeta, stable)


def test_displaced_beam(expected):
    cases = expected("displaced_beam")
    tolerance, hill = cases["rel_tolerance"], cases["hill_model4"]
    close(displaced_beam.SPECTRA["hill-1978"](np.array(hill["kappa_l0"])), hill["f"], tolerance)
    for table in cases["forward_tables_hill_model4"]:
        response = displaced_beam.response(kernel(table["path_length"], LASER), 2.7e-3, "hill-1978")
        variance, covariance = response.forward(1, np.array(table["l0"]))
        close(variance, table["B1_over_Cn2"], tolerance)
        close(covariance / variance, table["r"], tolerance)

    ours = SETS["thiermann-grassl-1992"]
    assert isinstance(ours.temperature, ThiermannGrassl)
    for case in cases["cases"]:
        given, path = case["input"], kernel(case["input"]["path_length"], LASER)
        for name, output in zip(
            ("hill-1978", "frehlich-1992", "andrews-1992", "churnside-1990"),
            case["inversion"].values(),
            strict=True,
        ):
            found = displaced_beam.response(path, 2.7e-3, name).invert(
                given["B1"], given["B12"] / given["B1"]
            )
            close(found, [output["Cn2"], output["l0"]], tolerance, name)
        given = case["fluxes"].pop("input")
        air = air_of(given)
        ct2 = given["Cn2"] / refractivity.dry_air(air, 7.89e-7).temperature ** 2
        rate = displaced_beam.dissipation_rate(one(given["l0"]), air)
        for side, output in case["fluxes"].items():
            close(
                [ct2, rate, displaced_beam.viscosity(air)],
                [output[n] for n in ("CT2", "epsilon", "nu")],
                tolerance,
            )
            layer = level(
                given["z"], AsPrinted(ours.temperature, ours.humidity) if "printed" in side else ours
            )
            records = fluxes.Records(air, np.sqrt(ct2) * (1 if side == "unstable" else -1), rate)
            check_solution(fluxes.solve(records, layer), air, output, tolerance, side)


@pytest.mark.parametrize("form", ["linear", "power"])
@pytest.mark.parametrize("name", ["andreas-1988", "de-bruin-1993", "thiermann-grassl-1992"])
def test_stable_roots_agree_with_a_search_of_every_zeta(name, form):
    random, count = np.random.default_rng(3), 400
    air = Air(np.full(count, 285.0), np.full(count, 1e5), np.zeros(count))
    ct, wind = 10 ** random.uniform(-2.5, -0.5, count), 10 ** random.uniform(-0.5, 1, count)
    layer = level(30, SETS[name], wind_height=3, roughness=0.05, stable_profile=form)
    found = 30 * fluxes.solve(fluxes.Records(air, -ct, wind), layer).inverse_length

    zeta = np.geomspace(1e-7, 1e4, 5000)[:, None]
    psi = (lambda x: -5 * x) if form == "linear" else (lambda x: 1 - (1 + 6.25 * x) ** 0.8)
    friction = 0.4 * wind / (np.log(60) - psi(zeta / 10) + psi(zeta / 600))
    scale = ct * 30 ** (1 / 3) / np.sqrt(SETS[name].temperature(zeta, True))
    is_past = 30 * 0.4 * 9.81 * scale / 285 / friction**2 < zeta
    searched = np.where(is_past.any(axis=0), zeta[is_past.argmax(axis=0), 0], np.nan)
    assert 10 < np.isnan(searched).sum() < 300
    np.testing.assert_allclose(found, searched, rtol=0.006)


@pytest.mark.parametrize("window", [5, 10])
def test_variances_agree_with_a_running_mean_over_every_sample(window):
    random, count = np.random.default_rng(1), 60_000
    logs = np.cumsum(random.normal(0, 0.01, (2, count + 50)), axis=1)
    signal = np.exp(logs[:, 50:] - logs[:, :-50] + 0.2 * np.sin(np.arange(count) / 9000))
    sums = np.cumsum(np.c_[np.zeros(2), signal], axis=1)
    inner, half = np.arange(10_000, 50_000), 500 * window
    plain = np.log(signal[:, inner] / ((sums[:, inner + half] - sums[:, inner - half]) / (2 * half)))
    mean, squares = high_passed(reduce_pieces(list(signal.reshape(2, 120, 500))), np.arange(120), window)
    ours = squares[20:100].mean(axis=0) - np.outer(mean[20:100].mean(axis=0), mean[20:100].mean(axis=0))
    np.testing.assert_allclose(ours, np.cov(plain, bias=True), atol=0.002 * plain.var())
