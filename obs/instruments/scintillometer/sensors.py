"""Checks of what surrounds the beam: the soil plates, and the housekeeping of a microwave receiver."""

from functools import partial

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.flags import flagged
from obs.data.need import Need
from obs.instruments.scintillometer.flags import ScintillometerFlag as Flag
from obs.instruments.scintillometer.needs import LONGEST_INTERVAL
from obs.instruments.scintillometer.settings import HousekeepingLimits, Scintillometer
from obs.physics.arrays import Array
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform
from obs.steps.intervals import interval_means

# The nominal voltages of the MWSC manual's appendix A4.
_SUPPLIES = {
    "rf_supply_voltage": 4.4,
    "positive_supply_voltage": 8.0,
    "negative_supply_voltage": -8.0,
    "general_supply_voltage": 12.0,
}
_PLATE_SPREAD = 50.0  # W m-2; sound plates differ by less than this, or than the flux itself
_FAULTY_SHARE = 0.1  # of a record's interval


def without_odd_plates(scope: Scope[Scintillometer], block: Block, context: Context) -> Block:
    """Take the soil heat flux from the plates that agree. If only two disagree, neither can be trusted."""
    plates = np.sort(block["plate_heat_flux"], axis=1)  # NaN comes last
    count, rows = np.isfinite(plates).sum(axis=1), np.arange(len(block))
    middle = (plates[rows, np.maximum(count - 1, 0) // 2] + plates[rows, count // 2]) / 2
    deviation = np.abs(plates - middle[:, None])
    limit = np.maximum(_PLATE_SPREAD, np.abs(middle))[:, None]
    if not (has_odd := (deviation > limit).any(axis=1)).any():
        return block
    scope.warn("a soil heat flux plate disagrees with the others, and is left out where it does")
    agrees = deviation <= limit
    mean = np.where(agrees, plates, 0).sum(axis=1) / np.where(
        agrees.sum(axis=1) > 1, agrees.sum(axis=1), np.nan
    )
    return block.assign(soil_heat_flux=np.where(has_odd, mean, block["soil_heat_flux"]))


def with_housekeeping(blocks: Blocks, scope: Scope[Scintillometer]) -> Blocks:
    """Flag the housekeeping that is out of its limits, and the variances that were measured meanwhile."""
    limits = scope.settings.process.housekeeping
    need = Need(scope.name, "housekeeping", LONGEST_INTERVAL, 0, nearest=True)
    blocks = transform(
        blocks,
        scope.pending("housekeeping"),
        lambda block, _: flagged(block, {Flag.INSTRUMENT_FAULT: _is_faulty(block, limits)}),
    )
    return transform(blocks, scope.pending("variance"), partial(_during_faults, need, limits), needs=[need])


def _is_faulty(block: Block, limits: HousekeepingLimits) -> Array:
    is_faulty = np.zeros(len(block), bool)
    for name, nominal in _SUPPLIES.items():
        if name in block:
            is_faulty |= np.abs(np.abs(block[name] / nominal) - 1) > limits.supply_tolerance
    if "device_stability" in block:
        is_faulty |= np.abs(block["device_stability"]) > limits.max_instability
    return is_faulty


def _during_faults(need: Need, limits: HousekeepingLimits, block: Block, context: Context) -> Block:
    is_faulty = np.zeros(len(block), bool)
    for each in context.series(need):
        each = each.sorted()
        share = interval_means(
            each.time, each.time, _is_faulty(each, limits).astype(float), block["time_bounds"]
        )[0]
        is_faulty |= share > _FAULTY_SHARE
    return flagged(block, {Flag.INSTRUMENT_FAULT: is_faulty})
