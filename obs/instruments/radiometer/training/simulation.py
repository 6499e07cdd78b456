"""What a radiometer would measure under each ascent."""

from collections.abc import Iterator, Sequence

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.instruments.radiometer.channels import channels_at, frequencies_of, scan_elevations_of
from obs.instruments.radiometer.settings import Radiometer
from obs.instruments.radiometer.training.ascents import Ensemble
from obs.physics import thermo
from obs.physics.arrays import Array
from obs.physics.microwave.forward import Atmosphere, ForwardModel, Sky

PRODUCTS = ("tb", "tb_scan", "weather", "atmosphere")


def all_frequencies(scope: Scope[Radiometer]) -> Array:
    """The instrument's channels, then those that its slave adds."""
    own, slave = frequencies_of(scope.settings), scope.instruments.get(scope.settings.slave or "")
    added = frequencies_of(slave) if isinstance(slave, Radiometer) else own
    return np.concatenate([own, added[~np.isin(added, own)]])


def observe(air: Atmosphere, elevations: Sequence[float], scope: Scope[Radiometer]) -> Sky:
    """What the radiometer would measure, without noise, under each atmosphere at each elevation (degrees)."""
    channels = channels_at(all_frequencies(scope), scope.settings)
    return ForwardModel(channels, elevations, scope.settings.absorption)(air)


def surface_readings(air: Atmosphere) -> dict[str, Array]:
    """What the weather sensors would show."""
    return {
        "air_temperature": air.temperature[:, 0],
        "relative_humidity": thermo.relative_humidity(air.vapour[:, 0], air.temperature[:, 0]),
        "air_pressure": air.pressure[:, 0],
    }


def simulate(ensemble: Ensemble, products: Sequence[str], scope: Scope[Radiometer]) -> Iterator[Block]:
    """Yield the requested `PRODUCTS` for each ascent. `atmosphere` is the true state behind the others."""
    air, time, settings = ensemble.atmosphere, ensemble.time, scope.settings.train
    channels = {"frequency": all_frequencies(scope)}
    if "tb" in products:
        count = len(settings.elevations)
        sky = observe(air, settings.elevations, scope)._asdict()
        yield Block.new(
            "tb",
            np.repeat(time, count),
            channels,
            **{name: values.reshape(len(time) * count, -1) for name, values in sky.items()},
            elevation=np.tile(np.array(settings.elevations, float), len(time)),
        )
    if "tb_scan" in products:
        angles = scan_elevations_of(scope.settings)
        axes = {"elevation": np.array(angles, float), **channels}
        yield Block.new("tb_scan", time, axes, **observe(air, angles, scope)._asdict())
    if "weather" in products:
        yield Block.new("weather", time, **surface_readings(air))
    if "atmosphere" in products:
        halves = air.liquid * np.diff(air.height) / 2
        column = np.pad(halves, ((0, 0), (1, 0))) + np.pad(halves, ((0, 0), (0, 1)))
        yield Block.new(
            "atmosphere",
            time,
            {"height": air.height},
            station=ensemble.station,
            air_pressure=air.pressure,
            temperature=air.temperature,
            absolute_humidity=air.vapour,
            liquid_water_content=column / np.gradient(np.pad(air.height, 1, "edge"))[1:-1],
            iwv=air.iwv,
            lwp=air.lwp,
        )
