"""Cloudnet's `doppler-lidar` and `doppler-lidar-wind` files, for `--convention actris`."""

import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from obs.config.history import in_force
from obs.data.block import Block, differences
from obs.data.flags import along
from obs.data.spool import Series
from obs.data.times import stamp, to_seconds
from obs.errors import ObsError, UsageError
from obs.formats.base import WriteOptions
from obs.formats.netcdf.metadata import defined_attributes, position, provenance_to_json
from obs.instruments.lidar.constants import constants_of
from obs.instruments.lidar.depolarisation import has_same_gates
from obs.instruments.lidar.exchange.files import new_dataset
from obs.instruments.lidar.flags import HYDROMETEORS, Flag
from obs.instruments.lidar.gates import is_cross
from obs.instruments.lidar.halo.rays import instrument_setting, require
from obs.instruments.lidar.settings import LidarCalibration
from obs.instruments.lidar.sweeps import Mode
from obs.physics.arrays import Array
from obs.physics.doppler.polarisation import depolarisation
from obs.steps.context import nearest_index
from obs.version import VERSION

if TYPE_CHECKING:
    import netCDF4

_FILL = np.float32(9.96921e36)
_MAX_ZENITH_ANGLE = 5.0
_BACKSCATTER = "Attenuated backscatter coefficient"
_RATIO = "Lidar volume linear depolarisation ratio"
# Units, long name and standard name, as the network has them.
_VARIABLES: dict[str, tuple[str, ...]] = {
    "time": ("", "Time UTC", "time"),
    "range": ("m", "Range from instrument"),
    "height": ("m", "Height above mean sea level", "height_above_mean_sea_level"),
    "latitude": ("degree_north", "Latitude of site", "latitude"),
    "longitude": ("degree_east", "Longitude of site", "longitude"),
    "altitude": ("m", "Altitude of site", "altitude"),
    "zenith_angle": ("degree", "Zenith angle", "zenith_angle"),
    "wavelength": ("nm", "Laser wavelength"),
    "pulses_per_ray": ("1", "Pulses per ray"),
    "ray_accumulation_time": ("s", "Ray accumulation time"),
    "beta": ("sr-1 m-1", _BACKSCATTER),
    "beta_raw": ("sr-1 m-1", _BACKSCATTER),
    "beta_cross": ("sr-1 m-1", f"{_BACKSCATTER} for the cross-polarised signal"),
    "beta_cross_raw": ("sr-1 m-1", f"{_BACKSCATTER} for the cross-polarised signal"),
    "depolarisation": ("1", _RATIO),
    "depolarisation_raw": ("1", _RATIO),
    "polariser_bleed_through": ("1", "Polariser bleed-through"),
    "v": ("m s-1", "Doppler velocity"),
    "uwind": ("m s-1", "Zonal wind"),
    "vwind": ("m s-1", "Meridional wind"),
    "uwind_raw": ("m s-1", "Non-screened zonal wind"),
    "vwind_raw": ("m s-1", "Non-screened meridional wind"),
    "azimuth_offset": ("degrees", "Azimuth offset of the instrument (positive clockwise from north)"),
}


def save(series: Sequence[Series], path: Path, options: WriteOptions) -> None:
    """One UTC day of `wind` or, if there is none of ours, of the vertical stare among the `rays`."""
    counts = [(each, sum(int(_is_wanted(block).sum()) for block in each)) for each in series]
    found = [(each, count) for each, count in counts if count]
    if not (co := [(each, count) for each, count in found if not is_cross(each.first)]):
        raise UsageError(
            f"{options.name}: Cloudnet's files hold vertical stares from obs process, or wind from obs retrieve -p wind"
        )
    main = max(co, key=lambda pair: (pair[0].first.product == "rays", pair[1]))[0]
    first = main.first
    crosses = (each for each, _ in found if is_cross(each.first) and first.product == "rays")
    cross = next((each for each in crosses if has_same_gates(first, each.first)), None)
    for each, count in found:
        if each is not main and each is not cross and each.first.product == first.product:
            why = f"they differ from the rest in {differences(first, each.first)}"
            options.report.damage(
                options.name, f"{count} records from {stamp(each.first.start)} are left out: {why}"
            )
    if others := sorted({each.first.product for each in series} - {first.product}):
        options.report.warn(options.name, f"it holds {first.product}, and leaves out {', '.join(others)}")
    if len(place := position(first)) < 3:
        raise UsageError(
            f"{options.name}: Cloudnet's files need the site's latitude, longitude and altitude; give them with -c"
        )
    time = np.concatenate([block.moments[_is_wanted(block)] for block in main])
    if (day := time.min().astype("M8[D]")) != time.max().astype("M8[D]"):
        raise ObsError(f"{options.name}: a Cloudnet file holds one day; put {{time:%Y%m%d}} in its name")
    with new_dataset(path, "NETCDF4_CLASSIC", options) as dataset:
        dataset.setncatts(_global_attributes(first, day))
        dataset.createDimension("time", len(time))
        _define(dataset, "time", ("time",), "f8").setncatts(
            {"units": f"hours since {day} 00:00:00 +00:00", "calendar": "standard", "axis": "T"}
        )
        for name, value in place.items():
            _define(dataset, name)[...] = value
        if first.product == "wind":
            _write_wind(dataset, main, day, options)
        else:
            _write_stare(dataset, main, cross, day, options)


def _is_wanted(block: Block) -> Array:
    if "quality_flag" not in block or block.product not in ("rays", "wind"):
        return np.zeros(len(block), bool)
    if block.product == "wind":
        return np.ones(len(block), bool)
    is_fixed = block["sweep_mode"] == Mode.FIXED if "sweep_mode" in block else True
    return np.asarray(is_fixed & (np.abs(block["elevation"] - 90) <= _MAX_ZENITH_ANGLE))


def _global_attributes(first: Block, day: np.datetime64) -> dict[str, str]:
    site = (first.definition.content.get("site") if first.definition else None) or {}
    location, is_wind = site.get("name") or first.site, first.product == "wind"
    kind = "doppler-lidar-wind" if is_wind else "doppler-lidar"
    serial = str(first.attrs.get("serial_number") or instrument_setting(first, "serial_number") or "")
    attrs = {
        "Conventions": "CF-1.8",
        "cloudnet_file_type": kind,
        "title": f"{'Simulated ' * first.simulated}Doppler lidar{' wind' * is_wind} from {location}",
        "source": constants_of(first.model).maker_and_series,
        "location": location,
        **dict(zip(("year", "month", "day"), str(day).split("-"), strict=True)),
        # From what the file was made of, so that making it again gives the same bytes.
        "file_uuid": str(uuid.uuid5(uuid.NAMESPACE_OID, f"{kind} {day} {provenance_to_json([first])}")),
        "history": f"{kind} file made by obs {VERSION}",
        "obs_version": VERSION,
        "serial_number": serial.rpartition("-")[2],
    }
    return {name: text for name, text in (attrs | defined_attributes(first)).items() if text}


def _define(
    dataset: "netCDF4.Dataset", name: str, dims: tuple[str, ...] = (), kind: str = "f4"
) -> "netCDF4.Variable[Any]":
    variable = dataset.createVariable(
        name, kind, dims, zlib=bool(dims), fill_value=_FILL if len(dims) > 1 else None
    )
    variable.setncatts(dict(zip(("units", "long_name", "standard_name"), _VARIABLES[name], strict=False)))
    return variable


def _append(
    dataset: "netCDF4.Dataset", done: int, block: Block, day: np.datetime64, axis: str, **fields: Array
) -> int:
    rows = slice(done, done + len(block))
    dataset["time"][rows] = to_seconds(block.time, day.astype("M8[us]")) / 3600
    for name, values in fields.items():
        variable = (
            dataset[name]
            if name in dataset.variables
            else _define(dataset, name, ("time", axis)[: values.ndim])
        )
        variable[rows] = np.where(np.isfinite(values), values, _FILL)
    return int(rows.stop)


def _calibration(first: Block) -> LidarCalibration | None:
    """The entry that held for the first record, from the definition that the data carry."""
    stored: Any = instrument_setting(first, "calibrations") or []
    return in_force(map(LidarCalibration.model_validate, stored), first.start)


def _write_wind(dataset: "netCDF4.Dataset", winds: Series, day: np.datetime64, options: WriteOptions) -> None:
    first, done = winds.first, 0
    require(first, ("u", "v", "height"), options)
    dataset.createDimension("height", len(first["height"]))
    _define(dataset, "height", ("height",))[:] = first["height"] + position(first)["altitude"]
    if (entry := _calibration(first)) and entry.heading is not None:
        _define(dataset, "azimuth_offset")[...] = entry.heading
    for block in winds:
        is_good = along(block["quality_flag"], 2) == 0
        screened = {f"{name}wind": np.where(is_good, block[name], np.nan) for name in "uv"}
        done = _append(
            dataset, done, block, day, "height", **screened, uwind_raw=block["u"], vwind_raw=block["v"]
        )


def _write_stare(
    dataset: "netCDF4.Dataset", rays: Series, cross: Series | None, day: np.datetime64, options: WriteOptions
) -> None:
    first, done = rays.first, 0
    require(first, ("attenuated_backscatter", "radial_velocity"), options)
    dataset.createDimension("range", len(first["range"]))
    elevation = np.median(np.concatenate([block["elevation"][_is_wanted(block)] for block in rays]))
    _define(dataset, "range", ("range",))[:] = first["range"]
    _define(dataset, "height", ("range",))[:] = (
        first["range"] * np.sin(np.radians(elevation)) + position(first)["altitude"]
    )
    _define(dataset, "wavelength")[...] = constants_of(first.model).wavelength * 1e9
    if "pulses_per_ray" in first.settings:
        _define(dataset, "pulses_per_ray", (), "i4")[...] = first.settings["pulses_per_ray"]
    if "dwell" in first.settings:
        _define(dataset, "ray_accumulation_time")[...] = first.settings["dwell"]
    if cross:
        entry, steps = _calibration(first), np.diff(to_seconds(rays.column("time"), first.start))
        bleed_through, reach = (
            (entry and entry.bleed_through) or 0.0,
            2 * float(np.median(steps)) if len(steps) else 0,
        )
        _define(dataset, "polariser_bleed_through")[...] = bleed_through
        stares = (block.take(_is_wanted(block)) for block in cross)
        columns = zip(*((block.time, block["attenuated_backscatter"]) for block in stares), strict=True)
        cross_time, cross_beta = map(np.concatenate, columns)
    for block in filter(len, (block.take(_is_wanted(block)) for block in rays)):
        # The network wants clouds and precipitation, and a folded velocity leaves the backscatter good.
        flags, beta = block["quality_flag"] & ~int(HYDROMETEORS), block["attenuated_backscatter"]
        raw = {"beta": beta}
        if cross:
            index = nearest_index(cross_time, block.time, reach, reach)
            paired = np.where(index[:, None] >= 0, cross_beta[index], np.nan)
            raw |= {"beta_cross": paired, "depolarisation": depolarisation(beta, paired, bleed_through)}
        fields = {
            name: np.where(flags & ~int(Flag.ALIASED) == 0, values, np.nan) for name, values in raw.items()
        }
        fields |= {f"{name}_raw": values for name, values in raw.items()}
        fields |= {
            "v": np.where(flags == 0, block["radial_velocity"], np.nan),
            "zenith_angle": np.abs(90 - block["elevation"]),
        }
        done = _append(dataset, done, block, day, "range", **fields)
