"""The keys of a radiometer in a site definition."""

from typing import Literal

from pydantic import Field

from obs.config.history import History
from obs.config.settings import Angle, Gigahertz, Name, Settings, TemperatureDifference
from obs.config.site import Instrument
from obs.instruments.radiometer.settings.calibration import RadiometerCalibrate, RadiometerCalibration
from obs.instruments.radiometer.settings.process import RadiometerProcess
from obs.instruments.radiometer.settings.retrieval import RadiometerRetrieve
from obs.instruments.radiometer.settings.training import RadiometerTrain


class ChannelSettings(Settings):
    """One channel. Keys that are left out take the values of RPG's radiometers at that frequency."""

    frequency: Gigahertz
    """Centre frequency (GHz); for a double-sideband channel, that of the sideband which the files name."""
    bandwidth: Gigahertz | Literal[0] | None = None
    """Width (GHz) of the pass band; 0 for a single frequency."""
    beamwidth: Angle | None = Field(None, ge=0, le=10)
    """Full width (degrees) of the beam between its half-power points; 0 for a pencil beam."""
    local_oscillator: Gigahertz | Literal[0] | None = None
    """Frequency (GHz) midway between the two sidebands; 0 for a single band."""
    noise: TemperatureDifference | None = Field(None, gt=0)
    """Error (K) that retrievals assume for this channel: noise, calibration and absorption model together."""


class Radiometer(Instrument):
    """A microwave radiometer."""

    channels: list[ChannelSettings] | None = Field(None, min_length=1)
    """All channels of the radiometer, if they differ from those of its model."""
    absorption: Literal["r98", "p676", "r98-pyrtlib"] = "r98"
    """Gas absorption model: Rosenkranz 1998, ITU-R P.676-12, or Rosenkranz 1998 with pyrtlib's line widths."""
    slave: Name | None = None
    """Another radiometer of the site, whose channels `obs process` adds to this one's."""
    calibrations: History[RadiometerCalibration] = Field(default_factory=list)
    """Calibrations by date. Each entry holds until the next."""
    calibrate: RadiometerCalibrate = RadiometerCalibrate()
    """Settings of `obs calibrate`."""
    process: RadiometerProcess = RadiometerProcess()
    """Settings of `obs process`."""
    retrieve: RadiometerRetrieve = RadiometerRetrieve()
    """Settings of `obs retrieve`."""
    train: RadiometerTrain = RadiometerTrain()
    """Settings of `obs train`, and of `obs simulate` with soundings."""
