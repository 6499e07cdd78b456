"""What `obs check` learns from a lidar's rays and housekeeping."""

from collections.abc import Iterator

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.declarations import Reading
from obs.instruments.lidar.flags import HYDROMETEORS
from obs.instruments.lidar.gates import is_cross
from obs.instruments.lidar.hard_target import sightings
from obs.instruments.lidar.settings import Lidar, LidarHealth
from obs.physics.arrays import Array

_LATEST_RECORDS = 5  # their median is judged, so that one odd value raises no alarm


def weak_signal(rays: Block) -> dict[str, Array]:
    """The rays in which hardly any gate is good. A cross channel is weak by nature."""
    if "quality_flag" not in rays or is_cross(rays):
        return {}
    is_good = rays["quality_flag"].astype(np.int32) & ~int(HYDROMETEORS) == 0
    return {"no gate above the noise": is_good.reshape(len(rays), -1).mean(axis=1) <= 0.01}


def _latest(values: Array) -> float:
    values = values[np.isfinite(values)][-_LATEST_RECORDS:]
    return float(np.median(values)) if len(values) else np.nan


def readings(block: Block, scope: Scope[Lidar]) -> Iterator[Reading]:
    """The tilt, the state of the enclosure and the drift of the heading, as far as the block shows them."""
    limits = scope.settings.health or LidarHealth()
    if "pitch" in block and "roll" in block and not scope.settings.platform:
        yield Reading("tilt", _latest(np.hypot(block["pitch"], block["roll"])), "°", None, limits.max_tilt)
    if "enclosure_temperature" in block:
        low, high = limits.min_enclosure_temperature, limits.max_enclosure_temperature
        yield Reading("enclosure_temperature", _latest(block["enclosure_temperature"]), " K", low, high)
    if "enclosure_humidity" in block:
        yield Reading(
            "enclosure_humidity",
            _latest(block["enclosure_humidity"]),
            "",
            None,
            limits.max_enclosure_humidity,
        )
    for seen in sightings(block, scope) if "sweep_mode" in block and not is_cross(block) else ():
        yield Reading(
            "heading_drift", abs(float(seen["heading_drift"][0])), "°", None, limits.max_heading_drift
        )
