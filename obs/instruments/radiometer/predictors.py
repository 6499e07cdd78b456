"""The inputs of a retrieval other than brightness temperatures: sensors and the calendar."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block, Variable
from obs.data.flags import flags_on
from obs.data.need import Need
from obs.instruments.radiometer.coefficients.model import Predictor
from obs.instruments.radiometer.flags import UNUSABLE
from obs.instruments.radiometer.settings import Radiometer
from obs.physics.arrays import Array
from obs.steps.context import Context
from obs.steps.weather import CREDIBLE, credible

# The errors that training and optimal estimation reckon with.
SENSOR_NOISE = {"air_temperature": 1.0, "relative_humidity": 0.05, "air_pressure": 100.0}
_INFRARED = ("irt_1", "irt_2")


class Sensors:
    """Brings the readings nearest in time to each brightness temperature into its block."""

    def __init__(self, names: Iterable[str], scope: Scope[Radiometer]) -> None:
        tolerance = scope.settings.process.tolerance + (scope.settings.process.average or 0)
        self._sources = {
            name: scope.nearest("infrared" if name in _INFRARED else "weather", tolerance)
            for name in dict.fromkeys(names)
            if name in _INFRARED or name in CREDIBLE
        }
        self.needs: list[Need] = list(dict.fromkeys(self._sources.values()))

    def attach(self, block: Block, context: Context) -> Block:
        """The block with a variable for each sensor; NaN where there is no reading."""
        readings = {}
        for name, need in self._sources.items():
            pick = partial(_infrared, channel=_INFRARED.index(name)) if name in _INFRARED else credible(name)
            values = context.nearest(need, pick)
            if (
                name in CREDIBLE and (own := credible(name)(block)) is not None
            ):  # a scan records the air temperature
                values = np.where(np.isnan(values), own.reshape(len(block), -1)[:, -1], values)
            readings[name] = Variable(("time",), values.astype(np.float64))
        return block.assign(**readings)


def _infrared(block: Block, channel: int) -> Array | None:
    if channel >= block["irt"].shape[1]:
        return None
    flags = flags_on(block, "irt")
    return np.where(False if flags is None else flags & UNUSABLE, np.nan, block["irt"])[:, channel]


def predictor_columns(block: Block, predictors: Sequence[Predictor], scope: Scope[Radiometer]) -> list[Array]:
    """The value of each predictor for each record of a block to which `Sensors` were attached."""
    return [(_value(block, p.name, scope) * p.scale + p.offset) ** p.power for p in predictors]


def _value(block: Block, name: str, scope: Scope[Radiometer]) -> Array:
    function, _, cycle = name.partition("_")
    if function not in ("cos", "sin"):
        return block[name]
    moments = block.moments
    days = moments.astype("datetime64[D]")
    if cycle == "day":
        year = days.astype("datetime64[Y]")
        first, following = year.astype("datetime64[D]"), (year + 1).astype("datetime64[D]")
        turns = (days - first + 1) / (following - first)
    elif scope.position:
        turns = (moments - days) / np.timedelta64(1, "D") + scope.position[1] / 360
    else:
        raise scope.error(
            "retrieve", "coefficients with SU=1 take the solar time, so the site needs a position"
        )
    return np.asarray((np.cos if function == "cos" else np.sin)(2 * np.pi * turns))
