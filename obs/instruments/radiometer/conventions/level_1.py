"""Level 1: one row for each sample and each angle of a scan, with the other sensors' nearest readings."""

from collections.abc import Mapping, Sequence

import numpy as np

from obs.data.block import Block, Variable
from obs.data.flags import WeatherFlag, along, flags_on
from obs.data.times import duration
from obs.data.variables import describe
from obs.errors import UsageError
from obs.instruments.radiometer.channels import channels_at, in_oxygen_band, receiver_numbers
from obs.instruments.radiometer.conventions.assembly import (
    NO_INTEGER,
    flag_variables,
    network_flags,
    picked,
    plain,
    rows_near,
    united,
)
from obs.instruments.radiometer.conventions.networks import ACTRIS, Network
from obs.instruments.radiometer.settings import Radiometer
from obs.physics.arrays import Array

PRODUCTS = ("tb", "tb_scan", "infrared", "weather", "housekeeping")
# In the order of the networks' bits.
WEATHER = tuple(str(flag.name).lower() for flag in list(WeatherFlag)[:6])
_TOLERANCE = 60.0  # seconds
_UNDEFINED = 2


def housekeeping_numbers(frequency: Array) -> list[int]:
    """For each receiver by rising frequency, its number in the housekeeping, where oxygen's is always 2."""
    numbers = receiver_numbers(frequency)
    is_oxygen = [bool(in_oxygen_band(frequency[numbers == n]).any()) for n in np.unique(numbers)]
    free = iter(n for n in range(1, 9) if n != 2 or not any(is_oxygen))
    return [2 if each else next(free) for each in is_oxygen]


def level_1(products: Mapping[str, Sequence[Block]], network: Network, settings: Radiometer) -> Block:
    """The table, still with obs's names and units."""
    rows = [_rows(block, settings) for name in ("tb", "tb_scan") for block in products.get(name, ())]
    table = united(rows, "frequency")
    if network is ACTRIS:
        table = _scans_apart(table)
    dims, undefined = ("time", "frequency"), plain(("time",), np.full(len(table), _UNDEFINED, np.int32))
    table = table.assign(
        **flag_variables("quality_flag", dims, table["quality_flag"], table["quality_flag_status"]),
        liquid_cloud_flag=undefined,
        liquid_cloud_flag_status=undefined,
    )
    others = {name: united(products[name], "wavelength") for name in PRODUCTS[2:] if name in products}
    table = _with_receivers(table, others.get("housekeeping"), network, settings)
    table = _with_infrared(table, others.get("infrared"), network)
    return _with_weather(table, others.get("weather"), network)


def _rows(block: Block, settings: Radiometer) -> Block:
    """Where a scan gives no time for each angle, its rows count up to its end, a second apart."""
    if absent := [name for name in ("tb", "frequency", "elevation") if name not in block]:
        raise UsageError(f"a level 1 file needs the variable {absent[0]}, which the {block.product} lacks")
    is_scan, shape = block.product == "tb_scan", block["tb"].shape

    def for_each_row(values: Array) -> Array:
        return np.broadcast_to(along(values, len(shape) - 1), shape[:-1]).ravel()

    def for_each_value(values: Array) -> Array:
        return np.broadcast_to(along(values, len(shape)), shape).reshape(-1, shape[-1])

    time, elevation, azimuth = block.time, block["elevation"], block.get("azimuth")
    if is_scan:
        offsets = (
            block["scan_time_offset"] if "scan_time_offset" in block else np.arange(1 - len(elevation), 1)
        )
        time, elevation = (time[:, None] + offsets * duration(1)).ravel(), elevation[None]
        if settings.process.scan_azimuth is not None:
            azimuth = np.array([settings.process.scan_azimuth])
    raised, not_run = network_flags(block)
    has_bounds = "time_bounds" in block and not is_scan
    carried = {
        n: for_each_row(block[n]) for n in ("gps_latitude", "gps_longitude", "air_temperature") if n in block
    }
    return block.derive(
        "network",
        time,
        {"frequency": block["frequency"]},
        time_bounds=block["time_bounds"] if has_bounds else np.column_stack([time - duration(1), time]),
        **{name: for_each_value(block[name]) for name in ("tb", "tb_spectrum") if name in block},
        elevation=for_each_row(elevation).astype(float),
        azimuth=for_each_row(np.array([np.nan]) if azimuth is None else azimuth).astype(float),
        pointing_flag=plain(("time",), np.full(len(time), is_scan, np.int32)),
        quality_flag=for_each_value(raised),
        quality_flag_status=for_each_value(not_run),
        **carried,
    ).drop("coverage")


def _scans_apart(table: Block) -> Block:
    """ACTRIS takes no stamp twice, so a row of a scan that has the stamp of a sample moves back half a second."""
    is_scan = table["pointing_flag"] == 1
    shift = (is_scan & np.isin(table.time, table.time[~is_scan])) * duration(0.5)
    return table.assign(time=table.time - shift, time_bounds=table["time_bounds"] - shift[:, None]).sorted()


def _column(block: Block | None, name: str, index: Array) -> Array:
    return picked(block[name], index) if block and name in block else np.full(len(index), np.nan)


def _index(block: Block | None, table: Block) -> Array:
    return rows_near(block, table, _TOLERANCE) if block else np.full(len(table), -1)


def _with_receivers(
    table: Block, housekeeping: Block | None, network: Network, settings: Radiometer
) -> Block:
    frequency, index = table["frequency"], _index(housekeeping, table)
    channels, rising = channels_at(frequency, settings), receiver_numbers(frequency)
    recorded = housekeeping_numbers(frequency)
    # E-PROFILE counts by rising frequency. ACTRIS counts as the housekeeping does.
    is_as_recorded = network is ACTRIS and len(recorded) > 1
    receiver = np.array(recorded)[rising - 1] if is_as_recorded else rising
    order = sorted(recorded) if is_as_recorded else recorded

    def readings(stem: str, numbers: Sequence[int]) -> Array:
        values = np.column_stack([_column(housekeeping, f"{stem}_{number}", index) for number in numbers])
        return np.where((values > 0) | ("stability" in stem), values, np.nan)  # an absent sensor gives 0

    targets, by_time = readings("target_temperature", (1, 2)), ("time", "receiver_nb")
    table = table.assign(
        receiver_nb=plain(("receiver_nb",), np.unique(receiver).astype(np.int32)),
        receiver=plain(("frequency",), receiver.astype(np.int32)),
        bandwidth=plain(("frequency",), np.array([each.bandwidth for each in channels], float), "GHz"),
        t_rec=plain(by_time, readings("receiver_temperature", order), "K"),
        t_sta=plain(by_time, readings("receiver_stability", order), "K"),
    )
    if network is ACTRIS:
        is_mixed = np.array([bool(each.local_oscillator) for each in channels])
        sidebands = [1 + is_mixed[receiver == number].any() for number in table["receiver_nb"]]
        # `frequency` is that of the upper sideband itself, so no separation is to be added to it.
        zeros = plain(("frequency",), np.zeros(len(frequency)), "GHz")
        return table.assign(
            t_amb=plain(("time", "t_amb_nb"), targets, "K"),
            n_sidebands=plain(("receiver_nb",), np.array(sidebands, np.int32)),
            freq_shift=zeros,
            sideband_IF_separation=zeros,
        )
    target = (np.fmin.reduce(targets, axis=1) + np.fmax.reduce(targets, axis=1)) / 2
    status = np.nan_to_num(_column(housekeeping, "status_word", index), nan=NO_INTEGER).astype(np.int32)
    return table.assign(
        t_amb=plain(by_time, np.repeat(target[:, None], len(order), axis=1), "K"),
        tn=plain(by_time, np.full((len(table), len(order)), np.nan), "K"),
        beamwidth=plain(("frequency",), np.array([each.beamwidth for each in channels], float), "degree"),
        freq_shift=plain(("frequency",), frequency * np.nan, "GHz"),
        instrument_status_code=plain(("time",), status),
    )


def _with_infrared(table: Block, infrared: Block | None, network: Network) -> Block:
    if infrared is None and network is ACTRIS:
        return table
    index, dims = _index(infrared, table), ("time", "wavelength")
    irt = _column(infrared, "irt", index).reshape(len(table), -1)
    wavelength = (
        infrared["wavelength"] if infrared and "wavelength" in infrared else np.full(irt.shape[1], np.nan)
    )
    table = table.assign(
        wavelength=(("wavelength",), wavelength),
        irt=(dims, irt),
        **{
            f"ir_{name}": plain(("time",), _column(infrared, name, index), "degree")
            for name in ("elevation", "azimuth")
        },
    )
    if infrared:
        raised, not_run = (
            np.broadcast_to(along(each, 2), infrared["irt"].shape) for each in network_flags(infrared)
        )
        raised = np.where(np.isnan(irt), NO_INTEGER, picked(raised, index))
        table = table.assign(**flag_variables("ir_quality_flag", dims, raised, picked(not_run, index)))
    if network is ACTRIS:
        return table
    unknown = wavelength * np.nan
    return table.assign(
        ir_bandwidth=plain(("wavelength",), unknown, "m"),
        ir_beamwidth=plain(("wavelength",), unknown, "degree"),
    )


def _with_weather(table: Block, weather: Block | None, network: Network) -> Block:
    """The bit of a sensor is raised where its reading is bad or absent."""
    index, bits = _index(weather, table), np.zeros(len(table), np.int32)
    for bit, name in enumerate(WEATHER):
        values = _column(weather, name, index)
        flags = flags_on(weather, name) if weather and name in weather else None
        is_bad = (
            np.zeros(len(table), bool) if flags is None else np.isfinite(values) & (picked(flags, index) != 0)
        )
        if name in table:  # a scan records the air temperature itself
            values = np.where(np.isnan(values), table[name], values)
        bits |= (is_bad | np.isnan(values)) << bit
        if network is not ACTRIS or bit < 3 or (weather and name in weather):
            table = table.assign(**{name: Variable(("time",), values, describe(name))})
    attrs = {
        "long_name": "Meteorological data quality flag",
        "flag_masks": [1 << bit for bit in range(len(WEATHER))],
        "flag_meanings": " ".join(f"low_quality_{name}" for name in WEATHER),
    }
    return table.assign(met_quality_flag=Variable(("time",), bits, attrs))
