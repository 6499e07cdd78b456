"""Level 2: retrieved products side by side, each with a flag of its own."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from obs import registry
from obs.data.block import Block, Variable
from obs.data.flags import along
from obs.data.variables import OWN_FLAG
from obs.instruments.radiometer.conventions.assembly import (
    flag_variables,
    network_flags,
    picked,
    rows_near,
    united,
)
from obs.instruments.radiometer.conventions.networks import ACTRIS, Network
from obs.physics import thermo
from obs.physics.arrays import Array, interpolate_columns
from obs.physics.constants import REFERENCE_PRESSURE

# Where two products have the same variable or other heights, the earlier of these is kept.
_PREFERRED = ("temperature", "lwp", "iwv", "temperature_scan", "humidity_scan", "humidity")
_SHARED = ("elevation", "azimuth", "time_bounds", "sample_count", "coverage", "gps_latitude", "gps_longitude")
_LEFT_OUT = (
    "time", "quality_flag", "quality_flag_status", "vendor_flags", "rain_flag", "right_ascension", "declination",
)  # fmt: skip
_HUMIDITY_TOLERANCE = 900.0  # seconds from a scan
_LEAST_VAPOUR = 1e-8  # kg m-3


def is_of_scans(products: Mapping[str, object]) -> bool:
    """Whether these products make a file with one row for each scan, rather than one for each sample."""
    return "temperature_scan" in products and products.keys().isdisjoint(("temperature", "lwp", "iwv"))


def level_2(
    products: Mapping[str, Sequence[Block]], network: Network, pass_over: Callable[[str, str], None]
) -> Block:
    """The table, still with obs's names and units. `pass_over` is told each product that has no place, and why."""
    names = sorted(products, key=lambda name: (*_PREFERRED, name).index(name))
    is_scan = is_of_scans(products)
    blocks = [united(products[name], next(iter(products[name][0].axes), "")) for name in names]
    blocks = _fitting(blocks, is_scan, pass_over)
    time = blocks[0].time if is_scan else _all_times([block.time for block in blocks])
    table, flags = blocks[0].derive("network", time.copy()), []
    for block in blocks:
        is_own = not is_scan or block.product.endswith("_scan")
        index = _same_rows(block.time, time) if is_own else rows_near(block, table, _HUMIDITY_TOLERANCE)
        subject = _subject(block)
        raised, not_run = (picked(each, index) for each in network_flags(block))
        dims = block.variables["quality_flag"].dims if "quality_flag" in block else ("time",)
        own_flags = flag_variables(subject + OWN_FLAG, dims, raised, not_run)
        if block.product == "weather":  # its bits are those of its sensors
            sensors = block.variables["quality_flag"]
            own_flags = {"met_quality_flag": sensors.holding(picked(sensors.data, index))}
        table = _with_variables(table, block if is_own else block.drop(*_SHARED), index, subject).assign(
            **own_flags
        )
        # Among single samples, a product that has no record in a row says nothing against the others.
        if block.product != "weather":
            flags.append([_per_row(each.data) * ((index >= 0) | is_scan) for each in own_flags.values()])
    if flags:
        table = table.assign(**flag_variables("quality_flag", ("time",), *np.bitwise_or.reduce(flags)))
    if "time_bounds" in table:
        table = table.assign(
            time_bounds=np.where(np.isnat(table["time_bounds"]), time[:, None], table["time_bounds"])
        )
    return _with_moist_air(table, network, is_scan)


def _per_row(flags: Array) -> Array:
    return np.asarray(np.bitwise_or.reduce(flags.reshape(len(flags), -1), axis=1))


def _subject(block: Block) -> str:
    """The variable after which a product's flag is named. The indices have flags of their own besides."""
    if block.product in ("weather", "infrared", "stability"):
        return {"weather": "met", "infrared": "ir"}.get(block.product, block.product)
    declared = registry.product_of(block).variables
    measured = [
        name for name, v in block.variables.items() if v.in_time and name not in (*_LEFT_OUT, *_SHARED)
    ]
    return next((name for name in measured if name in declared), block.product)


def _fitting(blocks: list[Block], is_scan: bool, pass_over: Callable[[str, str], None]) -> list[Block]:
    kept: list[Block] = []
    for block in blocks:
        if is_scan and kept and block.product.startswith("humidity"):
            block = _on_heights(
                block.drop("relative_humidity" + OWN_FLAG, "averaging_kernel", "kernel_height"),
                kept[0]["height"],
            )
        if reason := next(filter(None, (_clash(block, other) for other in kept)), ""):
            pass_over(block.product, f"{reason}; choose with -p, or put {{product}} in the path")
        else:
            kept.append(block)
    return kept


def _clash(block: Block, other: Block) -> str:
    if block.product.endswith("_scan") and other.product in ("temperature", "lwp", "iwv"):
        return "profiles from scans have a file of their own"
    for axis in block.axes:
        if axis in other and not np.array_equal(block[axis], other[axis]):
            return f"it is on another {axis} than {other.product}"
    return f"it is a second {_subject(block)}" if _subject(block) == _subject(other) else ""


def _on_heights(block: Block, height: Array) -> Block:
    profiles = {
        name: interpolate_columns(v.data, block["height"], height)
        for name, v in block.variables.items()
        if v.dims == ("time", "height")
    }
    return block.assign(height=height, **profiles)


def _occurrence(time: Array) -> Array:
    """0 for the first record with a time stamp, 1 for a second with the same, and so on."""
    return np.asarray(np.arange(len(time)) - np.searchsorted(time, time))


def _all_times(each: list[Array]) -> Array:
    pairs = np.unique(
        np.vstack([np.column_stack([time.view(np.int64), _occurrence(time)]) for time in each]), axis=0
    )
    return np.asarray(pairs[:, 0].astype("M8[us]"))


def _same_rows(own: Array, time: Array) -> Array:
    """For each row, the record with its very time stamp, or -1."""
    index = np.minimum(np.searchsorted(own, time) + _occurrence(time), len(own) - 1)
    return np.where(own[index] == time, index, -1)


def _with_variables(table: Block, block: Block, index: Array, subject: str) -> Block:
    added = {}
    for name, variable in block.drop(*_LEFT_OUT).variables.items():
        name = f"{subject}_{name}" if name in ("averaging_kernel", "degrees_of_freedom") else name
        data = picked(variable.data, index) if variable.in_time else variable.data
        if name not in table:
            added[name] = variable.holding(data)
        elif name in _SHARED and data.shape == table[name].shape and data.dtype.kind in "fM":
            added[name] = variable.holding(
                np.where(along(np.isnan(table[name]), data.ndim), data, table[name])
            )
    return table.assign(**added)


@np.errstate(all="ignore")
def _with_moist_air(table: Block, network: Network, is_scan: bool) -> Block:
    """What follows from temperature and humidity together. The potential temperature tells the pressure."""
    if "temperature" not in table or "absolute_humidity" not in table:
        return table
    temperature, humidity, dims = table["temperature"], table["absolute_humidity"], ("time", "height")
    if is_scan:
        table = table.drop("relative_humidity_error").assign(
            relative_humidity=(dims, thermo.relative_humidity(humidity, temperature))
        )
    if "potential_temperature" not in table:
        return table
    pressure = REFERENCE_PRESSURE * (temperature / table["potential_temperature"]) ** (1 / thermo.KAPPA)
    if network is ACTRIS:
        vapour = thermo.vapour_pressure(np.maximum(humidity, _LEAST_VAPOUR), temperature)
        equivalent = thermo.equivalent_potential_temperature(temperature, vapour, pressure)
        return table.assign(equivalent_potential_temperature=(dims, equivalent))
    attrs = {"units": "ppm", "long_name": "volume mixing ratio of water vapour"}
    return table.assign(
        water_vapor_vmr=Variable(dims, 1e6 * thermo.vapour_pressure(humidity, temperature) / pressure, attrs)
    )
