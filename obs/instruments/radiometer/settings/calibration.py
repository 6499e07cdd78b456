"""The keys of a radiometer's `calibrations` and `calibrate`."""

from typing import Annotated, Literal

from pydantic import Field

from obs.config.history import Dated
from obs.config.settings import (
    Angle,
    Duration,
    FilePath,
    Gigahertz,
    Pressure,
    Settings,
    Temperature,
    TemperatureDifference,
)


class RadiometerCalibration(Dated):
    """Corrections that hold from a date until the next entry."""

    tb_offset: dict[Gigahertz, TemperatureDifference] = Field(default_factory=dict)
    """Offset (K) added to the brightness temperature, by channel frequency."""
    elevation_offset: Angle = 0
    """Added to the recorded elevation."""
    azimuth_offset: Angle = 0
    """Added to the recorded azimuth, once that counts clockwise, to count it from true north."""
    gain: dict[Gigahertz, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    """Receiver gain (V/K) by channel frequency, to calibrate voltages. A channel that is left out here, or in
    `system_temperature`, `noise_diode_temperature` or `alpha`, keeps the file's own value.
    """
    system_temperature: dict[Gigahertz, Temperature] = Field(default_factory=dict)
    """System noise temperature (K) by channel frequency, to calibrate voltages."""
    noise_diode_temperature: dict[Gigahertz, Temperature] = Field(default_factory=dict)
    """Temperature (K) that the noise diode adds, by channel frequency, to calibrate voltages."""
    alpha: dict[Gigahertz, Annotated[float, Field(ge=0.7, le=1.3)]] = Field(default_factory=dict)
    """Exponent of the detector's non-linearity (1 is linear) by channel frequency, to calibrate voltages."""
    abscal: FilePath | None = None
    """An `ABSCAL.HIS` file from which to take the gain, system temperature, noise diode temperature and alpha."""
    abscal_entry: int | None = Field(None, ge=1)
    """Which entry of `abscal` to use, counted from 1. By default the last one made at or before `from`."""
    cycles: Literal["none", "recorded", "gain", "noise"] | None = None
    """How drift is followed. `noise` takes gain and system temperature from the views of the target in the
    voltages, and `gain` only the gain. `recorded` repeats the instrument's own cycles with the new diode
    temperature and alpha. The default is `none` if `gain` or `system_temperature` is given, else `recorded`."""


class Nitrogen(Settings):
    """Settings of the liquid nitrogen calibration, `--derive ln2`."""

    pressure: Pressure | None = None
    """Air pressure (Pa) at the cold load, which sets its boiling point. By default that recorded with the
    voltages.
    """
    receiver: int | None = Field(None, ge=1)
    """Calibrate only this receiver, counted from 1 by rising frequency. By default each that passes the tests."""
    target_temperature: Temperature | None = Field(None, ge=230, le=340)
    """Temperature of the ambient target as a thermometer shows it, in place of the recorded one: `21.3 degC`."""
    reflection: TemperatureDifference | None = Field(None, ge=0)
    """Brightness (K) added by reflection at the nitrogen's surface. By default it is computed from the
    ambient target's temperature.
    """


class Tip(Settings):
    """Settings of the tip-curve calibration, `--derive tip`, and of the product `tip`."""

    frequencies: list[Gigahertz] | None = Field(None, min_length=1)
    """The channels to tip; by default all below 40 GHz. One that suffers interference would fail every tip."""
    min_elevation: Angle = Field(19, ge=5, lt=90)
    """Lowest elevation (degrees) that is used in a tip curve."""
    max_zenith_tb: dict[Gigahertz, Temperature] = Field(default_factory=dict)
    """Highest zenith brightness temperature (K) that counts as clear sky, by channel frequency. By default 50
    K at 31 GHz, and no limit elsewhere.
    """
    min_correlation: float | None = Field(None, gt=0, lt=1)
    """Lowest correlation of opacity with air mass for a tip curve to be accepted. The default is the model's:
    0.9995 for RPG's, and 0.98 for Radiometrics', whose tips span only two air masses.
    """
    max_chi_square: float = Field(1, gt=0)
    """Largest χ² of the scatter about the fitted line, per degree of freedom and in units of the channel's
    `noise`.
    """
    max_asymmetry: float = Field(0.05, gt=0)
    """Largest relative difference in opacity between the two sides of a bilateral tip."""
    mean_radiating_temperature: dict[Gigahertz, Temperature] = Field(default_factory=dict)
    """Mean radiating temperature (K) by channel frequency. By default that of a model atmosphere, scaled to
    the surface temperature.
    """


class RadiometerCalibrate(Settings):
    """How voltages are read, and how new calibrations are derived."""

    planck: bool = False
    """Take the detected power to follow Planck's law, not the temperature itself."""
    max_age: Duration = 3600
    """Longest time (s) between a sample and a view of the ambient target that is used to calibrate it."""
    ln2: Nitrogen = Nitrogen()
    """Settings of `--derive ln2`."""
    tip: Tip = Tip()
    """Settings of `--derive tip`."""
