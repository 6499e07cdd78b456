from pathlib import Path

import numpy as np
import pytest

import obs
from obs.config.site import Instrument
from obs.formats.base import ReadOptions
from obs.instruments.scintillometer.kipp import lines as kipp_lines
from obs.instruments.scintillometer.scintec import lines as sls_lines
from obs.instruments.scintillometer.scintec import serial_records
from tests.instruments.scintillometer import examples
from tests.instruments.scintillometer.examples import EXAMPLES
from tests.instruments.scintillometer.support import XLAS, raised, settings
from tests.support import assert_same, cli, products

HERE = Path()
# The product, its records, the time of the first, and some of its values.
MEANT = {
    "kipp_data": (
        "structure",
        4,
        "12:00",
        {"cn2": 1e-14, "cn2_min": 6e-15, "carrier_signal": 0.71, "air_pressure": 101200},
    ),
    "kipp_configuration": (
        "configuration",
        2,
        None,
        {"path_length": 1500, "aperture": 0.324, "relative_humidity": 0.5},
    ),
    "kipp_errors": ("errors", 4, "12:00", {"error_text": "512;057;Record Not Found;^0"}),
    "kipp_lines": (
        "structure",
        4,
        "12:00",
        {"cn2_max": 2e-14, "air_temperature": 290.15},
    ),
    "combilog": (
        "structure",
        4,
        "12:10",
        {"scaled_cn2": 2.01, "air_pressure": 100630, "soil_heat_flux": 30, "carrier_signal": 0.03862},
    ),
    "campbell": (
        "structure",
        4,
        "12:00",
        {"scaled_cn2": 2.01, "lower_air_temperature": 292.55, "net_radiation": 400},
    ),
    "srun": ("structure", 4, "12:05", {"cn2": 5e-15, "air_temperature": 288.15, "vendor_n_sig_xa_c": 0.1}),
    "sls_results": (
        "variance",
        4,
        "12:01",
        {"log_amplitude_covariance": 0.006, "vendor_cn2": 4.233e-13, "vendor_inner_scale": 4.12e-3},
    ),
    "sls_results_on_three_lines": (
        "variance",
        4,
        "12:01",
        {"vendor_sensible_heat_flux_stable": -91.3, "crosswind": -1.25},
    ),
    "sls_diagnosis": (
        "diagnosis",
        12,
        "12:00:30",
        {"signal_mean": [1000, 1000], "signal_maximum": [2500, 2500], "path_height": 1.5},
    ),
    "sls_energy_balance": (
        "weather",
        4,
        "12:01",
        {"net_radiation": 400, "plate_heat_flux": [40, 50, 60], "lower_radiation": 300},
    ),
    "sls_extra_channels": (
        "extra_channels",
        4,
        "12:01",
        {"extra_channel": [0, 819], "extra_channel_min": [-1000, 800]},
    ),
    "sls_covariances": (
        "covariance",
        3,
        "12:00:01",
        {"vendor_crosswind": 1.5, "signal_variance": [1000, 1000]},
    ),
    "sls_raw": ("signal", 3, "12:00:01", {"subperiod_number": 1}),
    "mwsc_variances": (
        "variance",
        4,
        "12:00",
        {"wind_speed": 3, "air_pressure": 1e5, "optical_microwave_covariance": -0.00038041},
    ),
    "mwsc_fluxes": ("flux", 4, "12:00", {"sensible_heat_flux": 98.5, "latent_heat_flux": 243}),
    "mwsc_raw": ("signal", 3, "12:00", {"relative_humidity": 0.6842}),
    "mwsc_housekeeping": ("housekeeping", 4, "12:00", {"device_temperature": 308, "device_stability": 0.25}),
    "mwsc_ascii": ("variance", 4, "12:00", {"wind_speed": 3, "microwave_variance": 3.5e-3}),
    "table": ("weather", 4, "12:00", {"air_temperature": 283.4}),
}


def read(path):
    return products(obs.read(path, strict=True))


def options(damage):
    return ReadOptions(Instrument(model="table"), damage.append, print)


@pytest.mark.parametrize("name", EXAMPLES)
def test_values(name):
    product, count, clock, values = MEANT[name]
    path = EXAMPLES[name](HERE)
    block = read(path)[product]
    assert len(block) == count and (clock is None or block.start == np.datetime64(f"2024-03-01T{clock}"))
    for variable, value in values.items():
        meant = value if isinstance(value, str) else pytest.approx(value, rel=1e-5, abs=0)
        assert block[variable][0].tolist() == meant, variable
    cli("convert", path, "-o", "all.nc")
    assert_same(read(path), read("all.nc"))


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_cut_file_gives_nothing_that_the_whole_one_does_not(name):
    path = EXAMPLES[name](HERE)
    content, whole = path.read_bytes(), read(path)
    for size in {*np.linspace(0, len(content), 12, dtype=int), *range(len(content) - 9, len(content))}:
        path.write_bytes(content[:size])
        try:
            found = products(obs.read(path))
        except obs.ObsError:
            continue
        for product, block in found.items():
            for variable in block.variables.keys() - {"time", "line_checksum", "error_text", *block.axes}:
                np.testing.assert_array_equal(
                    block[variable], whole[product][variable][: len(block)], f"{size}: {variable}"
                )


@pytest.mark.parametrize(
    "name", [name for name in EXAMPLES if not name.startswith("mwsc") or "ascii" in name]
)
def test_text_in_utf_16_with_other_line_ends(name):
    path = EXAMPLES[name](HERE)
    clean = read(path)
    path.write_bytes(path.read_bytes().decode("cp1252").replace("\r\n", "\n").encode("utf-16"))
    assert_same(clean, read(path))


def test_the_lines_that_the_xlas_manual_prints():
    printed = [
        ".STATUS=2;100;1;3;10/04/13;09:19:16;111.8;7.45E-02;4.61E-14;1.90E-16;4.62E-14;4.61E-14;5.87E-02;1.88E+00;-2.0;-40.0;600;0.0;^^A",
        ".DATA=10;77;16455;15/01/19;08:26:00;0.0;0.000E+00;0.000E+00;0.000E+00;0.000E+00;9.999E+02;0.000E+00;0.000E+00;23.0;17.0;1012;2.2;^]",
        ".OK;",
    ]
    damage = []
    # Not all of the manual's checksums follow the rule of real lines.
    unverified = ReadOptions(settings(XLAS, verify_checksum=False), damage.append, print)
    found = products(kipp_lines.read_lines(printed, unverified))
    data, status = found["structure"], found["housekeeping"]
    assert not damage and data.start == np.datetime64("2015-01-19T08:26") and np.isnan(data["cn2_min"][0])
    # Bit 3 is a low carrier in a data record, but only a closed log in a status message.
    assert (
        raised(data, "LOW_SIGNAL")[0]
        and not raised(status, "LOW_SIGNAL")[0]
        and raised(status, "INSTRUMENT_FAULT")[0]
    )
    assert kipp_lines.to_lines(data)[0] == examples.signed(printed[1][:-2].replace("9.999E+02", "-9.999E+03"))

    for garbled in (
        printed[1][:-20],
        printed[1].replace("17.0", "1?.0"),
        printed[1].replace("01/19", "13/19"),
        printed[1] * 2,
    ):
        assert not list(kipp_lines.read_lines([garbled], unverified))
    assert len(damage) == 4


def test_sls_lines_with_no_valid_period_have_no_values():
    line = "    7 2024-03-01 12:00:00 1013.0 20.00 0.00 100 1.50" + " 0" * 14
    (block,) = serial_records.read_lines([line], options([]), np.zeros(1, "M8[us]"))
    assert raised(block, "MISSING_SIGNAL")[0] and np.isnan(block["vendor_cn2"][0])
    assert sls_lines.to_lines(block)[0].split()[8:12] == ["0.000000", "0.000000", "0.00000", "0"]


def test_srun_bits_count_by_their_meaning():
    block = read(examples.srun(HERE))["structure"]
    assert (
        raised(block, "NO_SOLUTION").tolist() == [False, False, True, True] and block["quality_flag"][1] == 0
    )
    assert (block.time - block["time_bounds"][:, 0] == np.timedelta64(5, "m")).all()


@pytest.mark.parametrize("name", ["mwsc_variances", "mwsc_fluxes", "mwsc_raw", "mwsc_housekeeping"])
def test_mwsc_files_are_written_to_the_byte_also_by_way_of_ascii(name):
    path = EXAMPLES[name](HERE)
    cli("convert", path, "--to", "mwsc-ascii", "-o", f"{path}.ASC")
    cli("convert", f"{path}.ASC", "--to", "mwsc", "-o", f"again{path.suffix}")
    assert Path(f"again{path.suffix}").read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    ("name", "form"), [("kipp_data", "kipp-log"), ("sls_results", "sls-res"), ("sls_raw", "sls-raw")]
)
def test_text_formats_come_back(name, form):
    path = EXAMPLES[name](HERE)
    cli("convert", path, "--to", form, "-o", "again")
    assert_same(read(path), read("again"))


def test_absurd_mwsc_headers():
    path = examples.mwsc_variances(HERE)
    content = bytearray(path.read_bytes())
    content[8:12] = b"\xff\xff\xff\x7f"
    path.write_bytes(content)
    assert len(cli("convert", path, "--to", "csv", code=3).text.splitlines()) == 5
    content[85] ^= 0x40  # the optical aperture
    path.write_bytes(content)
    assert "cannot be real" in cli("retrieve", path, "-o", "a.nc", code=3).errors
    flux = read("a.nc")["flux"]
    assert np.isnan(flux["sensible_heat_flux"]).all() and flux["quality_flag"].all()


def test_a_diagnosis_file_needs_its_results():
    path = examples.sls_diagnosis(HERE)
    path.with_suffix(".res").unlink()
    assert "240301.res is not beside it" in cli("convert", path, code=None).errors


def test_an_error_log_with_every_cell_quoted(tmp_path):
    path = examples.kipp_errors(tmp_path)
    path.write_text(
        "".join('"' + row.replace(";", '";"', 4) + '"\n' for row in path.read_text().splitlines())
    )
    errors = obs.join(obs.read(path, strict=True))
    assert errors["error_text"].tolist() == [f"512;057;Record Not Found;^{n}" for n in range(4)]
