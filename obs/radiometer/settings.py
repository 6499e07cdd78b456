"""The keys of a radiometer in a site definition."""

from pydantic import Field

from obs.config.history import Dated, History
from obs.config.settings import (
    Angle,
    Duration,
    FilePaths,
    Gigahertz,
    Settings,
    Temperature,
    TemperatureDifference,
    WaterPath,
)
from obs.config.site import Instrument


class RadiometerCalibration(Dated):
    """Corrections that hold from a date until the next entry."""

    tb_offset: dict[Gigahertz, TemperatureDifference] = Field(default_factory=dict)
    """Added to the brightness temperature, by channel frequency."""
    elevation_offset: Angle = 0
    """Added to the recorded elevation."""
    azimuth_offset: Angle = 0
    """Added to the recorded azimuth, to count it from true north."""


class SpectralCheck(Settings):
    """Compares each channel with what the whole spectrum predicts for it."""

    coefficients: FilePaths
    """An SPC `.RET` file, or the Cologne `tbx` files; wildcards are allowed."""
    threshold: float = Field(4, gt=0)
    """The allowed difference, in multiples of the prediction's error."""
    floor: TemperatureDifference = Field(1.5, ge=0)
    """Differences below this (twice this from 50 to 54 GHz) are never flagged: calibration alone gives them."""


class Despike(Settings):
    """Replaces short spikes, as from a bird on the radome, by the running median."""

    length: int = Field(3, ge=1, le=50)
    """The longest spike, in samples."""
    threshold: TemperatureDifference = Field(5, gt=0)
    """How far from the median a spike lies."""
    window: Duration = 60
    """Samples further apart than this are not neighbours."""


class RainInterpolation(Settings):
    """Replaces samples taken in rain by a line between the dry ones around them."""

    max_gap: Duration = 1800
    """Longer rain is left as it is."""


class RadiometerProcess(Settings):
    """Quality flags, then filters, then averaging."""

    tb_min: Temperature = 2.7
    """Lower brightness temperatures are flagged."""
    tb_max: Temperature = 330
    """Higher brightness temperatures are flagged."""
    sun_distance: Angle = Field(7, ge=0)
    """Samples that look closer to the sun are flagged."""
    scan_azimuth: Angle | None = None
    """Where elevation scans look, for the sun test; their files do not say."""
    tolerance: Duration = 300
    """How far in time weather, infrared and housekeeping may be from a sample to count for it."""
    spectral_check: SpectralCheck | None = None
    """Off unless given."""
    despike: Despike | None = None
    """Off unless given; `{}` takes the defaults."""
    interpolate_rain: RainInterpolation | None = None
    """Off unless given; `{}` takes the defaults."""
    average: Duration | None = None
    """Average brightness temperatures, infrared and weather over intervals of this length."""


class Statistical(Settings):
    """A product from a regression or neural network."""

    coefficients: FilePaths
    """A `.RET` or Cologne netCDF file, or one for each elevation; wildcards are allowed."""
    average: Duration | None = None
    """Retrieve from brightness temperatures averaged over intervals of this length."""


class ClearSkyOffset(Settings):
    """Finds clear sky in the recent past, and takes the water path retrieved there for the offset."""

    window: Duration = Field(1200, ge=240)
    """How long the sky must have been clear."""
    max_std: TemperatureDifference = Field(0.1, gt=0)
    """The largest two-minute standard deviation of the window channel in clear sky, at one sample a second."""
    max_offset: WaterPath = Field(0.06, gt=0)
    """A larger water path is cloud, however steady."""
    max_infrared: Temperature = 243.15
    """A warmer infrared sky is cloud."""
    hold: Duration = 43200
    """How long an offset is used after the sky has clouded over."""


class LiquidWaterPath(Statistical):
    """The liquid water path."""

    offset_correction: bool = True
    """Whether to take off the clear-sky offset."""
    clear_sky: ClearSkyOffset = ClearSkyOffset()
    """How the offset is found."""


class RadiometerRetrieve(Settings):
    """The products to make."""

    lwp: LiquidWaterPath | None = None
    """Liquid water path."""
    iwv: Statistical | None = None
    """Integrated water vapour."""
    temperature: Statistical | None = None
    """Temperature and potential temperature from zenith samples."""
    temperature_scan: Statistical | None = None
    """The same from elevation scans."""
    humidity: Statistical | None = None
    """Absolute humidity and, if `temperature` is given too, relative humidity."""


class Radiometer(Instrument):
    """A microwave radiometer."""

    calibrations: History[RadiometerCalibration] = Field(default_factory=list)
    """Each entry holds until the next."""
    process: RadiometerProcess = RadiometerProcess()
    """Settings of `obs process`."""
    retrieve: RadiometerRetrieve = RadiometerRetrieve()
    """Settings of `obs retrieve`."""
