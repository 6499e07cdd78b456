"""The quality flags of radiometer data. The first eight bits are those of ACTRIS and E-PROFILE."""

from enum import IntFlag, auto


class Flag(IntFlag):
    """Why a value should not be trusted."""

    MISSING = 1
    TOO_LOW = 2
    TOO_HIGH = 4
    SPECTRALLY_INCONSISTENT = 8
    RECEIVER_FAULT = 16
    RAIN = 32
    SUN_IN_BEAM = 64
    TB_OFFSET = 128
    SPIKE_REPLACED = 256
    INTERPOLATED = 512
    DAMAGED_RECORD = 1024
    NO_INPUT = 2048
    OUTSIDE_TRAINING = 4096
    NO_SOLUTION = 8192
    POOR_FIT = 16384
    IMPOSSIBLE = 1 << 15
    STUCK = 1 << 16
    INCOMPLETE = 1 << 17
    REJECTED = 1 << 18
    WET_RADOME = 1 << 19
    NOISE_DIODE_FAULT = 1 << 20
    TARGET_SENSOR_FAULT = 1 << 21
    ALARM = 1 << 22
    THIN_CLOUD = 1 << 23


class Condition(IntFlag):
    """What the instrument reports of itself. `obs check` raises an alarm for those that end in `fault`."""

    RECEIVER_1_CHANNEL_FAULT = auto()
    RECEIVER_2_CHANNEL_FAULT = auto()
    RECEIVER_1_NOISE_DIODE_FAULT = auto()
    RECEIVER_2_NOISE_DIODE_FAULT = auto()
    RECEIVER_1_STABILITY_FAULT = auto()
    RECEIVER_2_STABILITY_FAULT = auto()
    TARGET_SENSOR_FAULT = auto()
    PRODUCT_QUALITY_FAULT = auto()
    RECEIVER_1_STABILITY_UNKNOWN = auto()
    RECEIVER_2_STABILITY_UNKNOWN = auto()
    RECENT_POWER_FAILURE = auto()
    RAIN = auto()
    BLOWER_AT_HIGH_SPEED = auto()
    ELEVATION_SCAN = auto()
    TIP_CALIBRATION = auto()
    GAIN_CALIBRATION = auto()
    NOISE_CALIBRATION = auto()
    NOISE_DIODE_ON = auto()


# Values with these flags are no measurements at all, so nothing is retrieved from them.
UNUSABLE = Flag.MISSING | Flag.TOO_LOW | Flag.TOO_HIGH | Flag.DAMAGED_RECORD
WET = Flag.RAIN | Flag.WET_RADOME
INSTRUMENT_FAULTS = Flag.RECEIVER_FAULT | Flag.NOISE_DIODE_FAULT | Flag.TARGET_SENSOR_FAULT | Flag.ALARM
