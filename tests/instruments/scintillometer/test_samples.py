"""Real files, and the reference cases by way of the commands."""

import json
from pathlib import Path

import numpy as np
import pytest

import obs
from obs.instruments.scintillometer.receiver import from_voltage
from obs.physics.scintillation.refractivity import Air, bowen_factor, dry_air, optical
from tests.instruments.scintillometer import examples
from tests.instruments.scintillometer.support import retrieved, site, write
from tests.support import cli, products

ANNAPOLIS = {
    "model": "scintec-bls450",
    "latitude": 38.982,
    "longitude": -76.483,
    "table": {
        "columns": {
            "cn2": "Cn2_3m",
            "air_temperature": "T_5m",
            "lower_air_temperature": "T_0m",
            "air_pressure": "P_10m",
            "relative_humidity": "RH_3m",
            "wind_speed": "Spd_10m",
        }
    },
    "path": {"transmitter": {"height": 3}, "receiver": {"height": 3}},
    "surface": {"roughness_length": "0.2 mm"},
    "weather": {"wind_height": 10, "temperature_separation": 5},
    "retrieve": {"flux": {"stability": "temperature-difference"}},
}


def expected(samples, name):
    return json.loads((samples / f"scintillometer/expected/{name}.json").read_text())


def test_bls900_gives_the_vendors_flux(samples):
    cli("retrieve", "-c", samples.parent / "sites/bls900.yaml", "-p", "flux", "-o", "a.nc")
    flux, case = products(obs.read("a.nc"))["flux"], expected(samples, "vendor_bls900")
    theirs = flux["vendor_free_convection_heat_flux"]
    assert (
        len(flux) == 288
        and (np.abs(flux["sensible_heat_flux"] - theirs) <= np.maximum(0.02 * theirs, 0.3)).all()
    )
    assert [f"{t}Z" for t in flux.time[[0, -1]].astype("datetime64[s]")] == [
        case["file"][f"{end}_end_utc"] for end in ("first", "last")
    ]
    assert (flux["cn2"].mean(), theirs.mean()) == pytest.approx(
        (case["file"]["Cn2_mean"], case["file"]["H_convection_mean"]), rel=1e-6, abs=0
    )
    assert np.count_nonzero(flux["quality_flag"] & ~16) == 2  # the two records with an alignment warning

    as_vendor = {"process.refractivity": 0.78355e-6, "weather.relative_humidity": 0, "path.curvature": False}
    same = products(obs.retrieve(config=samples.parent / "sites/bls900.yaml", overrides=as_vendor))["flux"]
    assert np.abs(same["sensible_heat_flux"] - theirs).max() < 0.12
    for record in case["records"]:
        assert same["cn2"][record["index"]] == record["vendor"]["Cn2"]
        assert same["ct2"][record["index"]] == pytest.approx(record["computed"]["CT2"], rel=1e-4)


def test_clifford_factors_of_the_bls900(samples):
    from obs.physics.scintillation.propagation import Beam, kernel
    from obs.physics.scintillation.saturation import measured_share

    records, beam = expected(samples, "vendor_bls900")["records"], Beam(880e-9, 0.145, 0.145)
    share = measured_share(np.array([r["vendor"]["Cn2"] for r in records]), kernel(2850, beam), beam, 2850)
    np.testing.assert_allclose(
        1 / share, [r["computed"]["saturation_factor_clifford"] for r in records], rtol=1e-3
    )


def test_three_months_over_water(samples):
    flux = retrieved(samples / "scintillometer/bls450-annapolis", site(ANNAPOLIS))
    good = flux.take(flux["quality_flag"] == 0)
    assert len(flux) == 22081 and len(good) > 0.7 * len(flux)
    assert all(
        np.isfinite(good[name]).all()
        for name in ("sensible_heat_flux", "sensible_heat_flux_error", "obukhov_length")
    )
    assert good["sensible_heat_flux"].min() > -100 and good["sensible_heat_flux"].max() < 100
    assert good["friction_velocity"].min() > 0 and good["friction_velocity"].max() < 1
    # The bulk formula knows nothing of the scintillometer.
    bulk = 1200 * 1.3e-3 * good["wind_speed"] * -good["temperature_difference"]
    assert np.corrcoef(bulk, good["sensible_heat_flux"])[0, 1] > 0.8


def test_examples_of_the_xlas_manual(samples):
    case = expected(samples, "manual_examples")
    for row in case["analogue_output"]["printed"]:
        assert from_voltage(row["U"], 0, 2.5, -17) == pytest.approx(row["Cn2"], rel=1e-6, abs=0)
    example = case["analogue_output"]["variance_term"]["example"]
    assert from_voltage(example["U_mean"], example["U_std"] ** 2, 2.5, -17) == pytest.approx(
        example["Cn2_lognormal"], rel=1e-6, abs=0
    )
    for record in case["record_CT_field"]:
        printed, computed = record.values()
        air = Air(np.array(printed["T_degC"] + 273.15), np.array(100.0 * printed["p_hPa"]), np.array(0))
        ct2 = (
            printed["Cn2"] / dry_air(air, 0.78e-6).temperature ** 2 * bowen_factor(computed["assumed_bowen"])
        )
        assert ct2 == pytest.approx(computed["CT2_with_bowen"]) and ct2 == pytest.approx(
            printed["CT"], rel=2e-3
        )
    air = Air(np.array(288.0), np.array(1e5), np.array(0.01))
    assert optical(air, 850e-9).temperature * 288 == pytest.approx(
        case["A_coefficients"]["printed"]["A_T"], rel=0.005
    )


def test_reference_cases_through_the_whole_chain(samples):
    case = expected(samples, "flux_las")["cases"][0]
    given = case["input"]
    name = write(
        "a.csv",
        f"time,cn2,air_temperature,air_pressure,wind_speed\n2024-03-01,{given['Cn2']},{given['T']},{given['p']},{given['U']}\n",
    )
    common = {
        "model": "kipp-xlas-mk2",
        "process": {"refractivity": 0.78e-6},
        "retrieve": {"flux": {"stability": "unstable"}},
    }
    ends = {"transmitter": {"height": 20}, "receiver": {"height": 20}}
    flux = retrieved(
        name, site(common, path=ends, surface={"roughness_length": 0.1}, weather={"wind_height": 10})
    )
    assert (flux["sensible_heat_flux"][0], flux["free_convection_heat_flux"][0]) == pytest.approx(
        (case["output"]["H"], case["output"]["H_free"]), rel=1e-5
    )

    output = expected(samples, "flux_two_wavelength")["cases"][0]["output"]
    humidity = 0.01 * 461.5 / (287.05 + 0.01 * 174.45) * 1e5 / (611.2 * np.exp(17.67 * 20 / 263.5))
    config = site(
        {"model": "rpg-mwsc-160", "path": {"curvature": False}, "process": {"saturation": "none"}},
        surface={"displacement_height": 0.35},
        weather={"wind_height": 10, "relative_humidity": humidity},
    )
    flux = retrieved(examples.mwsc_variances(Path()), config)
    assert (flux["sensible_heat_flux"][0], flux["latent_heat_flux"][0]) == pytest.approx(
        (output["H"], output["LE"]), rel=1e-5
    )


def test_the_shared_definitions_run(samples):
    config = samples.parent / "sites/scintillometers.yaml"
    inputs = [
        example(Path()) for example in (examples.kipp_data, examples.mwsc_variances, examples.sls_results)
    ]
    found = {block.instrument: block["sensible_heat_flux"] for block in obs.retrieve(inputs, config=config)}
    assert found.keys() == {"xlas", "oms", "sls"} and all((heat > 50).all() for heat in found.values())
