"""What RPG's status and quality words say (HATPRO manual, appendix A18; here bits count from 0)."""

import numpy as np

from obs.data.block import Block
from obs.instruments.radiometer.flags import Condition, Flag
from obs.physics.arrays import Array

_UNSTABLE, _LOW_QUALITY = 2, 3
_TARGET_BIT = 29
_SINGLE_BITS = {
    Condition.RAIN: 16,
    Condition.BLOWER_AT_HIGH_SPEED: 17,
    Condition.ELEVATION_SCAN: 18,
    Condition.TIP_CALIBRATION: 19,
    Condition.GAIN_CALIBRATION: 20,
    Condition.NOISE_CALIBRATION: 21,
    Condition.RECENT_POWER_FAILURE: 28,
    Condition.TARGET_SENSOR_FAULT: _TARGET_BIT,
    Condition.NOISE_DIODE_ON: 30,
}
# Band in GHz, its full number of channels, and its receiver (0 for humidity, 1 for temperature).
_BANDS = ((20, 33, 7, 0), (50, 60, 7, 1), (170, 200, 6, 0))
# The quality word has four bits for each, from the lowest up.
_RATED = ("lwp", "iwv", "delay", "humidity", "temperature", "temperature_scan", "stability", "liquid_water")
_FROM_HUMIDITY_RECEIVER = ("lwp", "iwv", "delay", "humidity")
_FROM_TEMPERATURE_RECEIVER = (
    "temperature",
    "temperature_scan",
    "temperature_composite",
    "boundary_layer",
    "cloud_base",
)


def _channel_bits(status: Array, receiver: int) -> Array:
    return np.asarray(status >> 8 * receiver & 0x7F)


def _stability(status: Array, receiver: int) -> Array:
    return np.asarray(status >> 24 + 2 * receiver & 3)


def _is_fitted(status: Array, receiver: int) -> Array:
    """A receiver that the instrument lacks has all its bits clear."""
    return np.asarray((_channel_bits(status, receiver) != 0) | (_stability(status, receiver) != 0))


def _diode_has_failed(status: Array, receiver: int) -> Array:
    return np.asarray(_is_fitted(status, receiver) & (status >> 22 + receiver & 1 == 0))


def _receiver_flags(status: Array, receiver: int) -> Array:
    """The flags that hold for all channels of a receiver."""
    return np.asarray(
        Flag.RECEIVER_FAULT * (_stability(status, receiver) == _UNSTABLE)
        | Flag.NOISE_DIODE_FAULT * _diode_has_failed(status, receiver)
        | Flag.TARGET_SENSOR_FAULT * (status >> _TARGET_BIT & 1)
    )


def _complete_bands(frequencies: Array) -> dict[int, Array]:
    """By receiver, the positions of its channels, if they are a whole band and so have known bits."""
    bands = [(np.flatnonzero((frequencies > low) & (frequencies < high)), n, r) for low, high, n, r in _BANDS]
    return {
        receiver: channels
        for channels, complete, receiver in bands
        if len(channels) == complete == sum(len(others) for others, _, r in bands if r == receiver)
    }


def _has_failed_channel(status: Array, receiver: int, frequencies: Array) -> Array:
    """A clear bit below a set one is a failure in any model. A clear last bit is one only in a known band."""
    bits, known = _channel_bits(status, receiver), len(_complete_bands(frequencies).get(receiver, ()))
    is_short = (bits == 0) | (np.bitwise_count(bits) < known)
    return np.asarray(_is_fitted(status, receiver) & (is_short | (bits & (bits + 1) != 0)))


def channel_flags(status: Array, frequencies: Array) -> Array:
    """The flags `(record, channel)` that status words give to the channels of one instrument."""
    bands = _complete_bands(frequencies)
    # Which bit is whose is not published for other channels, so a fault of either receiver counts for them.
    # If both receivers are accounted for, they are a slave's.
    others: Array = (_receiver_flags(status, 0) | _receiver_flags(status, 1)) * (len(bands) < 2)
    if not bands:
        good = np.bitwise_count(_channel_bits(status, 0)) + np.bitwise_count(_channel_bits(status, 1))
        others = others | Flag.RECEIVER_FAULT * (good < min(len(frequencies), 14))
    flags = np.repeat(others[:, None], len(frequencies), axis=1)
    for receiver, channels in bands.items():
        is_bad = _channel_bits(status, receiver)[:, None] >> np.arange(len(channels)) & 1 == 0
        flags[:, channels] = _receiver_flags(status, receiver)[:, None] | Flag.RECEIVER_FAULT * is_bad
    return flags.astype(np.int32)


def product_flags(status: Array, product: str, frequencies: Array) -> Array:
    """The flags of one of the vendor's products, from the receivers that it is made from."""
    receivers = [0] * (product not in _FROM_TEMPERATURE_RECEIVER) + [1] * (
        product not in _FROM_HUMIDITY_RECEIVER
    )
    flags = np.zeros(len(status), np.int32)
    for receiver in receivers:
        flags |= _receiver_flags(status, receiver)
        flags |= Flag.RECEIVER_FAULT * _has_failed_channel(status, receiver, frequencies)
    return flags


def is_rejected(quality: Array, product: str) -> Array:
    """Where quality words give one of the vendor's products the lowest level."""
    names = ("temperature", "temperature_scan") if product == "temperature_composite" else (product,)
    levels = [quality >> 4 * _RATED.index(name) & 3 == _LOW_QUALITY for name in names if name in _RATED]
    return np.asarray(np.any(levels, axis=0) if levels else np.zeros(len(quality), bool))


def conditions(status: Array, quality: Array, frequencies: Array) -> Array:
    """The `Condition` of each record."""
    found: dict[Condition, Array] = {
        condition: status >> bit & 1 == 1 for condition, bit in _SINGLE_BITS.items()
    }
    for receiver, name in enumerate(("RECEIVER_1", "RECEIVER_2")):
        found[Condition[f"{name}_CHANNEL_FAULT"]] = _has_failed_channel(status, receiver, frequencies)
        found[Condition[f"{name}_STABILITY_FAULT"]] = _stability(status, receiver) == _UNSTABLE
        found[Condition[f"{name}_STABILITY_UNKNOWN"]] = _is_fitted(status, receiver) & (
            _stability(status, receiver) == 0
        )
        found[Condition[f"{name}_NOISE_DIODE_FAULT"]] = _diode_has_failed(status, receiver)
    found[Condition.PRODUCT_QUALITY_FAULT] = np.any([is_rejected(quality, name) for name in _RATED], axis=0)
    return np.asarray(sum(int(condition) * records for condition, records in found.items()), np.int32)


def scan_sides(scans: Block) -> tuple[Array, Array]:
    """Which scans looked to the main side, and which to the opposite one (section 5.9.3). Some did both."""
    if "vendor_flags" not in scans:
        return np.ones(len(scans), bool), np.zeros(len(scans), bool)
    mode = scans["vendor_flags"].reshape(len(scans), -1)[:, 0] >> 1 & 3
    return mode != 1, mode != 0
