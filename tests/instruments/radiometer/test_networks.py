"""The files of ACTRIS and E-PROFILE, judged by the networks' own programs, and other programs' files."""

import json
import socket
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import obs
from obs import registry
from obs.instruments.radiometer.flags import Flag
from tests.instruments.radiometer import examples
from tests.radiometer import files
from tests.support import case, cli, products, times

JUELICH = {"time": None, "latitude": 50.909, "longitude": 6.413, "altitude": 111}
COMMANDS = {
    "mwr-l1c": ("process",),
    "mwr-single": ("retrieve", "-p", "lwp,iwv,temperature,humidity"),
    "mwr-multi": ("retrieve", "-p", "temperature_scan,humidity"),
}


def held(path):
    with netCDF4.Dataset(path) as dataset:
        return {name: np.ma.filled(v[...].astype(float), np.nan) for name, v in dataset.variables.items()}


@pytest.fixture(scope="module")
def actris(samples, tmp_path_factory):
    directory = tmp_path_factory.mktemp("actris")
    for kind, command in COMMANDS.items():
        cli(
            *command,
            "-c",
            samples.parent / "sites/juelich.yaml",
            "--convention",
            "actris",
            "-o",
            directory / f"{kind}.nc",
        )
    return directory


@pytest.fixture
def no_network(monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("a server was asked"))


@pytest.mark.parametrize("kind", COMMANDS)
def test_cloudnets_checker_finds_no_error(actris, kind, no_network):
    from cloudnetpy_qc import quality

    ignored = ["TestInstrumentPid", "TestCFConvention"]  # they need a server, and the system's UDUNITS
    report = quality.run_tests(actris / f"{kind}.nc", JUELICH, product=kind, ignore_tests=ignored)
    assert len(report.tests) > 10
    assert not [e.message for test in report.tests for e in test.exceptions if e.result.value == "error"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["single", "multi"])
def test_mwrpy_makes_its_own_level_2_from_our_level_1(samples, actris, kind, no_network):
    from mwrpy.level2 import lev2_collocated

    coefficients = sorted(map(str, (samples / "radiometer/juelich/coefficients").iterdir()))
    getattr(lev2_collocated, f"generate_lev2_{kind}")(
        str(actris / "mwr-l1c.nc"), "l2.nc", coeff_files=coefficients
    )
    expected = held(samples / f"radiometer/expected/mwrpy_juelich_{kind}.nc")
    limits = {"time": 1e-5, "height": 0.01, "temperature": 0.05, "relative_humidity": 0.005}
    limits |= {"lwp": 0.01, "iwv": 0.01} if kind == "single" else {}
    for source, made in (("mwrpy", held("l2.nc")), ("obs", held(actris / f"mwr-{kind}.nc"))):
        for name, limit in limits.items():
            if name == "lwp" and source == "obs":  # each has its own clear-sky offset
                made["lwp"] += made["lwp_offset"] - expected["lwp_offset"]
            print(f"{source} {kind} {name}: {np.abs(made[name] - expected[name]).max():.2g}")
            np.testing.assert_allclose(made[name], expected[name], atol=limit, rtol=0, err_msg=name)
        np.testing.assert_allclose(
            made["equivalent_potential_temperature"], expected["equivalent_potential_temperature"], atol=2
        )


def test_mwrpys_files_read_as_our_own_do(samples, actris):
    recorded = products(obs.read(samples / "radiometer/juelich"))
    for path in (samples / "radiometer/expected/mwrpy_juelich_l1c.nc", actris / "mwr-l1c.nc"):
        read = products(obs.read(path, strict=True))
        for product in ("tb", "tb_scan"):
            for name in ("time", "tb", "frequency", "elevation"):
                np.testing.assert_array_equal(read[product][name], recorded[product][name], name)
        assert read["infrared"]["wavelength"] == pytest.approx(recorded["infrared"]["wavelength"])
        assert read["weather"]["air_pressure"].mean() == pytest.approx(
            recorded["weather"]["air_pressure"].mean(), abs=5
        )
    for kind, product in (("single", "temperature"), ("multi", "temperature_scan")):
        path = samples / f"radiometer/expected/mwrpy_juelich_{kind}.nc"
        theirs, ours = products(obs.read(path)), products(obs.read(actris / f"mwr-{kind}.nc"))
        assert theirs.keys() == ours.keys() and theirs[product]["height"][:2].tolist() == [0, 50]
        np.testing.assert_array_equal(theirs[product]["temperature"], held(path)["temperature"])
        np.testing.assert_array_equal(theirs[product].time, ours[product].time)


def test_cloudnets_older_file(samples):
    expected = json.loads((samples / "radiometer/expected/other_formats.json").read_text())["files"][
        "munich/hatpro_mwr.nc"
    ]
    (lwp,) = obs.process(samples / "radiometer/munich/hatpro_mwr.nc")
    assert len(lwp) == expected["n_records"] and lwp.start.astype("M8[s]") == np.datetime64(
        expected["first_time"]
    )
    assert lwp["lwp"].mean() == pytest.approx(expected["mean_lwp"]) and not lwp["quality_flag"].any()


@pytest.mark.parametrize(
    ("kind", "product", "pairs"),
    [
        ("BRT", "tb", {"tb": ("TBs", 1, 0), "elevation": ("elevation_angle", 1, 0)}),
        ("IRT", "infrared", {"irt": ("IRR_data", 1, 273.15), "wavelength": ("frequencies", 1e-6, 0)}),
        ("IWV", "iwv", {"iwv": ("IWV_data", 1, 0), "rain_flag": ("rain_flag", 1, 0)}),
        (
            "MET",
            "weather",
            {
                "air_pressure": ("env_pressure", 100, 0),
                "relative_humidity": ("env_relative_humidity", 0.01, 0),
            },
        ),
        ("HPC", "humidity", {"absolute_humidity": ("Absolute_Humidity_Profiles", 1e-3, 0)}),
        (
            "TPC",
            "temperature",
            {"temperature": ("temperature_profiles", 1, 0), "height": ("altitude_layers", 1, 0)},
        ),
        ("TPB", "temperature_scan", {"temperature": ("temperature_profiles", 1, 0)}),
        ("CMP-TPC", "temperature_composite", {"temperature": ("temperature_profiles", 1, 0)}),
        ("BLB", "tb_scan", {"frequency": ("frequencies", 1, 0)}),
    ],
)
def test_every_product_of_the_vendors_netcdf(samples, kind, product, pairs):
    (path,) = (samples / "radiometer/sirta-netcdf").glob(f"*mwrad-{kind}_*")
    block, stored = obs.join(obs.read(path, strict=True)), held(path)
    assert (block.product, block.identity) == (product, {"serial_number": "R-DPR-07/007"})
    stored["rain_flag"] %= 2
    for ours, (its, scale, offset) in pairs.items():
        np.testing.assert_allclose(block[ours], stored[its] * scale + offset, rtol=1e-6)
    if kind == "BLB":
        assert block["elevation"].tolist() == [90, 42, 30, 19.2, 10.2, 5.4]
        np.testing.assert_array_equal(block["tb"][:, 2], stored["TBs"][:, :, 2])
        np.testing.assert_array_equal(block["air_temperature"], stored["TBs"][:, 0, 6])
    assert (products(obs.process(path))[product]["quality_flag"] == 0).mean() > 0.3


def test_the_vendors_newer_netcdf_and_its_wrong_frequencies():
    with netCDF4.Dataset("a.BRT.NC", "w") as dataset:
        dataset.createDimension("time", 1), dataset.createDimension("number_frequencies", 14)
        for name, kind, dims, values in (
            ("file_code", "i4", (), 666000),
            ("Rad_ID", "i4", (), 3),
            ("time", "i4", ("time",), files.T0),
            ("RF", "i1", ("time",), 1),
            ("ElAng", "f4", ("time",), 30),
            ("Freq", "f4", ("number_frequencies",), files.CLEAR_SKY + 0.12345),
            ("TBs", "f4", ("time", "number_frequencies"), files.CLEAR_SKY),
        ):
            dataset.createVariable(name, kind, dims)[...] = values
    assert "channels of the rpg-hatpro are assumed" in cli("convert", "a.BRT.NC").errors
    (block,) = obs.read("a.BRT.NC")
    assert tuple(block["frequency"]) == files.CHANNELS and block.time == times(0)
    assert (block["elevation"][0], block["rain_flag"][0], block["tb"][0, 0]) == (30, 1, 30)


def test_pymakeretrievals_coefficients(samples):
    expected = json.loads((samples / "radiometer/expected/other_formats.json").read_text())["files"]
    folder, means = samples / "radiometer/pymakeretrieval", expected["pymakeretrieval/*_NMY_*"]
    names = {"lwp": "lwp", "iwv": "iwv", "temperature": "tpt", "humidity": "hpt", "temperature_scan": "tpb"}
    sets = {f"retrieve.{ours}.coefficients": next(folder.glob(f"{its}_NMY*")) for ours, its in names.items()}
    inputs = [samples / f"radiometer/hyytiala/230406.{each}" for each in ("BRT", "BLB")]
    made = products(obs.retrieve(inputs, overrides=sets | {"retrieve.lwp.offset_correction": False}))
    assert np.nanmean(made["lwp"]["lwp"]) == pytest.approx(means["mean_lwp_before_offset"], abs=1e-5)
    assert np.nanmean(made["iwv"]["iwv"]) == pytest.approx(means["mean_iwv"], abs=1e-3)
    for product, name, limit in (
        ("temperature",) * 2 + (0.01,),
        ("temperature_scan", "temperature", 0.01),
        ("humidity", "absolute_humidity", 1e-6),
    ):
        levels = np.isin(made[product]["height"], means["heights_m"])
        found = np.nanmean(made[product][name][:, levels].astype(float), axis=0)
        np.testing.assert_allclose(found, means[f"mean_{product}"], atol=limit, rtol=0)
    mislabelled = {
        "retrieve.lwp": {"coefficients": str(folder / "lwp_AND_no_surf_90.nc"), "offset_correction": False}
    }
    lwp = obs.join(obs.retrieve(inputs[0], overrides=mislabelled))["lwp"]
    assert np.nanmean(lwp) == pytest.approx(
        expected["pymakeretrieval/lwp_AND_no_surf_90.nc"]["mean_lwp_before_offset"], abs=1e-5
    )


def test_a_channel_stands_in_for_a_near_one(samples):
    files.brt("a.BRT", [0], [60, 120], elevation=48, channels=(90, 150))
    path = samples / "radiometer/pymakeretrieval/lwp_RAO_no_surf_1-chan_RS_48.nc"
    command = ("retrieve", "a.BRT", "--set", f"retrieve.lwp.coefficients={path}", "-o", "a.nc")
    assert "stand_ins" in cli(*command, code=2).errors
    assert "90 GHz stands in for 89 GHz" in cli(*command, "--set", "stand_ins={89: 90}").errors
    terms = held(path)
    assert held("a.nc")["lwp"][0] == pytest.approx(
        terms["offset_mvr"] + terms["coefficient_mvr"] @ [60, 3600], 1e-5
    )
    assert "more than 3 %" in cli(*command, "--set", "stand_ins={89: 150}", code=2).errors


@pytest.mark.parametrize(
    ("model", "receivers"),
    [("rpg-hatpro", [1] * 7 + [2] * 7), ("rpg-lhatpro", [1] * 7 + [2] * 6), ("rpg-tempro", [1] * 7)],
)
def test_eprofile_layout(samples, model, receivers):
    layout = json.loads((samples / "radiometer/expected/eprofile_level1_layout.json").read_text())
    source = samples / "radiometer/payerne-2023"
    if model != "rpg-hatpro":
        channels = registry.models()[model].constants.frequencies
        source = files.brt("data/a.BRT", range(5), 250 + np.arange(len(channels)), channels=channels).parent
    Path("site.yaml").write_text(
        "site: {id: a, latitude: 46.8, longitude: 6.9, altitude: 491, institution: A,\n"
        "       attributes: {instrument_id: A, comment: B}}\n"
        f"instruments:\n  mwr:\n    model: {model}\n"
        "    attributes: {instrument_id: B, date_of_last_absolute_calibration: 2023-01-05}\n"
    )
    errors = cli("process", "-c", "site.yaml", source, "--convention", "eprofile", "-o", "l1.nc").errors
    assert (
        "wants wigos_station_id, principal_investigator, license" in errors and "instrument_id" not in errors
    )
    with netCDF4.Dataset("l1.nc") as dataset:
        assert dataset.data_model == layout["format"] and dataset.dimensions["time"].isunlimited()
        assert (
            set(dataset.ncattrs()) >= set(layout["global_attributes"])
            and dataset.dimensions.keys() == layout["dimensions"].keys()
        )
        assert (dataset.instrument_id, dataset.comment, dataset.date_of_last_absolute_calibration) == (
            "B",
            "B",
            "2023-01-05",
        )
        assert dataset.instrument_model == model[4:].upper() and dataset["receiver"][:].tolist() == receivers
        for name, expected in layout["variables"].items():
            variable = dataset[name]
            found = {key: np.asarray(variable.getncattr(key)).tolist() for key in variable.ncattrs()}
            assert found | {"type": variable.dtype.name, "dimensions": list(variable.dimensions)} == expected
    back = products(obs.read("l1.nc", strict=True))
    for name, block in products(obs.read(source)).items():
        if "tb" in block:
            np.testing.assert_array_equal(back[name]["tb"], block["tb"])
            np.testing.assert_array_equal(back[name].time, block.time)


def test_eprofile_as_others_write_it(tmp_path):
    with netCDF4.Dataset(path := examples.network_netcdf(tmp_path), "a") as dataset:
        dataset["irt"][:] = -60
    assert "taken to be in °C" in cli("convert", path).errors
    read = products(obs.read(path))
    assert read["tb_scan"]["elevation"].tolist() == [90, 30, 4.2] and read["tb_scan"]["tb"][
        0, :, 0
    ].tolist() == [30, 31, 32]
    assert len(read["tb"]) == 1 and read["tb"].identity == {"station": "0-20000-0-00001"}
    assert read["weather"]["air_pressure"][0] == 1e5 and "wind_speed" not in read["weather"]
    assert (
        read["infrared"]["irt"][0, 0] == pytest.approx(213.15)
        and read["housekeeping"]["receiver_temperature_2"][0] == 312
    )


@pytest.mark.parametrize("verb", ["process", "convert"])
def test_rain_and_low_quality_arrive_flagged(verb):
    case("radiometer/vendor-rain")
    cli(verb, "230501.LWP", "--convention", "actris", "-o", "a.nc")
    assert held("a.nc")["lwp_quality_flag"].tolist() == [0, 0, 32, 32, 1, 1]
    assert (held("a.nc")["lwp_quality_flag_status"][:2] == 255 - 1 - 32).all()


def test_an_infrared_channel_that_stops_is_missing_from_then_on():
    case("radiometer/two-ir")
    cli("process", ".", "--convention", "actris", "-o", "x.nc")
    np.testing.assert_allclose(held("x.nc")["irt"], [[233.15, 233.15]] * 3 + [[233.15, np.nan]] * 3)


def test_a_status_claims_only_the_tests_that_ran():
    site = files.site()
    files.hkd("data/a.HKD", range(0, 600, 10))
    cli("process", "-c", site, "--convention", "actris", "-o", "l1.nc")
    cli("retrieve", "-c", site, "--convention", "actris", "-p", "iwv", "-o", "l2.nc")
    level_1, never = held("l1.nc"), Flag.SPECTRALLY_INCONSISTENT | Flag.TB_OFFSET
    is_scan, status = level_1["pointing_flag"] == 1, level_1["quality_flag_status"][:, 0]
    for found in (status[~is_scan], held("l2.nc")["iwv_quality_flag_status"]):
        assert (found[0], found[-1]) == (never, never | Flag.RECEIVER_FAULT)
    assert status[is_scan][0] == never | Flag.SUN_IN_BEAM
    assert set(level_1["quality_flag"].ravel()) == {0, Flag.RAIN}


def test_a_moving_platform_keeps_its_track():
    site = files.site(extra="moving_platform: true")
    files.hkd("data/a.HKD", range(0, 1800, 10), position=(14.12, 52.21))
    files.hkd("data/b.HKD", range(1800, 3600, 10), position=(14.5, 52.5))
    for command in (("convert", "data"), ("retrieve", "-p", "iwv")):
        cli(*command, "-c", site, "--convention", "actris", "-o", "a.nc")
        assert held("a.nc")["latitude"][[0, -1]] == pytest.approx([52.21, 52.5])


def test_what_has_no_place_in_the_file_is_named_and_the_rest_is_written():
    command = ("retrieve", "-c", files.site(), "--convention", "eprofile", "-o", "l2.nc")
    errors = cli(*command).errors
    assert (
        "humidity is passed over: it is on another height" in errors
        and "temperature_scan is passed over" in errors
    )
    assert held("l2.nc")["altitude"].tolist() == [104, 1104]
    assert products(obs.read("l2.nc")).keys() == {"lwp", "iwv", "temperature"}


def test_our_level_1_is_not_calibrated_twice_nor_read_beside_its_source():
    site = files.site(extra="calibrations: [{from: 2024-01-01, tb_offset: {23.84: 2}}]")
    expected = obs.join(obs.retrieve(config=site, products="iwv"))
    cli("process", "-c", site, "--convention", "actris", "-o", "data/l1.nc")
    for inputs in (["data/l1.nc"], []):
        np.testing.assert_allclose(
            obs.join(obs.retrieve(*inputs, config=site, products="iwv"))["iwv"], expected["iwv"], atol=1e-3
        )


def test_no_stamp_repeats_where_a_scan_meets_a_sample():
    files.brt("a.BRT", [10, 11]), files.blb("a.BLB", [10])
    cli("process", "a.BRT", "a.BLB", "--convention", "actris", "-o", "l1.nc")
    assert held("l1.nc")["time"] * 3600 == pytest.approx([8, 9, 9.5, 10, 11])
