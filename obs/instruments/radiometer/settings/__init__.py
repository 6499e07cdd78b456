"""The keys of a radiometer in a site definition."""

from typing import Literal

from pydantic import Field, field_validator

from obs.config.health import Health
from obs.config.history import History
from obs.config.settings import Angle, Duration, Gigahertz, Name, Settings, TemperatureDifference
from obs.config.site import Instrument
from obs.instruments.radiometer.settings.calibration import RadiometerCalibrate, RadiometerCalibration
from obs.instruments.radiometer.settings.process import RadiometerProcess
from obs.instruments.radiometer.settings.retrieval import RadiometerRetrieve
from obs.instruments.radiometer.settings.training import RadiometerTrain


class ChannelSettings(Settings):
    """One channel. Keys that are left out take the model's values at that frequency."""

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


class Bufr(Settings):
    """The origin of BUFR messages. The position is the site's, and the WIGOS identifier is among the `attributes`."""

    centre: int = Field(255, ge=0, le=255)
    """The originating centre, by WMO's common code table C-1; 255 means none."""
    sub_centre: int = Field(0, ge=0, le=255)
    """The sub-centre, by table C-12."""
    wmo_station: int | None = Field(None, ge=1000, le=99_999)
    """The five digits of the WMO block and station number."""


class RadiometerHealth(Health):
    """The limits beyond which `obs check` reports a warning or a critical state."""

    max_receiver_instability: TemperatureDifference = Field(0.05, gt=0)
    """Warn if a receiver's temperature is less stable than this. The manual promises 0.03 to 0.05 K."""
    max_target_difference: TemperatureDifference = Field(0.3, gt=0)
    """Warn if the two sensors of the ambient target differ by more than this."""


class CloudBaseSource(Settings):
    """A lidar beside the radiometer, whose cloud base is better than any that the radiometer can give."""

    instrument: Name
    """The instrument of the site whose `cloud_base` is used."""
    tolerance: Duration = 60
    """Largest time difference (s) to one of its records. Where there is none, the radiometer goes by itself."""


class Radiometer(Instrument):
    """A microwave radiometer."""

    channels: list[ChannelSettings] | None = Field(None, min_length=1)
    """All channels of the radiometer, if they differ from those of its model."""
    absorption: Literal["r98", "p676", "r98-pyrtlib"] = "r98"
    """Gas absorption model: Rosenkranz 1998, ITU-R P.676-12, or Rosenkranz 1998 with pyrtlib's line widths."""
    slave: Name | None = None
    """Another radiometer of the site, whose channels `obs process` adds to this one's."""
    cloud_base: CloudBaseSource | None = None
    """A lidar that tells the LWP offset when the sky is clear, and places the liquid layer of `liquid_water`."""
    azimuth_sense: Literal["clockwise", "counterclockwise"] | None = None
    """How the positioner counts, seen from above: `counterclockwise` if its 90° is west. By default clockwise."""
    moving_platform: bool = False
    """Take the position from the instrument's GPS, for the sun test and as a track in its products."""
    stand_ins: dict[Gigahertz, Gigahertz] = Field(default_factory=dict)
    """For a frequency that coefficients need, the near channel to take instead: `{90: 89}`."""
    bufr: Bufr = Bufr()
    """What BUFR messages say of their origin."""
    health: RadiometerHealth | None = None
    """With this, `obs check` also looks at the instrument's recent data; `{}` takes the defaults."""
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

    @field_validator("stand_ins")
    @classmethod
    def _are_near(cls, stand_ins: dict[float, float]) -> dict[float, float]:
        for needed, taken in stand_ins.items():
            if abs(taken / needed - 1) > 0.03:
                raise ValueError(
                    f"{taken:g} GHz is more than 3 % from {needed:g} GHz, and cannot stand in for it"
                )
        return stand_ins
