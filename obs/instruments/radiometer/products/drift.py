"""How a receiver has changed from each calibration in the input to the next."""

from collections.abc import Hashable

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.times import to_seconds
from obs.instruments.radiometer.flags import Flag
from obs.instruments.radiometer.products.ingredients import flagged_product
from obs.instruments.radiometer.settings import Radiometer
from obs.physics.arrays import Array
from obs.steps.engine import Blocks, transform

_PARAMETERS = ("gain", "system_temperature", "noise_diode_temperature")
_CONTRAST = 293.0 - 77.0  # K, between the ambient target and liquid nitrogen
_FAILED_TIP = 3
_ABSOLUTE = 4  # its `cycle_type`


def calibration_drift(blocks: Blocks, scope: Scope[Radiometer]) -> Blocks:
    """Absolute calibrations are compared with each other, and so are the automatic ones."""
    last: dict[Hashable, Array] = {}

    def before(key: Hashable, values: Array) -> Array:
        """For each record and channel the last value known until then."""
        values = np.vstack([last.get(key, np.full(values.shape[1], np.nan)), values])
        known = np.maximum.accumulate(np.arange(len(values))[:, None] * ~np.isnan(values))
        filled = np.take_along_axis(values, known, axis=0)
        last[key] = filled[-1]
        return filled[:-1]

    def make(block: Block, _: object) -> Block:
        is_absolute = block.product == "absolute_calibration"
        is_valid = block["calibrated"] != 0 if is_absolute else (block["tip_status"] != _FAILED_TIP)[:, None]
        now = {
            name: np.where(is_valid & (block[name] > 0), block[name], np.nan).astype(np.float64)
            for name in _PARAMETERS
        }
        now["seconds"] = to_seconds(block.time)[:, None] + 0 * now["gain"]
        then = {
            name: before((block.product, block["frequency"].tobytes(), name), each)
            for name, each in now.items()
        }
        diode = now["noise_diode_temperature"] / then["noise_diode_temperature"]
        values = {
            "gain_change": now["gain"] / then["gain"] - 1,
            "system_temperature_change": now["system_temperature"] - then["system_temperature"],
            "noise_diode_change": diode - 1,
            "tb_drift": _CONTRAST * (1 - 1 / diode),
            "calibration_interval": now["seconds"] - then["seconds"],
            **{name: now[name] for name in _PARAMETERS},
            "cycle_type": np.full(len(block), _ABSOLUTE, np.int32) if is_absolute else block["cycle_type"],
        }
        flags = Flag.NO_INPUT * np.isnan(values["gain_change"])
        return flagged_product(
            "calibration_drift", block, {"frequency": block["frequency"]}, flags, scope, **values
        )

    return transform(blocks, scope.pending("absolute_calibration", "calibration_log"), make, keep=True)
