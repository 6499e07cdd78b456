"""A simulated weather station and radiosonde."""

from collections.abc import Iterator

import numpy as np

from obs.data.block import Block
from obs.data.times import from_seconds
from obs.physics.climatology import MODEL_HEIGHTS
from obs.physics.thermo import relative_humidity
from obs.simulate.atmosphere import HOUR
from obs.simulate.shift import Shift


def weather_station(shift: Shift) -> Iterator[Block]:
    """An hour of surface weather."""
    samples = shift.samples(lambda activity: activity.is_measuring, "weather")
    yield Block.new("weather", samples.time, **shift.weather(samples.seconds).surface)


def radiosonde(shift: Shift) -> Iterator[Block]:
    """An ascent every five hours, so that they come to fall on all hours of the day."""
    if shift.start // HOUR % 5 == 0:
        weather = shift.weather(np.array([shift.start]))
        air, (speed, direction) = weather.column, weather.wind(MODEL_HEIGHTS)
        yield Block.new(
            "sounding",
            from_seconds(np.full(len(MODEL_HEIGHTS), shift.start)),
            geopotential_height=MODEL_HEIGHTS + weather.place[2],
            air_pressure=air.pressure[0],
            air_temperature=air.temperature[0],
            relative_humidity=relative_humidity(air.vapour[0], air.temperature[0]),
            wind_speed=speed[0].clip(max=60),
            wind_direction=direction[0],
        )
