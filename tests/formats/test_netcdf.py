"""Our netCDF after xarray, NCO and CDO have rewritten it, and foreign files that use what CF allows."""

import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray

import obs
from tests.radiometer import files
from tests.support import ROOT, cli, products, records, shell, times

PRODUCTS = ("tb", "weather", "iwv", "temperature", "tb_scan")
needs = {name: pytest.mark.skipif(not shutil.which(name), reason=f"needs {name}") for name in ("ncks", "cdo")}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A file for each product. `tb`, `iwv` and `temperature` are averages, and the shower flags some."""
    directory = tmp_path_factory.mktemp("products")
    site = files.site(directory, "process: {average: 1 min}")
    for verb in ("process", "retrieve"):
        cli(verb, "-c", site, "-o", directory / "{product}.nc", directory / "data")
    return directory


def read(path):
    (block,) = products(obs.read(path, strict=True)).values()
    return block


def assert_equal(path, original, packed=False, without=()):
    block, expected = read(path).drop(*without), read(original).drop(*without)
    assert (block.product, block.stages, block.site) == (expected.product, expected.stages, expected.site)
    assert block.variables.keys() == expected.variables.keys()
    for name, variable in expected.variables.items():
        found = block.variables[name]
        assert (found.dims, found.data.dtype) == (variable.dims, variable.data.dtype), name
        assert found.attrs.get("units") == variable.attrs.get("units"), name
        if packed and variable.data.dtype.kind == "f" and not np.isnan(variable.data).all():
            step = (np.nanmax(variable.data) - np.nanmin(variable.data)) / 60_000
            np.testing.assert_allclose(found.data, variable.data, 1e-6, step, err_msg=name)
        else:
            np.testing.assert_array_equal(found.data, variable.data, name)


def with_time(**encoding):
    def change(dataset):
        dataset = dataset.drop_encoding()
        dataset.time.encoding = encoding
        return dataset

    return change


def with_fill_value(dataset):
    for variable in dataset.data_vars.values():
        variable.encoding |= {"_FillValue": -999} if variable.dtype.kind == "f" else {}
    return dataset


XARRAY = {
    "unchanged": lambda dataset: dataset,
    "fill value": with_fill_value,
    "hours": with_time(units="hours since 2024-02-01", dtype="f8"),
    "days in another zone": with_time(units="days since 2024-01-01T00:00+02:00", dtype="f8"),
    "milliseconds": with_time(units="milliseconds since 2024-03-01"),
    "nanoseconds": with_time(units="nanoseconds since 2024-03-01"),
    "no encoding": lambda dataset: dataset.drop_encoding(),
    "transposed": lambda dataset: dataset.drop_encoding().transpose(*list(dataset.dims)[::-1]),
    "time last": lambda dataset: dataset.drop_encoding().transpose(..., "time"),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("change", XARRAY)
def test_xarray_changes_no_value(written, change):
    for product in PRODUCTS:
        XARRAY[change](xarray.load_dataset(written / f"{product}.nc")).to_netcdf("x.nc", unlimited_dims=[])
        assert_equal("x.nc", written / f"{product}.nc")


@pytest.mark.parametrize(
    ("command", "packed"),
    [
        pytest.param("ncks -O -3", False, marks=needs["ncks"]),
        pytest.param("ncpdq -O", True, marks=needs["ncks"]),
        pytest.param("ncpdq -O -a frequency,height,time", False, marks=needs["ncks"]),
        pytest.param("cdo -s copy", False, marks=needs["cdo"]),
        pytest.param("cdo -s setmissval,-999", False, marks=needs["cdo"]),
        pytest.param("cdo -s pack", True, marks=needs["cdo"]),
    ],
)
def test_nco_and_cdo_change_no_value(written, command, packed):
    # CDO itself cannot give bytes the mark -999, and spoils a variable that is constant when it packs it.
    for product in ("iwv",) if "setmissval" in command or "pack" in command else PRODUCTS[:4]:
        original = written / f"{product}.nc"
        # NCO takes no NaN for a mark, and asks for this first.
        prepared = f"ncatted -O -a _FillValue,,m,f,-1e30 {original} in.nc" if command == "ncpdq -O" else ""
        shell(f"{prepared or f'cp {original} in.nc'} && {command} in.nc x.nc")
        constant = ("iwv_error", "azimuth") * ("pack" in command)
        assert_equal("x.nc", original, packed, without=constant)


def test_packing_by_xarray_is_undone(written):
    packing = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 273.15, "_FillValue": -32768}
    xarray.load_dataset(written / "weather.nc").to_netcdf("x.nc", encoding={"air_temperature": packing})
    np.testing.assert_allclose(read("x.nc")["air_temperature"], 283, atol=1e-4)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("calendar", ["noleap", "all_leap"])
def test_other_calendars_keep_the_date(written, calendar):
    dataset = xarray.load_dataset(written / "tb_scan.nc").convert_calendar(calendar)
    dataset.to_netcdf("x.nc", encoding={"time": {"units": "seconds since 1970-01-01", "calendar": calendar}})
    assert_equal("x.nc", written / "tb_scan.nc")


def test_a_calendar_without_real_dates_is_refused(written):
    with netCDF4.Dataset(shutil.copy(written / "iwv.nc", "x.nc"), "a") as dataset:
        dataset["time"].calendar = "360_day"
    assert "x.nc: time is in the calendar '360_day'" in cli("convert", "x.nc", code=1).errors


@pytest.mark.parametrize(
    "original", ["{written}/iwv.nc", ROOT / "tests/compatibility/v1/out/iwv_20240301.nc"]
)
def test_changed_units_are_converted_or_refused(written, original):
    dataset = xarray.load_dataset(original := str(original).format(written=written))
    dataset["iwv"] = (dataset.iwv / 10).assign_attrs(units="g cm-2")
    dataset.to_netcdf("x.nc")
    np.testing.assert_allclose(read("x.nc")["iwv"], read(original)["iwv"], 1e-6)
    assert read("x.nc").variables["iwv"].attrs["units"] == "kg m-2"
    dataset.iwv.attrs["units"] = "K"
    dataset.to_netcdf("x.nc")
    assert "'K' of iwv cannot be converted to kg m-2" in cli("convert", "x.nc", code=1).errors


def test_celsius_moves_a_temperature_but_not_its_error(written):
    dataset = xarray.load_dataset(written / "temperature.nc")
    dataset["temperature"] = (dataset.temperature - 273.15).assign_attrs(units="degC")
    dataset.temperature_error.attrs["units"] = "degC"
    dataset["height"] = (dataset.height / 1000).assign_attrs(units="km")
    dataset.to_netcdf("x.nc")
    assert_equal("x.nc", written / "temperature.nc", packed=True)


@pytest.mark.filterwarnings("ignore")
def test_where_leaves_missing_values_with_a_flag(written):
    dataset, before = xarray.load_dataset(written / "tb.nc"), read(written / "tb.nc")
    dataset.where(dataset.tb < 200).to_netcdf("x.nc")
    block, is_kept = read("x.nc"), before["tb"] < 200
    np.testing.assert_array_equal(block["tb"], np.where(is_kept, before["tb"], np.nan))
    np.testing.assert_array_equal(block["quality_flag"] == 0, is_kept & (before["quality_flag"] == 0))
    np.testing.assert_array_equal(block["time_bounds"], before["time_bounds"])
    assert block.layout == before.layout


@pytest.mark.filterwarnings("ignore")
def test_a_resampled_flag_stays_raised(written):
    dataset = xarray.load_dataset(written / "iwv.nc")
    dataset["quality_flag"][:] = np.arange(dataset.time.size) == 3
    (means := dataset.resample(time="10min").mean(keep_attrs=True)).to_netcdf("x.nc")
    errors = cli("convert", "x.nc").errors
    assert "quality_flag has been averaged" in errors and "time_bounds" in errors
    block = read("x.nc")
    np.testing.assert_array_equal(block["iwv"], means.iwv)
    assert (block["quality_flag"] != 0).tolist() == [True] + [False] * (len(block) - 1)


@needs["cdo"]
def test_means_by_cdo_are_stamped_at_their_end(written):
    shell(f"cdo -s timselmean,30 {written}/iwv.nc x.nc")
    np.testing.assert_array_equal(read("x.nc")["time_bounds"], times([[0, 1800], [1800, 3600]]))
    np.testing.assert_array_equal(read("x.nc").time, times([1800, 3600]))


@pytest.mark.filterwarnings("ignore")
def test_one_record_or_channel_can_be_picked(written):
    xarray.load_dataset(written / "tb.nc").isel(time=2, frequency=6).to_netcdf("x.nc", unlimited_dims=[])
    assert read("x.nc")["tb"].tolist() == [[read(written / "tb.nc")["tb"][2, 6]]]
    assert read("x.nc")["frequency"].tolist() == [31.4]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_64BIT"])
def test_a_block_saved_through_xarray_is_read(written, form):
    for product in PRODUCTS:
        read(written / f"{product}.nc").to_xarray().to_netcdf("x.nc", format=form)
        assert_equal("x.nc", written / f"{product}.nc")
    named = read(written / "iwv.nc").take(slice(2)).assign(station=np.array(["Jülich", "A"]))
    named.with_attrs(checked=True, nested={"a": None}).to_xarray().to_netcdf("x.nc", format=form)
    assert read("x.nc")["station"].tolist() == ["Jülich", "A"]


def test_added_and_renamed_variables_are_kept(written):
    dataset = xarray.load_dataset(written / "iwv.nc")
    dataset.assign(twice=2 * dataset.iwv).rename(iwv_error="sigma").to_netcdf("x.nc")
    assert "iwv_error is gone" in cli("convert", "x.nc", "-o", "y.nc").errors
    row = records("convert", "y.nc")[0]
    assert row["twice"] == pytest.approx(2 * row["iwv"]) and row["sigma"] == 0.5


def test_a_foreign_file_is_decoded():
    with netCDF4.Dataset("mast.nc", "w", format="NETCDF3_CLASSIC") as dataset:
        dataset.createDimension("t", 3), dataset.createDimension("nv", 2), dataset.createDimension("z", 1)
        for name, kind, dims, values, attrs in [
            (
                "time",
                "f4",
                ("t",),
                [1.25, 1.75, 2.25],
                {"units": "hours since 2024-03-01 00:00 +1", "bounds": "b"},
            ),
            ("b", "f4", ("t", "nv"), [[1, 1.5], [1.5, 2], [2, 2.5]], {}),
            (
                "ta",
                "i2",
                ("z", "t"),
                [[2050, 9999, -5]],
                {"scale_factor": 0.01, "units": "degC", "valid_max": 6000},
            ),
            (
                "rh",
                "i1",
                ("t",),
                [-56, 100, -1],
                {"_Unsigned": "true", "scale_factor": 0.4, "missing_value": -1},
            ),
            ("ws", "f4", ("t",), [300, -1, 500], {"units": "cm s**-1", "valid_range": [0.0, 5000.0]}),
        ]:
            (variable := dataset.createVariable(name, kind, dims))[:] = values
            variable.setncatts(attrs)
    Path("site.yaml").write_text(
        "site: {id: a}\ninstruments:\n  mast:\n    model: table\n    table:\n      columns:\n"
        "        {air_temperature: ta, relative_humidity: {column: rh, units: '%'}, wind_speed: ws}\n"
    )
    (block,) = obs.read("mast.nc", config="site.yaml")
    np.testing.assert_array_equal(block["time_bounds"], times([[0, 1800], [1800, 3600], [3600, 5400]]))
    np.testing.assert_allclose(block["air_temperature"], [293.65, np.nan, 273.1])
    np.testing.assert_allclose(block["relative_humidity"], [0.8, 0.4, np.nan])
    np.testing.assert_allclose(block["wind_speed"], [3, np.nan, 5])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name",
    [
        "lidar/arm-sgp-ppi/sgpdlppiC1.b1.20191015.120023.cdf",
        "radiometer/soundings/twpsondewnpnC3.b1.20060123.171600.custom.cdf",
        "radiometer/sirta-netcdf/hatpro_0a_z1Imwrad-BLB_v01_20150901_000412_712.nc",
    ],
)
def test_real_files_read_the_same_after_xarray(samples, name):
    dataset = xarray.load_dataset(samples / name).drop_encoding()
    dataset.transpose(..., "time").to_netcdf("x.nc")
    block, expected = read("x.nc"), read(samples / name)
    assert np.abs(block.time - expected.time).max() <= np.timedelta64(1, "us")
    for variable in expected.variables.keys() - {"time"}:
        np.testing.assert_array_equal(block[variable], expected[variable], variable)


@pytest.mark.parametrize("name", ["elevation", "frequency"])
def test_a_variable_that_is_needed_and_gone_is_named(written, name):
    xarray.load_dataset(written / "tb.nc").drop_vars(name).to_netcdf("x.nc")
    assert (
        f"needs the variable {name}"
        in cli("retrieve", "-c", written / "site.yaml", "x.nc", "-p", "iwv", code=2).errors
    )


@needs["ncks"]
@pytest.mark.parametrize(
    ("iwv", "expected"),
    [([10, np.nan, 13, 20], [10, np.nan, 13, 20]), ([np.nan, 10, 13, 20], [np.nan] * 4)],
    ids=["NaN becomes the middle of the range", "NaN becomes the scale"],
)
def test_gaps_that_nco_spoils_in_packing_do_not_become_values(iwv, expected):
    rows = "".join(f"2024-03-01T00:0{minute},{value}\n" for minute, value in enumerate(iwv))
    Path("in.csv").write_text("time,iwv\n" + rows)
    cli("convert", "in.csv", "-o", "in.nc")
    shell("ncpdq -O in.nc x.nc")
    assert "ncatted" in cli("convert", "x.nc", "-o", "out.nc").errors
    np.testing.assert_allclose(read("out.nc")["iwv"], expected, atol=1e-3)


def test_the_loss_of_the_flags_is_reported(written):
    xarray.load_dataset(written / "iwv.nc").drop_vars("quality_flag").to_netcdf("x.nc")
    assert "quality_flag is gone" in cli("convert", "x.nc", "-o", "out.nc").errors
