"""The records that every kind of CSV file may hold: the weather, the infrared sky and the GPS."""

from collections.abc import Iterator

import numpy as np

from obs.data.block import Block
from obs.instruments.radiometer.radiometrics.records import Records, Table
from obs.physics.arrays import Array
from obs.steps.context import nearest_index

# Seconds. The weather is read once in a cycle, before the sky, and a cycle takes a few minutes.
_CYCLE = 600.0
_NO_SENSOR = 999.99


def weather_tables(records: Records) -> Iterator[Table]:
    """The old layout of level 2 repeats the weather before each of its four profiles, so only the first counts."""
    return (
        t for t in records.tables if (t.has("Tamb(K)", "Rain") or t.has("Tamb", "VRain")) and t.kind % 10 == 1
    )


def weather_and_infrared(table: Table, rain_threshold: float = np.inf) -> Iterator[Block]:
    """`rain_threshold` is the voltage (V) above which the sensor is wet, for files that give a voltage."""
    is_wet = table.column("Rain") > 0 if table.has("Rain") else table.column("VRain") > rain_threshold
    values = {
        "air_temperature": table.column("Tamb(K)", "Tamb"),
        "relative_humidity": table.column("Rh(%)", "Rh") / 100,
        "air_pressure": table.column("Pres(mb)", "Pres") * 100,
    }
    rain = is_wet.astype(np.int8)
    yield Block.new(
        "weather", table.time, **{n: v.astype(np.float32) for n, v in values.items()}, rain_flag=rain
    )
    irt = table.column("Tir(K)", "Tir").astype(np.float32)
    yield Block.new("infrared", table.time, irt=(("time", "wavelength"), irt[:, None]), rain_flag=rain)


def latest(time: Array, values: Array, wanted: Array) -> Array:
    """For each `wanted` time the latest value of its cycle, or else the next; NaN if there is neither."""
    if not len(time):
        return np.full(len(wanted), np.nan)
    order = np.argsort(time, kind="stable")
    earlier, later = (nearest_index(time[order], wanted, *reach) for reach in ((_CYCLE, 0), (0, _CYCLE)))
    index = np.where(earlier >= 0, earlier, later)
    return np.where(index >= 0, values[order][index], np.nan)


def rain_at(time: Array, sensors: list[Block]) -> Array:
    """1 where the weather of the cycle has rain, 0 where it has none, and NaN where there is no weather."""
    weather = [block for block in sensors if block.product == "weather"]
    if not weather:
        return np.full(len(time), np.nan)
    times, flags = (np.concatenate([block[name] for block in weather]) for name in ("time", "rain_flag"))
    return latest(times, flags, time)


def with_rain(block: Block, sensors: list[Block]) -> Iterator[Block]:
    """The records with a `rain_flag`. Those with no weather near them go without, so that no test is claimed."""
    rain = rain_at(block.time, sensors)
    yield block.assign(rain_flag=(rain > 0).astype(np.int8)).take(~np.isnan(rain))
    yield block.take(np.isnan(rain))


def housekeeping(records: Records) -> Iterator[Block]:
    """The target's temperatures with the latest position, or the positions alone where there are no others."""
    fixes = [
        Block.new("housekeeping", t.time, **_position(t)) for t in records.having("Latitude", "Longitude")
    ]
    engineering = list(records.having("TkBB1(K)", "TkBB2(K)"))
    for table in engineering:
        readings = {f"target_temperature_{n}": table.column(f"TkBB{n}(K)") for n in (1, 2)}
        values = {name: np.where(each == _NO_SENSOR, np.nan, each) for name, each in readings.items()}
        for name in ("gps_latitude", "gps_longitude") if fixes else ():
            values[name] = latest(fixes[0].time, fixes[0][name], table.time)
        yield Block.new("housekeeping", table.time, **{n: v.astype(np.float32) for n, v in values.items()})
    if not engineering:
        yield from fixes


def _position(table: Table) -> dict[str, Array]:
    """The GPS gives degrees and minutes as `ddmm.mmmm`."""
    has_fix, position = np.array([label == "Good Fix" for label in table.labels]), {}
    for name in ("Latitude", "Longitude"):
        degrees, minutes = np.divmod(np.abs(table.column(name)), 100)
        angle = np.copysign(degrees + minutes / 60, table.column(name))
        position[f"gps_{name.lower()}"] = np.where(has_fix, angle, np.nan).astype(np.float32)
    return position
