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
    """Added to the brightness temperature, by channel frequency."""
    elevation_offset: Angle = 0
    """Added to the recorded elevation."""
    azimuth_offset: Angle = 0
    """Added to the recorded azimuth, to count it from true north."""
    gain: dict[Gigahertz, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    """For voltages, in V/K. Channels that this and the next three leave out keep the file's own values."""
    system_temperature: dict[Gigahertz, Temperature] = Field(default_factory=dict)
    """For voltages."""
    noise_diode_temperature: dict[Gigahertz, Temperature] = Field(default_factory=dict)
    """For voltages."""
    alpha: dict[Gigahertz, Annotated[float, Field(ge=0.7, le=1.3)]] = Field(default_factory=dict)
    """For voltages: the detector's non-linearity."""
    abscal: FilePath | None = None
    """An `ABSCAL.HIS` to take these four from."""
    abscal_entry: int | None = Field(None, ge=1)
    """Which of its entries, counted from 1. By default the last one made by `from`."""
    cycles: Literal["none", "recorded", "gain", "noise"] | None = None
    """How drift is followed. `noise` takes gain and system temperature from the views of the target in the
    voltages, and `gain` only the gain. `recorded` repeats the instrument's own cycles with the new diode
    temperature and alpha. The default is `none` if `gain` or `system_temperature` is given, else `recorded`."""


class Nitrogen(Settings):
    """`--derive ln2`."""

    pressure: Pressure | None = None
    """At the load. By default that recorded with the voltages."""
    reflection: TemperatureDifference | None = Field(None, ge=0)
    """What the liquid's surface adds. By default it follows from the ambient target's temperature."""


class Tip(Settings):
    """`--derive tip`."""

    min_elevation: Angle = Field(19, ge=5, lt=90)
    """Lower views are left out."""
    max_zenith_tb: dict[Gigahertz, Temperature] = Field(default_factory=dict)
    """A brighter zenith is cloud. By default 50 K at 31 GHz, and no limit elsewhere."""
    min_correlation: float = Field(0.9995, gt=0, lt=1)
    """Of opacity with air mass."""
    max_chi_square: float = Field(1, gt=0)
    """Of the scatter about the line, per degree of freedom and in units of the channel's `noise`."""
    max_asymmetry: float = Field(0.05, gt=0)
    """The relative difference in opacity between the two sides of a bilateral tip."""
    mean_radiating_temperature: dict[Gigahertz, Temperature] = Field(default_factory=dict)
    """By default from a model atmosphere on the surface temperature."""


class RadiometerCalibrate(Settings):
    """How voltages are read, and how new calibrations are derived."""

    planck: bool = False
    """Take the detected power to follow Planck's law, not the temperature itself."""
    max_age: Duration = 3600
    """How far in time a view of the target may be from a sample to count for it."""
    ln2: Nitrogen = Nitrogen()
    """Settings of `--derive ln2`."""
    tip: Tip = Tip()
    """Settings of `--derive tip`."""
