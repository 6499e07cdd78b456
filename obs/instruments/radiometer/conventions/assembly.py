"""Several products as the one flat table that the networks want, still with obs's names."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from obs.data.block import Block, Variable, join
from obs.data.flags import flags_on
from obs.data.times import duration
from obs.errors import UsageError
from obs.physics import thermo
from obs.physics.arrays import Array
from obs.physics.constants import REFERENCE_PRESSURE

NETWORK_FLAGS = (
    "missing_tb",
    "tb_below_threshold",
    "tb_above_threshold",
    "spectral_consistency_above_threshold",
    "receiver_sanity_failed",
    "rain_detected",
    "sun_in_beam",
    "tb_offset_above_threshold",
)
_LEVEL_1 = ("tb", "tb_scan", "infrared", "weather", "housekeeping")
_TOLERANCE = duration(60)
_SPECTRAL, _RECEIVER, _RAIN, _SUN, _OFFSET = 8, 16, 32, 64, 128
_UNWANTED = ("vendor_flags", "rain_flag", "right_ascension", "declination", "status_word", "quality_word")
_TEMPERATURE_PAIRS = {
    "t_amb": ("target_temperature", "amb_target", "temperature of the ambient target, by sensor"),
    "t_rec": ("receiver_temperature", "receiver_nb", "physical temperature of the receiver"),
    "t_sta": ("receiver_stability", "receiver_nb", "thermal stability of the receiver"),
}


def flat_table(products: Mapping[str, Block], has_position: bool) -> Block:
    """Level 1 on the times of `tb` and its scans, or else level 2 on all the times that its products have."""
    if (level_1 := [name for name in products if name in _LEVEL_1]) and len(level_1) < len(products):
        raise UsageError(
            "the networks keep observations and retrieved products in separate files; choose with -p"
        )
    if "tb" not in products and "tb_scan" not in products:
        time = _all_times([block.time for block in products.values()])
        table, tolerance = next(iter(products.values())).derive("network", time), duration(0)
    else:
        table, tolerance = _brightness(products, has_position), _TOLERANCE
    for name, block in products.items():
        if name not in ("tb", "tb_scan"):
            table = _with_product(table, block, tolerance)
    if all(name in table for name in ("absolute_humidity", "temperature", "potential_temperature")):
        pressure = REFERENCE_PRESSURE * (table["temperature"] / table["potential_temperature"]) ** (
            1 / thermo.KAPPA
        )
        share = thermo.vapour_pressure(table["absolute_humidity"], table["temperature"]) / pressure
        attrs = {"units": "ppm", "long_name": "volume mixing ratio of water vapour"}
        table = table.assign(water_vapor_vmr=Variable(("time", "height"), 1e6 * share, attrs))
    return table


def _occurrence(time: Array) -> Array:
    """0 for the first record with a time stamp, 1 for a second with the same, and so on."""
    return np.asarray(np.arange(len(time)) - np.searchsorted(time, time))


def _all_times(each: list[Array]) -> Array:
    pairs = np.unique(
        np.vstack([np.column_stack([time.view(np.int64), _occurrence(time)]) for time in each]), axis=0
    )
    return np.asarray(pairs[:, 0].astype("M8[us]"))


def _brightness(products: Mapping[str, Block], has_position: bool) -> Block:
    """Each angle of a scan is a row. Where the file gives no time for it, the rows count up to the scan's end."""
    parts = []
    for block in (products[name] for name in ("tb", "tb_scan") if name in products):
        is_scan, channels = block.product == "tb_scan", len(block["frequency"])
        time, elevation, angles = block.time, block["elevation"], len(block["elevation"]) if is_scan else 1
        if is_scan:
            offsets = block["scan_time_offset"] if "scan_time_offset" in block else np.arange(1 - angles, 1)
            time, elevation = (time[:, None] + offsets * duration(1)).ravel(), np.tile(elevation, len(block))
        own = flags_on(block, "tb")
        flags = np.broadcast_to(0 if own is None else own, block["tb"].shape).reshape(-1, channels)
        if "rain_flag" in block:
            flags = flags | _RAIN * np.repeat(block["rain_flag"] != 0, angles)[:, None]
        is_sun_tested = has_position and not is_scan
        untested = (
            _OFFSET
            | _SPECTRAL * ("tb_spectrum" not in block)
            | _SUN * (not is_sun_tested)
            | _RECEIVER * ("housekeeping" not in products)
        )
        bits = {
            "flag_masks": [1 << n for n in range(8)],
            "flag_meanings": " ".join(NETWORK_FLAGS),
            "units": "1",
        }
        # A replaced or damaged value is no measurement, and the networks' word for that is "missing".
        raised = (flags & 255 | (flags > 255)).astype(np.int16)
        skipped = np.where(own is None, 255 & ~_RAIN, untested) & ~raised
        row = block.derive(
            "network",
            time,
            {"frequency": block["frequency"]},
            tb=block["tb"].reshape(-1, channels),
            elevation=elevation.astype(np.float32),
            azimuth=block["azimuth"].astype(np.float32)
            if "azimuth" in block
            else np.full(len(time), np.nan, np.float32),
            pointing_flag=Variable(
                ("time",),
                np.full(len(time), is_scan, np.int8),
                {"long_name": "0 staring, 1 scanning", "units": "1"},
            ),
            quality_flag=Variable(("time", "frequency"), raised, {"long_name": "quality flags", **bits}),
            quality_flag_status=Variable(
                ("time", "frequency"),
                skipped.astype(np.int16),
                {"long_name": "tests that were not run", **bits},
            ),
        ).drop("time_bounds")
        if any("tb_spectrum" in each for each in products.values()):
            row = row.assign(
                tb_spectrum=block["tb_spectrum"] if "tb_spectrum" in block else row["tb"] * np.nan
            )
        bounds = (
            block["time_bounds"] if "time_bounds" in block else np.column_stack([time - duration(1), time])
        )
        parts.append(row.assign(time_bounds=bounds))
    table = join(parts).sorted()
    frequency = table["frequency"]
    cloud = {"long_name": "liquid cloud: 0 none, 1 present, 2 undefined", "units": "1"}
    table = table.assign(
        liquid_cloud_flag=Variable(("time",), np.full(len(table), 2, np.int8), cloud),
        receiver_nb=Variable(
            ("receiver_nb",), np.array([1, 2], np.int8), {"long_name": "number of the receiver"}
        ),
    )
    return table.assign(
        receiver=(("frequency",), np.where((frequency > 50) & (frequency < 60), 2, 1).astype(np.int8))
    )


def _own_variables(block: Block) -> dict[str, Variable]:
    """The block's variables, renamed so that those of different products do not clash."""
    variables = {name: v for name, v in block.variables.items() if name not in ("time", *_UNWANTED)}
    if block.product == "housekeeping":
        return {
            name: Variable(
                ("time", dim),
                np.column_stack([block[f"{stem}_{n}"] for n in (1, 2)]),
                {"units": "K", "long_name": meaning},
            )
            for name, (stem, dim, meaning) in _TEMPERATURE_PAIRS.items()
            if f"{stem}_2" in block
        }
    if block.product == "infrared":
        return {
            f"ir_{name}" if name in ("elevation", "azimuth", "quality_flag") else name: v
            for name, v in variables.items()
        }
    main = (
        "met"
        if block.product == "weather"
        else next(n for n, v in variables.items() if v.in_time and n != "time_bounds")
    )
    specific = ("quality_flag", "averaging_kernel", "degrees_of_freedom")
    return {f"{main}_{name}" if name in specific else name: v for name, v in variables.items()}


def _with_product(table: Block, block: Block, tolerance: np.timedelta64) -> Block:
    """Add the block's variables to the table.

    Each row gets the nearest record within `tolerance` or, if that is zero, the record with its own time
    stamp.
    """
    later = np.minimum(
        np.searchsorted(block.time, table.time) + (0 if tolerance else _occurrence(table.time)),
        len(block) - 1,
    )
    earlier = np.maximum(later - bool(tolerance), 0)
    index = np.where(
        np.abs(block.time[earlier] - table.time) < np.abs(block.time[later] - table.time), earlier, later
    )
    is_there, added = np.abs(block.time[index] - table.time) <= tolerance, {}
    for name, variable in _own_variables(block).items():
        if variable.in_time:
            fills: dict[str, Array | float | str] = {"f": np.nan, "M": table.time[:, None], "U": ""}
            missing = fills.get(variable.data.dtype.kind, -1)
            variable = variable.holding(
                np.where(is_there.reshape(-1, *[1] * (variable.data.ndim - 1)), variable.data[index], missing)
            )
        if name not in table:
            added[name] = variable
        elif name in ("elevation", "azimuth"):
            added[name] = variable.holding(np.where(np.isnan(table[name]), variable.data, table[name]))
        elif name in ("height", "frequency") and not np.array_equal(table[name], variable.data):
            raise UsageError(
                f"{block.product} is on another {name} than the rest; put {{product}} in the path"
            )
        elif name == "temperature" and not np.array_equal(table[name], variable.data, equal_nan=True):
            raise UsageError(
                f"{block.product} is a second temperature; choose with -p, or put {{product}} in the path"
            )
    return replace(table.assign(**added), sources=(*table.sources, *block.sources))
