"""The receiver's two tables of status bits (XLAS MkII manual, appendix E)."""

import numpy as np

from obs.data.block import Block, Variable
from obs.data.flags import flagged
from obs.data.variables import describe
from obs.instruments.scintillometer.flags import ScintillometerFlag as Flag

# Least significant first, each with the flag that it raises.
Bits = dict[str, Flag | None]

LOGGED: Bits = {
    "void_signal": Flag.INSTRUMENT_FAULT,
    "saturation_limit": Flag.SATURATION,
    "low_carrier": Flag.LOW_SIGNAL,
    "carrier_fault": Flag.LOW_SIGNAL,
    "heater_on": None,
    "log_interrupted": Flag.INCOMPLETE,
    "configuration_changed": None,
    "configuration_error": Flag.INSTRUMENT_FAULT,
    "hardware_error": Flag.INSTRUMENT_FAULT,
    "record_deleted": Flag.INSTRUMENT_FAULT,
    "sensor_offline": Flag.WEATHER_SUBSTITUTED,
    "service_mode": Flag.INSTRUMENT_FAULT,
    **dict.fromkeys(("unused_13", "unused_14", "unused_15")),
    "filter_unstable": Flag.INTERFERENCE,
}
REAL_TIME: Bits = {
    "void_signal": Flag.INSTRUMENT_FAULT,
    "standby": Flag.MISSING_SIGNAL,
    "not_writing_data": None,
    "carrier_fault": Flag.LOW_SIGNAL,
    "temperature_fault": Flag.INSTRUMENT_FAULT,
    "clock_error": Flag.INSTRUMENT_FAULT,
    "configuration_changed": None,
    "configuration_error": Flag.INSTRUMENT_FAULT,
    "hardware_error": Flag.INSTRUMENT_FAULT,
    "flash_disk_error": None,
    "sensor_offline": Flag.WEATHER_SUBSTITUTED,
    "service_mode": Flag.INSTRUMENT_FAULT,
    **dict.fromkeys(("update_suspended", "update_in_progress", "update_failed")),
    "filter_unstable": Flag.INTERFERENCE,
}
_CLOCK_SET = np.datetime64("2001-01-01")  # a clock that was never set starts in 2000
_NO_MINIMUM = 999.9


def explained(block: Block, bits: Bits) -> Block:
    """The block with the meanings of its `status_flags`."""
    masks = [1 << bit for bit in range(len(bits))]
    attrs = {**describe("status_flags"), "flag_masks": masks, "flag_meanings": " ".join(bits)}
    return block.assign(status_flags=Variable(("time",), block["status_flags"].astype(np.int32), attrs))


def with_status(block: Block, bits: Bits) -> Block:
    """The block with its `status_flags` explained, and translated to a `quality_flag`."""
    block = explained(block, bits)
    status = block["status_flags"]
    if "cn2_min" in block:
        block = block.assign(cn2_min=np.where(block["cn2_min"] == _NO_MINIMUM, np.nan, block["cn2_min"]))
    tests = {flag: status & _mask(bits, flag) != 0 for flag in set(bits.values()) if flag}
    tests[Flag.INSTRUMENT_FAULT] |= (block.time < _CLOCK_SET) | (status >> len(bits) != 0)
    return flagged(block, tests)


def _mask(bits: Bits, flag: Flag) -> int:
    return sum(1 << bit for bit, raised in enumerate(bits.values()) if raised == flag)


def for_writing(block: Block, bits: Bits) -> Block:
    """The block with the `status_flags` and `record_number` that a record needs, if it lacks them."""
    if "status_flags" not in block:
        status = np.zeros(len(block), np.int32)
        for flag in Flag if "quality_flag" in block else ():
            mask = _mask(bits, flag) or 1
            status |= np.where(block["quality_flag"] & flag, mask & -mask, 0).astype(np.int32)
        block = block.assign(status_flags=status)
    if "record_number" not in block:
        block = block.assign(record_number=np.zeros(len(block), np.int32))
    return block
