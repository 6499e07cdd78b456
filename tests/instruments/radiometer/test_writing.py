"""RPG's files written back, their text form, and BUFR."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
from pybufrkit.decoder import Decoder, generate_bufr_message

import obs
from obs.instruments.radiometer.rpg.layouts import LAYOUTS
from tests.instruments.radiometer import examples
from tests.instruments.radiometer.other_makes import level_2
from tests.radiometer import files
from tests.support import START, cli, products, times


def one(path, **options):
    return obs.join(obs.read(path, **options))


def written_back(path):
    cli("convert", path, "-o", "between.nc")
    cli("convert", "between.nc", "-o", f"back/{path.name}")
    return Path("back", path.name).read_bytes()


def test_every_real_binary_file_comes_back_from_netcdf(samples):
    paths = [path for path in sorted((samples / "radiometer").glob("*/*")) if path.is_file()]
    binary = [p for p in paths if int.from_bytes(p.read_bytes()[:4], "little") in (*LAYOUTS, 39583209)]
    assert len(binary) == 51
    for path in binary:
        original, back = path.read_bytes(), written_back(path)
        if path.name == "C00-V859_190803.BLH":
            # Its header states 0 to 2000 m, the extremes without their signs. Ours states those of the records.
            assert np.frombuffer(back[8:16], "<f4").tolist() == [-2000, 1570]
            back = back[:8] + original[8:16] + back[16:]
        assert back == original, path


@pytest.mark.parametrize(
    "make",
    [
        examples.lv0,
        partial(examples.lv0, old=True),
        partial(examples.lv0, slave=True),
        examples.line_chart,
        partial(examples.line_chart, oxygen=False),
        examples.lpr,
        examples.abscal,
        examples.callog,
        partial(examples.callog, old=True),
        examples.vlt,
        partial(examples.vlt, old=True),
    ],
)
def test_files_packed_from_the_manual_come_back(make, tmp_path):
    path = make(tmp_path)
    assert written_back(path) == path.read_bytes()


def test_values_of_files_packed_from_the_manual(tmp_path):
    voltage = one(examples.lv0(tmp_path, slave=True))
    assert (voltage["air_pressure"][0], voltage["slave_target_temperature"][0], voltage["azimuth"][0]) == (
        1e5,
        295,
        12,
    )
    np.testing.assert_allclose(voltage["irt"][0], [233.15, 231.15])
    np.testing.assert_allclose(one(examples.lpr(tmp_path))["liquid_water_content"][0], [0, 2.5e-4, 0])
    log = one(examples.callog(tmp_path))
    assert log["tip_status"].tolist() == [0, 0, 3, 2]
    np.testing.assert_allclose(log["opacity"][3, :2], [[np.nan] * 3, [0.05, 0.1, 0.15]])
    np.testing.assert_allclose(log["tip_target_voltage"][3], [1.3, 1.2, np.nan])
    diagnostics = one(examples.vlt(tmp_path))
    assert (diagnostics.time == times(43200 + np.arange(3))).all() and diagnostics["receiver_voltage_1"][
        0, 4
    ] == 0.5
    text = one(examples.ascii_lwp(tmp_path))
    np.testing.assert_allclose(text["lwp"], [-0.012, -0.0015, 0.009, 0.0195])
    assert text["rain_flag"].tolist() == [0, 0, 0, 1] and text.start == START + np.timedelta64(4, "h")


@pytest.mark.parametrize("name", examples.EXAMPLES)
def test_damage_gives_no_other_values(name, tmp_path):
    path = examples.EXAMPLES[name](tmp_path)
    content, whole = path.read_bytes(), set(cli("convert", path, "--to", "jsonl").text.splitlines())
    for size in np.linspace(1, len(content) - 3, 7).astype(int):
        path.write_bytes(content[:size])
        result = cli("convert", path, "--to", "jsonl", code=None)
        assert result.code in (0, 1, 3) and "cannot be read to its end" not in result.errors
        if name != "rpg-callog":  # without its last entry it has no curves
            assert {line for line in result.text.splitlines() if '"time": "' in line} <= whole, size


def test_concat_makes_daily_files():
    files.brt("hours/1.BRT", [86398, 86399, 86400], elevation=138.5, azimuth=267.4, old=True)
    files.brt("hours/0.BRT", [86397, 86398], elevation=138.5, azimuth=267.4, old=True, tb=files.CLEAR_SKY)
    files.met("hours/0.MET", [5, 6])
    cli("concat", "hours", "-o", "days/", "--to", "rpg")
    assert sorted(path.name for path in Path("days").iterdir()) == ["240301.BRT", "240301.MET", "240302.BRT"]
    assert len(one("days/240301.BRT")) == 3
    assert Path("days/240302.BRT").read_bytes()[-61:] == Path("hours/1.BRT").read_bytes()[-61:]
    assert "one product" in cli("concat", "hours", "-o", "a.BRT", code=2).errors
    assert "does not go in" in cli("concat", "hours/0.MET", "-o", "a.BRT", code=2).errors


def test_retrieved_products_as_vendor_files():
    site = files.site()
    ours = products(obs.retrieve(config=site))
    cli("retrieve", "-c", site, "-o", "out/", "--to", "rpg")
    back = products(obs.read("out"))
    assert back.keys() == ours.keys()
    for product, name in (
        ("lwp", "lwp"),
        ("humidity", "relative_humidity"),
        ("temperature_scan", "temperature"),
    ):
        np.testing.assert_allclose(back[product][name], ours[product][name], rtol=1e-6)
    assert (back["lwp"]["rain_flag"] == (ours["lwp"]["quality_flag"] & 32 > 0)).all() and back["lwp"][
        "rain_flag"
    ].any()
    cli("retrieve", "-c", site, "-p", "iwv", "-o", "iwv.nc", "--to", "rpg-netcdf")
    np.testing.assert_array_equal(one("iwv.nc")["iwv"], ours["iwv"]["iwv"])


@pytest.mark.parametrize(
    "extension", ["LWP", "BRT", "MET", "HKD", "IRT", "CMP.TPC", "HPC", "STA", "ATN", "CBH"]
)
def test_text_form_keeps_the_values(samples, extension):
    source = samples / f"radiometer/payerne/C00-V859_190803.{extension}"
    cli("convert", source, "--until", "2019-08-03T00:20", "-o", f"a.{extension}.ASC")
    original, back = one(source, end="2019-08-03T00:20"), one(f"a.{extension}.ASC")
    assert back.product == original.product and len(back.variables) > 3
    for name in back.variables.keys() - {"vendor_flags"}:
        np.testing.assert_array_equal(back[name], original[name], name)


def test_text_with_two_tables_as_in_the_manual():
    legend = "# Ye, Mo, Da, Ho, Mi, Se, Rain Flag, H(H1) [{0}], ..., H(Hn) [{0}]\n05, 04, 30, 21, 29, 06, 0, "
    Path("a.HPC.ASC").write_text(
        "# HPC File\n1 # Samples\n0.3 g/m^3 # Minimum\n13.3 g/m^3 # Maximum\n0 # Time Reference\n1 # Algorithm\n"
        f"2 # Levels\n0, 50\n{legend.format('g/m^3')}9.5, 10.25\n39.5% # Minimum\n100.0% # Maximum\n"
        f"{legend.format('%')}45.5, 49.5\n"
    )
    humidity = one("a.HPC.ASC", overrides={"utc_offset": "2 h"})
    assert humidity.start == np.datetime64("2005-04-30T19:29:06")
    np.testing.assert_allclose(
        [humidity["absolute_humidity"][0], humidity["relative_humidity"][0]],
        [[0.0095, 0.01025], [0.455, 0.495]],
    )


def decoded(path):
    """By descriptor, with a decoder that shares nothing with ecCodes."""
    values = {}
    for message in generate_bufr_message(Decoder(), Path(path).read_bytes()):
        assert (message.edition.value, message.n_subsets.value) == (3, 1)
        data = message.template_data.value
        for descriptor, value in zip(
            data.decoded_descriptors_all_subsets[0], data.decoded_values_all_subsets[0], strict=True
        ):
            values.setdefault(descriptor.id, []).append(np.nan if value is None else value)
    return values


@pytest.mark.parametrize(
    ("extension", "name", "descriptor", "step", "to_ours"),
    [
        ("BRT", "tb", 12163, 0.01, None),
        ("LWP", "lwp", 13160, 0.001, None),
        ("IWV", "iwv", 13096, 0.01, None),
        ("TPC", "temperature", 12101, 0.01, None),
        ("HPC", "absolute_humidity", 13005, 1e-5, None),
        ("HPC", "relative_humidity", 13003, 0.01, lambda percent: percent / 100),
        ("MET", "air_pressure", 10004, 10, None),
        ("IRT", "irt", 12163, 0.01, None),
        ("CBH", "cloud_base_height", 20013, 10, None),
        ("ATN", "attenuation", 21193, 0.01, lambda packed: (packed - 10000) / 100),  # table A21.1
    ],
)
def test_bufr_with_a_second_decoder(samples, extension, name, descriptor, step, to_ours):
    source = samples / f"radiometer/payerne/C00-V859_190803.{extension}"
    cli("convert", source, "--until", "2019-08-03T00:06", "-o", "a.bufr")
    original, values = one(source, end="2019-08-03T00:06"), decoded("a.bufr")
    found = (to_ours or np.asarray)(np.array(values[descriptor]))
    mark = {"CBH": 10_000, "ATN": 100}.get(
        extension, np.inf
    )  # the vendor's way to say that there is no value
    np.testing.assert_allclose(
        found, np.where(original[name] < mark, original[name], np.nan).ravel(), atol=0.51 * step, rtol=0
    )
    clock = list(zip(*(values[4001 + n] for n in range(6)), strict=True))
    assert clock == [moment.timetuple()[:6] for moment in original.time.tolist()]
    if "frequency" in original:
        np.testing.assert_allclose(np.array(values[14193][:14]) / 100, original["frequency"])
    if "height" in original:
        np.testing.assert_allclose(values[10002][:39], original["height"], atol=5)


def test_bufr_takes_values_that_round_to_the_end_of_their_range(tmp_path):
    humidity = obs.join(obs.read(level_2(tmp_path), products="humidity"))
    values = np.array([[-1e-6, 0.005, -1e-4]] * 2, np.float32)
    obs.write(humidity.assign(absolute_humidity=values), "a.bufr")
    np.testing.assert_allclose(np.array(decoded("a.bufr")[13005][:3], float), [0, 0.005, np.nan])


def test_bufr_leaves_out_what_is_flagged():
    files.brt("a.BRT", [0, 1], [files.CLEAR_SKY, files.CLEAR_SKY + 60], rain=[1, 0])
    assert (
        "4 values of tb are flagged"
        in cli("process", "a.BRT", "--set", "process.drying_time=0", "-o", "a.bufr").errors
    )
    values = decoded("a.bufr")
    assert values[20029] == [1, 0] and np.isnan(values[12163]).tolist() == [False] * 24 + [True] * 4


def local_subcategory(message):
    return message.serialized_bytes[17]  # octet 10 of section 1


def test_bufr_says_where_it_is_from_and_how_a_profile_was_measured():
    site = files.site(
        extra="bufr: {centre: 78, wmo_station: 10393}\n    attributes: {wigos_station_id: 0-20000-0-10393}"
    )
    errors = cli(
        "retrieve", "-c", site, "-p", "temperature,temperature_scan,thermodynamics", "-o", "a.bufr"
    ).errors
    assert "thermodynamics is passed over" in errors
    messages = generate_bufr_message(Decoder(), Path("a.bufr").read_bytes())
    assert {(each.originating_centre.value, local_subcategory(each)) for each in messages} == {
        (78, 1),
        (78, 2),
    }
    values = decoded("a.bufr")
    station = [values[code][0] for code in (1001, 1002, 1125, 1126, 1127, 5001, 6001, 7030)]
    assert (
        station == pytest.approx([10, 393, 0, 20000, 0, 52.21, 14.12, 104])
        and values[1128][0].strip() == b"10393"
    )
    assert "no layout" in cli("retrieve", "-c", site, "-p", "thermodynamics", "-o", "b.bufr", code=2).errors


def test_bufr_of_scans_indices_and_delays(samples):
    directory, end = samples / "radiometer/lindenberg", "2020-07-16T09:30"
    period = {"start": "2020-07-16T09:00", "end": end}
    for extension in ("BLB", "STA", "DLY"):
        cli(
            "convert",
            directory / f"200716.{extension}",
            "--from",
            period["start"],
            "--until",
            end,
            "-o",
            f"{extension}.bufr",
        )
    scans, indices, delay = (one(directory / f"200716.{each}", **period) for each in ("BLB", "STA", "DLY"))
    np.testing.assert_allclose(decoded("BLB.bufr")[12163], scans["tb"].ravel(), atol=0.0051)
    np.testing.assert_allclose(decoded("BLB.bufr")[7021], np.tile(scans["elevation"], len(scans)))
    for code, name in ((13042, "lifted_index"), (13044, "k_index"), (13045, "ko_index")):
        np.testing.assert_allclose(decoded("STA.bufr")[code], indices[name], atol=0.51)
    np.testing.assert_allclose(decoded("DLY.bufr")[15035], delay["wet_delay"], atol=5.1e-5)
    np.testing.assert_allclose(
        decoded("DLY.bufr")[15031], delay["wet_delay"] + delay["dry_delay"], atol=5.1e-5
    )


def test_no_cloud_is_missing_in_bufr():
    header = examples.ints(67777499, 2) + examples.floats(0, 0) + examples.ints(1)
    rows = (
        examples.ints(files.T0 + n) + b"\0" + examples.floats(base) for n, base in enumerate((800, 10_000))
    )
    Path("a.CBH").write_bytes(header + b"".join(rows))
    cli("convert", "a.CBH", "-o", "a.bufr")
    np.testing.assert_array_equal(decoded("a.bufr")[20013], [800, np.nan])


def test_a_product_that_the_format_cannot_hold_does_not_stop_the_rest():
    errors = cli(
        "retrieve", "-c", files.site(), "-p", "iwv,thermodynamics", "-o", "out/", "--to", "rpg-ascii"
    ).errors
    assert "thermodynamics is passed over" in errors and "keeps only the rain flag" in errors
    assert [path.name for path in Path("out").iterdir()] == ["240301.IWV.ASC"]
