"""Writing rays as CfRadial 1.4: one flat file with the sweeps one after another."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from obs.data.block import Block, join
from obs.data.spool import Series
from obs.data.times import stamp, to_seconds
from obs.formats.base import WriteOptions
from obs.formats.netcdf.metadata import defined_attributes, discovery, position, provenance_to_json
from obs.instruments.lidar.exchange.files import new_dataset, one_series
from obs.instruments.lidar.gates import is_cross, is_stare
from obs.instruments.lidar.halo.rays import require, start_digits
from obs.instruments.lidar.sweeps import Mode, sweeps_of
from obs.physics.arrays import Array
from obs.physics.doppler.pointing import beam_vector, signed_angle

if TYPE_CHECKING:
    import netCDF4

KEPT_SETTINGS = ("gate_length", "samples_per_gate", "pulses_per_ray", "dwell", "velocity_resolution")
_TEXT_LENGTH = 32
_FILL = -9999.0
_SWEEP_GAP = 60.0
_SAME_DIRECTION = np.cos(np.radians(0.2))
_POINTING = {
    "time",
    "azimuth",
    "elevation",
    "heading",
    "scanner_azimuth",
    "scanner_elevation",
    "sweep_mode",
    "sweep_start",
}
_PLACE = {"latitude": "degrees_north", "longitude": "degrees_east", "altitude": "meters"}


class _Sweep(NamedTuple):
    rays: int
    mode: str
    fixed_angle: float
    is_transition: bool


def file_name(block: Block) -> str:
    """`cfrad.<date>_<time>_<instrument>.nc`: a file for each sweep, or for each file of a stare."""
    return f"cfrad.{'_'.join(start_digits(block))}_{{instrument}}{'_cross' * is_cross(block)}.nc"


def save(series: Sequence[Series], path: Path, options: WriteOptions) -> None:
    """One series of `rays`, since a file has one range axis."""
    rays = one_series(series, "rays", options)
    first = rays.first
    require(first, ("azimuth", "elevation", "radial_velocity"), options)
    pointing = join(block.drop(*(block.variables.keys() - _POINTING)) for block in rays)
    start, fields = (
        pointing.start.astype("M8[s]"),
        [n for n, v in first.variables.items() if v.dims == ("time", "range")],
    )
    with new_dataset(path, "NETCDF4", options) as dataset:
        dataset.setncatts(_global_attributes(first))
        for name, size in (
            ("time", len(rays)),
            ("range", len(first["range"])),
            ("string_length", _TEXT_LENGTH),
        ):
            dataset.createDimension(name, size)
        _write_volume(dataset, first, pointing, options)
        _write_sweeps(dataset, list(_sweeps(pointing)))
        seconds = to_seconds(pointing.time, start.astype("M8[us]"))
        _put(dataset, "time", ("time",), seconds, standard_name="time", units=f"seconds since {stamp(start)}")
        distance = first["range"].astype(np.float32)
        _put(
            dataset,
            "range",
            ("range",),
            distance,
            standard_name="projection_range_coordinate",
            units="meters",
            axis="radial_range_coordinate",
            meters_to_center_of_first_gate=distance[0],
        )
        for name in ("azimuth", "elevation"):
            _put(
                dataset,
                name,
                ("time",),
                pointing[name].astype(np.float32),
                standard_name=f"ray_{name}_angle",
                units="degrees",
                axis=f"radial_{name}_coordinate",
            )
        for name in fields:
            is_float = first[name].dtype.kind == "f"
            field = dataset.createVariable(
                name,
                "f4" if is_float else "i4",
                ("time", "range"),
                zlib=options.compress,
                fill_value=_FILL if is_float else None,
            )
            attrs = {
                key: np.int32(value) if key == "flag_masks" else value
                for key, value in first.variables[name].attrs.items()
            }
            field.setncatts(attrs | {"coordinates": "elevation azimuth range"})
        done = 0
        for block in rays:
            for name in fields:
                dataset[name][done : done + len(block)] = np.nan_to_num(block[name], nan=_FILL)
            done += len(block)


def _put(dataset: "netCDF4.Dataset", name: str, dims: tuple[str, ...], values: Any, **attrs: Any) -> None:
    data = np.asarray(values)
    if data.dtype.kind == "U":
        data, dims = data.astype(f"S{_TEXT_LENGTH}")[..., None].view("S1"), (*dims, "string_length")
    variable = dataset.createVariable(name, data.dtype, dims)
    variable.setncatts({"long_name": name.replace("_", " "), **attrs})
    variable[...] = data


def _global_attributes(first: Block) -> dict[str, Any]:
    return {
        "institution": "",
        "references": "",
        "comment": "",
        **discovery([first]),
        **first.identity,
        **defined_attributes(first),
        "Conventions": "CF/Radial",
        "version": "1.4",
        "instrument_name": first.instrument or first.model,
        "scan_name": str(first.settings.get("scan_type", "")),
        "platform_is_mobile": "false",
        "simulated": str(first.simulated).lower(),
        **{f"obs_{name}": first.settings[name] for name in KEPT_SETTINGS if name in first.settings},
        "obs_provenance": provenance_to_json([first]),
    }


def _write_volume(dataset: "netCDF4.Dataset", first: Block, pointing: Block, options: WriteOptions) -> None:
    place = {"latitude": first.attrs.get("dlat"), "longitude": first.attrs.get("dlon")} | position(first)
    for name, units in _PLACE.items():
        _put(dataset, name, (), np.array(place.get(name), float), standard_name=name, units=units)
    if unknown := [name for name in _PLACE if place.get(name) is None]:
        options.report.warn(options.name, f"its {', '.join(unknown)} is NaN; give the site's with -c")
    if "heading" not in first and "scanner_azimuth" not in first:
        options.report.warn(
            options.name, "CfRadial's azimuth is from true north, but no heading has been applied"
        )
    _put(dataset, "volume_number", (), np.int32(0))
    texts = {
        "instrument_type": "lidar",
        "platform_type": "fixed",
        "primary_axis": "axis_z",
        "time_coverage_start": stamp(pointing.start.astype("M8[s]")),
        "time_coverage_end": stamp(pointing.end.astype("M8[s]")),
    }
    for name, text in texts.items():
        _put(dataset, name, (), text)


def _write_sweeps(dataset: "netCDF4.Dataset", sweeps: list[_Sweep]) -> None:
    counts, modes, angles, transitions = zip(*sweeps, strict=True)
    ends = np.cumsum(counts, dtype=np.int32)
    dataset.createDimension("sweep", len(sweeps))
    _put(dataset, "sweep_number", ("sweep",), np.arange(len(sweeps), dtype=np.int32))
    _put(dataset, "sweep_mode", ("sweep",), modes)
    _put(dataset, "fixed_angle", ("sweep",), np.array(angles, np.float32), units="degrees")
    _put(dataset, "sweep_start_ray_index", ("sweep",), ends - np.array(counts, np.int32))
    _put(dataset, "sweep_end_ray_index", ("sweep",), ends - 1)
    _put(dataset, "antenna_transition", ("time",), np.repeat(transitions, counts).astype(np.int8))


def _sweeps(pointing: Block) -> Iterator[_Sweep]:
    """Every ray is in one. Rays of a fixed beam make a sweep for as long as they look one way."""
    if "sweep_mode" in pointing:
        is_fixed = np.isin(pointing["sweep_mode"], (Mode.FIXED, Mode.OTHER))
        parts = pointing.runs(np.where(is_fixed, -1, pointing["sweep_start"].view(np.int64)))
        found = [(Mode(part["sweep_mode"][0]), part) for part in parts]
    else:
        found = [(Mode.FIXED, pointing)] if is_stare(pointing) else list(sweeps_of(pointing, _SWEEP_GAP))
    for mode, part in found:
        if mode in (Mode.FIXED, Mode.OTHER):
            beams = beam_vector(part["azimuth"], part["elevation"])
            has_turned = np.r_[False, (beams[1:] * beams[:-1]).sum(axis=1) < _SAME_DIRECTION]
            for stare in part.runs(np.cumsum(has_turned)):
                elevation = _middle(stare["elevation"])
                yield _Sweep(
                    len(stare),
                    "vertical_pointing" if abs(elevation - 90) < 1 else "pointing",
                    elevation,
                    False,
                )
        elif mode == Mode.RHI:
            yield _Sweep(len(part), "rhi", _middle(part["azimuth"]), False)
        else:
            steps = np.abs(signed_angle(np.diff(part["azimuth"])))
            is_round = mode == Mode.DBS or steps.sum() + 1.5 * steps.max(initial=0) >= 360
            name = "idle" if mode == Mode.TRANSITION else "azimuth_surveillance" if is_round else "sector"
            slanted = part["elevation"][np.abs(part["elevation"] - 90) > 0.2]
            yield _Sweep(
                len(part),
                name,
                _middle(slanted if len(slanted) else part["elevation"]),
                mode == Mode.TRANSITION,
            )


def _middle(angles: Array) -> float:
    return float(np.quantile(angles, 0.5, method="lower"))
