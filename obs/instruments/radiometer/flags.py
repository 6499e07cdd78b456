"""The quality flags of radiometer data. The first eight bits are those of ACTRIS and E-PROFILE."""

from enum import IntFlag, auto


class Flag(IntFlag):
    """Why a value should not be trusted."""

    MISSING = 1
    """There is no value.
    Remedy: Look at the input for that time."""
    TOO_LOW = 2
    """A brightness temperature is below `process.tb_min`.
    Remedy: Check the receiver and its calibration."""
    TOO_HIGH = 4
    """A brightness temperature is above `process.tb_max`.
    Remedy: Look for interference, the sun or an obstacle in the beam."""
    SPECTRALLY_INCONSISTENT = 8
    """A channel is further from what the others predict than `process.spectral_check` allows.
    Remedy: Look for interference or water on the radome. If it lasts, calibrate, and check that the
    coefficients are for this site."""
    RECEIVER_FAULT = 16
    """The housekeeping reports a bad channel or an unstable receiver.
    Remedy: Let the receiver warm up. If it lasts, the instrument needs service."""
    RAIN = 32
    """The rain sensor is wet.
    Remedy: Leave these data out. `process.interpolate_rain` bridges short showers."""
    SUN_IN_BEAM = 64
    """The beam is within `process.sun_distance` of the sun.
    Remedy: Scan in another direction, or set `avoid_sun` in the measurement."""
    TB_OFFSET = 128
    """No calibration cycle that `cycles` needs lies within `calibrate.max_age`.
    Remedy: Give the files that hold the views of the target too, or use `cycles: recorded`."""
    SPIKE_REPLACED = 256
    """A filter has put an estimate in place of a spike.
    Remedy: Use the value if an estimate will do, or turn the filter off."""
    INTERPOLATED = 512
    """A filter has put an interpolated value in place of the measured one.
    Remedy: Use the value if an estimate will do, or turn the filter off."""
    DAMAGED_RECORD = 1024
    """A channel holds more than 10 000 K, so the record's bytes are damaged.
    Remedy: Fetch the file from the instrument again."""
    NO_INPUT = 2048
    """Something that the product is made from is lacking, or no coefficients fit the elevation.
    Remedy: Give the weather, infrared or scan files too, or coefficients for that elevation."""
    OUTSIDE_TRAINING = 4096
    """An input lies outside the range on which the coefficients were trained.
    Remedy: Train on more years of soundings from the site's own climate."""
    NO_SOLUTION = 8192
    """There is no result: no cloud, an opaque channel, too short a profile, or a fit that did not converge.
    Remedy: None is needed under a clear sky or in an opaque channel. Otherwise check the prior and the
    calibration."""
    POOR_FIT = 16384
    """χ² is over 3 for each observation, or a tip fails its tests.
    Remedy: Check the calibration. A tip needs a clear and even sky."""
    IMPOSSIBLE = 1 << 15
    """A value lies outside the range that is physically possible.
    Remedy: Check the units, the calibration and the sensor. The list of variables gives the ranges."""
    STUCK = 1 << 16
    """The series has kept exactly one value for too long.
    Remedy: Check whether the sensor, its logger or the vendor's program has hung."""
    INCOMPLETE = 1 << 17
    """Good samples cover less of the interval than `min_coverage`.
    Remedy: Find the gap with `obs info`. Lower `min_coverage` if sparse sampling is intended."""
    REJECTED = 1 << 18
    """The vendor's program calls the quality low, in the record or in the housekeeping.
    Remedy: Look at the housekeeping for that time."""
    WET_RADOME = 1 << 19
    """Rain that lasted over 10 s ended less than `process.drying_time` ago.
    Remedy: Set that key to the time for which IWV stays high after rain at your site. A worn radome dries
    slowly."""
    NOISE_DIODE_FAULT = 1 << 20
    """The housekeeping reports that the receiver's noise diode does not work.
    Remedy: The instrument needs service."""
    TARGET_SENSOR_FAULT = 1 << 21
    """The two sensors of the ambient target differ by more than 0.3 K.
    Remedy: Have the sensors checked before the next calibration."""
    ALARM = 1 << 22
    """The instrument raises its alarm, and its status does not say why.
    Remedy: Look at the vendor's log."""
    THIN_CLOUD = 1 << 23
    """There is less liquid above a cloud base than `process.min_cloud_lwp`, so the infrared sky is too cold
    and the base too high.
    Remedy: Take the base of thin clouds from a lidar or ceilometer."""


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
