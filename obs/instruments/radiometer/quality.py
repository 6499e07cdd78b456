"""Quality tests of single records. Values stay as they are."""

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.flags import flagged
from obs.data.need import Need
from obs.instruments.radiometer.flags import Flag
from obs.instruments.radiometer.health import ALL_BITS, receiver_faults
from obs.instruments.radiometer.settings import Radiometer
from obs.physics.arrays import Array
from obs.physics.solar import angular_distance, sun_position
from obs.steps.context import Context

# No receiver gives this even on the sun, so the record's other channels are garbage too.
_ABSURD_TB = 1e4
_INFRARED_LIMITS = (175.0, 340.0)  # a dead sensor rests at -99 °C or below
_VENDOR_CLOUD_CEILING = 10_000.0
_VENDOR_OPAQUE = 100.0


def flag_brightness(block: Block, context: Context, housekeeping: Need, scope: Scope[Radiometer]) -> Block:
    """Flags for range, damage, rain, receiver health and the sun, on `tb` or `tb_scan`."""
    tb, settings = block["tb"], scope.settings.process
    with np.errstate(invalid="ignore"):
        absurd = (np.abs(tb) > _ABSURD_TB).reshape(len(block), -1).any(axis=1)
    status = context.nearest(housekeeping, "status_word", fill=ALL_BITS).astype(np.int64)
    faults = receiver_faults(status, block["frequency"])
    tests: dict[Flag, Array] = {
        Flag.MISSING: np.isnan(tb),
        Flag.TOO_LOW: tb < settings.tb_min,
        Flag.TOO_HIGH: tb > settings.tb_max,
        Flag.DAMAGED_RECORD: np.asarray(absurd),
        Flag.RECEIVER_FAULT: faults[:, None] if tb.ndim == 3 else faults,
        Flag.RAIN: _rain(block),
        Flag.SUN_IN_BEAM: _sun_in_beam(block, scope),
    }
    return flagged(block, tests, like="tb")


def _rain(block: Block) -> Array:
    return block["rain_flag"] != 0 if "rain_flag" in block else np.zeros(len(block), bool)


def _sun_in_beam(block: Block, scope: Scope[Radiometer]) -> Array:
    """Scan files hold no azimuth, so scans are tested only if the definition gives theirs."""
    settings, never = scope.settings.process, np.zeros(len(block), bool)
    if "elevation" not in block:
        return never
    is_scan = not block.variables["elevation"].in_time
    if scope.position is None or (settings.scan_azimuth is None if is_scan else "azimuth" not in block):
        return never
    elevation, azimuth = sun_position(block.time, *scope.position)
    with np.errstate(invalid="ignore"):
        if is_scan:
            elevation, azimuth = elevation[:, None], azimuth[:, None]
        beam_azimuth = np.asarray(settings.scan_azimuth) if is_scan else block["azimuth"]
        distance = angular_distance(elevation, azimuth, block["elevation"], beam_azimuth)
    return np.asarray((distance < settings.sun_distance) & (elevation > -1))


def flag_infrared(block: Block) -> Block:
    """Flags for range and rain."""
    irt, (low, high) = block["irt"], _INFRARED_LIMITS
    tests = {
        Flag.MISSING: np.isnan(irt),
        Flag.TOO_LOW: irt < low,
        Flag.TOO_HIGH: irt > high,
        Flag.RAIN: _rain(block),
    }
    return flagged(block, tests, like="irt")


def flag_housekeeping(block: Block) -> Block:
    """Flags for damaged status words, and for the instrument's own alarm."""
    never = np.zeros(len(block), bool)
    damaged = block["status_word"] == ALL_BITS if "status_word" in block else never
    alarm = block["alarm"] != 0 if "alarm" in block else never
    return flagged(block, {Flag.DAMAGED_RECORD: damaged, Flag.RECEIVER_FAULT: alarm})


def flag_vendor_product(block: Block) -> Block:
    """Flags for rain, and for the numbers that the vendor's products use to say "none"."""
    if "attenuation" in block:
        tests = {Flag.RAIN: _rain(block), Flag.NO_SOLUTION: block["attenuation"] >= _VENDOR_OPAQUE}
        return flagged(block, tests, like="attenuation")
    tests = {Flag.RAIN: _rain(block)}
    if "cloud_base_height" in block:
        tests[Flag.NO_SOLUTION] = block["cloud_base_height"] >= _VENDOR_CLOUD_CEILING
    return flagged(block, tests)
